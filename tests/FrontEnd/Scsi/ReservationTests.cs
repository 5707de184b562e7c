using System.Text;
using Twinbay.Drivers.FrontEnd.Scsi;
using static Twinbay.Drivers.FrontEnd.Scsi.ReservationAction;
using static Twinbay.Tests.FrontEnd.Scsi.Cdbs;

namespace Twinbay.Tests.FrontEnd.Scsi;

public sealed class ReservationTests
{
    private const string ReadKeys = "5E 00 0000000000 FFFF";
    private const string Reserve6 = "16";
    private const SenseCode Conflict = SenseCode.ReservationConflict;

    /// <summary>C is a conflict: under RESERVE, types 1 and 3, types 5 and 6 if registered, and types 5 and 6 if not.</summary>
    [Theory]
    [InlineData("12 00 00 00FF", ".......")]
    [InlineData("03 00 0000 FF", ".......")]
    [InlineData("A0 00 00 000000 000000FF", ".......")]
    [InlineData("A3 0A 00000000 000000FF", ".......")]
    [InlineData("25", ".......")]
    [InlineData("1B 00 0000 01", ".......")]
    [InlineData("1E 00 0000 00", ".......")]
    [InlineData("00", "C......")]
    [InlineData(ReadKeys, "C......")]
    [InlineData("28", "C.C...C")]
    [InlineData("2F", "C.C...C")]
    [InlineData("1A 00 3F 00 FF", "C.C...C")]
    [InlineData("9E 12 0000000000000000 00000018", "C.C...C")]
    [InlineData("A3 0C 00 00 0000 000000FF", "C.C...C")]
    [InlineData("2A", "CCC..CC")]
    [InlineData("35", "CCC..CC")]
    [InlineData("42", "CCC..CC")]
    [InlineData("89", "CCC..CC")]
    [InlineData("15 10", "CCC..CC")]
    [InlineData("1B 00 0000 00", "CCC..CC")]
    [InlineData("1E 00 0000 01", "CCC..CC")]
    public void A_command_from_another_nexus_conflicts_as_the_standards_say(string cdb, string expected)
    {
        (int Type, bool Registered)[] cases = [(0, false), (1, true), (3, true), (5, true), (6, true), (5, false), (6, false)];
        Assert.Equal(expected, string.Concat(cases.Select(each =>
        {
            using var rig = new ScsiRig(diskBytes: 1 << 20);
            if (each.Type == 0)
            {
                rig.ViaA.Run(Reserve6).Good();
            }
            else
            {
                rig.ViaB.Run(ReserveOut(Register, 0, each.Registered ? 2u : 0)).Good();
                Hold(rig.ViaA, 1, each.Type);
                rig.ViaA.Run(cdb).Good();
            }

            return rig.ViaB.Run(cdb).Code switch { SenseCode.None => ".", Conflict => "C", var other => $"{other}" };
        })));
    }

    [Fact]
    public void The_reports_describe_a_reservation_that_was_moved_to_the_other_port()
    {
        using var rig = new ScsiRig();
        Hold(rig.ViaA, 0x11, type: 3);
        rig.ViaA.Run(Move(0x11, 0x22, "IQN.2026-01.example:host,i,0x000000000001", flags: 3)).Good();
        Assert.Equal(Hex("00000002 00000008 0000000000000022"), rig.ViaA.Run(ReadKeys).Good());
        Assert.Equal(
            Hex("00000002 00000010 0000000000000022 00000000 00 03 0000"), rig.ViaB.Run("5E 01 0000000000 00FF").Good());
        Assert.Equal(Hex("0008 15 B1 EA01 0000"), rig.ViaB.Run("5E 02 0000000000 00FF").Good());
        byte[] full =
        [
            .. Hex("00000002 00000048 0000000000000022 00000000 01 03 00000000 0002 00000030 4500 002C"),
            .. "iqn.2026-01.example:host,i,0x000000000001\0\0\0"u8,
        ];
        Assert.Equal(full, rig.ViaB.Run("5E 03 0000000000 00FF").Good());
        Assert.Equal((Conflict, SenseCode.None), (rig.ViaA.Run(Read(0, 1)).Code, rig.ViaB.Run(Read(0, 1)).Code));
    }

