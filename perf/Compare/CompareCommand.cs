using System.CommandLine;
using static Twinbay.Perf.Options;

namespace Twinbay.Perf.Compare;

internal static class CompareCommand
{
    private static readonly Option<string[]> Rows = new Option<string[]>("--rows")
    {
        Description = "The rows to run; all of them by default.",
        AllowMultipleArgumentsPerToken = true,
    }.AcceptOnlyFromAmong([.. Workload.All.Select(row => row.Name)]);

    private static readonly Option<int?> Seconds = Number("--seconds", "The length of one run.", 1, 3600, 5);
    private static readonly Option<int?> Repeats = Number("--repeats", "Runs of each target; the median is shown.", 1, 99, 3);
    private static readonly Option<int?> Port = Options.Port(Comparison.Ports);
    private static readonly Option<string> Memory = Folder("--memory-dir", "A directory on tmpfs.", ScratchDirectory.InMemory);
    private static readonly Option<string> Disk =
        Folder("--disk-dir", "A directory on a disk, for the rows that say so.", "/var/tmp");
    private static readonly Option<bool> SkipTgt = new("--skip-tgt") { Description = "Measure Twinbay alone." };
    private static readonly Option<bool> SkipTwinbay = new("--skip-twinbay") { Description = "Measure tgt alone." };

    private static readonly Option<string> Client = new("--client")
    {
        Description = "Another load program, with the command line and output of perf/client/load.c.",
    };

    public static Command Create()
    {
        var command = new Command("compare", "Measure a plain LUN beside tgt, and print a Markdown table.")
        {
            Rows, Seconds, Repeats, Port, Memory, Disk, SkipTgt, SkipTwinbay, Client,
        };
        command.Validators.Add(result =>
        {
            if (result.GetValue(SkipTgt) && result.GetValue(SkipTwinbay))
            {
                result.AddError("--skip-tgt with --skip-twinbay leaves nothing to measure.");
            }
        });
        command.SetAction(Run);
        return command;
    }

    private static async Task Run(ParseResult parsed, CancellationToken cancel)
    {
        var names = parsed.GetValue(Rows) ?? [];
        var settings = new CompareSettings(
            [.. Workload.All.Where(row => names.Length == 0 || names.Contains(row.Name))],
            parsed.GetValue(Seconds)!.Value,
            parsed.GetValue(Repeats)!.Value,
            parsed.GetValue(Port) ?? LoopbackPorts.FindFree(Comparison.Ports),
            Path.GetFullPath(parsed.GetRequiredValue(Memory)),
            Path.GetFullPath(parsed.GetRequiredValue(Disk)),
            Twinbay: !parsed.GetValue(SkipTwinbay),
            Tgt: !parsed.GetValue(SkipTgt));
        if (settings.Rows.Select(settings.DirectoryOf).FirstOrDefault(path => !Directory.Exists(path)) is { } missing)
        {
            throw new MeasurementException($"There is no directory {missing}. Pass another --memory-dir or --disk-dir.");
        }

        var peer = settings.Tgt ? $"; tgt {await TgtTarget.Version(cancel)}" : "";
        var client = parsed.GetValue(Client) is { } program ? new LoadClient(program) : await LoadClient.Build(cancel);
        var comparison = new Comparison(settings, client, cancel);
        Console.WriteLine(string.Join('\n', Report.Table(await comparison.Run())));
        Console.WriteLine();
        Console.WriteLine($"{Report.Hardware()}{peer}. Storage: {Report.Storage(settings)}.");
        Console.WriteLine(
            $"Client `{client.Name}` over loopback, on a filled span of {Target.SpanMiB} MiB. "
            + $"Medians of {settings.Repeats} × {settings.Seconds} s, after {comparison.WarmUpSeconds} s of warm-up.");
    }
}
