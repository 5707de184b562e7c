using System.Net;
using Twinbay.Drivers.FrontEnd;
using Twinbay.Drivers.FrontEnd.Outbound;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.SanCopies;
using Twinbay.Hal.Sim;

namespace Twinbay.Tests.Simulation;

/// <summary>Another array plays the foreign target, through its port for hosts.</summary>
public sealed class SanCopyTests
{
    private const int MiB = 1 << 20;
    private const int SizeBytes = (6 * MiB) + 512;

    private static readonly ChapCredential s_chap = new("copier", "a-long-secret");

    private readonly SimWorld _world = new(1);
    private readonly ReplicaRig _home;
    private readonly ReplicaRig _far;
    private readonly TargetAddress _target;

    public SanCopyTests()
    {
        (_home, _far) = (new ReplicaRig(_world, "home"), new ReplicaRig(_world, "far"));
        var address = IPEndPoint.Parse("192.0.2.1:3260");
        _world.Wan.Addresses[address] = (_far.Array.Chassis, SpId.A);
        _world.Wan.FrontEnds.Add(address);
        _target = new TargetAddress($"{address}", _far.Array.State.Config.TargetName, 300, s_chap);
        _home.Create("db", SizeBytes);
        _far.Create("db", SizeBytes);
        _far.Execute(
            new CreateHost("home", [SanCopyEdits.Initiator(_home.Array.State.Config, 0).Name], s_chap, null),
            new CreateGroup("copiers", AdmitsLoopback: false), new AddHostToGroup("copiers", "home"),
            new ExportLun("db", "copiers", _target.Lun));
        _home.Write("db", 0, SizeBytes, 1);
        _far.Write("db", 0, SizeBytes, 2);
    }

    private SanCopyRun Run => _home.Array.State.Config.SanCopies.Single().Run;

