namespace Twinbay.Drivers.Mirror;

/// <summary>The write path of a primary: mark, write, then send to each secondary that is live, side by side.</summary>
/// <param name="legs">One or two.</param>
/// <param name="extent">The bytes that are mirrored.</param>
internal sealed class MirrorSource(IBlockDevice lower, MirrorLeg[] legs, RangeLock ranges, (long Start, long End) extent)
    : IBlockDevice
{
    private const int BlockBytes = IBlockDevice.BlockBytes;

    /// <summary>Bounds how long a secondary with snapshots needs for one call.</summary>
    private const long ZeroStepBytes = 64 << 20;

    public IReadOnlyList<MirrorLeg> Legs => legs;

    /// <summary>A flush follows every write, so secondaries flush at once and save a round trip.</summary>
    public bool WritesThrough { get; set; }

    public Op<IoStatus> Read(long offset, Memory<byte> buffer) => lower.Read(offset, buffer);

    public Op<Extent> Describe(long offset, long lengthMax) => lower.Describe(offset, lengthMax);

    public Op<IoStatus> Write(long offset, ReadOnlyMemory<byte> data) => Change(offset, data.Length, data);

    /// <summary>
    /// Long holes are passed over where no secondary can differ, so that discarding an empty LUN marks nothing.
    /// </summary>
    public async Op<IoStatus> Zero(long offset, long length)
    {
        var status = IoStatus.Ok;
        for (long end = offset + length, window = ZeroStepBytes, step; offset < end && status == IoStatus.Ok; offset += step)
        {
            step = end - offset > ZeroStepBytes ? await CommonHole(offset, Math.Min(window, end - offset)) : 0;
            window = Math.Max(ZeroStepBytes, 2 * step);
            if (step < ZeroStepBytes)
            {
                step = Math.Min(end - offset, ZeroStepBytes - (offset % ZeroStepBytes));
                status = await Change(offset, step, default);
            }
        }

        return status;
    }

    public async Op<IoStatus> Flush()
    {
        var local = lower.Flush();
        var (first, second) = (legs[0].Flush(), legs.Length > 1 ? legs[1].Flush() : IoStatus.Ok);
        return (await local).And(await first).And(await second);
    }

    private async Op<long> CommonHole(long offset, long lengthMax)
    {
        var length = await lower.Describe(offset, lengthMax) is { Status: IoStatus.Ok, HoldsData: false } hole ? hole.Length : 0;
        foreach (var leg in legs)
        {
            var marked = await leg.Load() == IoStatus.Ok ? leg.Ledger.Marks.Chunks.NextSet(offset / ChunkRange.ChunkBytes) : 0;
            length = marked == ChangeMap.None ? length : Math.Min(length, (marked * ChunkRange.ChunkBytes) - offset);
        }

        return length;
    }

    /// <param name="data">Empty for zeros.</param>
    private async Op<IoStatus> Change(long offset, long length, ReadOnlyMemory<byte> data)
    {
        var (start, end) = (Math.Max(offset, extent.Start), Math.Min(offset + length, extent.End));
        if (start >= end)
        {
            return await lower.WriteOrZero(offset, length, data);
        }

        using var held = await ranges.Exclusive(start & -BlockBytes,
            ((end + BlockBytes - 1) & -BlockBytes) - (start & -BlockBytes));
        var first = await legs[0].Prepare(start, end - start);
        var second = legs.Length > 1 ? await legs[1].Prepare(start, end - start) : default;
        var status = first.Status.And(second.Status);
        status = status == IoStatus.Ok ? await lower.WriteOrZero(offset, length, data) : status;
        if (status is IoStatus.Unreadable or IoStatus.Offline && !Array.Exists(legs, leg => leg.Route.BlocksWrites))
        {
            Array.ForEach(legs, leg => leg.NoteFailure());
        }

        var (kind, piece) = (WritesThrough ? WriteKind.Durable : WriteKind.Ordered, Piece.Of(start, end - start, data.IsEmpty));
        data = data.IsEmpty ? data : data[(int)(start - offset)..(int)(end - offset)];
        var toFirst = legs[0].Finish(first, status, kind, piece, data);
        var toSecond = legs.Length > 1 ? legs[1].Finish(second, status, kind, piece, data) : status;
        return (await toFirst).And(await toSecond);
    }
}
