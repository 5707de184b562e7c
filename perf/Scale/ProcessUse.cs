using System.Diagnostics;
using System.Globalization;

namespace Twinbay.Perf.Scale;

/// <summary>What a running process takes of the machine, from /proc.</summary>
internal static class ProcessUse
{
    /// <summary>The runtime's thread that optimises hot code. It has work only in a process's first minutes.</summary>
    private const string Compiler = ".NET Tiered Com";

    /// <summary>The percentage of one core that the processes use together, without their compilers.</summary>
    public static async Task<double> Cpu(int[] processIds, Task window)
    {
        var (clock, before) = (Stopwatch.StartNew(), NanosecondsByThread(processIds));
        await window;
        var used = NanosecondsByThread(processIds).Sum(thread => thread.Value - before.GetValueOrDefault(thread.Key));
        return 100 * used / clock.Elapsed.TotalNanoseconds;
    }

    /// <summary>All that is resident, shared libraries too, but for the NVRAM that it maps from the chassis.</summary>
    public static long MemoryMiB(int processId, string chassis)
    {
        var (kiB, isNvram) = (0L, false);
        foreach (var line in File.ReadLines($"/proc/{processId}/smaps"))
        {
            var words = line.Split(' ', StringSplitOptions.RemoveEmptyEntries);
            isNvram = words[0].EndsWith(':') ? isNvram : line.Contains(chassis, StringComparison.Ordinal);
            kiB += words[0] == "Rss:" && !isNvram ? long.Parse(words[1], CultureInfo.InvariantCulture) : 0;
        }

        return kiB >> 10;
    }

    private static Dictionary<string, long> NanosecondsByThread(int[] processIds)
    {
        var times = new Dictionary<string, long>();
        foreach (var thread in processIds.SelectMany(id => Directory.GetDirectories($"/proc/{id}/task")))
        {
            try
            {
                if (!File.ReadAllText($"{thread}/comm").StartsWith(Compiler, StringComparison.Ordinal))
                {
                    times[thread] = long.Parse(
                        File.ReadAllText($"{thread}/schedstat").Split(' ')[0], CultureInfo.InvariantCulture);
                }
            }
            catch (IOException) when (!Directory.Exists(thread))
            {
                // It has just ended.
            }
        }

        return times;
    }
}
