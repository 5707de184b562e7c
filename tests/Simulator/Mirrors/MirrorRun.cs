using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Hal.Sim;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.Mirrors;

/// <summary>One seed's run of two or three arrays, with one or two mirrors between them.</summary>
internal static class MirrorRun
{
    private const int LunsMax = 4;

    public static async Op Play(SimWorld world, SceneMaker newScene, bool changesModes)
    {
        var random = world.Random;
        var campus = await Campus.Build(world, random.Pick(2, 2, 3), newScene);
        var (sites, scene) = (campus.Sites, campus.Sites[0].Scene);
        var mirrors = new List<MirrorOrders>();
        for (var left = random.Pick(1, 1, 2); left > 0; left--)
        {
            mirrors.Add(await CreateMirror(scene, sites, mirrors.Count, changesModes));
        }

        var actors = mirrors.ConvertAll<Func<Op>>(orders => new MirrorAdministrator(scene, campus, orders, changesModes).Run);
        await campus.Storm(actors);
        foreach (var orders in mirrors)
        {
            await MirrorConvergence.Dissolve(orders.Mirror, await MirrorConvergence.Demand(scene, orders));
        }

        foreach (var site in sites)
        {
            await MirrorConvergence.CheckForLeaks(site);
        }
    }

    private static Op<MirrorOrders> CreateMirror(Scene scene, List<Site> all, int index, bool isAsync)
    {
        var random = scene.Random;
        var sites = all.OrderBy(_ => random.NextBits()).Take(random.Chance(0.7) ? all.Count : 2).ToList();

        // A group on one SP leaves its secondary's writes unflushed.
        var owners = random.Pick<SpId[]>([SpId.A], [SpId.B], [SpId.A, SpId.B], [SpId.A, SpId.B], [SpId.A, SpId.B]);
        var luns = Enumerable.Range(index * LunsMax, random.Between(1, LunsMax)).Select(number => (number, new CreateLun(
            $"lun{number}", random.Between(8, 4000) * SectorData.Bytes, null, random.Chance(0.2), random.Pick(owners),
            random.Chance(0.3) ? SyncPolicy.Always : SyncPolicy.Standard))).ToList();
        var settings = new MirrorSettings
        {
            Rate = random.Pick(Enum.GetValues<CopyRate>()),
            Recovery = random.Chance(0.8) ? RecoveryPolicy.Automatic : RecoveryPolicy.Manual,
            Split = random.Chance(0.85) ? SplitPolicy.Automatic : SplitPolicy.Manual,
            Timeout = TimeSpan.FromSeconds(random.Pick(1, 1, 3, 10)),
            QuiesceThreshold = TimeSpan.FromSeconds(random.Pick(1, 60)),
            MinImages = random.Pick(0, 1),
        };
        var mode = isAsync ? random.Pick(ReplicationMode.Periodic, ReplicationMode.Ordered, ReplicationMode.Stack) : default;
        settings = !isAsync ? settings
            : settings with { Split = SplitPolicy.Automatic, Interval = random.Chance(0.7) ? TimeSpan.FromSeconds(1) : null };
        if (mode == ReplicationMode.Periodic && random.Chance(0.4))
        {
            settings = settings with
            {
                Interval = null,
                Rpo = Limits.RpoMin,
                UpdateWarning = TimeSpan.FromMilliseconds(50),
                ReserveWarningPercent = 1,
            };
        }

        scene.Note($"mirror with secondaries: {sites.Count - 1}", $"{mode}, {settings}");
        return MirrorOrders.Create($"mirror{index}", sites, luns, settings, async side =>
        {
            await side.Site.AwaitWhole();
            await side.Site.Workload.Scatter(side.Luns, random.Pick(0, 8));
        }, mode);
    }
}
