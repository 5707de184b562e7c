using Twinbay.Drivers.FrontEnd.Scsi;
using static Twinbay.Tests.FrontEnd.Scsi.Cdbs;

namespace Twinbay.Tests.FrontEnd.Scsi;

public sealed class BlockCommandTests
{
    [Theory]
    [InlineData("0A 000005 02", "08 000005 02")]
    [InlineData("2A 00 00000005 00 0002", "28 00 00000005 00 0002")]
    [InlineData("AA 00 00000005 00000002", "A8 00 00000005 00000002")]
    [InlineData("8E 02 0000000000000005 00000002", "88 00 0000000000000005 00000002")]
    public void What_one_SP_writes_the_other_reads(string write, string read)
    {
        using var rig = new ScsiRig();
        rig.ViaB.Run(write, Sectors(1, 2)).Good();
        Assert.Equal(Sectors(0, 1, 2, 0), rig.Disk.Bytes[(4 * 512)..(8 * 512)]);
        Assert.Equal(Sectors(1, 2), rig.ViaA.Run(read).Good());
        rig.ViaA.Run(write, Sectors(3, 4)).Good();
        Assert.Equal(Sectors(3, 4), rig.ViaB.Run(read).Good());
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void The_largest_transfer_is_split_for_the_device(bool forwarded)
    {
        using var rig = new ScsiRig();
        var data = new byte[8 << 20];
        new Random(1).NextBytes(data);
        rig.Via(forwarded).Run(Write(3, 16384), data).Good();
        Assert.True(data.AsSpan().SequenceEqual(rig.Via(forwarded).Run(Read(3, 16384)).Good()));
        Assert.Equal("WWWWWWWWRRRRRRRR", rig.Disk.Log);
    }

    [Theory]
    [InlineData("88 00 000000000000A000 00000001", 0x052100)]
    [InlineData("88 00 FFFFFFFFFFFFFFFF 00000002", 0x052100)]
    [InlineData("8A 00 000000000000A001 00000000", 0x052100)]
    [InlineData("88 00 0000000000000000 00004001", 0x052400)]
    [InlineData("28 20 00000000 00 0001", 0x052400)]
    [InlineData("28 00 00000000 00 0001 04", 0x052400)]
    [InlineData("93 00 0000000000000000 00008001", 0x052400)]
    [InlineData("93 00 0000000000000000 00000000", 0x052400)]
    [InlineData("93 18 0000000000000000 00000001", 0x052400)]
    [InlineData("93 01 0000000000000000 00000001", 0x050E03)]
    [InlineData("89 00 0000000000000000 00000001", 0x052400)]
    [InlineData("89 00 0000000000000000 00000000", 0x052400)]
    [InlineData("2F 04 00000000 00 0001", 0x052400)]
    [InlineData("9E 12 000000000000A000 00000018", 0x052100)]
    [InlineData("9E 1F", 0x052400)]
    [InlineData("1B 00 00 00 02", 0x052400)]
    [InlineData("04", 0x052000)]
    public void A_bad_command_is_refused_without_touching_the_device(string cdb, int code)
    {
        using var rig = new ScsiRig();
        Assert.Equal((SenseCode)code, rig.ViaA.Run(cdb, Sectors(1)).Code);
        Assert.Equal(rig.ViaA.Run(cdb, Sectors(1)).Sense, rig.ViaB.Run(cdb, Sectors(1)).Sense);
        Assert.Equal("", rig.Disk.Log);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Lengths_that_disagree_leave_the_transport_its_residual(bool forwarded)
    {
        using var rig = new ScsiRig();
        var session = rig.Via(forwarded);
        Assert.Equal(1024, session.Run(Write(0, 2), Sectors(1)).Task.CommandBytes);
        Assert.Equal(512, session.Run(Write(2, 1), Sectors(2, 3)).Task.CommandBytes);
        Assert.Equal(SenseCode.InvalidFieldInInformationUnit, session.Run(Write(3, 1), new byte[200]).Code);
        Assert.Equal(Sectors(1, 0, 2, 0), rig.Disk.Bytes[..2048]);
        var cut = session.Run(Read(0, 2), expected: 200);
        Assert.Equal((200, 1024), (cut.Good().Length, cut.Task.CommandBytes));
    }

    [Fact]
    public void A_write_whose_data_the_transport_dropped_fails()
    {
        using var rig = new ScsiRig();
        var task = new ScsiTask { DataOutDropped = true };
        Hex(Write(0, 1)).CopyTo(task.Cdb, 0);
        rig.World.Run(rig.ViaA.Nexus.Execute(task));
        Assert.Equal(ScsiStatus.CheckCondition, task.Status);
        Assert.Equal(Hex("24 00 00 C0 000A"), task.Sense[12..18]);
    }

    [Theory]
    [InlineData("2A 00 00000000 00 0001", 1, "W", "WF")]
    [InlineData("2A 08 00000000 00 0001", 1, "WF", "WF")]
    [InlineData("28 00 00000000 00 0001", 0, "R", "R")]
    [InlineData("2E 00 00000000 00 0001", 1, "WRF", "WRF")]
    [InlineData("2F 00 00000000 00 0001", 0, "RF", "RF")]
    [InlineData("AF 02 00000000 00000001", 1, "RF", "RF")]
    [InlineData("8F 00 0000000000000000 00000001", 0, "RF", "RF")]
    [InlineData("35", 0, "F", "F")]
    [InlineData("91", 0, "F", "F")]
    [InlineData("1B", 0, "F", "F")]
    [InlineData("41 00 00000000 00 0008", 1, "Z", "ZF")]
    [InlineData("93 09 0000000000000000 00000008", 0, "Z", "ZF")]
    [InlineData("89 00 0000000000000000 00000001", 2, "RW", "RWF")]
    [InlineData("89 08 0000000000000000 00000001", 2, "RWF", "RWF")]
    [InlineData("8B 00 0000000000000000 00000001", 1, "RW", "RWF")]
    public void Commands_flush_when_they_promise_durability(string cdb, int sectors, string standard, string always)
    {
        foreach (var (syncAlways, log) in new[] { (false, standard), (true, always) })
        {
            using var rig = new ScsiRig(syncAlways: syncAlways, diskBytes: 1 << 20);
            rig.ViaB.Run(cdb, new byte[sectors * 512]);
            Assert.Equal(log, rig.Disk.Log);
        }
    }

    [Fact]
    public void Device_errors_become_sense_and_return_no_data()
    {
        using var rig = new ScsiRig();
        foreach (var session in new[] { rig.ViaA, rig.ViaB })
        {
            rig.Disk.Status = IoStatus.Unreadable;
            var failed = session.Run(Read(0, 1));
            Assert.Equal(Hex("F0 00 03 00000000 0A 00000000 11 00 00 000000"), failed.Sense);
            Assert.Equal((0, 0), (failed.Data.Length, failed.Task.CommandBytes));
            session.Run(TestUnitReady).Good();
            rig.Disk.Status = IoStatus.NoSpace;
            Assert.Equal(0x072707, (int)session.Run(Write(0, 1), Sectors(1)).Code);
            rig.Disk.Status = IoStatus.Offline;
            Assert.Equal(0x020403, (int)session.Run(Read(0, 1)).Code);
            Assert.Equal(0x020403, (int)session.Run(TestUnitReady).Code);
            Assert.Equal(SenseCode.SelfTestFailed, session.Run("1D 04").Code);
            (rig.Disk.Status, rig.Disk.FlushStatus) = (IoStatus.Ok, IoStatus.Offline);
            Assert.Equal(0x020403, (int)session.Run(Long(0x8A, 0, 1, flags: 8), Sectors(1)).Code);
        }
    }

    [Theory]
    [InlineData(0x88, 803, 1, 803)]
    [InlineData(0x88, 799, 2, 800)]
    [InlineData(0x88, 3, 16384, 800)]
    [InlineData(0x8F, 808, 16384, 12000)]
    [InlineData(0x8F, 12007, 16384, 12007)]
    [InlineData(0x88, 12008, 16377, 28384)]
    public void A_medium_error_names_the_first_sector_that_cannot_be_read(int opcode, int lba, int sectors, int damaged)
    {
        using var rig = new ScsiRig();
        rig.Disk.Damaged.AddRange([100, 1500, 3548]);
        Assert.Equal(Hex($"F0 00 03 {damaged:X8} 0A 00000000 1100"), rig.ViaA.Run(Long(opcode, lba, sectors)).Sense[..14]);
        Assert.InRange(rig.Disk.Log.Length, 1, 24);
        rig.ViaB.Run(SelectControl(descriptorSense: true, writeProtect: false)).Good();
        Assert.Equal(Hex($"72 03 1100 000000 0C 000A8000 {damaged:X16}"), rig.ViaB.Run(Long(opcode, lba, sectors)).Sense);
    }

    [Fact]
    public void The_fixed_format_names_no_sector_past_32_bits()
    {
        var (sense, data) = (new Sense(SenseCode.UnrecoveredReadError, Detail: 2), new byte[ScsiTask.SenseBytesMax]);
        Assert.Equal(Hex("F0 00 03 FFFFFFFF"), data[..sense.Encode(data, descriptorFormat: false, uint.MaxValue - 1)][..7]);
        Assert.Equal(Hex("70 00 03 00000000"), data[..sense.Encode(data, descriptorFormat: false, uint.MaxValue)][..7]);
    }

    [Fact]
    public void A_miscompare_names_the_first_byte_that_differs()
    {
        using var rig = new ScsiRig();
        var data = Sectors(0, 0, 9, 9);
        data[700] = 1;
        Assert.Equal(Hex("F0 00 0E 000002BC 0A 00000000 1D 00 00 000000"), rig.ViaB.Run(CompareAndWrite(0, 2), data).Sense);
        Assert.Equal("R", rig.Disk.Log);

        rig.Disk.Bytes[0x180005] = 1;
        Assert.Equal(Hex("00180005"), rig.ViaA.Run(Long(0x8F, 0, 4096, flags: 2), new byte[2 << 20]).Sense[3..7]);
        Assert.Equal(Hex("00000005"), rig.ViaA.Run(Long(0x8F, 0, 4096, flags: 6), Sectors(0)).Sense[3..7]);
        rig.ViaA.Run(Long(0x8F, 0, 3072, flags: 6), Sectors(0)).Good();
        rig.ViaA.Run(Long(0x8F, 0, 4096)).Good();
    }

    [Fact]
    public void Orwrite_merges_bits()
    {
        using var rig = new ScsiRig();
        rig.ViaA.Run(Write(0, 2), Sectors(0x11, 0x20)).Good();
        rig.ViaB.Run(Long(0x8B, 0, 2), Sectors(0x03, 0x04)).Good();
        Assert.Equal(Sectors(0x13, 0x24), rig.Disk.Bytes[..1024]);
    }

    [Fact]
    public void Write_same_repeats_its_pattern_and_lets_the_loop_turn()
    {
        using var rig = new ScsiRig();
        var writing = rig.ViaA.Start(Long(0x93, 1, 5000, flags: 8), Sectors(7));
        Assert.Equal("W", rig.Disk.Log);
        rig.World.Run(writing).Good();
        Assert.Equal((512, 5000 * 512), (Array.IndexOf(rig.Disk.Bytes, (byte)7), rig.Disk.Bytes.AsSpan().Count((byte)7)));
    }

    [Fact]
    public void Unmapped_ranges_show_in_the_LBA_status()
    {
        using var rig = new ScsiRig(syncAlways: true);
        rig.ViaA.Run(Write(0, 4), Sectors(1, 2, 3, 4)).Good();
        rig.ViaB.Run(Unmap((1, 1), (ScsiRig.LunSectors, 0), (3, 100))).Good();
        Assert.Equal("WFZZF", rig.Disk.Log);
        var expected = "00000034 00000000 0000000000000001 00000001 01000000 0000000000000002 00000001 00000000"
            + "0000000000000003 00009FFD 01000000";
        Assert.Equal(Hex(expected), rig.ViaB.Run("9E 12 0000000000000001 00001000").Good());
        Assert.Equal(Hex("00000014 00000000 0000000000000003 00009FFD 01000000"), rig.ViaA.Run(Long(0x9E, 3, 24, 0x12)).Good());
    }

    [Fact]
    public void A_bad_unmap_list_changes_nothing()
    {
        using var rig = new ScsiRig();
        Assert.Equal(SenseCode.LbaOutOfRange, rig.ViaA.Run(Unmap((0, 8), (ScsiRig.LunSectors, 1))).Code);
        Assert.Equal(SenseCode.InvalidFieldInParameterList, rig.ViaA.Run(Unmap([.. Enumerable.Repeat((0L, 1), 257)])).Code);
        Assert.Equal(SenseCode.InvalidFieldInParameterList, rig.ViaA.Run(Unmap([.. Enumerable.Repeat((0L, 40000), 27)])).Code);
        Assert.Equal(SenseCode.ParameterListLengthError, rig.ViaA.Run(Unmap((0, 8)).Cdb, new byte[12]).Code);
        Assert.Equal("", rig.Disk.Log);
    }

    [Fact]
    public void A_thick_LUN_offers_no_thin_provisioning()
    {
        using var rig = new ScsiRig(thin: false);
        Assert.Equal(Hex("0000000000009FFF 00000200 00 03 00"), rig.ViaA.Run(Long(0x9E, 0, 15, 0x10)).Good());
        Assert.Equal(Hex("00 00 0007 00 80 83 86 8F B0 B1"), rig.ViaA.Run("12 01 00 00FF").Good());
        Assert.Equal(new byte[16], rig.ViaA.Run("12 01 B0 00FF").Good()[20..36]);
        Assert.Equal(Hex("00 01 0000"), rig.ViaA.Run("A3 0C 01 42 0000 000000FF").Good());
        Assert.Equal(SenseCode.InvalidOperationCode, rig.ViaB.Run(Unmap((0, 8))).Code);
        Assert.Equal(SenseCode.InvalidFieldInCdb, rig.ViaB.Run(Long(0x93, 0, 8, flags: 8), Sectors(0)).Code);
        Assert.Equal(Hex("0000A000 00"), rig.ViaA.Run(Long(0x9E, 0, 24, 0x12)).Good()[16..21]);
    }
}
