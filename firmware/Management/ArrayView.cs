using System.Net;
using System.Net.Sockets;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Firmware.Management;

/// <summary>The array at one instant, with what it takes to describe thousands of its objects in linear time.</summary>
internal sealed class ArrayView(ArrayState state, IReadOnlyList<IPEndPoint> portals)
{
    private ILookup<int, (GroupConfig Group, int Number)>? _exports;
    private Dictionary<int, LunConfig>? _luns;
    private Dictionary<int, SnapshotConfig>? _snapshots;
    private ILookup<int?, LunConfig>? _views;
    private ILookup<int?, LunConfig>? _rollbacks;
    private ILookup<string?, SnapshotConfig>? _scheduled;
    private ILookup<int, MirrorConfig>? _mirrors;
    private ILookup<int?, MirrorConfig>? _guards;

    public ArrayState State => state;

    public ArrayConfig Config => state.Config;

    public IReadOnlyList<IPEndPoint> Portals => portals;

    public LunConfig LunWithId(int id) => (_luns ??= Config.Luns.ToDictionary(lun => lun.Id))[id];

    public PoolConfig PoolOf(LunConfig lun) => Config.Pools.First(pool => pool.Id == lun.PoolId);

    public LunConfig? SourceOf(LunConfig lun) => lun.SourceId() is { } id ? LunWithId(id) : null;

    public bool IsRestoringSource(LunConfig lun) => SourceOf(lun)?.Restore?.FromLunId == lun.Id;

    public SnapshotConfig? SnapshotWithId(int? id) =>
        id is null ? null : (_snapshots ??= Config.Snapshots.ToDictionary(snapshot => snapshot.Id)).GetValueOrDefault(id.Value);

    public IEnumerable<LunConfig> ViewsOn(SnapshotConfig snapshot) =>
        (_views ??= Config.Luns.ToLookup(lun => lun.View?.SnapshotId))[snapshot.Id];

    public IEnumerable<LunConfig> RollingBackTo(SnapshotConfig snapshot) =>
        (_rollbacks ??= Config.Luns.ToLookup(lun => lun.Restore?.SnapshotId))[snapshot.Id];

    public IEnumerable<SnapshotConfig> TakenBy(ScheduleConfig schedule) =>
        (_scheduled ??= Config.Snapshots.ToLookup(snapshot => snapshot.Schedule))[schedule.Name];

    public List<LunConfig> LunsOf(MirrorConfig mirror) => [.. mirror.Members.Select(member => LunWithId(member.LunId))];

    public MirrorConfig? MirrorOf(LunConfig lun)
    {
        _mirrors ??= Config.Mirrors.SelectMany(mirror => mirror.Members, (mirror, member) => (mirror, member))
            .ToLookup(pair => pair.member.LunId, pair => pair.mirror);
        return _mirrors[lun.Id].FirstOrDefault();
    }

    public MirrorConfig? GuardedBy(SnapshotConfig snapshot) =>
        (_guards ??= Config.Mirrors.ToLookup(mirror => mirror.GoldId))[snapshot.Id].FirstOrDefault();

    public IEnumerable<(GroupConfig Group, int Number)> ExportsOf(LunConfig lun)
    {
        _exports ??= Config.Groups.SelectMany(group => group.Exports, (group, export) => (group, export))
            .ToLookup(pair => pair.export.LunId, pair => (pair.group, pair.export.Number));
        return _exports[lun.Id];
    }

    /// <summary>
    /// The serving SP's URL, then its peer's; none unless the LUN is exported. The group `local` has precedence.
    /// </summary>
    public IReadOnlyList<string> UrlsOf(LunConfig lun)
    {
        var (group, number) = ExportsOf(lun).OrderBy(export => !Names.Same(export.Group.Name, GroupNames.Local)).FirstOrDefault();
        var server = state.Luns[lun.Id].Server;
        return group is null ? [] : [Url(server), Url(server.Peer())];

        string Url(SpId sp) => $"iscsi://{Authority(portals[(int)sp], group.AdmitsLoopback)}/{Config.TargetName}/{number}";
    }

    /// <summary>An "any" address cannot be dialled, so one that the group's hosts can reach stands in.</summary>
    private static string Authority(IPEndPoint portal, bool overLoopback)
    {
        if (!portal.Address.Equals(IPAddress.Any) && !portal.Address.Equals(IPAddress.IPv6Any))
        {
            return portal.ToString();
        }

        var loopback = portal.AddressFamily == AddressFamily.InterNetwork ? "127.0.0.1" : "[::1]";
        return $"{(overLoopback ? loopback : Dns.GetHostName())}:{portal.Port}";
    }
}
