using Twinbay.Drivers.FrontEnd;
using Twinbay.Firmware;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Mirrors;

namespace Twinbay.Perf.Scale;

/// <summary>
/// Adds thin LUNs, snapshots or mirrors to the default array in one commit. Until they are used, they are only records in the
/// configuration, so the result is the same as that of thousands of commands.
/// </summary>
internal sealed record Populate(Func<ArrayConfig, ArrayConfig> Edit) : LeaderRequest<bool>
{
    /// <summary>LUN N is named for that number, is exported as it, and belongs to <see cref="OwnerOf"/> it.</summary>
    public static Populate LunsUpTo(int count) => new(config =>
    {
        var luns = Enumerable.Range(1, count - 1).Select(number => config.Luns[0] with
        {
            Id = config.NextId + number - 1,
            Identity = Guid.NewGuid(),
            Name = $"lun{number}",
            Number = number,
            Owner = OwnerOf(number),
        }).ToList();
        var exports = config.Groups[0].Exports.AddRange(luns.Select(lun => new Export(lun.Number!.Value, lun.Id)));
        return config with
        {
            Luns = config.Luns.AddRange(luns),
            Groups = [config.Groups[0] with { Exports = exports }],
            NextId = config.NextId + luns.Count,
        };
    });

    /// <summary>The first LUN gets none.</summary>
    public static Populate Snapshots(int count) => new(config => config with
    {
        Snapshots = config.Snapshots.AddRange(
            from index in Enumerable.Range(0, count)
            let lun = config.Luns[1 + (index % (config.Luns.Count - 1))]
            select new SnapshotConfig(
                config.NextSnapshotId + index, $"snapshot{index}", DateTimeOffset.UtcNow, [new(lun.Id, lun.SizeBytes)])),
        NextSnapshotId = config.NextSnapshotId + count,
    });

    /// <summary>Pairs the array, and mirrors each of so many LUNs after the first. The first syncs are yet to come.</summary>
    public static Populate Mirrors(PeerConfig peer, IReadOnlyList<Guid> ids, MirrorRole role) => new(config =>
    {
        var mirrors = ids.Zip(config.Luns.Skip(1), (id, lun) => new MirrorConfig(
            id, lun.Name, ReplicationMode.Sync, new() { Rate = CopyRate.High }, [new MirrorMember(lun.Id, Key: id)], []));
        var followed = new LegConfig(peer.Id, 0, config.Sequence, SyncScope.Full, LegState.InStep) { Claim = config.Sequence };
        return config with
        {
            Peers = [peer],
            Mirrors =
            [
                .. mirrors.Select(mirror => role == MirrorRole.Primary
                    ? MirrorMaking.WithLeg(mirror, peer.Id, config.Sequence, heardThrough: 0, skipsFirstSync: false)
                    : mirror with { Legs = [followed], Secondary = new(IsWhole: false) }),
            ],
        };
    });

    public static SpId OwnerOf(int number) => (SpId)(number % 2);

    protected override async Op<bool> Run(Leader leader)
    {
        await leader.Change(Edit);
        return true;
    }
}
