using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;
using static Twinbay.Firmware.Replicas.ReplicaRules;

namespace Twinbay.Firmware.Mirrors;

/// <summary>
/// They hold the turn for commands only while they change this array, so each change checks again what it assumes.
/// </summary>
internal static class MirrorCommands
{
    private static readonly TimeSpan NewsPatience = TimeSpan.FromSeconds(2);

    public static async Op Run(Leader leader, MirrorCommand command)
    {
        await (command switch
        {
            CreateMirror create => MirrorMaking.Create(leader, create),
            _ => Run(leader, leader.Config.Mirror(command.Name), command),
        });
        leader.Mirrors.Events.Announce();
        await SpreadNews(leader, leader.Config.Mirrors.Find(mirror => Names.Same(mirror.Name, command.Name)));
    }

    /// <summary>Takes the turn, and commits a change to one mirror.</summary>
    public static async Op Change(Leader leader, Guid mirrorId, Func<ArrayConfig, MirrorConfig, MirrorConfig> change)
    {
        using var turn = await leader.TakeTurn();
        await leader.Change(config => config.WithMirror(config.Current(mirrorId).Id, mirror => change(config, mirror)));
    }

    private static Op Run(Leader leader, MirrorConfig mirror, MirrorCommand command) => command switch
    {
        AddSecondary add => MirrorMaking.AddSecondary(leader, mirror.AsPrimary(), add),
        RemoveSecondary remove => MirrorEnding.RemoveSecondary(leader, mirror.AsPrimary(), remove),
        DeleteMirror delete => MirrorEnding.Delete(leader, mirror, delete.Force),
        ChangeMirrorLuns change => MirrorMaking.ChangeLuns(leader, mirror.AsPrimary(), change),
        StartDrill start => Drills.Start(leader, mirror.Id, start.Group),
        EndDrill => Drills.End(leader, mirror.Id),
        PromoteMirror promote => Promotion.Promote(leader, mirror, promote.Kind, promote.IsIncomplete),
        FailBackMirror failBack => Demotion.FailBack(leader, mirror, failBack.Peer),
        PrimaryCommand passed when mirror.Role == MirrorRole.Secondary => PassOn(leader, mirror, passed),
        SetMirror set => Set(leader, mirror, set),
        FractureMirror fracture =>
            ChangeLegs(leader, mirror, fracture, (each, leg) => Fractured(each, leg, leader.Node.Loop.UtcNow)),
        SuspendMirror suspend =>
            ChangeLegs(leader, mirror, suspend, (each, leg) => Suspended(each, leg, leader.Node.Loop.UtcNow)),
        ClearMirrorAlert clear => ClearAlert(leader, mirror, clear),
        SyncMirror sync => Sync(leader, mirror, sync),
        _ => throw new ArgumentOutOfRangeException(nameof(command), command, "The command has no row in this table."),
    };

    public static LegConfig Fractured(MirrorConfig mirror, LegConfig leg, DateTimeOffset now) =>
        leg.State is LegState.Promoted or LegState.Conflict
            ? leg with { BlocksWrites = false }
            : LegChanges.Stopped(mirror, leg, LegState.AdminFractured, cause: null, now);

    private static async Op PassOn(Leader leader, MirrorConfig mirror, PrimaryCommand command)
    {
        var leg = mirror.LegsFor(leader.Config, command.Peer)[0];
        await leader.Mirrors.SiteOf(leg.PeerId).Ask(new RunOnPrimary(mirror.Id, command));
    }

    private static Op ChangeLegs(
        Leader leader, MirrorConfig mirror, PrimaryCommand command, Func<MirrorConfig, LegConfig, LegConfig> change) =>
        Change(leader, mirror.Id, (config, current) => current.AsPrimary().LegsFor(config, command.Peer)
            .Aggregate(current, (next, leg) => next.WithLeg(leg.PeerId, each => change(current, each))));

    /// <summary>A secondary that cannot take the new mode would stop following, so each that answers is asked first.</summary>
    private static async Op Set(Leader leader, MirrorConfig mirror, SetMirror set)
    {
        if (set.Mode is { } mode && mode != mirror.Mode)
        {
            MirrorRules.CheckMode(leader.Config, mirror, mode);
            foreach (var site in mirror.Legs.Select(leg => leader.Mirrors.SiteOf(leg.PeerId)).Where(site => site.IsReachable))
            {
                await site.Ask(new ConfirmMode(mirror.Id, mode));
            }
        }

        await Change(leader, mirror.Id, (config, each) => Set(config, each.AsPrimary(), set, leader.Node.Loop.UtcNow));
    }

