using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Firmware.Enablers;

/// <summary>The gating table. A new feature is a row here and a folder under enablers/.</summary>
internal static class Features
{
    public static IReadOnlyList<Feature> All { get; } =
    [
        new(
            "access-control",
            command => command is CreateHost or AddInitiator or AddHostToGroup or SetHostChap { Chap: not null }
                || (command is CreateGroup group && !IsLocal(group.Name)),
            [
                new("hosts", config => config.Hosts.Count, (_, command) => command is CreateHost ? 1 : 0),
                new(
                    "storage-groups",
                    config => config.Groups.Count(group => !IsLocal(group.Name)),
                    (_, command) => command is CreateGroup ? 1 : 0),
            ]),
        new(
            "snapshots",
            command => command is CreateSnapshot or CreateView or CreateClone or CreateSchedule or RollBack,
            [
                new(
                    "snapshots",
                    config => config.Snapshots.Count - config.Mirrors.Count(mirror => mirror.GoldId is not null),
                    (_, command) => command is CreateSnapshot or RollBack { TakesRecovery: true } ? 1 : 0),
                new(
                    "views",
                    config => config.Luns.Count(lun => lun.View is not null),
                    (_, command) => command is CreateView ? 1 : 0),
                new(
                    "clones",
                    config => config.Luns.Count(lun => lun.Cloning is not null),
                    (_, command) => command is CreateClone ? 1 : 0),
                new("schedules", config => config.Schedules.Count, (_, command) => command is CreateSchedule ? 1 : 0),
            ]),
        Mirroring("mirror-sync", mode => mode == ReplicationMode.Sync),
        Mirroring("mirror-async", mode => mode != ReplicationMode.Sync),
        new(
            "san-copy",
            command => command is CreateSanCopy or StartSanCopy,
            [new("sessions", config => config.SanCopies.Count, (_, command) => command is CreateSanCopy ? 1 : 0)]),
        new(
            "qos",
            command => command is SetLimit { Iops: > 0 } or SetLimit { BytesPerSecond: > 0 },
            [
                new(
                    "limits",
                    config =>
                        config.Luns.Count(lun => lun.Limit is not null) + config.Groups.Count(each => each.Limit is not null),
                    (config, command) => HasLimit(config, (SetLimit)command) ? 0 : 1),
            ]),
        new(Analyzer.Sampler.Enabler, _ => false, []),
    ];

    public static Feature? Named(string enabler) => All.FirstOrDefault(feature => feature.Enabler == enabler);

    /// <summary>Refuses a command whose enabler is missing, or that would pass one of its limits.</summary>
    /// <param name="wayToGet">Says how to get an enabler, where there is no array to flash.</param>
    public static void Admit(ArrayConfig config, AdminCommand command, Func<string, string>? wayToGet = null)
    {
        foreach (var feature in All.Where(feature => feature.Gates(command)))
        {
            var name = feature.Enabler;
            var enabler = Require(config, name, wayToGet);
            foreach (var meter in feature.Meters)
            {
                if (meter.Adds(config, command) is > 0 and var more
                    && enabler.Manifest.LimitOn(meter.Name) is { } limit
                    && more > limit - meter.Count(config))
                {
                    throw new RefusedException(
                        Refusal.Conflict,
                        $"The enabler '{name}' limits {meter.Name} to {limit}, with {meter.Count(config)} in use. " +
                        "Delete some, or install one with a higher limit with `twinbay enabler flash FILE`.");
                }
            }
        }
    }

    public static Enabler Require(ArrayConfig config, string name, Func<string, string>? wayToGet = null) =>
        config.FindEnabler(name) ?? throw new RefusedException(
            Refusal.Conflict, $"This needs the enabler '{name}', which is not installed. {(wayToGet ?? WayToFlash)(name)}");

    private static Feature Mirroring(string enabler, Func<ReplicationMode, bool> covers) => new(
        enabler,
        command => ((command as CreateMirror)?.Mode ?? (command as SetMirror)?.Mode) is { } mode && covers(mode),
        [
            new(
                "images",
                config => config.Mirrors.Where(mirror => covers(mirror.Mode)).Sum(mirror => mirror.Members.Count),
                (_, command) => command is CreateMirror create ? create.Luns.Count : 0),
        ]);

    private static string WayToFlash(string name) =>
        $"`twinbay enabler show {name}` gives its package file; install that with `twinbay enabler flash FILE`.";

    private static bool HasLimit(ArrayConfig config, SetLimit set) =>
        (set.IsGroup ? config.Group(set.Name).Limit : config.Lun(set.Name).Limit) is not null;

    private static bool IsLocal(string group) => Names.Same(group, GroupNames.Local);
}
