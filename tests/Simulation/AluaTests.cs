using Twinbay.Drivers.FrontEnd.Scsi;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Stack;
using Twinbay.Simulator.Actors;
using Twinbay.Simulator.Hosts;
using Twinbay.Simulator.Model;

namespace Twinbay.Tests.Simulation;

/// <summary>Trespass and readiness, on the whole firmware.</summary>
public sealed class AluaTests
{
    private const int AccessStateChanged = 0x06_2A06, PoolOffline = 0x02_0403, SetFailed = 0x04_670A;

    private readonly ArrayRig _rig = new(RaidLevel.Raid5, 3);

    public AluaTests() => Array.ForEach([SpId.A, SpId.B], port => Settled(port, Cdbs.TestUnitReady()));

    private SpId Owner => _rig.World.Run(_rig.Sps.Inspect()).Config.Luns[0].Owner;

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public void A_host_moves_the_LUN_through_either_port_and_only_other_sessions_are_told(int portIndex)
    {
        var port = (SpId)portIndex;
        foreach (var to in new[] { SpId.B, SpId.A })
        {
            _rig.Write(8, 8);
            Settled(port.Peer(), Cdbs.TestUnitReady());
            Assert.Equal(0, Optimize(port, to));
            Assert.Equal(to, Owner);
            Assert.Equal(0, Code(Send(port, Cdbs.TestUnitReady())));
            Assert.Equal(AccessStateChanged, Code(Send(port.Peer(), Cdbs.TestUnitReady())));
            var groups = Send(port, Cdbs.ReportPortGroups()).Data;
            Assert.Equal(groups, Send(port.Peer(), Cdbs.ReportPortGroups()).Data);

            // PREF stays with SP A, so that multipath brings the LUN back.
            Assert.Equal(to == SpId.A ? (0x80, 0x01, 0x01) : (0x81, 0x00, 0x01), (groups[4], groups[16], groups[9]));
            Assert.Equal((0, 0), (Optimize(port, to), Code(Send(port.Peer(), Cdbs.TestUnitReady()))));
            _rig.Verify();
        }
    }

    [Fact]
    public void A_host_cannot_move_the_LUN_to_an_SP_that_is_down()
    {
        KillForGood(SpId.B);
        Assert.Equal((SetFailed, SpId.A), (Optimize(SpId.A, SpId.B), Owner));
    }

    [Fact]
    public void A_trespass_with_a_destination_is_safe_to_repeat()
    {
        Execute(new TrespassLun("lun0", SpId.B));
        Execute(new TrespassLun("lun0", SpId.B));
        Assert.Equal(SpId.B, Owner);
    }

    [Fact]
    public void The_LUN_follows_its_traffic_unless_that_is_even_or_it_is_told_not_to()
    {
        Assert.Equal(SpId.A, OwnerAfterReads(SpId.A, SpId.B));
        Execute(new SetLun("lun0", AutoTrespass: false));
        Assert.Equal(SpId.A, OwnerAfterReads(SpId.B));
        Execute(new SetLun("lun0", AutoTrespass: true));
        Assert.Equal(SpId.B, OwnerAfterReads(SpId.B));
        Assert.Equal(SpId.B, OwnerAfterReads(SpId.A, SpId.B));
        Assert.Equal(SpId.A, OwnerAfterReads(SpId.A));
        _rig.Verify();
    }

