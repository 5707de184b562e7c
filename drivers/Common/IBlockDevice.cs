namespace Twinbay.Drivers.Common;

internal enum IoStatus : byte
{
    Ok,

    /// <summary>The data is damaged beyond repair. Writing the whole 4 KiB block heals it.</summary>
    Unreadable,

    /// <summary>The pool or the file system under it is full.</summary>
    NoSpace,

    /// <summary>Too many of the pool's drives are gone.</summary>
    Offline,
}

/// <summary>A run of bytes that all hold data, or are all holes and read as zeros.</summary>
internal readonly record struct Extent(IoStatus Status, long Length, bool HoldsData);

/// <summary>The half of <see cref="IBlockDevice"/> that changes nothing.</summary>
internal interface IBlockReader
{
    Op<IoStatus> Read(long offset, Memory<byte> buffer);

    /// <summary>Describes a run that starts at the offset. It may end early, with more of the same kind after it.</summary>
    Op<Extent> Describe(long offset, long lengthMax);
}

/// <summary>
/// What each layer of a LUN offers to the one above. Offsets and lengths are bytes, in whole sectors, within the LUN or
/// its <see cref="PrivateSpace"/>, and not empty. The caller leaves a buffer alone until the operation ends. Operations
/// that overlap in time and place take
/// effect in either order, sector by sector.
/// </summary>
internal interface IBlockDevice : IBlockReader
{
    const int SectorBytes = 512;
    const int BlockBytes = 4096;

    /// <summary>The most that one read or write may carry.</summary>
    const int TransferBytesMax = 1 << 20;

    /// <summary>Once this succeeds, the data outlives any SP. It outlives a power cut after the next flush.</summary>
    Op<IoStatus> Write(long offset, ReadOnlyMemory<byte> data);

    /// <summary>Makes a range of any length read as zeros, and lets a thin LUN give up its space. Durable like a write.</summary>
    Op<IoStatus> Zero(long offset, long length);

    /// <summary>Makes every write that has finished safe from a power cut.</summary>
    Op<IoStatus> Flush();
}

internal static class BlockDevices
{
    /// <summary>For layers that treat a write and a zeroing alike.</summary>
    /// <param name="data">Empty for zeros.</param>
    public static Op<IoStatus> WriteOrZero(this IBlockDevice device, long offset, long length, ReadOnlyMemory<byte> data) =>
        data.IsEmpty ? device.Zero(offset, length) : device.Write(offset, data);
}
