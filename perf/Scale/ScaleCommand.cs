using System.CommandLine;
using Twinbay.Perf.Compare;

namespace Twinbay.Perf.Scale;

/// <param name="Run">How long latency is measured for. Idle time is measured for three times that.</param>
internal sealed record ScaleOptions(string Folder, int Port, TimeSpan Run, int Repeats);

/// <summary>Measures what grows with an array, at a tenth of each limit and at the limit.</summary>
internal static class ScaleCommand
{
    /// <summary>The subject, the array that it mirrors to, and the idle one.</summary>
    private const int Arrays = 3;

    private static readonly string[][] Headings =
    [
        [
            "Boot, s: wall / CPU", "Mirrors in step, s: wall / CPU", "Takeover, ms: wall / CPU", "Memory, MiB",
            "Idle, % of a core", "Read, µs: median / p99", "Write, µs: median / p99",
        ],
        [
            "Two changes, ms: wall / CPU", "A host's longest wait, ms", "Five listings, ms: wall / CPU",
            "A host's longest wait, ms",
        ],
    ];

    public static Command Create()
    {
        var seconds = Options.Number("--seconds", "How long to measure latency; rest takes three times that.", 1, 3600, 1);
        var repeats = Options.Number("--repeats", "Rounds of changes and of listings.", 1, 99, 3);
        var port = Options.Port(Arrays * TwinbayTarget.Ports);
        var folder = Options.Folder("--dir", "Where the arrays go. They take up to 8 GiB.", ScratchDirectory.InMemory);
        var only = new Option<string[]>("--only") { Description = "The subjects to measure; all by default." }
            .AcceptOnlyFromAmong([.. Subjects.All.Select(subject => subject.Name).Distinct()]);
        var command = new Command("scale", "Measure arrays at a tenth of their limits and at them, and print Markdown tables.")
        {
            seconds, repeats, port, folder, only,
        };
        command.SetAction((parsed, cancel) => Run(
            [.. Subjects.All.Where(each => parsed.GetValue(only) is not { Length: > 0 } names || names.Contains(each.Name))],
            new ScaleOptions(
                parsed.GetRequiredValue(folder), parsed.GetValue(port) ?? LoopbackPorts.FindFree(Arrays * TwinbayTarget.Ports),
                TimeSpan.FromSeconds(parsed.GetValue(seconds)!.Value), parsed.GetValue(repeats)!.Value),
            cancel));
        return command;
    }

    private static async Task Run(List<Subject> subjects, ScaleOptions options, CancellationToken cancel)
    {
        using var scratch = new ScratchDirectory(options.Folder);
        using var idle = new TwinbayTarget(scratch["array"], options.Port + (2 * TwinbayTarget.Ports));
        await idle.WaitUntilServing(cancel);
        await idle.SettledCpuTime(cancel);
        var measuring = Measure(subjects, options, cancel);
        var idleCpu = await ProcessUse.Cpu([idle.ProcessId], measuring);
        var rows = await measuring;
        foreach (var (table, headings) in Headings.Index())
        {
            Console.WriteLine($"| Array | {string.Join(" | ", headings)} |\n|---|{string.Concat(headings.Select(_ => "--:|"))}");
            foreach (var (subject, cells) in subjects.Zip(rows))
            {
                Console.WriteLine($"| {subject.Title} | {string.Join(" | ", cells[table])} |");
            }

            Console.WriteLine();
        }

        Console.WriteLine(
            $"The default array, with both SPs in one process, was idle meanwhile. It used {idleCpu:N2}% of a core and " +
            $"{ProcessUse.MemoryMiB(idle.ProcessId, idle.Directory)} MiB.\n\n{Report.Hardware()}.");
    }

    private static async Task<List<string[][]>> Measure(List<Subject> subjects, ScaleOptions options, CancellationToken cancel)
    {
        var rows = new List<string[][]>();
        foreach (var subject in subjects)
        {
            using var trial = new Trial(subject, options, cancel);
            rows.Add(await trial.Run());
            Console.Error.WriteLine($"{subject.Title}: {string.Join(" | ", rows[^1].SelectMany(cells => cells))}");
        }

        return rows;
    }
}
