using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Hal.Sim;
using Twinbay.Simulator.Actors;
using Twinbay.Simulator.Hosts;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.Mirrors;

/// <summary>Works one mirror, on all its arrays, while the hosts write.</summary>
internal sealed class MirrorAdministrator(Scene scene, Campus campus, MirrorOrders orders, bool changesModes)
{
    public const string Promote = "a promote";
    public const string FailBack = "a failback";
    public const string Resync = "a resync";

    private const int SnapshotsMax = 2;
    private const int ChainLinksMax = 40;
    private const int ChainsMax = 40;
    private const double StallSeconds = 0.004;

    /// <summary>By then a region that nobody writes to has lost its mark.</summary>
    private const int MarkSeconds = 16;

    private SimRandom Random => scene.Random;

    private MirrorModel Mirror => orders.Mirror;

    public Op Run() => new ActionTable(scene, "mirror",
    [
        OnAny("fail back", 2, FailBackToAny),
        OnAny("fracture", 2, side => Amid(() => Give(side, new FractureMirror(Mirror.Name)))),
        OnAny("sync", 2, side => Amid(() => Give(side, new SyncMirror(Mirror.Name, Full: Random.Chance(0.2))))),
        OnAny("set", 1, side => Give(side, new SetMirror(
            Mirror.Name, PickRate(), Random.Chance(0.8) ? RecoveryPolicy.Automatic : RecoveryPolicy.Manual))),
        OnSecondary("normal promote", 4, side => Amid(() => PromoteAndRead(side, PromoteKind.Normal))),
        OnSecondary("force promote", 2, side => Amid(() => PromoteAndRead(side, PromoteKind.Force))),
        OnSecondary("local-only promote", 1, side => Amid(() => PromoteAndRead(side, PromoteKind.LocalOnly))),
        OnSecondary("lose the primary's site", 4, side => Amid(() => LoseSite(side))),
        OnSecondary("lose the link, and look at what is left", 4, LoseLink),
        OnSecondary("lose the primary in a resync", 3, InterruptResync),
        OnSecondary("cut a side's power after a lone write", 4, CutPowerAfterLoneWrite),
        OnSecondary("remove a secondary and add it again", 2, Renew),
        OnSecondary("take a LUN out of the group, add it again, and look", 3, Rejoin),
        OnPrimary("grow", 1, Grow),
        OnAny("trespass", 2, side => Amid(() => Give(side, new TrespassLun(Random.Pick<LunModel>(side.Luns).Name)))),
        OnAny("snapshot", 3, side => Amid(() => Snapshot(side))),
        OnPrimary("roll back", 2, RollBack),
        OnPrimary("verify", 2, side => Amid(async () => scene.CountPath(
            await orders.Verify(side, PickOther(side)), "verified amid writes"))),
        OnSecondary("use a secondary", 2, UseSecondary),
        .. changesModes ? ModeRows() : [],
    ]).Run(pauseSecondsMax: 1);

    private Row[] ModeRows() =>
    [
        OnPrimary("change the mode", 6, side => Amid(() => Give(side, PickMode()))),
        OnSecondary("update amid writes, and look", 20, side => SendAndLook(side, new SyncMirror(Mirror.Name))),
        OnSecondary("suspend amid writes, and look", 5, side => SendAndLook(side, new SuspendMirror(Mirror.Name))),
        OnSecondary("update with no room in the secondary's reserve", 2, Squeeze),
    ];

    private SetMirror PickMode() => Random.Pick(Enum.GetValues<ReplicationMode>()) is var mode && mode == ReplicationMode.Periodic
        ? new SetMirror(Mirror.Name) { Mode = mode, Interval = TimeSpan.FromSeconds(Random.Pick(0, 1, 3)) }
        : new SetMirror(Mirror.Name) { Mode = mode };

