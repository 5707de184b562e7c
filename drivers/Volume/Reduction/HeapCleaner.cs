namespace Twinbay.Drivers.Volume;

/// <summary>Gives a heap's unused space back to its pool. The caller has the turn to change the heap.</summary>
internal sealed class HeapCleaner(LayerKit kit, IBackingStore volume, HeapContents heap)
{
    /// <summary>A segment that is less full than this is worth emptying.</summary>
    private const double SparseShare = 0.7;
    private const int SegmentsPerRound = 16;
    private const int StepsPerTurn = 1 << 16;
    private const int SegmentBytes = HeapSegments.SegmentBytes;
    private const long EndBlock = PrivateSpace.Start / IBlockDevice.BlockBytes;

    private HeapSegments Segments => heap.Segments;

    private HeapTable Table => heap.Table;

    /// <summary>The segments to empty next. None unless that frees more of them than it fills.</summary>
    public List<(long Segment, int LiveBytes)> Victims() =>
        Segments.Sparsest(SparseShare, SegmentsPerRound) is var sparse
            && sparse.Sum(each => (long)SegmentBytes - each.LiveBytes) >= 2 * SegmentBytes ? sparse : [];

    /// <summary>
    /// Moves what they hold. The new bytes are durable before any entry names them, and the entries before the old go.
    /// </summary>
    /// <param name="claimedBytes">Room that acknowledged writes need, and that this must leave.</param>
    public async Op<IoStatus> Empty(List<(long Segment, int LiveBytes)> victims, long claimedBytes)
    {
        var (segments, moves) = (victims.Select(each => each.Segment).ToHashSet(), new List<(int Id, HeapEntry To)>());
        var status = await Segments.Reserve(claimedBytes + victims.Sum(each => each.LiveBytes), acknowledged: false);
        using var bytes = kit.Buffers.Rent(IBlockDevice.BlockBytes);
        for (var id = 1; id < Table.End && status == IoStatus.Ok; id++)
        {
            if (Table.EntryOf(id) is { IsLost: false } entry && segments.Contains(entry.Offset / SegmentBytes)
                && Table.IsLive(id))
            {
                var (packed, moved) = (bytes.Memory[..entry.Length], HeapEntry.Lost);
                status = await Segments.Read(entry, packed);
                (status, moved) = status == IoStatus.Ok
                    ? await Segments.Add(packed, entry.Codec, entry.Checksum) : (status, moved);
                status = status == IoStatus.Unreadable ? IoStatus.Ok : status;
                moves.AddRange(status == IoStatus.Ok ? [(id, moved)] : []);
                await (moves.Count % 256 == 0 ? kit.Loop.Yield() : Op.Done);
            }

            await (id % StepsPerTurn == 0 ? kit.Loop.Yield() : Op.Done);
        }

        var stored = (await Segments.WriteOut()).And(await volume.Flush());
        return stored == IoStatus.Ok ? status.And(await Switch(moves)) : stored;
    }

    /// <summary>Zeroes all that no segment, map or table has.</summary>
    public async Op<IoStatus> Sweep()
    {
        Segments.HasFreed = false;
        List<ChunkRange> kept = [.. Segments.Taken.Runs.Select(HeapSegments.BlocksOf)];
        kept.Add(new ChunkRange(HeapContents.TableBlock, HeapContents.TableBlock + HeapContents.SlotBlocks));
        kept.AddRange(heap.Maps.Values.Select(map => HeapContents.FirstBlockOf(map.Slot)).Order()
            .Select(first => new ChunkRange(first, first + HeapContents.SlotBlocks)));
        var (status, at) = (IoStatus.Ok, 0L);
        foreach (var blocks in kept.Append(new ChunkRange(EndBlock, EndBlock)).TakeWhile(_ => status == IoStatus.Ok))
        {
            (status, at) = (blocks.First > at ? await volume.Zero(at, blocks.First - at) : IoStatus.Ok, blocks.End);
        }

        return status.And(await volume.Flush());
    }

    private async Op<IoStatus> Switch(List<(int Id, HeapEntry To)> moves)
    {
        var olds = moves.ConvertAll(move => Table.EntryOf(move.Id));
        moves.ForEach(move => Table.Entries[move.Id] = move.To);
        var status = await heap.Commit();
        olds.ForEach(old => Segments.Count(status == IoStatus.Ok ? old : HeapEntry.Lost, -1));
        return status;
    }
}
