using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Copies;
using Twinbay.Hal.Sim;

namespace Twinbay.Tests.Simulation;

public sealed class TwoCopyTests
{
    private const int MiB = 1 << 20;

    private readonly ReplicaRig _rig = new();

    public TwoCopyTests()
    {
        _rig.Execute(new AddDrives(1, 128 * MiB), new CreatePool("other", RaidLevel.Raid0, 1));
        _rig.Create("db", 16 * MiB);
        _rig.Write("db", 0, 4 * MiB, 1);
    }

    private SimDrive OtherDrive => _rig.Array.Chassis.Drives[_rig.Array.State.Config.Pool("other").DriveNames().Single()];

    [Theory]
    [InlineData((int)VolumeKind.Thin)]
    [InlineData((int)VolumeKind.Thick)]
    [InlineData((int)VolumeKind.Deduplicated)]
    public void A_LUN_that_is_made_with_two_copies_has_its_first_write_on_both(int kind)
    {
        var first = _rig.Array.Pool.Name;
        var create = new CreateLun("both", 2 * MiB, first, false, null, SyncPolicy.Always) { Spec = new(Kind: (VolumeKind)kind) };
        Assert.Contains("in another", _rig.Array.Refusal(create with { CopyPool = first }));
        _rig.Execute(create with { CopyPool = "other" });
        Assert.Null(_rig.Array.State.Config.Lun("both").Twin.Stale);
        _rig.Write("both", 0, MiB, 3);
        _rig.Array.Chassis.CutPower();
        _rig.Array.Wait(10);

        _rig.Execute(new SplitCopies(["both"], ["second"]));
        foreach (var lun in new[] { "both", "second" })
        {
            _rig.Expect(lun, 0, MiB, 3);
            _rig.Expect(lun, MiB, MiB, 0);
        }
    }

    [Fact]
    public void A_deduplicated_LUN_with_two_copies_goes_to_the_SP_of_either_heap()
    {
        var first = _rig.Array.Pool.Name;
        CreateLun Create(string name, string pool, SpId? owner = null) =>
            new(name, MiB, pool, false, owner, SyncPolicy.Always) { Spec = new(Kind: VolumeKind.Deduplicated) };
        foreach (var owner in new[] { SpId.A, SpId.B })
        {
            _rig.Execute(Create("there", "other", owner), Create("both", first) with { CopyPool = "other" });
            Assert.Equal(owner, _rig.Config("both").Owner);
            _rig.Execute(new DeleteLun("both"), new DeleteLun("there"));
        }

        _rig.Execute(Create("here", first, SpId.A), Create("there", "other", SpId.B));
        Assert.Contains("different SPs", _rig.Array.Refusal(Create("both", first) with { CopyPool = "other" }));
    }

    [Fact]
    public void A_LUN_outlives_a_pool_and_never_shows_the_stale_copy()
    {
        AddCopy(WritePriority.Latency);
        _rig.Execute(new SetCopies("db", Primary: "other"));
        var other = OtherDrive;
        other.Pull();
        _rig.Write("db", MiB, MiB, 2);
        Await(twin => twin.Stale is not null);
        _rig.Expect("db", MiB, MiB, 2);

        _rig.Array.Drives.ForEach(drive => drive.Pull());
        other.Insert();
        _rig.Array.Wait(5);
        Assert.False(_rig.Read("db", MiB, MiB).IsGood);
        Assert.NotNull(_rig.Array.Refusal(new DeleteCopy("db", _rig.Array.Pool.Name)));

        _rig.Array.Drives.ForEach(drive => drive.Insert());
        Await(twin => twin.Stale is null);
        _rig.Execute(new DeleteCopy("db", _rig.Array.Pool.Name));
        _rig.Expect("db", 0, MiB, 1);
        _rig.Expect("db", MiB, MiB, 2);
    }

