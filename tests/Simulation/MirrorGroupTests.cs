using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using static Twinbay.Tests.Simulation.MirrorRig;
using static Twinbay.Tests.Simulation.UpdateRig;

namespace Twinbay.Tests.Simulation;

/// <summary>LUNs that join a mirror's group.</summary>
public sealed class MirrorGroupTests
{
    private const string Added = "added";

    [Theory]
    [InlineData((int)ReplicationMode.Sync, false)]
    [InlineData((int)ReplicationMode.Sync, true)]
    [InlineData((int)ReplicationMode.Periodic, true)]
    public void Until_a_new_LUN_has_synced_only_the_others_have_an_image(int mode, bool isSyncing)
    {
        var rig = WithAddedLun((ReplicationMode)mode);
        if (isSyncing)
        {
            rig.Fill(rig.East, 2);
            rig.Route.BytesPerSecond = 2 * MiB;
            rig.East.Execute(new SyncMirror(Name));
            rig.AwaitCopied(2 * MiB);
        }

        rig.East.Fail();
        rig.West.Reboot();
        Assert.False(rig.West.MirrorState().IsPromotable);
        Assert.All<AdminCommand>(
            [new CreateSnapshot("all", [Db, Added]), new StartDrill(Name, null), new PromoteMirror(Name, PromoteKind.Force)],
            command => Assert.Contains($"LUN {Added}", rig.West.Array.Refusal(command)));
        Assert.Equal(1, rig.FillOfImage());

        rig.West.Execute(new PromoteMirror(Name, PromoteKind.Force, IsIncomplete: true));
        Assert.Equal(1, rig.FillOf(rig.West));
        rig.West.Expect(Added, 0, MiB, 0);
    }

    [Fact]
    public void The_end_of_the_sync_makes_the_group_promotable_again()
    {
        var rig = WithAddedLun(ReplicationMode.Ordered);
        Assert.Equal(ImageState.OutOfSync, rig.East.MirrorState().State);
        rig.Update();
        rig.East.Fail();
        rig.West.Execute(new PromoteMirror(Name, PromoteKind.Force));
        rig.West.Expect(Added, 0, MiB, 5);
    }

    [Fact]
    public void So_does_taking_the_new_LUN_out()
    {
        var rig = WithAddedLun(ReplicationMode.Sync);
        rig.East.Execute(new ChangeMirrorLuns(Name, [], [Added], new()));
        Assert.True(rig.West.MirrorState().IsPromotable);
    }

    [Fact]
    public void An_addition_that_the_second_secondary_refuses_leaves_the_first_at_work()
    {
        var rig = InStep(arrays: 3);
        var third = rig.Arrays[2];
        rig.East.Execute(new AddSecondary(Name, third.Name, new()));
        rig.East.AwaitInStep();
        rig.East.Create(Added, MiB);
        third.Create(Added, 2 * MiB);
        rig.East.Execute(new SuspendMirror(Name));
        Assert.Contains("more than the primary", rig.East.Array.Refusal(new ChangeMirrorLuns(Name, [Added], [], new())));
        Assert.True(rig.West.MirrorState().IsPromotable);
        rig.East.Fill(2);
        rig.East.Execute(new SyncMirror(Name));
        rig.East.AwaitInStep();
        rig.ExpectOnWest(0, MiB, 2);
    }

    [Fact]
    public void A_secondary_may_give_the_LUNs_other_names()
    {
        var rig = new MirrorRig();
        rig.Arrays.ForEach(site => site.Create(Db, DbBytes));
        rig.East.Create(Log, MiB);
        rig.East.Fill(1);
        rig.West.Fill(7);
        CreateMirror Create(params string[] names) =>
            new(Name, [Db, Log], "west", ReplicationMode.Sync, new(), new() { LunNames = [.. names] });
        Assert.All([Create("one"), Create("one", "ONE")], each => Assert.Contains("each LUN", rig.East.Array.Refusal(each)));

        rig.East.Execute(Create("east-db", "east-log"));
        rig.East.AwaitEqual();
        rig.West.Execute(new PromoteMirror(Name, PromoteKind.Normal));
        rig.West.ExpectAll(1, "east-db");
        rig.West.ExpectAll(7);
    }

    [Fact]
    public void Names_for_the_secondary_go_with_the_LUNs_as_given_though_some_are_members()
    {
        var rig = MirrorRig.InStep();
        rig.East.Create(Added, MiB);
        var change = new ChangeMirrorLuns(Name, [Db, Added], [], new() { LunNames = ["ignored", "far"] });
        rig.East.Execute(new FractureMirror(Name), change, change);
        Assert.Equal([Db, "far"], rig.West.Array.State.Config.LunsOf(rig.West.MirrorConfig()).Select(lun => lun.Name));
    }

    private static UpdateRig WithAddedLun(ReplicationMode mode)
    {
        var rig = new UpdateRig(mode);
        rig.East.Create(Added, MiB);
        rig.East.Write(Added, 0, MiB, 5);
        rig.East.Execute(new SuspendMirror(Name));
        rig.East.Await(MirrorCondition.AdminFractured);
        rig.East.Execute(new ChangeMirrorLuns(Name, [Added], [], new()));
        return rig;
    }
}
