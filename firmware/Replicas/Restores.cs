using Twinbay.Drivers.Snap;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Mirrors;
using Twinbay.Firmware.Stack;

namespace Twinbay.Firmware.Replicas;

/// <summary>How a rollback and a reverse sync start and end.</summary>
internal static class Restores
{
    /// <param name="start">Gives the LUNs their <see cref="RestoreConfig"/>.</param>
    public static async Op Start(Leader leader, List<LunConfig> luns, Func<ArrayConfig, ArrayConfig> start)
    {
        var started = start(leader.Config);
        var origins = luns.Select(lun => started.LunById(started.LunById(lun.Id)!.Restore!.FromLunId ?? lun.Id)!);
        ReplicaRules.CheckOnline(leader, luns.Concat(origins));
        await leader.Hold(luns.SelectMany(leader.Config.FamilyOf), async () =>
        {
            foreach (var lun in luns)
            {
                CheckMapMayFit(leader, lun);
                CheckMap(leader, lun, await leader.Demand(new PrepareRestore(lun.Owner, lun.Id)));
            }

            await leader.FlushLogs(luns);
            await leader.CommitWhileHeld(config => LegChanges.BeforeRestore(start(config), luns, leader.Node.Loop.UtcNow));
        });
    }

    public static ArrayConfig Finish(ArrayConfig config, LunConfig lun)
    {
        config = config.WithLun(lun.Id, each => each with { Restore = null });
        return lun.Restore is { SyncsAfter: true, FromLunId: { } cloneId }
            ? config.WithLun(cloneId, clone => clone with { Cloning = clone.Cloning! with { IsFractured = false } })
            : config;
    }

    /// <summary>Else a lost pool or a damaged map would leave the LUN, its origin and their pools undeletable.</summary>
    public static async Op Abandon(Leader leader, AbandonRestore command)
    {
        var hasGold = leader.Config.MirrorOf(leader.Config.Lun(command.Name))?.GoldId is not null;
        await (hasGold ? leader.Snapshots.SkipUsedId() : Op.Done);
        await leader.Change(config =>
        {
            var lun = config.Lun(command.Name);
            ReplicaRules.Require(lun.Restore is not null, $"LUN {lun.Name} has no rollback or reverse sync to abandon.");
            LunConfig[] ends = [lun, config.LunById(lun.Restore!.FromLunId ?? lun.Id)!];
            ReplicaRules.Require(
                leader.Copies.StateOf(lun) is { Problem: not IoStatus.Ok }
                    || !ends.All(end => leader.Tables.IsOnline(config.PoolById(end.PoolId)!)),
                $"The restore of LUN {lun.Name} is not stalled. Wait until it ends.");

            // A gold snapshot goes when its rollback ends, and this one is the only whole image.
            config = config.MirrorOf(lun) is { GoldId: { } goldId } mirror && lun.Restore.SnapshotId == goldId
                ? Golds.Release(config, mirror.Id)
                : config;
            return config.WithLun(lun.Id, each => each with { Restore = null });
        });
        leader.Node.Raise(
            EventCode.RestoreAbandoned,
            $"the restore of LUN {leader.Config.Lun(command.Name).Name} was abandoned, so it holds parts of two images");
    }

    /// <summary>An attempt that is bound to fail would fill the pool for a moment, and so fail others' writes.</summary>
    public static void CheckMapMayFit(Leader leader, LunConfig lun)
    {
        var needed = leader.Config.PoolById(lun.PoolId)!.Layout().SlicesFor(Restorer.MapBytes(lun.SizeBytes));
        var fits = leader.Tables[lun.PoolId] is not { } table || needed <= table.FreeStripes + table.PrivateStripesOf(lun.Id);
        CheckMap(leader, lun, fits ? IoStatus.Ok : IoStatus.NoSpace);
    }

    private static void CheckMap(Leader leader, LunConfig lun, IoStatus status)
    {
        var pool = leader.Config.PoolById(lun.PoolId)!;
        ReplicaRules.Require(
            status != IoStatus.NoSpace,
            $"Pool {pool.Name}, or the file system under it, has no room for a map of LUN {lun.Name}. " +
            $"Free {Sizes.Format(Restorer.MapBytes(lun.SizeBytes) + pool.Layout().StripeBytes)}.");
        PoolCommands.CheckStatus(pool, status);
    }
}
