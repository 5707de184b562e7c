namespace Twinbay.Drivers.Cache;

/// <summary>Where a dirty block lies in NVRAM, and its CRC.</summary>
internal readonly record struct DirtyBlock(long Offset, uint Checksum);

/// <summary>
/// A LUN's id and a block number in one sortable key. No LUN reaches the next one's keys, so ranges never merge.
/// </summary>
internal static class BlockKey
{
    private const int BlockBits = 40;

    public static ulong Of(int lunId, long block) => ((ulong)lunId << BlockBits) | (ulong)block;

    public static int LunId(ulong key) => (int)(key >> BlockBits);

    public static long Block(ulong key) => (long)(key & ((1UL << BlockBits) - 1));
}

/// <summary>
/// The net effect of a stretch of the log: zeroed ranges, and on top of them the blocks that were written since.
/// </summary>
internal sealed class DirtyIndex
{
    private const int RegionShift = 16;

    /// <summary>The stretches of 256 MiB that have had a block, so that a search of an untouched one costs nothing.</summary>
    private readonly Dictionary<ulong, Nothing> _regions = [];

    public Dictionary<ulong, DirtyBlock> Blocks { get; } = [];

    public BlockRanges Zeroed { get; } = new();

    public bool IsEmpty => Blocks.Count == 0 && Zeroed.Count == 0;

    public void AddBlocks(ulong firstKey, long offset, ReadOnlySpan<uint> checksums)
    {
        for (var region = firstKey >> RegionShift; region << RegionShift < firstKey + (ulong)checksums.Length; region++)
        {
            _regions[region] = default;
        }

        for (var index = 0; index < checksums.Length; index++)
        {
            Blocks[firstKey + (ulong)index] = new DirtyBlock(offset + (index * IBlockDevice.BlockBytes), checksums[index]);
        }
    }

    public void AddZeros(ulong start, ulong end)
    {
        RemoveBlocks(start, end);
        Zeroed.Add(start, end);
    }

    public void RemoveLun(int lunId)
    {
        RemoveBlocks(BlockKey.Of(lunId, 0), BlockKey.Of(lunId + 1, 0));
        Zeroed.RemoveWithin(BlockKey.Of(lunId, 0), BlockKey.Of(lunId + 1, 0));
    }

    /// <summary>The first written block in the range, or its end.</summary>
    public ulong FirstBlock(ulong start, ulong end)
    {
        var endRegion = ((end - 1) >> RegionShift) + 1;
        var isTouched = start < end && FirstKey(_regions, start >> RegionShift, endRegion) < endRegion;
        return isTouched ? FirstKey(Blocks, start, end) : end;
    }

    public void Clear()
    {
        Blocks.Clear();
        Zeroed.Clear();
        _regions.Clear();
    }

    /// <summary>Walks the range or the keys, whichever is shorter.</summary>
    private static ulong FirstKey<T>(Dictionary<ulong, T> keyed, ulong start, ulong end)
    {
        if (end - start <= (ulong)keyed.Count)
        {
            while (start < end && !keyed.ContainsKey(start))
            {
                start++;
            }

            return start;
        }

        foreach (var key in keyed.Keys)
        {
            end = key >= start && key < end ? key : end;
        }

        return end;
    }

    private void RemoveBlocks(ulong start, ulong end)
    {
        if (end - start <= (ulong)Blocks.Count)
        {
            for (var key = start; key < end; key++)
            {
                Blocks.Remove(key);
            }

            return;
        }

        foreach (var key in Blocks.Keys)
        {
            if (key >= start && key < end)
            {
                Blocks.Remove(key);
            }
        }
    }
}
