using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using static Twinbay.Tests.Simulation.ReplicaRig;

namespace Twinbay.Tests.Simulation;

/// <summary>Snapshots, views and clones over damage that the pool cannot repair.</summary>
public sealed class ReplicaDamageTests
{
    private const int MediumError = 3;
    private const byte Doomed = 0xDD;

    private readonly ReplicaRig _rig = new();

    public ReplicaDamageTests()
    {
        _rig.Create("db", 1 << 20);
        _rig.Write("db", 0, 4 * Chunk, 1);
    }

    [Theory]
    [InlineData("db")]
    [InlineData("twin")]
    public void A_damaged_table_fails_the_snapshots_that_it_served_and_no_later_one(string lun)
    {
        _rig.CreateFractured("twin", "db");
        _rig.Execute(new CreateSnapshot("old", [lun]), new CreateView("view", null, "old"));
        _rig.Write(lun, 0, Block, 2);
        _rig.DamagePages(lun, generation: 0);
        Assert.Equal(SnapshotFailure.Damaged, _rig.FailureOf("old"));
        Assert.False(_rig.Read("view", 0, Block).IsGood);
        _rig.Write(lun, Chunk, Block, 3);

        _rig.Execute(new CreateSnapshot("new", [lun]));
        _rig.Write(lun, 0, Block, 4);
        Assert.Null(_rig.FailureOf("new"));
        _rig.Execute(new ActivateView("view", "new"));
        _rig.Expect("view", 0, Block, 2);
    }

    [Fact]
    public void An_unreadable_block_is_the_only_error_in_the_snapshot_and_lets_the_host_write()
    {
        _rig.Write("db", Block, Block, Doomed);
        _rig.Execute(new CreateSnapshot("old", ["db"]), new CreateView("view", null, "old"));
        _rig.DamageData(Doomed);
        _rig.Write("db", Block, Block, 2);
        _rig.Expect("db", Block, Block, 2);
        Assert.Equal(MediumError, _rig.Read("view", Block, Block).SenseKey);
        Assert.Equal(MediumError, _rig.Read("view", Block + 512, 512).SenseKey);
        _rig.Expect("view", 512, Block - 512, 1);
        _rig.Expect("view", 2 * Block, Chunk, 1);
        _rig.Expect("view", Chunk, Chunk, 1);
    }

    [Fact]
    public void Writing_a_damaged_block_heals_it_in_a_view()
    {
        _rig.Write("db", Block, Block, Doomed);
        _rig.Execute(new CreateSnapshot("old", ["db"]), new CreateView("view", null, "old"));
        _rig.DamageData(Doomed);
        Assert.False(_rig.TryWrite("view", 0, Block, 2));
        _rig.Write("view", Block, Block, 2);
        _rig.Expect("view", 0, Block, 1);
        _rig.Expect("view", Block, Block, 2);
        _rig.Expect("view", 2 * Block, Chunk, 1);
    }

    [Fact]
    public void A_rollback_stalls_at_a_damaged_block_until_a_host_writes_it()
    {
        _rig.Write("db", Block, Block, Doomed);
        _rig.Execute(new CreateSnapshot("old", ["db"]));
        _rig.Write("db", 0, 4 * Chunk, 2);
        _rig.DamageData(Doomed);
        _rig.Execute(new RollBack("old", CopyRate.High, [], TakesRecovery: false, null));
        _rig.Array.Wait(2);
        Assert.Equal((Chunk, IoStatus.Unreadable), (_rig.CopyTo("db").RemainingBytes, _rig.CopyTo("db").Problem));
        Assert.Equal(MediumError, _rig.Read("db", Block, Block).SenseKey);

        _rig.Write("db", Block, Block, 3);
        _rig.Array.Wait(3);
        Assert.Null(_rig.Config("db").Restore);
        _rig.Expect("db", 0, Block, 1);
        _rig.Expect("db", Block, Block, 3);
        _rig.Expect("db", 2 * Block, 3 * Chunk, 1);
    }

    [Fact]
    public void A_clone_is_not_synchronized_while_a_chunk_of_its_source_is_unreadable()
    {
        _rig.Write("db", Chunk, Block, Doomed);
        _rig.DamageData(Doomed);
        _rig.Execute(new CreateClone("twin", "db", null, CopyRate.High));
        _rig.Array.Wait(2);
        Assert.Equal(Chunk, _rig.CopyTo("twin").RemainingBytes);
        Assert.Contains("not synchronized", _rig.Array.Refusal(new FractureClones(["twin"])));

        _rig.Write("db", Chunk, Block, 1);
        _rig.Execute(new FractureClones(["twin"]));
        _rig.Expect("twin", 0, 4 * Chunk, 1);
    }

