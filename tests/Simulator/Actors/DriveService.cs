using Twinbay.Drivers.Common;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Drives;
using Twinbay.Firmware.Events;
using Twinbay.Hal.Sim;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.Actors;

/// <summary>
/// The rows of <see cref="DriveFaults"/> that change which drives a pool has, or how an SP reaches them. Each leaves no unused
/// drive behind, so that no other row meets a spare.
/// </summary>
internal sealed class DriveService(Scene scene, Supervisor sps, PoolKeeper keeper, Workload workload)
{
    /// <summary>Large enough to stand in for any other.</summary>
    private const long SpareBytes = 256 << 20;

    private SimRandom Random => scene.Random;

    public IEnumerable<Row> Rows() =>
    [
        OnPool("path down", 3, CutSomePaths, pool => pool.Tolerance > 0),
        OnPool("all paths down", 2, CutAllPaths),
        OnPool("hot spare", 2, LoseToSpare, pool => pool.Tolerance > 0),
        OnPool("hot spare in a full file system", 1, StallRebuild, pool => pool.Tolerance > 0),
        OnPool("blank drive", 2, SwapForBlank, pool => pool.Tolerance > 0 && !scene.Chassis.HasNoisyDrives),
        OnPool("copy-off", 3, CopyOff),
        OnPool("copy-off amid writes", 2, CopyOffAmidWrites),
        OnPool("rely on a drive that has caught up", 2, CatchUp, pool => pool.Tolerance > 0),
        OnPool("worn drive", 1, WearOut, pool => pool.Tolerance > 0),
        OnPool("grow a pool", 1, keeper.Grow, pool => pool.Drives.Count <= 6),
        OnPool("set a pool's pace", 1, SetPace),
    ];

    private SimDrive DriveIn(string slot) => scene.Chassis.Drives[slot];

    private Row OnPool(string name, int weight, Func<PoolModel, Op> act, Func<PoolModel, bool>? fits = null)
    {
        List<PoolModel> Fitting() => scene.Model.Pools.FindAll(pool => !pool.IsRuined && (fits?.Invoke(pool) ?? true));
        return new Row(name, weight, async () =>
        {
            var pool = Random.Pick<PoolModel>(Fitting());
            workload.Burst();
            await act(pool);
            await keeper.AwaitOnline(pool);
            await RemoveIdleDrives();
        }, () => Fitting().Count > 0);
    }

    private Op CutSomePaths(PoolModel pool) =>
        CutPaths(pool, [.. pool.Drives.OrderBy(_ => Random.NextBits()).Take(pool.Tolerance)]);

    /// <summary>The pool does fail if the other SP is lost meanwhile.</summary>
    private async Op CutAllPaths(PoolModel pool)
    {
        pool.Broken.Begin();
        await CutPaths(pool, [.. pool.Drives]);
        await keeper.AwaitOnline(pool);
        pool.Broken.End(scene.World.Now);
    }

    /// <summary>While both SPs stay up, no drive may leave the pool.</summary>
    private async Op CutPaths(PoolModel pool, List<string> slots)
    {
        var (sp, alive, before) = (Random.Pick(SpId.A, SpId.B), sps.Alive, await sps.Inspect());
        var wereBothOnline = sps.AreBothOnline(before);
        slots.ForEach(slot => DriveIn(slot).SetPath(sp, up: false));
        await scene.Pause(Random.Pick(0.1, 8));
        slots.ForEach(slot => DriveIn(slot).SetPath(sp, up: true));
        var after = await sps.Inspect();
        if (wereBothOnline && alive.SequenceEqual(sps.Alive) && sps.AreBothOnline(after))
        {
            scene.Note("path: redirected throughout");
            if (!before.Config.PoolById(pool.Id)!.Members().SequenceEqual(after.Config.PoolById(pool.Id)!.Members()))
            {
                throw new BrokenPromiseException($"{pool.Name} lost a drive to which one SP still had a path.");
            }
        }
    }

    private async Op LoseToSpare(PoolModel pool)
    {
        var slot = await KillBesideSpare(pool);
        await (Random.Chance(0.3) ? DriveFaults.FillFileSystem(scene) : Op.Done);
        await AwaitSpare(slot);
    }

    /// <summary>The file system fills once the spare has joined, and before it has its stripes.</summary>
    private async Op StallRebuild(PoolModel pool)
    {
        var filled = Op.Done;
        sps.Reported += OnEvent;
        await AwaitSpare(await KillBesideSpare(pool));
        sps.Reported -= OnEvent;
        await filled;

        void OnEvent(SimBoard board, EventCode code)
        {
            if (code == EventCode.SpareTaken)
            {
                sps.Reported -= OnEvent;
                scene.Loop.Post(() => filled = DriveFaults.FillFileSystem(scene));
            }
        }
    }

    private async Op<string> KillBesideSpare(PoolModel pool)
    {
        await sps.Insist(new AddDrives(1, SpareBytes));
        var slot = Random.Pick<string>(pool.Drives);
        DriveIn(slot).Die();
        return slot;
    }

