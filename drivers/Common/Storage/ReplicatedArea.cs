using System.Runtime.InteropServices;

namespace Twinbay.Drivers.Common;

/// <summary>A sealed record and where it lives.</summary>
internal readonly record struct PlacedRecord(long Offset, ReadOnlyMemory<byte> Bytes);

/// <summary>
/// Records kept twice on each of several drives, so that each is whole or absent after a crash and survives damage.
/// All first copies are written and flushed, then all second copies. Loading takes the highest sequence and mends the other
/// copies, which restores the invariant that a store relies on: the copy that it is not writing is whole.
/// </summary>
internal sealed class ReplicatedArea(long twinDistance)
{
    public static Op<int> FlushAll(IEnumerable<DriveHandle> drives) => Ops.CountTrue(drives.Select(drive => drive.Flush()));

    /// <summary>Returns false if the file system under a drive is full.</summary>
    public async Op<bool> Provision(IReadOnlyList<DriveHandle> drives, long offset, long length) =>
        await Ops.CountTrue(Copies(drives, offset).Select(copy => copy.Drive.Provision(copy.Offset, length))) == 2 * drives.Count;

    /// <summary>Each drive that is still up afterwards holds the records durably.</summary>
    public async Op Store(IReadOnlyList<DriveHandle> drives, IReadOnlyList<PlacedRecord> records)
    {
        foreach (var shift in new[] { 0, twinDistance })
        {
            await Ops.CountTrue(
                drives.SelectMany(drive => records.Select(record => drive.Write(record.Offset + shift, record.Bytes))));
            await FlushAll(drives);
        }
    }

    /// <summary>
    /// Returns the newest record, or null if no copy is whole. The caller flushes the drives first, since a copy that a
    /// crashed SP wrote may not be durable yet.
    /// </summary>
    public async Op<byte[]?> Load(IReadOnlyList<DriveHandle> drives, long offset, RecordKey key, int bytesMax)
    {
        var copies = Copies(drives, offset).ToList();
        var heads = await Ops.All(copies.Select(copy => ReadHead(copy.Drive, copy.Offset, key, bytesMax)));

        // The copies take turns in one buffer, since there may be hundreds of them, of several MiB each.
        byte[]? newest = null, record = null;
        var current = new HashSet<int>();
        foreach (var (index, head) in heads.Index().Where(each => each.Item is not null)
            .OrderByDescending(each => MemoryMarshal.Read<Envelope>(each.Item).Sequence))
        {
            if (newest?.AsSpan().StartsWith(head) == false)
            {
                continue;
            }

            Array.Resize(ref record, Envelope.StoredBytes(MemoryMarshal.Read<Envelope>(head).PayloadBytes));
            head.CopyTo(record.AsSpan());
            var (drive, position) = copies[index];
            if ((record.Length == IDrive.BlockBytes
                    || await drive.Read(position + IDrive.BlockBytes, record.AsMemory(IDrive.BlockBytes)))
                && (newest?.AsSpan().SequenceEqual(record) ?? Envelope.TryOpen(record, key, out _, out _)))
            {
                current.Add(index);
                (newest, record) = newest is null ? (record, null) : (newest, record);
            }
        }

        if (newest is null)
        {
            return null;
        }

        var outdated = copies.Where((_, index) => !current.Contains(index)).ToList();
        foreach (var (drive, position) in outdated)
        {
            if (await drive.Provision(position, newest.Length))
            {
                await drive.Write(position, newest);
            }
        }

        await FlushAll(outdated.Select(copy => copy.Drive).Distinct());
        return newest;
    }

    /// <summary>The first block of a copy, if that looks like the start of the record.</summary>
    private static async Op<byte[]?> ReadHead(DriveHandle drive, long offset, RecordKey key, int bytesMax)
    {
        var block = new byte[IDrive.BlockBytes];
        return await drive.Read(offset, block) && MemoryMarshal.Read<Envelope>(block) is var envelope && envelope.Key == key
            && envelope.PayloadBytes >= 0 && envelope.PayloadBytes <= bytesMax - Envelope.Bytes
            ? block
            : null;
    }

    private IEnumerable<(DriveHandle Drive, long Offset)> Copies(IReadOnlyList<DriveHandle> drives, long offset) =>
        drives.SelectMany(drive => new[] { (drive, offset), (drive, offset + twinDistance) });
}
