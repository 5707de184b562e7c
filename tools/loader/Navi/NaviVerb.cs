using Twinbay.Firmware.Administration;

namespace Twinbay.Loader.Navi;

/// <param name="Words">The command, and then the switches that choose this verb, which may stand anywhere after it.</param>
/// <param name="Grammar">Of all other words. See <see cref="Syntax"/>.</param>
internal sealed record NaviVerb(string Words, string Grammar, Func<NaviCall, Task> Run)
{
    public bool ReadsLuns { get; private init; } = true;

    public string Command => Words.Split(' ')[0];

    public string Usage => $"{Words} {Grammar.Replace("±", "", StringComparison.Ordinal)}".TrimEnd();

    private string[] Switches => Words.Split(' ')[1..];

    public static NaviVerb Choose(IReadOnlyList<NaviVerb> verbs, string command, IReadOnlyList<string> words)
    {
        var family = verbs.Where(verb => Names.Same(verb.Command, command)).ToList();
        if (family.Count == 0)
        {
            throw NaviException.Usage($"The command {Names.Quote(command)} is not supported. " +
                $"Use one of: {string.Join(", ", verbs.Select(verb => verb.Command).Distinct())}.");
        }

        var known = family.SelectMany(verb => verb.Switches);
        var stray = words.Where(word => word.StartsWith('-')).Except(known, Names.Comparer).FirstOrDefault();
        return family.Find(verb => verb.Switches.All(each => words.Contains(each, Names.Comparer))) ?? throw NaviException.Usage(
            $"{(stray is null ? "A switch is missing" : $"The switch {Names.Quote(stray)} is not supported")}. " +
            $"`{command} -help` lists those that are.");
    }

    /// <summary>For a verb that needs no LUN and no label.</summary>
    public NaviVerb WithoutLuns() => this with { ReadsLuns = false };

    public Arguments Parse(IEnumerable<string> words)
    {
        try
        {
            return new Syntax(Grammar).Parse(words.Where(word => !Switches.Contains(word, Names.Comparer)));
        }
        catch (NaviException failure)
        {
            throw new NaviException($"{failure.Message}\nUsage: {Usage}");
        }
    }
}
