using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Management.Resources;

namespace Twinbay.Firmware.Management.Monitoring;

/// <summary>One delivery to one receiver. A webhook's body is this as JSON.</summary>
/// <param name="Events">The oldest first, and never none.</param>
/// <param name="Omitted">How many more there were.</param>
internal sealed record AlertMessage(string Array, IReadOnlyList<EventInfo> Events, int Omitted)
{
    public const int EventsMax = 50;

    public int Version { get; } = 1;

    public Severity Severity => Events.Max(each => each.Severity);

    /// <summary>A line that says the gravest. Chat services show the member of this name.</summary>
    public string Text
    {
        get
        {
            var (gravest, others) = (Events.First(each => each.Severity == Severity), Events.Count + Omitted - 1);
            return $"[{Array}] {ApiJson.Spell(Severity)}: {gravest.Text}{(others > 0 ? $" (and {others} more)" : "")}";
        }
    }

    /// <summary>Of too many events, each code gets its turn, the newest first, so that a flood of one hides no other.</summary>
    public static AlertMessage Of(string array, IReadOnlyList<ArrayEvent> events)
    {
        var kept = events.Reverse().GroupBy(each => each.Code).SelectMany(same => same.Index())
            .OrderBy(each => each.Index).ThenByDescending(each => each.Item.Severity)
            .Take(EventsMax).Select(each => each.Item).OrderBy(each => each.Sequence)
            .Select(each => EventInfo.Of(each) with { Text = Names.Printable(each.Text) })
            .ToList();
        return new AlertMessage(array, kept, events.Count - kept.Count);
    }

    public static AlertMessage Test(string array) => new(
        array, [new EventInfo(0, DateTime.UtcNow, SpId.A, 0, "test", Severity.Info, 1, "This is a test. Nothing is wrong.")], 0);
}