    [Theory]
    [InlineData(false, false)]
    [InlineData(false, true)]
    [InlineData(true, false)]
    [InlineData(true, true)]
    public void Preempt_and_abort_returns_only_when_the_victim_cannot_write(bool victimForwards, bool winnerForwards)
    {
        using var rig = new ScsiRig();
        var (victim, winner) = (rig.Via(victimForwards), rig.Open(winnerForwards ? rig.B : rig.A, "iqn.2026-01.example:other"));
        Hold(victim, 1, type: 5);
        winner.Run(ReserveOut(Register, 0, 2)).Good();
        var dropped = false;
        victim.Nexus.DropWaiting = isChosen => dropped = isChosen(0) && !isChosen(1UL << 48);
        rig.Disk.Stall();
        Op<Outcome>[] writes =
            [victim.Start(Write(0, 8192), new byte[4 << 20]), victim.Start(CompareAndWrite(0, 1), Sectors(0, 1))];
        rig.Settle();
        var (cdb, list) = ReserveOut(PreemptAndAbort, 2, 1, type: 5);
        var preempt = winner.Start(cdb, list);
        rig.Settle();
        Assert.False(preempt.IsCompleted);
        rig.Disk.Release();
        rig.World.Run(preempt).Good();
        Assert.Equal(("W", 0, true), (rig.Disk.Log, rig.Disk.UnderWay, dropped));
        Assert.All(writes, write => Assert.True(rig.World.Run(write).Task.Aborted));
        Assert.Equal([SenseCode.CommandsClearedByAnother, SenseCode.RegistrationsPreempted], victim.Attentions());
        Assert.Equal(Conflict, victim.Run(Write(0, 1), Sectors(1)).Code);
        Assert.Empty(winner.Attentions());
    }

    [Fact]
    public void Of_two_hosts_that_preempt_each_other_one_wins_and_may_then_preempt_itself()
    {
        using var rig = new ScsiRig();
        Hold(rig.ViaB, 2, type: 5);
        rig.ViaA.Run(ReserveOut(Register, 0, 1)).Good();
        var (byB, byA) = (ReserveOut(PreemptAndAbort, 2, 1, type: 5), ReserveOut(PreemptAndAbort, 1, 2, type: 5));
        var first = rig.ViaB.Start(byB.Cdb, byB.List);
        rig.World.RunFor(TimeSpan.FromMicroseconds(500));
        var second = rig.World.Run(rig.ViaA.Start(byA.Cdb, byA.List));
        rig.World.Run(first).Good();
        Assert.True(second.Task.Aborted || second.Code == Conflict);
        rig.ViaB.Run(ReserveOut(PreemptAndAbort, 2, 2, type: 3)).Good();
        Assert.Equal((ReservationType.ExclusiveAccess, 1), (rig.Store[ScsiRig.LunId].Type, rig.ViaB.Run(ReadKeys).Data[7] / 8));
    }

