using System.Collections.Immutable;
using Twinbay.Drivers.Mirror;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Peer;

namespace Twinbay.Firmware.Mirrors;

/// <summary>
/// This SP's routes to secondaries. They follow each view as it arrives, ahead of the lanes, which may be busy.
/// </summary>
internal sealed class MirrorRoutes(Node node)
{
    private readonly Dictionary<(Guid MirrorId, Guid PeerId), MirrorRoute> _routes = [];
    private readonly Dictionary<Guid, PeerLine> _lines = [];
    private ImmutableList<MirrorConfig> _matched = [];

    public MirrorRoute? Find(Guid mirrorId, Guid peerId) => _routes.GetValueOrDefault((mirrorId, peerId));

    /// <summary>
    /// A lane that still builds from an older view may ask for one that has gone, and gets one that sends nothing.
    /// </summary>
    public MirrorRoute To(Guid mirrorId, Guid peerId) => Find(mirrorId, peerId) ?? NewRoute(mirrorId, peerId);

    public void Match(ArrayConfig config)
    {
        var (old, changed) = Splice<MirrorConfig>.Changes(_matched, config.Mirrors);
        var gone = old.Where(mirror => mirror.Role == MirrorRole.Primary)
            .SelectMany(mirror => mirror.Legs, (mirror, leg) => (mirror.Id, leg.PeerId)).ToHashSet();
        _matched = config.Mirrors;
        foreach (var mirror in changed.Where(mirror => mirror.Role == MirrorRole.Primary))
        {
            foreach (var leg in mirror.Legs)
            {
                var tracks = leg.Scope != SyncScope.Full || leg.State == LegState.Syncing;
                gone.Remove((mirror.Id, leg.PeerId));
                (_routes[(mirror.Id, leg.PeerId)] = To(mirror.Id, leg.PeerId)).Follow(
                    new RouteView(leg.Session, mirror.Sends(leg), tracks, mirror.Settings.Timeout, mirror.Settings.Rate),
                    new Split(config.Sequence, leg.BlocksWrites));
            }
        }

        foreach (var key in gone)
        {
            _routes.Remove(key, out var route);
            route!.Follow(route.View with { IsLive = false }, new Split(config.Sequence, BlocksWrites: false));
        }
    }

    private MirrorRoute NewRoute(Guid mirrorId, Guid peerId)
    {
        var line = _lines.GetValueOrDefault(peerId) ?? (_lines[peerId] = new PeerLine(node.Loop, node.Links.To(peerId)));
        return new MirrorRoute(node.Loop, line, async (session, trouble) =>
        {
            var split = await node.AskLeader(new EndLegSession(mirrorId, peerId, session, trouble));

            // A view would not do: it waits for the lanes, which may wait for this write.
            await node.Control.Ask(new StopSending(mirrorId, peerId, session));
            return split;
        });
    }
}

/// <summary>Answers once no boot or takeover can find the session live.</summary>
internal sealed record EndLegSession(Guid MirrorId, Guid PeerId, long Session, Trouble Trouble) : LeaderRequest<Split?>
{
    protected override async Op<Split?> Run(Leader leader)
    {
        bool IsLive(MirrorConfig mirror, LegConfig leg) =>
            mirror.Role == MirrorRole.Primary && mirror.Sends(leg) && leg.Session == Session;
        var isDurable = await leader.Mirrors.Edits.Commit(config => config.WithLeg(
            MirrorId, PeerId,
            (mirror, leg) =>
                IsLive(mirror, leg) ? LegChanges.After(Trouble, config, mirror, leg, leader.Node.Loop.UtcNow) : leg));
        var blocks = leader.Config.MirrorById(MirrorId)?.LegTo(PeerId) is { BlocksWrites: true };
        return isDurable ? new Split(leader.Config.Sequence, blocks) : null;
    }
}

internal sealed record StopSending(Guid MirrorId, Guid PeerId, long Session) : Request<bool>
{
    public override Op<bool> Run(Node node)
    {
        node.Routes.Find(MirrorId, PeerId)?.Stop(Session);
        return true;
    }
}

/// <summary>Answers true once the marks of that generation durably no longer count.</summary>
internal sealed record LoseIntentLog(Guid MirrorId, Guid PeerId, long Generation, int LunId) : LeaderRequest<bool>
{
    protected override Op<bool> Run(Leader leader) => leader.Mirrors.Edits.Commit(config => config.WithLeg(
        MirrorId, PeerId, (mirror, leg) => leg.Generation != Generation ? leg : LegChanges.Untracked(
            mirror, leg, config.Sequence, leader.Node.Loop.UtcNow,
            $"the write intent log of LUN {config.LunById(LunId)?.Name} found no space or is damaged, " +
            "so the next sync compares everything")));
}
