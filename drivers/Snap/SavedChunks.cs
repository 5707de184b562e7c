using System.Runtime.InteropServices;

namespace Twinbay.Drivers.Snap;

/// <summary>Where a snapshot finds a chunk that has changed since.</summary>
/// <param name="Offset">Of its slot; null for a chunk of zeros, or one that is lost whole.</param>
/// <param name="IsLost">With a slot, it is a <see cref="DamagedChunk"/>.</param>
internal readonly record struct SavedChunk(int Through, long? Offset, bool IsLost);

/// <summary>
/// The old versions of one LUN's chunks. Record N of one table owns slot N; the other table is for versions that need no slot.
/// Each chunk's records form a chain, newest first, which is rebuilt at each load. That takes 12 bytes of memory for a record
/// and 4 for a chunk near one.
/// <list type="bullet">
/// <item>A slot's data is in the log before its record, and a record joins its chain only after that.</item>
/// <item>Snapshot ids only rise, so a record that nobody needs stays so. Freeing it needs no order and no space.</item>
/// </list>
/// </summary>
internal sealed class SavedChunks(LayerKit kit, IBlockDevice device)
{
    private const int HeadsPerPage = 256;
    private const int StepsPerTurn = 4096;
    private const int NoLink = 0;

    private readonly RecordTable _withData = new(kit, device, PrivateSpace.SavedTable);
    private readonly RecordTable _blank = new(kit, device, PrivateSpace.BlankTable);
    private readonly Dictionary<long, int[]> _heads = [];
    private readonly LoopLock _loading = new(kit.Loop);

    /// <summary>Places of the two tables that are in no chain, and not yet free.</summary>
    private readonly (ChangeMap WithData, ChangeMap Blank) _garbage = (new(), new());

    /// <param name="after">The record serves the snapshots after this id, through its own.</param>
    public delegate bool IsNeeded(long chunk, int after, int through);

    public bool IsLoaded { get; private set; }

    /// <summary>The chunks that have a record.</summary>
    public ChangeMap Chunks { get; } = new();

    public Op<IoStatus> Load() => IsLoaded ? IoStatus.Ok : LoadOnce();

    /// <summary>The newest snapshot that the chunk has been saved for, or 0.</summary>
    public int SavedThrough(long chunk) => HeadOf(chunk) is not NoLink and var link ? RecordAt(link).Through : 0;

    /// <summary>Null if the chunk has not changed since the snapshot.</summary>
    public SavedChunk? Find(long chunk, int snapshotId)
    {
        var found = NoLink;
        for (var link = HeadOf(chunk); link != NoLink && RecordAt(link).Through >= snapshotId; link = OlderThan(link))
        {
            found = link;
        }

        return found == NoLink
            ? null
            : new SavedChunk(RecordAt(found).Through, found > 0 ? SlotOffset(found - 1) : null, RecordAt(found).IsLost);
    }

    /// <param name="data">Empty for a chunk of zeros.</param>
    public async Op<IoStatus> Add(SavedRecord record, ReadOnlyMemory<byte> data)
    {
        var table = data.IsEmpty ? _blank : _withData;
        if (table.Take() is not { } index)
        {
            return IoStatus.NoSpace;
        }

        var status = data.IsEmpty ? IoStatus.Ok : await device.Write(SlotOffset(index), data);
        status = status == IoStatus.Ok ? await table.Pages.Store(table.Put(index, record)) : status;
        if (status == IoStatus.Ok)
        {
            Link(data.IsEmpty ? ~index : index + 1);
        }
        else if (table[index] == default)
        {
            table.Release(ChunkRange.One(index));
        }

        // A record whose store failed may yet reach the log with its page. It is true, so it keeps its slot until the next load.
        return status;
    }

    /// <summary>Frees the records that no snapshot needs. Returns false if it failed or was stopped.</summary>
    public async Op<bool> Sweep(IsNeeded isNeeded, Func<bool> isStopping)
    {
        var steps = 0;
        for (var chunk = Chunks.NextSet(0); chunk != ChangeMap.None && !isStopping(); chunk = Chunks.NextSet(chunk + 1))
        {
            if ((steps += Unlink(chunk, isNeeded)) >= StepsPerTurn)
            {
                steps = 0;
                await kit.Loop.Yield();
            }
        }

        return await Free(_withData, _garbage.WithData, isStopping) && await Free(_blank, _garbage.Blank, isStopping);
    }

