using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;

namespace Twinbay.Firmware.Links;

/// <summary>
/// This SP's calls to one peer. Each of the peer's addresses is dialled for as long as it might give a better connection
/// than the present one. A better one takes the new calls, and the old one closes after its last reply.
/// </summary>
internal sealed class ArrayLink(Node node, Traffic traffic) : IArrayLink
{
    private static readonly TimeSpan DialGapMin = TimeSpan.FromMilliseconds(25);
    private static readonly TimeSpan RetryFirst = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan RetryMax = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan ConnectPatience = TimeSpan.FromSeconds(2.5);

    private readonly List<Route> _routes = [];
    private readonly List<CallingStream> _streams = [];
    private readonly WaitList _changed = new(node.Loop);
    private CallingStream? _current;
    private Guid _arrayId;
    private string? _lastLoss;
    private int _hints;

    /// <summary>From worst to best.</summary>
    private enum Rank
    {
        None,

        /// <summary>Its SP is stopping, or its address is no longer listed.</summary>
        Outdated,
        OtherSp,
        SameSp,
    }

    /// <summary>Null while the array is not a peer.</summary>
    public PeerConfig? Peer { get; private set; }

    public Traffic Traffic => traffic;

    public bool IsUp => _current is { IsUp: true };

    public TimeSpan RoundTrip => _current?.RoundTrip ?? TimeSpan.Zero;

    public Op<PooledBuffer?> Call(
        LinkService service, ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload, object scope, bool isBulk) =>
        IsUp ? traffic.Calls.Time(isWrite: true, 0, traffic.Loop.Now, _current!.Call(service, header, payload, scope, isBulk))
            : default;

    public void Abandon(object scope)
    {
        foreach (var stream in _streams)
        {
            stream.Abandon(scope);
        }
    }

    /// <summary>Whether a connection that was proven under that configuration still counts.</summary>
    public bool Honours(PeerConfig proven) => Peer is { } peer && (peer.Key, peer.IsPlain) == (proven.Key, proven.IsPlain);

    public void Match(Guid arrayId, PeerConfig? peer)
    {
        (var before, _arrayId, Peer) = (Peer, arrayId, peer);
        (traffic.Pacer.BytesPerSecond, traffic.Compression) = (peer?.BytesPerSecond, peer?.Compression ?? default);
        if (before is not null && !Honours(before))
        {
            (_current, _lastLoss) = (null, null);
            _streams.ForEach(stream => stream.Close());
            _routes.Clear();
        }

        var addresses = peer?.Key is null ? [] : peer.Addresses;
        _routes.RemoveAll(route => !addresses.Contains(route.Address));
        foreach (var address in addresses.Except(_routes.ConvertAll(route => route.Address)))
        {
            _routes.Add(new Route(address));
            Keep(_routes[^1]).Detach();
        }

        _changed.WakeAll();
    }

    /// <summary>Something suggests that dialling would succeed now.</summary>
    public void Hint()
    {
        _hints++;
        _changed.WakeAll();
    }

    public void NoteLoss(string text) => _lastLoss = $"{node.Loop.UtcNow:u}: {text}";

    public LinkState State()
    {
        var stream = IsUp ? _current : null;
        var worst = _routes.Where(route => route.Problem is not null && MightImprove(route))
            .MaxBy(route => route.Problem!.ReportAfter is not null);
        var isRefused = worst?.Problem!.ReportAfter is not null;
        var condition = IsUp ? LinkCondition.Up : isRefused ? LinkCondition.Refused : LinkCondition.Down;
        return new LinkState(
            Peer!.Id, node.Sp, condition, stream?.FarSp, stream?.Address, stream?.RoundTrip, traffic.SentBytes,
            traffic.ReceivedBytes, traffic.SentBytes + traffic.SentSavingBytes,
            traffic.ReceivedBytes + traffic.ReceivedSavingBytes, worst?.ToString() ?? _lastLoss);
    }