    /// <summary>The update's instant falls amid chains of writes, which overwrite what it must send.</summary>
    private async Op SendAndLook(Side secondary, PrimaryCommand command)
    {
        var (primary, isOver) = (Followed(secondary), false);
        if (!primary.IsPrimary)
        {
            return;
        }

        await primary.Site.Workload.Scatter(primary.Luns, Random.Between(2, 16));
        var (writing, stalling) = (Write(), Random.Chance(0.7) ? Stall() : Op.Done);
        await Give(primary, command);
        for (var looks = 0; looks < 8 && IsSending(); looks++)
        {
            await scene.Sleep(0.002 * (1 << looks));
            await orders.Watch.Look();
        }

        isOver = true;
        await writing;
        await stalling;
        await Snapshot(secondary);
        await (secondary.Snapshots is [.., var newest] ? MirrorOrders.Check(secondary, newest) : Op.Done);

        bool IsSending() => primary.State.Condition is MirrorCondition.Queued or MirrorCondition.Updating;

        // Slow messages leave time for writes between the two SPs' parts in the instant.
        async Op Stall()
        {
            for (; !isOver; await scene.Sleep(StallSeconds * 1.1))
            {
                primary.Site.Scene.Chassis.Interconnect.Connections.ToList()
                    .ForEach(end => end.Outgoing.Stall(TimeSpan.FromSeconds(StallSeconds)));
            }
        }

        async Op Write()
        {
            for (var chains = 0; chains < ChainsMax && !isOver; chains++)
            {
                await primary.Site.Workload.WriteChain(primary.Luns, ChainLinksMax, () => !isOver && primary.IsPrimary);
            }
        }
    }

    private async Op Squeeze(Side secondary)
    {
        var (site, pool) = (secondary.Site, secondary.Site.Scene.Model.Pools[0]);
        pool.SmallReserve.Begin();
        await site.Sps.Insist(new SetReserveLimit(pool.Name, 0));
        await SendAndLook(secondary, new SyncMirror(Mirror.Name));
        await site.Sps.Insist(new SetReserveLimit(pool.Name, null));
        pool.SmallReserve.End(scene.World.Now);
    }

    private Row OnAny(string name, int weight, Func<Side, Op> act) => On(name, weight, () => Mirror.Sides, act);

    private Row OnPrimary(string name, int weight, Func<Side, Op> act) => On(name, weight, () => Mirror.Primaries, act);

    private Row OnSecondary(string name, int weight, Func<Side, Op> act) => On(name, weight, () => Mirror.Secondaries, act);

    /// <summary>Most rows leave the mirror broken, and prove most on one that is in step.</summary>
    private Row On(string name, int weight, Func<List<Side>> sides, Func<Side, Op> act) => new(name, weight, async () =>
    {
        await (Mirror.Primaries.Count > 0 && Random.Chance(0.6) ? Mend(Random.Pick<Side>(Mirror.Primaries)) : Op.Done);
        await (sides().Count > 0 ? act(Random.Pick<Side>(sides())) : Op.Done);
    });

    private CopyRate PickRate() => Random.Pick(Enum.GetValues<CopyRate>());

    private Side PickOther(Side side) => Random.Pick<Side>(Mirror.Sides.FindAll(other => other != side));

    private Side Followed(Side secondary) => Mirror.SideOf(secondary.Config.Legs[0].PeerId);

    private async Op Give(Side side, AdminCommand command) => await orders.Give(side, command);

    /// <summary>Runs a job amid chains of writes across each primary's LUNs.</summary>
    private async Op Amid(Func<Op> job)
    {
        var isOver = false;
        foreach (var side in Mirror.Primaries.Where(_ => Random.Chance(0.8)))
        {
            if (Random.Chance(0.4))
            {
                side.Site.Workload.Burst();
            }

            side.Site.Workload.WriteChain(side.Luns, ChainLinksMax, () => !isOver && side.IsPrimary).Detach();
        }

        await scene.Pause(0.01);
        await job();
        isOver = true;
    }

    /// <summary>Sometimes strikes an SP of any side, or the links, while the condition holds.</summary>
    private void Aim(string phase, Func<bool> isRunning)
    {
        Random.Pick<Side>(Mirror.Sides).Site.Aim.Into(phase, isRunning);
        campus.Links.Aim(phase, isRunning);
    }

