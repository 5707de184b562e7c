using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using Twinbay.Hal.Sim;
using Twinbay.Simulator.Hosts;
using Twinbay.Simulator.Model;

namespace Twinbay.Tests.Simulation;

public sealed class FailoverTests
{
    private const int Sectors = 8;

    private readonly ArrayRig _rig = new(RaidLevel.Raid5, 3);

    private SimBoard A => _rig.Chassis.Board(SpId.A);

    private SimBoard B => _rig.Chassis.Board(SpId.B);

    [Fact]
    public void A_pause_of_the_whole_machine_is_no_takeover()
    {
        Array.ForEach([A, B], board => board.Freeze());
        Wait(60);
        A.Thaw();
        Wait(0.5);
        B.Thaw();
        Wait(5);
        Assert.Equal(2, _rig.Sps.PowerOns);
        Assert.Empty(_rig.Events(new(Severity: Severity.Warning)));
    }

    [Theory]
    [InlineData(false, 2, true)]
    [InlineData(true, 8, false)]
    [InlineData(true, 10, true)]
    public void A_starved_SP_gets_longer_than_a_frozen_one(bool isStarved, double seconds, bool isFenced)
    {
        var board = A;
        board.IsStarved = isStarved;
        board.Freeze();
        Wait(seconds);
        board.Thaw();
        Wait(1);
        Assert.Equal(isFenced, board.WasFenced);
        _rig.Verify();
    }

    [Theory]
    [InlineData(SpId.A)]
    [InlineData(SpId.B)]
    internal void An_SP_that_is_starved_during_a_join_costs_no_reset(SpId starved)
    {
        var codes = new List<EventCode>();
        _rig.Sps.Reported += (_, code) => codes.Add(code);
        B.Kill();
        _rig.World.RunUntil(() => codes.Contains(EventCode.SpJoining));
        var (board, powerOns) = (_rig.Chassis.Board(starved), _rig.Sps.PowerOns);
        board.IsStarved = true;
        board.Freeze();
        Wait(8);
        board.Thaw();
        _rig.Verify();
        Assert.Equal(powerOns, _rig.Sps.PowerOns);
    }

    [Fact]
    public void A_booting_SP_fences_a_frozen_leader_and_has_its_writes()
    {
        _rig.Sps.HoldsOff = true;
        B.Kill();
        Wait(1);
        _rig.Write(0, 100);
        var leader = A;
        leader.Freeze();
        _rig.Sps.HoldsOff = false;
        _rig.Verify();
        Assert.True(leader.WasFenced);
    }

    // Several rounds, since a dying SP's connection may drop what it holds.
    [Fact]
    public void A_write_that_a_dead_SP_forwarded_does_not_land_on_newer_data()
    {
        for (var stamp = 1000; stamp < 1016; stamp += 2)
        {
            Write(SpId.B, stamp);
            _rig.Chassis.Interconnect.Connections.Single(end => end.Node == B.Node).Outgoing.Stall(TimeSpan.FromSeconds(0.5));
            _ = _rig.Session(SpId.B).Execute(0, Cdbs.Write(0, Sectors, fua: false), Data(stamp));
            Wait(0.01);
            B.Kill();
            Write(SpId.A, stamp + 1);
            Wait(2);
            Assert.Equal(Data(stamp + 1), Read(SpId.A));
        }
    }

    [Fact]
    public void A_record_that_is_damaged_in_the_survivor_is_taken_from_the_dead_SPs_NVRAM()
    {
        Write(SpId.A, 1000);
        Damage(SpId.B, 1000);
        A.Kill();
        Assert.Equal(Data(1000), Read(SpId.B));
    }

    [Fact]
    public void A_log_that_is_damaged_in_both_NVRAMs_halts_the_takeover()
    {
        var codes = new List<EventCode>();
        _rig.Sps.Reported += (_, code) => codes.Add(code);
        _rig.Sps.HoldsOff = true;
        Write(SpId.A, 1000);
        Write(SpId.A, 1001);
        Damage(SpId.A, 1000);
        Damage(SpId.B, 1000);
        A.Kill();
        Assert.Throws<LogDamagedException>(() => Wait(5));
        Assert.Equal([EventCode.SpLost, EventCode.CacheDamaged], codes);
    }

    [Fact]
    public void A_survivor_mends_its_own_log_before_it_gives_up_the_other_NVRAM()
    {
        _rig.Sps.HoldsOff = true;
        Write(SpId.A, 1000);
        Damage(SpId.A, 1000);
        _rig.Sps.Reported += (board, code) =>
        {
            if (code == EventCode.TakeoverFinished)
            {
                board.Kill();
            }
        };
        B.Kill();
        Wait(5);
        Assert.Empty(_rig.Sps.Alive);
        _rig.Sps.HoldsOff = false;
        Wait(5);
        Assert.Equal(Data(1000), Read(SpId.A));
    }

    [Fact]
    public void Damage_to_an_outdated_record_of_a_lone_NVRAM_does_not_stop_a_giveback()
    {
        _rig.Execute(new TrespassLun(_rig.State.Config.Luns[0].Name, SpId.B));
        _rig.Sps.HoldsOff = true;
        B.Kill();
        Wait(5);
        _rig.Sps.HoldsOff = false;
        for (var stamp = 1000; _rig.Sps.Up.Count < 2; stamp += 2)
        {
            Write(SpId.A, stamp);
            Write(SpId.A, stamp + 1);
            Damage(SpId.A, stamp);
            Wait(0.01);
        }

        Wait(5);
        Assert.True(_rig.Sps.AreBothOnline(_rig.State));
    }

    [Fact]
    public void A_survivor_with_a_damaged_copy_leaves_the_good_one_current()
    {
        _rig.Sps.HoldsOff = true;
        Write(SpId.A, 1000);
        Write(SpId.A, 1001);
        Damage(SpId.B, 1000);
        _rig.Chassis.Interconnect.IsCut = true;
        A.Kill();
        Assert.Throws<LogDamagedException>(() => Wait(5));
        B.Kill();
        (_rig.Chassis.Interconnect.IsCut, _rig.Sps.HoldsOff) = (false, false);
        Wait(5);
        Assert.Equal(Data(1001), Read(SpId.A));
    }

    private static byte[] Data(long stamp) => SectorData.Make(stamp, 0, 0, Sectors);

    private void Wait(double seconds) => _rig.World.RunFor(TimeSpan.FromSeconds(seconds));

    private void Damage(SpId sp, long stamp)
    {
        var nvram = _rig.Chassis.Memory(sp).Bytes;
        nvram[nvram.AsSpan().IndexOf(Data(stamp))] ^= 1;
    }

    private void Write(SpId path, long stamp) => Send(path, Cdbs.Write(0, Sectors, fua: true), Data(stamp), 0);

    private byte[] Read(SpId path) => Send(path, Cdbs.Read(0, Sectors), null, Sectors * SectorData.Bytes);

    private byte[] Send(SpId path, byte[] cdb, byte[] dataOut, int inBytes)
    {
        const int UnitAttention = 6;
        var reply = _rig.World.Run(_rig.Session(path).Execute(0, cdb, dataOut, inBytes));
        Assert.True(reply.IsGood || reply.SenseKey == UnitAttention, $"{reply}");
        return reply.IsGood ? reply.Data : Send(path, cdb, dataOut, inBytes);
    }
}
