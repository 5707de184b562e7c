using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;

namespace Twinbay.Firmware.Mirrors;

/// <summary>
/// The leader's watch over its mirrors. Each look compares the configuration with the lanes' reports and the other arrays' news,
/// and starts what is missing, so nothing depends on a message that could be lost. While none of those changes, and no work is
/// due, a look passes over the mirrors.
/// </summary>
internal sealed class MirrorSupervisor(Leader leader)
{
    private static readonly TimeSpan IdleInterval = TimeSpan.FromSeconds(1);

    /// <summary>Keeps looks to a small share of the loop's time, however often they are asked for.</summary>
    private static readonly TimeSpan PausePerImage = TimeSpan.FromMicroseconds(200);

    /// <summary>However calm things are, a look at every mirror comes this often.</summary>
    private static readonly TimeSpan CalmTimeMax = TimeSpan.FromSeconds(30);

    private readonly Dictionary<Guid, Site> _sites = [];
    private readonly Dictionary<LegId, LegWorker> _workers = [];
    private readonly ObjectiveWatch _objectives = new(leader);
    private readonly WaitList _nudged = new(leader.Node.Loop);
    private readonly LegReports _reports = new(leader);

    /// <summary>Those whose secondaries lacked nothing at the last look.</summary>
    private readonly List<LegWorker> _current = [];

    /// <summary>Set if the last look left nothing to do before that time, for as long as what it saw stays the same.</summary>
    private (Sight Sight, TimeSpan Until)? _calm;
    private bool _isAsked;

    public MirrorEdits Edits { get; } = new(leader);

    public SessionSteps Sessions { get; } = new(leader);

    public MirrorEvents Events { get; } = new(leader);

    public SecondaryWatch Secondaries { get; } = new(leader);

    private SpLoop Loop => leader.Node.Loop;

    public Site SiteOf(Guid peerId) => _sites.GetValueOrDefault(peerId) ?? (_sites[peerId] = new Site(leader, peerId));

    public LegWorker WorkerOf(MirrorConfig mirror, LegConfig leg) =>
        new LegId(mirror.Id, leg.PeerId) is var id && _workers.TryGetValue(id, out var worker)
            ? worker
            : _workers[id] = new LegWorker(leader, SiteOf(leg.PeerId), mirror.Id);

    public LegReport? ReportOf(MirrorConfig mirror, LegConfig leg) =>
        _reports.All.GetValueOrDefault(new LegId(mirror.Id, leg.PeerId));

    /// <summary>Has the next look come soon.</summary>
    public void Look()
    {
        (_isAsked, _calm) = (true, null);
        _nudged.WakeAll();
    }

    public Op Refresh() => _reports.Refresh();

    public async Op Supervise()
    {
        while (!leader.IsStopped)
        {
            _isAsked = false;
            var pause = leader.Config.Peers.IsEmpty || leader.Node.Membership.IsStopping ? IdleInterval : await Review();
            var wakeAt = Loop.Now + pause;
            await Loop.Delay(Node.RetryInterval + (PausePerImage * leader.Config.ImageCount()));
            WakeAt(wakeAt).Detach();
            while (!_isAsked && Loop.Now < wakeAt)
            {
                await _nudged.Wait();
            }
        }
    }

    /// <summary>Whether the secondary is known to hold all that the lanes last reported.</summary>
    public bool IsCurrent(MirrorConfig mirror, LegConfig leg) =>
        ReportOf(mirror, leg)?.IsClean(mirror) == true && WorkerOf(mirror, leg) is { IsUnfinished: false, IsUpdating: false }
        && leg is { Scope: SyncScope.Marked, LacksImage: false } && !leader.Config.IsRestoring(mirror)
        && leg.State is LegState.InStep or LegState.AdminFractured && IsWhole(mirror, leg) == true;

