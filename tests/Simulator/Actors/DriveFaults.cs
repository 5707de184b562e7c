using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Drives;
using Twinbay.Hal.Sim;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.Actors;

/// <summary>
/// What befalls the drives. Each row injures a healthy pool, and ends only when the pool is healthy again: a drive that missed
/// writes has resynced, and damage has been scrubbed. That is how a good copy is known to survive.
/// </summary>
internal sealed class DriveFaults(Scene scene, Supervisor sps, PoolKeeper keeper, Workload workload)
{
    /// <summary>Where a drive's data starts, after its label and configuration.</summary>
    public const long DataOffset = SystemArea.Bytes;

    private const double StallSecondsMax = 25;

    private SimRandom Random => scene.Random;

    private List<PoolModel> Sound => scene.Model.Pools.FindAll(pool => !pool.IsRuined);

    private List<PoolModel> Redundant => Sound.FindAll(pool => pool.Tolerance > 0);

    /// <summary>The LUNs that have copies in two sound pools.</summary>
    private List<LunModel> Twins => scene.Model.Luns.FindAll(lun =>
        lun is { IsExported: true, MayBeDamaged: false, Facts.Twin: { } twin } && twin.PoolId != lun.Facts.PoolId);

    public Op Run()
    {
        var mayRuin = Random.Chance(0.15);
        return new ActionTable(scene, "drive fault",
        [
            Tolerated("pull", 4, Pull),
            Tolerated("pull by command", 2, PullByCommand),
            Tolerated("death", 2, Kill),
            Tolerated("failed flush", 2, FailFlush),
            Tolerated("bad sectors", 2, slot => Corrupt(slot, (drive, offset) => drive.MakeBadSector(offset)), scrubs: true),
            Tolerated("silent damage", 3, slot => Corrupt(slot, Damage), scrubs: true),
            Tolerated("lost write", 2, slot => SpoilWrite(slot, WriteFault.Lost), scrubs: true),
            Tolerated("misdirected write", 2, slot => SpoilWrite(slot, WriteFault.Misdirected), scrubs: true),
            Tolerated("damaged configuration", 2, DamageRecords),
            .. Outages(),
            new("lose the pool of one copy, then of the other", 12, LoseCopies, () => Twins.Count > 0),
            new("stall a drive under one copy", 4, StallCopy, () => Twins.Count > 0),
            new("too many damaged under one copy", 4, DamageCopy, () => Twins.Count > 0),
            new("too many damaged", 6, () => DamageTooMany(Random.Pick<PoolModel>(Sound)), () => mayRuin && Sound.Count > 0),
            .. new DriveService(scene, sps, keeper, workload).Rows(),
        ]).Run(pauseSecondsMax: 8);
    }

    /// <summary>Only the faults that the layers above the pool can notice, and that lose no data.</summary>
    public Op RunOutages() => new ActionTable(scene, "drive fault", Outages()).Run(pauseSecondsMax: 8);

    public static async Op FillFileSystem(Scene scene)
    {
        scene.Model.FileSystemFull.Begin();
        scene.Chassis.SpaceLimitBytes = scene.Chassis.SpaceUsedBytes + scene.Random.Pick(0, 1 << 20, 4 << 20);
        await scene.Pause(15);
        scene.Trace("the file system has room again");
        scene.Chassis.SpaceLimitBytes = long.MaxValue;
        scene.Model.FileSystemFull.End(scene.World.Now);
    }

    private Row[] Outages() =>
    [
        new("slowness", 1, SlowDown),
        new("full file system", 1, () => FillFileSystem(scene)),
        new("too many pulled", 2, PullTooMany, () => Sound.Count > 0),
    ];

    private SimDrive DriveIn(string slot) => scene.Chassis.Drives[slot];

    private Row Tolerated(string name, int weight, Func<string, Op> injure, bool scrubs = false) => new(name, weight, async () =>
    {
        var pool = Random.Pick<PoolModel>(Redundant);
        await Injure(pool, Random.Between(1, pool.Tolerance), injure);
        await keeper.AwaitOnline(pool);
        if (scrubs)
        {
            await keeper.Scrub(pool);
        }
    }, () => Redundant.Count > 0);

    private async Op Injure(PoolModel pool, int drives, Func<string, Op> injure)
    {
        var injuries = new List<Op>();
        foreach (var slot in pool.Drives.OrderBy(_ => Random.NextBits()).Take(drives).ToList())
        {
            workload.Burst();
            await scene.Pause(Random.Pick(0.01, 1));
            scene.Trace($"the fault strikes {slot} of {pool.Name}");
            injuries.Add(injure(slot));
        }

        foreach (var injury in injuries)
        {
            await injury;
        }
    }

    private async Op Pull(string slot)
    {
        DriveIn(slot).Pull();
        await scene.Pause(Random.Pick(0.1, 8));
        scene.Trace($"{slot} is back");
        DriveIn(slot).Insert();
    }

    private async Op PullByCommand(string slot)
    {
        await sps.Execute(new PullDrive(slot));
        await scene.Pause(6);
        await scene.Await($"{slot} to be inserted", async () =>
            !DriveIn(slot).IsPulled || (await sps.Execute(new InsertDrive(slot))).Succeeded);
    }

    private async Op Kill(string slot)
    {
        DriveIn(slot).Die();
        await scene.Pause(10);
        scene.Trace($"{slot} is back");
        DriveIn(slot).Revive();
    }

    private async Op FailFlush(string slot)
    {
        DriveIn(slot).FailsNextFlush = true;
        await scene.Sleep(2);
        DriveIn(slot).FailsNextFlush = false;
    }

