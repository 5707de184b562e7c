using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Replicas;
using static Twinbay.Firmware.Replicas.ReplicaRules;

namespace Twinbay.Firmware.Mirrors;

/// <summary>
/// How a secondary becomes a primary. Where the old primary answers, it steps down first, so that there are never two.
/// </summary>
internal static class Promotion
{
    public static async Op Promote(Leader leader, MirrorConfig mirror, PromoteKind kind, bool isIncomplete)
    {
        Require(mirror.Role == MirrorRole.Secondary,
            $"Mirror {mirror.Name} is a primary here already. Promote it on a secondary's array.");
        var site = leader.Mirrors.SiteOf(mirror.Legs[0].PeerId);
        CheckOnline(leader, leader.Config.LunsOf(mirror));
        try
        {
            if (kind != PromoteKind.LocalOnly)
            {
                await Swap(leader, site, mirror);
                return;
            }
        }
        catch (RefusedException refused) when (kind == PromoteKind.Normal)
        {
            throw new RefusedException(
                refused.Kind,
                $"{refused.Message} To take over with the image that is here, and lose what it lacks, add --force.");
        }
        catch (RefusedException refused)
        {
            // One that has let a request go unanswered is not waited for a second time.
            kind = refused.Kind == Refusal.Interrupted ? PromoteKind.LocalOnly : kind;
        }

        // All that can be checked is checked before the primary is asked to close its LUNs.
        mirror = leader.Config.Current(mirror.Id);
        CheckUsable(leader.Config, mirror, isIncomplete);
        if (mirror.Secondary is { IsWhole: false })
        {
            leader.Config.LunsOf(mirror).ForEach(lun => Restores.CheckMapMayFit(leader, lun));
        }

        var steppedDown = kind == PromoteKind.Force
            ? await SiteChannel.Ask(leader.Node, site.PeerId, new StepDown(mirror.Id), Site.Patience) : null;
        using var turn = await leader.TakeTurn();
        if (leader.Config.Current(mirror.Id) is { Role: MirrorRole.Secondary } current)
        {
            var heardThrough = steppedDown is { Refusal: null } ? steppedDown.Value : 0;
            try
            {
                await Seize(leader, current.Following(site.PeerId), heardThrough, isIncomplete);
            }
            catch (RefusedException refused) when (steppedDown is { Refusal: null })
            {
                throw new RefusedException(
                    refused.Kind,
                    $"{refused.Message} The primary has closed its LUNs already, so promote one side with --force.");
            }
        }
    }

    /// <summary>The old primary has handed over at the end of this side's session, and all of that is flushed here.</summary>
    public static async Op TakeOver(Leader leader, MirrorConfig mirror, long heardThrough)
    {
        await leader.Hold(leader.Config.LunsOf(mirror), () => leader.CommitWhileHeld(
            config => Golds.Without(config, mirror.Id).WithMirror(mirror.Id, each => AsPrimary(each, leg => leg with
            {
                State = LegState.InStep,
                Scope = SyncScope.Marked,
                Generation = config.Sequence,
                Session = leg.Session + 1,
                HeardThrough = heardThrough,
                LastSyncBytes = 0,
                RecoveryPoint = leader.Node.Loop.UtcNow,
            })),
            essential: true));
        leader.Node.Raise(
            EventCode.MirrorPromoted,
            $"this array is now the primary of mirror {mirror.Name}, and {leader.Config.PeerName(mirror.Legs[0].PeerId)} " +
            $"follows it");
    }

    private static async Op Swap(Leader leader, Site site, MirrorConfig mirror)
    {
        var sizes = leader.Config.LunsOf(mirror).ConvertAll(lun => lun.SizeBytes);
        var handed = await site.Ask(new HandOver(mirror.Id, mirror.Legs[0].Session, [.. sizes]));
        using var turn = await leader.TakeTurn();
        if (leader.Config.Current(mirror.Id) is { Role: MirrorRole.Secondary } current)
        {
            Require(current.Following(site.PeerId).Legs[0].Session == handed.Session, "The mirror has changed meanwhile.");
            await TakeOver(leader, current, handed.Sequence);
        }
    }

    /// <summary>Its marks go on from what it has: nothing for a true secondary, or its own changes if it was a primary.</summary>
    private static async Op Seize(Leader leader, MirrorConfig mirror, long heardThrough, bool isIncomplete)
    {
        var (luns, isWhole) = (leader.Config.LunsOf(mirror), mirror.Secondary!.IsWhole);
        ArrayConfig Promoted(ArrayConfig config)
        {
            CheckUsable(config, config.Current(mirror.Id), isIncomplete);
            config = isWhole ? config : Golds.RollBack(config, mirror);
            return config.WithMirror(mirror.Id, each => AsPrimary(each, leg => leg with
            {
                State = LegState.Promoted,
                Scope = leg.Scope == SyncScope.Full ? SyncScope.Full : SyncScope.Marked,
                HeardThrough = Math.Max(leg.HeardThrough, heardThrough),
                RecoveryPoint = null,
            }));
        }

        await (isWhole ? leader.ChangeAtInstant(luns, Promoted, essential: true) : Restores.Start(leader, luns, Promoted));
        leader.Copies.Look();
        var image = isWhole ? "the image that it had" : "its gold snapshot's image";
        image += mirror.Secondary.Joining is null ? "" : $", which leaves out {JoiningOf(leader.Config, mirror)}";
        leader.Node.Raise(
            EventCode.MirrorPromoted,
            $"this array is now a primary of mirror {mirror.Name}, with {image}; " +
            $"{leader.Config.PeerName(mirror.Legs[0].PeerId)} may have changes that it lacks");
    }

    private static MirrorConfig AsPrimary(MirrorConfig mirror, Func<LegConfig, LegConfig> change) =>
        mirror.WithLegs(leg => change(leg with { Claim = 0 })) with { Secondary = null };

    private static void CheckUsable(ArrayConfig config, MirrorConfig mirror, bool isIncomplete)
    {
        Require(
            config.HoldsInstant(mirror),
            $"Mirror {mirror.Name} holds no usable image here: " + (mirror.Mode == ReplicationMode.Stack
                ? "a stack mirror's secondary has one only while it is suspended."
                : "a sync that started without one has not ended. Let it finish.") +
            " To open the LUNs as they are, delete the mirror with --force.");
        Require(
            isIncomplete || config.HasUsableImage(mirror),
            $"The image of mirror {mirror.Name} here leaves out {JoiningOf(config, mirror)}, since no sync has ended after the " +
            "addition. Let it finish. To take over with the other LUNs, and without that data, add --incomplete.");
    }

    private static string JoiningOf(ArrayConfig config, MirrorConfig mirror) =>
        string.Join(", ", config.LunsOf(mirror).Where(lun => mirror.IsJoining(lun.Id)).Select(lun => $"LUN {lun.Name}"));
}