    private async Op Mend(Side primary)
    {
        var isOver = false;
        if (Mirror.Primaries.Count > 1)
        {
            Aim(FailBack, () => !isOver);
        }

        var isInStep = await orders.Mend(primary);
        isOver = true;
        for (var looks = 0; looks < 8 && !isInStep && !scene.IsCalm; looks++)
        {
            Aim(Resync, () => primary.State.Condition is MirrorCondition.Synchronizing or MirrorCondition.Updating);
            await (Random.Chance(0.3) ? primary.Site.Workload.Scatter(primary.Luns, 2) : Op.Done);
            await scene.Sleep(0.01 * (1 << looks));
            isInStep = await orders.Mend(primary);
        }
    }

    private Op FailBackToAny(Side side) => Amid(async () => await orders.FailBack(side, PickOther(side)));

    private async Op PromoteAndRead(Side side, PromoteKind kind)
    {
        var isOver = false;
        var wasInStep = side.Feeds.Values.Any(feed => feed.HasArrived);
        var answer = await orders.Promote(
            side, kind, () => Aim(Promote, () => !isOver), side.Site.Aim.After(spansBothSps: false));
        isOver = true;
        scene.CountPath(answer.Succeeded, $"promoted, {kind}");
        scene.CountPath(answer.Succeeded && side.Config.GoldId is not null, "promoted from a gold snapshot");
        scene.CountPath(!answer.Succeeded && side.IsPrimary, "a promote that failed took effect");
        scene.CountPath(answer.Succeeded && wasInStep && side.Luns.Count > 1, "a group was promoted and read");

        // Hosts would soon overwrite the evidence.
        foreach (var lun in side.Luns.Where(_ => side.IsPrimary))
        {
            await MirrorOrders.ReadAll(side.Site, lun);
        }
    }

    private async Op LoseSite(Side secondary)
    {
        var lost = Followed(secondary);
        await orders.Watch.Look(secondary);
        await lost.Site.Workload.Scatter(lost.Luns, Random.Between(0, 4));
        await orders.Watch.LookAndStrike(lost, Random.Pick<Action>(lost.Site.Sps.KillBoth, lost.Site.Sps.CutPower));
        if (Random.Chance(0.4))
        {
            scene.Note("path: both sites went down at once");
            secondary.Site.Sps.CutPower();
        }

        await lost.Site.KeepOff(() => PromoteAndRead(secondary, PromoteKind.Force));
    }

    /// <summary>One SP's link fails first, so the group's members lose their secondary at different times.</summary>
    private async Op LoseLink(Side secondary)
    {
        await orders.Watch.Look();
        var primary = Followed(secondary);
        var sp = Random.Chance(0.8) ? Random.Pick<SpId?>(SpId.A, SpId.B) : null;
        await campus.Links.WhileCut(primary.Site, secondary.Site, sp, () => Amid(async () =>
        {
            await (Random.Chance(0.2) ? scene.Pause(1) : scene.Sleep(primary.Config.Settings.Timeout.TotalSeconds + 0.5));
            await (Random.Chance(0.5) ? Snapshot(secondary) : PromoteAndRead(secondary, PromoteKind.LocalOnly));
        }));
    }

    private async Op InterruptResync(Side secondary)
    {
        var primary = Followed(secondary);
        if (!primary.IsPrimary || !await orders.Give(primary, new FractureMirror(Mirror.Name, secondary.Site.Name)))
        {
            return;
        }

        await primary.Site.Workload.Scatter(primary.Luns, Random.Between(4, 24));
        await primary.Site.Conclude(new SyncMirror(Mirror.Name, secondary.Site.Name));
        for (var looks = 0; looks < 50 && !HasCopied(await primary.Site.Sps.TryInspect()); looks++)
        {
            await scene.Sleep(0.002 * looks);
        }

        await campus.Links.WhileCut(primary.Site, secondary.Site, null, () => PromoteAndRead(secondary, PromoteKind.LocalOnly));

        bool HasCopied(ArrayState? state) => state?.Mirrors[primary.Config.Id].Legs
            .FirstOrDefault(leg => leg.PeerId == secondary.Site.Id)
            is null or { CopiedBytes: > 0 } or { Condition: MirrorCondition.Normal };
    }

