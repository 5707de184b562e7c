namespace Twinbay.Simulator;

/// <summary>One thing that an actor may do.</summary>
/// <param name="When">Whether it can be done now; null for always.</param>
internal sealed record Row(string Name, int Weight, Func<Op> Act, Func<bool>? When = null);

/// <summary>Lets one action run at a time, in the order of asking.</summary>
internal sealed class Turn(Scene scene)
{
    private long _asked;
    private long _served;

    public async Op Take(Func<Op> act)
    {
        for (var ticket = _asked++; ticket != _served;)
        {
            await scene.Sleep(0.05);
        }

        await act();
        _served++;
    }
}

/// <summary>
/// Picks among weighted rows. Each seed scales the weights afresh and turns some rows off, since a run that has a little of
/// everything never has much of anything.
/// </summary>
internal sealed class ActionTable
{
    private const int FavouredWeight = 100;

    private readonly Scene _scene;
    private readonly string _title;
    private readonly Row[] _rows;

    public ActionTable(Scene scene, string title, IEnumerable<Row> rows)
    {
        (_scene, _title) = (scene, title);
        _rows = [.. rows.Select(row => row with
        {
            Weight = scene.Favoured.Any($"{title}: {row.Name}".Contains)
                ? FavouredWeight
                : row.Weight * scene.Random.Pick(0, 1, 1, 1, 4),
        })];

        // Rows that are never reached show in the counts as zeros.
        Array.ForEach(_rows, row => scene.Counts.TryAdd($"{title}: {row.Name}", 0));
    }

    public Op ActOnce()
    {
        var open = Array.FindAll(_rows, row => row.Weight > 0 && (row.When?.Invoke() ?? true));
        var ticket = _scene.Random.Below(open.Sum(row => row.Weight));
        if (Array.Find(open, row => (ticket -= row.Weight) < 0) is not { } picked)
        {
            return Op.Done;
        }

        _scene.Note($"{_title}: {picked.Name}");
        return picked.Act();
    }

    /// <summary>Acts again and again, at a pace that the seed picks, until the scene is calm.</summary>
    /// <param name="turn">Shared by actors that must not act at once.</param>
    public async Op Run(double pauseSecondsMax, Turn? turn = null)
    {
        var pace = pauseSecondsMax * _scene.Random.Pick(0.3, 1, 1, 3);
        await _scene.Pause(pace);
        while (!_scene.IsCalm)
        {
            await (turn?.Take(ActOnce) ?? ActOnce());
            await _scene.Pause(pace);
        }
    }
}
