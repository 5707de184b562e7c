using Twinbay.Firmware.Configuration;

namespace Twinbay.Simulator.Model;

internal sealed record SnapshotPart(LunModel Lun, Image Image, long SizeBytes);

/// <summary>What the array has promised of a snapshot. Making one takes its images.</summary>
internal sealed class SnapshotModel
{
    /// <summary>The last chunk of a LUN is saved whole.</summary>
    public const int ChunkBytes = 64 << 10;

    private readonly TimeSpan _since;

    /// <summary>One that has left may have made it fail before.</summary>
    private readonly List<LunModel> _luns;

    public SnapshotModel(string name, IEnumerable<LunModel> luns, Instant instant, TimeSpan now)
    {
        (Name, Instant, _since) = (name, instant, now);
        Parts = [.. luns.Select(lun => new SnapshotPart(lun, instant.Take(lun.Contents), lun.Facts!.SizeBytes))];
        _luns = Parts.ConvertAll(part => part.Lun);
        Parts.ForEach(part => part.Lun.PromiseReserve(ReserveUse.SavedChunks, part.SizeBytes + ChunkBytes));
    }

    public string Name { get; set; }

    public Instant Instant { get; }

    public List<SnapshotPart> Parts { get; }

    /// <summary>As the configuration last said.</summary>
    public SnapshotFailure? Failure { get; set; }

    public bool MayBeDamaged => _luns.Exists(lun => lun.MayBeDamaged);

    public SnapshotPart? PartOf(LunModel? lun) => Parts.Find(part => part.Lun == lun);

    public bool MayFail(ArrayModel model) => model.FileSystemFull.HeldSince(_since) || _luns.Exists(lun =>
        lun.MayBeDamaged || lun.Pools.Exists(pool => pool.MayBeFull || pool.ReserveMayHaveBeenFull(_since)));
}
