using System.Globalization;
using System.Text;

namespace Twinbay.Firmware.Management.Monitoring;

/// <summary>Writes Prometheus's text format, version 0.0.4. Every series gets the label `array`.</summary>
internal sealed class MetricText(string array)
{
    public const string ContentType = "text/plain; version=0.0.4; charset=utf-8";

    private readonly string _arrayLabel = Label("array", array)[1..];

    public StringBuilder Text { get; } = new();

    /// <summary>One label, with the comma that joins it to those before.</summary>
    public static string Label(string name, string value) =>
        $",{name}=\"{value.Replace(@"\", @"\\").Replace("\"", "\\\"").Replace("\n", @"\n")}\"";

    public static string Label(string name, Enum value) => Label(name, ApiJson.Spell(value));

    /// <summary>Starts the metrics of one kind of object.</summary>
    public Subjects<T> Of<T>(string kind, IEnumerable<T> items, Func<T, string> labels) =>
        new(this, $"twinbay_{kind}", [.. items.Select(item => (item, labels(item)))]);

    private void Family(string name, string help, IEnumerable<(string Labels, double? Value)> series)
    {
        var type = name.EndsWith("_total", StringComparison.Ordinal) ? "counter" : "gauge";
        Text.Append(CultureInfo.InvariantCulture, $"# HELP {name} {help}\n# TYPE {name} {type}\n");
        foreach (var (labels, value) in series)
        {
            if (value is { } known)
            {
                Text.Append(CultureInfo.InvariantCulture, $"{name}{{{_arrayLabel}{labels}}} {known}\n");
            }
        }
    }

    internal sealed class Subjects<T>(MetricText text, string prefix, List<(T Item, string Labels)> subjects)
    {
        /// <summary>A name that ends in _total is a counter's. A value that is null gives no series.</summary>
        public Subjects<T> Number(string name, string help, Func<T, double?> value)
        {
            text.Family($"{prefix}_{name}", help, subjects.Select(each => (each.Labels, value(each.Item))));
            return this;
        }

        public Subjects<T> Flag(string name, string help, Func<T, bool> isSet) => Number(name, help, item => isSet(item) ? 1 : 0);

        /// <summary>A series for each state, so that none comes and goes: 1 for the present one, and 0 for the others.</summary>
        public Subjects<T> States<TState>(string name, string help, Func<T, TState> stateOf)
            where TState : struct, Enum
        {
            var states = Enum.GetValues<TState>().Select(state => (Value: state, Label: Label(name, state))).ToList();
            text.Family($"{prefix}_{name}", help, subjects.SelectMany(_ => states, (each, state) =>
                (each.Labels + state.Label, (double?)(stateOf(each.Item).Equals(state.Value) ? 1 : 0))));
            return this;
        }
    }
}
