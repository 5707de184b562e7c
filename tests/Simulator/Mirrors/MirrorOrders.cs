using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Simulator.Actors;
using Twinbay.Simulator.Hosts;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.Mirrors;

/// <summary>Gives the commands about one mirror, one at a time, and tells the model what each promises.</summary>
internal sealed class MirrorOrders(MirrorModel mirror)
{
    private const int ReadSectors = 512;

    private int _names;

    public MirrorModel Mirror => mirror;

    public MirrorWatch Watch { get; } = new(mirror);

    /// <summary>Makes the LUNs on the first site, lets the hosts fill them, and mirrors them to the others.</summary>
    /// <param name="luns">Named as <see cref="LunModel"/> names their numbers.</param>
    public static async Op<MirrorOrders> Create(
        string name, List<Site> sites, List<(int Number, CreateLun Command)> luns, MirrorSettings settings, Func<Side, Op> fill,
        ReplicationMode mode = ReplicationMode.Sync)
    {
        var sides = sites.ConvertAll(site => new Side(site, luns.ConvertAll(lun => site.NewLun(lun.Number))));
        var first = sites[0];
        foreach (var (lun, (_, create)) in sides[0].Luns.Zip(luns))
        {
            await first.Demand(create);
            await first.Demand(new ExportLun(lun.Name, Administrator.Group, lun.Number));
            lun.Facts = LunFacts.Of((await first.Sps.Inspect()).Config, lun.Name);
            lun.Volatile.Set(create.Sync == SyncPolicy.Standard, first.Scene.World.Now);
        }

        first.Scene.Model.Luns.AddRange(sides[0].Luns);
        await fill(sides[0]);
        var orders = new MirrorOrders(new MirrorModel(name, sides) { MayLoseImages = mode == ReplicationMode.Stack });
        await first.Demand(new CreateMirror(
            name, [.. luns.Select(lun => lun.Command.Name)], sites[1].Name, mode, settings, new SecondaryOptions()));
        foreach (var side in sides[1..])
        {
            await (side == sides[1] ? Op.Done : first.Demand(new AddSecondary(name, side.Site.Name, new SecondaryOptions())));
            foreach (var lun in side.Luns)
            {
                await side.Site.Demand(new ExportLun(lun.Name, Administrator.Group, lun.Number));
            }

            await orders.Watch.Look(side);
            side.Site.Scene.Model.Luns.AddRange(side.Luns);
        }

        await orders.Watch.Look(sides[0]);
        return orders;
    }

    /// <summary>For a command that changes neither a role nor an image.</summary>
    public async Op<bool> Give(Side side, AdminCommand command)
    {
        mirror.MayLoseImages |= command is SetMirror { Mode: ReplicationMode.Stack };
        mirror.MayCompareAll |= command is SyncMirror { Full: true };
        var answer = await side.Site.Conclude(command);
        await Watch.Look();
        return answer.Succeeded;
    }

    public async Op<Answer<bool>> Promote(Side side, PromoteKind kind, Action? starting = null, Action? acknowledged = null)
    {
        await MirrorWatch.AwaitQuiet(side);
        await Watch.Look();
        await Watch.Look(side);
        var followed = mirror.SideOf(side.Config.Legs[0].PeerId);
        var wasSecondary = !side.IsPrimary;
        side.MayRise = wasSecondary;
        side.Luns.ForEach(lun => lun.SurelyClosedAt = null);
        if (kind != PromoteKind.LocalOnly && wasSecondary && followed.IsPrimary)
        {
            followed.Rivals.Add(side);
            followed.Luns.ForEach(lun => lun.Closed.Begin());
        }

        starting?.Invoke();
        var answer = await side.Site.Conclude(new PromoteMirror(mirror.Name, kind));
        if (answer.Succeeded)
        {
            acknowledged?.Invoke();
        }

        if (answer.Succeeded && wasSecondary && kind == PromoteKind.Normal && followed.IsPrimary)
        {
            // Whatever the old primary acknowledges, up to its very last reply, is owed.
            MirrorWatch.Demote(followed);
            await followed.Site.Scene.Await("the last replies", () => followed.Luns.TrueForAll(lun => lun.Unanswered == 0));
            mirror.Raise(side, followed, side.Site.Clock.Tick(), Change.Never);
        }

        await Watch.Look(side);
        if (answer.Succeeded && !side.IsPrimary)
        {
            throw new BrokenPromiseException($"{mirror.Name} on {side} was promoted, and is no primary.");
        }

        await Watch.Look();
        return answer;
    }

    public async Op<Answer<bool>> FailBack(Side side, Side follow, Action? starting = null)
    {
        var (wasPrimary, snapshots) = (side.IsPrimary, side.Snapshots.Count);
        var mayYield = side.MayYield;
        side.MayYield = true;
        side.Luns.ForEach(lun => lun.Closed.Begin());
        starting?.Invoke();
        var answer = await side.Site.Conclude(new FailBackMirror(mirror.Name, follow.Site.Name));
        await Watch.Look(side);

        // One whose SP died may still run on the other, where it waits for its peer outside the turn for commands.
        side.MayYield = mayYield || answer.IsUnknown;
        if (answer.Succeeded && (side.IsPrimary || (wasPrimary && side.Snapshots.Count == snapshots)))
        {
            throw new BrokenPromiseException($"{mirror.Name} on {side} failed back, but is a primary or kept no snapshot.");
        }

        await Watch.Look();
        return answer;
    }

