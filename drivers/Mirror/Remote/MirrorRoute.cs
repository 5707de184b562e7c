namespace Twinbay.Drivers.Mirror;

/// <summary>What the configuration says of one secondary.</summary>
/// <param name="IsLive">Hosts' writes are to reach it before their replies.</param>
/// <param name="Tracks">Otherwise the next sync compares everything, so nothing needs marking.</param>
internal sealed record RouteView(long Session, bool IsLive, bool Tracks, TimeSpan Timeout, CopyRate Rate);

/// <summary>Whether hosts' writes are to fail, as of a configuration.</summary>
internal sealed record Split(long Sequence, bool BlocksWrites);

/// <summary>
/// Makes it durable that a session is over, and stops the other SP sending in it. Returns null if it cannot be made durable.
/// </summary>
internal delegate Op<Split?> EndSession(long session, Trouble trouble);

/// <summary>
/// How one SP stands with one secondary, for all the LUNs of a mirror. A write that the secondary lacks is acknowledged only
/// once its session is settled: no later write can then reach the secondary, from either SP, before a gold snapshot does.
/// </summary>
internal sealed class MirrorRoute(SpLoop loop, PeerLine line, EndSession endSession)
{
    private readonly LoopLock _settling = new(loop);
    private Split _split = new(0, false);
    private long _endedThrough;
    private long _settledThrough;
    private Trouble _trouble = Trouble.Interrupted;

    public PeerLine Line => line;

    public RouteView View { get; private set; } = new(0, false, false, default, default);

    public bool BlocksWrites => _split.BlocksWrites;

    /// <summary>Null while writes are only marked.</summary>
    public Conversation? Live { get; private set; }

    public void Follow(RouteView view, Split split)
    {
        View = view;
        Adopt(split);
        Stop(view.IsLive ? view.Session - 1 : view.Session);
        if (view.IsLive && view.Session > _endedThrough)
        {
            Live ??= new Conversation(loop, line, view.Session, view.Timeout) { IsLive = true, Ended = Lose };
            Live.Timeout = view.Timeout;
        }
    }

    /// <summary>Nothing more is sent in this session, or an earlier one.</summary>
    public void Stop(long session)
    {
        _endedThrough = Math.Max(_endedThrough, session);
        if (Live?.Session <= session)
        {
            Live.End(Trouble.Interrupted);
        }
    }

    /// <summary>Tells whether a write that the secondary did not get in this session may be acknowledged.</summary>
    public Op<IoStatus> Settle(long session) => _settledThrough >= session ? Verdict : SettleOnce(session);

    private IoStatus Verdict => BlocksWrites ? IoStatus.Offline : IoStatus.Ok;

    private void Adopt(Split split) => _split = split.Sequence >= _split.Sequence ? split : _split;

    private void Lose(Conversation talk)
    {
        (Live, _endedThrough, _trouble) = (null, Math.Max(_endedThrough, talk.Session), talk.Trouble!);
        SeeToEnd(talk.Session, isUrgent: _trouble.Kind != TroubleKind.Interrupted).Detach();
    }

    /// <summary>
    /// No new session opens while the configuration calls this one live. Its end may fail to commit, or be left to an SP that
    /// dies, and no host's write need come to try again.
    /// </summary>
    private async Op SeeToEnd(long session, bool isUrgent)
    {
        await (isUrgent ? SettleOnce(session) : IoStatus.Ok);
        while (IsUnsettled(session))
        {
            await loop.Delay(Chore.RetryPause);
            await (IsUnsettled(session) ? SettleOnce(session) : IoStatus.Ok);
        }
    }

    private bool IsUnsettled(long session) => _settledThrough < session && View.IsLive && View.Session == session;

    private async Op<IoStatus> SettleOnce(long session)
    {
        using var held = await _settling.Enter();
        if (_settledThrough < session)
        {
            Stop(session);
            if (await endSession(session, _trouble) is not { } split)
            {
                return IoStatus.Offline;
            }

            _settledThrough = session;
            Adopt(split);
        }

        return Verdict;
    }
}
