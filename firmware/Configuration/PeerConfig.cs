using System.Collections.Immutable;

namespace Twinbay.Firmware.Configuration;

/// <summary>Another array, which this one is paired with.</summary>
/// <param name="Id">That array's own id.</param>
internal sealed record PeerConfig(Guid Id, string Name)
{
    /// <summary>Where its SPs listen, each as HOST:PORT, in any order.</summary>
    public ImmutableList<string> Addresses { get; init; } = [];

    public PairingKey? Key { get; init; }

    /// <summary>The links are not encrypted. Both arrays must say the same.</summary>
    public bool IsPlain { get; init; }

    /// <summary>The most that both SPs together send to it. Null for no limit.</summary>
    public long? BytesPerSecond { get; init; }

    /// <summary>Of the bulk data that this array sends.</summary>
    public LinkCompression Compression { get; init; }
}

/// <summary>What two arrays share from their pairing on.</summary>
/// <param name="Id">May be shown, to tell whether two arrays hold the same secret.</param>
/// <param name="Secret">In hex.</param>
internal sealed record PairingKey(Guid Id, string Secret)
{
    public const int SecretBytes = 32;

    public override string ToString() => $"pairing {Id}";
}

/// <summary>The names are a stored format, and the numbers a wire format.</summary>
internal enum LinkCompression : byte
{
    None = 0,
    Lz4 = 1,
    Zstd = 2,
}
