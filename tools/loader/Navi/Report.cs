namespace Twinbay.Loader.Navi;

/// <summary>The lines that describe an object, each with the flag that asks for it. With no such flag, all are printed.</summary>
/// <param name="labelWidth">For the older commands, which align their values.</param>
internal sealed class Report<T>(int labelWidth, params (string Flag, string Label, Func<NaviArray, T, object?> Value)[] lines)
{
    public string Grammar => string.Join(' ', Flags.Select(flag => $"[{flag}]"));

    private IEnumerable<string> Flags => lines.Select(line => line.Flag).Where(flag => flag != "").Distinct();

    public bool IsAskedFor(Arguments args) => Flags.Any(args.Has);

    public void Print(NaviCall call, T item)
    {
        var printsAll = call.Args.Has("-all") || !IsAskedFor(call.Args);
        foreach (var (_, label, value) in lines.Where(line => printsAll || call.Args.Has(line.Flag)))
        {
            call.Print($"{(label + "  ").PadRight(labelWidth)}{value(call.Array, item)}");
        }
    }
}