    [Theory]
    [InlineData(true, "SP")]
    [InlineData(true, "power")]
    [InlineData(true, "far power")]
    [InlineData(true, "trespass")]
    [InlineData(false, "SP")]
    [InlineData(false, "power")]
    [InlineData(false, "trespass")]
    public void A_copy_is_whole_after_a_fault_in_its_middle(bool pushes, string fault)
    {
        Create(pushes, MiB, isIncremental: false);
        Assert.Equal(pushes, _home.TryWrite("db", 5 * MiB, MiB, 3));
        _home.Array.Wait(4.5);
        Assert.InRange(Run.Checkpoint, MiB, 5 * MiB);
        Action strike = fault switch
        {
            "SP" => () => _home.Array.Chassis.Kill(SpId.B),
            "power" => _home.Array.Chassis.CutPower,
            "far power" => _far.Array.Chassis.CutPower,
            _ => () => _home.Execute(new TrespassLun("db")),
        };
        strike();
        Await(SanCopyState.Complete);
        (pushes ? _far : _home).Expect("db", 0, SizeBytes, pushes ? (byte)1 : (byte)2);
        Assert.Equal(SizeBytes, Run.CopiedBytes);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void A_later_run_writes_only_what_changed(bool pushes)
    {
        var (from, to) = pushes ? (_home, _far) : (_far, _home);
        Create(pushes, null);
        Await(SanCopyState.Complete);
        from.Write("db", MiB, 512, 4);
        from.Unmap("db", 2 * MiB, MiB);
        _home.Execute(new StartSanCopy("c"));
        Await(SanCopyState.Complete);
        Assert.Equal(from.Read("db", 0, SizeBytes).Data, to.Read("db", 0, SizeBytes).Data);
        Assert.Equal(ReplicaRig.Chunk, Run.CopiedBytes);
        Assert.Equal(pushes ? 1 : 0, _home.Array.State.Config.Snapshots.Count);
        _home.Execute(new DeleteSanCopy("c"));
        Assert.Empty(_home.Array.State.Config.Snapshots);
    }

    [Fact]
    public void A_pull_from_a_target_that_vanishes_fails_stays_closed_and_resumes()
    {
        Create(pushes: false, MiB);
        var route = _home.Array.Site.RouteTo(_far.Array.Site);
        route.IsCut = true;
        Await(SanCopyState.Failed);
        Assert.Contains("Nothing answers", Run.Problem, StringComparison.Ordinal);
        Assert.False(_home.Read("db", 0, 512).IsGood);
        Assert.NotNull(_home.Array.Refusal(new CreateSnapshot("s", ["db"])));
        Assert.NotNull(_home.Array.Refusal(new CreateClone("clone", "db", null, CopyRate.High)));
        route.IsCut = false;
        _home.Execute(new ResumeSanCopy("c"));
        Await(SanCopyState.Complete);
        _home.Expect("db", 0, SizeBytes, 2);
    }

    [Fact]
    public void Another_disk_at_the_address_and_a_wrong_secret_are_refused()
    {
        var wrong = _target with { Chap = s_chap with { Secret = "another-secret" } };
        Assert.Contains("CHAP", _home.Array.Refusal(new CreateSanCopy("c", "db", SanCopyDirection.Push, wrong)),
            StringComparison.Ordinal);
        Create(pushes: true, null);
        Await(SanCopyState.Complete);
        _far.Create("next", SizeBytes);
        _far.Execute(new UnexportLun("db", "copiers"), new ExportLun("next", "copiers", _target.Lun));
        Assert.Contains("another disk", _home.Array.Refusal(new StartSanCopy("c")), StringComparison.Ordinal);
        _home.Execute(new StartSanCopy("c", Full: true));
        Await(SanCopyState.Complete);
        _far.Expect("next", 0, SizeBytes, 1);
    }

    [Theory]
    [InlineData(10)]
    [InlineData(30)]
    [InlineData(60)]
    public void An_array_stops_with_an_empty_cache_during_a_pull(int afterMs)
    {
        _home.Array.Sps.HoldsOff = true;
        _home.Array.Chassis.Kill(SpId.A);
        _home.Array.Wait(3);
        Create(pushes: false, bytesPerSecond: null, isIncremental: false);
        _home.Array.Wait(afterMs / 1000.0);
        Assert.True(_world.Run(_home.Array.Sps.RestartArray()));
        Await(SanCopyState.Complete);
        _home.Expect("db", 0, SizeBytes, 2);
    }

    [Fact]
    public void Snapshots_are_pushed_in_any_order_and_stay_their_owners()
    {
        _home.Execute(new CreateSnapshot("first", ["db"]));
        _home.Write("db", 0, 512, 3);
        _home.Execute(new CreateSnapshot("second", ["db"]));
        _home.Write("db", 0, SizeBytes, 4);
        _home.Execute(new CreateSanCopy("c", "db", SanCopyDirection.Push, _target, IsIncremental: true, Snapshot: "first"));
        ExpectPushed(firstSector: 1, SizeBytes);
        _home.Execute(new StartSanCopy("c", Snapshot: "second"));
        ExpectPushed(firstSector: 3, ReplicaRig.Chunk);
        _home.Execute(new StartSanCopy("c", Snapshot: "second"));
        ExpectPushed(firstSector: 3, 0);

        // A run that is given up leaves data of a later instant behind.
        _home.Execute(new SetSanCopy("c", MiB), new StartSanCopy("c"));
        _home.Array.Wait(2);
        _home.Execute(new PauseSanCopy("c"), new StartSanCopy("c", Snapshot: "second"), new DeleteSnapshot("second"));
        _home.Array.Chassis.CutPower();
        ExpectPushed(firstSector: 3, SizeBytes);
        _home.Execute(new SetSanCopy("c", 0), new StartSanCopy("c", Snapshot: "first"));
        ExpectPushed(firstSector: 1, SizeBytes);
        _home.Execute(new DeleteSanCopy("c"));
        Assert.Equal("first", Assert.Single(_home.Array.State.Config.Snapshots).Name);

        void ExpectPushed(byte firstSector, long copied)
        {
            Await(SanCopyState.Complete);
            _far.Expect("db", 0, 512, firstSector);
            _far.Expect("db", 512, SizeBytes - 512, 1);
            Assert.Equal(copied, Run.CopiedBytes);
        }
    }

    [Fact]
    public void A_target_is_found_by_its_host_name()
    {
        var create = new CreateSanCopy("c", "db", SanCopyDirection.Push, _target with { Address = "far.test:3260" });
        Assert.Contains("cannot resolve the host name far.test", _home.Array.Refusal(create), StringComparison.Ordinal);
        _world.Wan.Names["far.test"] = [IPAddress.Parse("192.0.2.1")];
        _home.Execute(create);
        Await(SanCopyState.Complete);
        _far.Expect("db", 0, SizeBytes, 1);
    }

    private void Create(bool pushes, long? bytesPerSecond, bool isIncremental = true) => _home.Execute(new CreateSanCopy(
        "c", "db", pushes ? SanCopyDirection.Push : SanCopyDirection.Pull, _target, isIncremental, bytesPerSecond,
        Overwrites: true));

    private void Await(SanCopyState wanted) =>
        _world.Run(_home.Array.Sps.AwaitState($"{wanted}", state => state.Config.SanCopies.Single().Run.State == wanted));
}