    private static long SlotOffset(long index) => PrivateSpace.SavedChunks + (index * ChunkRange.ChunkBytes);

    // A link is one more than an index of the first table, or the complement of an index of the second.
    private SavedRecord RecordAt(int link) => link > 0 ? _withData[link - 1] : _blank[~link];

    private ref int OlderThan(int link) => ref link > 0 ? ref _withData.Older(link - 1) : ref _blank.Older(~link);

    private int HeadOf(long chunk) =>
        _heads.TryGetValue(chunk / HeadsPerPage, out var heads) ? heads[chunk % HeadsPerPage] : NoLink;

    private void Link(int link)
    {
        var record = RecordAt(link);
        var heads = CollectionsMarshal.GetValueRefOrAddDefault(
            _heads, record.Chunk / HeadsPerPage, out _) ??= new int[HeadsPerPage];
        ref var place = ref heads[record.Chunk % HeadsPerPage];
        while (place != NoLink && RecordAt(place).Through > record.Through)
        {
            place = ref OlderThan(place);
        }

        OlderThan(link) = place;
        place = link;
        Chunks.Set(ChunkRange.One(record.Chunk));
    }

    /// <summary>Returns how many records it looked at.</summary>
    private int Unlink(long chunk, IsNeeded isNeeded)
    {
        var (heads, steps) = (_heads[chunk / HeadsPerPage], 0);
        for (ref var place = ref heads[chunk % HeadsPerPage]; place != NoLink; steps++)
        {
            var (link, older) = (place, OlderThan(place));
            if (isNeeded(chunk, older == NoLink ? 0 : RecordAt(older).Through, RecordAt(link).Through))
            {
                place = ref OlderThan(link);
            }
            else
            {
                place = older;
                (link > 0 ? _garbage.WithData : _garbage.Blank).Set(ChunkRange.One(link > 0 ? link - 1 : ~link));
            }
        }

        if (heads[chunk % HeadsPerPage] == NoLink)
        {
            Chunks.Clear(ChunkRange.One(chunk));
            if (!heads.AsSpan().ContainsAnyExcept(NoLink))
            {
                _heads.Remove(chunk / HeadsPerPage);
            }
        }

        return steps;
    }

    /// <summary>A slot is emptied before its record goes, so that a crash leaks nothing.</summary>
    private async Op<bool> Free(RecordTable table, ChangeMap garbage, Func<bool> isStopping)
    {
        for (var first = garbage.NextSet(0); first != ChangeMap.None && !isStopping(); first = garbage.NextSet(first))
        {
            var places = new ChunkRange(first, garbage.NextClear(first, first + StepsPerTurn));
            if (table == _withData && await device.Zero(SlotOffset(first), places.Length) != IoStatus.Ok)
            {
                return false;
            }

            for (var index = places.First; index < places.End; index++)
            {
                table.Put((int)index, default);
            }

            garbage.Clear(places);
            table.Release(places);
            await kit.Loop.Yield();
        }

        return await table.Pages.StoreAll() != IoStatus.Offline && !isStopping();
    }

    private async Op<IoStatus> LoadOnce()
    {
        using var held = await _loading.Enter();
        var status = await _withData.Pages.Load();
        status = status == IoStatus.Ok ? await _blank.Pages.Load() : status;
        if (IsLoaded || status != IoStatus.Ok)
        {
            return status;
        }

        for (var index = 0; index < Math.Max(_withData.Capacity, _blank.Capacity); index++)
        {
            if (index < _withData.Capacity && _withData[index] != default)
            {
                Link(index + 1);
            }

            if (index < _blank.Capacity && _blank[index] != default)
            {
                Link(~index);
            }

            if (index % StepsPerTurn == StepsPerTurn - 1)
            {
                await kit.Loop.Yield();
            }
        }

        IsLoaded = true;
        return IoStatus.Ok;
    }
}
