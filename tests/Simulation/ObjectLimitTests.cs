using System.Collections.Immutable;
using Twinbay.Drivers.FrontEnd;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Drives;
using Twinbay.Firmware.Enablers;

namespace Twinbay.Tests.Simulation;

public sealed class ObjectLimitTests
{
    private readonly ArrayRig _rig = new(RaidLevel.Raid0, 1);

    [Fact]
    public void The_last_that_a_limit_allows_is_made_and_the_next_is_refused_with_nothing_committed()
    {
        var lun = _rig.State.Config.Luns[0];
        LunConfig Beside(ArrayConfig config, int index) =>
            lun with { Id = config.NextId + index, Name = $"n{index}", Number = null };
        ArrayConfig WithLuns(ArrayConfig config, IEnumerable<LunConfig> luns) =>
            config with { Luns = config.Luns.AddRange(luns), NextId = config.NextId + Limits.LunsMax };
        HostConfig Host(int index, int initiators) =>
            new($"n{index}", Many(initiators, each => $"iqn.2026-01.test:{index}-{each}"), null, null);

        Check(
            Limits.LunsMax, (config, count) => WithLuns(config, Many(count - 1, index => Beside(config, index))),
            name => new CreateLun(name, 1 << 20, null, Thick: false, null, SyncPolicy.Standard));
        Check(
            Limits.ClonesPerLunMax,
            (config, count) => WithLuns(
                config, Many(count, slot => Beside(config, slot) with { Cloning = new(lun.Id, slot, true, 1, false, default) })),
            name => new CreateClone(name, lun.Name, null, CopyRate.High));
        Check(
            Limits.SchedulesMax,
            (config, count) => config with
            {
                Schedules = Many(count, index => new ScheduleConfig($"n{index}", [lun.Id], Limits.IntervalMax, 1, Never)),
            },
            name => new CreateSchedule(name, [lun.Name], Limits.IntervalMax, 1));
        Check(
            Limits.PeersMax, (config, count) => config with { Peers = Many(count, index => new PeerConfig(Id(), $"n{index}")) },
            name => new AddPeer(name, Id(), ["10.9.9.9:3264"], new PairingKey(Id(), new string('a', 64))));
        Check(
            Limits.HostsMax, (config, count) => config with { Hosts = Many(count, index => Host(index, 0)) },
            name => new CreateHost(name, [], null, null));
        Check(
            Limits.InitiatorsPerHostMax, (config, count) => config with { Hosts = [Host(0, count)] },
            name => new AddInitiator("n0", $"iqn.2026-01.test:{name}"));
        Check(
            Limits.InitiatorsMax, (config, count) => config with { Hosts = Many(89, index => Host(index, count / 89)) },
            name => new AddInitiator("n0", $"iqn.2026-01.test:{name}"));
        Check(
            Limits.ExportsMax,
            (config, count) => config with
            {
                Groups = config.Groups.AddRange(
                [
                    new("many", false, [], Many(count - 1, number => new Export(number, lun.Id))),
                    new("last", false, [], []), new("past", false, [], []),
                ]),
            },
            name => new ExportLun(lun.Name, name, null));
        Check(
            Limits.TrustedKeysMax,
            (config, count) => config with { TrustedKeys = Many(count, index => new TrustedKey($"n{index}", $"{index}")) },
            name => new TrustKey(new TrustedKey(name, name)));
        Refused($"{Limits.DrivesMax}", new AddDrives(Limits.DrivesMax, Limits.DriveBytesMin));
        Refused("1 PiB", new GrowLun(lun.Name, Limits.LunBytesMax + 512));
        _rig.Inflate(config => config with { NextId = Limits.IdsMax });
        Refused($"{Limits.IdsMax}", new CreateLun("past", 1 << 20, null, Thick: false, null, SyncPolicy.Standard));
    }

    [Fact]
    public void Near_its_size_limit_the_configuration_keeps_room_for_what_must_not_fail()
    {
        const string Refusal = "The configuration would pass its limit of 7 MiB. Delete something first.";
        string RefusalToLeave(int roomKiB) => _rig.RefusalOf(config => config with
        {
            Labels = [new(LabelKind.Pool, _rig.Pool.Name, "title", new string('n', SystemArea.ConfigBytesMax - (roomKiB << 10)))],
        });

        Assert.Equal(Refusal, RefusalToLeave(roomKiB: 100));
        Assert.Null(RefusalToLeave(roomKiB: 200));

        // What adds no object may take half of the room that is kept, and no more.
        Assert.Null(RefusalToLeave(roomKiB: 100));
        Assert.Equal(Refusal, RefusalToLeave(roomKiB: 50));
        Refused(Refusal, new CreateHost("past", [], null, null));
        _rig.Sps.CutPower();
        _rig.Verify();
        _rig.Execute(new DeleteLabel(LabelKind.Pool, _rig.Pool.Name));
        _rig.Execute(new CreateHost("last", [], null, null));
    }

    [Fact]
    public void The_most_LUNs_snapshots_mirrors_hosts_and_exports_fit_together()
    {
        var (config, now) = (_rig.State.Config, DateTimeOffset.UnixEpoch.AddTicks(1));
        var leg = new LegConfig(Id(), 0, long.MaxValue, SyncScope.Marked, LegState.InStep)
        {
            Session = long.MaxValue,
            Claim = long.MaxValue,
            HeardThrough = long.MaxValue,
            RecoveryPoint = now,
        };
        var record = new ConfigRecord();
        record.Begin(config with
        {
            Luns = Many(Limits.LunsMax, id => config.Luns[0] with { Id = id, Name = $"volume-{id}", Number = id }),
            Snapshots = Many(Limits.SnapshotsMax, id => new SnapshotConfig(id, $"snapshot-{id}", now, [new(id / 4, 1L << 40)])),
            Mirrors = Many(Limits.ImagesMax, id => new MirrorConfig(Id(), $"mirror-{id}", 0, new(), [new(id, Id())], [leg, leg])),
            Hosts = Many(Limits.HostsMax, id => new HostConfig($"host-{id}", Many(2, _ => $"iqn.2026-01.test:{id}"), null, null)),
            Groups = Many(Limits.GroupsMax, id => new GroupConfig($"group-{id}", false, [], Many(64, at => new Export(at, id)))),
        });
        var headroom = (128 << 10) + (512 * Limits.ImagesMax * Limits.SecondariesMax);
        Assert.InRange(record.TightBytes, 4 << 20, SystemArea.ConfigBytesMax - headroom);
    }

    private static DateTimeOffset Never => DateTimeOffset.MaxValue;

    private static ImmutableList<T> Many<T>(int count, Func<int, T> make) => [.. Enumerable.Range(0, count).Select(make)];

    private Guid Id() => new(_rig.World.Random.Between(1, 1 << 30), 0, 0, new byte[8]);

    /// <param name="fill">Brings the array to that count.</param>
    private void Check(int limit, Func<ArrayConfig, int, ArrayConfig> fill, Func<string, AdminCommand> add)
    {
        var before = _rig.State.Config;
        _rig.Inflate(config => fill(config, limit - 1));
        _rig.Execute(add("last"));
        Refused($" {limit}", add("past"));
        _rig.Inflate(config => before with { NextId = config.NextId });
    }

    private void Refused(string text, AdminCommand command)
    {
        var sequence = _rig.State.Config.Sequence;
        Assert.Contains(text, _rig.Refusal(command));
        Assert.Equal(sequence, _rig.State.Config.Sequence);
    }
}
