namespace Twinbay.Drivers.Volume;

/// <summary>Blocks for a store that do not come from the log. Their memory stays untouched until they are written.</summary>
internal sealed class BlockBatch : IWriteBatch
{
    private const int BlockBytes = IBlockDevice.BlockBytes;

    private readonly List<(long Block, ReadOnlyMemory<byte> Data)> _blocks = [];

    /// <summary>No block may be added twice.</summary>
    public BlockBatch With(long firstBlock, ReadOnlyMemory<byte> data)
    {
        for (var at = 0; at < data.Length; at += BlockBytes)
        {
            _blocks.Add((firstBlock + (at / BlockBytes), data.Slice(at, BlockBytes)));
        }

        return this;
    }

    public long BlockAt(int index) => _blocks[index].Block;

    public bool TryCopy(int index, Span<byte> block, out uint checksum)
    {
        _blocks[index].Data.Span.CopyTo(block);
        checksum = Crc32C.Compute(block[..BlockBytes]);
        return true;
    }

    /// <param name="isEssential">It may take space that a new write from a host would be refused.</param>
    public async Op<IoStatus> WriteTo(IBackingStore store, bool isEssential)
    {
        _blocks.Sort((first, second) => first.Block.CompareTo(second.Block));
        var (status, claimed) = (store.IsOnline ? IoStatus.Ok : IoStatus.Offline, 0);
        for (; claimed < _blocks.Count && status == IoStatus.Ok; claimed++)
        {
            status = store.IsReserved(BlockAt(claimed), 1) ? status : await store.Reserve(BlockAt(claimed), 1, isEssential);
            store.Claim(BlockAt(claimed), 1);
        }

        status = status == IoStatus.Ok && _blocks.Count > 0 ? await store.Write(this, 0, _blocks.Count) : status;
        if (claimed > 0)
        {
            store.Claim(BlockAt(0), -claimed);
        }

        return status;
    }

    /// <summary>It flushes even if the write fails.</summary>
    public async Op<IoStatus> WriteAndFlush(IBackingStore store, bool isEssential) =>
        (await WriteTo(store, isEssential)).And(await store.Flush());
}
