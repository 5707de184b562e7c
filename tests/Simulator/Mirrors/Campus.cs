using Twinbay.Firmware;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Hal.Sim;
using Twinbay.Simulator.Actors;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.Mirrors;

/// <summary>Arrays that are all paired with each other, on hardware that the seed picks. Their pools never fill.</summary>
internal sealed record Campus(List<Site> Sites, LinkFaults Links)
{
    public static readonly IReadOnlyList<string> Names = ["east", "west", "north", "south", "hub"];

    private const long DriveBytes = 512 << 20;

    /// <summary>The scenes are calm until the caller says otherwise.</summary>
    public static async Op<Campus> Build(SimWorld world, int arrays, SceneMaker newScene)
    {
        var (clock, random) = (new Clock(), world.Random);
        var sites = Names.Take(arrays).Select(name =>
        {
            var scene = newScene($"{name}: ", clock);
            scene.IsCalm = true;
            var pool = random.Pick(new PoolModel("pool", RaidLevel.Raid0, 1), new PoolModel("pool", RaidLevel.Raid5, 3));
            scene.Model.Pools.Add(pool);
            return new Site(scene, name, new Supervisor(scene, new ArrayPlan(name,
            [
                new CreateGroup(Administrator.Group, AdmitsLoopback: true),
                new AddDrives(pool.DriveCount, DriveBytes),
                new CreatePool(pool.Name, pool.Level, pool.DriveCount),
            ])));
        }).ToList();
        await Ops.All(sites.Select(site => site.Start()));
        foreach (var (one, other) in PairsOf(sites))
        {
            var route = one.RouteTo(other);
            route.RoundTrip = TimeSpan.FromMilliseconds(random.Pick(0.05, 1, 20));
            route.BytesPerSecond = random.Pick(4L << 20, 50L << 20, 1L << 30);
            route.Network.SplitChance = random.Pick(0, 0.05, 0.3);
        }

        await Pair(sites);
        return new Campus(sites, new LinkFaults(sites));
    }

    /// <summary>Lets these actors loose among the hosts and the faults of every site and link.</summary>
    public async Op Storm(List<Func<Op>> actors)
    {
        var (scene, random) = (Sites[0].Scene, Sites[0].Scene.Random);
        actors.Add(Links.Run);
        foreach (var site in Sites)
        {
            site.Scene.IsCalm = false;
            actors.AddRange(random.Pick<Func<Op>[]>(
                [], [site.Workload.Run], [site.Workload.Run, new NetworkFaults(site.Scene, site.Workload).Run]));

            // With faults everywhere, a mirror would seldom be in step.
            if (random.Chance(0.5))
            {
                var faults = new SpFaults(site.Scene, site.Sps, site.Workload);
                site.Sps.PoweredOn += faults.EndangerBoot;
                actors.Add(faults.Run);
            }

            if (random.Chance(0.2))
            {
                actors.Add(new DriveFaults(site.Scene, site.Sps, new PoolKeeper(site.Scene, site.Sps), site.Workload).RunOutages);
            }
        }

        await SeedRun.Storm(Sites.ConvertAll(site => site.Scene), [.. actors]);
        Sites.SelectMany(site => site.Sps.Alive).ToList().ForEach(sp => sp.Board.ClearTrap());
        await scene.Await("the hosts to finish", () => Sites.TrueForAll(site => site.Workload.IsIdle));
    }

    public static async Op Pair(List<Site> sites)
    {
        foreach (var (one, other) in PairsOf(sites))
        {
            await Pairing.Pair(one.Scene.Chassis, one.Sps, other.Scene.Chassis, other.Sps);
        }

        await Ops.All(sites.Select(site => Pairing.AwaitLinks(site.Sps)));
    }

    public static List<(Site One, Site Other)> PairsOf(List<Site> sites) =>
        [.. sites.SelectMany((one, index) => sites.Skip(index + 1).Select(other => (one, other)))];
}