    [Fact]
    public void Damaged_change_maps_cost_a_full_copy_and_no_data()
    {
        _rig.CreateFractured("twin", "db");
        _rig.Write("db", 0, Block, 2);
        _rig.Write("twin", 8 * Chunk, Block, 3);
        _rig.DamagePages("db", _rig.Config("twin").Cloning.Generation);
        _rig.Write("db", Chunk, Block, 4);
        Assert.True(_rig.HasLogged(EventCode.CloneTrackingLost));

        _rig.Execute(new SyncClone("twin", Full: false));
        _rig.Array.Wait(2);
        _rig.Execute(new FractureClones(["twin"]));
        Assert.Equal(_rig.Read("db", 0, 9 * Chunk).Data, _rig.Read("twin", 0, 9 * Chunk).Data);
        _rig.Expect("twin", Chunk, Block, 4);
    }

    [Fact]
    public void A_view_with_a_damaged_map_gives_errors_until_it_is_deactivated()
    {
        _rig.Execute(new CreateSnapshot("old", ["db"]), new CreateView("view", null, "old"));
        _rig.Write("view", 0, Block, 2);
        _rig.DamagePages("view", _rig.Config("view").View.Generation);
        Assert.Equal(MediumError, _rig.Read("view", 0, Block).SenseKey);

        _rig.Execute(new DeactivateView("view"), new ActivateView("view", "old"));
        _rig.Expect("view", 0, Chunk, 1);
    }

    [Fact]
    public void A_rollback_that_can_never_end_can_be_abandoned_and_undone()
    {
        _rig.Write("db", Block, Block, Doomed);
        _rig.Execute(new CreateSnapshot("old", ["db"]));
        _rig.Write("db", 0, 4 * Chunk, 2);
        _rig.DamageData(Doomed);
        Assert.Contains("no rollback", _rig.Array.Refusal(new AbandonRestore("db")));
        _rig.Execute(new RollBack("old", CopyRate.High, [], TakesRecovery: true, "undo"));
        _rig.Array.Wait(2);
        var undo = new RollBack("undo", CopyRate.Low, [], TakesRecovery: false, null);
        Assert.Contains("rolled back", _rig.Array.Refusal(undo));

        _rig.Execute(new AbandonRestore("db"), undo);
        Assert.Contains("not stalled", _rig.Array.Refusal(new AbandonRestore("db")));
        Assert.True(_rig.HasLogged(EventCode.RestoreAbandoned));
        _rig.Expect("db", 0, 4 * Chunk, 2);
    }

    [Fact]
    public void A_pool_that_is_lost_during_a_reverse_sync_can_be_deleted()
    {
        var before = _rig.Array.Chassis.Drives.Keys.ToList();
        _rig.Execute(new AddDrives(2, 32 << 20), new CreatePool("far", RaidLevel.Raid1, 2));
        _rig.CreateFractured("twin", "db", "far");
        _rig.Write("db", 0, 4 * Chunk, 2);
        _rig.Array.Wait(1);
        var far = _rig.Array.Chassis.Drives.Where(each => !before.Contains(each.Key)).Select(each => each.Value).ToList();
        far.ForEach(drive => drive.Slowness = 1000);
        _rig.Execute(new ReverseSyncClone("twin", Protected: false, Full: false));
        far.ForEach(drive => drive.Die());
        _rig.Array.Wait(5);
        Assert.Contains("copied back", _rig.Array.Refusal(new DeleteLun("twin")));

        _rig.Execute(new AbandonRestore("db"), new DeleteLun("twin"), new DeletePool("far"));
        _rig.Write("db", 0, Chunk, 3);
        _rig.Expect("db", 0, Chunk, 3);
    }

    /// <summary>It starts to follow its source at a moment that no hold covers.</summary>
    [Fact]
    public void A_clone_takes_no_snapshot_during_an_unprotected_reverse_sync()
    {
        _rig.CreateFractured("twin", "db");
        _rig.Write("twin", 0, Block, Doomed);
        _rig.DamageData(Doomed);
        _rig.Execute(new ReverseSyncClone("twin", Protected: false, Full: false));
        Assert.Contains("copied back", _rig.Array.Refusal(new CreateSnapshot("late", ["twin"])));
    }
}
