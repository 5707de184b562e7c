namespace Twinbay.Drivers.Snap;

/// <summary>
/// Reads one snapshot. It takes no lock: a chunk is saved before it changes, so whatever was read from the source is right
/// if the chunk is still unsaved afterwards. Likewise a slot was not reused if the snapshot is still there afterwards.
/// </summary>
internal sealed class SnapshotImage(LayerKit kit, SnapSource source, int id, bool outlivesFailure) : IImage
{
    private const int ChunkBytes = ChunkRange.ChunkBytes;
    private const int ChunksPerTurn = 4096;

    private SavedChunks Saved => source.Saved;

    /// <summary>Null once the snapshot has gone.</summary>
    private long? Chunks =>
        source.Snapshots.Find(id) is { } snapshot && (snapshot.IsLive || outlivesFailure) ? snapshot.Chunks : null;

    public async Op<IoStatus> Read(long offset, Memory<byte> buffer)
    {
        var status = await Saved.Load();
        while (!buffer.IsEmpty && status == IoStatus.Ok && Chunks is { } chunks)
        {
            var (saved, length) = Locate(offset, buffer.Length, chunks);
            var part = buffer[..(int)length];
            if (saved is null)
            {
                status = await source.Read(offset, part);
                if (Locate(offset, length, chunks) != (null, length))
                {
                    status = IoStatus.Ok;
                    continue;
                }
            }
            else if (saved.Value.Offset is { } slot)
            {
                var at = slot + (offset % ChunkBytes);
                status = await (saved.Value.IsLost ? DamagedChunk.Read(kit.Buffers, source, at, part) : source.Read(at, part));
            }
            else
            {
                part.Span.Clear();
                status = saved.Value.IsLost ? IoStatus.Unreadable : IoStatus.Ok;
            }

            offset += length;
            buffer = buffer[part.Length..];
        }

        return Chunks is null ? IoStatus.Offline : status;
    }

    public async Op<Extent> Describe(long offset, long lengthMax)
    {
        var status = await Saved.Load();
        while (status == IoStatus.Ok && Chunks is { } chunks)
        {
            var (saved, length) = Locate(offset, lengthMax, chunks);

            // Even a saved chunk is out of reach while the source's pool is.
            var extent = await source.Describe(offset, length);
            if (Chunks is not null && (extent.Status != IoStatus.Ok || Locate(offset, length, chunks) == (saved, length)))
            {
                return saved is { } found ? new Extent(extent.Status, length, found.Offset is not null || found.IsLost) : extent;
            }
        }

        return new Extent(status == IoStatus.Ok ? IoStatus.Offline : status, 0, false);
    }

    public async Op<IoStatus> FindDifferences(ChangeMap chunks, long sizeBytes, Chore chore)
    {
        var status = await AddChanges(chunks, until: null, firstChunk: 0, long.MaxValue);
        return status != IoStatus.Ok ? status
            : Chunks is not { } end ? IoStatus.Offline
            : await source.AddDataChunks(chunks, ChunkRange.Over(0, sizeBytes) with { First = end }, kit.Loop, chore);
    }

    /// <summary>Adds chunks of the snapshot that were written after it, in order, until the map has that many.</summary>
    /// <param name="until">A newer snapshot, after which writes do not count.</param>
    public async Op<IoStatus> AddChanges(ChangeMap chunks, int? until, long firstChunk, long countMax)
    {
        var status = await Saved.Load();
        for (long chunk = Saved.Chunks.NextSet(firstChunk), steps = 1;
            status == IoStatus.Ok && chunk < Chunks && chunks.Count < countMax;
            chunk = Saved.Chunks.NextSet(chunk + 1), steps++)
        {
            if (until is null ? Saved.SavedThrough(chunk) >= id : Saved.Find(chunk, id)?.Through < until)
            {
                chunks.Set(ChunkRange.One(chunk));
            }

            if (steps % ChunksPerTurn == 0)
            {
                await kit.Loop.Yield();
            }
        }

        return Chunks is null ? IoStatus.Offline : status;
    }

    /// <summary>Where a stretch from the offset lies: in one saved chunk, or with null in the source.</summary>
    private (SavedChunk? Saved, long Length) Locate(long offset, long lengthMax, long chunks)
    {
        var range = ChunkRange.Over(offset, lengthMax);
        if (range.First >= chunks)
        {
            return (default(SavedChunk), lengthMax);
        }

        var (saved, end) = (Saved.Find(range.First, id), range.First + 1);
        while (saved is null && end < range.End
            && (end = Math.Min(Saved.Chunks.NextSet(end), chunks)) < Math.Min(range.End, chunks) && Saved.SavedThrough(end) < id)
        {
            end++;
        }

        return (saved, Math.Min(lengthMax, (end * ChunkBytes) - offset));
    }
}
