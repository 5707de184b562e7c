using Twinbay.Drivers.Volume;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Stack;
using static Twinbay.Firmware.Replicas.ReplicaRules;

namespace Twinbay.Firmware.Copies;

/// <summary>A lane may find a copy stale at any time, so each commit checks again which are current.</summary>
internal static class CopyCommands
{
    public static Op Run(Leader leader, CopyCommand command) => command switch
    {
        AddCopy add => Add(leader, add.Name, add.Spec, volume => new TwinConfig(volume, add.Rate, add.Priority)),
        MigrateLun migrate => Add(
            leader, migrate.Name, migrate.Spec,
            volume => new TwinConfig(volume, migrate.Rate, WritePriority.Latency) { Migrates = true }),
        DeleteCopy delete => Delete(leader, delete),
        SplitCopies split => Split(leader, split),
        SetCopies set => leader.Change(config => Set(config, config.Lun(set.Name), set)),
        _ => throw new ArgumentOutOfRangeException(nameof(command), command, "The command has no row in this table."),
    };

    public static void CheckSingle(LunConfig lun)
    {
        Require(lun.View is null, $"{lun.Name} is a view, and stays in the pool that it was made in. Use its source instead.");
        Require(lun.Twin is not { Migrates: true },
            $"LUN {lun.Name} is migrating. Wait until that ends, or cancel it with `twinbay lun delete-copy {lun.Name}`.");
        Require(lun.Twin is null, $"LUN {lun.Name} has two copies already. Delete or split one first.");
    }

    public static TwinConfig TwinOf(LunConfig lun) => lun.Twin ?? throw new RefusedException(
        Refusal.Conflict, $"LUN {lun.Name} has one copy. Add another with `twinbay lun add-copy {lun.Name} --pool POOL`.");

    /// <summary>A new LUN's copies are both blank, so both are current without a sync.</summary>
    public static TwinConfig BlankTwin(Leader leader, VolumeConfig first, CreateLun command)
    {
        Require(first.Kind != VolumeKind.Image, "An image holds data. Make the LUN first, and then use `twinbay lun add-copy`.");
        var second = VolumeMaking.Describe(
            leader, leader.Config.WithIdsOf(first).NextId, new CopySpec(command.CopyPool), like: first, command.SizeBytes);
        Require(second.PoolId != first.PoolId, $"LUN {command.Name} is to lie in that pool. Put its second copy in another.");
        return new TwinConfig(second, CopyRate.Medium, WritePriority.Latency);
    }

    public static async Op Remove(Leader leader, LunConfig lun, VolumeConfig copy, bool isForced)
    {
        ArrayConfig Without(ArrayConfig config)
        {
            var (current, kept) = (config.LunById(lun.Id)!, lun.Copies().First(each => each.Id != copy.Id));
            var pool = config.PoolById(kept.PoolId)!;
            Require(
                isForced || current.CurrentCopies().Contains(kept),
                $"The copy of LUN {lun.Name} in pool {pool.Name} is stale. Wait until it is current, or delete that one. " +
                "If the current copy is lost for good, --force keeps what the stale one holds.");
            PoolCommands.CheckOnline(leader, pool);
            return config.WithLun(lun.Id, each => each.WithVolume(kept) with { Twin = null });
        }

        Without(leader.Config);

        // Writes from before the kept copy was current have no space set aside on it. If it cannot take them, it goes stale.
        await leader.Demand(new DestageLog(lun.Owner));
        await (copy.Kind == VolumeKind.Image ? SpaceChanges.SettleImages(leader, lun) : Op.Done);
        await SpaceChanges.Commit(leader, Without);
    }

    private static async Op Add(Leader leader, string name, CopySpec spec, Func<VolumeConfig, TwinConfig> twinOf)
    {
        var lun = leader.Config.Lun(name);
        CheckSingle(lun);
        CheckOnline(leader, [lun]);
        var volume = VolumeMaking.Describe(leader, leader.Config.NextId, spec, like: lun.Volume, lun.SizeBytes);
        var twin = twinOf(volume);
        Require(
            twin.Migrates || volume.PoolId != lun.PoolId,
            $"LUN {lun.Name} lies in pool {leader.Config.PoolById(lun.PoolId)!.Name}. Put its second copy in another.");
        if (leader.Config.UserOf(volume.HeapId ?? 0, likely: lun.Id) is { } sharer && sharer.Owner != lun.Owner)
        {
            await TrespassCommands.Trespass(leader, new TrespassLun(lun.Name, sharer.Owner));
        }

        await VolumeMaking.WithImage(leader, volume, imageBytes =>
        {
            Require(!(imageBytes < lun.SizeBytes),
                $"The image is smaller than LUN {lun.Name}, which has {Sizes.Format(lun.SizeBytes)}.");
            return SpaceChanges.Commit(leader, config => config.WithIdsOf(volume).WithLun(
                lun.Id, each =>
                    each with { Twin = twin with { Stale = new Staleness(volume.Id, config.Sequence, NeedsFullCopy: true) } }));
        });
    }

