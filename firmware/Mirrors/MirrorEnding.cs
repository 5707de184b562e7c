using System.Collections.Immutable;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Replicas;

namespace Twinbay.Firmware.Mirrors;

/// <summary>Ends a mirror, or one of its legs. The LUNs stay, each with the best image that it has.</summary>
internal static class MirrorEnding
{
    public static async Op RemoveSecondary(Leader leader, MirrorConfig mirror, RemoveSecondary command)
    {
        var leg = mirror.LegsFor(leader.Config, command.Peer)[0];
        await Dismiss(leader, mirror, [leg], command.Force);
        await MirrorCommands.Change(leader, mirror.Id, (_, each) => WithoutLeg(each.AsPrimary(), leg.PeerId));
    }

    public static async Op Delete(Leader leader, MirrorConfig mirror, bool isForced)
    {
        if (mirror.Role == MirrorRole.Primary)
        {
            await Dismiss(leader, mirror, [.. mirror.Legs], isForced);
        }
        else if (!isForced)
        {
            await WithAdvice(() => leader.Mirrors.SiteOf(mirror.Legs[0].PeerId).Ask(new EndMirror(mirror.Id)));
        }

        using var turn = await leader.TakeTurn();
        await (leader.Config.MirrorById(mirror.Id) is { } left ? Remove(leader, left) : Op.Done);
    }

    public static MirrorConfig WithoutLeg(MirrorConfig mirror, Guid peerId) =>
        mirror with { Legs = mirror.Legs.RemoveAll(leg => leg.PeerId == peerId) };

    /// <summary>A secondary in the middle of a sync goes back to its gold snapshot, which stays as an ordinary one.</summary>
    public static async Op Remove(Leader leader, MirrorConfig mirror)
    {
        ArrayConfig Without(ArrayConfig config) =>
            Golds.Release(config, mirror.Id) is var next
                ? next with { Mirrors = next.Mirrors.Remove(next.Current(mirror.Id)) } : next;
        var luns = leader.Config.LunsOf(mirror);
        await (mirror.GoldId is null ? Op.Done : leader.Snapshots.SkipUsedId());
        var gold = Golds.StandingFor(leader.Config, luns);
        if (gold is not null)
        {
            try
            {
                await Restores.Start(leader, luns, config => Without(Golds.RollBack(config, mirror)));
                leader.Copies.Look();
                return;
            }
            catch (RefusedException)
            {
                // A full or failed pool must not keep the mirror from ending. The snapshot can be rolled back to later.
            }
        }

        await leader.Change(Without);
        if (gold is not null)
        {
            leader.Node.Raise(
                EventCode.RestoreAbandoned,
                $"mirror {mirror.Name} ended in a sync, and its LUNs could not be rolled back, so they hold parts of two " +
                "images. Before hosts use them, free space or mend the pool, " +
                $"and run `twinbay snapshot rollback {gold.Name}`");
        }
    }

    /// <summary>Unless it is forced, it changes nothing if one of them does not answer.</summary>
    private static async Op Dismiss(Leader leader, MirrorConfig mirror, List<LegConfig> legs, bool isForced)
    {
        var sites = legs.ConvertAll(leg => leader.Mirrors.SiteOf(leg.PeerId));
        foreach (var site in sites.Where(_ => !isForced))
        {
            await WithAdvice(() => site.Ask(new Greet()));
        }

        await MirrorCommands.Change(leader, mirror.Id, (_, current) => sites.Aggregate(current.AsPrimary(), (next, site) =>
            next.WithLeg(site.PeerId, leg => MirrorCommands.Fractured(current, leg, leader.Node.Loop.UtcNow))));
        foreach (var site in sites)
        {
            var leave = new LeaveMirror(mirror.Id, []);
            await (isForced
                ? Forget(SiteChannel.Ask(leader.Node, site.PeerId, leave, Site.Patience)) : WithAdvice(() => site.Ask(leave)));
        }
    }

    private static async Op Forget<T>(Op<T> operation) => await operation;

    private static async Op WithAdvice(Func<Op<bool>> ask)
    {
        try
        {
            await ask();
        }
        catch (RefusedException refused)
        {
            throw new RefusedException(refused.Kind, $"{refused.Message} To end it on this array alone, add --force.");
        }
    }
}

internal sealed record Greet : SiteRequest<bool>
{
    protected override Op<bool> Run(Leader leader, Site caller) => true;
}

/// <summary>A secondary of the caller leaves the mirror. A primary only forgets the caller.</summary>
/// <param name="NewLuns">Those to delete, of a secondary that has only just been made.</param>
internal sealed record LeaveMirror(Guid MirrorId, ImmutableList<int> NewLuns) : SiteRequest<bool>
{
    protected override async Op<bool> Run(Leader leader, Site caller)
    {
        using var turn = await leader.TakeTurn();
        if (leader.Config.MirrorById(MirrorId) is not { } mirror || mirror.LegTo(caller.PeerId) is not { } leg)
        {
            return true;
        }

        await (mirror.Role == MirrorRole.Secondary
            ? MirrorEnding.Remove(leader, mirror)
            : leader.Change(config => config.WithMirror(MirrorId, each => MirrorEnding.WithoutLeg(each, caller.PeerId))));
        leader.Node.Raise(EventCode.MirrorRemoved, $"array {caller.Name} has ended mirror {mirror.Name} with this one");
        foreach (var lun in leader.Config.LunsOf(mirror).Where(lun => leg.Session == 0 && NewLuns.Contains(lun.Id)))
        {
            await LunCommands.Delete(leader, new DeleteLun(lun.Name));
        }

        return true;
    }
}

/// <summary>A secondary asks its primary to end the mirror everywhere.</summary>
internal sealed record EndMirror(Guid MirrorId) : SiteRequest<bool>
{
    protected override async Op<bool> Run(Leader leader, Site caller)
    {
        if (leader.Config.MirrorById(MirrorId) is { Role: MirrorRole.Primary } mirror && mirror.LegTo(caller.PeerId) is not null)
        {
            await leader.Execute(new DeleteMirror(mirror.Name, Force: false));
        }

        return true;
    }
}
