using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Leading;
using Twinbay.Tests.Management;

namespace Twinbay.Tests.Loader;

/// <summary>The commands for snapshots, views and clones, before a scripted SP.</summary>
public sealed class ReplicaCommandTests : FakeSpFixture
{
    private static readonly SnapshotConfig s_monday = new(1, "monday", DateTimeOffset.UnixEpoch, [new(2, 1 << 20)]);
    private static readonly CloneConfig s_following = new(2, 0, false, 1, false, CopyRate.High);

    public override async Task InitializeAsync()
    {
        await base.InitializeAsync();
        var source = Sp.Config.Lun("one");
        Sp.Config = Sp.Config with
        {
            Snapshots = [s_monday],
            Luns = Sp.Config.Luns.AddRange(
            [
                source with { Id = 4, Name = "v", View = new(source.Id, s_monday.Id, 1) },
                source with { Id = 5, Name = "c", Cloning = s_following },
            ]),
        };
    }

    [Theory]
    [InlineData("snapshot create s", 2, "--lun")]
    [InlineData("snapshot create s --lun one two", 2, "'two'")]
    [InlineData("snapshot view monday", 2, "--as")]
    [InlineData("snapshot rollback monday", 2, "--yes")]
    [InlineData("snapshot rollback monday --yes --rate fast", 2, "not a rate")]
    [InlineData("snapshot rollback monday --yes --recovery r --no-recovery", 2, "not both")]
    [InlineData("snapshot diff monday --lnu", 2, "'--lnu'")]
    [InlineData("snapshot list --lun three", 1, "no LUN named 'three'")]
    [InlineData("view create w", 2, "--lun")]
    [InlineData("view delete one --yes", 1, "no view named 'one'")]
    [InlineData("clone delete one --yes", 1, "no clone named 'one'")]
    [InlineData("snapshot remove-lun monday --lun one", 2, "--yes")]
    [InlineData("clone fracture", 2, "fracture")]
    [InlineData("clone fracture c --wiat", 2, "'--wiat'")]
    [InlineData("clone fracture one --wait", 1, "no clone named 'one'")]
    [InlineData("clone reverse-sync c", 2, "--yes")]
    [InlineData("lun abandon-restore one", 2, "--yes")]
    [InlineData("schedule create s --lun one --every 5 --keep 1", 2, "not a time")]
    [InlineData("pool set pool0 --reserve-limit half", 2, "not a size")]
    public async Task Bad_input_is_explained_and_changes_nothing(string line, int exitCode, string cause)
    {
        (await Run(line)).Failed(exitCode, cause);
        Assert.Empty(Sp.Commands);
    }

    [Fact]
    public async Task Options_reach_the_array()
    {
        (string Line, AdminCommand Command)[] cases =
        [
            ("snapshot create monday --lun one --lun two", new CreateSnapshot("monday", ["one", "two"])),
            ("snapshot view monday --as v", new CreateView("v", null, "monday")),
            ("snapshot rollback monday -y --no-recovery", new RollBack("monday", CopyRate.Medium, [], false, null)),
            ("snapshot rollback monday -y --rate low --with-view v --recovery r",
                new RollBack("monday", CopyRate.Low, ["v"], true, "r")),
            ("snapshot set monday --rate high", new SetRollbackRate("monday", CopyRate.High)),
            ("lun abandon-restore one -y", new AbandonRestore("one")),
            ("view create v --lun one", new CreateView("v", "one", null)),
            ("view activate v --snapshot monday", new ActivateView("v", "monday")),
            ("snapshot remove-lun monday --lun one -y", new RemoveSnapshotLun("monday", "one")),
            ("view deactivate v", new DeactivateView("v")),
            ("clone create c --lun one --pool p", new CreateClone("c", "one", "p", CopyRate.High)),
            ("clone fracture c d", new FractureClones(["c", "d"])),
            ("clone sync c --full", new SyncClone("c", true)),
            ("clone reverse-sync c -y --protected", new ReverseSyncClone("c", true, false)),
            ("clone set c --rate low", new SetCloneRate("c", CopyRate.Low)),
            ("clone detach c", new DetachClone("c")),
            ("schedule create s --lun one --every 2h --keep 3", new CreateSchedule("s", ["one"], TimeSpan.FromHours(2), 3)),
            ("pool set pool0 --reserve-limit 1G", new SetReserveLimit("pool0", 1 << 30)),
            ("pool set pool0 --reserve-limit Default", new SetReserveLimit("pool0", null)),
        ];
        foreach (var (line, command) in cases)
        {
            Sp.Commands.Clear();
            (await Run(line)).Succeeded();
            Assert.Equal(FirmwareJson.Write(command), FirmwareJson.Write(Assert.Single(Sp.Commands)));
        }
    }

