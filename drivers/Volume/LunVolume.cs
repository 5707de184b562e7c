namespace Twinbay.Drivers.Volume;

/// <summary>
/// Maps a LUN onto stripes, a slice at a time. A thick LUN has all its slices from the start; a thin one takes each before
/// the first write to it is acknowledged, and gives it back when it holds only zeros. The private space of either is thin.
/// A slice is recorded as written only after its stripe is flushed.
/// </summary>
internal sealed class LunVolume(SpLoop loop, int lunId, bool thin, ISliceAllocator allocator) : IBackingStore
{
    private const int BlockBytes = IBlockDevice.BlockBytes;
    private const int StripesAtOnce = 32;
    private const int BlocksPerTurn = 24;

    private readonly Dictionary<long, SliceMapping> _map = [];
    private readonly List<SliceMapping> _uncommitted = [];

    /// <summary>Thin slices that hold nothing.</summary>
    private readonly HashSet<long> _empty = [];

    /// <summary>One request to the allocator at a time, so that a slice is never freed and handed out at once.</summary>
    private readonly LoopLock _allocating = new(loop);

    private readonly OpGroup _changes = new(loop, StripesAtOnce);
    private IStripeStore? _store;
    private int _sliceBlocks = 1;

    public bool IsOnline => _store is { IsOnline: true };

    public int Openings { get; private set; }

    /// <summary>The slices that a new leader may not find on the drives.</summary>
    public IEnumerable<SliceMapping> Unrecorded => _map.Values.Where(mapping => !mapping.Written).Concat(_uncommitted);

    private SliceGroups Slices => field ??= new SliceGroups(_map.ContainsKey);

    /// <summary>Starts afresh on a pool, from what the allocator has recorded. No change is under way.</summary>
    public async Op<bool> Open(IStripeStore store)
    {
        using var held = await _allocating.Enter();
        if (await allocator.LoadMap() is not { } mappings)
        {
            return false;
        }

        _map.Clear();
        Slices.Clear();
        _uncommitted.Clear();
        _empty.Clear();
        (_store, _sliceBlocks) = (store, store.StripeBlocks);
        Openings++;
        foreach (var mapping in mappings)
        {
            Add(mapping);
        }

        return true;
    }

    /// <summary>Lets go of the LUN's stripes, before it is deleted or passes to the other SP.</summary>
    public async Op Close()
    {
        // A read that its caller has given up on may still be under way, and must go no further.
        (var store, _store) = (_store, null);
        foreach (var mapping in _map.Values.ToList())
        {
            await store!.Forget(mapping.Stripe);
        }
    }

    public bool IsWritten(StripeRef stripe) =>
        _map.TryGetValue(stripe.Slice, out var mapping) && mapping.Written && mapping.Stripe == stripe.Number;

    public bool HasSlicesIn(long offset, long length) =>
        Slices.Within(offset / BlockBytes / _sliceBlocks, SliceAfter((offset + length) / BlockBytes)).Any();

    public bool IsReserved(long firstBlock, int blocks)
    {
        for (var slice = firstBlock / _sliceBlocks; slice * _sliceBlocks < firstBlock + blocks; slice++)
        {
            if (!_map.ContainsKey(slice))
            {
                return false;
            }
        }

        return true;
    }

    public async Op<IoStatus> Reserve(long firstBlock, int blocks, bool acknowledged)
    {
        using var held = await _allocating.Enter();
        for (var slice = firstBlock / _sliceBlocks; slice * _sliceBlocks < firstBlock + blocks; slice++)
        {
            if (!_map.ContainsKey(slice))
            {
                var (status, mapping) = await allocator.Allocate(slice, acknowledged);
                if (status != IoStatus.Ok)
                {
                    return status;
                }

                Add(mapping);
            }
        }

        return IoStatus.Ok;
    }

    public async Op<IoStatus> Read(long firstBlock, Memory<byte> buffer)
    {
        var status = IoStatus.Ok;
        while (!buffer.IsEmpty && status == IoStatus.Ok)
        {
            var (slice, block) = Math.DivRem(firstBlock, _sliceBlocks);
            var part = buffer[..(int)Math.Min(buffer.Length, (_sliceBlocks - block) * BlockBytes)];
            if (!IsOnline)
            {
                status = IoStatus.Offline;
            }
            else if (_map.TryGetValue(slice, out var mapping) && mapping.Written)
            {
                status = await _store!.Read(StripeOf(mapping), (int)block, part);
            }
            else
            {
                part.Span.Clear();
            }

            firstBlock += part.Length / BlockBytes;
            buffer = buffer[part.Length..];
        }

        return status;
    }

    public Op<Extent> Describe(long firstBlock, long blocksMax)
    {
        var (slice, block) = Math.DivRem(firstBlock, _sliceBlocks);
        if (!IsOnline)
        {
            return new Extent(IoStatus.Offline, 0, false);
        }

        if (_map.TryGetValue(slice, out var mapping) && mapping.Written)
        {
            return _store!.Describe(StripeOf(mapping), (int)block, (int)Math.Min(blocksMax, _sliceBlocks - block));
        }

        var endSlice = SliceAfter(firstBlock + blocksMax);
        var next = WrittenSlices(slice, endSlice).FirstOrDefault(endSlice);
        return new Extent(IoStatus.Ok, Math.Min(blocksMax, (next * _sliceBlocks) - firstBlock) * BlockBytes, false);
    }

