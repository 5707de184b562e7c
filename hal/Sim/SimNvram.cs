namespace Twinbay.Hal.Sim;

/// <summary>A board's window on its own NVRAM or its peer's.</summary>
internal sealed class SimNvram(SimBoard board, SimMemory memory, bool isPeers) : INvram
{
    public long Size => memory.Bytes.Length;

    public bool IsReachable => !memory.IsRemoved && !(isPeers && board.Chassis.Interconnect.IsCut);

    public bool PrefersBatches => board.Chassis.NvramPrefersBatches;

    public ReadOnlyMemory<byte> View(long offset, int length)
    {
        var view = memory.Bytes.AsMemory(checked((int)offset), length);
        return IsReachable ? view : new byte[length];
    }

    public bool Write(long offset, ReadOnlySpan<byte> bytes)
    {
        // The trap springs in mid-copy, so that a death leaves a part of the write behind.
        if (board.IsTrapDue(SimWrite.Nvram) && IsReachable)
        {
            memory.Write(offset, bytes[..board.World.Random.Below(bytes.Length)]);
        }

        if (!board.BeginWrite(SimWrite.Nvram))
        {
            return true;
        }

        if (IsReachable)
        {
            memory.Write(offset, bytes);
        }

        return IsReachable;
    }

    public Op<bool> Flush(long offset, long length)
    {
        var writes = memory.Writes;
        return board.StartIo(board.Chassis.NvramFlushMax, () =>
        {
            var works = IsReachable && !memory.FailsFlushes;
            if (works)
            {
                memory.Flush(offset, length, writes);
            }

            return works;
        }, isLocal: true);
    }
}
