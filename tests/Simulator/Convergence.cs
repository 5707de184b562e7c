using Twinbay.Firmware.Administration;
using Twinbay.Simulator.Actors;
using Twinbay.Simulator.Hosts;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator;

/// <summary>With every fault healed, the array must be whole, hold the right data, and have leaked nothing.</summary>
internal sealed class Convergence(
    Scene scene, Supervisor sps, PoolKeeper keeper, Workload workload, Commander commander, Administrator administrator,
    ReplicaOrders replicas, CopyKeeper copies)
{
    private const int ChunkSectors = 512;

    private readonly Dictionary<LunModel, LunModel> _views = [];

    private List<PoolModel> SoundPools => scene.Model.Pools.FindAll(pool => !pool.IsRuined);

    public async Op Demand()
    {
        await AwaitWholeArray();
        await Verify(scene.Model.Luns, onlyChanged: false);
        await copies.Settle(keeper, lun => Verify([lun], onlyChanged: false));
        await FinishCopies();
        await VerifySnapshots();

        // With the cache empty, reads reach the drives. Pulls come before the scrubs, which would mend a write hole.
        scene.Trace("convergence: restart");
        if (!await sps.RestartArray() && SoundPools.Count == scene.Model.Pools.Count)
        {
            throw new BrokenPromiseException("A healthy array did not stop cleanly.");
        }

        await AwaitWholeArray();
        foreach (var pool in SoundPools)
        {
            await VerifyWithoutEachDrive(pool);
            await keeper.Scrub(pool);
            if (await keeper.Scrub(pool) is > 0 and var repaired)
            {
                throw new BrokenPromiseException($"A second scrub of {pool.Name} repaired {repaired} blocks.");
            }
        }

        await Verify(scene.Model.Luns, onlyChanged: true);
        await VerifySnapshots();
        await EndStalledRestores();
        await DeleteReplicas();
        await CheckForLeaks();
    }

    private async Op AwaitWholeArray()
    {
        await commander.AwaitState("both SPs and all pools to be online", state =>
            sps.AreBothOnline(state) && SoundPools.TrueForAll(pool => state.Pools[pool.Id].Condition == PoolCondition.Online));
        await scene.Await("every path to log in", () => workload.Paths.All(path => path.IsUp));
    }

    /// <summary>Every restore ends, and every clone can be fractured. A copy that waits for space is given more.</summary>
    private async Op FinishCopies()
    {
        await scene.Await("the copies to finish", async () =>
        {
            var state = await commander.Inspect();
            var copying = scene.Model.Luns.FindAll(lun => !lun.MayBeDamaged && (state.Config.Lun(lun.Name).Restore is not null
                || (lun.Facts!.Role == LunRole.FollowingClone && CopyTo(lun) is not { IsDone: true })));
            if (copying.Find(lun => CopyTo(lun)?.Problem == IoStatus.NoSpace && lun.Pool.MayBeFull) is { } stuck)
            {
                scene.Note("path: a copy waited for space", stuck.Name);
                await keeper.Grow(stuck.Pool);
                await scene.Sleep(5);
            }

            return copying.Count == 0;

            CopyState? CopyTo(LunModel lun) => state.Luns[state.Config.Lun(lun.Name).Id].Copy;
        });

        var clones = scene.Model.Luns.FindAll(lun => lun.Facts!.Role == LunRole.FollowingClone && !lun.MayBeDamaged);
        foreach (var clone in clones)
        {
            await Insist($"{clone.Name} to be fractured", () => clone.Facts!.IsClosed ? replicas.Fracture([clone]) : null);
            await Insist($"{clone.Name} to be exported", () => clone.IsExported ? null : commander.Export(clone));
        }

        await commander.Inspect();
        scene.Model.Snapshots.ForEach(snapshot =>
            scene.Count($"path: a snapshot was {(snapshot.MayFail(scene.Model) ? "free to fail" : "bound to last")}"));
        scene.Model.IsAtRest = SoundPools.Count == scene.Model.Pools.Count;
        await Verify(clones, onlyChanged: true);
    }

    /// <summary>Reads each image through a view, which it keeps for the next.</summary>
    private async Op VerifySnapshots()
    {
        foreach (var snapshot in scene.Model.Snapshots.Where(snapshot => !snapshot.Parts.Exists(part => part.Lun.MayBeDamaged)))
        {
            foreach (var part in snapshot.Parts.Where(_ => snapshot.Failure is null))
            {
                scene.Trace($"convergence: {snapshot.Name} of {part.Lun.Name}");
                var view = _views.GetValueOrDefault(part.Lun) ?? (_views[part.Lun] = await replicas.CreateView(part.Lun, null));
                if (!view.IsExported)
                {
                    throw new BrokenPromiseException($"A healthy array made no view of {part.Lun.Name}.");
                }

                await Insist($"{view.Name} to be active", () =>
                    view.Facts!.Snapshot == snapshot.Name ? null : replicas.Activate(view, snapshot));
                await Verify([view], onlyChanged: true);
                scene.Count("path: an image was verified");
            }

            if (snapshot.Instant.FellAmidWrites && snapshot.Parts.Count > 1)
            {
                scene.Count("path: a snapshot of several LUNs cut a chain of writes");
            }
        }
    }

    /// <summary>A restore that has met a ruined pool waits until hosts overwrite the damage, or it is abandoned.</summary>
    private async Op EndStalledRestores()
    {
        await commander.Inspect();
        foreach (var lun in scene.Model.Luns.FindAll(IsRestoring))
        {
            if (scene.Random.Chance(0.5))
            {
                await scene.Await($"{lun.Name} to be overwritten", async () =>
                    await workload.ClientOf(lun).WriteSame(SectorData.Zeros, 0, (int)lun.Sectors, false) != Outcome.NotRun);
                await scene.Sleep(5);
            }

            await Insist($"the restore of {lun.Name} to end", () => IsRestoring(lun) ? replicas.Abandon(lun) : null);
        }

        bool IsRestoring(LunModel lun) => commander.Config.Lun(lun.Name).Restore is not null;
    }

    /// <summary>The reserve must empty while the sources still exist, and they must keep their data.</summary>
    private async Op DeleteReplicas()
    {
        var sources = scene.Model.Luns.FindAll(lun => lun is { HasUsedReserve: true, Source: null, IsMixed: false });
        foreach (var view in scene.Model.Luns.FindAll(lun => lun.Facts!.Role == LunRole.View))
        {
            await Insist($"{view.Name} to be deleted", () => view.Facts is null ? null : administrator.Delete(view));
        }

        var snapshots = scene.Model.Snapshots;
        await Insist("the snapshots to be deleted", () =>
            snapshots is [] ? null : replicas.DeleteSnapshot(scene.Random.Pick<SnapshotModel>(snapshots)));
        await Insist("the clones to be deleted", () =>
            scene.Model.Luns.Find(lun => lun.Source is not null) is { } clone ? administrator.Delete(clone) : null);

        // Nothing waits for the copies of a damaged LUN, and the marks of a stale one lie in the other's reserve.
        var marked = scene.Model.Luns.Where(lun => lun is { MayBeDamaged: true, Facts.Twin: not null }
                && commander.Config.Lun(lun.Name).Twin?.Stale is not null)
            .SelectMany(lun => new[] { lun.Facts!.PoolId, lun.Facts.Twin!.PoolId }).ToList();
        await sps.AwaitState("the reserve to be empty", state =>
            SoundPools.TrueForAll(pool => state.Pools[pool.Id].ReserveUsedBytes == 0 || marked.Contains(pool.Id)));
        await Verify(sources, onlyChanged: true);
    }

    /// <param name="step">Gives null once nothing is left to do.</param>
    private Op Insist(string what, Func<Op?> step) => scene.Await(what, async () =>
    {
        if (step() is not { } next)
        {
            return true;
        }

        await next;
        return false;
    });

    private async Op VerifyWithoutEachDrive(PoolModel pool)
    {
        var luns = scene.Model.Luns.FindAll(lun => lun.Pool == pool);
        if (pool.Tolerance == 0 || luns.Count == 0)
        {
            return;
        }

        foreach (var slots in pool.Drives.OrderBy(_ => scene.Random.NextBits()).Chunk(pool.Tolerance).ToList())
        {
            scene.Trace($"convergence: without {string.Join(" and ", slots)}");
            Array.ForEach(slots, slot => scene.Chassis.Drives[slot].Pull());
            await Verify(luns, onlyChanged: true);
            Array.ForEach(slots, slot => scene.Chassis.Drives[slot].Insert());
            await keeper.AwaitOnline(pool);
        }
    }

    private async Op Verify(List<LunModel> luns, bool onlyChanged)
    {
        foreach (var lun in luns.Where(lun => lun.IsExported && !lun.Facts!.IsClosed))
        {
            for (var lba = 0L; lba < lun.Sectors; lba += ChunkSectors)
            {
                var (start, end) = (lba, Math.Min(lba + ChunkSectors, lun.Sectors));
                if (!onlyChanged || lun.Contents.WasWritten(start, end))
                {
                    await scene.Await($"a read of {lun.Name} at {start}", async () => workload.Paths.Any(path => path.IsUp) &&
                        await workload.ClientOf(lun).Read(start, (int)(end - start))
                            is Outcome.Good or Outcome.Error or Outcome.Closed);
                }
            }
        }
    }

    private async Op CheckForLeaks()
    {
        scene.Trace("convergence: leaks");
        foreach (var path in workload.Paths)
        {
            path.Stop();
        }

        foreach (var lun in scene.Model.Luns.ToList())
        {
            await administrator.Delete(lun);
        }

        await sps.AwaitState("deleted LUNs to give their space back", state =>
            state.Config.Luns.IsEmpty && SoundPools.TrueForAll(pool => state.Pools[pool.Id].UsedBytes == 0));
        await sps.AwaitBuffers();
    }
}
