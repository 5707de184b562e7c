using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Replicas;
using static Twinbay.Firmware.Replicas.ReplicaRules;

namespace Twinbay.Firmware.Mirrors;

/// <summary>How a primary becomes a secondary, and how a secondary comes to follow another array.</summary>
internal static class Demotion
{
    public static async Op FailBack(Leader leader, MirrorConfig mirror, string? peer)
    {
        var (site, leading) = await FindPrimary(leader, mirror, peer);
        using (await leader.TakeTurn())
        {
            // A primary that has been a secondary in between has forgotten the arrays that followed it before.
            mirror = leader.Config.Current(mirror.Id);
            var follows = mirror.Role == MirrorRole.Secondary && mirror.Legs[0].PeerId == site.PeerId && leading.HasLeg;
            await Follow(leader, mirror, site.PeerId, leading.Sequence, !follows || mirror.Legs[0].Scope != SyncScope.Marked);
        }

        if (leader.Config.MirrorById(mirror.Id) is not null)
        {
            // The news says the same, but cannot end an administrator's fracture, and is not waited for.
            await site.Tell();
            await SiteChannel.Ask(leader.Node, site.PeerId, new RunOnPrimary(mirror.Id, new SyncMirror(mirror.Name)),
                Site.Patience);
        }
    }

    /// <summary>Gives up being a primary, or following another array. The caller has the turn for commands.</summary>
    public static async Op Follow(Leader leader, MirrorConfig mirror, Guid peerId, long heardThrough, bool seeksSync)
    {
        var (luns, now) = (leader.Config.LunsOf(mirror), leader.Node.Loop.UtcNow);
        if (mirror.Secondary is { } own && mirror.Legs[0].PeerId == peerId)
        {
            await leader.Change(config =>
                config.WithMirror(mirror.Id, each => each with { Secondary = own with { SeeksSync = seeksSync } }));
            return;
        }

        ArrayConfig Edit(ArrayConfig config) => Following(config, mirror.Id, peerId, heardThrough, seeksSync, now);

        // A refusal comes before hosts are held.
        Edit(leader.Config);
        CheckOnline(leader, luns);
        await leader.Snapshots.SkipUsedId();
        await leader.ChangeAtInstant(luns, Edit);
        var kept = mirror.Role == MirrorRole.Primary ? $"; snapshot {leader.Config.Snapshots[^1].Name} keeps what it held" : "";
        Announce(leader, mirror, peerId, kept);
        if (seeksSync)
        {
            NameSuccessor(leader, mirror, peerId);
        }
    }

    public static ArrayConfig WithDiscarded(ArrayConfig config, string mirror, List<LunConfig> luns, DateTimeOffset now) =>
        SnapshotTaker.With(config,
            SnapshotTaker.Describe(config, SnapshotCommands.FreeName(config, mirror, "-discarded"), luns, now));

    public static void Announce(Leader leader, MirrorConfig before, Guid peerId, string detail)
    {
        leader.Node.Raise(
            EventCode.MirrorDemoted,
            $"this array is now a secondary of mirror {before.Name}, and follows {leader.Config.PeerName(peerId)}{detail}");
        leader.Mirrors.Look();
    }

    /// <summary>
    /// Tells a former primary's other secondary whom to follow, unless a sync of it needed an administrator's word. One that is
    /// not told, or misses it, says that it has no primary.
    /// </summary>
    public static void NameSuccessor(Leader leader, MirrorConfig before, Guid peerId)
    {
        bool SyncsUnasked(LegConfig leg) =>
            leg.IsActive || (leg.State == LegState.SystemFractured && before.Settings.Recovery == RecoveryPolicy.Automatic);

        var others = before.Legs.Where(leg => before.Role == MirrorRole.Primary && leg.PeerId != peerId);
        foreach (var leg in others.Where(SyncsUnasked))
        {
            SiteChannel.Ask(leader.Node, leg.PeerId, new FollowInstead(before.Id, peerId), Site.Patience).Detach();
        }
    }