    /// <summary>A worn drive may have taken the spare before the failure was noticed.</summary>
    private async Op AwaitSpare(string slot)
    {
        while ((await sps.AwaitState($"a spare to replace {slot}", state =>
            state.Drives[slot].Pool is null || !state.Config.UnusedDrives().Any())).Drives[slot].Pool is not null)
        {
            await sps.Insist(new AddDrives(1, SpareBytes));
        }
    }

    private async Op SwapForBlank(PoolModel pool)
    {
        var slot = Random.Pick<string>(pool.Drives);
        scene.Chassis.Drives.Remove(slot, out var old);
        old!.Pull();
        scene.Chassis.AddDrive(slot, old.Size);
        await scene.Pause(1);
    }

    /// <summary>The successor may fail in any pool. Where there is redundancy, so may any member.</summary>
    private async Op CopyOff(PoolModel pool)
    {
        await sps.Insist(new AddDrives(1, SpareBytes));
        var slot = Random.Pick<string>(pool.Drives);
        var (victim, successor) = (Random.Pick(slot, Random.Pick<string>(pool.Drives)), (await IdleDrives())[0]);
        victim = pool.Tolerance > 0 && Random.Chance(0.5) ? victim : successor;
        await sps.Execute(new CopyOffDrive(slot, successor));
        await scene.Pause(Random.Pick(0.01, 0.3));

        // Once the copy has ended, the successor is a member like any other.
        if (pool.Tolerance > 0 && Random.Chance(0.5))
        {
            scene.Note("path: drive pulled in a copy-off", victim);
            DriveIn(victim).Pull();
            await scene.Pause(Random.Pick(0.1, 3));
            DriveIn(victim).Insert();
        }

        await sps.Insist(new SetPool(pool.Name, null, null, null));
    }

    /// <summary>A slow successor leaves time for writes to stripes that it already has.</summary>
    private async Op CopyOffAmidWrites(PoolModel pool)
    {
        await sps.Insist(new AddDrives(1, SpareBytes));
        var successor = (await IdleDrives())[0];
        DriveIn(successor).Slowness = (int)(TimeSpan.FromSeconds(0.2) / scene.Chassis.DriveLatencyMax);
        await sps.Execute(new CopyOffDrive(Random.Pick<string>(pool.Drives), successor));
        if (pool.Tolerance > 0 && Random.Chance(0.3))
        {
            DriveIn(successor).FailsNextFlush = true;
        }

        await WriteSlowly(pool);
        DriveIn(successor).FailsNextFlush = false;
        DriveIn(successor).Slowness = 1;
        await sps.Insist(new SetPool(pool.Name, null, null, null));
        await RelyOn(pool, successor);
    }

    private async Op CatchUp(PoolModel pool)
    {
        var slot = Random.Pick<string>(pool.Drives);
        DriveIn(slot).Pull();
        await WriteSlowly(pool);
        DriveIn(slot).Insert();
        await RelyOn(pool, slot);
    }

    private List<LunModel> LunsIn(PoolModel pool) => scene.Model.Luns.FindAll(lun => lun.IsExported && lun.Pool == pool);

    /// <summary>With pauses, in which the cache destages.</summary>
    private async Op WriteSlowly(PoolModel pool)
    {
        for (var rounds = 0; rounds < 5; rounds++)
        {
            await (LunsIn(pool) is [_, ..] luns ? workload.Scatter(luns, 2) : Op.Done);
            await scene.Pause(2);
        }
    }

    /// <summary>Reads what was last written, without as many other drives as the pool can lose.</summary>
    private async Op RelyOn(PoolModel pool, string slot)
    {
        await keeper.AwaitOnline(pool);
        var others = pool.Drives.Except([slot]).OrderBy(_ => Random.NextBits()).Take(pool.Tolerance).Select(DriveIn).ToList();
        others.ForEach(drive => drive.Pull());
        foreach (var lun in LunsIn(pool))
        {
            await workload.ReadRecent(lun, 12);
        }

        others.ForEach(drive => drive.Insert());
    }

    /// <summary>A scrub meets so many bad sectors that the array copies the drive off, if there is a spare.</summary>
    private async Op WearOut(PoolModel pool)
    {
        await (Random.Chance(0.7) ? sps.Insist(new AddDrives(1, SpareBytes)) : Op.Done);
        var drive = DriveIn(Random.Pick<string>(pool.Drives));
        drive.WrittenOffsets(DriveFaults.DataOffset).SkipLast(1).Take(2 * DriveWatch.MediaErrorsOfWornDrive).ToList()
            .ForEach(drive.MakeBadSector);
        await keeper.Scrub(pool);
        await keeper.AwaitOnline(pool);
    }

    private Op SetPace(PoolModel pool) => sps.Insist(new SetPool(
        pool.Name, Random.Pick(CopyRate.Medium, CopyRate.High), TimeSpan.FromSeconds(Random.Pick(0, 20)), SpareDelay: null));

    private async Op<List<string>> IdleDrives() =>
        [.. (await sps.Inspect()).Drives.Where(drive => drive.Value.Pool is null).Select(drive => drive.Key)];

    private Op RemoveIdleDrives() => scene.Await("idle drives to be deleted", async () =>
    {
        var idle = await IdleDrives();
        foreach (var slot in idle)
        {
            await sps.Execute(new DeleteDrive(slot));
        }

        return idle.Count == 0;
    });
}
