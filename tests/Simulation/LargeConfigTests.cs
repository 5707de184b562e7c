using System.Collections.Immutable;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Drives;
using Twinbay.Firmware.Stack;
using Twinbay.Hal.Sim;

namespace Twinbay.Tests.Simulation;

/// <summary>A change to a large configuration costs what the change is, and is as safe as one to a small one.</summary>
public sealed class LargeConfigTests
{
    private const int Block = IDrive.BlockBytes;

    private static readonly RecordKey Key = new(Guid.Empty, RecordKind.Configuration);

    [Fact]
    public void The_blocks_that_are_said_to_differ_turn_each_record_into_the_next_and_are_few()
    {
        const int Steps = 150;
        var (config, record, random) = (Sample(luns: 300, snapshots: 1200), new ConfigRecord(), new Random(1));
        var (stored, written, whole) = (new byte[SystemArea.ConfigBytesMax], 0, 0);
        for (var step = 0; step <= Steps; step++)
        {
            config = Edit(config, random.Next(), random.Next());
            record.Begin(config);
            record.LayOut(SystemArea.ConfigBytesMax);
            var (bytes, changed) = record.Finish(Key, step);
            changed.ForEach(run => bytes[run].CopyTo(stored.AsMemory(run)));
            Assert.True(Envelope.TryOpen(stored, Key, out var sequence, out var json) && sequence == step);
            Assert.True(step % 25 != 0
                || FirmwareJson.Write(config).AsSpan().SequenceEqual(FirmwareJson.Write(FirmwareJson.Read<ArrayConfig>(json))));
            (written, whole) = (written + (step == 0 ? 0 : changed.Sum(run => bytes[run].Length)), bytes.Length);
        }

        Assert.InRange(whole, 60 * Block, 100 * Block);
        Assert.InRange(written / Steps, Block, 6 * Block);
    }

    [Fact]
    public void A_change_plans_what_a_fresh_start_would_and_leaves_the_other_families_alone()
    {
        var (config, random) = (Sample(luns: 24, snapshots: 40), new Random(2));
        var plans = FamilyPlan.Of(config, SpId.A);
        for (var step = 0; step < 400; step++)
        {
            var (before, kept) = (config, plans.Values.ToList());
            FamilyPlan.Update(plans, before, config = Edit(config, random.Next(), random.Next()), SpId.A);
            Assert.Equal(Describe(FamilyPlan.Of(config, SpId.A)), Describe(plans));
            Assert.InRange(plans.Values.Except(kept).Count(), 0, 4);
        }

        static List<string> Describe(Dictionary<int, List<LunPlan>> families) =>
        [
            .. families.OrderBy(each => each.Key).SelectMany(
                each => each.Value, (family, plan) => $"{family.Key}: {plan} {string.Join(' ', plan.Snapshots)}"),
        ];
    }

    [Fact]
    public void A_power_cut_at_any_write_of_a_change_leaves_it_whole_or_absent()
    {
        var rig = LargeRig();
        var cuts = 0;
        for (var write = 1; write == cuts + 1; write++)
        {
            // This brings the new leader's drive to where it takes only differences.
            rig.Verify();
            rig.Execute(new SetLabel(LabelKind.Lun, rig.State.Config.Luns[0].Name, $"title{write}", null));
            rig.Wait(1);
            var before = rig.State.Config.Hosts;
            rig.Sps.Alive.ToList().ForEach(sp => sp.Board.AtWrite(write, Strike, SimWrite.Drive));
            var answer = rig.World.Run(rig.Sps.Execute(new DeleteHost(before[before.Count / 2].Name)));
            rig.Sps.Alive.ToList().ForEach(sp => sp.Board.ClearTrap());
            rig.Sps.CutPower();
            var names = rig.State.Config.Hosts.ConvertAll(host => host.Name);
            var expected = answer.Succeeded || names.Count < before.Count ? before.RemoveAt(before.Count / 2) : before;
            Assert.Equal(expected.Select(host => host.Name), names);
        }

        Assert.InRange(cuts, 4, 12);

        void Strike()
        {
            cuts++;
            rig.Sps.CutPower();
        }
    }

    [Fact]
    public void A_scrub_mends_the_blocks_that_changes_leave_alone()
    {
        var rig = LargeRig();
        var (offset, block, damaged) = (SystemArea.ConfigOffset + (20 * Block), new byte[Block], new byte[Block]);
        rig.Drives[0].Damage(offset, Block);
        rig.Drives[0].Peek(offset, damaged);
        rig.Execute(new DeleteHost(rig.State.Config.Hosts[^1].Name));
        rig.Drives[0].Peek(offset, block);
        Assert.Equal(damaged, block);

        rig.Execute(new ScrubPool(rig.Pool.Name));
        rig.World.Run(rig.Sps.AwaitState("the scrub", state => !state.Config.Pools[0].ScrubDue));
        rig.Drives[0].Damage(offset + SystemArea.TwinDistance, Block);
        var hosts = rig.State.Config.Hosts.Count;
        rig.Sps.CutPower();
        Assert.Equal(hosts, rig.State.Config.Hosts.Count);
    }

