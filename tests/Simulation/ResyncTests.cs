using Twinbay.Firmware;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Hal.Sim;
using Twinbay.Simulator;
using Twinbay.Simulator.Actors;
using Twinbay.Simulator.Hosts;
using Twinbay.Simulator.Model;

namespace Twinbay.Tests.Simulation;

public sealed class ResyncTests
{
    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void A_drive_that_has_resynced_can_serve_alone(bool writesWhileOut)
    {
        var world = new SimWorld(1);
        var scene = new Scene(new SimChassis(world, NvramSizing.NvramBytes(2 << 20)), new ArrayModel(), trace: null);
        var pool = new PoolModel("pool", RaidLevel.Raid1, 2);
        scene.Model.Pools.Add(pool);
        scene.IsCalm = true;
        var sps = new Supervisor(scene, new ArrayPlan("array",
        [
            new CreateGroup(Administrator.Group, AdmitsLoopback: true),
            new AddDrives(2, 64 << 20),
            new CreatePool(pool.Name, pool.Level, 2),
        ]));
        var (workload, keeper) = (new Workload(scene), new PoolKeeper(scene, sps));
        var commander = new Commander(scene, sps, workload);
        var administrator = new Administrator(scene, sps, workload, commander);
        sps.Run(SpId.A).Detach();
        sps.Run(SpId.B).Detach();
        Topology.Learn(scene.Model, world.Run(sps.AwaitState("both SPs", sps.AreBothOnline)));
        workload.Paths.ToList().ForEach(path => path.Run().Detach());

        var drive = scene.Chassis.Drives[pool.Drives[0]];
        drive.Pull();
        world.RunFor(TimeSpan.FromSeconds(3));
        if (writesWhileOut)
        {
            WriteToNewLun();
        }

        drive.Insert();
        world.Run(keeper.AwaitOnline(pool));
        WriteToNewLun();
        var replicas = new ReplicaOrders(scene, sps, workload, commander);
        var copies = new CopyKeeper(scene, sps, workload, commander, administrator, replicas);
        world.Run(new Convergence(scene, sps, keeper, workload, commander, administrator, replicas, copies).Demand());

        void WriteToNewLun()
        {
            world.Run(administrator.CreateAndExport());
            var client = workload.ClientOf(scene.Model.Luns[^1]);
            world.Run(scene.Await("a write", async () =>
                await client.Write(scene.Model.NewStamp(), 0, 8, fua: false) == Outcome.Good));
            world.RunFor(TimeSpan.FromSeconds(2));
        }
    }
}
