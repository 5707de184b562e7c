namespace Twinbay.Drivers.Volume;

/// <summary>A copy whose hosts' blocks lie in a special store. Its <see cref="PrivateSpace"/> is plain, in its pool.</summary>
internal sealed class ComposedStore(IBackingStore hosts, IBackingStore own) : IBackingStore
{
    private const long PrivateBlock = PrivateSpace.Start / IBlockDevice.BlockBytes;

    public bool IsOnline => hosts.IsOnline && own.IsOnline;

    public int Openings => hosts.Openings + own.Openings;

    public bool IsReserved(long firstBlock, int blocks) => At(firstBlock).IsReserved(firstBlock, blocks);

    /// <summary>Private blocks count too, as they do when the claims are counted anew from the log.</summary>
    public void Claim(long firstBlock, int blocks) => hosts.Claim(firstBlock, blocks);

    public Op<IoStatus> Reserve(long firstBlock, int blocks, bool acknowledged) =>
        At(firstBlock).Reserve(firstBlock, blocks, acknowledged);

    public Op<IoStatus> Read(long firstBlock, Memory<byte> buffer) => At(firstBlock).Read(firstBlock, buffer);

    public Op<Extent> Describe(long firstBlock, long blocksMax) => firstBlock < PrivateBlock
        ? hosts.Describe(firstBlock, Math.Min(blocksMax, PrivateBlock - firstBlock))
        : own.Describe(firstBlock, blocksMax);

    public async Op<IoStatus> Write(IWriteBatch batch, int start, int count)
    {
        var border = start + count;
        while (border > start && batch.BlockAt(border - 1) >= PrivateBlock)
        {
            border--;
        }

        var status = border > start ? await hosts.Write(batch, start, border - start) : IoStatus.Ok;
        return status == IoStatus.Ok && border < start + count ? await own.Write(batch, border, start + count - border) : status;
    }

    public async Op<IoStatus> Zero(long firstBlock, long blocks)
    {
        var (border, end) = (Math.Clamp(PrivateBlock, firstBlock, firstBlock + blocks), firstBlock + blocks);
        var status = border > firstBlock ? await hosts.Zero(firstBlock, border - firstBlock) : IoStatus.Ok;
        return status == IoStatus.Ok && border < end ? await own.Zero(border, end - border) : status;
    }

    public async Op<IoStatus> Flush() => (await hosts.Flush()).And(await own.Flush());

    public async Op Reclaim(IPendingWrites pending)
    {
        await hosts.Reclaim(pending);
        await own.Reclaim(pending);
    }

    public Op Tend(Chore chore, ILoggedWrites pending) => hosts.Tend(chore, pending);

    private IBackingStore At(long block) => block < PrivateBlock ? hosts : own;
}
