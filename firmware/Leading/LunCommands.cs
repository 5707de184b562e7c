using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Copies;
using Twinbay.Firmware.Replicas;

namespace Twinbay.Firmware.Leading;

internal static class LunCommands
{
    public static async Op Create(Leader leader, CreateLun command)
    {
        var spec = command.Spec with
        {
            Pool = command.Pool,
            Kind = command.Spec.Kind ?? (command.Thick ? VolumeKind.Thick : null)
        };
        var lun = Describe(leader, leader.Config, spec.Image is null ? command : command with { SizeBytes = Limits.LunBytesMin });
        var volume = VolumeMaking.Describe(leader, lun.Id, spec, like: lun.Volume, lun.SizeBytes);
        var twin = command.CopyPool is null ? null : CopyCommands.BlankTwin(leader, volume, command);
        SpId? OwnerOfHeap(VolumeConfig? copy) => leader.Config.UserOf(copy?.HeapId ?? 0, likely: 0)?.Owner;
        var owner = OwnerOfHeap(volume) ?? OwnerOfHeap(twin?.Volume) ?? lun.Owner;
        ReplicaRules.Require(
            (OwnerOfHeap(twin?.Volume) ?? owner) == owner,
            "The deduplicated LUNs of the two pools belong to different SPs. Trespass those of one pool first.");
        ReplicaRules.Require(
            (command.Owner ?? owner) == owner,
            $"The deduplicated LUNs of a pool belong to one SP, which is SP {owner} here. Leave --owner out.");
        await VolumeMaking.WithImage(leader, volume, async imageBytes =>
        {
            ReplicaRules.Require(
                imageBytes is null || command.SizeBytes == 0 || command.SizeBytes == imageBytes,
                $"The image has {Sizes.Format(imageBytes ?? 0)}, and a LUN of it has the same. Leave --size out.");
            CheckSize(imageBytes ?? lun.SizeBytes);
            var made = lun.WithVolume(volume) with { SizeBytes = imageBytes ?? lun.SizeBytes, Owner = owner, Twin = twin };
            await SpaceChanges.Commit(leader, config => With(config, made).WithIdsOf(twin?.Volume ?? volume));
        });
    }

    public static LunConfig Describe(Leader leader, ArrayConfig config, CreateLun command)
    {
        CheckNew(config, command.Name);
        CheckSize(command.SizeBytes);
        var pool = command.Pool is not null ? config.Pool(command.Pool) : config.Pools.FirstOrDefault()
            ?? throw new RefusedException(
                Refusal.Conflict, "There is no pool to hold the LUN. Make one with `twinbay pool create`.");
        var owner = command.Owner ?? (2 * config.Luns.Count(lun => lun.Owner == SpId.A) > config.Luns.Count ? SpId.B : SpId.A);
        return new LunConfig(
            PoolCommands.TakeableId(config), leader.Node.Board.Entropy.NewGuid(), command.Name, pool.Id, command.SizeBytes,
            !command.Thick, command.Sync, owner)
        {
            Number = command.Number,
        };
    }

    /// <summary>A new thin LUN beside another, to be its view or its clone.</summary>
    public static LunConfig Like(Leader leader, LunConfig source, string name) => Like(leader, leader.Config, source, name);

    public static LunConfig Like(Leader leader, ArrayConfig config, LunConfig source, string name)
    {
        CheckNew(config, name);
        return new LunConfig(
            PoolCommands.TakeableId(config), leader.Node.Board.Entropy.NewGuid(), name, source.PoolId, source.SizeBytes,
            Thin: true, source.Sync, source.Owner)
        {
            Home = source.Home,

            // Its hosts, such as a backup server, must not drag the source to another SP.
            AutoTrespass = false,
        };
    }

