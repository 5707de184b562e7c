using Twinbay.Firmware;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Enablers;
using Twinbay.Firmware.Management;
using Twinbay.Hal;

namespace Twinbay.Loader.Plans;

/// <summary>What `boot` builds in a new chassis.</summary>
/// <param name="Name">Null if the user chose none.</param>
internal sealed record ChassisPlan(string? Name, long CacheBytes, IReadOnlyList<AdminCommand> Commands)
{
    public static ChassisPlan Default { get; } = new(null, NvramSizing.CacheBytesDefault,
    [
        new AddDrives(5, 32L << 30),
        new CreatePool("pool0", RaidLevel.Raid5, 5),
        new CreateLun("lun0", 1L << 30, "pool0", Thick: false, SpId.A, SyncPolicy.Standard),
        new CreateGroup(GroupNames.Local, AdmitsLoopback: true),
        new ExportLun("lun0", GroupNames.Local, 0),
    ]);

    /// <summary>Ceph has its own redundancy.</summary>
    public static ChassisPlan OnCeph { get; } = Default with
    {
        Commands = [new AddDrives(1, 128L << 30), new CreatePool("pool0", RaidLevel.Raid0, 1), .. Default.Commands.Skip(2)],
    };

    /// <summary>The shipped enablers that the array starts with.</summary>
    public IReadOnlyList<string> Enablers { get; init; } = [.. ShippedEnablers.All];

    public ArrayPlan Array => new(Name ?? "twinbay", Commands) { Enablers = ShippedEnablers.WithRequirements(Enablers) };

    /// <summary>A sentence for each step, with no secret in it.</summary>
    public IEnumerable<string> Describe() =>
    [
        $"array {Array.Name}, with {Sizes.Format(CacheBytes)} of write cache for each SP",
        .. Array.Enablers.Select(enabler => $"enabler {enabler}"),
        .. Commands.Select(Describe),
    ];

    private static string Describe(AdminCommand command) => Names.Printable(command switch
    {
        AddDrives add => $"{add.Count} sparse drives of {Sizes.Format(add.SizeBytes)}",
        AttachDrive attach => $"drive {attach.Path}{(attach.Erase ? ", erased" : "")}",
        CreatePool pool => $"pool {pool.Name}: RAID {(int)pool.Level} on {pool.DriveCount} drives",
        CreateLun lun => $"LUN {lun.Name}: {Sizes.Format(lun.SizeBytes)}, {(lun.Thick ? "thick" : "thin")}, " +
            $"in {lun.Pool ?? "the first pool"}, on {(lun.Owner is { } sp ? $"SP {sp}" : "either SP")}, " +
            $"sync {ApiJson.Spell(lun.Sync)}",
        CreateHost host => $"host {host.Name}: {string.Join(", ", host.Initiators.DefaultIfEmpty("no initiator"))}" +
            (host.Chap is { } chap ? $", CHAP user {chap.User}" : "") +
            (host.MutualChap is { } mutual ? $", mutual CHAP user {mutual.User}" : ""),
        CreateGroup group => $"storage group {group.Name}{(group.AdmitsLoopback ? ", admitting loopback" : "")}",
        AddHostToGroup add => $"  host {add.Host}",
        ExportLun export => $"  LUN {export.Name}{(export.Number is { } number ? $" as number {number}" : "")}",
        TrustKey { Key: TrustedKey key } => $"trusted key {key.Name}: {key.Fingerprint}",
        _ => command.GetType().Name,
    });
}
