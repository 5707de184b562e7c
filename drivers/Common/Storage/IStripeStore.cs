namespace Twinbay.Drivers.Common;

/// <summary>A stripe of a pool, and the slice of a LUN that it holds. The stripe records its owner, and reads check it.</summary>
internal readonly record struct StripeRef(long Number, int LunId, long Slice);

/// <param name="IsEmpty">The whole stripe now reads as zeros.</param>
internal readonly record struct StripeChange(IoStatus Status, bool IsEmpty);

/// <summary>
/// A pool's stripes, as the one SP that owns them reads and changes them. Blocks count from the stripe's start.
/// </summary>
internal interface IStripeStore
{
    int StripeBlocks { get; }

    /// <summary>Once false it stays so. The pool is then opened anew, which replays its journal.</summary>
    bool IsOnline { get; }

    Op<IoStatus> Read(StripeRef stripe, int firstBlock, Memory<byte> buffer);

    Op<Extent> Describe(StripeRef stripe, int firstBlock, int blocksMax);

    /// <param name="blank">The stripe holds nothing yet, and nothing durable says otherwise before the next flush.</param>
    Op<StripeChange> Write(StripeRef stripe, bool blank, IWriteBatch batch, int start, int count);

    Op<StripeChange> Zero(StripeRef stripe, int firstBlock, int blocks);

    /// <summary>
    /// Brings returned and replaced drives up to date. With <paramref name="verify"/> it checks every block too.
    /// </summary>
    Op<StripeChange> Mend(StripeRef stripe, bool blank, bool verify);

    Op<IoStatus> Flush();

    /// <summary>Drops what is cached of a flushed stripe that passes to another owner, once its reads have ended.</summary>
    Op Forget(long number);
}

/// <summary>A pool's raw space, as the leading SP hands it out.</summary>
internal interface IStripeSpace
{
    long Stripes { get; }

    /// <summary>Fails if the file system under a drive is full, or the pool has too few drives.</summary>
    Op<IoStatus> Provision(long first, long count);

    Op Discard(long first, long count);

    /// <summary>Returns the payload of a metadata page, or null if it is lost or the pool is offline.</summary>
    Op<byte[]?> LoadPage(long index);

    /// <inheritdoc cref="Provision"/>
    Op<IoStatus> ProvisionPages(long first, long count);

    /// <summary>Stores each page whole or not at all. Returns false if the pool is offline.</summary>
    Op<bool> StorePages(IReadOnlyList<(long Index, byte[] Payload)> pages);
}
