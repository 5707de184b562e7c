using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Peer;

namespace Twinbay.Firmware.Cluster;

/// <summary>
/// How an SP enters the array, and what it does when its peer leaves.
/// <para>
/// An SP that finds nobody enlisted starts the array alone. Otherwise it joins: the leader copies its logs to the joiner's
/// NVRAM, stamps it, and hands over the joiner's lane. When the link is lost, each side holds its acknowledgements and fences
/// the other. The survivor outdates the other NVRAM, and only then goes on, with both lanes.
/// </para>
/// </summary>
internal sealed class Membership
{
    private static readonly TimeSpan WaitBeforeReporting = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan StandBackTime = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan SwitchOffTimeMax = TimeSpan.FromSeconds(1);

    /// <summary>
    /// How long an SP that lacks a path to some drive lets its peer come first, to start the array or to survive.
    /// </summary>
    private static readonly TimeSpan PathlessHandicap = TimeSpan.FromSeconds(1);

    private readonly Node _node;
    private readonly PeerWatch _peer;

    private bool _linkInUse;
    private bool _takingOver;
    private bool _acceptsPeer;
    private bool _peerIsLeaving;
    private bool _lacksCache;

    public Membership(Node node)
    {
        (_node, _peer) = (node, new PeerWatch(node));
        node.Nvram.Broke += () => node.Channel.Link?.Close();
    }

    public bool IsStopping { get; set; }

    private SpId Peer => _node.Sp.Peer();

    private IPowerSwitch Power => _node.Board.Power;

    public async Op Boot()
    {
        AcceptPeers().Detach();
        if (await _node.Rack.LacksPaths())
        {
            await _node.Loop.Delay(PathlessHandicap);
        }

        var reportAt = (TimeSpan?)(_node.Loop.Now + WaitBeforeReporting);
        while (!await TryEnter())
        {
            if (IsStopping)
            {
                throw new RefusedException(Refusal.Unavailable, $"SP {_node.Sp} was stopped while it booted.");
            }

            if (_node.Loop.Now > reportAt && !_lacksCache)
            {
                reportAt = null;
                _node.Raise(EventCode.SpWaiting, $"waiting for SP {Peer}, which runs the array, to let this SP join");
            }

            await _peer.FenceIfFrozen();

            // Unequal pauses keep two booting SPs from blocking each other for ever.
            await _node.Loop.Delay(TimeSpan.FromMilliseconds((_node.Sp == SpId.A ? 13 : 31) * (_node.Board.IsApart ? 10 : 1)));
        }
    }

    /// <summary>Waits out a takeover.</summary>
    public async Op WhenSettled()
    {
        while (_takingOver || (_peer.Incarnation is not null && _node.Channel.Link is not { IsUp: true }))
        {
            await _node.Loop.Delay(Node.RetryInterval);
        }
    }

    /// <summary>Empties this SP's lanes. The last SP to leave also records that the cache is empty.</summary>
    public async Op<bool> Leave()
    {
        var hasPeer = _peer.Incarnation is not null && await _node.Control.Ask(new Ping()) is not null;
        await WhenSettled();
        var isLast = !hasPeer && _node.Leader is not null;
        var isEmpty = await (isLast ? _node.Leader!.Stop() : _node.Stack.Drain());
        if (isLast)
        {
            _node.Raise(EventCode.ArrayStopped, $"the array has stopped{(isEmpty ? "" : ", with writes left in NVRAM")}");
        }

        _node.Events.EndFolding();
        await _node.Events.Send();
        if (!isLast)
        {
            await _node.Control.Ask(new Farewell());
        }

        return isEmpty;
    }

    public void ExpectPeerToLeave() => _peerIsLeaving = true;

