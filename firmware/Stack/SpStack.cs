using Twinbay.Drivers.FrontEnd;
using Twinbay.Firmware.Cluster;
using Twinbay.Firmware.Peer;
using Twinbay.Firmware.SanCopies;

namespace Twinbay.Firmware.Stack;

/// <summary>One SP's I/O stack: the front end and the lanes that it runs, kept in line with the newest view.</summary>
internal sealed class SpStack(Node node)
{
    private static readonly TimeSpan CheckInterval = TimeSpan.FromSeconds(1);

    private readonly Lane?[] _lanes = new Lane?[2];
    private readonly LoopLock[] _laneLocks = [new(node.Loop), new(node.Loop)];
    private readonly SanCopyJobs _sanCopies = new(node);
    private bool _openToHosts;

    public ClusterView? View { get; private set; }

    public DamageReporter Damage { get; } = new(node);

    public IEnumerable<Lane> Lanes => _lanes.OfType<Lane>();

    public List<NvramLog> Logs => [.. Lanes.SelectMany(lane => lane.Logs)];

    /// <summary>True once both lanes run here and have reserved the space for what their logs hold.</summary>
    public bool HasRecoveredBothLanes => _lanes.All(lane => lane is { IsRecovered: true });

    public Lane? LaneOf(SpId owner) => _lanes[(int)owner];

    /// <summary>At a cold start, opens both lanes' logs from the NVRAMs that are current. With none they start empty.</summary>
    public async Op OpenLanes(Guid arrayId, IReadOnlyList<INvram> currentCopies)
    {
        foreach (var owner in Enum.GetValues<SpId>())
        {
            _lanes[(int)owner] = await Lane.Open(node, arrayId, owner, currentCopies);
        }
    }

    public void OpenToHosts()
    {
        _openToHosts = true;
        node.Scsi.Limiters.Report = async usage => await node.Control.Ask(new ChargeLimit(usage));
        ShowHosts(looksTheSame: false);
        Watch().Detach();
        var follower = new HostFollower(node);
        node.Scsi.MoveLunsWith(follower.MoveForHost);
        follower.Watch().Detach();
    }

    /// <summary>Finishes once the stack matches this view or a newer one.</summary>
    public async Op Apply(ClusterView view)
    {
        if (view.Serial > (View?.Serial ?? 0))
        {
            var (before, lanesStay) = (View?.Config, View?.LaneHosts.SequenceEqual(view.LaneHosts) == true);
            View = view;
            if (!lanesStay || !ReferenceEquals(before, view.Config))
            {
                node.Links.Match(view.Config);
                node.Routes.Match(view.Config);
                node.Images.Match(view.Config);
                ShowHosts(looksTheSame: lanesStay
                    && (before!.Luns, before.Hosts, before.Groups) == (view.Config.Luns, view.Config.Hosts, view.Config.Groups));
            }
        }

        await Reconcile();
    }

    /// <summary>Runs a job on a lane while nothing else changes it. Returns null if the lane is not here.</summary>
    public async Op<IoStatus?> OnLane(SpId owner, Func<Lane, Op<IoStatus?>> job)
    {
        using var held = await _laneLocks[(int)owner].Enter();
        return _lanes[(int)owner] is { IsRecovered: true } lane ? await job(lane) : null;
    }

    /// <summary>For an SP that is stopping. A job that began before that may still write, so it ends first.</summary>
    public async Op<bool> Drain()
    {
        foreach (var laneLock in _laneLocks)
        {
            (await laneLock.Enter()).Dispose();
        }

        return (await Ops.All(Lanes.Select(lane => lane.Drain()))).All(drained => drained);
    }

    public async Op CopyLogsToPeer()
    {
        foreach (var log in Logs)
        {
            await log.CopyToPeer();
        }
    }

    /// <summary>
    /// Comes before the peer's NVRAM is disowned. It throws if a log is damaged beyond what is in reach, since the peer's copy
    /// may then be the only good one.
    /// </summary>
    public async Op MendLogs(Guid arrayId)
    {
        Logs.ForEach(log => log.Mend());
        foreach (var owner in Enum.GetValues<SpId>().Where(owner => LaneOf(owner) is null && !node.Board.PeerNvram.IsReachable))
        {
            foreach (var region in Lane.RegionsOf(node, arrayId, owner))
            {
                await LogRecovery.Scan(node.Loop, region, node.Board.Nvram, [node.Board.Nvram]);
            }
        }
    }

    public async Op ProbeDrives()
    {
        await node.Rack.Probe();
        await Reconcile();
    }

    private async Op Reconcile()
    {
        await node.Rack.Match(node.Leader?.Config ?? View!.Config);
        await Ops.All(Enum.GetValues<SpId>().Select(Reconcile));
    }

    private async Op Reconcile(SpId owner)
    {
        using var held = await _laneLocks[(int)owner].Enter();
        if (View!.LaneHosts[(int)owner] == node.Sp)
        {
            // A lane comes from the peer only while, or just after, the two NVRAMs were mirrored. So both are current.
            var lane = _lanes[(int)owner] ??= await Lane.Open(
                node, View.Config.Id, owner, [node.Board.Nvram, node.Board.PeerNvram]);
            await lane.Match(View);
        }
        else if (_lanes[(int)owner] is { } leaving)
        {
            await leaving.Close();
            _lanes[(int)owner] = null;
        }
    }

    /// <summary>Notices drives that vanish or return while they are idle.</summary>
    private async Op Watch()
    {
        while (true)
        {
            await node.Loop.Delay(CheckInterval);
            await ProbeDrives();
            node.DriveWatch.ReportWear();
        }
    }

    private static AccessChange AccessChangeOf(Configuration.TrespassCause? cause) =>
        cause is null ? AccessChange.None
        : cause == Configuration.TrespassCause.Host ? AccessChange.Explicit
        : AccessChange.Implicit;

    private void ShowHosts(bool looksTheSame)
    {
        if (_openToHosts && looksTheSame)
        {
            _sanCopies.Match();
        }
        else if (_openToHosts && View is { Config: var config } view)
        {
            node.Scsi.Apply(new TargetView(
                config.Id,
                config.TargetName,
                node.Settings.Portals,
                [.. config.Luns.Select(lun => new LunView(
                    lun.Id, lun.Identity, lun.Name, lun.SizeBytes, lun.Thin, lun.Sync == Configuration.SyncPolicy.Always,
                    view.ServerOf(lun), lun.DefaultOwner)
                {
                    Reservations = lun.Reservations,
                    Limit = lun.Limit,
                    ReadOnly = lun.ReadOnly,
                    LastChange = AccessChangeOf(lun.MovedBy),
                })],
                [.. config.Hosts.Select(host => new HostView(host.Name, host.Initiators, host.Chap, host.MutualChap))],
                [.. config.Groups.Select(group =>
                    new GroupView(group.Name, group.AdmitsLoopback, group.Hosts, group.Exports) { Limit = group.Limit })]));
            _sanCopies.Match();
        }
    }
}

internal sealed record ProbeDrives : Request<bool>
{
    public override async Op<bool> Run(Node node)
    {
        await node.Stack.ProbeDrives();
        return true;
    }
}