    /// <summary>Takes a secondary out of the mirror, and adds it again over the data that it is left with.</summary>
    public async Op Renew(Side primary, Side side)
    {
        var (peer, peerId) = (side.Site.Name, side.Site.Id);
        side.Luns.ForEach(lun => lun.SurelyClosedAt = null);
        await primary.Site.Ensure(new RemoveSecondary(mirror.Name, peer, Force: false), config => LegIn(config) is null);
        var left = (await side.Site.Sps.AwaitState("its LUNs to be free", state =>
            state.Config.MirrorById(side.Config.Id) is null && state.Config.Luns.TrueForAll(lun => lun.Restore is null))).Config;
        foreach (var gold in left.Snapshots.Where(each => each.Name.StartsWith($"{mirror.Name}-gold", StringComparison.Ordinal)))
        {
            await Delete(side, new KeptSnapshot(gold.Name, []));
        }

        (side.WasUsable, mirror.MayCompareAll) = (false, true);
        await primary.Site.Ensure(
            new AddSecondary(mirror.Name, peer, new SecondaryOptions(Overwrites: true)), config => LegIn(config) is not null);
        await Watch.Look(side);
        await Watch.Look(primary);

        LegConfig? LegIn(ArrayConfig config) => config.MirrorById(side.Config.Id)!.LegTo(peerId);
    }

    /// <summary>
    /// Takes a LUN out of the group, lets the others move on, and adds it again. It leaves the mirror suspended, with that LUN at
    /// an older instant than the rest. The model is not told meanwhile, since the secondary owes it nothing for that LUN.
    /// </summary>
    public async Op Rejoin(Side primary, Side side, LunModel lun)
    {
        (lun.SurelyClosedAt, side.WasUsable, mirror.MayCompareAll) = (null, false, true);
        await Regroup(new ChangeMirrorLuns(mirror.Name, [], [lun.Name], new()), side.Luns.Count - 1);
        await primary.Site.Workload.WriteChain(primary.Luns, 3 * primary.Luns.Count, () => true);
        await primary.Site.Ensure(new SyncMirror(mirror.Name), config => LegIn(config).IsActive);
        var options = new SecondaryOptions(Overwrites: true) { Discards = true };
        await Regroup(new ChangeMirrorLuns(mirror.Name, [lun.Name], [], options), side.Luns.Count);
        await Watch.Look(side);
        await Watch.Look(primary);

        LegConfig LegIn(ArrayConfig config) => config.MirrorById(side.Config.Id)!.Legs[0];

        async Op Regroup(ChangeMirrorLuns change, int members)
        {
            await primary.Site.Scene.Await($"{mirror.Name} to be suspended", async () =>
            {
                var leg = LegIn((await primary.Site.Sps.Inspect()).Config);
                var isSuspended = leg.State == LegState.AdminFractured
                    && (await side.Site.Sps.Inspect()).Config.MirrorById(side.Config.Id)!.Secondary!.IsWhole;
                if (!isSuspended && !(leg.IsActive && leg.SuspendsAfter))
                {
                    await primary.Site.Conclude(leg.IsActive ? new SuspendMirror(mirror.Name) : new SyncMirror(mirror.Name));
                }

                return isSuspended;
            });
            await primary.Site.Ensure(change, config => config.MirrorById(side.Config.Id)!.Members.Count == members);
        }
    }

    public async Op<bool> Snapshot(Side side)
    {
        var (name, since) = ($"{mirror.Name}-{++_names}", side.Site.Clock.Tick());
        var answer = await side.Site.Conclude(new CreateSnapshot(name, [.. side.Luns.Select(lun => lun.Name)]));
        var isTaken = answer.Succeeded
            || (answer.IsUnknown && (await side.Site.Sps.Inspect()).Config.Snapshots.Exists(each => each.Name == name));
        if (isTaken)
        {
            side.Snapshots.Add(new KeptSnapshot(name, side.NewViews()));
            mirror.Snapshot(side, side.Snapshots[^1].Views, since);
        }

        await Watch.Look();
        return isTaken;
    }

    public async Op<bool> RollBack(Side side, KeptSnapshot snapshot, CopyRate rate)
    {
        await side.Site.Scene.Await("a copy to end", () => side.Site.Scene.Model.CopySource is null);
        var instant = new Instant(side.Site.Clock, $"the rollback of {side} to {snapshot.Name}");
        foreach (var (view, lun) in snapshot.Views.Zip(side.Luns))
        {
            instant.Give(lun.Contents, instant.Take(view.Contents));
            lun.IsBeingReplaced = true;
        }

        var answer = await side.Site.Conclude(new RollBack(snapshot.Name, rate, [], TakesRecovery: false, null));
        instant.Close();
        side.Luns.ForEach(lun => lun.IsBeingReplaced = false);
        if (!answer.IsUnknown)
        {
            instant.Decide(answer.Succeeded);
        }

        await Watch.Look();
        return answer.Succeeded;
    }

