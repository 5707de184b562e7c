using Twinbay.Hal.Sim;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator;

/// <summary>The array broke a promise.</summary>
internal sealed class BrokenPromiseException(string message) : Exception(message);

/// <summary>Makes a scene of a run, on hardware that its seed picks.</summary>
internal delegate Scene SceneMaker(string label, Clock clock);

/// <summary>What all the actors of one run share. They run on the world's host loop.</summary>
internal sealed class Scene(SimChassis chassis, ArrayModel model, Action<string>? trace)
{
    /// <summary>No fault lasts nearly this long, so whatever takes longer has hung.</summary>
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(90);

    public SimChassis Chassis => chassis;

    public ArrayModel Model => model;

    public SimWorld World => chassis.World;

    public SimRandom Random => World.Random;

    public SpLoop Loop => World.Loop;

    /// <summary>How often each fault and path was reached.</summary>
    public Dictionary<string, long> Counts { get; init; } = [];

    /// <summary>Parts of the names of rows that are to come up far more often than the rest.</summary>
    public IReadOnlyList<string> Favoured { get; init; } = [];

    /// <summary>Starts each line of the trace, where there are several arrays.</summary>
    public string Label { get; init; } = "";

    /// <summary>Set once no new fault or work may start.</summary>
    public bool IsCalm { get; set; }

    public void Trace(string line) => trace?.Invoke($"{World.Now.TotalSeconds,11:F6} {Label}{line}");

    public void Count(string what) => Counts[what] = Counts.GetValueOrDefault(what) + 1;

    /// <summary>Counts a path, so that it shows as a zero if it was only ever missed.</summary>
    public void CountPath(bool reached, string path) =>
        Counts[$"path: {path}"] = Counts.GetValueOrDefault($"path: {path}") + (reached ? 1 : 0);

    public void Note(string what, string detail = "")
    {
        Count(what);
        Trace($"{what} {detail}");
    }

    /// <summary>Waits for a random time up to the limit.</summary>
    public Op Pause(double secondsMax) => Loop.Delay(Random.UpTo(TimeSpan.FromSeconds(secondsMax)));

    public Op Sleep(double seconds) => Loop.Delay(TimeSpan.FromSeconds(seconds));

    /// <summary>Polls, ever more slowly, until the condition holds. Running out of patience is a failure.</summary>
    public async Op Await(string what, Func<Op<bool>> condition)
    {
        var start = World.Now;
        for (var seconds = 0.002; !await condition(); seconds = Math.Min(0.5, seconds * 2))
        {
            if (World.Now - start > Patience)
            {
                throw new BrokenPromiseException($"Waited in vain for {what}.");
            }

            await Sleep(seconds);
        }
    }
}
