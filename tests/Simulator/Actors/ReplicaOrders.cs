using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.Actors;

/// <summary>Gives the commands about snapshots, views and clones, and tells the model what each promises.</summary>
internal sealed class ReplicaOrders(Scene scene, Supervisor sps, Workload workload, Commander commander)
{
    private const int ChainLinksMax = 40;

    private readonly AimedFaults _aim = new(
        scene, sps, AimedFaults.Snapshot, AimedFaults.Fracture, AimedFaults.RestoreStart, AimedFaults.Restore, AimedFaults.Sync);

    private int _instants;

    private ArrayModel Model => scene.Model;

    public async Op<SnapshotModel?> CreateSnapshot(List<LunModel> luns)
    {
        await Dirty(luns);
        var snapshot = NewSnapshot(luns, NewInstant("snapshot"));
        var order = new Order(new CreateSnapshot(snapshot.Name, [.. luns.Select(lun => lun.Name)]))
        {
            IsWhole = config => config.Snapshots.Exists(each => each.Name == snapshot.Name),
            Adopt = () => Model.Snapshots.Add(snapshot),
            Instant = snapshot.Instant,
            IsForbidden = luns.Exists(lun => lun.Facts!.Role == LunRole.View
                || commander.Config.Lun(lun.Name).Cloning is { IsFractured: false }),
        };
        var done = await AtInstant(order, luns, AimedFaults.Snapshot);
        scene.CountPath(done, "snapshot taken");
        scene.CountPath(done && luns.DistinctBy(lun => lun.Facts!.Owner).Count() > 1, "snapshot across both SPs");
        scene.CountPath(done && luns.Exists(lun => lun.Facts!.IsClone), "snapshot of a clone");
        return done ? snapshot : null;
    }

    /// <summary>Only one that has failed may go while views show it, and they become inactive.</summary>
    /// <param name="only">The one part that goes; null for all.</param>
    public async Op DeleteSnapshot(SnapshotModel snapshot, SnapshotPart? only = null)
    {
        var views = Model.Luns.FindAll(lun => lun.Facts!.Snapshot == snapshot.Name && (only is null || lun.Source == only.Lun));
        var mayHaveFailed = snapshot.Failure is not null || MayFail(snapshot);
        views.ForEach(view => view.Closed.Set(view.Closed.Holds || mayHaveFailed, scene.World.Now));
        var order = new Order(new DeleteSnapshot(snapshot.Name))
        {
            IsWhole = config => !config.Snapshots.Exists(each => each.Name == snapshot.Name),
            Adopt = () => Model.Snapshots.Remove(snapshot),
            Changes = views.ConvertAll(view => Order.Changing(view, facts => facts with { Snapshot = null })),
            IsForbidden = views.Count > 0 && !mayHaveFailed,
        };
        order = only is null ? order : order with
        {
            Command = new RemoveSnapshotLun(snapshot.Name, only.Lun.Name),
            IsWhole = config => config.Snapshot(snapshot.Name).Members.Count < snapshot.Parts.Count,
            Adopt = () => snapshot.Parts.Remove(only),
            IsForbidden = order.IsForbidden || snapshot.Parts.Count == 1,
        };
        scene.CountPath(await commander.Apply(order), only is null ? "snapshot deleted" : "a LUN left a snapshot");
    }

    /// <summary>Lets a schedule run for a while. Each snapshot that it leaves may be of any instant in that time.</summary>
    public async Op RunSchedule(List<LunModel> luns, int keep, double seconds)
    {
        var name = $"schedule{++_instants}";
        var kept = Enumerable.Range(0, keep + 1).Select(_ => NewSnapshot(luns, NewInstant("scheduled"))).ToList();
        var answer = await commander.Send(
            new Order(new CreateSchedule(name, [.. luns.Select(lun => lun.Name)], TimeSpan.FromSeconds(1), keep)));
        for (var end = scene.World.Now + TimeSpan.FromSeconds(seconds); answer.Succeeded && scene.World.Now < end;)
        {
            workload.Burst();
            await scene.Pause(1.5);
        }

        await scene.Await($"{name} to be deleted", async () =>
            await sps.Execute(new DeleteSchedule(name)) is { Succeeded: true } or { Refusal.Kind: Refusal.NotFound });
        var left = (await sps.Inspect()).Config.Snapshots
            .FindAll(each => each.Name.StartsWith($"{name}-", StringComparison.Ordinal));
        if (left.Count > keep + (left is [.., { Failure: not null }] ? 1 : 0))
        {
            throw new BrokenPromiseException($"{name} should keep {keep} snapshots, and left {left.Count}.");
        }

        kept.ForEach(snapshot => snapshot.Instant.Close());
        foreach (var (snapshot, found) in kept.Zip(left))
        {
            snapshot.Name = found.Name;
            snapshot.Parts.ForEach(part => part.Image.AllowPowerCuts());
            Model.Snapshots.Add(snapshot);
        }

        scene.CountPath(left.Count > 1, "schedule left several snapshots");
        await commander.Inspect();
    }

