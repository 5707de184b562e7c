using Twinbay.Firmware;

namespace Twinbay.Perf.Compare;

/// <summary>A row of the comparison. Floor and goal are multiples of tgt's rate.</summary>
internal sealed record Workload(
    string Name, string Title, int BlockKiB, int Depth, int WritePercent, double? Floor, double? Goal)
{
    public static readonly Workload[] All =
    [
        new("read", "4 KiB random read, depth 32", 4, 32, 0, Floor: 3, Goal: 4.5),
        new("write", "4 KiB random write, depth 32", 4, 32, 100, Floor: 1.5, Goal: 3),
        new("mix", "8 KiB, 70% reads, depth 32", 8, 32, 30, Floor: 2, Goal: 4),
        new("read1", "4 KiB read, depth 1", 4, 1, 0, Floor: 1.3, Goal: 2.2),
        new("write1", "4 KiB write, depth 1", 4, 1, 100, Floor: 1.3, Goal: 2.2),
        new("seqread", "256 KiB sequential read, depth 8", 256, 8, 0, Floor: 5, Goal: 12) { Sequential = true },
        new("seqwrite", "256 KiB sequential write, depth 8", 256, 8, 100, Floor: 2, Goal: 7.5) { Sequential = true },
        new("fua", "4 KiB random FUA write, depth 32, on disk", 4, 32, 100, Floor: 1.5, Goal: 3)
        {
            Durable = true, IsOnDisk = true,
        },
        new("sustained", "4 KiB random write of ten times the cache, then a flush, on disk", 4, 32, 100, null, null)
        {
            TotalMiB = (int)(10 * NvramSizing.CacheBytesDefault >> 20),
            IsOnDisk = true,
        },
        new("oltp", "8 KiB, 70% reads, with a snapshot and a synchronous mirror", 8, 32, 30, null, null) { IsProtected = true },
        new("holes", "256 KiB sequential read of a hole, depth 8", 256, 8, 0, null, null) { Sequential = true, IsBlank = true },
    ];

    public bool Sequential { get; init; }

    /// <summary>Each write goes to a chunk that no other does, and the run ends once all have had one.</summary>
    public bool FirstWrites { get; init; }

    /// <summary>Writes with FUA.</summary>
    public bool Durable { get; init; }

    /// <summary>There a flush has a cost.</summary>
    public bool IsOnDisk { get; init; }

    /// <summary>The run ends with a flush once it has moved this much, however long that takes.</summary>
    public int? TotalMiB { get; init; }

    /// <summary>Twinbay's LUN has a snapshot, and a mirror on a second array.</summary>
    public bool IsProtected { get; init; }

    /// <summary>It runs before the LUN is filled, so little but the client and the network is measured.</summary>
    public bool IsBlank { get; init; }
}
