using System.CommandLine;
using System.Text.Json;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Loader.Cli;

namespace Twinbay.Loader.Nouns.Mirrors;

/// <summary>A mirror's settings, and the choices about a new secondary.</summary>
internal static class MirrorOptions
{
    private const string Policies = "automatic|manual";

    public static Field[] SettingFields { get; } =
    [
        new("RPO", "rpoSeconds", Field.Time) { IsDetail = true },
        new("Interval", "intervalSeconds", Field.Duration) { IsDetail = true },
        new("Interval from", "intervalFrom") { IsDetail = true },
        new("Update warning", "updateWarningSeconds", Field.Duration) { IsDetail = true },
        new("Reserve warning", "reserveWarningPercent", percent => $"{percent}%") { IsDetail = true },
        new("Rate", "rate") { IsDetail = true },
        new("Recovery", "recovery") { IsDetail = true },
        new("Split", "split") { IsDetail = true },
        new("Fracture timeout", "fractureTimeoutSeconds", Field.Time) { IsDetail = true },
        new("Quiesce threshold", "quiesceThresholdSeconds", FormatThreshold) { IsDetail = true },
        new("Min images", "minImages") { IsDetail = true },
    ];

    public static BodyOptions Settings() => new BodyOptions()
        .With("mode", Inputs.Parsed("--mode", "sync|periodic|ordered|stack", "How writes travel. At first: sync.", ParseMode))
        .With("intervalSeconds", Inputs.Parsed(
            "--interval",
            "TIME|manual",
            "Between a periodic mirror's updates. At first: manual.",
            text => Quantities.Fold(text) == "MANUAL" ? TimeSpan.Zero : Quantities.ParseInterval(text)))
        .With("intervalFrom", Inputs.Parsed(
            "--interval-from", "start|end", "Of the last update. At first: start.", ParseIntervalStart))
        .With("rpoSeconds", Inputs.Parsed(
            "--rpo",
            "TIME|none",
            "How much data you can afford to lose. It sets the interval and the update warning.",
            text => Quantities.Fold(text) == "NONE" ? TimeSpan.Zero : Quantities.ParseInterval(text)))
        .With("updateWarningSeconds", Inputs.Parsed(
            "--update-warning",
            "TIME|auto",
            "An update that takes longer needs attention. At first: what the RPO leaves.",
            text => Quantities.Fold(text) == "AUTO" ? TimeSpan.Zero : Quantities.ParseInterval(text)))
        .With("reserveWarningPercent", Inputs.Parsed(
            "--reserve-warning",
            "PERCENT",
            "An update that takes more of the reserve raises an event. At first: 80.",
            text => Quantities.ParseNumber(text.Trim().TrimEnd('%'))))
        .With("rate", Inputs.Rate("--rate", "How hard a sync presses on the drives and the link. At first: medium."))
        .With("recovery", Inputs.Parsed(
            "--recovery",
            Policies,
            "With manual, a sync after a system fracture waits for `mirror sync`. At first: automatic.",
            text => IsManual(text) ? RecoveryPolicy.Manual : RecoveryPolicy.Automatic))
        .With("split", Inputs.Parsed(
            "--split",
            Policies,
            "With manual, hosts' writes fail while a secondary is lost. At first: automatic.",
            text => IsManual(text) ? SplitPolicy.Manual : SplitPolicy.Automatic))
        .With("fractureTimeoutSeconds", Inputs.Parsed(
            "--fracture-timeout",
            "TIME",
            "How long a secondary may leave a write unanswered. At first: 10s.",
            Quantities.ParseTime))
        .With("quiesceThresholdSeconds", Inputs.Parsed(
            "--quiesce-threshold",
            "TIME",
            "How long after the last write a secondary counts as synchronized. At first: 1m.",
            text => text.Trim() is "0" or "0s" ? TimeSpan.Zero : Quantities.ParseTime(text)))
        .With("minImages", Inputs.Number("--min-images", "With fewer secondaries in step, it needs attention. At first: 0."));

    public static BodyOptions Secondary() => new BodyOptions()
        .With("peer", Inputs.Text("--peer", "PEER", "The array that is to hold the secondary.").Require())
        .With("pool", Inputs.Text("--pool", "POOL", "The pool there. Default: its first."))
        .With("remoteNames", RemoteNames())
        .With("overwrite", Inputs.Flag("--overwrite", "Take LUNs there that hold data. A snapshot keeps what they held."))
        .With("skipFirstSync", Inputs.Flag("--skip-first-sync", "Copy nothing: you vouch that both sides are equal already."));

    public static Option<string[]> RemoteNames() =>
        Inputs.Texts("--as", "NAME", "What the secondary calls a LUN. Repeat it for each, in their order. Default: the same.");

    private static IntervalStart ParseIntervalStart(string text) => Quantities.Fold(text) switch
    {
        "START" => IntervalStart.Start,
        "END" => IntervalStart.End,
        _ => throw new FormatException($"{Names.Quote(text)} is not a point of an update. Use start or end."),
    };

    private static ReplicationMode ParseMode(string text) => Quantities.Fold(text) switch
    {
        "SYNC" or "SYNCHRONOUS" => ReplicationMode.Sync,
        "PERIODIC" or "ASYNC" or "ASYNCHRONOUS" => ReplicationMode.Periodic,
        "ORDERED" or "CONSISTENCY" => ReplicationMode.Ordered,
        "STACK" => ReplicationMode.Stack,
        _ => throw new FormatException($"{Names.Quote(text)} is not a mode. Use sync, periodic, ordered or stack."),
    };

    private static bool IsManual(string text) => Quantities.Fold(text) switch
    {
        "AUTO" or "AUTOMATIC" => false,
        "MANUAL" => true,
        _ => throw new FormatException($"{Names.Quote(text)} is not a policy. Use automatic or manual."),
    };

    private static string FormatThreshold(JsonElement seconds) => seconds.GetDouble() == 0 ? "0s" : Field.Time(seconds);
}
