using System.Net;
using Twinbay.Drivers.FrontEnd;
using Twinbay.Drivers.FrontEnd.Outbound;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.SanCopies;
using Twinbay.Hal.Sim;
using Twinbay.Simulator.Actors;
using Twinbay.Simulator.Mirrors;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.SanCopies;

/// <summary>One seed's run of an array with one or two SAN copies. Another array plays the foreign target.</summary>
internal static class SanCopySeed
{
    private const string Copiers = "copiers";

    private static readonly ChapCredential Chap = new("copier", "a-long-secret");

    public static async Op Play(SimWorld world, SceneMaker newScene)
    {
        var campus = await Campus.Build(world, arrays: 2, newScene);
        var (home, far, random) = (campus.Sites[0], campus.Sites[1], world.Random);
        var address = IPEndPoint.Parse("192.0.2.1:3260");
        world.Wan.Addresses[address] = (far.Scene.Chassis, random.Pick(SpId.A, SpId.B));
        world.Wan.FrontEnds.Add(address);
        var initiator = SanCopyEdits.Initiator((await home.Sps.Inspect()).Config, 0);
        await far.Demand(new CreateHost(home.Name, [initiator.Name], Chap, null));
        await far.Demand(new CreateGroup(Copiers, AdmitsLoopback: false));
        await far.Demand(new AddHostToGroup(Copiers, home.Name));

        var operators = new List<SanCopyOperator>();
        for (var number = random.Pick(0, 0, 1); number >= 0; number--)
        {
            var sizeBytes = random.Between(8, 5000) * SectorData.Bytes;
            var (here, there) = (await CreateLun(home, number, sizeBytes), await CreateLun(far, number, sizeBytes));
            await far.Demand(new ExportLun(there.Name, Copiers, number));
            operators.Add(new SanCopyOperator(new CopySide(home, here), new CopySide(far, there), new CreateSanCopy(
                $"copy{number}", here.Name, random.Pick(SanCopyDirection.Push, SanCopyDirection.Pull),
                new TargetAddress($"{address}", far.Scene.Model.TargetName, number, Chap),
                IsIncremental: random.Chance(0.7), Overwrites: true)));
        }

        await campus.Storm(operators.ConvertAll<Func<Op>>(each => each.Run));
        foreach (var each in operators)
        {
            await each.Finish();
        }

        await MirrorConvergence.CheckForLeaks(home);
        await MirrorConvergence.CheckForLeaks(far);
    }

    /// <summary>Both ends get data, so that a hole must erase what the destination had.</summary>
    private static async Op<LunModel> CreateLun(Site site, int number, long sizeBytes)
    {
        var (lun, random) = (site.NewLun(number), site.Scene.Random);
        var sync = random.Chance(0.2) ? SyncPolicy.Always : SyncPolicy.Standard;
        await site.Demand(new CreateLun(lun.Name, sizeBytes, null, random.Chance(0.2), random.Pick(SpId.A, SpId.B), sync));
        await site.Demand(new ExportLun(lun.Name, Administrator.Group, number));
        lun.Facts = LunFacts.Of((await site.Sps.Inspect()).Config, lun.Name);
        lun.Volatile.Set(sync == SyncPolicy.Standard, site.Scene.World.Now);
        site.Scene.Model.Luns.Add(lun);
        await site.AwaitWhole();
        await site.Workload.Scatter([lun], random.Pick(0, 8, 24));
        return lun;
    }
}
