namespace Twinbay.Simulator;

/// <summary>
/// Runs seeds against each row of breaks.tsv, in a build into which tests/break-rules has woven them all. The woven code
/// breaks the one whose line number the <see cref="AppContext"/> holds.
/// </summary>
/// <param name="patience">For each row. Only a seed that spins inside one turn should ever need it.</param>
internal sealed class BreakHunt(long first, long seeds, TimeSpan patience)
{
    private const string Switch = "Twinbay.Break";
    private const int FailureCharsMax = 160;

    /// <summary>Returns whether there were rows with these words, and all were caught.</summary>
    public bool Run(string path, string words)
    {
        var rows = File.ReadLines(path).Select((line, index) => (Number: index + 1, Fields: line.Split('\t')))
            .Where(row => !row.Fields[0].StartsWith('#') && row.Fields[0].Contains(words, StringComparison.Ordinal)).ToList();
        var caught = rows.Count(row => Catch(row.Number, row.Fields[0], row.Fields[4..]));
        Console.WriteLine($"{caught} caught, {rows.Count - caught} missed");
        return caught > 0 && caught == rows.Count;
    }

    private bool Catch(int number, string rule, string[] hints)
    {
        var scenario = Enum.GetValues<Scenario>().SingleOrDefault(each => hints.Contains(each.Option()), Scenario.OneArray);
        var soak = new Soak(scenario) { Favoured = [.. hints.Where(hint => hint != scenario.Option())] };
        AppContext.SetData(Switch, number);
        var hasEnded = Task.Run(() => soak.Run(first, seeds, _ => soak.Stop())).Wait(patience);
        soak.Stop();
        AppContext.SetData(Switch, null);

        // A failure that the sound code has too proves nothing.
        var failures = hasEnded ? soak.Failures : [];
        if (failures.FirstOrDefault(each => SeedRun.Run(scenario, each.Seed, null, soak.Favoured).Failure is null) is { } found)
        {
            var line = found.Failure!.Split('\n')[0];
            Console.WriteLine($"caught: {rule}\n    {line[..Math.Min(line.Length, FailureCharsMax)]}");
            return true;
        }

        Console.WriteLine($"MISSED: {rule}\n    " + (!hasEnded ? $"The seeds did not end in {patience.TotalMinutes} minutes."
            : failures.Count > 0 ? $"The sound code fails too. {failures.First().Failure}"
            : $"{seeds} seeds passed."));
        return false;
    }
}
