using System.Collections.Immutable;
using System.Runtime.InteropServices;
using System.Text;

namespace Twinbay.Firmware.Configuration;

/// <summary>
/// The stored record of one configuration after another, made so that a small change costs little in a large one. The items of
/// the long lists are serialised once. They keep their places from one record to the next, with spaces between them to grow into,
/// so few blocks differ. To a reader it is just JSON.
/// </summary>
/// <param name="smallBytes">Up to here a record has no spaces, and is written whole.</param>
internal sealed class ConfigRecord(int smallBytes = ConfigRecord.SmallBytesDefault)
{
    public const int SmallBytesDefault = 128 << 10;

    private const int BlockBytes = IDrive.BlockBytes;

    /// <summary>A change that pushes more than this along has all items spaced out anew.</summary>
    private const int PushedBytesMax = 32 << 10;

    private readonly List<Piece> _pieces = [];
    private Draft _last = new(), _next = new();

    private enum Spacing
    {
        None,
        Kept,
        Fresh,
    }

    /// <summary>The size of the record of the configuration last given to <see cref="Begin"/>, without spaces.</summary>
    public int TightBytes { get; private set; }

    /// <summary>Starts on the next record.</summary>
    public void Begin(ArrayConfig config)
    {
        var head = FirmwareJson.Write(
            config with { Hosts = null!, Groups = null!, Labels = null!, Mirrors = null!, Luns = null!, Snapshots = null! });
        _pieces.Clear();
        Add(nameof(config.Hosts), config.Hosts, before: head.AsSpan(..^1));
        Add(nameof(config.Groups), config.Groups, before: "]"u8);
        Add(nameof(config.Labels), config.Labels, before: "]"u8);
        Add(nameof(config.Mirrors), config.Mirrors, before: "]"u8);
        Add(nameof(config.Luns), config.Luns, before: "]"u8);
        Add(nameof(config.Snapshots), config.Snapshots, before: "]"u8);
        _pieces.Add(new Piece(null, "]}"u8.ToArray(), HasComma: false, OldOffset: 0));
        TightBytes = Place(Spacing.None).RecordBytes;
    }

    /// <summary>Chooses the items' places, with spaces if the record then stays within this size. Returns its size.</summary>
    public int LayOut(int bytesMax)
    {
        if (TightBytes > smallBytes)
        {
            bytesMax = Math.Min(bytesMax, TightBytes + (TightBytes / 2));
            if (_last.Length > smallBytes && Place(Spacing.Kept) is (var kept, <= PushedBytesMax) && kept <= bytesMax)
            {
                return kept;
            }

            if (Place(Spacing.Fresh).RecordBytes is var fresh && fresh <= bytesMax)
            {
                return fresh;
            }
        }

        return Place(Spacing.None).RecordBytes;
    }

    /// <summary>Returns the record, which holds until the next call, and its runs of blocks that differ from the last.</summary>
    public (ReadOnlyMemory<byte> Whole, List<Range> Changed) Finish(in RecordKey key, long sequence)
    {
        var end = _pieces[^1].Offset + _pieces[^1].Json.Length;
        var record = _next.Reset(Envelope.StoredBytes(end - Envelope.Bytes));
        record.Span.Fill((byte)' ');
        foreach (ref var piece in CollectionsMarshal.AsSpan(_pieces))
        {
            piece.Json.CopyTo(record[piece.Offset..]);
            if (piece.Item is not null)
            {
                record.Span[piece.Offset - 1] = (byte)(piece.HasComma ? ',' : ' ');
                _next.Places[piece.Item] = (piece.Offset, piece.Json.Length);
            }
        }

        Envelope.Seal(record.Span, key, sequence, end - Envelope.Bytes);
        var changed = Differences(_last.Bytes.AsSpan(0, record.Length <= smallBytes ? 0 : _last.Length), record.Span);
        (_last, _next) = (_next, _last);
        _pieces.Clear();
        return (record, changed);
    }

    private static List<Range> Differences(ReadOnlySpan<byte> old, ReadOnlySpan<byte> record)
    {
        var runs = new List<Range>();
        for (var at = 0; at < record.Length; at += BlockBytes)
        {
            if (at < old.Length && old.Slice(at, BlockBytes).SequenceEqual(record.Slice(at, BlockBytes)))
            {
                continue;
            }

            if (runs.Count > 0 && runs[^1].End.Value == at)
            {
                runs[^1] = runs[^1].Start..(at + BlockBytes);
            }
            else
            {
                runs.Add(at..(at + BlockBytes));
            }
        }

        return runs;
    }

    private void Add<T>(string name, ImmutableList<T> items, ReadOnlySpan<byte> before) where T : class
    {
        _pieces.Add(new Piece(null, (byte[])[.. before, .. Encoding.UTF8.GetBytes($",\"{name}\":[")], false, OldOffset: 0));
        var first = _pieces.Count;
        items.ForEach(item => _pieces.Add(_last.Places.TryGetValue(item, out var place)
            ? new Piece(item, _last.Bytes.AsMemory(place.Offset, place.Length), _pieces.Count > first, place.Offset)
            : new Piece(item, FirmwareJson.Write(item), _pieces.Count > first, OldOffset: 0)));
    }

    private (int RecordBytes, int PushedBytes) Place(Spacing spacing)
    {
        var (end, pushed) = (Envelope.Bytes, 0);
        foreach (ref var piece in CollectionsMarshal.AsSpan(_pieces))
        {
            piece.Offset = Math.Max(end + (piece.Item is null ? 0 : 1), spacing == Spacing.Kept ? piece.OldOffset : 0);
            pushed += piece.OldOffset > 0 && piece.Offset > piece.OldOffset ? piece.Json.Length : 0;
            end = piece.Offset + piece.Json.Length;

            // The room at the start of a list is for the list before it to grow into.
            end += spacing != Spacing.Fresh ? 0 : piece.Item is null ? TightBytes / 64 : piece.Json.Length / 16;
        }

        return (Envelope.StoredBytes(_pieces[^1].Offset + _pieces[^1].Json.Length - Envelope.Bytes), pushed);
    }

    /// <param name="Item">Null for what stands between the lists. An item has one byte before it, for its comma.</param>
    /// <param name="OldOffset">0 if the last record lacks it.</param>
    private record struct Piece(object? Item, ReadOnlyMemory<byte> Json, bool HasComma, int OldOffset)
    {
        public int Offset { get; set; }
    }

    /// <summary>Two take turns, so that a commit leaves no large garbage.</summary>
    private sealed class Draft
    {
        public Dictionary<object, (int Offset, int Length)> Places { get; } = new(ReferenceEqualityComparer.Instance);

        public byte[] Bytes { get; private set; } = [];

        public int Length { get; private set; }

        public Memory<byte> Reset(int length)
        {
            Places.Clear();
            (Bytes, Length) = (Bytes.Length >= length ? Bytes : new byte[length + (length / 8)], length);
            return Bytes.AsMemory(0, length);
        }
    }
}