    /// <summary>The leader's side of a join.</summary>
    public async Op Admit(Leader leader, long incarnation)
    {
        var link = _node.Channel.Link;
        using var held = await leader.Commands.Enter();
        if (link is not { IsUp: true } || IsStopping || !(_node.Board.IsApart || _node.Board.PeerNvram.IsReachable))
        {
            throw new RefusedException(Refusal.Unavailable, $"SP {_node.Sp} cannot take its peer in now.");
        }

        _peer.Incarnation = incarnation;
        leader.PeerCondition = SpCondition.Joining;
        _node.Raise(EventCode.SpJoining, $"SP {Peer} is joining");
        _node.Nvram.SetMode(MirrorMode.Copying);

        // Damage to the lone NVRAM would be copied too, and keep both SPs from opening that log. A pass needs no record's head.
        await Ops.All(_node.Stack.Lanes.Select(lane => lane.Cache.Drain()));
        await _node.Stack.CopyLogsToPeer();
        var stamp = leader.Config.CacheStamp!.Value;
        if (!link.IsUp || _node.Nvram.Mode != MirrorMode.Copying
            || !await NvramLabel.Stamp(_node.Nvram.Peer, leader.Config.Id, stamp, stamp)
            || !link.IsUp || _node.Nvram.Mode != MirrorMode.Copying)
        {
            link.Close();
            return;
        }

        _node.Nvram.SetMode(MirrorMode.Mirrored);
        leader.HasFollower = true;
        await _node.Control.Ask(new Follow(Power.Incarnation, leader.ViewForJoiner()));
        _node.Raise(EventCode.GivebackStarted, $"giving SP {Peer} its LUNs back");

        // Hosts are held while the lane moves, so it first gets to where no destage pass needs to be waited for.
        var cache = _node.Stack.LaneOf(Peer)!.Cache;
        await cache.PutOffPasses();
        await leader.HandOverLane(link);
        cache.ResumePasses();
    }

    /// <summary>The joiner's NVRAM is now current, so from here on it can take over.</summary>
    public Op BeginFollowing(long leaderIncarnation, ClusterView view)
    {
        _peer.Incarnation = leaderIncarnation;
        _node.Nvram.SetMode(MirrorMode.Mirrored);
        _node.Stack.OpenToHosts();
        return _node.Stack.Apply(view);
    }

    private async Op<bool> TryEnter()
    {
        if (await Power.TryEnlistAlone())
        {
            return _acceptsPeer = await TryStartAlone();
        }

        if (!await Power.TryEnlist())
        {
            return false;
        }

        if (await _node.Board.Interconnect.Connect() is { } connection && await Join(connection))
        {
            return true;
        }

        await Power.Withdraw();
        return false;
    }

    /// <summary>An SP that lacks the newest cache stands back, so that a peer on another host can bring it.</summary>
    private async Op<bool> TryStartAlone()
    {
        if (await ArrayStart.Cold(_node) is not { } lack)
        {
            return true;
        }

        if (!_node.Board.IsApart)
        {
            throw new RefusedException(Refusal.Unavailable, $"{lack} {ArrayStart.DiscardAdvice}");
        }

        if (!_lacksCache)
        {
            _lacksCache = true;
            _node.Raise(EventCode.SpWaiting, $"waiting for SP {Peer}. {lack} {ArrayStart.DiscardAdvice}");
        }

        await Power.Withdraw();
        await _node.Loop.Delay(StandBackTime);
        return false;
    }

    private async Op<bool> Join(IConnection connection)
    {
        var session = RunLink(connection);
        try
        {
            if (await _node.Control.Ask(new Join(Power.Incarnation, _node.Settings.Build)) is not null
                && _peer.Incarnation is not null)
            {
                session.Detach();
                return true;
            }
        }
        catch (RefusedException refused) when (refused.Kind != Refusal.Invalid)
        {
            // The leader is busy or stopping; the caller tries again.
        }

        connection.Close();
        await session;
        return _node.Leader is not null;
    }

