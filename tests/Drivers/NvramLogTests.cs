using Twinbay.Hal.Sim;

namespace Twinbay.Tests.Drivers;

public class NvramLogTests
{
    private const int RegionBytes = 1 << 20;
    private const int Stuck = 1, Moving = 2;

    private static readonly LogRegion Region = new(Guid.Empty, 0, RegionBytes, RecordBlocksMax: 4);
    private static readonly HashSet<int> Nobody = [];

    public static TheoryData<int> Seeds => [.. Enumerable.Range(1, 40)];

    [Theory]
    [MemberData(nameof(Seeds))]
    public void A_power_cut_leaves_a_prefix_with_all_that_was_flushed_and_nothing_lost_returns(int seed)
    {
        var rig = new Rig(seed);
        var accepted = new List<long>();
        for (var (round, next) = (0, 1L); round < 6; round++)
        {
            var flushed = accepted.Count;
            for (var count = rig.World.Random.Below(12); count > 0; count--)
            {
                rig.Append(Moving, next);
                accepted.Add(next++);
                if (rig.World.Random.Chance(0.15))
                {
                    rig.World.Run(rig.Log.Flush());
                    flushed = accepted.Count;
                }
            }

            rig.Chassis.CutPower();
            rig.Reopen();
            var found = rig.Addresses(Moving);
            Assert.InRange(found.Count, flushed, accepted.Count);
            Assert.Equal(accepted[..found.Count], found);
            accepted = found;
        }
    }

    [Theory]
    [MemberData(nameof(Seeds))]
    public void Stuck_records_are_carried_in_order_through_many_wraps_and_a_cut(int seed)
    {
        var rig = new Rig(seed);
        var stuck = new List<long>();
        for (var address = 1L; rig.Log.HasRoom(Region.RecordBytesMax); address++)
        {
            rig.Append(Stuck, address);
            stuck.Add(address);
        }

        rig.World.Run(rig.Log.Flush());
        rig.Board.AtWrite(1 + rig.World.Random.Below(1500), rig.Chassis.CutPower);
        for (var round = 0; round < 8; round++)
        {
            var retiring = rig.Log.Retire(rig.Log.Mark(), new HashSet<int> { Stuck });
            rig.World.RunUntil(() => retiring.IsCompleted || rig.Board.IsDead);
            if (rig.Board.IsDead)
            {
                rig.Reopen();
                continue;
            }

            Assert.Empty(rig.Addresses(Moving));
            Assert.True(rig.Log.HasRoom(Region.RecordBytesMax));
            rig.Append(Moving, round);
        }

        rig.Chassis.CutPower();
        rig.Reopen();
        Assert.Equal(stuck, rig.Addresses(Stuck));
    }

    [Fact]
    public void Retired_records_stay_forgotten()
    {
        var rig = new Rig(1);
        rig.Append(Moving, 1);
        var mark = rig.Log.Mark();
        rig.Append(Moving, 2);
        rig.World.Run(rig.Log.Retire(mark, Nobody));
        rig.Chassis.CutPower();
        rig.Reopen();
        Assert.Equal([2], rig.Addresses(Moving));
    }

    [Fact]
    public void Damage_is_mended_from_the_other_copy_and_reported_when_both_have_it()
    {
        var rig = new Rig(1);
        var offset = rig.Append(Moving, 1);
        rig.World.Run(rig.Log.Flush());
        rig.Append(Moving, 2);
        rig.World.Run(rig.Log.Flush());

        rig.Board.Nvram.Write(offset, "noise"u8);
        rig.Reopen();
        Assert.Equal([1, 2], rig.Addresses(Moving));

        rig.Board.Nvram.Write(offset, "noise"u8);
        rig.Board.PeerNvram.Write(offset, "noise"u8);
        Assert.Throws<LogDamagedException>(rig.Reopen);
    }

    [Fact]
    public void Damage_to_the_last_record_of_a_lone_copy_is_reported()
    {
        var rig = new Rig(1);
        rig.Log.Nvram.SetMode(MirrorMode.Alone);
        var offset = rig.Append(Moving, 1);
        rig.World.Run(rig.Log.Secure());
        rig.Board.Nvram.Write(offset, "noise"u8);
        Assert.Throws<LogDamagedException>(rig.Reopen);
    }

