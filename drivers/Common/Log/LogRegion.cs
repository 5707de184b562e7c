using System.Runtime.InteropServices;

namespace Twinbay.Drivers.Common;

/// <summary>Where the live part of a log starts.</summary>
/// <param name="Previous">What the record at the tail must name as its predecessor.</param>
[StructLayout(LayoutKind.Sequential, Pack = 1)]
internal readonly record struct LogAnchor(long Salt, long Tail, uint Previous);

/// <summary>The place of one log in NVRAM, and how to read it: two copies of the anchor, a page each, then the ring.</summary>
internal sealed record LogRegion(Guid ArrayId, long Offset, long Bytes, int RecordBlocksMax)
{
    public const int AnchorBytes = 128;
    public const int AnchorAreaBytes = 2 * IDrive.BlockBytes;

    /// <summary>In the first anchor's page, and in a sector of its own.</summary>
    private const int FlushNoteOffset = 512;

    public long RingOffset => Offset + AnchorAreaBytes;

    public long Capacity { get; } = Bytes - AnchorAreaBytes;

    public int RecordBytesMax { get; } = LogRecord.LengthOf(RecordBlocksMax, LogRecord.NoteBytesMax);

    private RecordKey Key => new(ArrayId, RecordKind.LogHeader, Index: Offset);

    private RecordKey FlushNoteKey => Key with { Kind = RecordKind.LogFlushed };

    public long OffsetOf(long position) => RingOffset + (position % Capacity);

    public long BytesToWrap(long position) => Capacity - (position % Capacity);

    public long After(in LogRecord record) =>
        record.Position + (record.Owner == LogRecord.PaddingOwner ? BytesToWrap(record.Position) : record.Length);

    /// <summary>An anchor fits one sector, so a power cut leaves the old one or the new.</summary>
    public void WriteAnchor(MirroredNvram nvram, LogAnchor anchor)
    {
        Span<byte> record = stackalloc byte[AnchorBytes];
        MemoryMarshal.Write(record[Envelope.Bytes..], in anchor);
        Envelope.Seal(record, Key, anchor.Tail, Marshal.SizeOf<LogAnchor>());
        nvram.Write(Offset, record);
        nvram.Write(Offset + IDrive.BlockBytes, record);
    }

    public LogAnchor? ReadAnchor(IEnumerable<INvram> copies)
    {
        LogAnchor? newest = null;
        foreach (var record in copies.SelectMany(
            copy => new[] { copy.View(Offset, AnchorBytes), copy.View(Offset + IDrive.BlockBytes, AnchorBytes) }))
        {
            if (Envelope.TryOpen(record.Span, Key, out var tail, out var payload) && tail > (newest?.Tail ?? -1))
            {
                newest = MemoryMarshal.Read<LogAnchor>(payload);
            }
        }

        return newest;
    }

    /// <summary>Says how far the log is flushed. It needs no flush itself, since an older note is true too.</summary>
    public void WriteFlushNote(MirroredNvram nvram, long salt, long position)
    {
        Span<byte> record = stackalloc byte[AnchorBytes];
        MemoryMarshal.Write(record[Envelope.Bytes..], in salt);
        Envelope.Seal(record, FlushNoteKey, position, sizeof(long));
        nvram.Write(Offset + FlushNoteOffset, record);
    }

    /// <summary>Returns 0 if the copy has no note on this log.</summary>
    public long ReadFlushNote(INvram copy, long salt) =>
        Envelope.TryOpen(copy.View(Offset + FlushNoteOffset, AnchorBytes).Span, FlushNoteKey, out var position, out var payload)
        && MemoryMarshal.Read<long>(payload) == salt ? position : 0;

    /// <summary>Returns the record at a position if its head is whole. Its blocks are not checked.</summary>
    public LogEntry? ReadHead(INvram copy, long salt, long position)
    {
        var offset = OffsetOf(position);
        var head = MemoryMarshal.Read<LogRecord>(copy.View(offset, LogRecord.Bytes).Span);
        if (head.Salt != salt || head.Position != position || head.Version != LogRecord.CurrentVersion
            || (uint)head.Blocks > RecordBlocksMax || head.NoteBytes > LogRecord.NoteBytesMax
            || head.Length > BytesToWrap(position))
        {
            return null;
        }

        var bytes = copy.View(offset, head.Length);
        return Crc32C.Compute(bytes.Span[sizeof(uint)..head.CheckedBytes]) == head.Checksum ? new LogEntry(offset, bytes) : null;
    }

    public static bool BlocksAreWhole(LogEntry entry)
    {
        var checksums = entry.Checksums;
        var data = entry.Data.Span;
        for (var block = 0; block < checksums.Length; block++)
        {
            if (Crc32C.Compute(data.Slice(block * IDrive.BlockBytes, IDrive.BlockBytes)) != checksums[block])
            {
                return false;
            }
        }

        return true;
    }
}