    [Fact]
    public void A_drive_that_missed_a_change_gets_all_of_the_next()
    {
        var rig = LargeRig(drives: 2);
        var hosts = rig.State.Config.Hosts;
        rig.Drives[1].Pull();
        rig.Execute(new DeleteHost(hosts[100].Name));
        rig.Drives[1].Insert();
        rig.AwaitPool();
        rig.Execute(new DeleteHost(hosts[^1].Name));
        rig.Sps.CutPower();
        rig.Drives[0].Pull();
        Assert.Equal(hosts.Count - 2, rig.State.Config.Hosts.Count);
    }

    private static ArrayRig LargeRig(int drives = 1)
    {
        var rig = new ArrayRig(drives == 1 ? RaidLevel.Raid0 : RaidLevel.Raid1, drives);
        rig.Inflate(WithHosts);
        return rig;
    }

    private static ArrayConfig WithHosts(ArrayConfig config) => config with
    {
        Hosts = [.. Enumerable.Range(0, 600).Select(host => new HostConfig($"h{host}", [$"iqn.{host:D200}"], null, null))],
    };

    private static ArrayConfig Sample(int luns, int snapshots) => new()
    {
        Id = Guid.Empty,
        Name = "array",
        TargetName = "target",
        Luns = [.. Enumerable.Range(1, luns).Select(Lun)],
        NextId = luns + 1,
        Snapshots = [.. Enumerable.Range(1, snapshots).Select(id => Snapshot(id, 1 + (id % luns)))],
        NextSnapshotId = snapshots + 1,
    };

    private static LunConfig Lun(int id) =>
        new(id, Guid.Empty, $"lun{id}", 0, 1 << 30, true, SyncPolicy.Standard, (SpId)(id % 2));

    private static SnapshotConfig Snapshot(int id, params int[] luns) =>
        new(id, $"snapshot{id}", DateTimeOffset.UnixEpoch, [.. luns.Distinct().Select(lun => new SnapshotMember(lun, 1 << 30))]);

    private static ArrayConfig Edit(ArrayConfig config, int kind, int pick)
    {
        var (lun, other) = (config.Luns[pick % config.Luns.Count], config.Luns[pick / 7 % config.Luns.Count]);
        var (snapshot, family) = (config.Snapshots[pick % config.Snapshots.Count], config.FamilyOf(lun));
        var source = config.LunById(snapshot.Members[0].LunId);
        var leg = new LegConfig(Guid.Empty, 0, pick, SyncScope.Marked, LegState.InStep);
        ArrayConfig Adding(LunConfig added) => config with { Luns = config.Luns.Add(added), NextId = config.NextId + 1 };
        ArrayConfig Changing(ImmutableList<SnapshotConfig> snapshots) =>
            config with { Snapshots = snapshots, NextSnapshotId = config.NextSnapshotId + 1 };
        return (kind % 9) switch
        {
            0 => Adding(Lun(config.NextId)),
            1 => Adding(Lun(config.NextId) with { Owner = source.Owner, View = new(source.Id, snapshot.Id, 1) }),
            2 when lun.Cloning is not null => config.WithLun(lun.Id, each => each with { Cloning = null }),
            2 => Adding(Lun(config.NextId) with { Owner = lun.Owner, Cloning = new(family[0].Id, 0, true, 1, false, default) }),
            3 => family.Aggregate(config, (next, each) => next.WithLun(each.Id, now => now with { Owner = now.Owner.Peer() })),
            4 => Changing(
                config.Snapshots.RemoveAt(0).Add(Snapshot(config.NextSnapshotId, family[0].Id, config.FamilyOf(other)[0].Id))),
            5 => Changing(config.Snapshots.Replace(snapshot, snapshot with { Failure = SnapshotFailure.NoSpace })),
            6 => config.WithLun(
                source.Id, each => each with { Restore = each.Restore is null ? new(1, default, snapshot.Id, null) : null }),
            7 when config.MirrorOf(lun) is { } mirror => config with { Mirrors = config.Mirrors.Remove(mirror) },
            7 => config with
            {
                Mirrors = config.Mirrors.Add(new(Guid.NewGuid(), "m", default, new(), [new(lun.Id, Guid.Empty)], [leg])),
            },
            _ => config.WithLun(lun.Id, each => each with { SizeBytes = each.SizeBytes + 512 }),
        };
    }
}
