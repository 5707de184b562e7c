using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Mirrors;
using Twinbay.Hal.Sim;
using Twinbay.Simulator.Actors;
using static Twinbay.Tests.Simulation.MirrorRig;

namespace Twinbay.Tests.Simulation;

/// <summary>East mirrors "db" on SP B and "log" on SP A to West. They start full of ones, and the first sync has ended.</summary>
internal sealed class UpdateRig
{
    public const string Log = "log";
    public const int MiB = 1 << 20;

    private readonly MirrorRig _sites;
    private readonly int _lunBytes;

    public UpdateRig(
        ReplicationMode mode = ReplicationMode.Periodic, MirrorSettings settings = null, int lunBytes = 2 * MiB,
        long driveBytes = 128 * MiB, bool isBlank = false)
    {
        (_sites, _lunBytes) = (new MirrorRig(driveBytes: driveBytes), lunBytes);
        East.Create(Db, lunBytes);
        East.Create(Log, lunBytes, owner: SpId.A);
        East.Execute([.. Luns.Select(lun => new SetLun(lun, AutoTrespass: false))]);
        if (!isBlank)
        {
            Fill(East, 1);
        }

        East.Execute(new CreateMirror(Name, [Db, Log], West.Name, mode, settings ?? new(), new()));
        East.Await(MirrorCondition.Normal);
        Wait(1);
    }

    public static IReadOnlyList<string> Luns { get; } = [Db, Log];

    public SimWorld World => _sites.World;

    public ReplicaRig East => _sites.East;

    public ReplicaRig West => _sites.West;

    public SimRoute Route => _sites.Route;

    public int GroupBytes => Luns.Count * _lunBytes;

    public LegStatus Status => East.MirrorState().Legs.Single();

    public UpdateHistory History => HistoryOn(East);

    public static MirrorSettings Every(double seconds, IntervalStart from = IntervalStart.Start) =>
        new() { Interval = TimeSpan.FromSeconds(seconds), IntervalFrom = from };

    public static int Count(ReplicaRig site, EventCode code) =>
        (int)site.Array.Events().Where(each => each.Code == (int)code).Sum(each => each.Count);

    public UpdateHistory HistoryOn(ReplicaRig site) =>
        World.Run(site.Array.Sps.Up[0].Call("History", sp => sp.Ask(new FindHistory(new ReadHistory(Name, null))))).Value;

    public void Wait(double seconds) => _sites.Wait(seconds);

    public void Fill(ReplicaRig site, byte fill) => ForEachMiB((lun, offset, bytes) => site.Write(lun, offset, bytes, fill));

    /// <summary>Asserts that both LUNs are full of one value, and returns it.</summary>
    public byte FillOf(ReplicaRig site, string suffix = "")
    {
        var fill = site.Read(Db + suffix, 0, ReplicaRig.Block).Data[0];
        ForEachMiB((lun, offset, bytes) => Assert.Equal(
            -1, site.Read(lun + suffix, offset, bytes).Data.AsSpan(0, bytes).IndexOfAnyExcept(fill)));
        return fill;
    }

    /// <summary>Likewise for West's usable image, through a snapshot.</summary>
    public byte FillOfImage()
    {
        var name = $"-at{World.Now.Ticks}";
        West.Execute(new CreateSnapshot($"peek{name}", [.. Luns]));
        West.Execute([.. Luns.Select(lun => new CreateView(lun + name, lun, $"peek{name}"))]);
        var fill = FillOf(West, name);
        West.Execute([.. Luns.Select(lun => new DeleteLun(lun + name)), new DeleteSnapshot($"peek{name}")]);
        return fill;
    }

    /// <summary>Runs one update, and returns the user data that it carried.</summary>
    public long Update()
    {
        East.Execute(new SyncMirror(Name));
        return AwaitCurrent();
    }

    /// <summary>Waits until the secondary lacks nothing, checks that, and returns what the last update carried.</summary>
    public long AwaitCurrent(ReplicaRig primary = null)
    {
        primary ??= East;
        var state = primary.Await(state => state is { Condition: MirrorCondition.Normal, Legs: [{ RecoveryPointAge.Ticks: 0 }] });
        Assert.Empty(primary.Differences());
        return state.Legs[0].LastSyncBytes;
    }

    /// <summary>Leaves an update of everything, to twos, half done on a link that needs seconds for the rest.</summary>
    public void StartSlowUpdate()
    {
        East.Execute(new FractureMirror(Name));
        Fill(East, 2);
        Route.BytesPerSecond = GroupBytes / 4;
        East.Execute(new SyncMirror(Name));
        AwaitCopied(GroupBytes / 2);
    }

    public void AwaitCopied(long bytes)
    {
        for (var end = World.Now + TimeSpan.FromMinutes(1); Status.CopiedBytes < bytes; Wait(0.02))
        {
            Assert.True(World.Now < end, $"{Status}");
        }
    }

    /// <summary>Counts all that crosses the link meanwhile, in both directions.</summary>
    public long LinkBytesOf(Action job)
    {
        var before = Route.BytesCarried;
        job();
        return Route.BytesCarried - before;
    }

    public void Strike(ReplicaRig site, Restart restart) => restart.Strike(site.Array.Site, () => Route.IsCut = true);

    /// <summary>What was on its way over a link that was cut is lost.</summary>
    public void Heal()
    {
        if (Route.IsCut)
        {
            Route.Reset();
            Route.IsCut = false;
            Wait(0.2);
        }

        East.Repair();
        West.Repair();
        World.Run(Ops.All(_sites.Arrays.Select(site => Pairing.AwaitLinks(site.Array.Sps))));
    }

    private void ForEachMiB(Action<string, long, int> job)
    {
        foreach (var lun in Luns)
        {
            for (var offset = 0; offset < _lunBytes; offset += MiB)
            {
                job(lun, offset, Math.Min(MiB, _lunBytes - offset));
            }
        }
    }
}