    /// <param name="snapshot">Null for a view that starts inactive.</param>
    public async Op<LunModel> CreateView(LunModel source, SnapshotModel? snapshot)
    {
        var view = NewReplica(source.Pool, source);
        var (part, instant) = (snapshot?.PartOf(source), NewInstant($"making {view.Name}"));
        if (part is not null)
        {
            instant.Give(view.Contents, part.Image);
        }

        // A view lies in the pool of its source, which a migration may change meanwhile.
        if (source.Facts!.Twin is { Migrates: true } twin)
        {
            view.PromiseCopy(source.Pools.Find(pool => pool.Id == twin.PoolId)!, VolumeKind.Thin, source.Facts.SizeBytes);
        }

        var name = snapshot?.Name;
        await commander.Apply(new Order(new CreateView(view.Name, source.Name, name))
        {
            Changes = [(view, config => NewFacts(view, config, LunRole.View, part?.SizeBytes) with { Snapshot = name })],
            Instant = instant,
        });
        await commander.Export(view);
        return view;
    }

    public async Op Activate(LunModel view, SnapshotModel snapshot)
    {
        var (part, generation) = (snapshot.PartOf(view.Source)!, commander.Config.Lun(view.Name).View!.Generation);
        if (Model.CopySource == view)
        {
            return;
        }

        var instant = NewInstant($"activating {view.Name}");
        instant.Give(view.Contents, part.Image);
        view.Shrunk.Set(part.SizeBytes < view.Facts!.SizeBytes, scene.World.Now);
        view.Closed.Set(view.Closed.Holds || MayFail(snapshot) || MayFail(Model.SnapshotShownBy(view)), scene.World.Now);
        view.Pool.PromisedBytes += Math.Max(0, part.SizeBytes - view.Facts.SizeBytes);
        var after = view.Facts with { Snapshot = snapshot.Name, SizeBytes = part.SizeBytes };
        scene.CountPath(await Replace([view], Order.For(view, new ActivateView(view.Name, snapshot.Name), after) with
        {
            IsWhole = config => config.Lun(view.Name).View!.Generation != generation,
            Instant = instant,
        }), "view activated");
    }

    public Op Deactivate(LunModel view)
    {
        view.Closed.Begin();
        return commander.Apply(view, new DeactivateView(view.Name), view.Facts! with { Snapshot = null });
    }

    /// <param name="views">Active views of the snapshot, whose writes are included.</param>
    public async Op RollBack(SnapshotModel snapshot, CopyRate rate, List<LunModel> views, bool takesRecovery)
    {
        var luns = snapshot.Parts.ConvertAll(part => part.Lun);
        if (luns.Contains(Model.CopySource!))
        {
            return;
        }

        var instant = NewInstant("rollback");
        var recovery = takesRecovery ? NewSnapshot(luns, instant) : null;
        var running = luns.ConvertAll(lun => commander.Config.Lun(lun.Name).Restore?.Generation);
        foreach (var part in snapshot.Parts)
        {
            var view = views.Find(view => view.Source == part.Lun);
            instant.Give(part.Lun.Contents, view is null ? part.Image : instant.Take(view.Contents));
            view?.Closed.Begin();
        }

        var command = new RollBack(snapshot.Name, rate, [.. views.Select(view => view.Name)], takesRecovery, recovery?.Name);
        var done = await Replace(luns, new Order(command)
        {
            IsWhole = config => recovery is not null ? config.Snapshots.Exists(each => each.Name == recovery.Name)
                : config.Lun(luns[0].Name).Restore is { } restore && restore.Generation != running[0] ? true : null,
            Adopt = () => Model.Snapshots.AddRange(recovery is null ? [] : [recovery]),
            Instant = instant,
        }, luns, AimedFaults.RestoreStart);
        scene.CountPath(done, $"rollback at rate {rate}");
        scene.CountPath(done && views.Count > 0, "rollback with a view");
        scene.CountPath(done && !takesRecovery, "rollback without recovery");
        scene.CountPath(done && luns.Exists(lun => lun.Facts!.IsClone), "rollback of a clone");
        await AimIntoCopy(done, luns[0], AimedFaults.Restore);
    }

    public async Op<LunModel> CreateClone(LunModel source, PoolModel pool, CopyRate rate)
    {
        var clone = NewReplica(pool, source);
        source.PromiseReserve(ReserveUse.MapsOfClones);
        var done = await commander.Apply(new Order(new CreateClone(clone.Name, source.Name, pool.Name, rate))
        {
            Changes = [(clone, config => NewFacts(clone, config, LunRole.FollowingClone, source.Facts!.SizeBytes))],
            IsForbidden = source.Source is not null,
        });
        scene.CountPath(done && pool != source.Pool, "clone in another pool");
        await AimIntoCopy(done, clone, AimedFaults.Sync);
        await commander.Export(clone);
        return clone;
    }

