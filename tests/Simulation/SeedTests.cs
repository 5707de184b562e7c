using Twinbay.Simulator;
using Xunit.Abstractions;

namespace Twinbay.Tests.Simulation;

public sealed class SeedTests(ITestOutputHelper output)
{
    private const int Batch = 20;

    /// <summary>Any change to the firmware deals the seeds anew, so a rare row gets further seeds in which to come up.</summary>
    /// <param name="rows">How those that must be reached begin, if another scenario covers the rest.</param>
    [Theory]
    [InlineData(Scenario.OneArray, 200, 600)]
    [InlineData(Scenario.Mirrors, 40, 200)]
    [InlineData(Scenario.AsyncMirrors, 12, 200, "mirror: ")]
    [InlineData(Scenario.TwoHosts, 20, 200, "SP fault: one host")]
    [InlineData(Scenario.SanCopies, 8, 200, "SAN copy: ")]
    internal void The_arrays_keep_their_promises_and_every_row_is_reached(
        Scenario scenario, int seeds, int seedsMax, string rows = "")
    {
        var soak = new Soak(scenario);
        soak.Run(first: 1, seeds);
        for (; seeds < seedsMax && soak.Failures.Count == 0 && soak.Counts.Any(IsMissing); seeds += Batch)
        {
            soak.Run(seeds + 1, Batch);
        }

        output.WriteLine(string.Join('\n', soak.Counts.Select(count => $"{count.Value,10} {count.Key}")));
        Assert.True(soak.Failures.Count == 0, string.Join("\n\n", soak.Failures.Select(result => result.Failure)));
        Assert.DoesNotContain(soak.Counts, IsMissing);

        bool IsMissing(KeyValuePair<string, long> count) =>
            count.Value == 0 && count.Key.StartsWith(rows, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData(Scenario.OneArray, 1)]
    [InlineData(Scenario.OneArray, 2)]
    [InlineData(Scenario.OneArray, 3)]
    [InlineData(Scenario.Mirrors, 1)]
    [InlineData(Scenario.AsyncMirrors, 1)]
    [InlineData(Scenario.TwoHosts, 1)]
    internal void A_seed_gives_the_same_trace_each_time_and_another_seed_does_not(Scenario scenario, long seed)
    {
        var trace = TraceOf(scenario, seed);
        Assert.NotEqual(trace, TraceOf(scenario, seed + 100));
        Assert.Equal(trace, TraceOf(scenario, seed));
    }

    private static List<string> TraceOf(Scenario scenario, long seed)
    {
        var lines = new List<string>();
        SeedRun.Run(scenario, seed, lines.Add);
        return lines;
    }
}