    private static MirrorConfig Set(ArrayConfig config, MirrorConfig mirror, SetMirror set, DateTimeOffset now)
    {
        var mode = set.Mode ?? mirror.Mode;
        MirrorRules.CheckMode(config, mirror, mode);
        MirrorRules.CheckNote(config, mirror.Id, set.Note);
        var settings = MirrorRules.Checked(set.Over(mirror.Settings, mode));
        LegConfig Changed(LegConfig leg)
        {
            leg = mode != mirror.Mode && leg.IsLive
                ? LegChanges.Stopped(mirror, leg, LegState.Queued, "its mode has changed", now)
                : leg;
            return leg with
            {
                BlocksWrites = leg.BlocksWrites && settings.Split == SplitPolicy.Manual
                && mode == ReplicationMode.Sync
            };
        }

        return mirror.WithLegs(Changed) with { Mode = mode, Settings = settings };
    }

    private static LegConfig Suspended(MirrorConfig mirror, LegConfig leg, DateTimeOffset now)
    {
        Require(
            leg.IsActive || leg.State == LegState.AdminFractured,
            $"Mirror {mirror.Name} is fractured, so its changes cannot be sent. Sync it first, or add --force.");
        return leg.State == LegState.AdminFractured ? leg
            : mirror.Mode != ReplicationMode.Sync
            ? LegChanges.Stopped(mirror, leg, LegState.Queued, "it is being suspended", now) with { SuspendsAfter = true }
            : leg.State == LegState.InStep ? Fractured(mirror, leg, now)
            : leg with { SuspendsAfter = true };
    }

    private static async Op ClearAlert(Leader leader, MirrorConfig mirror, ClearMirrorAlert command)
    {
        await ChangeLegs(leader, mirror, command, (_, leg) => leg with { Alert = null });
        foreach (var leg in mirror.LegsFor(leader.Config, command.Peer).Where(_ => command.ClearsLongest))
        {
            await leader.Mirrors.WorkerOf(mirror, leg).History.ClearLongest();
        }
    }

    private static async Op Sync(Leader leader, MirrorConfig mirror, SyncMirror command)
    {
        var sequences = new Dictionary<Guid, long>();
        foreach (var site in mirror.LegsFor(leader.Config, command.Peer).Select(leg => leader.Mirrors.SiteOf(leg.PeerId)))
        {
            sequences[site.PeerId] = await site.Ask(new ConfirmFollowing(mirror.Id));
            await site.Tell();
        }

        await ChangeLegs(leader, mirror, command, (each, leg) => each.Sends(leg) && !command.Full && !command.SkipsGold
            ? leg with { SuspendsAfter = false }
            : LegChanges.Stopped(each, leg, LegState.Queued, "an administrator asked", leader.Node.Loop.UtcNow) with
            {
                Scope = command.Full ? SyncScope.Full : leg.Scope,
                HeardThrough = Math.Max(leg.HeardThrough, sequences.GetValueOrDefault(leg.PeerId)),
                SkipsGold = command.SkipsGold,
                SuspendsAfter = false,
            });
    }

    /// <summary>So that the other array shows the change by the time that the command returns, unless it is slow.</summary>
    private static async Op SpreadNews(Leader leader, MirrorConfig? mirror)
    {
        var sites = mirror?.Legs.Select(leg => leader.Mirrors.SiteOf(leg.PeerId)).Where(site => site.IsReachable) ?? [];
        var telling = Ops.All(sites.Select(site => site.Tell()));
        for (var end = leader.Node.Loop.Now + NewsPatience; !telling.IsCompleted && leader.Node.Loop.Now < end;)
        {
            await leader.Node.Loop.Delay(Node.RetryInterval);
        }

        telling.Detach();
    }
}

/// <summary>A secondary's command, for its own leg.</summary>
internal sealed record RunOnPrimary(Guid MirrorId, PrimaryCommand Command) : SiteRequest<bool>
{
    protected override async Op<bool> Run(Leader leader, Site caller)
    {
        var mirror = leader.Config.Current(MirrorId);
        Require(mirror.Role == MirrorRole.Primary, $"Mirror {mirror.Name} is a secondary here too. Promote one side.");
        mirror.Leg(leader.Config, caller.PeerId);
        await leader.Execute(Command with { Name = mirror.Name, Peer = Command is SetMirror ? null : caller.Name });
        return true;
    }
}

/// <summary>Refused if this array's enablers have no room for the mirror in that mode.</summary>
internal sealed record ConfirmMode(Guid MirrorId, ReplicationMode Mode) : SiteRequest<bool>
{
    protected override Op<bool> Run(Leader leader, Site caller)
    {
        if (leader.Config.MirrorById(MirrorId) is { } mirror)
        {
            MirrorRules.CheckMode(leader.Config, mirror, Mode);
        }

        return true;
    }
}

/// <summary>Refused unless the mirror follows the caller. The answer is the sequence of the configuration.</summary>
internal sealed record ConfirmFollowing(Guid MirrorId) : SiteRequest<long>
{
    protected override Op<long> Run(Leader leader, Site caller)
    {
        var mirror = leader.Config.Current(MirrorId);
        Require(
            mirror.Role == MirrorRole.Secondary,
            $"Mirror {mirror.Name} is a primary here too, so nothing is overwritten. " +
            $"Run `twinbay mirror failback {mirror.Name}` on the array that is to give up its changes.");
        mirror.Following(caller.PeerId);
        return leader.Config.Sequence;
    }
}
