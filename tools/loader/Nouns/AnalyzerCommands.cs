using System.CommandLine;
using System.Text.Json;
using Twinbay.Firmware.Analyzer;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Client;

namespace Twinbay.Loader.Nouns;

/// <summary>`analyzer` and `top`.</summary>
internal static class AnalyzerCommands
{
    private const string ClearScreen = "\e[H\e[2J";
    private const int RowsPerKindMax = 10;

    private static readonly Field[] s_figures =
    [
        new("Reads/s", "readIops", Whole), new("Writes/s", "writeIops", Whole),
        new("Read", "readBandwidth", Field.Speed), new("Written", "writeBandwidth", Field.Speed),
        new("p50 ms", "latencyP50Ms", Fine), new("p99 ms", "latencyP99Ms", Fine),
        new("Queue", "queueDepth", Fine), new("Hits", "cacheHitRatio", Field.Percent),
    ];

    private static readonly Field[] s_objects = [new("Kind", "kind"), new("Name", "name"), .. s_figures];

    public static Command Build()
    {
        var (kind, byMinute) = (Kind(), Inputs.Flag("--by-minute", "The last day by the minute, not the last five minutes."));
        var (word, name) = (Inputs.Word("KIND", "sp, lun, drive or link."), Inputs.Word("NAME", "The SP, LUN, drive or peer."));
        return new Command("analyzer", "Rates and latencies, and their history.")
        {
            Verb.Create("list", "Show the latest figures of every SP, LUN, drive and link.", [kind], async call =>
            {
                await AwaitNews(call, shown: null);
                call.Print(await Read(call, call.Get(kind)), s_objects);
            }),
            Verb.Create("history", "Show one object's figures over time.", [word, name, byMinute], async call => call.Print(
                await call.Array.Read(
                    new ApiPath("analyzer", call.Get(word), call.Get(name)).With("period", call.Get(byMinute) ? "minute" : null)),
                [new("Time", "time", Field.Moment), .. s_figures])),
        };
    }

    public static Command BuildTop()
    {
        var (kind, count) = (Kind(),
            Inputs.Number("--count", "End after so many screens. Default: at Ctrl-C, or after one in a pipe."));
        return Verb.Create("top", "Watch the busiest SPs, LUNs, drives and links.", [kind, count], async call =>
        {
            string? shown = null;
            for (var left = call.Get(count) ?? (call.Terminal.IsScreen ? int.MaxValue : 1); left > 0; left--)
            {
                shown = await AwaitNews(call, shown);
                var rows = await Read(call, call.Get(kind));
                var busiest = rows.EnumerateArray().GroupBy(row => row.GetProperty("kind").GetString()).SelectMany(group => group
                    .OrderByDescending(row => row.GetProperty("readIops").GetDouble() + row.GetProperty("writeIops").GetDouble())
                    .Take(RowsPerKindMax));
                call.Terminal.Output.Write(call.Terminal.IsScreen && call.WantsText ? ClearScreen : "");
                call.Print(JsonSerializer.SerializeToElement(busiest), s_objects);
            }
        });
    }

    private static Option<Subject?> Kind() => Inputs.Choice<Subject>("--kind", "Only objects of this kind.");

    private static Task<JsonElement> Read(Call call, Subject? kind) =>
        call.Array.Read(kind is null ? new ApiPath("analyzer") : new ApiPath("analyzer", Inputs.Spell(kind)!));

    /// <summary>Waits for figures of another time, and returns that. An array that has just started has none yet.</summary>
    private static async Task<string?> AwaitNews(Call call, string? shown)
    {
        string? TimeOf(JsonElement rows) => rows.GetArrayLength() == 0 ? shown : rows[0].GetProperty("time").GetString();
        return TimeOf(await call.Array.Until(new ApiPath("analyzer", "sp"), rows => TimeOf(rows) != shown));
    }

    private static string Whole(JsonElement number) => $"{number.GetDouble():F0}";

    private static string Fine(JsonElement number) => $"{number.GetDouble():F2}";
}
