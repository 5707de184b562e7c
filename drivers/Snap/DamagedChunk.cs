namespace Twinbay.Drivers.Snap;

/// <summary>
/// Saves and reads a chunk of which some blocks were unreadable. A pattern stands in for each of those. Only a slot whose
/// record says "lost" is searched for it, so the worst that a host's copy of the pattern can cause is an error.
/// </summary>
internal static class DamagedChunk
{
    private const int BlockBytes = IBlockDevice.BlockBytes;

    private static readonly byte[] LostBlock = [.. Enumerable.Repeat("TBLOST01"u8.ToArray(), BlockBytes / 8).SelectMany(b => b)];

    /// <summary>Reads block by block. Returns <see cref="IoStatus.Unreadable"/> if any is lost.</summary>
    public static async Op<IoStatus> Salvage(IBlockReader device, long offset, Memory<byte> chunk)
    {
        var outcome = IoStatus.Ok;
        for (var at = 0; at < chunk.Length; at += BlockBytes)
        {
            var status = await device.Read(offset + at, chunk.Slice(at, BlockBytes));
            if (status == IoStatus.Unreadable)
            {
                LostBlock.CopyTo(chunk[at..]);
                outcome = status;
            }
            else if (status != IoStatus.Ok)
            {
                return status;
            }
        }

        return outcome;
    }

    public static async Op<IoStatus> Read(BufferPool buffers, IBlockReader device, long offset, Memory<byte> part)
    {
        var skipped = (int)(offset % BlockBytes);
        using var blocks = buffers.Rent((skipped + part.Length + BlockBytes - 1) & -BlockBytes);
        var status = await device.Read(offset - skipped, blocks.Memory);
        for (var at = 0; at < blocks.Length && status == IoStatus.Ok; at += BlockBytes)
        {
            status = blocks.Span.Slice(at, BlockBytes).SequenceEqual(LostBlock) ? IoStatus.Unreadable : status;
        }

        blocks.Memory.Slice(skipped, part.Length).CopyTo(part);
        return status;
    }
}