    /// <summary>
    /// Leaves a write unflushed on both sides, in a region that was not marked, and takes it from one. The outage is short of the
    /// timeout, and long enough for the primary to clear the mark if it would.
    /// </summary>
    private async Op CutPowerAfterLoneWrite(Side secondary)
    {
        var (primary, struck) = (Followed(secondary), Random.Pick(Followed(secondary), secondary));
        if (!MirrorOrders.IsInStep(primary, secondary)
            || !await orders.Give(primary, new SetMirror(Mirror.Name, Timeout: TimeSpan.FromSeconds(MarkSeconds))))
        {
            return;
        }

        primary.IsPaused = true;
        await scene.Sleep(struck == primary ? MarkSeconds : 0);
        primary.IsPaused = false;
        await primary.Site.Workload.WriteChain(primary.Luns, 2 * primary.Luns.Count, () => true);

        // Any further write would have its region compared, and so hide a loss.
        primary.IsPaused = true;
        struck.Site.Sps.CutPower();
        await struck.Site.KeepOff(() => scene.Sleep(struck == primary ? 0 : MarkSeconds - 5));
        await orders.Watch.Look(struck);
        for (var looks = 0; looks < 8 && !await orders.Mend(primary); looks++)
        {
            await scene.Sleep(0.5);
        }

        scene.CountPath(await orders.Verify(primary, secondary), "verified after a lone write");
        primary.IsPaused = false;
    }

    private async Op Renew(Side side)
    {
        var primary = Followed(side);
        await orders.Watch.Look();
        if (MirrorOrders.IsInStep(primary, side) && !Mirror.Sides.Exists(each => each.MayRise || each.MayStepDown))
        {
            var isOver = false;
            Aim(Resync, () => !isOver);
            await Amid(() => orders.Renew(primary, side));
            isOver = true;
            scene.Count("path: a secondary was made anew");
        }
    }

    private async Op Rejoin(Side side)
    {
        var primary = Followed(side);
        await orders.Watch.Look();
        if (!MirrorOrders.IsInStep(primary, side) || Mirror.Sides.Count > 2 || side.Luns.Count < 2
            || Mirror.Sides.Exists(each => each.MayRise || each.MayStepDown))
        {
            return;
        }

        await orders.Rejoin(primary, side, Random.Pick<LunModel>(side.Luns));
        scene.Count("path: a LUN was joining");
        await (Random.Chance(0.6) ? Give(primary, new SyncMirror(Mirror.Name)) : Op.Done);
        await scene.Pause(0.1);
        await campus.Links.WhileCut(primary.Site, side.Site, null, () => PromoteAndRead(side, PromoteKind.LocalOnly));
    }

    private Op Grow(Side side)
    {
        var lun = Random.Pick<LunModel>(side.Luns);
        return Amid(() => Give(side, new GrowLun(lun.Name, lun.Facts!.SizeBytes + Random.Between(1, 1024) * SectorData.Bytes)));
    }

    private async Op Snapshot(Side side)
    {
        if (side.Snapshots.Count >= SnapshotsMax
            && (await side.Site.Sps.Inspect()).Config.Luns.TrueForAll(lun => lun.Restore is null))
        {
            await MirrorOrders.Check(side, side.Snapshots[0]);
            await MirrorOrders.Delete(side, side.Snapshots[0]);
        }

        var wasSecondary = !side.IsPrimary;
        scene.CountPath(await orders.Snapshot(side) && wasSecondary, "snapshot of a secondary");
    }

    private async Op RollBack(Side side)
    {
        if (side.Snapshots.Count > 0 || await orders.Snapshot(side))
        {
            await side.Site.Workload.Scatter(side.Luns, 4);
            await Amid(async () => scene.CountPath(
                await orders.RollBack(side, Random.Pick<KeptSnapshot>(side.Snapshots), PickRate()), "a primary was rolled back"));
        }
    }

    /// <summary>The client demands NOT READY of a LUN that is known to be closed.</summary>
    private async Op UseSecondary(Side side)
    {
        if (side.Site.HasPath && !side.MayRise)
        {
            var client = side.Site.Workload.ClientOf(Random.Pick<LunModel>(side.Luns));
            scene.CountPath(await client.Read(0, 8) == Outcome.Closed, "a secondary was closed");
        }
    }
}
