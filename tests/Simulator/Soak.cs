namespace Twinbay.Simulator;

/// <summary>The outcome of many seeds. Each runs on one thread, and as many at once as there are cores.</summary>
/// <param name="scenarios">The seeds are dealt out among them in turn.</param>
internal sealed class Soak(params Scenario[] scenarios)
{
    private static readonly TimeSpan SuspectAfter = TimeSpan.FromSeconds(60);

    private readonly SortedDictionary<long, SeedResult> _failures = [];
    private readonly SortedDictionary<string, long> _counts = new(StringComparer.Ordinal);
    private readonly SortedDictionary<Scenario, long> _seeds = [];
    private readonly Lock _gate = new();
    private volatile bool _isStopped;

    /// <inheritdoc cref="Scene.Favoured"/>
    public string[] Favoured { get; init; } = [];

    public IReadOnlyCollection<SeedResult> Failures => _failures.Values;

    public IReadOnlyDictionary<string, long> Counts => _counts;

    /// <summary>How many have ended, the failures among them.</summary>
    public IReadOnlyDictionary<Scenario, long> Seeds => _seeds;

    /// <summary>Lets the seeds that have begun end, and begins no more.</summary>
    public void Stop() => _isStopped = true;

    /// <param name="report">Hears of each failure as it is found.</param>
    /// <param name="warn">Hears of a seed that may never end. On a busy machine it may only be slow.</param>
    public void Run(
        long first, long seeds, Action<SeedResult>? report = null, Action<string>? warn = null, Action<string>? trace = null)
    {
        var next = first;
        Parallel.For(0, Environment.ProcessorCount, _ =>
        {
            while (!_isStopped && Interlocked.Increment(ref next) - 1 is var seed && seed < first + seeds)
            {
                // Code that spins inside one turn stops virtual time, so only a real clock can name its seed.
                var scenario = scenarios[seed % scenarios.Length];
                var warning = $"Seed {seed} is still running after {SuspectAfter.TotalSeconds} s. " +
                    SeedRun.ReplayAdvice(scenario, seed, Favoured);
                using var watchdog = new Timer(_ => warn?.Invoke(warning), null, SuspectAfter, Timeout.InfiniteTimeSpan);
                Add(scenario, SeedRun.Run(scenario, seed, trace, Favoured), report);
            }
        });
    }

    private void Add(Scenario scenario, SeedResult result, Action<SeedResult>? onFailure)
    {
        lock (_gate)
        {
            _seeds[scenario] = _seeds.GetValueOrDefault(scenario) + 1;
            foreach (var (what, count) in result.Counts)
            {
                _counts[what] = _counts.GetValueOrDefault(what) + count;
            }

            if (result.Failure is not null)
            {
                _failures.Add(result.Seed, result);
                onFailure?.Invoke(result);
            }
        }
    }
}
