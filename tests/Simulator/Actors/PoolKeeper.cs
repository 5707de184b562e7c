using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.Actors;

/// <summary>Sees a pool back to health, whatever befalls the SPs meanwhile.</summary>
internal sealed class PoolKeeper(Scene scene, Supervisor sps)
{
    /// <summary>Longer than the firmware takes to notice that a drive has gone.</summary>
    private const double NoticeSeconds = 2.5;
    private const int NoticeSteps = 5;

    public async Op AwaitOnline(PoolModel pool)
    {
        // In steps that an SP must answer, since a frozen one notices nothing. Nor does one that is cut off.
        for (var step = 0; step < NoticeSteps; step++)
        {
            await sps.Inspect();
            await scene.Await("the storage", () => !sps.Alive.Any(sp => sp.Board.IsCutFromStorage));
            await scene.Sleep(NoticeSeconds / NoticeSteps);
        }

        var state = await sps.AwaitState($"{pool.Name} to be online", state =>
            state.Pools[pool.Id].Condition == PoolCondition.Online
            && state.Drives.Values.All(drive => drive.Condition != DriveCondition.CopyingOff));
        pool.Drives.Clear();
        pool.Drives.AddRange(state.Config.PoolById(pool.Id)!.DriveNames());
        scene.Trace($"{pool.Name} is online");
    }

    public async Op Grow(PoolModel pool)
    {
        var width = (await sps.Inspect()).Config.PoolById(pool.Id)!.Layout().Width;
        await sps.Insist(new AddDrives(width, 32 << 20));
        await sps.Execute(new GrowPool(pool.Name, width));
        await sps.Insist(new SetPool(pool.Name, null, null, null));
    }

    /// <summary>Scrubs until one scrub runs to its end with no SP lost. Returns how many blocks that one repaired.</summary>
    public async Op<long> Scrub(PoolModel pool)
    {
        while (true)
        {
            var before = (await sps.Inspect()).Pools[pool.Id];
            var alive = sps.Alive;
            await sps.Insist(new ScrubPool(pool.Name));
            var state = await sps.AwaitState($"the scrub of {pool.Name} to end", state => !state.Pools[pool.Id].Scrubbing);
            var after = state.Pools[pool.Id];
            if (after.Unrepairable > 0 && !pool.IsRuined)
            {
                throw new BrokenPromiseException($"{pool.Name} has lost {after.Unrepairable} blocks within its redundancy.");
            }

            if (alive.SequenceEqual(sps.Alive))
            {
                scene.Note(after.Repaired > before.Repaired ? "path: scrub repaired" : "path: scrub found nothing", pool.Name);
                return after.Repaired - before.Repaired;
            }
        }
    }
}
