namespace Twinbay.Drivers.Snap;

/// <summary>Returns true once the snapshots have durably failed, so that their chunks need no longer be saved.</summary>
internal delegate Op<bool> FailSnapshots(int[] ids, IoStatus cause);

/// <summary>
/// A LUN that has snapshots: a chunk is saved before its first change after the newest of them. A write looks only at the
/// chunk's newest record, so its cost does not depend on how many snapshots there are. If a chunk cannot be saved, the
/// snapshots that need it fail and the write goes on, unless one of them is pinned.
/// </summary>
internal sealed class SnapSource(LayerKit kit, IBlockDevice lower, FailSnapshots fail) : IBlockDevice
{
    private const int ChunkBytes = ChunkRange.ChunkBytes;
    private const int SavesAtOnce = 16;

    private readonly RangeLock _saving = new(kit.Loop);
    private readonly LoopLock _sweeping = new(kit.Loop);
    private readonly Stack<OpGroup> _groups = new();
    private bool _hasGarbage = true;

    public bool NeedsTidying => _hasGarbage;

    internal SnapshotSet Snapshots { get; } = new();

    internal SavedChunks Saved { get; } = new(kit, lower);

    /// <summary>A new snapshot may appear only while no write is under way.</summary>
    public void Follow(IEnumerable<SnapshotView> snapshots) => _hasGarbage |= Snapshots.Follow(snapshots);

    /// <param name="outlivesFailure">For a rollback, which itself covers each chunk that changes without being saved.</param>
    public SnapshotImage ImageOf(int snapshotId, bool outlivesFailure) => new(kit, this, snapshotId, outlivesFailure);

    public Op<IoStatus> Read(long offset, Memory<byte> buffer) => lower.Read(offset, buffer);

    public Op<Extent> Describe(long offset, long lengthMax) => lower.Describe(offset, lengthMax);

    public Op<IoStatus> Flush() => lower.Flush();

    public Op<IoStatus> Write(long offset, ReadOnlyMemory<byte> data) =>
        ChunkRange.Over(offset, data.Length) is var chunks && FirstUnsaved(chunks) == chunks.End
            ? lower.Write(offset, data)
            : SaveAndWrite(offset, data);

    /// <summary>Zeroing a hole changes nothing, so only the chunks that hold data are saved.</summary>
    public async Op<IoStatus> Zero(long offset, long length)
    {
        var (all, end) = (ChunkRange.Over(offset, length), offset + length);
        for (long at = offset, window = IBlockDevice.TransferBytesMax; at < end;)
        {
            at = Math.Max(at, FirstUnsaved(all with { First = at / ChunkBytes }) * ChunkBytes);
            var extent = at < end ? await lower.Describe(at, Math.Min(window, end - at)) : default;
            var touched = ChunkRange.Over(at, extent.Length);
            if ((extent is { Status: IoStatus.Ok, HoldsData: true }
                ? await Save(touched) : extent.Status) is not IoStatus.Ok and var status)
            {
                return status;
            }

            window = Math.Max(IBlockDevice.TransferBytesMax, extent.HoldsData ? 0 : 2 * extent.Length);
            at = extent.HoldsData ? touched.Offset + touched.Length : at + extent.Length;
        }

        return await lower.Zero(offset, length);
    }

    /// <summary>Gives back the space of snapshots that have gone.</summary>
    public async Op Tidy(Chore chore)
    {
        while (_hasGarbage && !chore.IsStopping)
        {
            if (await Load() != IoStatus.Ok || !Saved.IsLoaded || !await Sweep(() => chore.IsStopping))
            {
                await chore.Sleep(Chore.RetryPause);
            }
        }
    }

    /// <summary>A damaged table fails every snapshot, after which writes no longer need it.</summary>
    private async Op<IoStatus> Load() =>
        await Saved.Load() is not IoStatus.Unreadable and var status
            ? status : await Fail(chunk: 0, after: 0, IoStatus.Unreadable);

    private bool IsUnsaved(long chunk) =>
        chunk < Snapshots.Newest.Chunks && (!Saved.IsLoaded || Saved.SavedThrough(chunk) < Snapshots.Newest.Id);

    private long FirstUnsaved(ChunkRange chunks)
    {
        for (var chunk = chunks.First; chunk < Math.Min(chunks.End, Snapshots.Newest.Chunks); chunk++)
        {
            if (IsUnsaved(chunk))
            {
                return chunk;
            }
        }

        return chunks.End;
    }

    private async Op<IoStatus> SaveAndWrite(long offset, ReadOnlyMemory<byte> data) =>
        await Save(ChunkRange.Over(offset, data.Length)) is not IoStatus.Ok and var status
            ? status : await lower.Write(offset, data);

    private async Op<IoStatus> Save(ChunkRange chunks)
    {
        var status = await Load();
        if (status != IoStatus.Ok || chunks.Count == 1)
        {
            return status == IoStatus.Ok ? await Save(chunks.First) : status;
        }

        var saves = _groups.TryPop(out var spare) ? spare : new OpGroup(kit.Loop, SavesAtOnce);
        for (var chunk = chunks.First; chunk < chunks.End; chunk++)
        {
            await saves.Room();
            saves.Add(Save(chunk));
        }

        status = await saves.Finish();
        _groups.Push(saves);
        return status;
    }

    private async Op<IoStatus> Save(long chunk)
    {
        using var held = await _saving.Exclusive(chunk, 1);
        if (!IsUnsaved(chunk))
        {
            return IoStatus.Ok;
        }

        using var old = kit.Buffers.Rent(ChunkBytes);
        var status = await lower.Read(chunk * ChunkBytes, old.Memory);
        status = status == IoStatus.Unreadable ? await DamagedChunk.Salvage(lower, chunk * ChunkBytes, old.Memory) : status;
        if (status is not (IoStatus.Ok or IoStatus.Unreadable) || !IsUnsaved(chunk))
        {
            return IsUnsaved(chunk) ? status : IoStatus.Ok;
        }

        var record = new SavedRecord(chunk, Snapshots.Newest.Id, isLost: status == IoStatus.Unreadable);
        var data = Zeros.All(old.Span) ? default : old.Memory;
        status = await Saved.Add(record, data);
        if (status == IoStatus.NoSpace && await Sweep(static () => false))
        {
            // Even with no garbage left: another sweep may have freed slots while this one was being refused.
            status = await Saved.Add(record, data);
        }

        _hasGarbage |= record.Through != Snapshots.Newest.Id;
        return status == IoStatus.NoSpace ? await Fail(chunk, Saved.SavedThrough(chunk), status) : status;
    }

    private async Op<IoStatus> Fail(long chunk, int after, IoStatus cause)
    {
        var ids = Snapshots.Needing(chunk, after);
        if (cause == IoStatus.NoSpace && ids.Any(id => Snapshots.Find(id) is { IsPinned: true }))
        {
            return cause;
        }

        if (ids.Length > 0 && !await fail(ids, cause))
        {
            return IoStatus.Offline;
        }

        Snapshots.Fail(ids);
        return IoStatus.Ok;
    }

    private async Op<bool> Sweep(Func<bool> isStopping)
    {
        using var held = await _sweeping.Enter();
        if (!_hasGarbage)
        {
            return true;
        }

        _hasGarbage = false;
        var isSwept = await Saved.Sweep(Snapshots.AnyKeeps, isStopping);
        _hasGarbage |= !isSwept;
        return isSwept;
    }
}
