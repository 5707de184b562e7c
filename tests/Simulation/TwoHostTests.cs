using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Simulator.Hosts;

namespace Twinbay.Tests.Simulation;

/// <summary>SP A owns the LUN.</summary>
public sealed class TwoHostTests
{
    private const int Sectors = 8;
    private const int Bytes = 4096;

    private readonly ArrayRig _rig = new(RaidLevel.Raid0, 1, isApart: true);

    public TwoHostTests()
    {
        _rig.Execute(new SetLun(_rig.State.Config.Luns[0].Name, SyncPolicy.Standard, AutoTrespass: false));
        _rig.Verify();
        Array.ForEach([SpId.A, SpId.B], sp => Insist(() => Read(sp)));
    }

    [Fact]
    public void A_write_is_neither_acknowledged_nor_read_before_the_other_host_has_it()
    {
        _rig.Chassis.Interconnect.IsCut = true;
        var write = Write(SpId.A, 7);
        _rig.Wait(0.1);
        var read = Read(SpId.A);
        _rig.Wait(0.5);
        Assert.False(write.IsCompleted || read.IsCompleted);
        _rig.Chassis.Interconnect.IsCut = false;
        Assert.True(_rig.World.Run(write).IsGood);
        Assert.Equal(7, _rig.World.Run(read).Data[0]);
    }

    [Fact]
    public void A_frozen_SP_that_wakes_after_a_takeover_answers_no_read()
    {
        // A hole is read without a drive, the cache or the peer, any of which would hold the SP up.
        const long Hole = 8 * ArrayRig.LunSectors;
        _rig.GrowLun(2 * Hole);
        Insist(() => Read(SpId.A, Hole));
        var stale = _rig.Chassis.Board(SpId.A);
        stale.Freeze();
        (stale.IsCutFromStorage, _rig.Chassis.Interconnect.IsCut) = (true, true);
        var session = _rig.Session(SpId.A);
        Insist(() => Write(SpId.B, 2, Hole));
        var read = session.Execute(0, Cdbs.Read(Hole, Sectors), null, Bytes);
        _rig.Wait(0.1);
        stale.Thaw();
        _rig.Wait(5);
        Assert.False(read.IsCompleted);

        stale.IsCutFromStorage = false;
        Assert.False(_rig.World.Run(read).IsGood);
        Assert.True(stale.WasFenced);
    }

    [Fact]
    public void An_SP_that_is_cut_off_answers_no_request_from_its_old_configuration()
    {
        var (stale, survivor) = (_rig.Sps.Up[0], _rig.Sps.Up[1]);
        (stale.Board.IsCutFromStorage, _rig.Chassis.Interconnect.IsCut) = (true, true);
        stale.Board.Freeze();
        Insist(() => Write(SpId.B, 2));
        Assert.True(_rig.World.Run(survivor.Call("Create", sp => sp.Execute(new CreateGroup("new", false)))).Succeeded);
        stale.Board.Thaw();
        Assert.Equal(Refusal.Unavailable, _rig.World.Run(stale.Call("Inspect", sp => sp.Inspect())).Refusal?.Kind);
        var deletion = _rig.World.Run(stale.Call("Delete", sp => sp.Execute(new DeleteGroup("new"))));
        Assert.Equal(Refusal.Unavailable, deletion.Refusal?.Kind);
    }

    [Fact]
    public void An_SP_with_a_stale_cache_waits_for_its_peer()
    {
        _rig.Sps.HoldsOff = true;
        _rig.Chassis.Kill(SpId.B);
        Insist(() => Write(SpId.A, 3));
        _rig.Chassis.Kill(SpId.A);
        var keepsAOff = true;
        _rig.Sps.PoweredOn += board => (keepsAOff && board.Sp == SpId.A ? board : null)?.Kill();
        _rig.Sps.HoldsOff = false;
        _rig.Wait(40);
        Assert.Empty(_rig.Sps.Up);
        Assert.False(_rig.Chassis.Board(SpId.B).IsDead);

        keepsAOff = false;
        _rig.World.Run(_rig.Sps.AwaitState("both SPs", _rig.Sps.AreBothOnline));
        Assert.Equal(3, Insist(() => Read(SpId.B)).Data[0]);
    }

    private Op<ScsiReply> Read(SpId sp, long lba = 0) => _rig.Session(sp).Execute(0, Cdbs.Read(lba, Sectors), null, Bytes);

    private Op<ScsiReply> Write(SpId sp, byte fill, long lba = 0) =>
        _rig.Session(sp).Execute(0, Cdbs.Write(lba, Sectors, fua: false), Enumerable.Repeat(fill, Bytes).ToArray(), 0);

    /// <summary>Repeats a command after unit attentions.</summary>
    private ScsiReply Insist(Func<Op<ScsiReply>> command) =>
        Enumerable.Range(0, 8).Select(_ => _rig.World.Run(command())).First(reply => reply.IsGood);
}
