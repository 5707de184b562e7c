using System.Collections.Immutable;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;
using static Twinbay.Firmware.Replicas.ReplicaRules;

namespace Twinbay.Firmware.Mirrors;

/// <param name="Sizes">A LUN that has been a primary may be the larger one.</param>
internal sealed record OpenedSession(long Session, long Sequence, SyncScope Scope, long Claim, bool HasImage,
    ImmutableList<long> Sizes);

/// <summary>Asks a secondary to end whatever session it has, keep its image in a gold snapshot, and open a new session.</summary>
/// <param name="Sequence">Of the primary's configuration.</param>
internal sealed record OpenSession(
    Guid MirrorId, ReplicationMode Mode, long Sequence, long LastSession, bool SkipsGold, ImmutableList<Guid> Keys,
    ImmutableList<long> Sizes) : SiteRequest<OpenedSession>
{
    protected override async Op<OpenedSession> Run(Leader leader, Site caller)
    {
        var after = await leader.Mirrors.Sessions.Take(new SessionStep(
            MirrorId, NeedsHold: true, () => Prepare(leader, caller), config => Opened(config, leader.Node.Loop.UtcNow)));
        var mirror = after.Current(MirrorId);
        var leg = mirror.Legs[0];
        return new OpenedSession(
            leg.Session, after.Sequence, leg.Scope, leg.Claim, after.HasUsableImage(mirror),
            [.. after.LunsOf(mirror).Select(lun => lun.SizeBytes)]);
    }

    private async Op Prepare(Leader leader, Site caller)
    {
        var mirror = leader.Config.Current(MirrorId).Following(caller.PeerId);
        Require(Sequence >= mirror.Legs[0].HeardThrough && LastSession < long.MaxValue / 2, "The request is out of date.");
        Require(
            mirror.Members.Select(member => member.Key).SequenceEqual(Keys),
            $"Mirror {mirror.Name} has other LUNs here. Fracture it, and repeat the command that added or removed one.");
        CheckOnline(leader, leader.Config.LunsOf(mirror));
        await MirrorSizes.Reach(leader, mirror, Sizes);
        await leader.Snapshots.SkipUsedId();
    }

    private ArrayConfig Opened(ArrayConfig config, DateTimeOffset now)
    {
        var mirror = config.Current(MirrorId);
        MirrorRules.CheckMode(config, mirror, Mode);
        if (mirror.Mode != ReplicationMode.Sync && mirror.Secondary!.HandedOver == LastSession)
        {
            // The caller missed the handover and was promoted by force, so it went back to the image before the last update.
            config = Demotion.WithDiscarded(config, mirror.Name, config.LunsOf(mirror), now);
        }

        config = SkipsGold
            ? Golds.Without(config, MirrorId) : mirror.Secondary!.IsWhole ? Golds.With(config, mirror, now) : config;
        var session = Math.Max(config.Sequence, Math.Max(LastSession, mirror.Legs[0].Session) + 1);
        return config.WithMirror(MirrorId, each => each with
        {
            Legs = [each.Legs[0] with { Session = session, HeardThrough = Sequence }],
            Mode = Mode,
            Secondary = each.Secondary! with { IsWhole = false, IsOpen = true, SeeksSync = false, HandedOver = null },
        });
    }
}

/// <summary>
/// Tells a secondary that its LUNs now hold one instant of the primary. A synchronous one's session goes on. The answer is the
/// sequence of its configuration.
/// </summary>
/// <param name="Age">Of that instant.</param>
/// <param name="Sizes">The primary's LUNs may have grown since the session was opened.</param>
internal sealed record FinishSession(Guid MirrorId, long Session, long Bytes, TimeSpan Age, ImmutableList<long> Sizes)
    : SiteRequest<long>
{
    protected override async Op<long> Run(Leader leader, Site caller)
    {
        var point = leader.Node.Loop.UtcNow - TimeSpan.FromTicks(Math.Clamp(Age.Ticks, 0, TimeSpan.TicksPerDay * 3650));
        var step = new SessionStep(MirrorId, NeedsHold: false, () => Prepare(leader, caller), config => Finished(config, point));
        return (await leader.Mirrors.Sessions.Take(step)).Sequence;
    }

    private async Op Prepare(Leader leader, Site caller)
    {
        var mirror = leader.Config.Current(MirrorId).Following(caller.PeerId);
        Require(mirror.Legs[0].Session == Session && mirror.Secondary!.IsOpen, "The session has ended, and has to start again.");
        await MirrorSizes.Reach(leader, mirror, Sizes);
    }

    private ArrayConfig Finished(ArrayConfig config, DateTimeOffset point) =>
        Golds.Without(config, MirrorId).WithMirror(MirrorId, each => each.WithLegs(leg => leg with
        {
            Scope = SyncScope.Marked,
            Generation = leg.Scope == SyncScope.Marked ? leg.Generation : config.Sequence,
            LastSyncBytes = Bytes,
            RecoveryPoint = point,
        }) with
        {
            Secondary = each.Secondary! with
            {
                IsWhole = true,
                IsOpen = each.Mode == ReplicationMode.Sync,
                SeeksSync = false,
                Joining = null,
            },
        });
}