    /// <summary>Null if there is no word. News from before the last update ended does not count.</summary>
    private bool? IsWhole(MirrorConfig mirror, LegConfig leg) =>
        SiteOf(leg.PeerId) is var site && site.HeardThrough < Math.Max(WorkerOf(mirror, leg).FinishedAt, leg.HeardThrough)
            ? leg.State == LegState.InStep
            : site.NewsOf(mirror.Id)?.Secondary?.IsWhole;

    private async Op WakeAt(TimeSpan time)
    {
        await Loop.Delay(time - Loop.Now);
        _nudged.WakeAll();
    }

    /// <summary>Returns how soon the next look is needed.</summary>
    private async Op<TimeSpan> Review()
    {
        await Refresh();
        var sight = See();
        var until = _calm?.Until ?? default;
        if (_calm?.Sight == sight && Loop.Now < until)
        {
            _current.ForEach(worker => worker.NoteCurrent(_reports.AskedAt));
            Secondaries.NoteCurrent();
            leader.Config.Peers.ForEach(peer => SiteOf(peer.Id).TellSoon(isUnchanged: true));
        }
        else
        {
            until = await ReviewAll(sight);
        }

        return until - Loop.Now < IdleInterval ? until - Loop.Now : IdleInterval;
    }

    private Sight See() => new(
        leader.Config.Sequence, _reports.All, string.Concat(leader.Config.Peers.Select(peer => SiteOf(peer.Id).Standing)));

    /// <summary>Returns when some mirror is next due.</summary>
    private async Op<TimeSpan> ReviewAll(Sight sight)
    {
        var isCalm = ReferenceEquals(Judged(leader.Config), leader.Config);
        if (!isCalm)
        {
            await Edits.Commit(Judged);
        }

        Events.Announce();
        Events.AnnounceRivals();
        Secondaries.Review();
        var (config, pause) = (leader.Config, CalmTimeMax);
        var legs = config.Mirrors.Where(mirror => mirror.Role == MirrorRole.Primary)
            .SelectMany(mirror => mirror.Legs, (mirror, leg) => (Mirror: mirror, Leg: leg)).ToList();
        var queue = new SyncQueue(config, legs.Where(each => each.Mirror.Mode == ReplicationMode.Sync
            && (each.Leg.State == LegState.Syncing || WorkerOf(each.Mirror, each.Leg).IsUpdating)).Select(each => each.Mirror));
        _current.Clear();
        foreach (var (mirror, leg) in legs)
        {
            var worker = WorkerOf(mirror, leg);
            worker.History.Tend();
            if (IsCurrent(mirror, leg))
            {
                worker.NoteCurrent(_reports.AskedAt);
                _current.Add(worker);
            }

            pause = leg.IsActive && Drive(mirror, leg, queue) is { } wait && wait < pause ? wait : pause;
            isCalm &= !worker.Turn.IsHeld && worker.History.IsStored;
        }

        isCalm &= _objectives.Review();

        var kept = legs.Select(each => new LegId(each.Mirror.Id, each.Leg.PeerId)).ToHashSet();
        _workers.Keys.Where(id => !kept.Contains(id)).ToList().ForEach(id => _workers.Remove(id));
        config.Peers.ForEach(peer => SiteOf(peer.Id).TellSoon(isUnchanged: false));
        isCalm &= !_isAsked && config.Peers.TrueForAll(peer => !SiteOf(peer.Id).IsSilent);
        _calm = isCalm ? (sight, Loop.Now + pause) : null;
        return Loop.Now + pause;
    }

