namespace Twinbay.Drivers.Snap;

/// <summary>
/// A LUN that shows another image, except in the chunks that it owns. It comes to own a chunk at the first write there. This is
/// a writable view; with a <see cref="Restorer"/> behind it, it is a rollback or a reverse sync.
/// A chunk's data is in the log before its mark, and nobody reads it before the mark is there too.
/// </summary>
internal sealed class Overlay : IBlockDevice, IImage
{
    private const int ChunkBytes = ChunkRange.ChunkBytes;

    private readonly IBlockDevice _own;
    private readonly BufferPool _buffers;
    private readonly RangeLock _ranges;
    private readonly LoopLock _loading;
    private bool _mustDiscard;

    /// <param name="discardsOld">Whatever the device holds from an earlier generation is of no use.</param>
    public Overlay(LayerKit kit, IBlockDevice own, StoredMap owned, IImage origin, bool discardsOld)
    {
        (_own, Owned, Origin, _mustDiscard) = (own, owned, origin, discardsOld);
        (_buffers, _ranges, _loading) = (kit.Buffers, new RangeLock(kit.Loop), new LoopLock(kit.Loop));
        Copier = new Copier(kit, origin, own, _ranges, owned.Mark);
    }

    internal StoredMap Owned { get; }

    internal IImage Origin { get; }

    internal Copier Copier { get; }

    /// <summary>Each may have left a chunk unowned, though the device no longer has there what the origin has.</summary>
    internal int FailedWrites { get; private set; }

    private bool IsLoaded => Owned.Pages.IsLoaded && !_mustDiscard;

    public Op<IoStatus> Load() => IsLoaded ? IoStatus.Ok : LoadOnce();

    public Op<IoStatus> Read(long offset, Memory<byte> buffer) =>
        Owns(offset, buffer.Length) ? _own.Read(offset, buffer) : ReadMixed(offset, buffer);

    public Op<IoStatus> Write(long offset, ReadOnlyMemory<byte> data) =>
        Owns(offset, data.Length) ? _own.Write(offset, data) : Take(offset, data.Length, data);

    public Op<IoStatus> Zero(long offset, long length) =>
        Owns(offset, length) ? _own.Zero(offset, length) : Take(offset, length, default);

    public Op<IoStatus> Flush() => _own.Flush();

    public async Op<Extent> Describe(long offset, long lengthMax)
    {
        if (await Load() is not IoStatus.Ok and var status)
        {
            return new Extent(status, 0, false);
        }

        using var held = await _ranges.Shared(offset, lengthMax);
        var (holder, length) = Locate(offset, lengthMax);
        return await holder.Describe(offset, length);
    }

    public async Op<IoStatus> FindDifferences(ChangeMap chunks, long sizeBytes, Chore chore)
    {
        var status = await Load();
        chunks.Add(Owned.Chunks);
        return status == IoStatus.Ok ? await Origin.FindDifferences(chunks, sizeBytes, chore) : status;
    }

    private bool Owns(long offset, long length) => IsLoaded && Owned.HasMarked(ChunkRange.Over(offset, length));

    private (IBlockReader Holder, long Length) Locate(long offset, long lengthMax)
    {
        var chunks = ChunkRange.Over(offset, lengthMax);
        return (Owned.Chunks.Contains(chunks.First) ? _own : Origin,
            Math.Min(lengthMax, (Owned.Chunks.EndOfRun(chunks.First, chunks.End) * ChunkBytes) - offset));
    }

    private async Op<IoStatus> LoadOnce()
    {
        using var held = await _loading.Enter();
        var status = await Owned.Pages.Load();

        // A page of the map exists before the first write of its generation does.
        if (status == IoStatus.Ok && _mustDiscard && !Owned.Pages.HasPages)
        {
            status = await _own.Zero(0, PrivateSpace.End);
        }

        _mustDiscard &= status != IoStatus.Ok;
        return status;
    }

    private async Op<IoStatus> ReadMixed(long offset, Memory<byte> buffer)
    {
        var status = await Load();
        using var held = await _ranges.Shared(offset, buffer.Length);
        while (!buffer.IsEmpty && status == IoStatus.Ok)
        {
            var (holder, length) = Locate(offset, buffer.Length);
            status = holder == _own ? await Owned.Settle(ChunkRange.Over(offset, length)) : status;
            status = status == IoStatus.Ok ? await holder.Read(offset, buffer[..(int)length]) : status;
            offset += length;
            buffer = buffer[(int)length..];
        }

        return status;
    }

    /// <param name="data">Empty for zeros.</param>
    private async Op<IoStatus> Take(long offset, long length, ReadOnlyMemory<byte> data)
    {
        var (chunks, status) = (ChunkRange.Over(offset, length), await Load());
        using var held = await _ranges.Exclusive(chunks.Offset, chunks.Length);
        status = status == IoStatus.Ok ? await Owned.Reserve(chunks) : status;
        var (keepsHead, keepsTail) = (offset % ChunkBytes != 0, (offset + length) % ChunkBytes != 0);
        if (status == IoStatus.Ok && keepsHead)
        {
            status = await Fetch(chunks.First, offset, offset + length);
        }

        if (status == IoStatus.Ok && keepsTail && !(keepsHead && chunks.Count == 1))
        {
            status = await Fetch(chunks.End - 1, offset, offset + length);
        }

        status = status == IoStatus.Ok ? await _own.WriteOrZero(offset, length, data) : status;
        if (status != IoStatus.Ok)
        {
            FailedWrites++;
            return status;
        }

        Copier.Pending.Clear(chunks);
        return await Owned.Mark(chunks);
    }

    /// <summary>Copies what a write leaves of a chunk. Damage under the write does not count, so the write heals it.</summary>
    private async Op<IoStatus> Fetch(long chunk, long writeStart, long writeEnd)
    {
        var whole = ChunkRange.One(chunk);
        var status = Owned.Chunks.Contains(chunk) ? IoStatus.Ok : await Copier.Copy(whole);
        if (status != IoStatus.Unreadable)
        {
            return status;
        }

        status = await CopyBytes(whole.Offset, writeStart);
        return status == IoStatus.Ok ? await CopyBytes(writeEnd, whole.Offset + ChunkBytes) : status;
    }

    private async Op<IoStatus> CopyBytes(long start, long end)
    {
        if (start >= end)
        {
            return IoStatus.Ok;
        }

        using var buffer = _buffers.Rent((int)(end - start));
        return await Origin.Read(start, buffer.Memory) is not IoStatus.Ok and var status
            ? status : await _own.Write(start, buffer.Memory);
    }
}
