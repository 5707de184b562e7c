using System.Runtime.InteropServices;

namespace Twinbay.Drivers.Common;

/// <summary>A log has lost records that were flushed.</summary>
internal sealed class LogDamagedException(string message) : Exception(message);

/// <summary>
/// Finds the end of a log after a crash. Each current copy holds a prefix of the same records, so a record that one lacks
/// is taken from the other, and the local copy ends up with the longer prefix.
/// </summary>
internal static class LogRecovery
{
    private const int BytesPerTurn = 8 << 20;

    /// <summary>
    /// Records are appended without gaps, so a survivor of damage lies close behind it. Looking further would only slow takeover.
    /// </summary>
    private const int DamageSearchBytes = 4 << 20;

    public static async Op<(LogAnchor Anchor, long Head, uint LastChecksum)> Scan(
        SpLoop loop, LogRegion region, INvram local, IReadOnlyList<INvram> currentCopies)
    {
        var anchor = region.ReadAnchor(currentCopies) ?? throw new LogDamagedException("the start of a log is unreadable");
        var (position, previous, yieldedAt) = (anchor.Tail, anchor.Previous, anchor.Tail);
        while (Recover(region, local, currentCopies, anchor.Salt, position, previous) is { } entry)
        {
            (position, previous) = (region.After(entry.Head), entry.Head.Checksum);
            if (position - yieldedAt > BytesPerTurn)
            {
                yieldedAt = position;
                await loop.Yield();
            }
        }

        if (currentCopies.Any(copy => copy.IsReachable && WasFlushedPast(region, copy, anchor, position)))
        {
            throw new LogDamagedException("a flushed record is damaged in every copy");
        }

        return (anchor, position, previous);
    }

    private static LogEntry? Recover(
        LogRegion region, INvram local, IReadOnlyList<INvram> copies, long salt, long position, uint previous)
    {
        for (var index = 0; index < copies.Count; index++)
        {
            var copy = copies[index];
            if (copy.IsReachable && region.ReadHead(copy, salt, position) is { } entry
                && entry.Head.Previous == previous && LogRegion.BlocksAreWhole(entry))
            {
                Invariant.Check(copy == local || local.Write(entry.Offset, entry.Bytes.Span));
                return entry;
            }
        }

        return null;
    }

    private static bool WasFlushedPast(LogRegion region, INvram copy, LogAnchor anchor, long end)
    {
        if (region.ReadFlushNote(copy, anchor.Salt) > end)
        {
            return true;
        }

        var limit = Math.Min(anchor.Tail + region.Capacity, end + DamageSearchBytes);
        var untilWrap = ReadOnlySpan<byte>.Empty;
        for (var position = end; position < limit; position += LogRecord.Bytes, untilWrap = untilWrap[LogRecord.Bytes..])
        {
            if (untilWrap.IsEmpty)
            {
                var length = (int)Math.Min(DamageSearchBytes, region.BytesToWrap(position));
                untilWrap = copy.View(region.OffsetOf(position), length).Span;
            }

            if (MemoryMarshal.AsRef<LogRecord>(untilWrap).Position == position
                && region.ReadHead(copy, anchor.Salt, position) is { } entry && entry.Head.DurableThrough > end)
            {
                return true;
            }
        }

        return false;
    }
}