    private Rank PresentRank() =>
        _current is not { IsUp: true } stream ? Rank.None
        : stream.IsLeaving || !Peer!.Addresses.Contains(stream.Address) ? Rank.Outdated
        : stream.FarSp == node.Sp ? Rank.SameSp : Rank.OtherSp;

    private bool MightImprove(Route route) => (route.Sp == node.Sp.Peer() ? Rank.OtherSp : Rank.SameSp) > PresentRank();

    private async Op Keep(Route route)
    {
        var retry = RetryFirst;
        while (_routes.Contains(route))
        {
            if (!MightImprove(route))
            {
                (retry, route.Problem) = (RetryFirst, null);
                await _changed.Wait();
                continue;
            }

            var hints = _hints;
            var problem = await Dial(route, Peer!);
            Note(route, problem);

            // An SP that boots will soon be ready, and says so at little cost.
            retry = problem is null || problem == DialProblem.NotReady ? RetryFirst : retry;
            await node.Loop.Delay(DialGapMin);
            await Rest(retry - DialGapMin, hints);
            retry = retry * 1.5 < RetryMax ? retry * 1.5 : RetryMax;
        }
    }

    private async Op Rest(TimeSpan duration, int hints)
    {
        var end = node.Loop.Now + duration;
        WakeAfter(duration).Detach();
        while (node.Loop.Now < end && _hints == hints)
        {
            await _changed.Wait();
        }
    }

    private async Op WakeAfter(TimeSpan duration)
    {
        await node.Loop.Delay(duration);
        _changed.WakeAll();
    }

    private async Op<DialProblem?> Dial(Route route, PeerConfig peer)
    {
        var (connection, isResolved) = await HostAddress.Parse(route.Address)!.Dial(node.Board.ReplicationPort, ConnectPatience);
        if (connection is null)
        {
            return isResolved ? DialProblem.Unreachable : DialProblem.Unresolved;
        }

        var handshake = new Handshake(node.Board, connection);
        if (await handshake.Call(_arrayId, peer) is not { } proven)
        {
            return handshake.Problem;
        }

        route.Sp = proven.FarSp;
        if (_routes.Contains(route) && MightImprove(route))
        {
            Use(new CallingStream(traffic, proven, route.Address, Hint)).Detach();
        }
        else
        {
            proven.Connection.Close();
        }

        return null;
    }

    private async Op Use(CallingStream stream)
    {
        if (!IsUp)
        {
            node.Raise(EventCode.PeerLinkUp, $"the link to peer '{Peer!.Name}' is up");
        }

        _current?.Retire();
        _streams.Add(_current = stream);
        Hint();
        await stream.Run();
        _streams.Remove(stream);
        if (_current == stream)
        {
            _current = null;
            var why = stream.Fault ?? (stream.IsLeaving ? "that SP stopped" : "the connection ended");
            var text = $"the link to SP {stream.FarSp} of peer '{Peer!.Name}' at {stream.Address} was lost: {why}";
            NoteLoss(text);
            node.Raise(EventCode.PeerLinkDown, text);
            Hint();
        }
    }

    private void Note(Route route, DialProblem? problem)
    {
        if (problem != route.Problem)
        {
            (route.Problem, route.ProblemSince) = (problem, node.Loop.Now);
        }

        route.Reported = problem is null ? null : route.Reported;
        if (node.Loop.Now - route.ProblemSince >= problem?.ReportAfter && problem != route.Reported && _routes.Contains(route))
        {
            route.Reported = problem;
            node.Raise(EventCode.PeerRefused, $"no link to peer '{Peer!.Name}': {route}");
        }
    }

    /// <summary>One of the peer's addresses.</summary>
    private sealed class Route(string address)
    {
        public string Address => address;

        /// <summary>The SP that last answered there.</summary>
        public SpId? Sp { get; set; }

        public DialProblem? Problem { get; set; }

        public TimeSpan ProblemSince { get; set; }

        public DialProblem? Reported { get; set; }

        public override string ToString() => $"{address} {Problem?.Text}";
    }
}