    /// <summary>Returns whether it ran to its end with the sides in step. It must then find no difference.</summary>
    public async Op<bool> Verify(Side primary, Side other)
    {
        var session = await SessionInStep();
        var (asked, peer) = primary.Site.Scene.Random.Pick((primary, other), (other, primary));
        var (answer, differences) = await (session is null ? default : asked.Site.Verify(mirror.Name, peer.Site.Name));
        if (session is null || session != await SessionInStep())
        {
            return false;
        }

        return differences.Count == 0 ? answer.Succeeded : throw new BrokenPromiseException(
            $"Verify of {mirror.Name} on {primary} found differences from {other}: {string.Join(", ", differences.Take(5))}");

        async Op<long?> SessionInStep()
        {
            await Watch.Look(other);
            await Watch.Look(primary);
            return IsInStep(primary, other) ? other.Config.Legs[0].Session : null;
        }
    }

    /// <summary>Reads it through views.</summary>
    public static async Op Check(Side side, KeptSnapshot snapshot)
    {
        var site = side.Site;
        site.Scene.Trace($"checking {snapshot.Name}");
        foreach (var (view, lun) in snapshot.Views.Zip(side.Luns))
        {
            var made = await site.Ensure(new CreateView(view.Name, lun.Name, snapshot.Name), config =>
                FactsIn(config) is not null || (site.HasBeenFull && config.Snapshot(snapshot.Name).Failure is not null));
            if (FactsIn(made) is null)
            {
                return;
            }

            view.Closed.Set(site.HasBeenFull, site.Scene.World.Now);
            view.Facts = FactsIn(await site.Ensure(
                new ExportLun(view.Name, Administrator.Group, view.Number), config => FactsIn(config)!.Number is not null));
            await ReadAll(site, view);
            await site.Ensure(new DeleteLun(view.Name), config => FactsIn(config) is null);

            LunFacts? FactsIn(ArrayConfig config) => LunFacts.Of(config, view.Name);
        }
    }

    public static async Op Delete(Side side, KeptSnapshot snapshot)
    {
        side.Snapshots.Remove(snapshot);
        await side.Site.Ensure(
            new DeleteSnapshot(snapshot.Name), config => !config.Snapshots.Exists(each => each.Name == snapshot.Name));
    }

    /// <summary>Stops early if the LUN closes.</summary>
    public static async Op ReadAll(Site site, LunModel lun)
    {
        var outcome = Outcome.Good;
        for (var lba = 0L; lba < lun.Sectors && outcome == Outcome.Good; lba += ReadSectors)
        {
            var (first, sectors) = (lba, (int)Math.Min(ReadSectors, lun.Sectors - lba));
            await site.Scene.Await($"a read of {lun.Name} at {first}", async () => site.HasPath
                && (outcome = await site.Workload.ClientOf(lun).Read(first, sectors)) is Outcome.Good or Outcome.Closed);
        }
    }

    /// <summary>
    /// Does what an administrator must so that every other side follows this one, and nothing that the arrays owe by themselves.
    /// Returns whether all are in step.
    /// </summary>
    public async Op<bool> Mend(Side primary)
    {
        await Watch.Look();
        var isInStep = primary.IsPrimary;
        foreach (var other in mirror.Sides.Where(side => side != primary && primary.IsPrimary))
        {
            var status = primary.State.Legs.FirstOrDefault(leg => leg.PeerId == other.Site.Id);
            var follows = !other.IsPrimary && other.Config.LegTo(primary.Site.Id) is not null && status is not null;
            isInStep &= IsInStep(primary, other);
            if (!follows)
            {
                await FailBack(other, primary);
            }
            else if (primary.Config.Mode == ReplicationMode.Stack && primary.Site.Scene.IsCalm)
            {
                await Give(primary, new SetMirror(mirror.Name) { Mode = ReplicationMode.Ordered });
            }
            else if (status?.Condition is MirrorCondition.AdminFractured or MirrorCondition.WaitingOnAdmin
                || (status is { Condition: MirrorCondition.Normal, Interval: null } && !isInStep
                    && primary.Config.Mode == ReplicationMode.Periodic))
            {
                await Give(primary, new SyncMirror(mirror.Name, other.Site.Name));
            }
        }

        mirror.MayLoseImages &= !isInStep || mirror.Sides.Exists(side => side.Config.Mode == ReplicationMode.Stack);
        return isInStep;
    }

    public static bool IsInStep(Side primary, Side other) =>
        other.Feeds[primary] is { HasArrived: true } feed && feed.Floor == primary.SeenAt
        && primary.Config.LegTo(other.Site.Id)?.State == LegState.InStep;
}
