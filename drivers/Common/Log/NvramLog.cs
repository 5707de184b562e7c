using System.Runtime.InteropServices;

namespace Twinbay.Drivers.Common;

/// <summary>
/// An ordered ring of records in mirrored NVRAM: the write cache and the RAID journal are one each.
/// <list type="bullet">
/// <item>After a power cut it holds a prefix of what was appended, including all that was flushed.</item>
/// <item>Space is reused only after the new tail is flushed.</item>
/// <item>The records of an owner that cannot be drained are carried forward, so that one failed pool stops no other.</item>
/// </list>
/// </summary>
internal sealed class NvramLog
{
    private const int MarkerRoomBytes = 64 << 10;
    private const int CopyBytesPerTurn = 1 << 20;

    private readonly SpLoop _loop;
    private readonly MirroredNvram _nvram;
    private readonly LogRegion _region;
    private readonly WaitList _flushed;
    private readonly byte[] _head;
    private readonly long _salt;

    /// <summary>What is left after the room that carrying a record forward needs: the record, and padding to the wrap.</summary>
    private readonly long _usableBytes;

    private LogAnchor _anchor;

    /// <summary>While the tail is moving, it is ahead of the other.</summary>
    private LogAnchor _storedAnchor;
    private uint _lastChecksum;
    private long _durable;
    private long _pinnedBytes;
    private bool _flushing;

    private NvramLog(SpLoop loop, MirroredNvram nvram, LogRegion region, LogAnchor anchor, long head, uint lastChecksum)
    {
        (_loop, _nvram, _region, _anchor, _salt) = (loop, nvram, region, anchor, anchor.Salt);
        (Head, _lastChecksum, _durable, _storedAnchor) = (head, lastChecksum, anchor.Tail, anchor);
        _flushed = new WaitList(loop);
        _head = new byte[LogRecord.DataOffsetOf(region.RecordBlocksMax, LogRecord.NoteBytesMax)];
        _usableBytes = region.Capacity - (2 * region.RecordBytesMax) - MarkerRoomBytes;
    }

    public long Head { get; private set; }

    public long UsedBytes => Head - _anchor.Tail;

    public int RecordBlocksMax => _region.RecordBlocksMax;

    public MirroredNvram Nvram => _nvram;

    /// <summary>
    /// How much may be in use. Part of the free space is held back, for others to use should this data get stuck.
    /// </summary>
    public long LimitBytes =>
        _pinnedBytes + Math.Max((_usableBytes - _pinnedBytes) / 2, _usableBytes - _pinnedBytes - (_region.Capacity / 8));

    /// <param name="currentCopies">The NVRAMs that hold this log, the local one first. With none, the log starts empty.</param>
    public static async Op<NvramLog> Open(
        SpLoop loop, MirroredNvram nvram, LogRegion region, IReadOnlyList<INvram> currentCopies, IEntropy entropy)
    {
        var (anchor, head, last) = currentCopies.Count == 0
            ? (new LogAnchor(entropy.NextInt64(), 0, 0), 0, 0)
            : await LogRecovery.Scan(loop, region, nvram.Local, currentCopies);
        var log = new NvramLog(loop, nvram, region, anchor, head, last);
        region.WriteAnchor(nvram, anchor);

        // A copy that was stale may have a note on records that the log never got.
        region.WriteFlushNote(nvram, anchor.Salt, anchor.Tail);

        // The random marker cuts the chain to whatever lay beyond the end.
        log.Append(LogRecord.MarkerOwner, entropy.NextInt64(), default, default);
        await nvram.Flush(region.Offset, region.Bytes);
        log._durable = log.Head;
        return log;
    }

    public bool HasRoom(long bytes) =>
        UsedBytes + bytes <= (UsedBytes - _pinnedBytes <= _region.RecordBytesMax && bytes <= _region.RecordBytesMax
            ? _usableBytes
            : LimitBytes);

    /// <summary>False if stuck records leave no room for this much, however much else is retired.</summary>
    public bool CouldHaveRoom(long bytes) => _pinnedBytes + bytes <= _usableBytes;

