using System.Collections.Immutable;
using Twinbay.Firmware.Access;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Analyzer;
using Twinbay.Firmware.Cluster;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Copies;
using Twinbay.Firmware.Enablers;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Mirrors;
using Twinbay.Firmware.Peer;
using Twinbay.Firmware.Replicas;
using Twinbay.Firmware.Stack;
using Twinbay.Firmware.Upgrades;

namespace Twinbay.Firmware.Leading;

/// <summary>
/// The role of the one SP that changes the configuration and publishes views of it.
/// A commit waits for the drives alone, never for a lane or the peer, since both may be waiting for a commit.
/// </summary>
internal sealed class Leader
{
    private static readonly TimeSpan SupervisionInterval = TimeSpan.FromSeconds(1);

    private readonly LoopLock _committing;
    private ImmutableArray<SpId?> _laneHosts;
    private long _serial;

    /// <summary>The newest configuration whose open LUNs are known to be open on both SPs.</summary>
    private ArrayConfig _served;

    /// <summary>The last commit failed, but may have reached a drive that then left, where a boot would find it.</summary>
    private bool _isUnsettled;

    public Leader(Node node, ArrayConfig config)
    {
        (Node, Config, _serial) = (node, config, node.Stack.View?.Serial ?? 0);
        _served = node.Stack.View?.Config ?? config;
        (_committing, Commands) = (new LoopLock(node.Loop), new LoopLock(node.Loop));
        _laneHosts = [node.Sp, node.Sp];
        Store = new ConfigStore(node.Rack, node.Settings.SmallConfigBytes);
        Reservations = new ReservationLedger(this);
        Tables = new PoolTables(this);
        Pools = new PoolSupervisor(this);
        Mender = new PoolMender(this);
        Events = new EventLog(node, config.Id);
        Damage = new DamageLedger(this);
        Flash = new FlashDriver(this);
        (Snapshots, Scheduler) = (new SnapshotTaker(this), new Scheduler(this));
        (Reserves, Copies) = (new Reserves(this), new CopyWatch(this));
        (Mirrors, Migrations, Sampler) = (new MirrorSupervisor(this), new Migrations(this), new Sampler(this));
    }

    public Node Node { get; }

    /// <summary>The last that was committed.</summary>
    public ArrayConfig Config { get; private set; }

    /// <summary>Administrative commands, joins and stopping take turns.</summary>
    public LoopLock Commands { get; }

    public ConfigStore Store { get; }

    public ReservationLedger Reservations { get; }

    public PoolTables Tables { get; }

    public PoolSupervisor Pools { get; }

    public PoolMender Mender { get; }

    public EventLog Events { get; }

    public DamageLedger Damage { get; }

    public FlashDriver Flash { get; }

    public SnapshotTaker Snapshots { get; }

    public Scheduler Scheduler { get; }

    public Reserves Reserves { get; }

    public CopyWatch Copies { get; }

    public MirrorSupervisor Mirrors { get; }

    public Migrations Migrations { get; }

    public Sampler Sampler { get; }

    public bool IsStopped { get; private set; }

    public ImmutableHashSet<int> HeldLuns { get; set; } = [];

    public SpCondition PeerCondition { get; set; } = SpCondition.Offline;

    /// <summary>Of the peer that last asked to join.</summary>
    public SpBoot? PeerBoot { get; set; }

    public bool HasFollower { get; set; }

    /// <summary>The last that was sent to it.</summary>
    public ArrayConfig? FollowersConfig { get; private set; }

    /// <summary>A new array is stored only once all of it has been built.</summary>
    public bool IsBuilding { get; set; }

    /// <summary>Until both logs have reserved the space for their acknowledged writes, no new write gets any.</summary>
    public bool HasRecovered { get => field |= Node.Stack.HasRecoveredBothLanes; }

    public async Op Execute(AdminCommand command)
    {
        // Some call another array, which may be calling this one, so they take the turn only for their own steps.
        using (command is MirrorCommand or SanCopyCommand ? (LoopLock.Holder?)null : await TakeTurn())
        {
            if (Receipts.IsRepeat(Config, command.Receipt))
            {
                return;
            }

            Features.Admit(Config, command);
            await CommandTable.Run(this, command);
            if (command.Receipt is not null)
            {
                await TryCommit(config => config.With(command.Receipt), essential: false);
            }
        }

        if (!IsBuilding)
        {
            Node.Raise(EventCode.CommandDone, CommandText.Of(command));
            Mirrors.Look();
        }
    }