    private async Op AcceptPeers()
    {
        while (await _node.Board.Interconnect.Listener.Accept() is { } connection)
        {
            if (_acceptsPeer && !_linkInUse && !IsStopping)
            {
                RunLink(connection).Detach();
            }
            else
            {
                connection.Close();
            }
        }
    }

    private async Op RunLink(IConnection connection)
    {
        _linkInUse = true;
        _peerIsLeaving = false;
        await _node.Channel.Run(new PeerLink(_node.Loop, _node.Buffers, connection, _peer));
        if (_peer.Incarnation is { } incarnation)
        {
            await TakeOver(incarnation);
        }
        else
        {
            _node.Channel.Abandon();
        }

        await _node.Channel.WhenIdle(PeerService.Control);
        await _node.Channel.WhenIdle(PeerService.FrontEnd);
        _node.Scsi.PeerLost();
        _node.Redirector.PeerLost();
        _linkInUse = false;
    }

    private async Op TakeOver(long incarnation)
    {
        var started = _node.Loop.Now;
        _takingOver = true;
        _node.Nvram.Break();
        _node.Raise(
            _peerIsLeaving ? EventCode.SpStopped : EventCode.SpLost,
            _peerIsLeaving ? $"SP {Peer} has stopped as planned" : $"SP {Peer} is lost; fencing it and taking over");

        // A reset would kill the process of a peer that is just switching itself off.
        while (_peerIsLeaving && Power.IsPeerAwake(incarnation) && _node.Loop.Now - started < SwitchOffTimeMax)
        {
            await _node.Loop.Delay(Node.RetryInterval);
        }

        if (_node.Redirector.RedirectsAny && !_peerIsLeaving)
        {
            await _node.Loop.Delay(PathlessHandicap);
        }

        await Power.ResetPeer(incarnation);

        // Drive I/O done here for the peer is the peer's own, and must end too before its stripes get a new owner.
        await _node.Channel.WhenIdle(PeerService.Drives);
        _node.Channel.Abandon();
        try
        {
            await ArrayStart.TakeOver(_node);
        }
        catch (LogDamagedException damage)
        {
            // Serving without that log would return old data, so this SP halts. Only a leader can store the event.
            _node.Raise(EventCode.CacheDamaged, $"cannot take over, since {damage.Message}. {ArrayStart.DiscardAdvice}");
            await (_node.Leader is null ? Op.Done : _node.Events.Send());
            throw;
        }

        (_peer.Incarnation, _takingOver, _acceptsPeer) = (null, false, true);
        if (!_peerIsLeaving)
        {
            var took = (_node.Loop.Now - started).TotalMilliseconds;
            _node.Raise(EventCode.TakeoverFinished, $"took over the LUNs of SP {Peer} in {took:F0} ms");
        }
    }
}

internal sealed record Join(long Incarnation, FirmwareBuild Build) : LeaderRequest<bool>
{
    protected override async Op<bool> Run(Leader leader)
    {
        if (Build.Misfit(leader.Node.Settings.Build, leader.Config.Format) is { } misfit)
        {
            leader.Node.Raise(EventCode.SpRefused, $"SP {leader.Node.Sp.Peer()} may not join. {misfit}");
            throw new RefusedException(Refusal.Invalid, misfit);
        }

        leader.PeerBoot = new SpBoot(Incarnation, Build);
        await leader.Node.Membership.Admit(leader, Incarnation);
        return true;
    }
}

internal sealed record Follow(long LeaderIncarnation, ClusterView View) : Request<bool>
{
    public override async Op<bool> Run(Node node)
    {
        await node.Membership.BeginFollowing(LeaderIncarnation, View);
        return true;
    }
}

/// <summary>The sender is about to switch off, in good order.</summary>
internal sealed record Farewell : Request<bool>
{
    public override Op<bool> Run(Node node)
    {
        node.Membership.ExpectPeerToLeave();
        return true;
    }
}

internal sealed record Ping : Request<bool>
{
    public override Op<bool> Run(Node node) => true;
}
