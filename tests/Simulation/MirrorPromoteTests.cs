using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using static Twinbay.Tests.Simulation.MirrorRig;
using static Twinbay.Tests.Simulation.ReplicaRig;

namespace Twinbay.Tests.Simulation;

public sealed class MirrorPromoteTests
{
    [Fact]
    public void Swapping_roles_twice_with_no_writes_copies_nothing_and_raises_no_conflict()
    {
        var rig = InStep();
        var carried = rig.Route.BytesCarried;
        foreach (var (rising, yielding) in new[] { (rig.West, rig.East), (rig.East, rig.West) })
        {
            rising.Execute(new PromoteMirror(Name, PromoteKind.Normal));
            rising.AwaitInStep();
            Assert.Equal((MirrorRole.Primary, MirrorRole.Secondary), (rising.MirrorConfig().Role, yielding.MirrorConfig().Role));
            Assert.Equal(0, rising.Leg().LastSyncBytes);
            Assert.False(yielding.Read(Db, 0, Block).IsGood);
            rising.ExpectAll(1);
        }

        Assert.InRange(rig.Route.BytesCarried - carried, 1, Chunk);
        Assert.All(rig.Arrays, array => Assert.False(array.HasLogged(EventCode.MirrorConflict)));
        Assert.All(rig.Arrays, array => Assert.Empty(array.Array.State.Config.Snapshots));
    }

    [Fact]
    public void A_failback_copies_only_the_union_of_the_changes_and_keeps_what_it_discards()
    {
        var rig = InStep();
        rig.Route.IsCut = true;
        rig.East.Write(Db, 0, 2 * Block, 2);
        rig.West.Execute(new PromoteMirror(Name, PromoteKind.Force));
        rig.West.Write(Db, DbBytes - Block, Block, 3);
        rig.Route.Reset();
        rig.Route.IsCut = false;
        rig.Arrays.ForEach(array => array.Await(MirrorCondition.Conflict));
        Assert.All(rig.Arrays, array => Assert.NotNull(array.Array.Refusal(new SyncMirror(Name))));
        rig.Arrays.ForEach(array => array.Reboot());
        rig.Wait(30);
        Assert.All(rig.Arrays, array => Assert.True(array.HasLogged(EventCode.MirrorConflict)));
        rig.East.Expect(Db, 0, Block, 2);
        rig.West.Expect(Db, 0, Block, 1);

        var carried = rig.Route.BytesCarried;
        rig.East.Execute(new FailBackMirror(Name));
        rig.West.AwaitInStep();
        Assert.InRange(rig.Route.BytesCarried - carried, 1, Chunk);
        Assert.Equal(3 * Block, rig.West.AwaitEqual());
        ExpectDiscarded(rig.East, 2);
        rig.East.Execute(new PromoteMirror(Name, PromoteKind.Normal));
        rig.East.Expect(Db, 0, Chunk, 1);
        rig.East.Expect(Db, DbBytes - Block, Block, 3);
    }

    [Fact]
    public void A_primary_that_answers_a_force_promote_steps_down_and_keeps_its_data_until_a_sync()
    {
        var rig = InStep();
        rig.East.Execute(new FractureMirror(Name));
        rig.East.Write(Db, 0, Block, 2);
        Assert.NotNull(rig.West.Array.Refusal(new PromoteMirror(Name, PromoteKind.Normal)));
        rig.West.Execute(new PromoteMirror(Name, PromoteKind.Force));
        rig.Wait(30);
        Assert.Equal(MirrorRole.Secondary, rig.East.MirrorConfig().Role);
        rig.East.ExpectInSnapshot(Db, 0, Block, 2);
        rig.West.Execute(new SyncMirror(Name));
        Assert.Equal(Block, rig.West.AwaitEqual());
        rig.West.ExpectAll(1);
        ExpectDiscarded(rig.East, 2);
    }

    [Fact]
    public void After_a_local_only_promote_the_promoted_side_can_give_up()
    {
        var rig = InStep();
        rig.West.Execute(new PromoteMirror(Name, PromoteKind.LocalOnly));
        rig.West.Write(Db, 0, Block, 2);
        rig.East.Write(Db, Chunk, Block, 3);
        rig.Arrays.ForEach(array => array.Await(MirrorCondition.Conflict));
        rig.West.Execute(new FailBackMirror(Name));
        Assert.Equal(2 * Block, rig.East.AwaitEqual());
        rig.ExpectOnWest(0, Block, 1);
        ExpectDiscarded(rig.West, 2);
    }

    [Fact]
    public void A_promote_in_mid_sync_goes_back_to_the_gold_snapshot()
    {
        var rig = InStep();
        rig.StartSlowResync();
        rig.East.Fail();
        rig.West.Array.Sps.CutPower();
        rig.West.Repair();
        rig.West.Execute(new PromoteMirror(Name, PromoteKind.Force));
        rig.West.ExpectAll(1);
        rig.East.Repair();
        rig.East.Await(MirrorCondition.Conflict);
        rig.East.Execute(new FailBackMirror(Name));
        rig.West.AwaitEqual();
        rig.West.ExpectAll(1);
        Assert.Empty(rig.West.Array.State.Config.Snapshots);
    }

    [Fact]
    public void Abandoning_the_rollback_of_a_promote_keeps_the_gold_snapshot()
    {
        var rig = InStep();
        rig.StartSlowResync();
        rig.East.Fail();
        rig.West.DamageData(1);
        rig.West.Execute(new PromoteMirror(Name, PromoteKind.Force));
        rig.Wait(3);
        rig.West.Execute(new AbandonRestore(Db));
        rig.Wait(3);
        Assert.False(Assert.Single(rig.West.Array.State.Config.Snapshots).IsGold);
    }

