namespace Twinbay.Firmware.Configuration;

/// <summary>
/// How LUNs depend on each other. A family is a LUN with its clones and the views of either. It shares one log, whose order
/// keeps its data and its maps in step, so it moves between the SPs as a whole.
/// </summary>
internal static class Families
{
    /// <summary>The LUN that this one is a view or a clone of.</summary>
    public static int? SourceId(this LunConfig lun) => lun.View?.SourceId ?? lun.Cloning?.SourceId;

    /// <summary>Sources come before their views and clones.</summary>
    public static List<LunConfig> FamilyOf(this ArrayConfig config, LunConfig lun)
    {
        while (lun.SourceId() is { } sourceId)
        {
            lun = config.LunById(sourceId)!;
        }

        List<LunConfig> family = [lun];
        family.AddRange(config.ClonesOf(lun));
        family.AddRange(family.SelectMany(config.ViewsOf).ToList());
        return family;
    }

    public static IEnumerable<LunConfig> ClonesOf(this ArrayConfig config, LunConfig source) =>
        config.Luns.Where(lun => lun.Cloning?.SourceId == source.Id);

    public static IEnumerable<LunConfig> ViewsOf(this ArrayConfig config, LunConfig source) =>
        config.Luns.Where(lun => lun.View?.SourceId == source.Id);

    /// <summary>The oldest first, failed ones too.</summary>
    public static IEnumerable<SnapshotConfig> SnapshotsOf(this ArrayConfig config, LunConfig lun) =>
        config.Snapshots.Where(snapshot => snapshot.MemberOf(lun.Id) is not null);

    public static SnapshotMember? MemberOf(this SnapshotConfig snapshot, int lunId) =>
        snapshot.Members.Find(member => member.LunId == lunId);

    /// <summary>Ids rise along the list, but for those of gold snapshots, which are young and so near its end.</summary>
    public static SnapshotConfig? SnapshotById(this ArrayConfig config, int? id)
    {
        for (int low = 0, high = config.Snapshots.Count - 1; id > 0 && low <= high;)
        {
            var middle = (low + high) / 2;
            var snapshot = config.Snapshots[middle];
            if (snapshot.Id == id)
            {
                return snapshot;
            }

            (low, high) = !snapshot.IsGold && snapshot.Id < id ? (middle + 1, high) : (low, middle - 1);
        }

        return id is null ? null : config.Snapshots.FindLast(snapshot => snapshot.Id == id);
    }

    /// <summary>The LUNs that are being rolled back to it.</summary>
    public static IEnumerable<LunConfig> RollingBackTo(this ArrayConfig config, SnapshotConfig snapshot) =>
        config.Luns.Where(lun => lun.Restore?.SnapshotId == snapshot.Id);

    /// <summary>The ids of the snapshots that a view shows or a rollback reads.</summary>
    public static IEnumerable<int?> SnapshotsInUse(this ArrayConfig config) =>
        config.Luns.SelectMany(lun => new[] { lun.View?.SnapshotId, lun.Restore?.SnapshotId });

    /// <summary>Whether this view or clone is being copied back to its source.</summary>
    public static bool IsRestoringSource(this ArrayConfig config, LunConfig lun) =>
        lun.SourceId() is { } sourceId && config.LunById(sourceId)!.Restore?.FromLunId == lun.Id;

    /// <summary>Whether it answers hosts with NOT READY.</summary>
    public static bool IsClosed(this ArrayConfig config, LunConfig lun) =>
        lun is { Cloning.IsFractured: false } or { IsIncoming: true }
        || (lun.View is { } view && config.SnapshotById(view.SnapshotId) is not { Failure: null })
        || config.IsRestoringSource(lun)
        || config.MirrorOf(lun) is { Role: MirrorRole.Secondary };
}
