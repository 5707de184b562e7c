using System.CommandLine;
using System.Runtime.InteropServices;
using Twinbay.Firmware.Events;
using Twinbay.Simulator;

const long SeedMax = 1_000_000_000_000;
const double MinutesMax = 43_200;
var first = new Option<long>("--first", "--seed") { Description = "The first seed.", DefaultValueFactory = _ => 1 };
var seeds = new Option<long?>("--seeds") { Description = "How many seeds to run. By default one, or all that --minutes allow." };
var minutes = new Option<double?>("--minutes") { Description = "Begin no seed after so long." };
var trace = new Option<bool>("--trace") { Description = "Print every step of one seed." };
var failFast = new Option<bool>("--fail-fast") { Description = "End at the first failure." };
var all = new Option<bool>("--all") { Description = "Deal the seeds out among all the families." };
var favour = new Option<string[]>("--favour") { Description = "Pick the rows whose names contain this far more often." };
var breaks = new Option<string?>("--breaks") { Hidden = true };
var words = new Option<string>("--words") { Hidden = true, DefaultValueFactory = _ => "" };
var families = new Dictionary<Scenario, string>
{
    [Scenario.Mirrors] = "Run two or three arrays with mirrors between them.",
    [Scenario.AsyncMirrors] = "Likewise, in every mode and changing among them.",
    [Scenario.TwoHosts] = "Run one array with an SP on each of two hosts.",
    [Scenario.SanCopies] = "Run an array that pushes LUNs to another target, or pulls them.",
}.ToDictionary(each => each.Key, each => new Option<bool>(each.Key.Option()!) { Description = each.Value });
var root = new RootCommand("Runs whole arrays under faults, in virtual time, and checks every promise.")
{
    first, seeds, minutes, trace, failFast, all, favour, breaks, words,
};
families.Values.ToList().ForEach(root.Add);
root.SetAction(parsed =>
{
    var (from, time, traces) = (parsed.GetValue(first), parsed.GetValue(minutes), parsed.GetValue(trace));
    var count = parsed.GetValue(seeds) ?? (time is null ? 1 : SeedMax);
    if (from is < 0 or > SeedMax || count is < 1 or > SeedMax || (traces && count > 1)
        || time is not (null or (> 0 and <= MinutesMax)))
    {
        Console.Error.WriteLine($"--first takes 0 to {SeedMax}, and --seeds 1 to {SeedMax}, or just 1 with --trace. " +
            $"--minutes takes more than 0, up to {MinutesMax}.");
        return 2;
    }

    var allowed = time is null ? Timeout.InfiniteTimeSpan : TimeSpan.FromMinutes(time.Value);
    if (parsed.GetValue(breaks) is { } path)
    {
        return new BreakHunt(from, count, allowed).Run(path, parsed.GetValue(words)!) ? 0 : 1;
    }

    var soak = new Soak(parsed.GetValue(all)
        ? Enum.GetValues<Scenario>()
        : [.. families.Keys.Where(family => parsed.GetValue(families[family])).DefaultIfEmpty(Scenario.OneArray)])
    {
        Favoured = parsed.GetValue(favour) ?? [],
    };
    var signals = 0;
    using var alarm = new Timer(_ => soak.Stop(), null, allowed, Timeout.InfiniteTimeSpan);
    using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, StopSoon);
    using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, StopSoon);
    soak.Run(from, count, Report, Console.WriteLine, traces ? Console.WriteLine : null);
    if (!traces)
    {
        PrintCounts(soak);
    }

    var total = soak.Seeds.Values.Sum();
    Console.WriteLine($"{total - soak.Failures.Count} of {total} seeds passed.");
    return soak.Failures.Count == 0 ? 0 : 1;

    void Report(SeedResult result)
    {
        Console.WriteLine(result.Failure);
        if (parsed.GetValue(failFast))
        {
            Environment.Exit(1);
        }
    }

    // The second signal ends the process, since a seed may never end.
    void StopSoon(PosixSignalContext signal)
    {
        soak.Stop();
        signal.Cancel = ++signals == 1;
    }
});
return root.Parse(args).Invoke();

static void PrintCounts(Soak soak)
{
    var events = Enum.GetValues<EventCode>().Select(code => $"event: {code}");
    foreach (var what in soak.Counts.Keys.Union(events).Order(StringComparer.Ordinal))
    {
        Console.WriteLine($"{soak.Counts.GetValueOrDefault(what),10} {what}");
    }

    foreach (var (scenario, count) in soak.Seeds)
    {
        Console.WriteLine($"{count,10} seeds: {scenario}");
    }

    Console.WriteLine($"{Environment.CpuUsage.TotalTime.TotalSeconds,10:F0} seconds of CPU time");
}
