namespace Twinbay.Drivers.Cache;

internal enum Cached
{
    No,
    Data,
    Zeros,
}

/// <summary>
/// All that the log holds and the drives may not. New records go to one index while the other is destaged, and then the
/// two change places, so nothing is ever removed block by block.
/// </summary>
internal sealed class DirtyData(NvramLog log)
{
    public DirtyIndex Filling { get; private set; } = new();

    public DirtyIndex Draining { get; private set; } = new();

    public bool IsEmpty => Filling.IsEmpty && Draining.IsEmpty;

    public void Swap()
    {
        Invariant.Check(Draining.IsEmpty);
        (Filling, Draining) = (Draining, Filling);
    }

    public void AppendBlocks(int lunId, long firstBlock, ReadOnlySpan<byte> data)
    {
        var appended = log.Append(lunId, firstBlock, default, data);
        Filling.AddBlocks(BlockKey.Of(lunId, firstBlock), appended.DataOffset, appended.Checksums);
    }

    /// <summary>A record of zeros has no blocks, and their count as its note.</summary>
    public void AppendZeros(int lunId, long firstBlock, long blocks)
    {
        Span<byte> note = stackalloc byte[sizeof(long)];
        BitConverter.TryWriteBytes(note, blocks);
        log.Append(lunId, firstBlock, note, default);
        Filling.AddZeros(BlockKey.Of(lunId, firstBlock), BlockKey.Of(lunId, firstBlock + blocks));
    }

    /// <summary>Indexes the log's records of the chosen LUNs, which have no entries now.</summary>
    public void Load(Func<int, bool> chosen)
    {
        foreach (var entry in log.ReadAll().Where(entry => chosen(entry.Head.Owner)))
        {
            var key = BlockKey.Of(entry.Head.Owner, entry.Head.Address);
            if (entry.Head.Blocks > 0)
            {
                Filling.AddBlocks(key, entry.Offset + entry.Head.DataOffset, entry.Checksums);
            }
            else
            {
                Filling.AddZeros(key, key + (ulong)BitConverter.ToInt64(entry.Note));
            }
        }
    }

    public void RemoveLun(int lunId)
    {
        Filling.RemoveLun(lunId);
        Draining.RemoveLun(lunId);
    }

    public Cached Find(ulong key, out DirtyBlock block)
    {
        if (Filling.Blocks.TryGetValue(key, out block))
        {
            return Cached.Data;
        }

        if (Filling.Zeroed.Contains(key))
        {
            return Cached.Zeros;
        }

        return Draining.Blocks.TryGetValue(key, out block)
            ? Cached.Data
            : Draining.Zeroed.Contains(key) ? Cached.Zeros : Cached.No;
    }

    /// <summary>A key before which every block from the start is cached in the same way as the start.</summary>
    public ulong EndOfRun(ulong start, ulong end)
    {
        if (Find(start, out _) == Cached.Data)
        {
            while (++start < end && Find(start, out _) == Cached.Data)
            {
            }

            return start;
        }

        end = Math.Min(end, Math.Min(Filling.Zeroed.NextEdge(start), Draining.Zeroed.NextEdge(start)));
        return Draining.FirstBlock(start + 1, Filling.FirstBlock(start + 1, end));
    }

    public bool TryCopy(DirtyBlock block, Span<byte> target) => log.Nvram.TryCopyBlock(block.Offset, block.Checksum, target);
}
