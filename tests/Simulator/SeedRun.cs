using Twinbay.Hal.Sim;
using Twinbay.Simulator.Actors;
using Twinbay.Simulator.Mirrors;
using Twinbay.Simulator.Model;
using Twinbay.Simulator.SanCopies;

namespace Twinbay.Simulator;

/// <param name="Failure">Null if the array kept every promise.</param>
internal sealed record SeedResult(long Seed, string? Failure, IReadOnlyDictionary<string, long> Counts);

/// <summary>One seed's run: build the arrays, work them under faults, heal those, and demand that all converges.</summary>
internal static class SeedRun
{
    private static readonly TimeSpan Deadline = TimeSpan.FromMinutes(20);

    public static string ReplayAdvice(Scenario scenario, long seed, string[] favoured) =>
        $"Replay: dotnet run --project tests/Simulator -- --seed {seed} --trace {scenario.Option()}".TrimEnd() +
        string.Concat(favoured.Select(words => $" --favour \"{words}\""));

    public static SeedResult Run(Scenario scenario, long seed, Action<string>? trace = null, params string[] favoured)
    {
        var (world, counts) = (new SimWorld(seed), new Dictionary<string, long>());
        Scene NewScene(string label, Clock clock) =>
            new(Topology.PickChassis(world, scenario == Scenario.TwoHosts), new ArrayModel(clock), trace)
            {
                Counts = counts,
                Favoured = favoured,
                Label = label,
            };
        try
        {
            var play = scenario switch
            {
                Scenario.Mirrors => MirrorRun.Play(world, NewScene, changesModes: false),
                Scenario.AsyncMirrors => MirrorRun.Play(world, NewScene, changesModes: true),
                Scenario.SanCopies => SanCopySeed.Play(world, NewScene),
                _ => Play(NewScene("", new Clock())),
            };
            world.Run(play, Deadline);
            return new SeedResult(seed, null, counts);
        }
        catch (Exception error)
        {
            var failure = $"Seed {seed} failed at {world.Now.TotalSeconds:F6} s: " +
                $"{(error is BrokenPromiseException ? error.Message : error)}\n" + ReplayAdvice(scenario, seed, favoured);
            return new SeedResult(seed, failure, counts);
        }
    }

    private static async Op Play(Scene scene)
    {
        var sps = new Supervisor(scene, HostCluster.AddLun(scene, Topology.PickPools(scene)));
        var cluster = new HostCluster(scene, sps);
        var workload = new Workload(scene);
        var keeper = new PoolKeeper(scene, sps);
        var commander = new Commander(scene, sps, workload);
        var administrator = new Administrator(scene, sps, workload, commander);
        var replicas = new ReplicaOrders(scene, sps, workload, commander);
        var copies = new CopyKeeper(scene, sps, workload, commander, administrator, replicas);
        var spFaults = new SpFaults(scene, sps, workload);
        var upgrader = new Upgrader(scene, sps, workload);
        sps.PoweredOn += spFaults.EndangerBoot;
        sps.Run(SpId.A).Detach();
        sps.Run(SpId.B).Detach();
        Topology.Learn(scene.Model, await sps.Inspect());
        foreach (var path in workload.Paths)
        {
            path.Run().Detach();
        }

        for (var luns = scene.Random.Between(1, 3); luns > 0; luns--)
        {
            await administrator.CreateAndExport();
        }

        await new FaultPairs(scene, sps, keeper, workload).Run();
        await new LiveDamage(scene, sps, keeper, workload).RunOnce();
        await Storm([scene], workload.Run, administrator.Run, new EnablerKeeper(scene, sps).Run, spFaults.Run,
            new DriveFaults(scene, sps, keeper, workload).Run, new NetworkFaults(scene, workload).Run,
            new EventReader(scene, sps).Run, cluster.Run, upgrader.Run, copies.Run,
            new Replicator(scene, sps, workload, commander, administrator, replicas, new ChangeLister(scene, sps)).Run);
        foreach (var sp in sps.Alive)
        {
            sp.Board.ClearTrap();
        }

        await upgrader.Settle();
        await scene.Await("the hosts to finish", () => workload.IsIdle);
        await cluster.Finish();
        await new Convergence(scene, sps, keeper, workload, commander, administrator, replicas, copies).Demand();
    }

    /// <summary>Lets the actors loose for a while. Each ends once it has healed its last fault.</summary>
    public static async Op Storm(List<Scene> scenes, params Func<Op>[] actors)
    {
        var (scene, running) = (scenes[0], actors.Length);
        Array.ForEach(actors, actor => Act(actor).Detach());
        await scene.Sleep(scene.Random.Between(5, 30));
        scene.Trace("calm");
        scenes.ForEach(each => each.IsCalm = true);
        while (running > 0)
        {
            await scene.Sleep(0.5);
        }

        async Op Act(Func<Op> actor)
        {
            await actor();
            running--;
        }
    }
}