    [Fact]
    public void A_mirror_that_ends_in_a_sync_says_so_if_it_cannot_roll_back()
    {
        var rig = InStep();
        rig.StartSlowResync();
        rig.East.Fail();
        rig.West.Execute(new AddDrives(1, 64 << 20));
        var drives = rig.West.Array.Drives;
        drives.ForEach(drive => drive.Pull());
        rig.Wait(3);
        rig.West.Execute(new DeleteMirror(Name, Force: true));
        Assert.True(rig.West.HasLogged(EventCode.RestoreAbandoned));

        drives.ForEach(drive => drive.Insert());
        rig.Wait(5);
        rig.West.Execute(new RollBack("m-gold", CopyRate.High, [], TakesRecovery: false, null));
        rig.West.ExpectAll(1);
    }

    [Fact]
    public void A_forced_promote_that_has_no_room_to_roll_back_leaves_the_primary_open()
    {
        var rig = InStep();
        rig.East.Execute(new FractureMirror(Name));
        rig.East.Write(Db, 0, Block, 2);
        rig.West.FillPool("filler");
        rig.East.Execute(new SyncMirror(Name));
        rig.East.Await(MirrorCondition.AdminFractured);
        Assert.Contains("no room", rig.West.Array.Refusal(new PromoteMirror(Name, PromoteKind.Force)));
        rig.East.Write(Db, 0, Block, 3);
    }

    [Fact]
    public void Two_secondaries_fracture_and_sync_apart()
    {
        var (rig, north) = WithTwoSecondaries();
        rig.East.Execute(new SetMirror(Name, MinImages: 2));
        north.Fail();
        rig.East.Write(Db, 0, Block, 2);
        var state = rig.East.MirrorState();
        Assert.Equal([MirrorCondition.Normal, MirrorCondition.SystemFractured], state.Legs.Select(leg => leg.Condition));
        Assert.True(state.NeedsAttention);
        rig.ExpectOnWest(0, Block, 2);
        north.Repair();
        rig.East.AwaitInStep();
        Assert.Equal([DbBytes, Block], rig.East.MirrorConfig().Legs.Select(leg => leg.LastSyncBytes));
        north.ExpectInSnapshot(Db, 0, Block, 2);
    }

    [Theory]
    [InlineData(PromoteKind.Normal)]
    [InlineData(PromoteKind.Force)]
    internal void When_one_of_two_secondaries_is_promoted_both_others_can_follow_it(PromoteKind kind)
    {
        var (rig, north) = WithTwoSecondaries();
        if (kind == PromoteKind.Force)
        {
            rig.East.Execute(new FractureMirror(Name, "west"));
            rig.East.Write(Db, Chunk, Block, 2);
            rig.East.Fail();
        }

        rig.West.Execute(new PromoteMirror(Name, kind));
        rig.West.Write(Db, 0, Block, 3);
        rig.East.Repair();
        rig.Wait(5);
        foreach (var array in new[] { north, rig.East })
        {
            if (array.MirrorConfig() is not { Role: MirrorRole.Secondary, Legs: [var leg] }
                || leg.PeerId != rig.West.Array.Site.Id)
            {
                array.Execute(new FailBackMirror(Name, "west"));
            }
        }

        rig.West.Await(state => state.Legs.Count(leg => leg.Condition == MirrorCondition.Normal) == 2);
        foreach (var array in new[] { north, rig.East })
        {
            Assert.Empty(rig.West.Differences(peer: array.Name));
            array.ExpectInSnapshot(Db, 0, Block, 3);
            array.ExpectInSnapshot(Db, Chunk, Block, 1);
        }
    }

    [Fact]
    public void A_secondary_that_its_primary_forgot_in_two_force_promotes_can_fail_back_to_it()
    {
        var (rig, north) = WithTwoSecondaries();
        rig.East.Execute(new FractureMirror(Name));
        rig.West.Execute(new PromoteMirror(Name, PromoteKind.Force));
        rig.East.Execute(new PromoteMirror(Name, PromoteKind.Force));
        rig.East.Write(Db, 0, Block, 2);
        north.Execute(new FailBackMirror(Name));
        north.AwaitInStep();
        north.ExpectInSnapshot(Db, 0, Block, 2);
    }

    [Fact]
    public void A_failback_that_is_repeated_in_mid_sync_ends_as_normal()
    {
        var rig = InStep();
        rig.West.Execute(new PromoteMirror(Name, PromoteKind.LocalOnly));
        rig.West.Fill(2);
        rig.Route.BytesPerSecond = SlowBytesPerSecond;
        rig.East.Execute(new FailBackMirror(Name));
        rig.West.AwaitAThird();
        rig.East.Execute(new FailBackMirror(Name));
        rig.Arrays.ForEach(array => array.AwaitInStep());
    }

    internal static (MirrorRig Rig, ReplicaRig North) WithTwoSecondaries()
    {
        var rig = InStep(arrays: 3);
        rig.East.Execute(new AddSecondary(Name, "north", new SecondaryOptions()));
        rig.East.AwaitInStep();
        return (rig, rig.Arrays[2]);
    }

    private static void ExpectDiscarded(ReplicaRig array, byte fill)
    {
        array.Execute(new CreateView("discarded", null, $"{Name}-discarded"));
        array.Expect("discarded", 0, Block, fill);
    }
}
