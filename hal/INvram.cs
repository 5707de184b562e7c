namespace Twinbay.Hal;

/// <summary>
/// Preallocated cache memory. What is written outlives the SP that wrote it. A power cut may lose any 512-byte sector
/// written since the last flush, or leave it with any content that it has had since. New NVRAM holds zeros.
/// </summary>
internal interface INvram
{
    long Size { get; }

    /// <summary>False for a peer's NVRAM that is removed or cut off. Views of it mean nothing then.</summary>
    bool IsReachable { get; }

    /// <summary>Each write has a cost of its own, which is worth a copy to save.</summary>
    bool PrefersBatches => false;

    /// <summary>A live window on the memory, valid for as long as the board is.</summary>
    ReadOnlyMemory<byte> View(long offset, int length);

    /// <summary>Returns false if the bytes may not have arrived.</summary>
    bool Write(long offset, ReadOnlySpan<byte> bytes);

    /// <summary>
    /// Makes all earlier writes to the range safe from a power cut, whichever SP made them. Flushes may overlap.
    /// Returns false if that failed.
    /// </summary>
    Op<bool> Flush(long offset, long length);
}