    public async Op<LoopLock.Holder> TakeTurn()
    {
        var held = await Commands.Enter();
        if (IsStopped)
        {
            held.Dispose();
            throw new RefusedException(Refusal.Unavailable, "The array is stopping. Boot it again first.");
        }

        return held;
    }

    /// <summary>Commits an administrator's change, and waits until both SPs act on it.</summary>
    public async Op Change(Func<ArrayConfig, ArrayConfig> edit)
    {
        await Commit(edit);
        await Publish();
    }

    /// <param name="essential">As for <see cref="TryCommit"/>.</param>
    public async Op Commit(Func<ArrayConfig, ArrayConfig> edit, bool essential = false)
    {
        if (await TryCommit(edit, essential) is { } problem)
        {
            throw new RefusedException(Refusal.Conflict, problem);
        }
    }

    /// <summary>Waits, for drives if it must, until no boot can find a commit that failed.</summary>
    public async Op Settle()
    {
        while (await TrySettle() is not null)
        {
            await Node.Loop.Delay(SupervisionInterval);
        }
    }

    /// <summary>Returns null once the change is durable, or else why it is not.</summary>
    /// <param name="essential">Staying safe or available depends on it, so it may use the space kept for that.</param>
    public async Op<string?> TryCommit(Func<ArrayConfig, ArrayConfig> edit, bool essential = true)
    {
        using var held = await _committing.Enter();
        var next = edit(Config);
        if (ReferenceEquals(next, Config))
        {
            return null;
        }

        // The clock keeps a commit that reached only a drive now absent from tying with a later one.
        next = LabelEdits.WithoutOrphans(next) with { Sequence = Math.Max(Config.Sequence + 1, Node.Loop.UtcNow.UtcTicks) };
        if (!IsBuilding)
        {
            var kind = essential ? ChangeKind.Essential
                : next.ObjectCount() > Config.ObjectCount() ? ChangeKind.Adding : ChangeKind.Other;
            if (await Store.Store(next, kind) is { } problem)
            {
                _isUnsettled |= problem == ConfigStore.NoDriveProblem;
                return problem;
            }

            _isUnsettled = false;
            await NvramLabel.Witness(Node.Nvram, next.Id, Witnessed.Configuration, next.Sequence);
        }

        Config = next;
        return null;
    }

    /// <summary>Null while the SP is offline.</summary>
    public SpBoot? BootOf(SpId sp) => sp == Node.Sp
        ? new SpBoot(Node.Board.Power.Incarnation, Node.Settings.Build)
        : PeerCondition == SpCondition.Offline ? null : PeerBoot;

    public ClusterView ViewForJoiner()
    {
        FollowersConfig = Config;
        return NextView();
    }

    /// <summary>Finishes once each SP that is still there matches the present state.</summary>
    public async Op Publish()
    {
        var view = NextView();
        var remote = HasFollower ? Node.Control.Ask(MessageFor(view)) : default;
        await Node.Stack.Apply(view);
        await remote;
        _served = view.Config.Sequence >= _served.Sequence ? view.Config : _served;
    }

    /// <summary>Finishes once each LUN that the configuration calls open is open on both SPs.</summary>
    public async Op WhenOpened()
    {
        while (!ReferenceEquals(Config, _served) && _served.Luns.Exists(
            before => _served.IsClosed(before) && Config.LunById(before.Id) is { } lun && !Config.IsClosed(lun)))
        {
            await Publish();
        }

        _served = Config;
    }

    /// <summary>
    /// Asks whichever SP runs the lane. Returns null if the lane or the LUN is on the move, or the peer was lost.
    /// </summary>
    public Op<IoStatus?> AskLane(LaneRequest request) => AskLaneHost(request.Owner, request);

    /// <summary>Asks whichever SP runs that lane. Returns the default if the peer was lost.</summary>
    public async Op<TReply?> AskLaneHost<TReply>(SpId owner, Request<TReply> request) =>
        _laneHosts[(int)owner] != Node.Sp.Peer() ? await request.Run(Node)
        : await Node.Control.Ask(request) is { } answer ? answer.Value : default;