    [Theory]
    [InlineData("logout")]
    [InlineData("logout with the drives away")]
    [InlineData("loss of its SP")]
    [InlineData("LUN reset")]
    [InlineData("LUN reset in transit")]
    [InlineData("target reset")]
    public void RESERVE_ends_with(string cause)
    {
        using var rig = new ScsiRig();
        rig.ViaB.Run(Reserve6).Good();
        rig.World.Run(rig.Open(rig.B, "iqn.2026-01.example:other").Nexus.Close());
        rig.B.PeerLost();
        rig.Settle();
        Assert.Equal(Conflict, rig.ViaA.Run(Reserve6).Code);
        rig.Store.Refusal = cause.EndsWith("away", StringComparison.Ordinal) ? StoreOutcome.Failed : null;
        if (cause.Contains("reset"))
        {
            rig.World.Run(cause.Contains("transit") ? rig.A.Detach(ScsiRig.LunId) : Op.Done);
            var function = cause[0] == 'L' ? TaskFunction.LogicalUnitReset : TaskFunction.TargetWarmReset;
            rig.World.Run(rig.ViaA.Nexus.Manage(function, 0, 0));
            rig.A.Attach(ScsiRig.LunId, rig.Disk);
        }
        else if (cause.Contains("logout"))
        {
            rig.World.Run(rig.ViaB.Nexus.Close());
        }
        else
        {
            rig.A.PeerLost();
        }

        rig.Store.Refusal = null;
        rig.World.RunFor(TimeSpan.FromSeconds(1));
        rig.ViaA.Attentions();
        rig.ViaA.Run(Reserve6).Good();
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void A_holder_that_comes_back_while_the_drives_are_away_keeps_its_RESERVE_only_by_renewing_it(bool renews)
    {
        const string Holder = "iqn.2026-01.example:holder";
        using var rig = new ScsiRig();
        var first = rig.Open(rig.B, Holder);
        first.Attentions();
        first.Run(Reserve6).Good();
        rig.Store.Refusal = StoreOutcome.Failed;
        rig.World.Run(first.Nexus.Close());
        var second = rig.Open(rig.B, Holder);
        second.Attentions();
        rig.Store.Refusal = null;
        if (renews)
        {
            second.Run(Reserve6).Good();
        }

        rig.World.RunFor(TimeSpan.FromSeconds(1));
        Assert.Equal(renews ? Conflict : SenseCode.None, rig.ViaA.Run(Reserve6).Code);
    }

    [Fact]
    public void A_cold_reset_reaches_the_other_port_and_spares_persistent_reservations()
    {
        using var rig = new ScsiRig();
        var resets = 0;
        rig.B.PeerColdReset += () => resets++;
        Hold(rig.ViaB, 1, type: 3);
        rig.World.Run(rig.ViaA.Nexus.Manage(TaskFunction.TargetWarmReset, 0, 0));
        rig.World.Run(rig.ViaA.Nexus.Manage(TaskFunction.TargetColdReset, 0, 0));
        rig.ViaA.Attentions();
        Assert.Equal((1, Conflict), (resets, rig.ViaA.Run(Read(0, 1)).Code));
    }

    [Fact]
    public void A_change_that_cannot_be_stored_fails_and_one_that_was_overtaken_is_judged_again()
    {
        using var rig = new ScsiRig();
        rig.Store.Refusal = StoreOutcome.NoRoom;
        Assert.Equal(SenseCode.InsufficientRegistrationResources, rig.ViaB.Run(ReserveOut(Register, 0, 1)).Code);
        rig.Store.Refusal = null;
        rig.ViaB.Run(ReserveOut(Register, 0, 1)).Good();
        rig.Store[ScsiRig.LunId] = rig.Store[ScsiRig.LunId].Cleared();
        Assert.Equal(Conflict, rig.ViaB.Run(ReserveOut(Reserve, 1, type: 1)).Code);
        Assert.Equal([SenseCode.ReservationsPreempted], rig.ViaB.Attentions());
    }

    [Fact]
    public void A_LUN_takes_only_so_many_registrations()
    {
        using var rig = new ScsiRig();
        for (var host = 0; host < Reservations.RegistrationsMax / 2; host++)
        {
            rig.Open(rig.A, $"iqn.2026-01.example:{host}").Run(ReserveOut(Register, 0, 1, flags: 4)).Good();
        }

        Assert.Equal(SenseCode.InsufficientRegistrationResources, rig.ViaA.Run(ReserveOut(Register, 0, 1)).Code);
        Assert.Equal(8 + (8 * Reservations.RegistrationsMax), rig.ViaB.Run(ReadKeys).Good().Length);
    }

    [Fact]
    public void No_parameter_list_throws_and_a_refused_one_changes_nothing()
    {
        using var rig = new ScsiRig();
        var (random, succeeded) = (new Random(1), new HashSet<ReservationAction>());
        for (var round = 0; round < 4000; round++)
        {
            rig.World.Run(rig.Store.Replace(ScsiRig.LunId, rig.Store[ScsiRig.LunId].Cleared()));
            rig.ViaB.Attentions();
            Hold(rig.ViaB, 1, type: 1);
            var action = (ReservationAction)random.Next(8);
            var (cdb, list) = action == RegisterAndMove
                ? Move(1, 2, "iqn.a,i,0x000000000001")
                : ReserveOut(action, 1, 1, type: 1);
            list[random.Next(list.Length)] = (byte)random.Next(random.Next(2) == 0 ? 4 : 256);
            var before = rig.Store[ScsiRig.LunId];
            var code = rig.ViaB.Run(cdb, random.Next(8) == 0 ? list[..random.Next(list.Length)] : list).Code;
            Assert.True(code == SenseCode.None || ReferenceEquals(before, rig.Store[ScsiRig.LunId]));
            succeeded.UnionWith(code == SenseCode.None ? [action] : []);
        }

        Assert.Equal(8, succeeded.Count);
    }

    private static void Hold(Session session, ulong key, int type)
    {
        session.Run(ReserveOut(Register, 0, key)).Good();
        session.Run(ReserveOut(Reserve, key, type: type)).Good();
    }

    /// <summary>Names an initiator port on SP B.</summary>
    private static (string Cdb, byte[] List) Move(ulong key, ulong actionKey, string port, int flags = 0)
    {
        var name = Encoding.UTF8.GetBytes(port.PadRight((port.Length + 4) & ~3, '\0'));
        var head = Hex($"{key:X16} {actionKey:X16} 00 {flags:X2} 0002 {name.Length + 4:X8} 4500 {name.Length:X4}");
        return ($"5F 07 00 0000 {head.Length + name.Length:X8}", [.. head, .. name]);
    }
}
