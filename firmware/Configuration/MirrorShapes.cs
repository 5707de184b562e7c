using System.Collections.Immutable;
using System.Runtime.CompilerServices;

namespace Twinbay.Firmware.Configuration;

/// <summary>Finds and edits mirrors and their legs.</summary>
internal static class MirrorShapes
{
    private static readonly ConditionalWeakTable<ImmutableList<MirrorConfig>, Dictionary<int, MirrorConfig>> ByLun = [];

    public static MirrorConfig? MirrorById(this ArrayConfig config, Guid id) => config.Mirrors.Find(mirror => mirror.Id == id);

    public static MirrorConfig? MirrorOf(this ArrayConfig config, LunConfig lun) =>
        ByLun.GetValue(
            config.Mirrors,
            mirrors => mirrors.SelectMany(mirror => mirror.Members, (mirror, member) => (member.LunId, mirror)).ToDictionary())
        .GetValueOrDefault(lun.Id);

    /// <summary>In the order of its members.</summary>
    public static List<LunConfig> LunsOf(this ArrayConfig config, MirrorConfig mirror) =>
        [.. mirror.Members.Select(member => config.LunById(member.LunId)!)];

    public static LegConfig? LegTo(this MirrorConfig mirror, Guid peerId) => mirror.Legs.Find(leg => leg.PeerId == peerId);

    public static string PeerName(this ArrayConfig config, Guid peerId) =>
        config.Peers.Find(peer => peer.Id == peerId)?.Name ?? peerId.ToString();

    /// <summary>The mirror that has it as its gold snapshot.</summary>
    public static MirrorConfig? GuardedBy(this ArrayConfig config, SnapshotConfig snapshot) =>
        config.Mirrors.Find(mirror => mirror.GoldId == snapshot.Id);

    public static bool HasUsableImage(this ArrayConfig config, MirrorConfig mirror) =>
        mirror.Secondary?.Joining is null && config.HoldsInstant(mirror);

    /// <summary>Of all its LUNs but those that are joining.</summary>
    public static bool HoldsInstant(this ArrayConfig config, MirrorConfig mirror) =>
        mirror.Secondary is not { IsWhole: false } || config.SnapshotById(mirror.GoldId) is { Failure: null };

    public static bool IsJoining(this MirrorConfig mirror, int lunId) => mirror.Secondary?.Joining?.Contains(lunId) == true;

    public static int ImageCount(this ArrayConfig config) => config.Mirrors.Sum(mirror => mirror.Members.Count);

    public static bool IsRestoring(this ArrayConfig config, MirrorConfig mirror) =>
        config.LunsOf(mirror).Exists(lun => lun.Restore is not null);

    /// <summary>Hosts' writes wait for this leg's secondary.</summary>
    public static bool Sends(this MirrorConfig mirror, LegConfig leg) => mirror.Mode == ReplicationMode.Sync && leg.IsLive;

    public static ArrayConfig WithLeg(
        this ArrayConfig config, Guid mirrorId, Guid peerId, Func<MirrorConfig, LegConfig, LegConfig> change) =>
        config.WithMirror(mirrorId, mirror => mirror.WithLeg(peerId, leg => change(mirror, leg)));

    public static MirrorConfig WithLegs(this MirrorConfig mirror, Func<LegConfig, LegConfig> change) =>
        mirror.Legs.Aggregate(mirror, (next, leg) => next.WithLeg(leg.PeerId, change));

    /// <summary>Returns the same configuration if the mirror has gone, or the change returns it as it is.</summary>
    public static ArrayConfig WithMirror(this ArrayConfig config, Guid id, Func<MirrorConfig, MirrorConfig> change)
    {
        var index = config.Mirrors.FindIndex(mirror => mirror.Id == id);
        return index >= 0 && change(config.Mirrors[index]) is var changed && changed != config.Mirrors[index]
            ? config with { Mirrors = config.Mirrors.SetItem(index, changed) }
            : config;
    }

    public static MirrorConfig WithLeg(this MirrorConfig mirror, Guid peerId, Func<LegConfig, LegConfig> change) =>
        mirror.LegTo(peerId) is { } leg && change(leg) is var changed && changed != leg
            ? mirror with { Legs = mirror.Legs.Replace(leg, changed) }
            : mirror;
}