    /// <summary>Appends to every copy. The caller has checked for room. The result holds until the next append.</summary>
    public Appended Append(int owner, long address, ReadOnlySpan<byte> note, ReadOnlySpan<byte> data)
    {
        var blocks = data.Length / IDrive.BlockBytes;
        var record = new LogRecord { Owner = owner, Address = address, Blocks = blocks, NoteBytes = (ushort)note.Length };
        PadToFit(record.Length);
        record.Order = Head;
        var checksums = MemoryMarshal.Cast<byte, uint>(_head.AsSpan(LogRecord.Bytes, blocks * sizeof(uint)));
        for (var block = 0; block < blocks; block++)
        {
            checksums[block] = Crc32C.Compute(data.Slice(block * IDrive.BlockBytes, IDrive.BlockBytes));
        }

        note.CopyTo(_head.AsSpan(record.CheckedBytes - note.Length));
        return new Appended(Emit(record, data) + record.DataOffset, checksums);
    }

    /// <summary>Finishes once what was appended so far would outlive the loss of an SP.</summary>
    public Op Secure() => _nvram.IsGathering ? SecureOnceWritten() : SecureWritten();

    /// <summary>Finishes once what was appended so far would outlive a power cut. Callers of one turn share a flush.</summary>
    public async Op Flush()
    {
        for (var target = Head; _durable < target;)
        {
            if (!_flushing)
            {
                FlushBatch().Detach();
            }

            await _flushed.Wait();
        }
    }

    /// <summary>The live records of all owners, each once, in the order in which they were first appended.</summary>
    public List<LogEntry> ReadAll() =>
        [.. Walk(Head).Where(entry => entry.Head.Owner > 0).Reverse().DistinctBy(entry => entry.Head.Order)
            .OrderBy(entry => entry.Head.Order)];

    /// <summary>Names the present end of the log, for <see cref="Retire"/>.</summary>
    public LogAnchor Mark() => new(_salt, Head, _lastChecksum);

    /// <summary>Durably forgets the records before the mark, except those of the kept owners. One call runs at a time.</summary>
    public async Op Retire(LogAnchor mark, IReadOnlySet<int> keptOwners)
    {
        if (keptOwners.Count > 0)
        {
            await CarryForward(mark, keptOwners);
        }
        else
        {
            _pinnedBytes = 0;
        }

        await MoveTail(mark);
    }

    /// <summary>In a lone copy, damage to the last records would otherwise pass for a write that a power cut tore.</summary>
    public void NoteFlushed(long position)
    {
        if (_nvram.Mode is MirrorMode.Alone or MirrorMode.Copying)
        {
            _region.WriteFlushNote(_nvram, _salt, Math.Max(position, _durable));
        }
    }

    /// <summary>Takes what is damaged here from the peer's copy, while that still counts.</summary>
    public void Mend()
    {
        _region.WriteAnchor(_nvram, _storedAnchor);
        for (var position = _anchor.Tail; position < Head && HeadAt(position) is { } entry; position = _region.After(entry.Head))
        {
            MendBlocks(entry);
        }
    }

    /// <summary>Copies the live records to the peer, while new ones go to both.</summary>
    public async Op CopyToPeer()
    {
        // From memory, since an idle log never rewrites its anchors, and the local ones may have been damaged long ago.
        _region.WriteAnchor(_nvram, _storedAnchor);
        _region.WriteFlushNote(_nvram, _salt, _durable);
        for (long position = _anchor.Tail, end = Head; position < end;)
        {
            var length = (int)Math.Min(Math.Min(end - position, _region.BytesToWrap(position)), CopyBytesPerTurn);
            _nvram.WriteToPeer(_region.OffsetOf(position), _nvram.Local.View(_region.OffsetOf(position), length).Span);
            position += length;
            await _nvram.Arrival();
            await _loop.Yield();
        }

        await _nvram.Flush(_region.Offset, _region.Bytes);
    }

    private Op SecureWritten() => _nvram.Mode == MirrorMode.Mirrored ? _nvram.Arrival() : Flush();

    private async Op SecureOnceWritten()
    {
        await _nvram.WhenWritten();
        await SecureWritten();
    }

    private async Op CarryForward(LogAnchor mark, IReadOnlySet<int> keptOwners)
    {
        var kept = ReadAll().Where(entry => keptOwners.Contains(entry.Head.Owner)).OrderBy(entry => entry.Head.Position).ToList();
        _pinnedBytes = kept.Sum(entry => (long)entry.Head.Length);
        foreach (var entry in kept.Where(entry => entry.Head.Position < mark.Tail).ToList())
        {
            var record = entry.Head;
            if (_region.Capacity - UsedBytes < (2 * _region.RecordBytesMax) + MarkerRoomBytes)
            {
                await MoveTail(new LogAnchor(_salt, record.Position, record.Previous));
            }

            // It is carried from the local copy into both, which would spread its damage.
            MendBlocks(entry);
            PadToFit(record.Length);
            entry.Bytes.Span[..record.DataOffset].CopyTo(_head);
            Emit(record, entry.Data.Span);
        }
    }

