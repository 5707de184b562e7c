using Twinbay.Drivers.Cache;
using Twinbay.Hal.Sim;

namespace Twinbay.Tests.Drivers;

public sealed class WriteCacheTests : IBackingStore
{
    private IoStatus _flushes;

    bool IBackingStore.IsOnline => true;

    int IBackingStore.Openings => 1;

    [Fact]
    public void A_LUN_that_a_passing_failure_left_stuck_soon_takes_writes_again()
    {
        var (world, cache, lun) = Open();
        var block = new byte[IBlockDevice.BlockBytes];
        Assert.Equal(IoStatus.Ok, world.Run(lun.Write(0, block)));

        _flushes = IoStatus.Offline;
        Assert.False(world.Run(cache.Drain()));
        Assert.Equal(IoStatus.Offline, world.Run(lun.Write(0, block)));

        _flushes = IoStatus.Ok;
        world.RunFor(TimeSpan.FromSeconds(1));
        Assert.Equal(IoStatus.Ok, world.Run(lun.Write(0, block)));
    }

    [Fact]
    public void A_write_keeps_its_space_until_the_zeros_over_it_are_destaged()
    {
        var (world, _, lun) = Open();
        world.Run(lun.Write(IBlockDevice.BlockBytes, new byte[IBlockDevice.BlockBytes]));
        world.Run(lun.Zero(IBlockDevice.BlockBytes, IBlockDevice.BlockBytes));
        Assert.Equal((false, true, true, false), (lun.Touches(0, 1), lun.Touches(0, 4), lun.Touches(1, 1), lun.Touches(2, 4)));
    }

    private (SimWorld World, WriteCache Cache, CachedLun Lun) Open()
    {
        var (world, region) = (new SimWorld(1), new LogRegion(Guid.Empty, 0, 1 << 20, RecordBlocksMax: 4));
        var board = new SimChassis(world, region.Bytes).PowerOn(SpId.A);
        var nvram = new MirroredNvram(board.Loop, board.Nvram, board.PeerNvram);
        var log = world.Run(NvramLog.Open(board.Loop, nvram, region, [], board.Entropy));
        var cache = new WriteCache(board.Loop, new BufferPool(), log);
        var lun = cache.Add(1, this);
        world.Run(cache.Recover());
        return (world, cache, lun);
    }

    bool IBackingStore.IsReserved(long firstBlock, int blocks) => true;

    Op<IoStatus> IBackingStore.Write(IWriteBatch batch, int start, int count) => IoStatus.Ok;

    Op<IoStatus> IBackingStore.Flush() => _flushes;

    Op IBackingStore.Reclaim(IPendingWrites pending) => Op.Done;

    Op<IoStatus> IBackingStore.Reserve(long firstBlock, int blocks, bool acknowledged) => throw new NotSupportedException();

    Op<IoStatus> IBackingStore.Read(long firstBlock, Memory<byte> buffer) => throw new NotSupportedException();

    Op<Extent> IBackingStore.Describe(long firstBlock, long blocksMax) => throw new NotSupportedException();

    Op<IoStatus> IBackingStore.Zero(long firstBlock, long blocks) => throw new NotSupportedException();
}