    private void Damage(SimDrive drive, long offset)
    {
        var start = offset + Random.Below(IDrive.BlockBytes);
        drive.Damage(start, (int)Math.Min(drive.Size - start, Random.Between(1, Random.Pick(4, 4096, 200_000))));
    }

    private Op Corrupt(string slot, Action<SimDrive, long> corrupt)
    {
        var written = DriveIn(slot).WrittenOffsets(DataOffset);
        for (var count = Random.Between(1, Random.Pick(12, 12, 400)); count > 0 && written.Count > 0; count--)
        {
            var offset = Random.Pick<long>(written);
            scene.Trace($"{slot} is corrupted at {offset}");
            corrupt(DriveIn(slot), offset);
        }

        // A write must cope with damage in the rest of its rows.
        workload.Burst();
        return scene.Pause(5);
    }

    /// <summary>One of the drive's two copies of the configuration and the event log.</summary>
    private Op DamageRecords(string slot)
    {
        var start = Random.Pick(0, SystemArea.TwinDistance);
        foreach (var offset in DriveIn(slot).WrittenOffsets(start + SystemArea.EventsOffset)
            .Where(offset => offset < start + SystemArea.TwinDistance && Random.Chance(0.5)))
        {
            (Random.Chance(0.5) ? DriveIn(slot).MakeBadSector : (Action<long>)(at => DriveIn(slot).Damage(at, 64)))(offset);
        }

        return scene.Pause(2);
    }

    private async Op SpoilWrite(string slot, WriteFault fault)
    {
        var drive = DriveIn(slot);
        (drive.NextWriteFault, drive.WriteFaultOffset) = (fault, DataOffset);
        await scene.Sleep(3);
        scene.Count($"path: write fault {(drive.NextWriteFault == WriteFault.None ? "struck" : "found no write")}");
        drive.NextWriteFault = WriteFault.None;
    }

    private async Op SlowDown()
    {
        var drive = Random.Pick<SimDrive>([.. scene.Chassis.Drives.Values]);
        drive.Slowness = Random.Pick(10, 100);
        await scene.Pause(8);
        drive.Slowness = 1;
    }

    /// <summary>The pool may give errors meanwhile, but must come back with nothing lost.</summary>
    private async Op PullTooMany()
    {
        var pool = Random.Pick<PoolModel>(Sound);
        pool.Broken.Begin();
        await Injure(pool, Random.Between(pool.Tolerance + 1, pool.DriveCount), Pull);
        await keeper.AwaitOnline(pool);
        pool.Broken.End(scene.World.Now);
    }

    private List<PoolModel> PoolsOf(LunModel lun) => [.. scene.Model.Pools
        .Where(pool => pool.Id == lun.Facts!.PoolId || pool.Id == lun.Facts.Twin!.PoolId).OrderBy(_ => Random.NextBits())];

    /// <summary>One copy misses writes, and then is sometimes all that is left.</summary>
    private async Op LoseCopies()
    {
        var lun = Random.Pick<LunModel>(Twins);
        var pools = PoolsOf(lun);
        var first = pools[0].Drives.ConvertAll(DriveIn);
        var second = Random.Chance(0.5) ? pools[1].Drives.ConvertAll(DriveIn) : [];
        pools[0].Broken.Begin();
        first.ForEach(drive => drive.Pull());

        // The writes may have to wait for the drives.
        workload.Scatter([lun], 6).Detach();
        await scene.Pause(8);
        pools[1].Broken.Set(second.Count > 0, scene.World.Now);
        second.ForEach(drive => drive.Pull());
        first.ForEach(drive => drive.Insert());
        for (var looks = 0; looks < 4; looks++)
        {
            await scene.Pause(2);
            workload.ReadRecent(lun, 6).Detach();
        }

        second.ForEach(drive => drive.Insert());
        foreach (var pool in pools)
        {
            await keeper.AwaitOnline(pool);
            pool.Broken.Set(false, scene.World.Now);
        }
    }

    /// <summary>The array may fail the drive, and bar it until it is inserted by command.</summary>
    private async Op StallCopy()
    {
        var lun = Random.Pick<LunModel>(Twins);
        var pool = PoolsOf(lun)[0];
        var slot = Random.Pick<string>(pool.Drives);
        pool.Broken.Begin();
        DriveIn(slot).Slowness = (int)(TimeSpan.FromSeconds(StallSecondsMax) / scene.Chassis.DriveLatencyMax);
        workload.Scatter([lun], 4).Detach();
        await scene.Sleep(2);
        DriveIn(slot).Slowness = 1;
        await scene.Sleep(StallSecondsMax);
        await scene.Await($"{slot} to be let in", async () => (await sps.Inspect()).Config.Drive(slot).BarredUntil is null
            || (await sps.Execute(new InsertDrive(slot))).Succeeded);
        await keeper.AwaitOnline(pool);
        pool.Broken.End(scene.World.Now);
    }

    private async Op DamageCopy()
    {
        var lun = Random.Pick<LunModel>(Twins);
        await DamageTooMany(PoolsOf(lun)[0]);
        await workload.ReadRecent(lun, 12);
    }

    /// <summary>From here on, a read of the pool gives the right bytes or an error.</summary>
    private Op DamageTooMany(PoolModel pool)
    {
        pool.Broken.Begin();
        pool.IsRuined = true;
        var written = DriveIn(pool.Drives[0]).WrittenOffsets(DataOffset);
        for (var count = Random.Between(1, Random.Pick(8, 200)); count > 0 && written.Count > 0; count--)
        {
            var offset = Random.Pick<long>(written);
            pool.Drives.ForEach(slot => Damage(DriveIn(slot), offset));
        }

        return Op.Done;
    }
}