    private async Op MoveTail(LogAnchor anchor)
    {
        if (anchor.Tail == _anchor.Tail)
        {
            return;
        }

        // Carried copies must be durable before their originals are forgotten, and the tail may never pass the durable end.
        if (_pinnedBytes > 0 || _durable < anchor.Tail)
        {
            await Flush();
        }

        _region.WriteAnchor(_nvram, _storedAnchor = anchor);
        await _nvram.Flush(_region.Offset, LogRegion.AnchorAreaBytes);
        _anchor = anchor;
    }

    private IEnumerable<LogEntry> Walk(long end)
    {
        for (var position = _anchor.Tail; position < end;)
        {
            var entry = HeadAt(position) ?? throw new LogDamagedException("a live record is damaged in every copy");
            position = _region.After(entry.Head);
            yield return entry;
        }
    }

    private LogEntry? HeadAt(long position) => _region.ReadHead(_nvram.Local, _salt, position) ?? MendHead(position);

    /// <summary>A disowned NVRAM is of no use: it may hold another record at the same position.</summary>
    private LogEntry? MendHead(long position)
    {
        if (!_nvram.Peer.IsReachable || _nvram.Mode is MirrorMode.Alone or MirrorMode.Copying
            || _region.ReadHead(_nvram.Peer, _salt, position) is not { } good)
        {
            return null;
        }

        Invariant.Check(_nvram.Local.Write(good.Offset, good.Bytes.Span[..good.Head.DataOffset]));

        // Unchecked, a head that did not take the repair could name an earlier position, and the walk would never end.
        return _region.ReadHead(_nvram.Local, _salt, position);
    }

    private void MendBlocks(LogEntry entry)
    {
        if (LogRegion.BlocksAreWhole(entry))
        {
            return;
        }

        Span<byte> good = stackalloc byte[IDrive.BlockBytes];
        for (var block = 0; block < entry.Head.Blocks; block++)
        {
            var offset = entry.Offset + entry.Head.DataOffset + (block * IDrive.BlockBytes);
            if (_nvram.TryCopyBlock(offset, entry.Checksums[block], good)
                && !good.SequenceEqual(entry.Data.Span.Slice(block * IDrive.BlockBytes, IDrive.BlockBytes)))
            {
                Invariant.Check(_nvram.Local.Write(offset, good));
            }
        }
    }

    private void PadToFit(int length)
    {
        if (length > _region.BytesToWrap(Head))
        {
            Emit(new LogRecord { Owner = LogRecord.PaddingOwner }, default);
        }
    }

    /// <summary>Appends a record whose block CRCs and note are already in the head buffer. Returns its offset in NVRAM.</summary>
    private long Emit(LogRecord record, ReadOnlySpan<byte> data)
    {
        (record.Previous, record.Salt, record.Position) = (_lastChecksum, _salt, Head);
        (record.DurableThrough, record.Version) = (_durable, LogRecord.CurrentVersion);
        var next = _region.After(record);
        Invariant.Check(next - _anchor.Tail <= _region.Capacity);
        MemoryMarshal.Write(_head, in record);
        _lastChecksum = Crc32C.Compute(_head.AsSpan(sizeof(uint)..record.CheckedBytes));
        MemoryMarshal.Write(_head, in _lastChecksum);

        var offset = _region.OffsetOf(Head);
        _nvram.Append(offset, _head.AsSpan(0, record.DataOffset));
        if (!data.IsEmpty)
        {
            _nvram.Append(offset + record.DataOffset, data);
        }

        Head = next;
        return offset;
    }

    private async Op FlushBatch()
    {
        _flushing = true;
        await _loop.TurnEnd();
        var (from, to) = (_durable, Head);
        var wraps = to - from > _region.BytesToWrap(from);
        await (wraps ? _nvram.Flush(_region.RingOffset, _region.Capacity) : _nvram.Flush(_region.OffsetOf(from), to - from));
        (_durable, _flushing) = (to, false);
        NoteFlushed(to);
        _flushed.WakeAll();
    }

    /// <summary>Where a new record's blocks lie in NVRAM, and their CRCs.</summary>
    internal readonly ref struct Appended(long dataOffset, ReadOnlySpan<uint> checksums)
    {
        public long DataOffset { get; } = dataOffset;

        public ReadOnlySpan<uint> Checksums { get; } = checksums;
    }
}
