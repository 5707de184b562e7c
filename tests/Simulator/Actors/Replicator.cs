using Twinbay.Firmware.Administration;
using Twinbay.Hal.Sim;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.Actors;

/// <summary>
/// Works with snapshots, views and clones, in the administrator's turn. A row makes what it needs first, since a run is too
/// short to wait for that.
/// </summary>
internal sealed class Replicator(
    Scene scene, Supervisor sps, Workload workload, Commander commander, Administrator administrator, ReplicaOrders orders,
    ChangeLister lister)
{
    private const int SnapshotsMax = 10;
    private const int ReplicasMax = 5;

    private SimRandom Random => scene.Random;

    private List<LunModel> Luns => scene.Model.Luns;

    private List<SnapshotModel> Snapshots => scene.Model.Snapshots;

    /// <summary>The LUNs that hosts use and that can have snapshots.</summary>
    private List<LunModel> Sources =>
        Luns.FindAll(lun => lun.IsExported && lun.Facts!.Role is LunRole.Plain or LunRole.FracturedClone);

    private List<LunModel> Views => Luns.FindAll(lun => lun.Facts!.Role == LunRole.View);

    private List<LunModel> Clones => Luns.FindAll(lun => lun.Facts!.IsClone);

    private List<LunModel> Replicas => Luns.FindAll(lun => lun.Source is not null);

    private CopyRate AnyRate => Random.Pick(Enum.GetValues<CopyRate>());

    public Op Run()
    {
        var takesPart = Random.Chance(0.7);
        Row[] rows =
        [
            new("snapshot", 5, () => SnapshotOneOf(Sources), HasRoomForSnapshots),
            new("snapshot several LUNs", 6, SnapshotSeveral, HasRoomForSnapshots),
            new("snapshot one LUN many times", 1, SnapshotManyTimes, HasRoomForSnapshots),
            new("snapshot any LUN", 1, () => SnapshotOneOf(Luns), HasRoomForSnapshots),
            new("schedule", 1, () => orders.RunSchedule(SomeOf(Sources), Random.Between(1, 3), 3), HasRoomForSnapshots),
            new("delete a snapshot", 4, () => orders.DeleteSnapshot(Random.Pick<SnapshotModel>(Snapshots)),
                () => Snapshots.Count > 0),
            OnSnapshot("take a LUN out of a snapshot", 2, snapshot =>
                orders.DeleteSnapshot(snapshot, Random.Pick<SnapshotPart>(snapshot.Parts))),
            OnSnapshot("list changes", 3, lister.ListChanges),
            OnSnapshot("create a view", 4, async snapshot => await CreateView(snapshot)),
            OnAny("activate a view", 3, () => Views, Activate),
            OnAny("deactivate a view", 1, () => Views, orders.Deactivate),
            OnSnapshot("roll back", 5, snapshot => orders.RollBack(snapshot, AnyRate, [], Random.Chance(0.5))),
            OnSnapshot("roll back with a view", 2, RollBackWithView),
            new("create a clone", 3, async () => await CreateClone(), () => Replicas.Count < ReplicasMax),
            new("fracture", 4, Fracture),
            OnFractured("sync", 4, clone => orders.Sync(clone, full: Random.Chance(0.2))),
            OnFractured("crash in a source's write, and sync", 2, CrashAndSync),
            OnFractured("reverse sync", 4, clone => orders.ReverseSync(clone, Random.Chance(0.5), full: Random.Chance(0.2))),
            OnFractured("snapshot a clone", 2, async clone => await orders.CreateSnapshot([clone])),
            OnAny("detach", 1, () => Clones, orders.Detach),
            OnAny("delete a view or a clone", 2, () => Replicas, administrator.Delete),
            OnAny("trespass a family", 2, () => Replicas, administrator.Trespass),
            OnSnapshot("grow a source", 1, snapshot => administrator.Grow(snapshot.Parts[0].Lun)),
            new("change a rate", 1, ChangeRate),
            new("set the reserve's limit", 1, SetReserveLimit),
            new("fill a pool", 1, administrator.FillAnyPool, () => Snapshots.Count > 0 && Luns.TrueForAll(lun => lun.IsExported)),
        ];
        return new ActionTable(scene, "replicas", rows.Select(row => row with
        {
            When = () => takesPart && !scene.IsCalm && sps.Up.Count > 0 && Sources.Count > 0 && (row.When?.Invoke() ?? true),
        })).Run(pauseSecondsMax: 1.5, commander.Turn);
    }

    private bool HasRoomForSnapshots() => Snapshots.Count < SnapshotsMax;

    private List<LunModel> SomeOf(List<LunModel> luns) => [.. luns.OrderBy(_ => Random.NextBits()).Take(Random.Between(1, 4))];

    private Row OnAny(string name, int weight, Func<List<LunModel>> luns, Func<LunModel, Op> act) =>
        new(name, weight, () => act(Random.Pick<LunModel>(luns())), () => luns().Count > 0);

    private Row OnSnapshot(string name, int weight, Func<SnapshotModel, Op> act) => new(name, weight, async () =>
    {
        if (Snapshots.Count == 0 && await orders.CreateSnapshot(SomeOf(Sources)) is not null)
        {
            await scene.Pause(1);
        }

        if (Snapshots.Count > 0)
        {
            await act(Random.Pick<SnapshotModel>(Snapshots));
        }
    });

    private Row OnFractured(string name, int weight, Func<LunModel, Op> act) => new(name, weight, async () =>
    {
        if (!Clones.Exists(IsFractured))
        {
            await Fracture();
            await scene.Pause(1);
        }

        // Now and then a clone that follows, for which some commands must be refused.
        if (Clones.FindAll(clone => IsFractured(clone) || Random.Chance(0.1)) is [_, ..] clones)
        {
            await act(Random.Pick<LunModel>(clones));
        }
    });

    private static bool IsFractured(LunModel clone) => clone.Facts!.Role == LunRole.FracturedClone;

    private async Op SnapshotOneOf(List<LunModel> luns) => await orders.CreateSnapshot([Random.Pick<LunModel>(luns)]);

    private async Op SnapshotSeveral()
    {
        if (Luns.Count(lun => lun.Source is null) < 2)
        {
            await administrator.CreateAndExport();
        }

        if (Sources is [var first, _, ..] && Sources.TrueForAll(lun => lun.Facts!.Owner == first.Facts!.Owner))
        {
            await administrator.Trespass(first);
        }

        await orders.CreateSnapshot(Random.Chance(0.7) ? Sources : SomeOf(Sources));
    }

    private async Op SnapshotManyTimes()
    {
        var lun = Random.Pick<LunModel>(Sources);
        for (var left = Random.Between(3, 8); left > 0 && await orders.CreateSnapshot([lun]) is not null; left--)
        {
            await scene.Pause(0.1);
        }
    }

    private async Op<LunModel?> CreateView(SnapshotModel snapshot) => Replicas.Count >= ReplicasMax
        ? null
        : await orders.CreateView(Random.Pick<SnapshotPart>(snapshot.Parts).Lun, Random.Chance(0.9) ? snapshot : null);

    private Op Activate(LunModel view) => Snapshots.FindAll(each => each.PartOf(view.Source) is not null) is [_, ..] snapshots
        ? orders.Activate(view, Random.Pick<SnapshotModel>(snapshots))
        : Op.Done;

    private async Op RollBackWithView(SnapshotModel snapshot)
    {
        if (!Views.Exists(view => view.Facts!.Snapshot == snapshot.Name) && await CreateView(snapshot) is not null)
        {
            await scene.Pause(2);
        }

        var views = Views.Where(view => view.Facts!.Snapshot == snapshot.Name).DistinctBy(view => view.Source);
        await orders.RollBack(snapshot, AnyRate, [.. views], Random.Chance(0.5));
    }

    private Op<LunModel> CreateClone()
    {
        var source = Random.Pick<LunModel>(Sources);
        source = Random.Chance(0.9) ? source.Root : source;
        return orders.CreateClone(source, Random.Chance(0.5) ? source.Pool : Random.Pick<PoolModel>(scene.Model.Pools), AnyRate);
    }

    /// <summary>It mostly gives the clones time to synchronize. Those that have not must make it fail as a whole.</summary>
    private async Op Fracture()
    {
        var wanted = Replicas.Count + (Clones.TrueForAll(IsFractured) ? Random.Between(1, 2) : 0);
        for (var more = Math.Min(wanted, ReplicasMax) - Replicas.Count; more > 0; more--)
        {
            await CreateClone();
        }

        var clones = Random.Chance(0.7) ? Clones : SomeOf(Clones);
        for (var waits = Random.Pick(0, 20, 20, 20); waits > 0 && !clones.TrueForAll(IsReady(await commander.Inspect())); waits--)
        {
            await scene.Sleep(0.1);
        }

        await (clones.Count > 0 ? orders.Fracture(clones) : Op.Done);

        static Predicate<LunModel> IsReady(ArrayState state) =>
            clone => IsFractured(clone) || state.Luns[state.Config.Lun(clone.Name).Id].Copy is { IsDone: true };
    }

    /// <summary>Strikes between the records of one write. With both SPs gone, nobody runs it again.</summary>
    private async Op CrashAndSync(LunModel clone)
    {
        var source = clone.Source!;
        var board = scene.Chassis.Board(source.Facts!.Owner);
        board?.AtWrite(Random.Between(1, 12), sps.KillBoth, SimWrite.Nvram);
        await workload.Scatter([source], 3);
        board?.ClearTrap();
        await scene.Await("the write to be settled", () => source.Contents.IsSettled || scene.IsCalm);
        await commander.Inspect();
        await workload.ReadRecent(source, 3);
        await orders.Sync(clone, full: false);
    }

    private async Op ChangeRate()
    {
        var config = (await commander.Inspect()).Config;
        if (config.Snapshots.Find(snapshot => config.Luns.Exists(lun => lun.Restore?.SnapshotId == snapshot.Id)) is { } used)
        {
            await commander.Send(new Order(new SetRollbackRate(used.Name, AnyRate)));
        }
        else if (Clones.Count > 0)
        {
            await commander.Send(new Order(new SetCloneRate(Random.Pick<LunModel>(Clones).Name, AnyRate)));
        }
    }

    private async Op SetReserveLimit()
    {
        var pool = Random.Pick<LunModel>(Sources).Pool;
        long? limitBytes = pool.SmallReserve.Holds && Random.Chance(0.7) ? null : Random.Pick(1, 2, 4, 6) << 20;
        pool.SmallReserve.Begin();
        var answer = await commander.Send(new Order(new SetReserveLimit(pool.Name, limitBytes)));
        pool.SmallReserve.Set(limitBytes is not null || !answer.Succeeded, scene.World.Now);
    }
}
