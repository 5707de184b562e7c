namespace Twinbay.Drivers.Volume;

/// <summary>
/// Lets a copier or a map write to a store, which takes one change at a time and wants whole stripes. Writes gather in memory,
/// so reads do not see them, and whoever changes the store next applies them first. Only whole writes may repeat a range.
/// </summary>
/// <param name="isEssential">As for <see cref="BlockBatch.WriteTo"/>.</param>
internal sealed class StagedWrites(LayerKit kit, IBackingStore store, bool isEssential) : StoreReader(store), IBlockDevice
{
    private const int StagedBytesMax = 8 << 20;
    private const int ZeroRangesMax = 1024;

    private readonly LoopLock _applying = new(kit.Loop);
    private Dictionary<long, PooledBuffer> _writes = [];
    private List<ChunkRange> _zeros = [];
    private int _stagedBytes;

    /// <summary>Rises whenever writes that were accepted are dropped.</summary>
    public int Failures { get; private set; }

    /// <summary>Why they last were.</summary>
    public IoStatus Failure { get; private set; }

    public Op<IoStatus> Write(long offset, ReadOnlyMemory<byte> data)
    {
        _writes.GetValueOrDefault(offset / BlockBytes)?.Dispose();
        _writes[offset / BlockBytes] = kit.Buffers.RentCopy(data.Span);
        return (_stagedBytes += data.Length) >= StagedBytesMax ? Apply() : IoStatus.Ok;
    }

    public Op<IoStatus> Zero(long offset, long length)
    {
        var blocks = new ChunkRange(offset / BlockBytes, (offset + length) / BlockBytes);
        if (_zeros is [.., var last] && last.End == blocks.First)
        {
            _zeros[^1] = last with { End = blocks.End };
            return IoStatus.Ok;
        }

        _zeros.Add(blocks);
        return _zeros.Count >= ZeroRangesMax ? Apply() : IoStatus.Ok;
    }

    public async Op<IoStatus> Flush()
    {
        var (applied, flushed) = (await Apply(), await Store.Flush());
        Note(flushed);
        return applied.And(flushed);
    }

    public async Op<IoStatus> Apply()
    {
        using var held = await _applying.Enter();
        if (_writes.Count + _zeros.Count == 0)
        {
            return IoStatus.Ok;
        }

        (var (writes, zeros), _writes, _zeros, _stagedBytes) = ((_writes, _zeros), [], [], 0);
        var (batch, status) = (new BlockBatch(), IoStatus.Ok);
        foreach (var blocks in zeros.TakeWhile(_ => status == IoStatus.Ok))
        {
            status = await Store.Zero(blocks.First, blocks.Count);
        }

        batch = writes.Aggregate(batch, (sum, write) => sum.With(write.Key, write.Value.Memory));
        status = status == IoStatus.Ok ? await batch.WriteTo(Store, isEssential) : status;
        writes.Values.ToList().ForEach(buffer => buffer.Dispose());
        Note(status);
        return status;
    }

    private void Note(IoStatus status) =>
        (Failures, Failure) = status == IoStatus.Ok ? (Failures, Failure) : (Failures + 1, status);
}