    /// <summary>A primary's marks for that array, if it has any that count, tell the sync what this side has changed.</summary>
    private static ArrayConfig Following(
        ArrayConfig config, Guid mirrorId, Guid peerId, long heardThrough, bool seeksSync, DateTimeOffset now)
    {
        var mirror = config.Current(mirrorId);
        MirrorRules.CheckNotRestoring(config, mirror);
        var (old, wasPrimary) = (mirror.LegTo(peerId), mirror.Role == MirrorRole.Primary);
        var scope = old is null or { Scope: SyncScope.Full } ? SyncScope.Full : SyncScope.Union;
        var leg = new LegConfig(peerId, old?.Slot ?? 0, old?.Generation ?? config.Sequence, scope, LegState.InStep)
        {
            Session = Math.Max(config.Sequence, (old?.Session ?? 0) + 2),
            Claim = config.Sequence,
            HeardThrough = heardThrough,
            RecoveryPoint = wasPrimary ? now : mirror.Legs[0].RecoveryPoint,
        };
        var secondary = new SecondaryConfig(IsWhole: wasPrimary || mirror.Secondary!.IsWhole)
        {
            SeeksSync = seeksSync,
            Joining = mirror.Secondary?.Joining,
        };
        config = wasPrimary ? WithDiscarded(Golds.Without(config, mirrorId), mirror.Name, config.LunsOf(mirror), now) : config;
        return config.WithMirror(mirrorId, each => each with { Legs = [leg], Secondary = secondary });
    }

    private static async Op<(Site Site, Leading Answer)> FindPrimary(Leader leader, MirrorConfig mirror, string? peer)
    {
        List<Guid> candidates = peer is null ? [.. mirror.Legs.Select(leg => leg.PeerId)] : [leader.Config.Peer(peer).Id];
        var (found, problem) = (new List<(Site, Leading)>(), $"Mirror {mirror.Name} has no other array. Name one with --peer.");
        foreach (var site in candidates.Select(leader.Mirrors.SiteOf))
        {
            try
            {
                found.Add((site, await site.Ask(new ConfirmLeading(mirror.Id))));
            }
            catch (RefusedException refused)
            {
                problem = refused.Message;
            }
        }

        Require(found.Count > 0, problem);
        Require(found.Count == 1, $"Several arrays are primaries of mirror {mirror.Name}. Name the one to follow with --peer.");
        return found[0];
    }
}

/// <param name="Sequence">Of the primary's configuration.</param>
/// <param name="HasLeg">It counts the caller among the mirror's arrays.</param>
internal sealed record Leading(long Sequence, bool HasLeg);

/// <summary>Refused unless the array is a primary that could sync the caller.</summary>
internal sealed record ConfirmLeading(Guid MirrorId) : SiteRequest<Leading>
{
    protected override Op<Leading> Run(Leader leader, Site caller)
    {
        var mirror = leader.Config.Current(MirrorId);
        Require(mirror.Role == MirrorRole.Primary,
            $"Mirror {mirror.Name} is a secondary here, so there is nothing to fail back from.");
        ConfigEdits.CheckRoom(mirror.Legs.Count(leg => leg.PeerId != caller.PeerId), Limits.SecondariesMax, "secondaries");
        return new Leading(leader.Config.Sequence, mirror.LegTo(caller.PeerId) is not null);
    }
}

/// <summary>
/// A secondary is being promoted by force. Its primary closes its LUNs, and keeps its changes until an administrator gives them
/// up. The answer is the sequence of its configuration.
/// </summary>
internal sealed record StepDown(Guid MirrorId) : SiteRequest<long>
{
    protected override async Op<long> Run(Leader leader, Site caller)
    {
        var asked = leader.Node.Loop.Now;
        using var turn = await leader.TakeTurn();
        var mirror = leader.Config.Current(MirrorId);
        var leg = mirror.Leg(leader.Config, caller.PeerId);
        Require(leader.Node.Loop.Now - asked < Site.Patience, "The request is out of date.");
        await (mirror.Role == MirrorRole.Primary
            ? Demotion.Follow(leader, mirror, caller.PeerId, leg.HeardThrough, seeksSync: false) : Op.Done);
        return leader.Config.Sequence;
    }
}

/// <summary>A primary that has stepped down names its successor to its other secondary.</summary>
internal sealed record FollowInstead(Guid MirrorId, Guid PrimaryId) : SiteRequest<bool>
{
    protected override async Op<bool> Run(Leader leader, Site caller)
    {
        using var turn = await leader.TakeTurn();
        var mirror = leader.Config.Current(MirrorId).Following(caller.PeerId);
        var follows = leader.Config.Peers.Exists(peer => peer.Id == PrimaryId);
        await (follows ? Demotion.Follow(leader, mirror, PrimaryId, heardThrough: 0, seeksSync: true) : Op.Done);
        return follows;
    }
}
