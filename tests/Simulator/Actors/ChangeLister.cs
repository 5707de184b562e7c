using Twinbay.Firmware.Leading;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.Actors;

/// <summary>Holds the array's lists of changed ranges against the model.</summary>
internal sealed class ChangeLister(Scene scene, Supervisor sps)
{
    private const int ChunkSectors = SnapshotModel.ChunkBytes / SectorData.Bytes;

    /// <summary>Compares one LUN of the snapshot with another snapshot of it, or with the LUN as it is.</summary>
    public async Op ListChanges(SnapshotModel from)
    {
        var part = scene.Random.Pick<SnapshotPart>(from.Parts);
        var lun = part.Lun;
        var to = scene.Random.Pick<SnapshotModel?>([null, .. scene.Model.Snapshots.Where(each => each.PartOf(lun) is not null)]);
        if (to is null && lun.Facts!.IsClosed)
        {
            return;
        }

        var now = new Instant(scene.Model.Clock, "the list");
        var other = to?.PartOf(lun) ?? new SnapshotPart(lun, now.Take(lun.Contents), lun.Facts!.SizeBytes);
        var listed = await ReadList(new ListChanges(lun.Name, from.Name, to?.Name, 0, scene.Random.Pick(1, 3, 1000)));
        now.Close();
        if (to is null)
        {
            other.Image.AllowPowerCuts();
        }

        if (listed is not null)
        {
            scene.Note("path: changes listed", string.Join(' ', listed));
            Check(part, other, listed);
        }
    }

    private static void Check(SnapshotPart one, SnapshotPart other, List<ChangedRange> listed)
    {
        var (first, second) = (one.Image.Instant, other.Image.Instant);
        var title = $"The changes of {one.Lun.Name} between {first} and {second}";
        var (common, all) = (Math.Min(one.SizeBytes, other.SizeBytes), Math.Max(one.SizeBytes, other.SizeBytes));
        for (long lba = 0, next; lba < all / SectorData.Bytes; lba = next)
        {
            var chunk = lba / ChunkSectors * ChunkSectors;
            var offset = lba * SectorData.Bytes;
            var isListed = listed.Exists(range => range.Offset <= offset && offset < range.Offset + range.Length);
            next = chunk + ChunkSectors;
            if (!isListed && !one.Image.Possible(lba, ref next).Intersect(other.Image.Possible(lba, ref next)).Any())
            {
                throw new BrokenPromiseException($"{title} leave out sector {lba}, which differs.");
            }

            // A clone changes unseen while it follows its source, and what a LUN has gained by growing counts as changed.
            if (isListed && !one.Lun.Facts!.IsClosed && (chunk + ChunkSectors) * SectorData.Bytes <= common
                && !one.Lun.Contents.WasTouched(
                    chunk, chunk + ChunkSectors, Math.Min(first.Start, second.Start), Math.Max(first.End, second.End)))
            {
                throw new BrokenPromiseException($"{title} have the chunk at sector {chunk}, which nobody touched.");
            }
        }
    }

    /// <summary>Null if a page was refused.</summary>
    private async Op<List<ChangedRange>?> ReadList(ListChanges request)
    {
        var listed = new List<ChangedRange>();
        for (long? offset = 0; offset is not null;)
        {
            var page = request with { Offset = offset.Value };
            if (sps.Up.Count == 0
                || (await scene.Random.Pick(sps.Up).Call($"{page}", sp => sp.Ask(page))).Value is not { } reply)
            {
                return null;
            }

            listed.AddRange(reply.Ranges);
            offset = reply.NextOffset;
        }

        return listed;
    }
}