    /// <summary>Asks each SP that is there.</summary>
    public async Op<List<TReply>> AskBoth<TReply>(Request<TReply> request)
    {
        var remote = HasFollower ? Node.Control.Ask(request) : default;
        var own = await request.Run(Node);
        return await remote is { } answer ? [own, answer.Value] : [own];
    }

    /// <summary>Outdates the peer's NVRAM, so that this SP may acknowledge writes that the peer lacks.</summary>
    public async Op<string?> GoAlone()
    {
        var stamp = Node.Board.Entropy.NewGuid();
        var logs = Node.Stack.Logs.Select(log => (Log: log, log.Head)).ToList();
        await Node.Nvram.FlushLocal(0, Node.Board.Nvram.Size);
        Invariant.Check(await NvramLabel.Stamp(Node.Board.Nvram, Config.Id, stamp, Config.CacheStamp ?? stamp));
        var problem = await TryCommit(config => config with { CacheStamp = stamp });
        if (problem is null)
        {
            Node.Nvram.SetMode(MirrorMode.Alone);
            logs.ForEach(each => each.Log.NoteFlushed(each.Head));
        }

        return problem;
    }

    public async Op RunBothLanes()
    {
        var deleted = Tables.DeletedButRunning();
        await Tables.LoadMissing();
        _laneHosts = [Node.Sp, Node.Sp];
        Node.Leader = this;
        await Publish();
        Invariant.Check(HasRecovered);
        foreach (var space in deleted)
        {
            await Tables.Free(space.PoolId, space.Id);
        }
    }

    /// <summary>
    /// Gives a joined peer its lane. Its NVRAM has the logs, so nothing is copied while hosts wait.
    /// </summary>
    public async Op HandOverLane(PeerLink link)
    {
        var peer = Node.Sp.Peer();
        foreach (var host in new SpId?[] { null, peer })
        {
            if (link.IsUp)
            {
                _laneHosts = _laneHosts.SetItem((int)peer, host);
                await Publish();
            }
        }

        if (link.IsUp)
        {
            PeerCondition = SpCondition.Online;
            Node.Raise(EventCode.SpJoined, $"SP {peer} has joined, and the cache is mirrored");
        }
    }

    public async Op Supervise()
    {
        Mirrors.Supervise().Detach();
        Sampler.Run().Detach();
        DomainFollower.Run(this).Detach();
        while (!IsStopped)
        {
            await TrySettle();
            Flash.Resume();
            Copies.Look();
            Scheduler.StartDue();
            Migrations.FinishDue();
            Config.Pools.ForEach(Reserves.Review);
            await Pools.Review();
            Tables.DiscardLeftovers();
            await Damage.Commit();
            await Node.Loop.Delay(SupervisionInterval);
        }
    }

    /// <summary>Stops the last SP. Returns true if the cache is empty, so that the drives alone hold the array.</summary>
    public async Op<bool> Stop()
    {
        using var held = await Commands.Enter();
        IsStopped = true;

        // Hosts have gone, but another array's writes may still be on their way to the logs.
        HeldLuns = [.. Config.Mirrors.Where(mirror => mirror.Role == MirrorRole.Secondary)
            .SelectMany(mirror => mirror.Members, (_, member) => member.LunId)];
        await (HeldLuns.IsEmpty ? Op.Done : Publish());
        await Node.Stack.Drain();
        var logs = Node.Stack.Logs;
        _laneHosts = [null, null];
        await Publish();
        await Damage.Commit();
        return logs.All(log => log.ReadAll().Count == 0) && await TryCommit(config => config with { CacheStamp = null }) is null;
    }

    private Op<string?> TrySettle() => TryCommit(config => _isUnsettled ? config with { } : config);

    private ClusterView NextView() => new(++_serial, Config, _laneHosts, HeldLuns, Tables.OnlinePools())
    {
        Starting = Snapshots.Starting?.Id >= Config.NextSnapshotId ? Snapshots.Starting : null,
        HasStarted = Snapshots.HasStarted,
    };

    private ApplyView MessageFor(ClusterView view)
    {
        var message = ApplyView.Of(view, FollowersConfig!);
        FollowersConfig = view.Config;
        return message;
    }
}

internal sealed record RunCommand(AdminCommand Command) : LeaderRequest<bool>
{
    protected override async Op<bool> Run(Leader leader)
    {
        await leader.Execute(Command);
        return true;
    }
}
