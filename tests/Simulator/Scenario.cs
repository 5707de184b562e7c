using System.Text.Json;

namespace Twinbay.Simulator;

/// <summary>A family of seeds.</summary>
internal enum Scenario
{
    OneArray,
    Mirrors,

    /// <summary>Mirrors that start asynchronous, and change among all the modes.</summary>
    AsyncMirrors,

    /// <summary>One array, with an SP on each of two hosts.</summary>
    TwoHosts,
    SanCopies,
}

internal static class Scenarios
{
    /// <summary>What picks it on the command line. Null for the default.</summary>
    public static string? Option(this Scenario scenario) =>
        scenario == Scenario.OneArray ? null : $"--{JsonNamingPolicy.KebabCaseLower.ConvertName($"{scenario}")}";
}
