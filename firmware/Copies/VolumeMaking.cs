using Twinbay.Drivers.Volume;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;

namespace Twinbay.Firmware.Copies;

/// <summary>Turns what an administrator asks of a new copy into its configuration.</summary>
internal static class VolumeMaking
{
    /// <param name="id">The next that is free. A new heap takes the one after it.</param>
    public static VolumeConfig Describe(Leader leader, int id, CopySpec spec, VolumeConfig like, long sizeBytes)
    {
        var config = leader.Config;
        var pool = spec.Pool is null ? config.PoolById(like.PoolId)! : config.Pool(spec.Pool);
        var kind = spec switch
        {
            { Kind: { } given } => given,
            { Image: not null } => VolumeKind.Image,
            { Codec: not null } when like.HeapId is null => VolumeKind.Compressed,
            _ => like.Kind == VolumeKind.Image ? VolumeKind.Thin : like.Kind,
        };
        var isReduced = kind is VolumeKind.Compressed or VolumeKind.Deduplicated;
        if ((kind == VolumeKind.Image) != (spec.Image is not null) || (spec.Codec is not null && !isReduced))
        {
            throw new RefusedException(
                Refusal.Invalid, "An image needs the path of a file, and only a compressed or deduplicated copy takes a codec.");
        }

        CheckSize(kind, sizeBytes);
        PoolCommands.CheckOnline(leader, pool);
        PoolCommands.TakeableId(config with { NextId = id + 1 });
        var sharing = config.Luns.SelectMany(lun => lun.Copies())
            .Where(copy => kind == VolumeKind.Deduplicated && (copy.Kind, copy.PoolId) == (kind, pool.Id)).ToList();
        return new VolumeConfig(id, pool.Id, kind)
        {
            IsStriped = spec.IsStriped ?? like.IsStriped,
            Codec = !isReduced ? Codec.None : spec.Codec ?? (like.HeapId is null ? Codec.Lz4 : like.Codec),
            HeapId = isReduced ? sharing.FirstOrDefault()?.HeapId ?? (id + 1) : null,
            HeapSlot = Numbering.LowestFree(sharing.Select(copy => copy.HeapSlot)),
            ImagePath = spec.Image,
        };
    }

    public static void CheckSize(VolumeKind kind, long sizeBytes)
    {
        if (kind is VolumeKind.Compressed or VolumeKind.Deduplicated && sizeBytes > ReducedStore.SizeBytesMax)
        {
            throw new RefusedException(
                Refusal.Invalid,
                $"A compressed or deduplicated LUN has at most {Sizes.Format(ReducedStore.SizeBytesMax)}. Make it thin.");
        }
    }

    /// <summary>Puts the volume's image, if it has one, in the bay for a commit, which is given its size.</summary>
    public static async Op WithImage(Leader leader, VolumeConfig volume, Func<long?, Op> commit)
    {
        if (volume.ImagePath is not { } path)
        {
            await commit(null);
            return;
        }

        var (bay, slot) = (leader.Node.Rack.Bay, Volumes.ImageSlot(volume.Id));
        await SpaceChanges.RemoveUnusedImages(leader);
        try
        {
            var problem = await bay.Attach(slot, path);
            var drive = problem is null ? await bay.Open(slot) : null;
            var (size, endsWithBlock) = (drive?.Size, drive?.EndsWithBlock);
            drive?.Close();
            Replicas.ReplicaRules.Require(drive is not null, problem ?? $"{Names.Quote(path)} cannot be opened. Check it.");
            Replicas.ReplicaRules.Require(
                endsWithBlock == true,
                $"{Names.Quote(path)} does not end with a whole 4 KiB. Pad it, as `truncate -s %4096` does.");
            await commit(size);
        }
        catch (RefusedException)
        {
            await leader.Settle();
            await SpaceChanges.RemoveUnusedImages(leader);
            throw;
        }
    }
}
