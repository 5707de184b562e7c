namespace Twinbay.Drivers.Volume;

/// <summary>One volume's blocks, as ids in its heap.</summary>
internal sealed class HeapMap(int slot, PairedPages<int> ids)
{
    public int Slot => slot;

    public PairedPages<int> Ids => ids;

    /// <summary>Those that are not zeros.</summary>
    public long MappedBlocks { get; set; }
}

/// <summary>
/// A heap as it is in memory, from one opening of its volume to the next.
/// <code>
/// volume: | segments, 16 TiB | the table | a map for each slot |
/// </code>
/// A commit writes the new bytes and the table, then the maps, with a flush between. Only then is anything freed. So the
/// durable maps always name whole blocks, and the log brings again what they lack. One change runs at a time.
/// </summary>
internal sealed class HeapContents
{
    public const long TableBlock = 1L << 32;
    public const long SlotBlocks = PairedPages<int>.BlocksMax;

    private const int BlockBytes = IBlockDevice.BlockBytes;
    private const int StepsPerTurn = 1 << 16;

    /// <summary>
    /// Which copy of the table's pages, and of the maps', each flush of a commit covers. Nothing durable names the new entries
    /// yet, so their first copies may go with the bytes.
    /// </summary>
    private static readonly (int? TableCopy, int? MapCopy)[] CommitSteps = [(0, null), (1, 0), (null, 1)];

    private readonly LayerKit _kit;
    private readonly IBackingStore _volume;

    public HeapContents(LayerKit kit, IBackingStore volume, int heapId, bool deduplicates)
    {
        (_kit, _volume, Segments) = (kit, volume, new HeapSegments(kit, volume));
        Table = new HeapTable(new(volume, TableBlock, heapId), deduplicates, entry => Segments.Count(entry, -1));
    }

    public HeapSegments Segments { get; }

    public HeapTable Table { get; }

    /// <summary>By the id of their volumes.</summary>
    public Dictionary<int, HeapMap> Maps { get; } = [];

    public long MappedBlocks { get; private set; }

    public static long FirstBlockOf(int slot) => TableBlock + ((1 + slot) * SlotBlocks);

    /// <param name="slots">By the id of their volumes.</param>
    public async Op<IoStatus> Load(IReadOnlyDictionary<int, int> slots)
    {
        var status = await Table.Entries.Load(_kit.Buffers);
        foreach (var (volumeId, slot) in slots.TakeWhile(_ => status == IoStatus.Ok))
        {
            status = await AddMap(volumeId, slot);
        }

        var ends = new Dictionary<long, long>();
        for (var id = 1; id < Table.End && status == IoStatus.Ok; id++)
        {
            if (Table.Settle(id) && Table.EntryOf(id) is { IsLost: false } entry)
            {
                var (segment, start) = Math.DivRem(entry.Offset, HeapSegments.SegmentBytes);
                ends[segment] = Math.Max(ends.GetValueOrDefault(segment), start + entry.Length);
                Segments.Count(entry, +1);
            }

            await (id % StepsPerTurn == 0 ? _kit.Loop.Yield() : Op.Done);
        }

        if (status == IoStatus.Ok && ends.Count > 0)
        {
            var (segment, end) = ends.MinBy(each => (each.Value, each.Key));
            await Segments.Reopen(segment, (int)end);
        }

        return status;
    }

    /// <summary>Its flush makes durable both the mends and whatever a crashed SP left volatile.</summary>
    public async Op<IoStatus> AddMap(int volumeId, int slot)
    {
        var map = new HeapMap(slot, new PairedPages<int>(_volume, FirstBlockOf(slot), volumeId));
        var status = (await map.Ids.Load(_kit.Buffers)).And(await _volume.Flush());
        if (status == IoStatus.Ok)
        {
            await CountUses(map, +1);
            Maps[volumeId] = map;
        }

        return status;
    }

    /// <summary>For a volume that has durably gone.</summary>
    public Op RemoveMap(int volumeId) => Maps.Remove(volumeId, out var map) ? CountUses(map, -1) : Op.Done;

    public void Point(HeapMap map, long block, int id)
    {
        var old = map.Ids[block];
        if (old != id)
        {
            map.Ids[block] = id;
            Count(map, id, +1);
            Count(map, old, -1);
        }
    }

    public async Op<IoStatus> Commit()
    {
        var maps = Maps.Values.Select(map => map.Ids).Where(ids => ids.IsDirty).ToList();
        var status = await Segments.WriteOut();
        var steps = Table.Entries.IsDirty || maps.Count > 0 ? CommitSteps : [];
        for (var step = 0; step < steps.Length && status == IoStatus.Ok; step++)
        {
            status = await Store(steps[step].TableCopy, maps, steps[step].MapCopy);
        }

        if (status == IoStatus.Ok)
        {
            Table.Entries.NoteStored();
            maps.ForEach(ids => ids.NoteStored());
            Table.GiveUpUnused();
        }

        return _volume.IsOnline ? status : IoStatus.Offline;
    }

    /// <summary>Reads one block whose entry is not lost. A block that has moved or gone meanwhile is unreadable.</summary>
    public async Op<IoStatus> Read(HeapEntry entry, Memory<byte> block)
    {
        using var bytes = _kit.Buffers.Rent(entry.Length);
        var status = await Segments.Read(entry, bytes.Memory);
        return status == IoStatus.Ok && !Expand(entry, bytes.Span, block.Span) ? IoStatus.Unreadable : status;
    }

    public static bool Expand(HeapEntry entry, ReadOnlySpan<byte> bytes, Span<byte> block) =>
        (entry.Codec == Codec.None
            ? bytes.Length == BlockBytes && bytes.TryCopyTo(block)
            : Codecs.Expand(entry.Codec, bytes, block) == BlockBytes)
        && Crc32C.Compute(block) == entry.Checksum;

    private Op<IoStatus> Store(int? tableCopy, List<PairedPages<int>> maps, int? mapCopy)
    {
        var batch = new BlockBatch();
        if (tableCopy is not null)
        {
            Table.Entries.AddTo(batch, tableCopy.Value);
        }

        if (mapCopy is not null)
        {
            maps.ForEach(ids => ids.AddTo(batch, mapCopy.Value));
        }

        return batch.WriteAndFlush(_volume, isEssential: true);
    }

    private void Count(HeapMap map, int id, int sign)
    {
        Table.Use(id, sign);
        (map.MappedBlocks, MappedBlocks) = id == HeapTable.Blank
            ? (map.MappedBlocks, MappedBlocks)
            : (map.MappedBlocks + sign, MappedBlocks + sign);
    }

    private async Op CountUses(HeapMap map, int sign)
    {
        var steps = 0;
        for (var page = map.Ids.Present.NextSet(0); page != ChangeMap.None; page = map.Ids.Present.NextSet(page + 1))
        {
            foreach (var id in map.Ids.Page(page))
            {
                Count(map, id, sign);
            }

            await (++steps % (StepsPerTurn / PairedPages<int>.PerPage) == 0 ? _kit.Loop.Yield() : Op.Done);
        }
    }
}
