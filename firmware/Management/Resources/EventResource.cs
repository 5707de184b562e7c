using System.Globalization;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Events;

namespace Twinbay.Firmware.Management.Resources;

internal sealed record EventInfo(
    long Sequence, DateTime Time, SpId Sp, int Code, string Name, Severity Severity, long Count, string Text)
{
    public static EventInfo Of(ArrayEvent each) =>
        new(each.Sequence, each.Time.UtcDateTime, each.Sp, each.Code, each.Name, each.Severity, each.Count, each.Text);
}

internal static class EventResource
{
    public static void Map(ApiRoutes routes)
    {
        foreach (var (pattern, isAudit) in new[] { ("/events", false), ("/audit", true) })
        {
            routes.Get(pattern, async call =>
                (await call.Gateway.ReadEvents(Parse(call.Query) with { IsAudit = isAudit })).Select(EventInfo.Of))
                .Query("since", "severity", "limit");
        }
    }

    /// <summary>Throws <see cref="FormatException"/>, as do the other two.</summary>
    public static Severity ParseSeverity(string text) => text.ToUpperInvariant() switch
    {
        "INFO" => Severity.Info,
        "WARNING" or "WARN" => Severity.Warning,
        "ERROR" => Severity.Error,
        _ => throw new FormatException($"{Names.Quote(text)} is not a severity. Use info, warning or error."),
    };

    public static long ParseSince(string text) => long.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var n)
        ? n
        : throw new FormatException($"{Names.Quote(text)} is not an event's sequence. Use a whole number, or 0 for all.");

    public static int ParseLimit(string text) => int.TryParse(text, CultureInfo.InvariantCulture, out var limit) && limit > 0
        ? limit
        : throw new FormatException($"{Names.Quote(text)} is not a limit. Use a whole number from 1 to {int.MaxValue}.");

    private static EventQuery Parse(ApiQuery parameters)
    {
        try
        {
            return new EventQuery(
                parameters.Text("since") is { } since ? ParseSince(since) : null,
                parameters.Text("severity") is { } severity ? ParseSeverity(severity) : Severity.Info,
                parameters.Text("limit") is { } limit ? ParseLimit(limit) : null);
        }
        catch (FormatException fault)
        {
            throw new RefusedException(Refusal.Invalid, fault.Message);
        }
    }
}
