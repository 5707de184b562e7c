using System.Collections.Immutable;
using Twinbay.Drivers.Snap;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Firmware.Stack;

/// <summary>A LUN's part in a mirror. A secondary has just the first leg.</summary>
internal sealed record MirrorPlan(Guid MirrorId, MirrorRole Role, MirrorMember Member, LegPlan First, LegPlan? Second)
{
    public IEnumerable<LegPlan> Legs => Second is null ? [First] : [First, Second];
}

internal sealed record LegPlan(Guid PeerId, int Slot, long Generation);

/// <summary>What the configuration asks of one LUN's layers.</summary>
/// <param name="Snapshots">Those whose saved chunks are to be kept.</param>
/// <param name="ShownImage">That of the snapshot which it is a view of, or is being rolled back to.</param>
internal sealed record LunPlan(
    LunConfig Lun, IReadOnlyList<SnapshotView> Snapshots, bool IsClosed, int? ShownImage, MirrorPlan? Mirror)
{
    /// <summary>The layers stay as they are while this and the mirror do.</summary>
    private (int Id, bool HasSnapshots, bool IsClosed, ViewConfig?, CloneConfig?, RestoreConfig?) Layers { get; } = (
        Lun.Id, Snapshots.Count > 0, IsClosed, Lun.View,
        Lun.Cloning is { } clone ? clone with { Rate = default } : null,
        Lun.Restore is { } restore ? restore with { Rate = default } : null);

    public bool HasShapeOf(LunPlan other) => Layers == other.Layers && Mirror == other.Mirror && Lun.Advisor == other.Lun.Advisor
        && Lun.VolumeIds() == other.Lun.VolumeIds();
}

internal static class FamilyPlan
{
    /// <summary>The families of one owner, by the id of their first LUN. Sources come before their views and clones.</summary>
    /// <param name="roots">Only these families; null for all.</param>
    public static Dictionary<int, List<LunPlan>> Of(ArrayConfig config, SpId owner, HashSet<int>? roots = null)
    {
        var owned = config.Luns.Where(lun => lun.Owner == owner).ToList();
        var luns = owned.Where(lun => roots?.Contains(RootOf(config, lun)) != false).ToDictionary(lun => lun.Id);
        var pinned = owned.Select(lun => lun.Restore).OfType<RestoreConfig>().Select(each => each.SnapshotId).ToHashSet();
        var guarding = config.Mirrors.Where(mirror => mirror.Secondary is not null).Select(mirror => mirror.GoldId).ToHashSet();
        Predicate<SnapshotMember> isHere = member => luns.ContainsKey(member.LunId);
        var snapshots = config.Snapshots.FindAll(snapshot => snapshot.Members.Exists(isHere))
            .Where(snapshot => snapshot.Failure is null || pinned.Contains(snapshot.Id))
            .OrderBy(snapshot => (snapshot.ImageId, snapshot.Failure is not null, !snapshot.IsGold))
            .SelectMany(snapshot => snapshot.Members, (snapshot, member) => (member.LunId, View: new SnapshotView(
                snapshot.ImageId, member.SizeBytes, snapshot.Failure is null, guarding.Contains(snapshot.Id))))
            .Where(each => luns.ContainsKey(each.LunId))
            .DistinctBy(each => (each.LunId, each.View.Id))
            .ToLookup(each => each.LunId, each => each.View);

        Predicate<MirrorMember> isMirroredHere = member => luns.ContainsKey(member.LunId);
        var mirrors = config.Mirrors.FindAll(mirror => !mirror.Legs.IsEmpty && mirror.Members.Exists(isMirroredHere))
            .SelectMany(MirrorPlans).ToDictionary(plan => plan.Member.LunId);
        SnapshotConfig? Shown(LunConfig lun) => config.SnapshotById(lun.View?.SnapshotId ?? lun.Restore?.SnapshotId);

        // A LUN is always younger than its source.
        return luns.Values.OrderBy(lun => lun.Id).GroupBy(lun => RootOf(config, lun)).ToDictionary(
            family => family.Key,
            family => family.Select(lun => new LunPlan(
                lun, [.. snapshots[lun.Id]], config.IsClosed(lun), Shown(lun)?.ImageId,
                mirrors.GetValueOrDefault(lun.Id))).ToList());
    }

    /// <summary>Brings one configuration's families to the next, and plans anew only those that the change concerns.</summary>
    public static void Update(Dictionary<int, List<LunPlan>> families, ArrayConfig before, ArrayConfig config, SpId owner)
    {
        var luns = Changed(before.Luns, config.Luns);
        var snapshots = Changed(before.Snapshots, config.Snapshots).Concat(

            // A rollback keeps a failed snapshot's chunks for all its LUNs.
            luns.Select(lun => config.SnapshotById(lun.Restore?.SnapshotId)).OfType<SnapshotConfig>());
        var ids = luns.Select(lun => lun.Id)
            .Concat(snapshots.SelectMany(snapshot => snapshot.Members, (_, member) => member.LunId))
            .Concat(Changed(before.Mirrors, config.Mirrors).SelectMany(mirror => mirror.Members, (_, member) => member.LunId));
        var roots = (
            from id in ids.Distinct()
            from each in new[] { before, config }
            let lun = each.LunById(id)
            where lun?.Owner == owner
            select RootOf(each, lun)).ToHashSet();
        foreach (var root in roots)
        {
            families.Remove(root);
        }

        foreach (var (root, family) in roots.Count == 0 ? [] : Of(config, owner, roots))
        {
            families[root] = family;
        }
    }

    /// <summary>Hosts wait for this, so it leaves alone the families that the snapshot does not concern.</summary>
    public static Dictionary<int,
        List<LunPlan>> With(Dictionary<int, List<LunPlan>> families, SnapshotConfig starting, bool isLive)
    {
        var sizes = starting.Members.ToDictionary(member => member.LunId, member => member.SizeBytes);
        LunPlan Add(LunPlan plan) => sizes.TryGetValue(plan.Lun.Id, out var size)
            ? new LunPlan(
                plan.Lun, [.. plan.Snapshots, new SnapshotView(starting.Id, size, isLive)], plan.IsClosed, plan.ShownImage,
                plan.Mirror)
            : plan;
        return families.ToDictionary(
            each => each.Key,
            each => each.Value.Exists(plan => sizes.ContainsKey(plan.Lun.Id)) ? each.Value.ConvertAll(Add) : each.Value);
    }

    private static List<T> Changed<T>(ImmutableList<T> before, ImmutableList<T> after) where T : class =>
        Splice<T>.Changes(before, after) is var (gone, come) ? [.. gone, .. come] : [];

    private static int RootOf(ArrayConfig config, LunConfig lun) =>
        lun.SourceId() is { } sourceId ? RootOf(config, config.LunById(sourceId)!) : lun.Id;

    private static IEnumerable<MirrorPlan> MirrorPlans(MirrorConfig mirror)
    {
        var legs = mirror.Legs.ConvertAll(leg => new LegPlan(leg.PeerId, leg.Slot, leg.Generation));
        return mirror.Members.Select(member =>
            new MirrorPlan(mirror.Id, mirror.Role, member, legs[0], legs.ElementAtOrDefault(1)));
    }
}
