using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Hal.Sim;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.Actors;

/// <summary>Changes LUNs under load, views and clones among them.</summary>
internal sealed class Administrator(Scene scene, Supervisor sps, Workload workload, Commander commander)
{
    public const string Group = "hosts";

    private const int LunsMax = 5;

    private SimRandom Random => scene.Random;

    private List<LunModel> Luns => scene.Model.Luns;

    private bool HasRoom => Luns.Count(lun => lun.Source is null) < LunsMax;

    public Op Run() => new ActionTable(scene, "administrator",
    [
        new("create", 3, CreateAndExport, () => HasRoom),
        new("fill a pool", 1, FillAnyPool, () => HasRoom),
        OnLun("grow", 2, Grow),
        OnLun("trespass", 4, Trespass),
        OnLun("SET TARGET PORT GROUPS", 3, lun => ThenCheck(commander.Trespasser.AskAsHost(lun))),
        OnLun("lean on the other path", 2, lun => ThenCheck(commander.Trespasser.LeanOnOtherPath(lun))),
        OnLun("set auto trespass", 1, lun => commander.Apply(
            lun, new SetLun(lun.Name, AutoTrespass: !lun.Facts!.AutoTrespass),
            lun.Facts with { AutoTrespass = !lun.Facts.AutoTrespass })),
        OnLun("set sync", 1, SetSync),
        OnLun("make read-only for a while", 1, Protect),
        new("delete", 2, () => Delete(Random.Pick<LunModel>(Luns)), () => Luns.Count > 1),
        new("scrub", 1, async () => await sps.Execute(new ScrubPool(Random.Pick<PoolModel>(scene.Model.Pools).Name))),
    ]).Run(pauseSecondsMax: 8, commander.Turn);

    public async Op CreateAndExport()
    {
        var sizeBytes = Random.Chance(0.5) ? Random.Between(1, 6) << 20 : Random.Between(8, 12_000) * SectorData.Bytes;
        await commander.Export(await Create(Random.Pick<PoolModel>(scene.Model.Pools), sizeBytes, thick: Random.Chance(0.3)));
    }

    public async Op Delete(LunModel lun)
    {
        var isNeeded = Luns.Exists(each => each.Source == lun)
            || scene.Model.Snapshots.Exists(each => each.PartOf(lun) is not null);
        if (isNeeded)
        {
            scene.Note("path: a LUN with snapshots, views or clones was kept", lun.Name);
        }

        lun.Gone.Set(!isNeeded, scene.World.Now);
        await commander.Apply(Order.For(lun, new DeleteLun(lun.Name), null) with { IsForbidden = isNeeded });
        lun.Gone.Set(lun.Facts is null, scene.World.Now);
    }

    /// <summary>Without a destination the outcome depends on the owner, which hosts may change meanwhile.</summary>
    public async Op Trespass(LunModel lun)
    {
        var toggles = !commander.Trespasser.FollowsTraffic(lun) && lun.StrayMoves.Count == 0 && Random.Chance(0.5);
        var to = toggles || Random.Chance(0.8) ? lun.Facts!.Owner.Peer() : lun.Facts!.Owner;
        await commander.Apply(new Order(new TrespassLun(lun.Name, toggles ? null : to))
        {
            Changes = [.. scene.Model.FamilyOf(lun).Select(member => Order.Changing(member, facts => facts with { Owner = to }))],
        });
    }

    /// <summary>Its clones grow with it.</summary>
    public async Op Grow(LunModel lun)
    {
        var moreBytes = Random.Between(1, 4096) * SectorData.Bytes;
        var sizeBytes = lun.Facts!.SizeBytes + moreBytes;
        var growing = Luns.FindAll(each => each == lun || (each.Source == lun && each.Facts!.IsClone));
        growing.ForEach(each => each.Promise(moreBytes));
        await commander.Apply(new Order(new GrowLun(lun.Name, sizeBytes))
        {
            Changes = [.. growing.Select(each => Order.Changing(each, facts => facts with { SizeBytes = sizeBytes }))],
            IsForbidden = lun.Source is not null,
        });
    }

    public Op FillAnyPool() => FillPool(Random.Pick<PoolModel>(scene.Model.Pools));

    /// <summary>A thick LUN that no host sees takes nearly all that is left.</summary>
    public async Op FillPool(PoolModel pool)
    {
        var state = (await sps.Inspect()).Pools[pool.Id];
        var sizeBytes = state.SizeBytes - state.UsedBytes - (Random.Between(0, 4) << 20);
        if (sizeBytes > 0)
        {
            await Create(pool, sizeBytes, thick: true);
        }
    }

    private Row OnLun(string name, int weight, Func<LunModel, Op> act) =>
        new(name, weight, () => act(Random.Pick<LunModel>(Luns)), () => Luns.Count > 0);

    private async Op<LunModel> Create(PoolModel pool, long sizeBytes, bool thick)
    {
        var lun = commander.NewLun(pool, sizeBytes);
        var (owner, sync) = (Random.Pick(SpId.A, SpId.B), Random.Chance(0.3) ? SyncPolicy.Always : SyncPolicy.Standard);
        lun.Volatile.Set(sync == SyncPolicy.Standard, scene.World.Now);
        await commander.Apply(
            lun, new CreateLun(lun.Name, sizeBytes, pool.Name, thick, owner, sync),
            new LunFacts(lun.Name, pool.Id, sizeBytes, !thick, sync, owner, null));
        if (lun.Facts is { } facts && Random.Chance(0.5))
        {
            await commander.Apply(lun, new SetLun(lun.Name, AutoTrespass: false), facts with { AutoTrespass = false });
        }

        return lun;
    }

    private async Op ThenCheck(Op action)
    {
        await action;
        await commander.Inspect();
    }

    private async Op Protect(LunModel lun)
    {
        if (lun.Facts!.Role != LunRole.Plain)
        {
            return;
        }

        lun.Protected.Begin();
        await sps.Insist(new SetLun(lun.Name, ReadOnly: true));
        for (var tries = 0; tries < 4; tries++)
        {
            if (await workload.TryWrite(lun))
            {
                throw new BrokenPromiseException($"{lun.Name} took a write, though it is read-only.");
            }

            await scene.Pause(1);
        }

        await sps.Insist(new SetLun(lun.Name, ReadOnly: false));
        lun.Protected.End(scene.World.Now);
    }

    private async Op SetSync(LunModel lun)
    {
        var sync = lun.Facts!.Sync == SyncPolicy.Always ? SyncPolicy.Standard : SyncPolicy.Always;
        lun.Volatile.Begin();
        await commander.Apply(lun, new SetLun(lun.Name, sync), lun.Facts with { Sync = sync });
        lun.Volatile.Set(lun.Facts.Sync == SyncPolicy.Standard, scene.World.Now);
    }
}
