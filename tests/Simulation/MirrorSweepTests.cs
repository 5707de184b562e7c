using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using Twinbay.Hal.Sim;
using Twinbay.Simulator;
using Twinbay.Simulator.Mirrors;
using Twinbay.Simulator.Model;

namespace Twinbay.Tests.Simulation;

/// <summary>
/// Restarts either side at step after step of a change, until one run ends before its fault. A step is a few more writes
/// of that side to NVRAM or drives. The simulator's model judges every read, and demands a usable secondary at every look.
/// </summary>
public sealed class MirrorSweepTests
{
    private const int StepsMin = 3;
    private const int StepsMax = 200;
    private const int LunBytes = 128 << 10;

    private readonly SimWorld _world = new(7);
    private readonly Campus _campus;
    private readonly MirrorOrders _orders;

    public MirrorSweepTests()
    {
        _campus = _world.Run(Campus.Build(
            _world, 2, (_, clock) => new Scene(Topology.PickChassis(_world), new ArrayModel(clock), trace: null)));
        var luns = Enum.GetValues<SpId>().Select(
            sp => ((int)sp, new CreateLun($"lun{(int)sp}", LunBytes, null, Thick: false, sp, SyncPolicy.Standard)));
        var settings = new MirrorSettings { Rate = CopyRate.High, Timeout = TimeSpan.FromSeconds(3) };
        _orders = _world.Run(MirrorOrders.Create("m", _campus.Sites, [.. luns], settings, side => side.Site.AwaitWhole()));
        Converge(Mirror.Sides[0]);
    }

    public static TheoryData<bool, int> Faults
    {
        get
        {
            var data = new TheoryData<bool, int>();
            foreach (var restart in Enum.GetValues<Restart>())
            {
                data.Add(true, (int)restart);
                data.Add(false, (int)restart);
            }

            return data;
        }
    }

    private MirrorModel Mirror => _orders.Mirror;

    private Side Primary => Mirror.Primaries.Single();

    private Side Secondary => Mirror.Secondaries.Single();

    [Theory]
    [MemberData(nameof(Faults))]
    public void A_resync_goes_the_right_way_and_ends(bool strikesPrimary, int restart) => Sweep((Restart)restart, arm =>
    {
        var (primary, secondary) = (Primary, Secondary);
        _world.Run(primary.Site.Demand(new FractureMirror(Mirror.Name)));
        Scatter(primary);
        arm(strikesPrimary ? primary : secondary);
        _world.Run(_orders.Give(primary, new SyncMirror(Mirror.Name)));
        return primary;
    });

    [Theory]
    [MemberData(nameof(Faults))]
    public void A_promote_loses_nothing_and_leaves_one_primary(bool strikesPrimary, int restart) => Sweep((Restart)restart, arm =>
    {
        var (primary, secondary) = (Primary, Secondary);
        Scatter(primary);
        _world.Run(_orders.Promote(secondary, PromoteKind.Normal, () => arm(strikesPrimary ? primary : secondary)));
        _world.RunFor(TimeSpan.FromSeconds(6));
        _world.Run(primary.Site.Scene.Await("a primary", async () =>
        {
            await _orders.Watch.Look();
            return Mirror.Primaries.Count > 0;
        }));
        return Primary;
    });

    [Theory]
    [MemberData(nameof(Faults))]
    public void A_failback_keeps_the_new_primarys_data_and_a_snapshot_of_the_rest(bool strikesPrimary, int restart) =>
        Sweep((Restart)restart, arm =>
        {
            var (loser, winner) = (Primary, Secondary);
            Assert.True(_world.Run(_orders.Promote(winner, PromoteKind.LocalOnly)).Succeeded);
            Scatter(loser);
            Scatter(winner);
            _world.Run(_orders.FailBack(loser, winner, () => arm(strikesPrimary ? winner : loser)));
            return winner;
        });

    /// <param name="change">Starts the change once it has armed the fault, and returns the side that must end as primary.</param>
    private void Sweep(Restart restart, Func<Action<Side>, Side> change)
    {
        var (steps, hasStruck) = (0, true);
        for (var writes = 1; hasStruck; writes += 1 + (writes / 4))
        {
            Assert.InRange(++steps, 1, StepsMax);
            hasStruck = false;
            Converge(change(side => side.Site.Sps.Alive.ToList().ForEach(sp => sp.Board.AtWrite(writes, () =>
            {
                ClearTraps();
                hasStruck = true;
                restart.Strike(side.Site, CutLink);
            }))));
        }

        Assert.InRange(steps, StepsMin, StepsMax);
        var syncs = _campus.Sites.SelectMany(site => _world.Run(site.Sps.Up[0].Call("ReadEvents", sp => sp.ReadEvents(
            new EventQuery()))).Value).Where(each => each.Code == (int)EventCode.MirrorSyncStarted).OrderBy(each => each.Time);
        Assert.DoesNotContain(syncs.Skip(1), each => each.Text.Contains("all data", StringComparison.Ordinal));
    }

    private void CutLink() =>
        _campus.Links.WhileCut(_campus.Sites[0], _campus.Sites[1], null, () => _campus.Sites[0].Scene.Sleep(5)).Detach();

    private void ClearTraps() => _campus.Sites.SelectMany(site => site.Sps.Alive).ToList().ForEach(sp => sp.Board.ClearTrap());

    private void Scatter(Side side) => _world.Run(side.Site.Workload.Scatter(side.Luns, 6));

    private void Converge(Side primary)
    {
        _world.Run(primary.Site.Scene.Await("the sides to be in step", () => _orders.Mend(primary)));
        ClearTraps();
        Assert.Same(primary, _world.Run(MirrorConvergence.Demand(primary.Site.Scene, _orders)));
        foreach (var side in Mirror.Sides)
        {
            side.Snapshots.ToList().ForEach(snapshot => _world.Run(MirrorOrders.Delete(side, snapshot)));
        }
    }
}
