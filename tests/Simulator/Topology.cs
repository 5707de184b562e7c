using Twinbay.Firmware;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Hal.Sim;
using Twinbay.Simulator.Actors;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator;

/// <summary>The hardware and the pools that a seed picks.</summary>
internal static class Topology
{
    private static readonly (RaidLevel Level, int[] DriveCounts)[] Layouts =
    [
        (RaidLevel.Raid0, [1, 2, 3]),
        (RaidLevel.Raid1, [2, 3]),
        (RaidLevel.Raid10, [2, 4, 6]),
        (RaidLevel.Raid5, [3, 4]),
        (RaidLevel.Raid5, [3, 5, 6]),
        (RaidLevel.Raid6, [4, 5, 7]),
    ];

    public static SimChassis PickChassis(SimWorld world, bool isApart = false)
    {
        var random = world.Random;
        var network = new SimNetwork(world)
        {
            DelayMax = TimeSpan.FromMicroseconds(random.Pick(20, 200, 5000)),
            BytesPerSecond = random.Pick(100L << 20, 4L << 30),
            BufferBytes = random.Pick(8 << 10, 256 << 10, 4 << 20),
            SplitChance = random.Pick(0, 0.05, 0.4),
        };
        var chassis = new SimChassis(world, NvramSizing.NvramBytes(random.Between(2, 4) << 20), network)
        {
            IsApart = isApart,
            IsSynchronous = random.Chance(0.25),
            HasNoisyDrives = random.Chance(0.5),
            RequiresEnlistment = true,
            DriveLatencyMax = TimeSpan.FromMicroseconds(random.Pick(100, 2000, 10_000)),
            NvramFlushMax = TimeSpan.FromMicroseconds(random.Pick(50, 1000, 10_000)),
            NvramPrefersBatches = random.Chance(0.4),
        };
        chassis.Interconnect.DelayMax = TimeSpan.FromMicroseconds(random.Pick(10, 100, 3000));
        chassis.Interconnect.SplitChance = random.Pick(0, 0.2);
        return chassis;
    }

    /// <summary>Adds the pools to the model, and returns the plan that builds them.</summary>
    public static ArrayPlan PickPools(Scene scene)
    {
        var commands = new List<AdminCommand> { new CreateGroup(Administrator.Group, AdmitsLoopback: true) };
        for (var left = scene.Random.Pick(1, 1, 2, 3); left > 0; left--)
        {
            var (level, driveCounts) = scene.Random.Pick<(RaidLevel, int[])>(Layouts);
            var pool = new PoolModel($"pool{scene.Model.Pools.Count}", level, scene.Random.Pick<int>(driveCounts));
            scene.Model.Pools.Add(pool);
            scene.Note($"pool: {level}", $"{pool.Name}, {pool.DriveCount} drives");
            commands.Add(new AddDrives(pool.DriveCount, scene.Random.Pick(32, 48, 96, 256, 256) << 20));
            commands.Add(new CreatePool(pool.Name, level, pool.DriveCount));
        }

        return new ArrayPlan("sim", commands);
    }

    /// <summary>Takes in the names and sizes that the firmware chose.</summary>
    public static void Learn(ArrayModel model, ArrayState state)
    {
        model.TargetName = state.Config.TargetName;
        foreach (var pool in model.Pools)
        {
            var config = state.Config.Pools.Single(each => each.Name == pool.Name);
            (pool.Id, pool.SizeBytes) = (config.Id, state.Pools[config.Id].SizeBytes);
            pool.SliceBytes = config.Layout().StripeBytes;
            pool.Drives.AddRange(config.Groups.SelectMany(group => group.Members).Select(member => member.Drive));
        }
    }
}