    [Fact]
    public void A_log_that_was_mended_opens_without_the_peer()
    {
        var rig = new Rig(1);
        var offset = rig.Append(Moving, 1);
        Array.ForEach([0, IDrive.BlockBytes, offset - LogRecord.Bytes, offset], at => rig.Board.Nvram.Write(at, "noise"u8));
        rig.Log.Mend();
        rig.Chassis.Memory(SpId.B).Bytes.AsSpan().Clear();
        rig.Reopen();
        Assert.Equal([1], rig.Addresses(Moving));
    }

    [Fact]
    public void Carrying_a_record_forward_mends_its_blocks()
    {
        var rig = new Rig(1);
        rig.Board.Nvram.Write(rig.Append(Moving, 5) + IDrive.BlockBytes, "noise"u8);
        rig.World.Run(rig.Log.Retire(rig.Log.Mark(), new HashSet<int> { Moving }));
        Assert.Equal([5], rig.Addresses(Moving));
    }

    [Fact]
    public void Nothing_is_secured_while_the_mirror_is_broken()
    {
        var rig = new Rig(1);
        rig.Chassis.Interconnect.IsCut = true;
        rig.Append(Moving, 1);
        var secured = rig.Log.Secure();
        rig.World.RunFor(TimeSpan.FromSeconds(10));
        Assert.False(secured.IsCompleted);

        rig.Log.Nvram.SetMode(MirrorMode.Alone);
        rig.World.Run(secured);
        rig.Chassis.CutPower();
        rig.Reopen();
        Assert.Equal([1], rig.Addresses(Moving));
    }

    [Fact]
    public void Gathered_records_are_in_both_copies_once_they_are_secured()
    {
        var rig = new Rig(1);
        rig.Chassis.NvramPrefersBatches = true;
        var writes = rig.Chassis.Memory(SpId.B).Writes;
        Array.ForEach([1, 2, 3], address => rig.Append(Moving, address));
        rig.World.Run(rig.Log.Secure());
        Assert.Equal(writes + 1, rig.Chassis.Memory(SpId.B).Writes);

        rig.Chassis.Kill(SpId.A);
        rig.Chassis.Memory(SpId.A).Bytes.AsSpan().Clear();
        rig.Reopen();
        Assert.Equal([1, 2, 3], rig.Addresses(Moving));
    }

    [Fact]
    public void A_gathered_record_that_misses_the_peer_is_neither_secured_nor_shown()
    {
        var rig = new Rig(1);
        rig.Chassis.NvramPrefersBatches = true;
        rig.Append(Moving, 1);
        var secured = rig.Log.Secure();
        rig.Chassis.Interconnect.IsCut = true;
        var shown = rig.Log.Nvram.Publish();
        rig.World.RunFor(TimeSpan.FromSeconds(10));
        Assert.False(secured.IsCompleted || shown.IsCompleted);

        rig.Log.Nvram.SetMode(MirrorMode.Alone);
        rig.World.Run(secured);
        rig.Chassis.CutPower();
        rig.Reopen();
        Assert.Equal([1], rig.Addresses(Moving));
    }

    private sealed class Rig
    {
        public Rig(int seed)
        {
            World = new SimWorld(seed);
            Chassis = new SimChassis(World, RegionBytes);
            Open(fresh: true);
        }

        public SimWorld World { get; }

        public SimChassis Chassis { get; }

        public SimBoard Board { get; private set; }

        public NvramLog Log { get; private set; }

        public void Reopen()
        {
            Chassis.Kill(SpId.A);
            Chassis.Interconnect.IsCut = false;
            Open(fresh: false);
        }

        public long Append(int owner, long address) => Log.Append(owner, address, default, DataOf(address)).DataOffset;

        public List<long> Addresses(int owner)
        {
            var entries = Log.ReadAll().Where(entry => entry.Head.Owner == owner).ToList();
            Assert.All(entries, entry => Assert.True(entry.Data.Span.SequenceEqual(DataOf(entry.Head.Address))));
            return entries.ConvertAll(entry => entry.Head.Address);
        }

        // Few sizes, so that a new record often ends exactly where a lost one did.
        private static byte[] DataOf(long address)
        {
            var data = new byte[(address % 5 == 0 ? 4 : 1) * IDrive.BlockBytes];
            new SimRandom((ulong)address).Fill(data);
            return data;
        }

        private void Open(bool fresh)
        {
            Board = Chassis.PowerOn(SpId.A);
            var nvram = new MirroredNvram(Board.Loop, Board.Nvram, Board.PeerNvram);
            nvram.SetMode(MirrorMode.Mirrored);
            Log = World.Run(NvramLog.Open(Board.Loop, nvram, Region, fresh ? [] : [Board.Nvram, Board.PeerNvram], Board.Entropy));
        }
    }
}