    /// <summary>A stale copy is no instant of the LUN, and its maps are not either, so nothing may depend on those.</summary>
    private static Op Delete(Leader leader, DeleteCopy command)
    {
        var (config, lun) = (leader.Config, leader.Config.Lun(command.Name));
        var copy = command.Pool is null && TwinOf(lun) is { Migrates: false, Stale: { } stale }
            ? lun.Copies().First(each => each.Id == stale.VolumeId)
            : Named(config, lun, command.Pool);
        var losesData = command.Force && lun.CurrentCopies().SequenceEqual([copy]);
        Require(
            !losesData || (config.FamilyOf(lun).Count == 1 && !config.SnapshotsOf(lun).Any() && config.MirrorOf(lun) is null),
            $"The stale copy of LUN {lun.Name} cannot carry its snapshots, views, clones or mirror. Delete those first.");
        return Remove(leader, lun, copy, losesData);
    }

    private static async Op Split(Leader leader, SplitCopies command)
    {
        var luns = Group(command.Names, "LUN", leader.Config.Lun);
        if (luns.Count != command.NewNames.Count || luns.Count != command.Names.Count)
        {
            throw new RefusedException(Refusal.Invalid, "Name each LUN once, and give one new name for each.");
        }

        ArrayConfig SplitAll(ArrayConfig config) => luns.Zip(command.NewNames).Aggregate(
            config, (next, each) => Split(leader, next, next.LunById(each.First.Id)!, each.Second, command.Pool));
        SplitAll(leader.Config);
        var families = luns.SelectMany(leader.Config.FamilyOf).DistinctBy(lun => lun.Id).ToList();
        await leader.Hold(families, async () =>
        {
            await leader.Release(families);
            await leader.CommitWhileHeld(SplitAll);
        });
    }

    private static ArrayConfig Split(Leader leader, ArrayConfig config, LunConfig lun, string name, string? pool)
    {
        var copy = Named(config, lun, pool);
        Require(!lun.Twin!.Migrates, $"LUN {lun.Name} is migrating, so it has no copy to spare.");
        Require(lun.Twin.Stale is null,
            $"A copy of LUN {lun.Name} is stale. Wait until `twinbay lun show {lun.Name}` calls both current.");
        CheckHoldsImage(lun);
        CheckNotRestoring(lun);
        CheckWhole(config, lun);
        var made = LunCommands.Like(leader, config, lun, name).WithVolume(copy) with { AutoTrespass = true };
        var kept = lun.Copies().First(each => each.Id != copy.Id);
        return LunCommands.With(config.WithLun(lun.Id, each => each.WithVolume(kept) with { Twin = null }), made);
    }

    private static ArrayConfig Set(ArrayConfig config, LunConfig lun, SetCopies set)
    {
        var twin = TwinOf(lun) with { Rate = set.Rate ?? lun.Twin!.Rate, Priority = set.Priority ?? lun.Twin!.Priority };
        Require(set.Primary is null || !twin.Migrates,
            $"LUN {lun.Name} is migrating, and reads from its old copy until that ends.");
        var swaps = set.Primary is not null && Named(config, lun, set.Primary) == twin.Volume;
        return config.WithLun(lun.Id, each => swaps
            ? each.WithVolume(twin.Volume) with { Twin = twin with { Volume = lun.Volume } }
            : each with { Twin = twin });
    }

    private static VolumeConfig Named(ArrayConfig config, LunConfig lun, string? pool) =>
        pool is null || config.Pool(pool).Id == TwinOf(lun).Volume.PoolId ? TwinOf(lun).Volume
        : config.Pool(pool).Id == lun.PoolId ? lun.Volume
        : throw new RefusedException(
            Refusal.NotFound,
            $"LUN {lun.Name} has no copy in pool {config.Pool(pool).Name}. `twinbay lun show {lun.Name}` lists its copies.");
}
