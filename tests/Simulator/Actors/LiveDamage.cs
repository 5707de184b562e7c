using Twinbay.Hal.Sim;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.Actors;

/// <summary>
/// Damages one NVRAM under two running SPs. The other holds the only good copy until one SP has rejoined, so no other
/// actor may run meanwhile.
/// </summary>
internal sealed class LiveDamage(Scene scene, Supervisor sps, PoolKeeper keeper, Workload workload)
{
    private const int Writes = 6;

    private List<LunModel> Exported => scene.Model.Luns.FindAll(lun => lun.IsExported);

    public Op RunOnce() => new ActionTable(scene, "live NVRAM",
    [
        new("left alone", 6, () => Op.Done),
        new("damaged", 1, () => Play(cutsDrives: false), CanPlay),
        new("damaged while its writes are stuck", 1, () => Play(cutsDrives: true), CanPlay),
    ]).ActOnce();

    public static void Scatter(Scene scene, SpId sp)
    {
        var (random, bytes) = (scene.Random, scene.Chassis.Memory(sp).Bytes);
        var spacing = random.Pick(200, 4 << 10, 64 << 10);
        for (var at = random.Below(spacing); at < bytes.Length; at += random.Between(1, 2 * spacing))
        {
            bytes[at] ^= (byte)random.Between(1, byte.MaxValue);
        }
    }

    private bool CanPlay() => !scene.Chassis.IsApart && Exported.Count > 0;

    private async Op Play(bool cutsDrives)
    {
        sps.PoweredOn += Spare;
        sps.Alive.ToList().ForEach(sp => Spare(sp.Board));
        await AwaitPair();
        await scene.Await("the hosts to log in", () => workload.Paths.All(path => path.IsUp));
        var lun = scene.Random.Pick<LunModel>(Exported);
        var drives = cutsDrives ? lun.Pool.Drives.ConvertAll(slot => scene.Chassis.Drives[slot]) : [];
        await workload.Scatter([lun], Writes);
        Scatter(scene, scene.Random.Pick(SpId.A, SpId.B));
        lun.Pool.Broken.Set(cutsDrives, scene.World.Now);
        drives.ForEach(drive => drive.Pull());
        await workload.ReadRecent(lun, Writes);
        await scene.Sleep(3);
        drives.ForEach(drive => drive.Insert());
        await keeper.AwaitOnline(lun.Pool);
        lun.Pool.Broken.Set(false, scene.World.Now);
        await workload.ReadRecent(lun, Writes);
        await RestartOne();
        await RestartOne();
        sps.PoweredOn -= Spare;

        // A trap that was set for a boot would be a second fault.
        static void Spare(SimBoard board) => board.ClearTrap();
    }

    private async Op RestartOne()
    {
        await sps.ShutDown(scene.Random.Pick(sps.Up));
        await AwaitPair();
    }

    private Op AwaitPair() => scene.Await("both SPs to be online", async () => sps.AreBothOnline(await sps.TryInspect()));
}
