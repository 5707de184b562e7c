using System.Runtime.InteropServices;

namespace Twinbay.Perf.Compare;

/// <summary>The comparison as Markdown.</summary>
internal static class Report
{
    private const string Absent = "-";

    public static IEnumerable<string> Table(IEnumerable<RowResult> rows) =>
    [
        "| Work | Twinbay | tgt | Ratio | Floor | Goal | Reaches | CPU µs per I/O, Twinbay / tgt | p99 µs, Twinbay / tgt |",
        "|---|--:|--:|--:|--:|--:|---|--:|--:|",
        .. rows.Select(row => $"| {string.Join(" | ", Cells(row))} |"),
    ];

    public static string Hardware()
    {
        var model = File.ReadLines("/proc/cpuinfo")
            .FirstOrDefault(line => line.StartsWith("model name", StringComparison.Ordinal));
        var memoryGiB = GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / (double)(1 << 30);
        return $"{model?.Split(':', 2)[1].Trim() ?? $"{RuntimeInformation.OSArchitecture}"}, {Environment.ProcessorCount} cores, "
            + $"{memoryGiB:N0} GiB; Linux {File.ReadAllText("/proc/sys/kernel/osrelease").Trim()}; "
            + RuntimeInformation.FrameworkDescription;
    }

    public static string Storage(CompareSettings settings) => string.Join(
        ", ",
        settings.Rows.Select(settings.DirectoryOf).Distinct().Select(path => $"{path} ({new DriveInfo(path).DriveFormat})"));

    private static string[] Cells(RowResult row)
    {
        var (work, ours, theirs) = row;
        var ratio = ours?.Iops / theirs?.Iops;
        return
        [
            work.Title,
            Rate(ours),
            Rate(theirs),
            ratio is null ? Absent : $"{ratio:N2}",
            work.Floor is { } floor ? $"{floor}" : Absent,
            work.Goal is { } goal ? $"{goal}" : Absent,
            ratio is null || work.Floor is null ? Absent
                : ratio >= work.Goal ? "goal" : ratio >= work.Floor ? "floor" : "neither",
            Both(sample => $"{sample.CpuUsPerIo:N1}"),
            Both(sample => $"{sample.P99Us:N0}"),
        ];

        string Rate(Sample? sample) => sample is null ? Absent
            : work.Sequential ? $"{sample.Iops * work.BlockKiB / 1024:N0} MiB/s"
            : $"{sample.Iops:N0} IOPS";

        string Both(Func<Sample, string> figure) =>
            $"{(ours is null ? Absent : figure(ours))} / {(theirs is null ? Absent : figure(theirs))}";
    }
}
