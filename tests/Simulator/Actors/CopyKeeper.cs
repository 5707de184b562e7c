using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Copies;
using Twinbay.Hal.Sim;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.Actors;

/// <summary>Gives LUNs second copies of every kind, splits them off and migrates, whatever else those LUNs are part of.</summary>
internal sealed class CopyKeeper(
    Scene scene, Supervisor sps, Workload workload, Commander commander, Administrator administrator, ReplicaOrders replicas)
{
    private int _images;

    private SimRandom Random => scene.Random;

    private List<LunModel> Singles => scene.Model.Luns.FindAll(
        lun => lun.Facts is { Twin: null, Role: not LunRole.View, SizeBytes: < 16 << 20 });

    private List<LunModel> Twins => scene.Model.Luns.FindAll(lun => lun.Facts!.Twin is not null);

    private CopyRate AnyRate => Random.Pick(CopyRate.Low, CopyRate.Medium, CopyRate.High, CopyRate.High);

    public Op Run() => new ActionTable(scene, "copies",
    [
        On(() => Singles, "add", 4, lun => Add(lun, migrates: false)),
        On(() => Singles, "migrate", 4, lun => Add(lun, migrates: true)),
        On(() => Singles, "reduce, and fill the pool", 2, ReduceAndFill),
        On(() => Twins, "fill a copy's pool", 2, FillAndWrite),
        On(() => Twins, "delete", 1, lun => Delete(lun, Random.Chance(0.5))),
        On(() => Twins, "swap", 2, Swap),
        On(() => Twins, "split", 1, lun => replicas.Split(lun)),
        On(() => Twins, "validate", 2, async lun => await Validate(lun)),
    ]).Run(pauseSecondsMax: 6, commander.Turn);

    /// <summary>Every migration ends, and every stale copy catches up and is the same as the other.</summary>
    /// <param name="verify">Reads the whole LUN.</param>
    public async Op Settle(PoolKeeper keeper, Func<LunModel, Op> verify)
    {
        await commander.Inspect();

        // A repair may fail, but must never turn an error into wrong bytes.
        foreach (var lun in Twins.Where(lun => lun.MayBeDamaged))
        {
            await Validate(lun);
        }

        foreach (var lun in Twins.Where(lun => !lun.MayBeDamaged))
        {
            await scene.Await($"both copies of {lun.Name} to be current", async () =>
            {
                var state = await commander.Inspect();
                var found = state.Config.Lun(lun.Name);
                var target = lun.Pools.Find(pool =>
                    pool.Id == found.Copies().Except(found.CurrentCopies()).FirstOrDefault()?.PoolId);
                if (state.Luns[found.Id].Resync?.Problem == IoStatus.NoSpace && target is not null
                    && (target.MayBeFull || target.ReserveMayHaveBeenFull(TimeSpan.Zero)))
                {
                    scene.Note("path: a second copy waited for space", lun.Name);
                    await sps.Insist(new SetReserveLimit(target.Name, null));
                    await keeper.Grow(target);
                    await scene.Sleep(5);
                }

                return found.Twin is null or { Stale: null, Migrates: false };
            });
            if (lun.Facts!.Twin is not null)
            {
                await scene.Await($"the copies of {lun.Name} to be compared", () => Validate(lun));
                await Swap(lun);
                await verify(lun);
                scene.Count("path: both copies were verified");
            }
        }
    }

    private Row On(Func<List<LunModel>> luns, string name, int weight, Func<LunModel, Op> act) =>
        new(name, weight, () => act(Random.Pick<LunModel>(luns())), () => luns().Count > 0);

    private async Op ReduceAndFill(LunModel lun)
    {
        var migrates = scene.Model.Pools.Count == 1 || Random.Chance(0.5);
        await Add(lun, migrates, Random.Pick(VolumeKind.Compressed, VolumeKind.Deduplicated));
        await scene.Pause(Random.Pick(0.01, 2));
        await FillAndWrite(lun);
    }

    /// <summary>The writes need room in the pool that was filled, and a crash may find them in the log.</summary>
    private async Op FillAndWrite(LunModel lun)
    {
        await administrator.FillPool(Random.Pick(lun.Pool, lun.Pools[^1]));
        workload.Focus = lun;
        await workload.Scatter([lun], Random.Between(4, 24));
        if (!scene.IsCalm && Random.Chance(0.3))
        {
            sps.KillBoth();
        }
    }

    private Op Add(LunModel lun, bool migrates) => Add(lun, migrates, Random.Pick<VolumeKind>(Enum.GetValues<VolumeKind>()));

    private async Op Add(LunModel lun, bool migrates, VolumeKind kind)
    {
        // Mostly another pool, since a second copy in the same one is refused.
        var others = scene.Model.Pools.FindAll(each => each != lun.Pool);
        var pool = Random.Pick<PoolModel>(!migrates && others.Count > 0 && Random.Chance(0.8) ? others : scene.Model.Pools);
        var spec = new CopySpec(pool.Name, kind)
        {
            IsStriped = Random.Chance(0.5),
            Codec = kind == VolumeKind.Compressed ? Random.Pick(Codec.Lz4, Codec.Zstd) : null,
            Image = kind == VolumeKind.Image ? NewImage(lun.Facts!.SizeBytes) : null,
        };
        var isForbidden = !migrates && pool.Id == lun.Facts!.PoolId;
        if (!isForbidden)
        {
            lun.PromiseCopy(pool, kind, lun.Facts!.SizeBytes);
            if (!migrates)
            {
                // Either copy may become the primary again.
                lun.KeepKind();
            }

            await scene.Await($"the UNMAPs of {lun.Name} to end", () => lun.Unmapping == 0 || lun.MayUnmap);
        }

        var (before, after) = (lun.Facts!, lun.Facts! with { Twin = new TwinFacts(pool.Id, kind, migrates) });
        var firstId = commander.Config.Lun(lun.Name).Volume.Id;
        var command = migrates
            ? (CopyCommand)new MigrateLun(lun.Name, spec, AnyRate)
            : new AddCopy(lun.Name, spec, AnyRate, Random.Pick(WritePriority.Latency, WritePriority.Redundancy));
        var done = await commander.Apply(Order.For(lun, command, after) with
        {
            IsWhole = config => config.Lun(lun.Name) is var found && (found.Twin is not null || found.Volume.Id != firstId),
            IsForbidden = isForbidden,
        });
        scene.CountPath(done, $"{(migrates ? "migration" : "second copy")} to {kind}");
        scene.CountPath(done, $"copy from {before.Kind}");
    }

    /// <summary>What it holds must not show through.</summary>
    private string NewImage(long sizeBytes)
    {
        var (path, image) = ($"/images/{++_images}", new SimDrive(scene.Chassis, (sizeBytes + (1 << 20)) & -4096));
        image.Damage(Random.Below(sizeBytes) & -4096, 4096);
        scene.Chassis.Devices.Add(path, image);
        return path;
    }

    private async Op Delete(LunModel lun, bool primary)
    {
        var facts = lun.Facts!;
        if (facts.Twin!.Migrates)
        {
            // The migration may end first, and then it is too late.
            await commander.Apply(new Order(new DeleteCopy(lun.Name))
            {
                Changes = [(lun, config => LunFacts.Of(config, lun.Name) is { } found
                    && (found.PoolId, found.Kind) == (facts.PoolId, facts.Kind) ? facts with { Twin = null } : facts)],
                IsWhole = config => config.Lun(lun.Name).Twin is null,
            });
            return;
        }

        var pool = PoolName(primary ? facts.PoolId : facts.Twin.PoolId);
        await commander.Apply(lun, new DeleteCopy(lun.Name, pool), (primary ? facts.Swapped() : facts) with { Twin = null });
    }

    private Op Swap(LunModel lun) => lun.Facts!.Twin is { Migrates: false } twin
        ? commander.Apply(lun, new SetCopies(lun.Name, PoolName(twin.PoolId), AnyRate), lun.Facts.Swapped())
        : Op.Done;

    /// <summary>Returns whether it got to the end.</summary>
    private async Op<bool> Validate(LunModel lun)
    {
        for (long? offset = 0; offset is not null;)
        {
            var query = new ValidateCopies(lun.Name, offset.Value, Repairs: lun.MayBeDamaged);
            if (sps.Up.Count == 0 || (await Random.Pick(sps.Up).Call("Validate", sp => sp.Ask(query))).Value is not { } page)
            {
                return false;
            }

            if (page.Blocks.Count > 0 && !lun.MayBeDamaged && (scene.IsCalm || !lun.MayErr(TimeSpan.Zero)))
            {
                throw new BrokenPromiseException($"The copies of {lun.Name} differ in blocks {string.Join(", ", page.Blocks)}.");
            }

            offset = page.NextOffset;
        }

        scene.Count("path: copies were validated");
        return true;
    }

    private string PoolName(int id) => scene.Model.Pools.Single(pool => pool.Id == id).Name;
}
