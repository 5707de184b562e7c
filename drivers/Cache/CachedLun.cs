namespace Twinbay.Drivers.Cache;

/// <summary>
/// A LUN seen through the write cache. The log holds whole 4 KiB blocks, so a smaller write is first merged with what the
/// block holds. A write's last checks and its append happen with no await between them, which makes locks needless.
/// </summary>
internal sealed class CachedLun(WriteCache cache, int id, IBackingStore lower) : IBlockDevice, ILoggedWrites
{
    private const int BlockBytes = IBlockDevice.BlockBytes;

    private static readonly byte[] ZeroBlock = new byte[BlockBytes];

    private readonly DirtyData _dirty = cache.Dirty;
    private readonly NvramLog _log = cache.Log;
    private (long All, long Cached) _readBlocks;
    private WaitList? _heldReads;

    public int Id => id;

    /// <summary>It may be replaced between two passes, with no I/O under way.</summary>
    public IBackingStore Lower { get => lower; set => lower = value; }

    /// <summary>Why the LUN is stuck, if it is.</summary>
    public IoStatus Fault { get; set; }

    /// <summary>How its writes fared in the pass under way.</summary>
    public IoStatus PassStatus { get; set; }

    private IoStatus WriteRefusal => !lower.IsOnline ? IoStatus.Offline : Fault;

    /// <summary>The blocks read since the last call, and how many of them the cache held.</summary>
    public (long All, long Cached) TakeReadCounts()
    {
        (var counts, _readBlocks) = (_readBlocks, default);
        return counts;
    }

    public Op<IoStatus> Read(long offset, Memory<byte> buffer) =>
        ((offset | (uint)buffer.Length) & (BlockBytes - 1)) == 0
            ? ReadBlocks(offset / BlockBytes, buffer)
            : ReadUnaligned(offset, buffer);

    public async Op<IoStatus> Write(long offset, ReadOnlyMemory<byte> data)
    {
        while (!data.IsEmpty)
        {
            var partial = offset % BlockBytes != 0 || data.Length < BlockBytes;
            var length = partial
                ? (int)Math.Min(data.Length, BlockBytes - (offset % BlockBytes))
                : Math.Min(data.Length & -BlockBytes, _log.RecordBlocksMax * BlockBytes);
            var status = await (partial ? Merge(offset, data[..length]) : AppendBlocks(offset / BlockBytes, data[..length]));
            if (status != IoStatus.Ok)
            {
                return status;
            }

            offset += length;
            data = data[length..];
        }

        await _log.Secure();
        return IoStatus.Ok;
    }

    public async Op<IoStatus> Zero(long offset, long length)
    {
        while (length > 0)
        {
            var partial = offset % BlockBytes != 0 || length < BlockBytes;
            var part = partial ? Math.Min(length, BlockBytes - (offset % BlockBytes)) : length & -BlockBytes;
            var status = await (partial
                ? Merge(offset, ZeroBlock.AsMemory(0, (int)part))
                : AppendZeros(offset / BlockBytes, part / BlockBytes));
            if (status != IoStatus.Ok)
            {
                return status;
            }

            (offset, length) = (offset + part, length - part);
        }

        await _log.Secure();
        return IoStatus.Ok;
    }

    public async Op<IoStatus> Flush()
    {
        await _log.Flush();
        return IoStatus.Ok;
    }

    public async Op<Extent> Describe(long offset, long lengthMax)
    {
        await WhenReadable();

        // TEST UNIT READY asks this way, and must not call a path good on which every write ends with NOT READY.
        if (WriteRefusal == IoStatus.Offline || !_log.CouldHaveRoom(RecordBytes(1)))
        {
            return new Extent(IoStatus.Offline, 0, false);
        }

        var (first, skipped) = Math.DivRem(offset, BlockBytes);
        var start = BlockKey.Of(id, first);
        var blocks = (long)(_dirty.EndOfRun(start, BlockKey.Of(id, (offset + lengthMax + BlockBytes - 1) / BlockBytes)) - start);
        var cached = _dirty.Find(start, out _);
        var extent = cached == Cached.No
            ? await lower.Describe(first, blocks)
            : new Extent(IoStatus.Ok, blocks * BlockBytes, cached == Cached.Data);
        await (cached == Cached.No ? Op.Done : _log.Nvram.Publish());
        return extent.Status == IoStatus.Ok ? extent with { Length = Math.Min(extent.Length - skipped, lengthMax) } : extent;
    }

    public bool Touches(long firstBlock, int blocks)
    {
        var (start, end) = (BlockKey.Of(id, firstBlock), BlockKey.Of(id, firstBlock + blocks));

        // Zeros may hide a write, which comes back and needs its space if a power cut takes them.
        return _dirty.Filling.FirstBlock(start, end) < end || _dirty.Draining.FirstBlock(start, end) < end
            || _dirty.Filling.Zeroed.Contains(start) || _dirty.Filling.Zeroed.NextEdge(start) < end;
    }

    public IEnumerable<long> Blocks => _dirty.Filling.Blocks.Keys.Concat(_dirty.Draining.Blocks.Keys)
        .Where(key => BlockKey.LunId(key) == id).Select(BlockKey.Block);

    public bool Changes(long block) => _dirty.Find(BlockKey.Of(id, block), out _) != Cached.No;

    public int CountBlocks() => Blocks.Count();

    public void HoldReads() => _heldReads = new WaitList(cache.Loop);

    public void ReleaseReads()
    {
        _heldReads?.WakeAll();
        _heldReads = null;
    }

    /// <summary>While the mirror is broken, the log may hold writes that the peer lacks and that nobody may see yet.</summary>
    private bool IsReadable => _heldReads is null && _log.Nvram.Mode != MirrorMode.Broken;

