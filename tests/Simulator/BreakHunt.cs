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

    private bool _isSound = true;

    /// <summary>Returns whether there were rows with these words, all were caught, and no seed failed without a break.</summary>
    public bool Run(string path, string words)
    {
        var rows = File.ReadLines(path).Select((line, index) => (Number: index + 1, Fields: line.Split('\t')))
            .Where(row => !row.Fields[0].StartsWith('#') && row.Fields[0].Contains(words, StringComparison.Ordinal)).ToList();
        var caught = rows.Count(row => Catch(row.Number, row.Fields[0], row.Fields[4..]));
        Console.WriteLine($"{caught} caught, {rows.Count - caught} missed");
        return caught > 0 && caught == rows.Count && _isSound;
    }

    private bool Catch(int number, string rule, string[] hints)
    {
        var scenario = Enum.GetValues<Scenario>().SingleOrDefault(each => hints.Contains(each.Option()), Scenario.OneArray);
        string[] favoured = [.. hints.Where(hint => hint != scenario.Option())];
        for (var next = first; next < first + seeds;)
        {
            var soak = new Soak(scenario) { Favoured = favoured };
            AppContext.SetData(Switch, number);
            var hasEnded = Task.Run(() => soak.Run(next, first + seeds - next, _ => soak.Stop())).Wait(patience);
            soak.Stop();
            AppContext.SetData(Switch, null);
            if (!hasEnded)
            {
                Console.WriteLine($"MISSED, since a seed did not end in {patience.TotalMinutes} minutes: {rule}");
                return false;
            }

            foreach (var found in soak.Failures)
            {
                // A failure that the sound code has too proves nothing.
                if (SeedRun.Run(scenario, found.Seed, null, favoured).Failure is { } own)
                {
                    Console.WriteLine($"The sound code fails too. {own}");
                    _isSound = false;
                    continue;
                }

                var line = found.Failure!.Split('\n')[0];
                Console.WriteLine($"caught: {rule}\n    {line[..Math.Min(line.Length, FailureCharsMax)]}");
                return true;
            }

            next += soak.Seeds[scenario];
        }

        Console.WriteLine($"MISSED in {seeds} seeds: {rule}");
        return false;
    }
}
