using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using static Twinbay.Tests.Simulation.MirrorRig;
using static Twinbay.Tests.Simulation.ReplicaRig;

namespace Twinbay.Tests.Simulation;

public sealed class MirrorScaleTests
{
    private const long LargeDriveBytes = 8L << 30;

    [Fact]
    public void Four_arrays_mirror_into_one_which_mirrors_back_to_each()
    {
        var rig = new MirrorRig(5);
        var hub = rig.Arrays[^1];
        var mirrors = rig.Arrays[..^1].SelectMany(spoke => new[] { (From: spoke, To: hub), (From: hub, To: spoke) })
            .Select((pair, index) => (pair.From, pair.To, Name: $"{pair.From.Name}-{pair.To.Name}", Fill: (byte)(index + 1)))
            .ToList();
        foreach (var (from, to, name, _) in mirrors)
        {
            from.Create(name, 1 << 20);
            from.Mirror(to, name, [name]);
            from.AwaitInStep(name);
        }

        var writes = mirrors.ConvertAll(mirror => mirror.From.BeginWrite(mirror.Name, 0, Chunk, mirror.Fill));
        Assert.All(writes, write => Assert.True(rig.World.Run(write).IsGood));
        foreach (var (_, to, name, fill) in mirrors)
        {
            to.Execute(new PromoteMirror(name, PromoteKind.Normal));
            to.Expect(name, 0, Chunk, fill);
        }
    }

    [Fact]
    public void A_group_of_256_across_both_SPs_fractures_and_is_promoted_as_one()
    {
        var rig = new MirrorRig(driveBytes: LargeDriveBytes);
        var luns = CreateLuns(rig.East, "lun", Limits.LunsPerInstantMax + 1);
        Assert.NotNull(rig.East.Array.Refusal(
            new CreateMirror(Name, [.. luns], "west", ReplicationMode.Sync, new MirrorSettings(), new SecondaryOptions())));
        luns.RemoveAt(0);
        rig.East.Mirror(rig.West, luns: luns);
        rig.East.AwaitInStep();
        var sample = luns.Where((_, index) => index % 17 == 0).ToList();
        sample.ForEach(lun => rig.East.WriteUnflushed(lun, 0, Block, 1));

        // Only one member meets the outage, and no later write to another may arrive.
        rig.East.Execute(new SetMirror(Name, Recovery: RecoveryPolicy.Manual));
        rig.Route.IsCut = true;
        rig.East.WriteUnflushed(sample[0], 0, Block, 2);
        rig.Route.Reset();
        rig.Route.IsCut = false;
        sample.ForEach(lun => rig.East.WriteUnflushed(lun, 0, Block, 2));
        rig.East.Fail();
        rig.West.Execute(new PromoteMirror(Name, PromoteKind.Force));
        sample.ForEach(lun => rig.West.Expect(lun, 0, Block, 1));
        rig.East.Repair();
        rig.East.Await(MirrorCondition.Conflict);
        rig.East.Execute(new FailBackMirror(Name));
        Assert.Equal(sample.Count * Block, rig.West.AwaitEqual());
    }

    [Fact]
    public void An_array_holds_1024_images_and_no_more()
    {
        var rig = new MirrorRig(driveBytes: LargeDriveBytes);
        var groups = Enumerable.Range(0, Limits.ImagesMax / Limits.LunsPerInstantMax)
            .Select(index => (Name: $"group{index}", From: rig.Arrays[index % 2], To: rig.Arrays[1 - (index % 2)])).ToList();
        foreach (var (name, from, to) in groups)
        {
            from.Mirror(to, name, CreateLuns(from, $"{name}-", Limits.LunsPerInstantMax));
        }

        Assert.Contains("1024", rig.East.Array.Refusal(
            new CreateMirror(Name, ["lun0"], "west", ReplicationMode.Sync, new MirrorSettings(), new SecondaryOptions())));
        rig.East.Reboot();
        foreach (var (name, from, to) in groups)
        {
            from.AwaitInStep(name);
            from.Write($"{name}-200", 0, Block, 2);
            to.ExpectInSnapshot($"{name}-200", 0, Block, 2);
        }
    }