    private ArrayConfig Judged(ArrayConfig config)
    {
        foreach (var mirror in config.Mirrors.Where(mirror => mirror.Role == MirrorRole.Primary))
        {
            foreach (var leg in mirror.Legs)
            {
                var site = SiteOf(leg.PeerId);
                var hearing = new Hearing(
                    Loop.Now - site.SilentSince > mirror.Settings.Timeout, site.IsFresh(leg), site.NewsOf(mirror.Id),
                    ReportOf(mirror, leg)?.IsClean(mirror) == true && leg.Scope == SyncScope.Marked,
                    site.Rivals.Contains(mirror.Id));
                config = LegRules.Judge(mirror, leg, hearing) is not { } verdict ? config : config.WithLeg(
                    mirror.Id, leg.PeerId, (_, _) => LegChanges.Stopped(mirror, leg, verdict.State, verdict.Rule, Loop.UtcNow));
            }

            config = mirror.GoldId is null || config.IsRestoring(mirror) ? config : Golds.Without(config, mirror.Id);
        }

        return config.Peers.Select(peer => SiteOf(peer.Id)).Where(site => site.IsReachable).Aggregate(config, WithSeekers);
    }

    /// <summary>An array that was told to follow this one, and has not before, gets a leg.</summary>
    private ArrayConfig WithSeekers(ArrayConfig config, Site site) => site.News
        .Where(news => news.Secondary is { SeeksSync: true })
        .Aggregate(config, (next, news) => next.WithMirror(news.Id, mirror =>
            mirror is { Role: MirrorRole.Primary, Legs.Count: < Limits.SecondariesMax } && mirror.LegTo(site.PeerId) is null
                ? MirrorMaking.WithLeg(mirror, site.PeerId, next.Sequence, heardThrough: 0, skipsFirstSync: false)
                : mirror));

    /// <summary>Starts the leg's next piece of work if it is due, or tells how long it is until then.</summary>
    private TimeSpan? Drive(MirrorConfig mirror, LegConfig leg, SyncQueue queue)
    {
        var (worker, isSync) = (WorkerOf(mirror, leg), mirror.Mode == ReplicationMode.Sync);
        if (ReportOf(mirror, leg) is not { } report || IsHeldUp(mirror, leg, report) || !worker.IsReady)
        {
            return worker.Turn.IsHeld ? null : IdleInterval / 4;
        }

        var wait = UntilDue(mirror, leg, report);
        if (wait is null || wait > TimeSpan.Zero)
        {
            return wait;
        }

        if (!isSync && leg.State == LegState.InStep && HasNothingToSend(mirror, leg, report))
        {
            worker.Pacing.NoteStart();
            worker.Pacing.NoteEnd();
            return worker.NextUpdateAt(mirror) - Loop.UtcNow;
        }

        var needsPlace = isSync && leg.State == LegState.Queued;
        if (!needsPlace || queue.TryAdmit(mirror))
        {
            worker.Start(mirror, leg);
        }

        return null;
    }

    /// <summary>Until a restore has ended, what lies under the mirror's layer is no instant of the LUN.</summary>
    private bool IsHeldUp(MirrorConfig mirror, LegConfig leg, LegReport report) =>
        !SiteOf(leg.PeerId).IsReachable || report.IsLinkDown
        || (mirror.Mode != ReplicationMode.Stack && leader.Config.IsRestoring(mirror));

    /// <summary>Null if no work is in sight.</summary>
    private TimeSpan? UntilDue(MirrorConfig mirror, LegConfig leg, LegReport report) => mirror.Mode switch
    {
        _ when leg.State != LegState.InStep => TimeSpan.Zero,
        ReplicationMode.Sync => report.IsClean(mirror) ? null : TimeSpan.Zero,
        not ReplicationMode.Stack when IsWhole(mirror, leg) == false => TimeSpan.Zero,
        _ => WorkerOf(mirror, leg).NextUpdateAt(mirror) - Loop.UtcNow,
    };

    private bool HasNothingToSend(MirrorConfig mirror, LegConfig leg, LegReport report) =>
        mirror.Mode == ReplicationMode.Stack ? report.IsClean(mirror) : IsCurrent(mirror, leg);

    /// <summary>What a look depends on, but for the time, and for what asks for a look when it changes.</summary>
    private sealed record Sight(long Sequence, IReadOnlyDictionary<LegId, LegReport> Reports, string Sites);
}