    [Fact]
    public void A_copy_is_not_current_while_it_has_no_room_for_a_write_in_the_log()
    {
        // The other pool is left with room for just the data that is on the drives.
        AddCopy(WritePriority.Latency);
        var other = _rig.Array.State.Pools[_rig.Array.State.Config.Pool("other").Id];
        _rig.Execute(
            new CreateLun("filler", other.SizeBytes - other.UsedBytes, "other", Thick: true, SpId.A, SyncPolicy.Standard),
            new DeleteCopy("db", "other"));
        _rig.Array.Wait(2);
        _rig.Execute(new AddCopy("db", new CopySpec("other"), CopyRate.High, WritePriority.Latency));

        // The cache holds a write for as long as its host stays busy.
        for (var writes = 0; writes < 50; writes++)
        {
            _rig.WriteUnflushed("db", 12 * MiB, 512, 2);
            _rig.Array.Wait(0.02);
            Assert.NotNull(_rig.Config("db").Twin.Stale);
        }

        Assert.Equal(IoStatus.NoSpace, _rig.Array.State.Luns[_rig.Config("db").Id].Resync.Problem);
        _rig.Execute(new DeleteLun("filler"));
        Await(twin => twin.Stale is null);
        _rig.Execute(new DeleteCopy("db", _rig.Array.Pool.Name));
        _rig.Expect("db", 12 * MiB, 512, 2);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void With_one_copy_stalled_writes_follow_the_priority(bool latency)
    {
        AddCopy(latency ? WritePriority.Latency : WritePriority.Redundancy);
        OtherDrive.Slowness = 1_000_000;

        // More than the cache holds.
        var write = _rig.BeginWrite("db", 0, 8 * MiB, 2);
        _rig.Array.Wait(25);
        Assert.Equal(latency, write.IsCompleted);
        Assert.True(!latency || write.GetResult().IsGood);
    }

    [Fact]
    public void Validation_finds_and_repairs_a_block_that_one_copy_has_lost()
    {
        _rig.Write("db", 8 * MiB, ReplicaRig.Block, 9);
        AddCopy(WritePriority.Latency);
        var (drive, block) = (OtherDrive, new byte[ReplicaRig.Block]);
        foreach (var offset in drive.WrittenOffsets())
        {
            drive.Peek(offset, block);
            if (block.All(value => value == 9))
            {
                drive.Damage(offset, block.Length);
            }
        }

        Assert.Equal([1, 0, 0], new[] { Unrepaired(repairs: false), Unrepaired(repairs: true), Unrepaired(repairs: false) });
    }

    [Fact]
    public void Validation_passes_over_an_unmap_that_a_crash_left_on_one_copy_only()
    {
        AddCopy(WritePriority.Latency);
        for (var write = 1; write < 16; write++)
        {
            _rig.Write("db", 0, 2 * MiB, 4);
            _rig.Array.Wait(8);
            _rig.Unmap("db", ReplicaRig.Block, MiB);
            _rig.Array.Chassis.Board(SpId.B).AtWrite(write, _rig.Array.Sps.KillBoth, SimWrite.Drive);
            var (powerOns, end) = (_rig.Array.Sps.PowerOns, _rig.Array.World.Now + TimeSpan.FromSeconds(8));
            _rig.Array.World.RunUntil(() =>
                _rig.Array.Sps.Up.Count > 0 && (_rig.Array.Sps.PowerOns > powerOns || _rig.Array.World.Now > end));
            _rig.Array.Chassis.Board(SpId.B).ClearTrap();
            Assert.Equal(0, Unrepaired(repairs: false));
        }
    }

    [Fact]
    public void An_image_keeps_a_last_block_that_the_LUN_fills_in_part()
    {
        _rig.Create("odd", MiB + 512);
        _rig.Write("odd", MiB, 512, 3);
        _rig.Array.Chassis.Devices.Add("/image", new SimDrive(_rig.Array.Chassis, 2 * MiB));
        _rig.Execute(new MigrateLun("odd", new CopySpec { Image = "/image" }, CopyRate.High));
        _rig.Array.Wait(5);
        Assert.Equal(VolumeKind.Image, _rig.Config("odd").Volume.Kind);
        _rig.Expect("odd", MiB, 512, 3);
    }

    [Fact]
    public void A_compressed_LUN_takes_no_new_segment_after_each_crash()
    {
        _rig.Execute(new MigrateLun("db", new CopySpec("other", VolumeKind.Compressed), CopyRate.High));
        var used = new List<long>();
        for (var crash = 0; crash < 3; crash++)
        {
            _rig.Array.Wait(10);
            _rig.Write("db", (8 + crash) * MiB, ReplicaRig.Block, 5);
            _rig.Array.Sps.CutPower();
            _rig.Array.Wait(10);
            _rig.Expect("db", (8 + crash) * MiB, ReplicaRig.Block, 5);
            used.Add(_rig.Array.State.Pools[_rig.Array.State.Config.Pool("other").Id].UsedBytes);
        }

        Assert.Single(used.Distinct());
    }

    [Fact]
    public void A_LUN_that_becomes_a_clone_is_its_old_self_or_the_clone_after_any_power_cut()
    {
        for (var write = 1; write < 12; write++)
        {
            var (name, isArmed) = ($"lun{write}", true);
            _rig.Create(name, 16 * MiB);
            _rig.Write(name, 0, ReplicaRig.Block, 7);
            _rig.Array.Sps.Up[0].Board.AtWrite(write, () => (isArmed ? _rig.Array.Sps.CutPower : (Action)(() => { }))());
            _rig.Array.World.Run(_rig.Array.Sps.Execute(new CreateClone(name, "db", null, CopyRate.High, Replaces: true)));
            isArmed = false;
            _rig.Array.Wait(15);
            var isClone = _rig.Config(name).Cloning is not null;
            _rig.Execute(isClone ? [new FractureClones([name])] : []);
            _rig.Expect(name, 0, ReplicaRig.Block, (byte)(isClone ? 1 : 7));
            _rig.Execute(new DeleteLun(name));
        }
    }

    private long Unrepaired(bool repairs)
    {
        var blocks = 0L;
        for (long? offset = 0; offset is { } at;)
        {
            var page = _rig.Array.Ask(new ValidateCopies("db", at, repairs));
            (blocks, offset) = (blocks + page.Unrepaired, page.NextOffset);
        }

        return blocks;
    }

    private void AddCopy(WritePriority priority)
    {
        _rig.Execute(new AddCopy("db", new CopySpec("other"), CopyRate.High, priority));
        Await(twin => twin.Stale is null);
        _rig.Array.Wait(2);
    }

    private void Await(Func<TwinConfig, bool> condition) =>
        _rig.Array.World.Run(_rig.Array.Sps.AwaitState("the copies", state => condition(state.Config.Lun("db").Twin)));
}