    public async Op Sync(LunModel clone, bool full)
    {
        clone.Closed.Begin();
        var wasFractured = clone.Facts!.Role == LunRole.FracturedClone;
        var done = await commander.Apply(
            Order.For(clone, new SyncClone(clone.Name, full), clone.Facts with { Role = LunRole.FollowingClone }));
        scene.CountPath(done && wasFractured && !full, "incremental sync");
        await AimIntoCopy(done, clone, AimedFaults.Sync);
    }

    public async Op Fracture(List<LunModel> clones)
    {
        var following = clones.FindAll(clone => clone.Facts!.Role == LunRole.FollowingClone);
        var sources = following.Select(clone => clone.Source!).Distinct().ToList();
        await Dirty(sources);
        if (following.Exists(clone => clone == Model.CopySource || commander.Config.Lun(clone.Name).Cloning!.IsFractured))
        {
            return;
        }

        var instant = NewInstant("fracture");
        var images = sources.ToDictionary(lun => lun, lun => instant.Take(lun.Contents));
        following.ForEach(clone => instant.Give(clone.Contents, images[clone.Source!]));
        var done = await Replace(following, new Order(new FractureClones([.. clones.Select(clone => clone.Name)]))
        {
            Changes = following.ConvertAll(each => Order.Changing(each, facts => facts with { Role = LunRole.FracturedClone })),
            Instant = instant,
        }, sources, AimedFaults.Fracture);
        scene.CountPath(done && following.Count > 0, "clone fractured");
        scene.CountPath(done && images.Count > 1, "clones of several LUNs fractured");
    }

    public async Op ReverseSync(LunModel clone, bool isProtected, bool full)
    {
        var source = clone.Source!;
        if (source == Model.CopySource)
        {
            return;
        }

        var (instant, running) = (NewInstant("reverse sync"), commander.Config.Lun(source.Name).Restore?.Generation);
        instant.Give(source.Contents, instant.Take(clone.Contents));
        clone.Closed.Begin();
        source.Donors.Add(clone);
        source.Borrowing.Begin();
        var after = clone.Facts! with { Role = isProtected ? LunRole.FracturedClone : LunRole.FollowingClone };
        var done = await Replace([source], Order.For(clone, new ReverseSyncClone(clone.Name, isProtected, full), after) with
        {
            IsWhole = !isProtected ? null
                : config => config.Lun(source.Name).Restore is { } restore && restore.Generation != running ? true : null,
            Instant = instant,
            IsForbidden = clone.Facts.Role != LunRole.FracturedClone,
        }, [clone], AimedFaults.RestoreStart);
        scene.CountPath(done && isProtected, "protected reverse sync");
        scene.CountPath(done && !isProtected, "unprotected reverse sync");
        await AimIntoCopy(done, source, AimedFaults.Restore);
    }

    /// <summary>A clone that was to follow the LUN afterwards stays fractured.</summary>
    public async Op Abandon(LunModel lun)
    {
        var fromId = commander.Config.Lun(lun.Name).Restore!.FromLunId;
        var clones = Model.Luns.FindAll(each => each.Facts!.IsClone && commander.Config.Lun(each.Name).Id == fromId);
        clones.ForEach(clone => clone.SurelyClosedAt = null);
        lun.IsMixed = await commander.Apply(new Order(new AbandonRestore(lun.Name))
        {
            Changes = clones.ConvertAll(each => Order.Changing(each, facts => facts with { Role = LunRole.FracturedClone })),
        });
        scene.Trace($"the restore of {lun.Name} was {(lun.IsMixed ? "" : "not ")}abandoned");
    }

    public async Op Detach(LunModel clone) => scene.CountPath(await commander.Apply(
        Order.For(clone, new DetachClone(clone.Name), clone.Facts! with { Role = LunRole.Plain, Source = null }) with
        {
            Adopt = clone.Detach,
            IsForbidden = clone.Facts.Role != LunRole.FracturedClone,
        }), "clone detached");

    /// <summary>The model leaves a new LUN's policies to the firmware, and the size of a view that starts inactive.</summary>
    private static LunFacts NewFacts(LunModel lun, ArrayConfig config, LunRole role, long? sizeBytes)
    {
        var found = LunFacts.Of(config, lun.Name) ?? lun.Source!.Facts!;
        var pool = lun.Pools.Find(each => each.Id == found.PoolId) ?? lun.Pool;
        return new LunFacts(lun.Name, pool.Id, sizeBytes ?? found.SizeBytes, true, found.Sync, lun.Source!.Facts!.Owner, null)
        {
            AutoTrespass = found.AutoTrespass,
            Role = role,
            Source = lun.Source.Name,
        };
    }