    private async Op WhenReadable()
    {
        while (!IsReadable)
        {
            await (_heldReads?.Wait() ?? _log.Nvram.WhenUnbroken());
        }
    }

    private Op<IoStatus> ReadBlocks(long firstBlock, Memory<byte> buffer)
    {
        _readBlocks.All += buffer.Length / BlockBytes;
        return _dirty.IsEmpty && IsReadable ? lower.Read(firstBlock, buffer) : ReadThroughLog(firstBlock, buffer);
    }

    private async Op<IoStatus> ReadThroughLog(long firstBlock, Memory<byte> buffer)
    {
        var (status, hasHit) = (lower.IsOnline ? IoStatus.Ok : IoStatus.Offline, false);
        for (int index = 0, blocks = buffer.Length / BlockBytes, run; index < blocks && status == IoStatus.Ok; index += run)
        {
            if (!IsReadable)
            {
                await WhenReadable();
            }

            var key = BlockKey.Of(id, firstBlock + index);
            run = 1;
            if (TryReadCached(key, buffer.Span.Slice(index * BlockBytes, BlockBytes), ref status))
            {
                _readBlocks.Cached++;
                hasHit = true;
                continue;
            }

            while (index + run < blocks && _dirty.Find(key + (ulong)run, out _) == Cached.No)
            {
                run++;
            }

            status = await lower.Read(firstBlock + index, buffer.Slice(index * BlockBytes, run * BlockBytes));
        }

        // A write that is still on its way to the peer would vanish with this SP, so nobody may see it yet.
        await (hasHit ? _log.Nvram.Publish() : Op.Done);
        return status;
    }

    private bool TryReadCached(ulong key, Span<byte> block, ref IoStatus status)
    {
        var cached = _dirty.Find(key, out var dirty);
        if (cached == Cached.Zeros)
        {
            block.Clear();
        }

        if (cached != Cached.No)
        {
            status = cached == Cached.Zeros || _dirty.TryCopy(dirty, block) ? IoStatus.Ok : IoStatus.Unreadable;
        }

        return cached != Cached.No;
    }

    private async Op<IoStatus> ReadUnaligned(long offset, Memory<byte> buffer)
    {
        var skipped = (int)(offset % BlockBytes);
        using var blocks = cache.Buffers.Rent((skipped + buffer.Length + BlockBytes - 1) & -BlockBytes);
        var status = await ReadBlocks(offset / BlockBytes, blocks.Memory);
        if (status == IoStatus.Ok)
        {
            blocks.Memory.Slice(skipped, buffer.Length).CopyTo(buffer);
        }

        return status;
    }

    private bool CanAppend(long firstBlock, int blocks) =>
        WriteRefusal == IoStatus.Ok && cache.HasRoom(RecordBytes(blocks))
        && (blocks == 0 || lower.IsReserved(firstBlock, blocks));

    private static int RecordBytes(int blocks) => LogRecord.LengthOf(blocks, blocks == 0 ? sizeof(long) : 0);

    /// <summary>Waits for one of the things that an append lacks.</summary>
    private async Op<IoStatus> Prepare(long firstBlock, int blocks)
    {
        if (WriteRefusal != IoStatus.Ok)
        {
            return WriteRefusal;
        }

        if (blocks > 0 && !lower.IsReserved(firstBlock, blocks))
        {
            return await lower.Reserve(firstBlock, blocks, acknowledged: false);
        }

        if (!_log.CouldHaveRoom(RecordBytes(blocks)))
        {
            return IoStatus.Offline;
        }

        await cache.WaitForRoom();
        return IoStatus.Ok;
    }

    private async Op<IoStatus> AppendBlocks(long firstBlock, ReadOnlyMemory<byte> data)
    {
        while (!CanAppend(firstBlock, data.Length / BlockBytes))
        {
            if (await Prepare(firstBlock, data.Length / BlockBytes) is not IoStatus.Ok and var status)
            {
                return status;
            }
        }

        _dirty.AppendBlocks(id, firstBlock, data.Span);
        lower.Claim(firstBlock, data.Length / BlockBytes);
        cache.NoteAppend();
        return IoStatus.Ok;
    }

    private async Op<IoStatus> AppendZeros(long firstBlock, long blocks)
    {
        while (!CanAppend(firstBlock, 0))
        {
            if (await Prepare(firstBlock, 0) is not IoStatus.Ok and var status)
            {
                return status;
            }
        }

        _dirty.AppendZeros(id, firstBlock, blocks);
        cache.NoteAppend();
        return IoStatus.Ok;
    }

    private async Op<IoStatus> Merge(long offset, ReadOnlyMemory<byte> sectors)
    {
        var block = offset / BlockBytes;
        using var merged = cache.Buffers.Rent(BlockBytes);
        while (true)
        {
            // The read does not wait if the pool is offline, so without this the loop would spin while reads are held.
            await WhenReadable();
            var passes = cache.Passes;
            var status = await ReadBlocks(block, merged.Memory);

            // A write that overtook the read is still in the cache, unless a pass has ended since.
            if (!IsReadable || (!TryReadCached(BlockKey.Of(id, block), merged.Span, ref status) && passes != cache.Passes))
            {
                continue;
            }

            if (status != IoStatus.Ok)
            {
                return status;
            }

            // A block of zeros needs no space, so that unmapping works in a full pool.
            sectors.CopyTo(merged.Memory[(int)(offset % BlockBytes)..]);
            var blocks = Zeros.All(merged.Span) ? 0 : 1;
            if (CanAppend(block, blocks))
            {
                return await (blocks == 0 ? AppendZeros(block, 1) : AppendBlocks(block, merged.Memory));
            }

            if (await Prepare(block, blocks) is not IoStatus.Ok and var refusal)
            {
                return refusal;
            }
        }
    }
}