    [Fact]
    public void The_balance_needs_over_two_thirds_and_a_rest_and_forgets_old_traffic()
    {
        var balance = new PathBalance(TrespassPolicy.Default);
        Assert.False(balance.Tips(new Traffic(1_000_000, 2_000_000), TimeSpan.Zero));
        Assert.False(balance.Tips(new Traffic(5_000_000, 0), TimeSpan.Zero));
        Assert.False(balance.Tips(new Traffic(0, 127_999), TimeSpan.Zero));
        Assert.True(balance.Tips(new Traffic(0, 1), TimeSpan.Zero));
        balance.Restart(TimeSpan.Zero);
        Assert.False(balance.Tips(new Traffic(0, 9_000_000), TimeSpan.FromSeconds(59)));
        Assert.False(balance.Tips(new Traffic(10, 0), TimeSpan.FromSeconds(60)));
        Assert.True(balance.Tips(new Traffic(0, 20), TimeSpan.FromSeconds(61)));
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public void TEST_UNIT_READY_agrees_with_writes_while_a_pool_fails_with_cached_data_and_returns(int portIndex)
    {
        var port = (SpId)portIndex;
        Execute(new SetLun("lun0", AutoTrespass: false));
        Assert.Equal(0, Write(port));
        _rig.Drives[..2].ForEach(drive => drive.Pull());
        Assert.Equal(PoolOffline, Probe(port));
        Assert.Equal((SetFailed, SpId.A), (Optimize(port, SpId.B), Owner));
        _rig.Drives[..2].ForEach(drive => drive.Insert());
        Assert.Equal(0, Probe(port));
    }

    [Fact]
    public void A_LUN_stays_read_only_through_a_trespass_and_a_takeover()
    {
        const int WriteProtected = 0x07_2700;
        _rig.Write(8, 8);
        Execute(new SetLun("lun0", ReadOnly: true));
        Assert.Equal((WriteProtected, WriteProtected), (Write(SpId.A), Write(SpId.B)));
        Execute(new TrespassLun("lun0", SpId.B));
        Assert.Equal(WriteProtected, Write(SpId.A));
        _rig.Chassis.Kill(SpId.B);
        Assert.Equal(WriteProtected, Write(SpId.A));
        _rig.Verify();
        Execute(new SetLun("lun0", ReadOnly: false));
        Assert.Equal(0, Write(SpId.A));
    }

    [Fact]
    public void TEST_UNIT_READY_waits_out_a_takeover_as_a_write_does()
    {
        _rig.Sps.HoldsOff = true;
        _rig.Chassis.Kill(SpId.A);
        Assert.Equal((0, 0), (Settled(SpId.B, Cdbs.TestUnitReady()), Write(SpId.B)));
    }

    private static int Code(ScsiReply reply) =>
        reply.IsGood ? 0 : reply.SenseKey == 0 ? -1 : (reply.SenseKey << 16) | reply.SenseCode;

    /// <summary>For ten seconds, holds each write against the tests on both sides of it. Returns the last answer.</summary>
    private int Probe(SpId port)
    {
        var after = 0;
        for (var end = _rig.World.Now + TimeSpan.FromSeconds(10); _rig.World.Now < end;)
        {
            var (before, write) = (Settled(port, Cdbs.TestUnitReady()), Write(port));
            after = Settled(port, Cdbs.TestUnitReady());
            Assert.Contains(write, new[] { before, after });
            _rig.World.RunFor(TimeSpan.FromMilliseconds(20));
        }

        return after;
    }

    private SpId OwnerAfterReads(params SpId[] ports)
    {
        for (var read = 0; read < 16 * Trespasser.Policy.Lead; read++)
        {
            Assert.Equal(0, Settled(ports[read % ports.Length], Cdbs.Read(0, 1)));
            _rig.World.RunFor(TimeSpan.FromMilliseconds(10));
        }

        return Owner;
    }

    private void KillForGood(SpId sp)
    {
        _rig.Sps.HoldsOff = true;
        _rig.Chassis.Kill(sp);
        _rig.World.RunFor(TimeSpan.FromSeconds(3));
    }

    private void Execute(AdminCommand command) => Assert.True(_rig.World.Run(_rig.Sps.Execute(command)).Succeeded);

    private int Write(SpId port) => Settled(port, Cdbs.Write(0, 8, fua: false), SectorData.Make(1, 0, 0, 8));

    private int Optimize(SpId port, SpId to) => Code(Send(port, Cdbs.Optimize(to).Cdb, Cdbs.Optimize(to).List));

    /// <summary>The first answer that is not a unit attention.</summary>
    private int Settled(SpId port, byte[] cdb, byte[] data = null) =>
        Enumerable.Range(0, 8).Select(_ => Code(Send(port, cdb, data))).First(code => code >> 16 != 6);

    private ScsiReply Send(SpId port, byte[] cdb, byte[] data = null) =>
        _rig.World.Run(_rig.Paths[(int)port].Session.Execute(0, cdb, data, data is null ? 512 : 0));
}
