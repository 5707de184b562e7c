using Twinbay.Drivers.FrontEnd.Scsi;
using static Twinbay.Tests.FrontEnd.Scsi.Cdbs;

namespace Twinbay.Tests.FrontEnd.Scsi;

public sealed class ModeTests
{
    [Theory]
    [InlineData(false, "04")]
    [InlineData(true, "00")]
    public void The_caching_page_tells_the_truth(bool syncAlways, string enabled)
    {
        using var rig = new ScsiRig(syncAlways: syncAlways);
        Assert.Equal(Hex($"1F 00 10 08 0000A000 00000200 08 12 {enabled}"), rig.ViaB.Run("1A 00 08 00 0F").Good());
        Assert.Equal(Hex($"001A 00 10 0000 0000 08 12 {enabled}"), rig.ViaA.Run("5A 08 08 00 000000 000B").Good());
    }

    [Fact]
    public void What_was_sensed_can_be_selected_but_fixed_fields_cannot_change()
    {
        using var rig = new ScsiRig();
        var list = rig.ViaA.Run("5A 10 3F 00 000000 0100").Good();
        var select = $"55 10 0000000000 {list.Length:X4}";
        rig.ViaB.Run(select, list).Good();
        Assert.Empty(rig.ViaA.Attentions());
        Assert.Equal(SenseCode.ParameterListLengthError, rig.ViaB.Run($"55 10 0000000000 {list.Length - 1:X4}", list).Code);

        const int WriteCacheEnable = 8 + 16 + 12 + 2, WriteProtect = 8 + 16 + 12 + 20 + 4;
        (list[WriteCacheEnable], list[WriteProtect]) = (0, 8);
        Assert.Equal(Hex($"26 00 00 80 {WriteCacheEnable:X4}"), rig.ViaB.Run(select, list).Sense[12..]);
        rig.ViaB.Run(Write(0, 1), Sectors(1)).Good();
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Changes_reach_both_SPs_and_last_until_a_reset(bool forwarded)
    {
        using var rig = new ScsiRig();
        var (changer, other) = (rig.Via(forwarded), rig.Via(!forwarded));
        changer.Run(SelectControl(descriptorSense: true, writeProtect: true)).Good();
        Assert.Equal([SenseCode.ModeParametersChanged], other.Attentions());
        foreach (var session in new[] { changer, other })
        {
            Assert.Equal(Hex("72 07 27 02 00000000"), session.Run(Write(0, 1), Sectors(1)).Sense);
            Assert.Equal(SenseCode.SoftwareWriteProtected, session.Run(Unmap((0, 8))).Code);
            Assert.Equal(0x90, session.Run("1A 00 3F 00 04").Good()[2]);
            session.Run(Read(0, 1)).Good();
        }

        rig.World.Run(other.Nexus.Manage(TaskFunction.LogicalUnitReset, 0, 0));
        Assert.Equal([SenseCode.LunWasReset], changer.Attentions());
        changer.Run(Write(0, 1), Sectors(1)).Good();
        Assert.Equal(0x70, changer.Run("FF").Sense[0]);
    }

    [Fact]
    public void News_of_changed_mode_parameters_keeps_the_fixed_format()
    {
        using var rig = new ScsiRig();
        rig.ViaA.Run(SelectControl(descriptorSense: true, writeProtect: false)).Good();
        rig.Apply(rig.Lun with { SizeBytes = 1 << 20 });
        var newcomer = new Session(rig.World, rig.B.OpenNexus("iqn.new", isid: 1, overLoopback: true));
        Outcome[] news = [newcomer.Run(TestUnitReady), rig.ViaB.Run(TestUnitReady), rig.ViaB.Run(TestUnitReady)];
        Assert.Equal(
            [(SenseCode.PowerOnOrReset, 0x70), (SenseCode.CapacityChanged, 0x72), (SenseCode.ModeParametersChanged, 0x70)],
            news.Select(each => (each.Code, (int)each.Sense[0])));
    }

    [Fact]
    public void No_host_can_change_a_read_only_LUN_or_lift_its_protection()
    {
        using var rig = new ScsiRig();
        rig.Apply(rig.Lun with { ReadOnly = true });
        foreach (var session in new[] { rig.ViaA, rig.ViaB })
        {
            Assert.Equal([SenseCode.ModeParametersChanged], session.Attentions());
            session.Run(SelectControl(descriptorSense: false, writeProtect: false)).Good();
            Assert.Equal(0x90, session.Run("1A 00 3F 00 04").Good()[2]);
            Assert.All(
                (string[])["0A", "2A", "2E", "41", "42", "89", "8A", "8B", "8E", "93", "AA", "AE"],
                cdb => Assert.Equal(SenseCode.WriteProtected, session.Run(cdb).Code));
            session.Run(Read(0, 1)).Good();
        }

        Assert.Equal("DRDR", rig.Disk.Log);
    }

    [Fact]
    public void The_SPs_agree_after_a_change_crosses_a_reset()
    {
        using var rig = new ScsiRig();
        var (select, list) = SelectControl(descriptorSense: true, writeProtect: false);
        var change = rig.ViaA.Start(select, list);
        rig.World.Run(rig.ViaB.Nexus.Manage(TaskFunction.LogicalUnitReset, 0, 0));
        rig.World.Run(change);
        Assert.Equal((0x70, 0x70), (rig.ViaA.Run("FF").Sense[0], rig.ViaB.Run("FF").Sense[0]));
    }

    [Fact]
    public void A_rebooted_SP_learns_write_protection_and_keeps_it_through_a_takeover()
    {
        using var rig = new ScsiRig();
        rig.ViaA.Run(SelectControl(descriptorSense: false, writeProtect: true)).Good();
        rig.A.PeerLost();
        var rebooted = new ScsiTarget(rig.World.Loop, rig.Buffers, SpId.B, rig.FromB, rig.Store);
        rebooted.Apply(rig.A.View);
        rig.Settle();
        rig.FromB.IsCut = true;
        rebooted.Apply(ScsiRig.ViewOf(rig.Lun with { Server = SpId.B }));
        rebooted.Attach(ScsiRig.LunId, rig.Disk);
        Assert.Equal(SenseCode.SoftwareWriteProtected, rig.Open(rebooted).Run(Write(0, 1), Sectors(1)).Code);
    }
}