    private bool MayFail(SnapshotModel? snapshot) => !Model.IsAtRest && snapshot?.MayFail(Model) == true;

    public async Op Split(LunModel lun)
    {
        await Dirty([lun]);
        var facts = lun.Facts!;
        if (facts is not { Twin.Migrates: false, IsClosed: false } || lun == Model.CopySource)
        {
            return;
        }

        var made = NewReplica(lun.Pools.Find(pool => pool.Id == facts.Twin.PoolId)!, lun);
        var instant = NewInstant("split");
        instant.Give(made.Contents, instant.Take(lun.Contents));
        var copy = facts.Swapped();
        var done = await Replace([made], new Order(new SplitCopies([lun.Name], [made.Name]))
        {
            Changes =
            [
                (lun, _ => facts with { Twin = null }),
                (made, config => NewFacts(made, config, LunRole.Plain, facts.SizeBytes) with
                {
                    Source = null, Kind = copy.Kind, Thin = copy.Thin,
                }),
            ],
            Adopt = () => made.Inherit(lun),
            Instant = instant,
        }, [lun], AimedFaults.Fracture);
        scene.CountPath(done, "copy split off");
        await commander.Export(made);
    }

    private Instant NewInstant(string what) => new(Model.Clock, $"{what.Replace(' ', '-')}-{++_instants}");

    private SnapshotModel NewSnapshot(List<LunModel> luns, Instant instant) => new($"{instant}", luns, instant, scene.World.Now);

    private LunModel NewReplica(PoolModel pool, LunModel source)
    {
        var lun = commander.NewLun(pool, source.Facts!.SizeBytes, source);
        workload.Focus = source;
        lun.PromiseReserve(ReserveUse.OwnMaps);
        lun.Volatile.Begin();
        return lun;
    }

    /// <summary>Gives a command that replaces the LUNs' images, and may open them.</summary>
    private async Op<bool> Replace(List<LunModel> luns, Order order, List<LunModel>? written = null, string? phase = null)
    {
        luns.ForEach(lun => (lun.IsBeingReplaced, lun.SurelyClosedAt) = (true, null));
        var done = await (phase is null ? commander.Apply(order) : AtInstant(order, written!, phase));
        luns.ForEach(lun => lun.IsBeingReplaced = false);
        return done;
    }

    /// <summary>Mostly leaves a write in each LUN's log that is acknowledged and not yet flushed.</summary>
    private Op Dirty(List<LunModel> luns) =>
        workload.WriteChain(luns, luns.Count, () => !scene.IsCalm && scene.Random.Chance(0.9));

    /// <summary>Gives a command amid a chain of writes to the LUNs, and sometimes amid a fault.</summary>
    private async Op<bool> AtInstant(Order order, List<LunModel> luns, string phase)
    {
        var instant = order.Instant!;
        workload.Focus = luns.FirstOrDefault();
        var spansBothSps = luns.DistinctBy(lun => lun.Facts!.Owner).Count() > 1;
        if (_aim.After(spansBothSps) is { } cut)
        {
            return await commander.Apply(order with { Acknowledged = cut });
        }

        if (spansBothSps && !scene.IsCalm && scene.Random.Chance(0.3))
        {
            return await OnSlowInterconnect(order, luns);
        }

        var chain = !scene.IsCalm && scene.Random.Chance(luns.Count > 1 ? 0.9 : 0.3)
            ? workload.WriteChain(luns, ChainLinksMax, () => instant.End == Change.Never)
            : Op.Done;
        _aim.Into(phase, () => instant.End == Change.Never);
        var done = await commander.Apply(order);
        await chain;
        return done;
    }

    /// <summary>One SP then gets each view many writes later than the other.</summary>
    private async Op<bool> OnSlowInterconnect(Order order, List<LunModel> luns)
    {
        const double DelaySecondsMax = 0.1;
        scene.Note("aim: a slow interconnect during an instant");
        var (interconnect, usual) = (scene.Chassis.Interconnect, scene.Chassis.Interconnect.DelayMax);
        interconnect.DelayMax = TimeSpan.FromSeconds(DelaySecondsMax);
        var chain = workload.WriteChain(luns, 2 * ChainLinksMax, () => order.Instant!.End == Change.Never, DelaySecondsMax / 5);
        var done = await commander.Apply(order);
        interconnect.DelayMax = usual;
        await chain;
        return done;
    }

    private async Op AimIntoCopy(bool hasStarted, LunModel to, string phase)
    {
        if (hasStarted && !scene.IsCalm
            && (await sps.TryInspect())?.Luns[commander.Config.Lun(to.Name).Id].Copy is { IsDone: false })
        {
            workload.Burst();
            _aim.Into(phase, () => true);
        }
    }
}
