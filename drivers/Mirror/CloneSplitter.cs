namespace Twinbay.Drivers.Mirror;

/// <summary>
/// The write path of a clone's source, or of a fractured clone: mark, write, then write to each clone that follows. A clone's
/// failure never fails the write; it leaves the chunks pending.
/// </summary>
/// <param name="ranges">Keeps overlapping writes in one order on every copy, and apart from the copiers.</param>
internal sealed class CloneSplitter(IBlockDevice lower, WriteTracker[] trackers, CloneSync[] followers, RangeLock ranges)
    : IBlockDevice
{
    public Op<IoStatus> Read(long offset, Memory<byte> buffer) => lower.Read(offset, buffer);

    public Op<Extent> Describe(long offset, long lengthMax) => lower.Describe(offset, lengthMax);

    /// <summary>The clones share the source's log, so this covers them too.</summary>
    public Op<IoStatus> Flush() => lower.Flush();

    public Op<IoStatus> Write(long offset, ReadOnlyMemory<byte> data) => Change(offset, data.Length, data);

    public Op<IoStatus> Zero(long offset, long length) => Change(offset, length, default);

    private async Op<IoStatus> Change(long offset, long length, ReadOnlyMemory<byte> data)
    {
        using var held = followers.Length > 0 ? await ranges.Exclusive(offset, length) : default;
        var chunks = ChunkRange.Over(offset, length);
        foreach (var tracker in trackers)
        {
            if (await tracker.Mark(chunks) is not IoStatus.Ok and var refusal)
            {
                return refusal;
            }
        }

        var status = await lower.WriteOrZero(offset, length, data);
        foreach (var follower in followers)
        {
            if (status != IoStatus.Ok || await follower.Device.WriteOrZero(offset, length, data) != IoStatus.Ok)
            {
                follower.Missed(chunks);
            }
        }

        return status;
    }
}