    [Fact]
    public void Syncs_beyond_an_SPs_limit_queue_and_all_end()
    {
        const int Waiting = 3, Bytes = 2 * Chunk;
        var rig = new MirrorRig(driveBytes: LargeDriveBytes);
        var names = Enumerable.Range(0, Limits.SyncingImagesPerSpMax + Waiting).Select(index => $"m{index}").ToList();
        foreach (var name in names)
        {
            rig.East.Create(name, 1 << 20);
            rig.East.Write(name, 0, Bytes, 1);
        }

        // No sync may end before the last mirror is made, or the queue might never form.
        rig.East.Execute(new SetPeer("west", BytesPerSecond: 64 << 10));
        names.ForEach(name => rig.East.Mirror(rig.West, name, [name]));
        rig.East.Execute(new SetPeer("west", BytesPerSecond: 512 << 10));
        var (mostSyncing, mostQueued) = (0, 0);
        rig.World.Run(rig.East.Array.Sps.AwaitState("the syncs to end", state =>
        {
            mostSyncing = Math.Max(mostSyncing, Count(MirrorCondition.Synchronizing));
            mostQueued = Math.Max(mostQueued, mostSyncing == Limits.SyncingImagesPerSpMax ? Count(MirrorCondition.Queued) : 0);
            return Count(MirrorCondition.Normal) == names.Count;

            int Count(MirrorCondition condition) => state.Mirrors.Values.Count(mirror => mirror.Condition == condition);
        }));
        Assert.Equal(Limits.SyncingImagesPerSpMax, mostSyncing);
        Assert.InRange(mostQueued, 1, names.Count);
        Assert.All(names, name => Assert.Equal(Bytes, rig.East.AwaitEqual(name)));
    }

    [Fact]
    public void Mirrors_that_resync_together_share_the_secondarys_commits()
    {
        const int Mirrors = 16;
        var rig = new MirrorRig(driveBytes: LargeDriveBytes);
        var luns = CreateLuns(rig.East, "lun", Mirrors);
        luns.ForEach(lun => rig.East.Mirror(rig.West, lun, [lun]));
        luns.ForEach(lun => rig.East.AwaitInStep(lun));
        rig.Route.IsCut = true;
        rig.Wait(13);
        luns.ForEach(lun => rig.East.Write(lun, 0, Block, 2));
        rig.Route.IsCut = false;
        luns.ForEach(lun => rig.East.AwaitInStep(lun));

        // A leg keeps the sequence of the secondary's commit that finished its sync.
        Assert.InRange(luns.DistinctBy(lun => rig.East.Leg(lun).HeardThrough).Count(), 1, Mirrors / 2);
        luns.ForEach(lun => rig.West.ExpectInSnapshot(lun, 0, Block, 2));
    }

    /// <summary>A look at a mirror leaves several KiB of garbage, so the garbage of the one thread counts the looks.</summary>
    [Fact]
    public void Mirrors_at_rest_are_passed_over_and_still_notice_a_lost_site()
    {
        const int Mirrors = 12, Seconds = 20;
        var rig = MirrorRig.InStep();
        var withOne = GarbageAtRest();
        var luns = CreateLuns(rig.East, "lun", Mirrors);
        luns.ForEach(lun => rig.East.Mirror(rig.West, lun, [lun]));
        rig.East.AwaitInStep(luns[^1]);
        Assert.InRange((GarbageAtRest() - withOne) / Mirrors / Seconds, 0, 1500);

        var cutAt = rig.World.UtcNow;
        rig.Route.IsCut = true;
        rig.Wait(13);
        Assert.All(rig.East.Array.State.Config.Mirrors, mirror => Assert.Equal(LegState.SystemFractured, mirror.Legs[0].State));
        var age = rig.West.MirrorState().Legs[0].RecoveryPointAge.Value;
        Assert.InRange((cutAt - (rig.World.UtcNow - age)).TotalSeconds, 0, 3);

        long GarbageAtRest()
        {
            rig.Wait(15);
            var before = GC.GetAllocatedBytesForCurrentThread();
            rig.Wait(Seconds);
            return GC.GetAllocatedBytesForCurrentThread() - before;
        }
    }

    private static List<string> CreateLuns(ReplicaRig array, string prefix, int count)
    {
        var luns = Enumerable.Range(1, count).Select(index => $"{prefix}{index}").ToList();
        luns.ForEach(lun => array.Create(lun, 1 << 20, owner: (SpId)(lun[^1] % 2)));
        return luns;
    }
}