    public static ArrayConfig With(ArrayConfig config, LunConfig lun)
    {
        if (lun.Number is < 0 or > Numbering.NumberMax)
        {
            throw new RefusedException(Refusal.Invalid, $"A LUN's number is 0 to {Numbering.NumberMax}.");
        }

        if (lun.Number is { } number && config.Luns.Find(other => Numbering.NumberOf(other) == number) is { } holder)
        {
            throw new RefusedException(Refusal.Conflict, $"LUN {holder.Name} has the number {number}. Choose another.");
        }

        var numbered = lun is { Number: null, View: null } ? lun with { Number = config.FreeLunNumber() } : lun;
        return config with { Luns = config.Luns.Add(numbered), NextId = lun.Id + 1 };
    }

    public static async Op Grow(Leader leader, GrowLun command)
    {
        var lun = leader.Config.Lun(command.Name);
        CheckSize(command.SizeBytes);
        ReplicaRules.CheckNotSecondary(leader.Config, lun, "Grow it on the primary's array");
        if (command.SizeBytes < lun.SizeBytes)
        {
            throw new RefusedException(
                Refusal.Invalid,
                $"LUN {lun.Name} has {Sizes.Format(lun.SizeBytes)} and cannot shrink. Give its new total size, " +
                "larger than that.");
        }

        var restripe = new MigrateLun(lun.Name, new CopySpec(leader.Config.PoolById(lun.PoolId)!.Name) { IsStriped = true });
        if (command.Restripes)
        {
            CopyCommands.CheckSingle(lun);
        }

        await Enlarge(leader, lun, command.SizeBytes);
        await (command.Restripes ? CopyCommands.Run(leader, restripe) : Op.Done);
    }

    public static async Op Enlarge(Leader leader, LunConfig lun, long sizeBytes)
    {
        CheckSize(sizeBytes);
        ReplicaRules.CheckGrowable(lun);
        ReplicaRules.CheckOnline(leader, [lun]);
        foreach (var volume in leader.Config.ClonesOf(lun).Prepend(lun).SelectMany(each => each.Copies()))
        {
            ReplicaRules.Require(
                volume.Kind != VolumeKind.Image,
                $"LUN {lun.Name} or a clone of it is an image, and cannot grow. Migrate it first.");
            VolumeMaking.CheckSize(volume.Kind, sizeBytes);
        }

        await SpaceChanges.Commit(leader, config => config with
        {
            Luns = config.Luns.ConvertAll(each =>
                each.Id == lun.Id || each.Cloning?.SourceId == lun.Id ? each with { SizeBytes = sizeBytes } : each),
        });
    }

    public static async Op Delete(Leader leader, DeleteLun command)
    {
        var lun = leader.Config.Lun(command.Name);
        ReplicaRules.CheckDeletable(leader.Config, lun);
        await SpaceChanges.SettleImages(leader, lun);
        await SpaceChanges.Commit(leader, config => config with
        {
            Luns = config.Luns.RemoveAll(each => each.Id == lun.Id),
            Groups = config.Groups.ConvertAll(
                group => group with { Exports = group.Exports.RemoveAll(export => export.LunId == lun.Id) }),
        });
    }

    public static void CheckSize(long bytes)
    {
        if (bytes is < Limits.LunBytesMin or > Limits.LunBytesMax || bytes % IBlockDevice.SectorBytes != 0)
        {
            throw new RefusedException(
                Refusal.Invalid,
                $"A LUN cannot have {bytes} bytes. Give a multiple of 512, " +
                $"from {Sizes.Format(Limits.LunBytesMin)} to {Sizes.Format(Limits.LunBytesMax)}.");
        }
    }

    public static void CheckNew(ArrayConfig config, string name)
    {
        Names.CheckNew("LUN", name, config.Luns.Select(lun => lun.Name));
        if (config.Luns.Count >= Limits.LunsMax)
        {
            throw new RefusedException(
                Refusal.Conflict, $"An array holds at most {Limits.LunsMax} LUNs, with its views and clones. Delete one first.");
        }
    }
}