    public async Op<IoStatus> Write(IWriteBatch batch, int start, int count)
    {
        for (int end = start + count, next, sinceYield = 0; start < end && IsOnline; start = next)
        {
            var slice = batch.BlockAt(start) / _sliceBlocks;
            for (next = start + 1; next < end && batch.BlockAt(next) < (slice + 1) * _sliceBlocks;)
            {
                next++;
            }

            await _changes.Room();
            _changes.Add(WriteSlice(slice, batch, start, next - start));
            if ((sinceYield += next - start) >= BlocksPerTurn)
            {
                sinceYield = 0;
                await loop.Yield();
            }
        }

        return await FinishChanges();
    }

    public async Op<IoStatus> Zero(long firstBlock, long blocks)
    {
        foreach (var slice in WrittenSlices(firstBlock / _sliceBlocks, SliceAfter(firstBlock + blocks)).ToList())
        {
            var from = Math.Max(firstBlock - (slice * _sliceBlocks), 0);
            var to = Math.Min(firstBlock + blocks - (slice * _sliceBlocks), _sliceBlocks);
            await _changes.Room();
            _changes.Add(Note(slice, _store!.Zero(StripeOf(_map[slice]), (int)from, (int)(to - from))));
            await loop.Yield();
        }

        return await FinishChanges();
    }

    public async Op<IoStatus> Flush()
    {
        var status = await FlushStripes();
        if (status == IoStatus.Ok && _uncommitted.Count > 0)
        {
            if (!await allocator.Commit([.. _uncommitted]))
            {
                return IoStatus.Offline;
            }

            _uncommitted.Clear();
        }

        return status;
    }

    public Op Reclaim(IPendingWrites pending) => _empty.Count > 0 && IsOnline ? FreeEmptySlices(pending) : Op.Done;

    /// <summary>Rebuilds or scrubs these slices, beside host writes, and flushes the result.</summary>
    public async Op<IoStatus> Mend(IEnumerable<long> slices, bool verify)
    {
        // Writes that began before a drive returned must be over, so that their stripes are seen to be stale.
        var status = await FlushStripes();
        var group = new OpGroup(loop, StripesAtOnce / 4);
        foreach (var slice in slices.TakeWhile(_ => status == IoStatus.Ok))
        {
            await group.Room();
            if (_map.TryGetValue(slice, out var mapping))
            {
                group.Add(MendSlice(mapping, verify));
            }

            await loop.Yield();
        }

        status = status == IoStatus.Ok ? await group.Finish() : status;
        return await FlushStripes() == IoStatus.Ok ? status : IoStatus.Offline;
    }

    private Op<IoStatus> FlushStripes() => _store?.Flush() ?? IoStatus.Offline;

    private async Op<IoStatus> MendSlice(SliceMapping mapping, bool verify)
    {
        var change = await _store!.Mend(StripeOf(mapping), !mapping.Written, verify);
        if (change is { Status: IoStatus.Ok, IsEmpty: true } && IsThin(mapping.Slice) && _map.ContainsKey(mapping.Slice))
        {
            // A crash came between the unmap and the reclaim.
            _empty.Add(mapping.Slice);
        }

        return change.Status;
    }

    private async Op FreeEmptySlices(IPendingWrites pending)
    {
        using var held = await _allocating.Enter();
        var freed = _empty.Where(slice => !pending.Touches(slice * _sliceBlocks, _sliceBlocks)).Select(slice => _map[slice])
            .ToList();
        foreach (var mapping in freed)
        {
            _map.Remove(mapping.Slice);
            Slices.NoteRemoved(mapping.Slice);
            _empty.Remove(mapping.Slice);
        }

        foreach (var mapping in freed)
        {
            await _store!.Forget(mapping.Stripe);
        }

        if (freed.Count > 0)
        {
            await allocator.Free(freed);
        }
    }

    private async Op<IoStatus> FinishChanges() => await _changes.Finish() is var status && IsOnline ? status : IoStatus.Offline;

    private async Op<IoStatus> WriteSlice(long slice, IWriteBatch batch, int start, int count)
    {
        if (!_map.ContainsKey(slice)
            && await Reserve(slice * _sliceBlocks, 1, acknowledged: true) is not IoStatus.Ok and var refusal)
        {
            return refusal;
        }

        var mapping = _map[slice];
        var status = await Note(slice, _store!.Write(StripeOf(mapping), !mapping.Written, batch, start, count));
        if (status == IoStatus.Ok && !mapping.Written)
        {
            _uncommitted.Add(_map[slice] = mapping with { Written = true });
        }

        return status;
    }

    private async Op<IoStatus> Note(long slice, Op<StripeChange> operation)
    {
        var change = await operation;
        _ = IsThin(slice) && change is { Status: IoStatus.Ok, IsEmpty: true } ? _empty.Add(slice) : _empty.Remove(slice);
        return change.Status;
    }

    private void Add(SliceMapping mapping)
    {
        _map[mapping.Slice] = mapping;
        Slices.NoteAdded(mapping.Slice);
        if (IsThin(mapping.Slice) && !mapping.Written)
        {
            _empty.Add(mapping.Slice);
        }
    }

    private bool IsThin(long slice) => thin || slice * _sliceBlocks >= PrivateSpace.Start / BlockBytes;

    private StripeRef StripeOf(SliceMapping mapping) => new(mapping.Stripe, lunId, mapping.Slice);

    private long SliceAfter(long endBlock) => (endBlock + _sliceBlocks - 1) / _sliceBlocks;

    private IEnumerable<long> WrittenSlices(long first, long end) =>
        Slices.Within(first, end).Where(slice => _map[slice].Written);
}
