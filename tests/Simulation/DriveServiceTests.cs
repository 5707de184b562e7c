using Twinbay.Drivers.Common;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Drives;
using Twinbay.Hal.Sim;

namespace Twinbay.Tests.Simulation;

/// <summary>The array's LUN is on SP A, and the model judges every reply to its host.</summary>
public sealed class DriveServiceTests
{
    private const long DriveBytes = 32 << 20;

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public void An_SP_with_no_path_to_any_drive_works_through_its_peer(int sp)
    {
        var rig = new ArrayRig(RaidLevel.Raid5, 3);
        var before = rig.State.Config;
        rig.Drives.ForEach(drive => drive.SetPath((SpId)sp, up: false));
        rig.Write(8, 1000);
        rig.Execute(new SetPool("pool", CopyRate.Medium, null, null));
        rig.Wait(20);
        rig.Verify();
        Assert.All(rig.State.Drives.Values, drive => Assert.Equal([(SpId)sp], drive.Redirected));

        rig.Sps.CutPower();
        rig.Verify();
        rig.Drives.ForEach(drive => drive.SetPath((SpId)sp, up: true));
        rig.Wait(3);
        Assert.All(rig.State.Drives.Values, drive => Assert.Empty(drive.Redirected));
        Assert.Equal(before.Luns, rig.State.Config.Luns);
        Assert.Equal(before.Pools[0].Members(), rig.State.Config.Pools[0].Members());
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    [InlineData(2)]
    public void A_drive_that_returns_during_a_degraded_read_counts_as_no_damage(int index)
    {
        var rig = new ArrayRig(RaidLevel.Raid5, 3);
        rig.Drives[index].Pull();
        rig.Wait(3);
        rig.Drives.ForEach(drive => drive.Slowness = 500);
        rig.Drives[index].Insert();
        for (var reads = 0; reads < 20; reads++)
        {
            rig.Read(0, ArrayRig.LunSectors);
        }

        rig.Drives.ForEach(drive => drive.Slowness = 1);
        rig.AwaitPool();
        Assert.Equal(0, rig.State.Pools[rig.Pool.Id].Repaired);
    }

    [Fact]
    public void A_cut_interconnect_leaves_the_SP_that_has_paths_serving()
    {
        var rig = new ArrayRig(RaidLevel.Raid5, 3);
        rig.Sps.HoldsOff = true;
        foreach (var sp in new[] { SpId.A, SpId.B })
        {
            rig.Drives.ForEach(drive => drive.SetPath(sp, up: false));
            rig.Wait(2);
            rig.Chassis.Interconnect.IsCut = true;
            rig.Wait(20);
            Assert.Equal(sp.Peer(), Assert.Single(rig.Sps.Alive).Board.Sp);
            rig.Write(0, 64);
            rig.Drives.ForEach(drive => drive.SetPath(sp, up: true));
            (rig.Chassis.Interconnect.IsCut, rig.Sps.HoldsOff) = (false, false);
            rig.Verify();
            rig.Sps.HoldsOff = true;
        }
    }

    [Theory]
    [InlineData(0, 2)]
    [InlineData(1, 2)]
    [InlineData(5, 3)]
    public void Every_drive_can_be_copied_off_under_writes_and_thrown_away(int level, int drives)
    {
        var rig = new ArrayRig((RaidLevel)level, drives);
        rig.Execute(new AddDrives(drives, DriveBytes));
        foreach (var slot in rig.Pool.Drives.ToList())
        {
            rig.Execute(new CopyOffDrive(slot, To: null));
            rig.Write(24, 700);
            rig.AwaitPool();
            Assert.Equal(DriveCondition.Retired, rig.State.Drives[slot].Condition);
            rig.Execute(new DeleteDrive(slot));
        }

        rig.Sps.CutPower();
        rig.Verify();
        Assert.Equal(0, rig.World.Run(rig.Keeper.Scrub(rig.Pool)));
        Assert.All(rig.State.Config.Pools[0].Members(), member => Assert.Equal(1, member.Admission));
    }

    [Fact]
    public void A_successor_that_fails_costs_a_pool_with_no_redundancy_nothing()
    {
        var rig = new ArrayRig(RaidLevel.Raid0, 1);
        rig.Execute(new AddDrives(1, DriveBytes));
        rig.Chassis.Drives["d1"].Slowness = 100;
        rig.Execute(new CopyOffDrive("d0", "d1"));
        rig.Chassis.Drives["d1"].Die();
        rig.Write(0, 512);
        rig.AwaitPool();
        rig.Verify();
        Assert.Equal(["d0"], rig.Pool.Drives);
        Assert.True(rig.State.Config.Drive("d1").Retired);
    }

    [Fact]
    public void A_drive_with_many_bad_sectors_is_copied_off_by_itself()
    {
        var rig = new ArrayRig(RaidLevel.Raid1, 2);
        rig.Execute(new AddDrives(1, DriveBytes));
        var worn = rig.Chassis.Drives["d0"];
        worn.WrittenOffsets(SystemArea.Bytes).TakeLast(2 * DriveWatch.MediaErrorsOfWornDrive).ToList()
            .ForEach(worn.MakeBadSector);
        rig.World.Run(rig.Keeper.Scrub(rig.Pool));
        rig.AwaitPool();
        Assert.Equal(["d2", "d1"], rig.Pool.Drives);
        rig.Chassis.Drives["d1"].Pull();
        rig.Verify();
    }

    [Fact]
    public void A_worn_drive_leaves_the_last_spare_to_a_failed_one()
    {
        var rig = new ArrayRig(RaidLevel.Raid1, 3);
        rig.Execute(new SetPool("pool", null, null, SpareDelay: TimeSpan.FromSeconds(30)));
        rig.Execute(new AddDrives(1, DriveBytes));
        rig.Chassis.Drives["d2"].Die();
        rig.Wait(3);
        var worn = rig.Chassis.Drives["d0"];
        worn.WrittenOffsets(SystemArea.Bytes).TakeLast(2 * DriveWatch.MediaErrorsOfWornDrive).ToList()
            .ForEach(worn.MakeBadSector);
        rig.Read(0, ArrayRig.LunSectors);
        rig.AwaitPool();
        Assert.Equal(["d0", "d1", "d3"], rig.Pool.Drives);
        Assert.Contains(rig.Events(), each => each.Text.Contains("needs the spare first"));
    }

    [Fact]
    public void A_pool_that_lost_too_many_drives_stays_failed_among_blanks_until_its_own_return()
    {
        var rig = new ArrayRig(RaidLevel.Raid5, 3);
        var lost = rig.Pool.Drives.Take(2).ToDictionary(slot => slot, slot => rig.Chassis.Drives[slot]);
        foreach (var (slot, drive) in lost)
        {
            drive.Pull();
            rig.Chassis.Drives.Remove(slot);
            rig.Chassis.AddDrive(slot, DriveBytes);
        }

        rig.Execute(new AddDrives(2, DriveBytes));
        rig.Wait(30);
        Assert.Equal(PoolCondition.Failed, rig.State.Pools[rig.Pool.Id].Condition);
        foreach (var (slot, drive) in lost)
        {
            rig.Chassis.Drives[slot] = drive;
            drive.Insert();
        }

        rig.AwaitPool();
        rig.Verify();
    }

    [Fact]
    public void A_bad_sector_on_a_survivor_ends_the_rebuild_with_the_lost_block_named()
    {
        var rig = new ArrayRig(RaidLevel.Raid1, 2);
        var survivor = rig.Chassis.Drives["d1"];
        survivor.MakeBadSector(survivor.WrittenOffsets(SystemArea.Bytes).Last(offset => offset < DriveBytes / 4 * 3));
        rig.Chassis.Drives["d0"].Die();
        rig.Execute(new AddDrives(1, DriveBytes));
        rig.AwaitPool();
        var (lastBlock, config) = ((ArrayRig.LunSectors / 8) - 1, rig.State.Config);
        Assert.Equal([new LostRange(config.Luns[0].Id, lastBlock * 4096L, 4096)], config.Pools[0].Lost);
        rig.Read(0, lastBlock * 8);
    }

    [Fact]
    public void A_full_pool_takes_more_once_it_has_grown()
    {
        var rig = new ArrayRig(RaidLevel.Raid5, 3);
        var pool = rig.State.Pools[rig.Pool.Id];
        rig.Execute(new CreateLun("filler", pool.SizeBytes - pool.UsedBytes, "pool", Thick: true, null, SyncPolicy.Standard));
        rig.Execute(new AddDrives(4, DriveBytes));
        Assert.Contains("sets of 3", rig.Refusal(new GrowPool("pool", 4)));
        rig.Execute(new GrowPool("pool", 3));
        rig.GrowLun(4 * ArrayRig.LunSectors);
        rig.Write(3 * ArrayRig.LunSectors, 1024);
        rig.AwaitPool();
        Assert.Equal(6, rig.Pool.Drives.Count);
        rig.Drives[0].Pull();
        rig.Drives[4].Pull();
        rig.Sps.CutPower();
        rig.Verify();
        rig.Read(3 * ArrayRig.LunSectors, 1024);
    }

    [Fact]
    public void A_scheduled_scrub_mends_damage_that_no_host_reads()
    {
        var rig = new ArrayRig(RaidLevel.Raid1, 2);
        rig.Drives[0].Damage(rig.Drives[0].WrittenOffsets(SystemArea.Bytes).Last(offset => offset < DriveBytes / 4 * 3), 100);
        rig.Execute(new SetPool("pool", null, TimeSpan.FromMinutes(1), null));
        rig.Wait(30);
        Assert.Equal(0, rig.State.Pools[rig.Pool.Id].Repaired);
        rig.Wait(40);
        Assert.Equal(1, rig.State.Pools[rig.Pool.Id].Repaired);
    }

    [Theory]
    [InlineData(0, 16)]
    [InlineData(1, 4)]
    [InlineData(2, 1)]
    public void Throttled_work_takes_its_share_of_the_time(int rate, int seconds)
    {
        var world = new SimWorld(1);
        world.Run(Work(new Throttle(world.Loop, () => (CopyRate)rate)));
        Assert.Equal(seconds, world.Now.TotalSeconds, precision: 1);

        async Op Work(Throttle throttle)
        {
            for (var step = 0; step < 10; step++)
            {
                await world.Loop.Delay(TimeSpan.FromSeconds(0.1));
                await throttle.Rest();
            }
        }
    }
}
