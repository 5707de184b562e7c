using Twinbay.Firmware.Events;
using Twinbay.Firmware.Peer;

namespace Twinbay.Firmware.Cluster;

/// <summary>Judges a silent peer, by its heartbeats and by what the power switch can see of it.</summary>
internal sealed class PeerWatch(Node node)
{
    // The leader gives up first, so that a cut interconnect normally leaves it serving.
    private const int LeaderSilentBeatsMax = 6;
    private const int FollowerSilentBeatsMax = 8;

    /// <summary>A silent peer that the hardware shows awake may only be starved or pausing, so it gets 8 s more.</summary>
    private const int AwakeExtraBeats = 40;

    private (long Incarnation, TimeSpan Since)? _frozen;

    /// <summary>Set from the moment that the peer may write on this SP's behalf or rely on its NVRAM.</summary>
    public long? Incarnation { get; set; }

    public bool IsOff => Incarnation is { } peer && !Power.IsPeerOn(peer);

    private IPowerSwitch Power => node.Board.Power;

    /// <summary>
    /// A joiner learns the leader's incarnation late, but must be as patient before that: the leader already counts on it, and
    /// would fence it for closing the link.
    /// </summary>
    private bool IsAwake =>
        Incarnation is { } peer ? Power.IsPeerAwake(peer) : node.Leader is null && Power.FindFrozenPeer() is null;

    /// <summary>Whether the link may stay up after so many silent beats.</summary>
    public bool Tolerates(int silentBeats)
    {
        var overdue = silentBeats - (node.Leader is null ? FollowerSilentBeatsMax : LeaderSilentBeatsMax);
        var isAwake = overdue is >= 0 and < AwakeExtraBeats && IsAwake;
        if (isAwake && overdue == 0 && Incarnation is not null)
        {
            node.Raise(EventCode.SpSlow, $"SP {node.Sp.Peer()} is silent but still runs; waiting for it before taking over");
        }

        return isAwake || overdue < 0;
    }

    /// <summary>
    /// Called between a booting SP's attempts to join. A frozen peer serves nobody and keeps this SP out, so it is fenced as
    /// by a follower, provided that its NVRAM is there to start from. One on another host is not killed by that, and reboots with
    /// its own.
    /// </summary>
    public async Op FenceIfFrozen()
    {
        if (Power.FindFrozenPeer() is not { } peer || !(node.Board.IsApart || node.Board.PeerNvram.IsReachable))
        {
            _frozen = null;
        }
        else if (_frozen?.Incarnation != peer)
        {
            _frozen = (peer, node.Loop.Now);
        }
        else if (node.Loop.Now - _frozen.Value.Since >= PeerLink.BeatInterval * FollowerSilentBeatsMax)
        {
            node.Raise(EventCode.SpLost, node.Board.IsApart
                ? "an SP that ran the array has fallen silent; fencing it"
                : $"SP {node.Sp.Peer()} is frozen; fencing it and starting the array without it");
            await Power.ResetPeer(peer);
        }
    }
}