    [Fact]
    public async Task A_diff_joins_its_pages()
    {
        Sp.Changes = query => query.Offset == 0
            ? new ChangedRanges("one", [new(0, 10), new(20, 10)], 30)
            : new ChangedRanges("one", [new(query.Offset, 5), new(50, 1)], null);
        var diff = (await Run("snapshot diff monday --json")).Json;
        Assert.Equal(
            [(0, 10), (20, 15), (50, 1)],
            diff.GetProperty("ranges").EnumerateArray().Select(range => (range.Number("offset"), range.Number("length"))));
        Assert.Equal(26, diff.Number("bytes"));
        Assert.Matches(@"\n20 +15\n", (await Run("snapshot diff monday")).Succeeded().Output);
    }

    [Fact]
    public async Task A_stalled_rollback_fails_its_wait_and_still_names_the_way_back()
    {
        Sp.Copy = new CopyState(100, 0, false, IoStatus.NoSpace);
        Edit("one", lun => lun with { Restore = new(1, CopyRate.Low, s_monday.Id, null) });
        var outcome = await Outcome.OfCommand(
            ["snapshot", "rollback", "monday", "--wait", "-y", "--timeout", "300ms", "--array", Folder.Path]);
        outcome.Failed(1, "stalled: the pool");
        Assert.Contains("monday-undo", outcome.Output);
        Assert.Contains("The copy to one, c is stalled", (await Run("status")).Output);
        Assert.Contains("from monday: 0%", (await Run("lun show one")).Output);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_rollback_tells_if_it_cannot_be_undone(bool recoveryFails)
    {
        var recovery = s_monday with { Id = 2, Name = "r", Failure = recoveryFails ? SnapshotFailure.NoSpace : null };
        Sp.Config = Sp.Config with { Snapshots = [s_monday, recovery] };
        var outcome = await Run("snapshot rollback monday --recovery r --wait --yes --json");
        Assert.Equal("r", outcome.Json.Text("recovery"));
        Assert.Equal(recoveryFails, outcome.Error.Contains("cannot be undone"));
    }

    [Fact]
    public async Task A_rollback_that_is_abandoned_fails_its_wait_and_no_later_one()
    {
        const string Line = "snapshot rollback monday --no-recovery --wait --yes";
        var polls = 0;
        Edit("one", lun => lun with { Restore = new(1, CopyRate.Low, s_monday.Id, null) });
        Sp.BeforeInspect = () =>
        {
            if (++polls == 6)
            {
                Edit("one", lun => lun with { Restore = null });
                Sp.Events.Enqueue(new(1, default, SpId.A, (int)EventCode.RestoreAbandoned, "the restore of LUN one was", 1, 1));
            }

            return Task.CompletedTask;
        };
        (await Run(Line)).Failed(1, "abandoned");
        (await Run(Line)).Succeeded();
    }

    [Fact]
    public async Task The_largest_array_can_be_listed()
    {
        var source = Sp.Config.Lun("one");
        var ids = Enumerable.Range(1, Limits.SnapshotsMax).ToList();
        var views = ids.TakeLast(Limits.LunsMax - 1).Select(id => source with { Id = id, Name = $"v{id}", View = new(2, id, 1) });
        Sp.Config = Sp.Config with
        {
            Snapshots = [.. ids.Select(id => s_monday with { Id = id, Name = $"s{id}" })],
            Luns = [source, .. views],
        };
        var snapshots = (await Run("snapshot list --json")).Json;
        Assert.Equal(Limits.SnapshotsMax, snapshots.GetArrayLength());
        Assert.Equal([$"v{ids[^1]}"], snapshots[Limits.SnapshotsMax - 1].Texts("views"));
        Assert.Equal(Limits.SnapshotsMax + 1, (await Run("snapshot list --lun one")).Succeeded().Output.AsSpan().Count('\n'));
        Assert.Equal(Limits.LunsMax, (await Run("lun list --json")).Json.GetArrayLength());
    }

    [Fact]
    public async Task A_sync_that_is_overtaken_fails_its_wait()
    {
        Edit("c", lun => lun with { Cloning = s_following with { IsFractured = true } });
        (await Run("clone sync c --wait")).Failed(1, "overtook");
    }

    [Fact]
    public async Task A_fracture_waits_for_the_sync_and_outlasts_a_takeover()
    {
        var polls = 0;
        Sp.BeforeInspect = () => Task.FromResult(Sp.Copy = ++polls > 3 ? new CopyState(0, 9, true, IoStatus.Ok) : null);
        Sp.BeforeExecute = () => (Sp.Copy, Sp.Commands.Count) switch
        {
            (null, _) => throw new RefusedException(Refusal.Invalid, "It came too early."),
            (_, 1) => throw new RefusedException(Refusal.Interrupted, "The leading SP was lost."),
            (_, 2) => throw new RefusedException(Refusal.Conflict, "It is not synchronized."),
            _ => Task.CompletedTask,
        };
        Assert.Equal("c", (await Run("clone fracture c --wait --json")).Json.Text("name"));
        Assert.Equal(3, Sp.Commands.Count);
    }

    [Fact]
    public async Task A_fracture_waits_for_the_mirror_that_syncs_to_its_source()
    {
        var leg = new LegConfig(Guid.Empty, 0, 1, SyncScope.Marked, LegState.InStep);
        var mirror = new MirrorConfig(Guid.Empty, "m", ReplicationMode.Sync, new(), [new(2, Guid.Empty)], [leg]);
        void Report(bool isWhole, MirrorCondition condition)
        {
            Sp.Config = Sp.Config with { Mirrors = [mirror with { Secondary = new(isWhole) }] };
            Sp.Mirror = new(default, condition, false, isWhole, [new(leg.PeerId, default, condition, true, 0, 0, null)]);
        }

        Report(isWhole: false, MirrorCondition.Synchronizing);
        Sp.Copy = new CopyState(0, 9, true, IoStatus.Ok);
        Assert.Equal("m", (await Run("clone show c --json")).Json.Text("syncingMirror"));
        var polls = 0;
        Sp.BeforeInspect = () =>
        {
            Report(++polls > 5, polls > 5 ? MirrorCondition.Normal : MirrorCondition.Synchronizing);
            return Task.CompletedTask;
        };
        Sp.BeforeExecute = () => polls > 5 ? Task.CompletedTask : throw new RefusedException(Refusal.Invalid, "Too early.");
        (await Run("clone fracture c --wait")).Succeeded();
    }

    [Fact]
    public async Task A_LUN_is_shown_closed_just_when_hosts_find_it_so()
    {
        Action[] steps =
        [
            () => { },
            () => Edit("c", lun => lun with { Cloning = s_following with { IsFractured = true } }),
            () => Edit("one", lun => lun with { Restore = new(1, CopyRate.Low, null, 5) }),
            () => Edit("one", lun => lun with { Restore = new(1, CopyRate.Low, s_monday.Id, 4) }),
            () => Edit("one", lun => lun with { Restore = null }),
            () => Sp.Config = Sp.Config with { Snapshots = [s_monday with { Failure = SnapshotFailure.NoSpace }] },
            () => Edit("v", lun => lun with { View = new(2, null, 2) }),
        ];
        foreach (var step in steps)
        {
            step();
            Assert.Equal(
                Sp.Config.Luns.Select(lun => Sp.Config.IsClosed(lun) ? "closed" : "online"),
                (await Run("lun list --json")).Json.EnumerateArray().Select(lun => lun.Text("state")));
        }
    }

    private void Edit(string name, Func<LunConfig, LunConfig> edit) =>
        Sp.Config = Sp.Config with { Luns = Sp.Config.Luns.Replace(Sp.Config.Lun(name), edit(Sp.Config.Lun(name))) };
}
