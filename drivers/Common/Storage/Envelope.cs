using System.Runtime.InteropServices;

namespace Twinbay.Drivers.Common;

/// <summary>The numbers are part of the stored format.</summary>
internal enum RecordKind : ushort
{
    DriveLabel = 1,
    Configuration = 2,
    SliceTablePage = 3,
    StripeHeader = 4,
    NvramLabel = 5,
    ConfigurationWitness = 6,
    LogHeader = 7,
    Events = 8,
    UpdateHistory = 9,
    LogFlushed = 10,
}

/// <summary>What a stored record must be. A record that was written to the wrong place fails to match.</summary>
internal readonly record struct RecordKey(Guid ArrayId, RecordKind Kind, int Owner = 0, long Index = 0);

/// <summary>The head of every stored record outside the logs. The checksum covers the rest of it and the payload.</summary>
[StructLayout(LayoutKind.Sequential, Pack = 1, Size = Bytes)]
internal struct Envelope
{
    public const int Bytes = 64;
    public const ushort CurrentVersion = 1;

    private const uint Signature = 0x42_4E_57_54;

    public uint Checksum;
    public uint Magic;
    public ushort Version;
    public RecordKind Kind;
    public int Owner;
    public Guid ArrayId;
    public long Index;
    public long Sequence;
    public int PayloadBytes;

    public readonly RecordKey Key => new(ArrayId, Kind, Owner, Index);

    /// <summary>The whole blocks that a record with this payload takes on a drive.</summary>
    public static int StoredBytes(int payloadBytes) => (Bytes + payloadBytes + IDrive.BlockBytes - 1) & -IDrive.BlockBytes;

    /// <summary>Writes the envelope before a payload that is in place, and clears what follows the payload.</summary>
    public static void Seal(Span<byte> record, in RecordKey key, long sequence, int payloadBytes)
    {
        record[..Bytes].Clear();
        record[(Bytes + payloadBytes)..].Clear();
        ref var envelope = ref MemoryMarshal.AsRef<Envelope>(record);
        (envelope.Magic, envelope.Version, envelope.Sequence, envelope.PayloadBytes) =
            (Signature, CurrentVersion, sequence, payloadBytes);
        (envelope.ArrayId, envelope.Kind, envelope.Owner, envelope.Index) = key;
        envelope.Checksum = Crc32C.Compute(record[sizeof(uint)..(Bytes + payloadBytes)]);
    }

    public static byte[] Wrap(in RecordKey key, long sequence, ReadOnlySpan<byte> payload)
    {
        var record = new byte[StoredBytes(payload.Length)];
        payload.CopyTo(record.AsSpan(Bytes));
        Seal(record, key, sequence, payload.Length);
        return record;
    }

    /// <summary>Reads the envelope of an undamaged record of any array and version.</summary>
    public static bool TryRead(ReadOnlySpan<byte> record, out Envelope envelope)
    {
        envelope = MemoryMarshal.Read<Envelope>(record);
        return envelope.Magic == Signature
            && (uint)envelope.PayloadBytes <= record.Length - Bytes
            && envelope.Checksum == Crc32C.Compute(record[sizeof(uint)..(Bytes + envelope.PayloadBytes)]);
    }

    public static bool TryOpen(ReadOnlySpan<byte> record, in RecordKey key, out long sequence, out ReadOnlySpan<byte> payload)
    {
        var valid = TryRead(record, out var envelope) && envelope.Version == CurrentVersion && envelope.Key == key;
        sequence = envelope.Sequence;
        payload = valid ? record.Slice(Bytes, envelope.PayloadBytes) : default;
        return valid;
    }
}
