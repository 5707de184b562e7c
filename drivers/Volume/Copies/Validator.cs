namespace Twinbay.Drivers.Volume;

/// <param name="Blocks">The runs that differ, or that a copy cannot read.</param>
/// <param name="Unrepaired">How many of those blocks are left as they were.</param>
/// <param name="NextOffset">Null at the end of the LUN's private space.</param>
internal sealed record Validation(IoStatus Status, long ComparedBytes, List<ChunkRange> Blocks, long Unrepaired,
    long? NextOffset);

/// <summary>
/// Compares a stretch of two copies while neither changes. A repair gives the other copy the primary's block, unless only the
/// other can read it. Blocks that the log is about to write or zero are passed over.
/// </summary>
internal sealed class Validator(LayerKit kit, IBackingStore primary, IBackingStore other, ILoggedWrites pending)
{
    private const int BlockBytes = IBlockDevice.BlockBytes;
    private const int RunChunks = IBlockDevice.TransferBytesMax / ChunkRange.ChunkBytes;

    /// <summary>Hosts' writes cannot be destaged meanwhile.</summary>
    private const int ChunksMax = 16 * RunChunks;

    private readonly ChangeMap _differing = new();
    private long _unrepaired;

    public async Op<Validation> Run(long offset, long sizeBytes, bool repairs)
    {
        var (chunks, status) = (new ChangeMap(), IoStatus.Ok);
        var limit = offset < PrivateSpace.Start ? ChunkRange.Over(0, sizeBytes).Length : PrivateSpace.End;
        var (start, end) = (Math.Min(offset, limit) & -ChunkRange.ChunkBytes, limit);
        foreach (var copy in new[] { primary, other }.TakeWhile(_ => status == IoStatus.Ok))
        {
            (status, end) = await new StoreReader(copy).AddSomeDataChunks(chunks, start, end);
        }

        var (endChunk, compared) = (Math.Max((start / ChunkRange.ChunkBytes) + 1, end / ChunkRange.ChunkBytes), 0L);
        for (var run = chunks.NextRun(0, RunChunks); run.Count > 0 && run.First < endChunk && status == IoStatus.Ok;
            run = chunks.NextRun(run.End, RunChunks))
        {
            run = run with { End = Math.Min(run.End, endChunk) };
            (status, compared) = (await Compare(run, repairs), compared + run.Count);
            endChunk = compared >= ChunksMax ? run.End : endChunk;
            await kit.Loop.Yield();
        }

        var reached = endChunk * ChunkRange.ChunkBytes;
        long? next = reached < limit ? reached : offset < PrivateSpace.Start ? PrivateSpace.Start : null;
        return new Validation(status, compared * ChunkRange.ChunkBytes, [.. _differing.Runs], _unrepaired, next);
    }

    private async Op<IoStatus> Compare(ChunkRange run, bool repairs)
    {
        using var ours = kit.Buffers.Rent((int)run.Length);
        using var theirs = kit.Buffers.Rent((int)run.Length);
        var firstBlock = run.Offset / BlockBytes;
        var (first, second) = (primary.Read(firstBlock, ours.Memory), other.Read(firstBlock, theirs.Memory));
        var areRead = await first == IoStatus.Ok & await second == IoStatus.Ok;
        for (var at = areRead && ours.Span.SequenceEqual(theirs.Span) ? ours.Length : 0; at < ours.Length; at += BlockBytes)
        {
            var block = firstBlock + (at / BlockBytes);
            if (!pending.Changes(block)
                && await Compare(block, ours.Memory.Slice(at, BlockBytes), theirs.Memory.Slice(at, BlockBytes),
                    repairs) is not IoStatus.Ok and var status)
            {
                return status;
            }
        }

        return IoStatus.Ok;
    }

    private async Op<IoStatus> Compare(long block, Memory<byte> ours, Memory<byte> theirs, bool repairs)
    {
        var (first, second) = (await primary.Read(block, ours), await other.Read(block, theirs));
        if (first == IoStatus.Offline || second == IoStatus.Offline)
        {
            return IoStatus.Offline;
        }

        if (first == IoStatus.Ok && second == IoStatus.Ok && ours.Span.SequenceEqual(theirs.Span))
        {
            return IoStatus.Ok;
        }

        _differing.Set(ChunkRange.One(block));
        if (!repairs || (first != IoStatus.Ok && second != IoStatus.Ok))
        {
            _unrepaired++;
            return IoStatus.Ok;
        }

        var (target, data) = first == IoStatus.Ok ? (other, ours) : (primary, theirs);
        return await new BlockBatch().With(block, data).WriteAndFlush(target, isEssential: false);
    }
}
