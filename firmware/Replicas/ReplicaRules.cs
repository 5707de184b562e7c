using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;

namespace Twinbay.Firmware.Replicas;

/// <summary>The refusals that several commands share.</summary>
internal static class ReplicaRules
{
    public static void Require(bool condition, string otherwise)
    {
        if (!condition)
        {
            throw new RefusedException(Refusal.Conflict, otherwise);
        }
    }

    /// <summary>Looks up the members of one instant. A name given twice counts once.</summary>
    public static List<LunConfig> Group(IReadOnlyList<string> names, string kind, Func<string, LunConfig> find) =>
        names.Count is < 1 or > Limits.LunsPerInstantMax
            ? throw new RefusedException(Refusal.Invalid, $"Name 1 to {Limits.LunsPerInstantMax} {kind}s, not {names.Count}.")
            : [.. names.Select(find).DistinctBy(lun => lun.Id)];

    public static void CheckNotRestoring(LunConfig lun) => Require(
        lun.Restore is null,
        $"LUN {lun.Name} is being {(lun.Restore?.SnapshotId is null ? "reverse-synced" : "rolled back")}. " +
        $"Wait until that ends; `twinbay lun show {lun.Name}` shows how far it is.");

    public static void CheckNotCopiedBack(ArrayConfig config, LunConfig lun) => Require(
        !config.IsRestoringSource(lun), $"{lun.Name} is being copied back to its source. Wait until that ends.");

    /// <summary>The end of an unprotected reverse sync has the clone follow again, without waiting for any command.</summary>
    public static void CheckNotAboutToFollow(ArrayConfig config, LunConfig lun)
    {
        if (lun.Cloning is { } clone && config.LunById(clone.SourceId)!.Restore is { SyncsAfter: true })
        {
            CheckNotCopiedBack(config, lun);
        }
    }

    public static void CheckNotIncoming(LunConfig lun) => Require(
        !lun.IsIncoming,
        $"A SAN copy to LUN {lun.Name} is unfinished. Let it finish, or delete it; see `twinbay san-copy list`.");

    /// <summary>Only an ordinary LUN or a fractured clone holds an image of its own.</summary>
    public static void CheckHoldsImage(LunConfig lun)
    {
        CheckNotIncoming(lun);
        Require(lun.View is null, $"{lun.Name} is a view. Use its source instead.");
        Require(
            lun.Cloning is not { IsFractured: false },
            $"Clone {lun.Name} follows its source. Fracture it first, with `twinbay clone fracture {lun.Name}`.");
    }

    /// <summary>A clone that followed would take on the restored image before anyone had checked it.</summary>
    public static void CheckRestorable(ArrayConfig config, LunConfig lun)
    {
        CheckHoldsImage(lun);
        CheckNotRestoring(lun);
        CheckNotCopiedBack(config, lun);
        CheckNotSecondary(config, lun, "Promote the mirror first, or restore its primary");
        var follower = config.ClonesOf(lun).FirstOrDefault(clone => !clone.Cloning!.IsFractured);
        Require(
            follower is null,
            $"Clone {follower?.Name} follows LUN {lun.Name}. Fracture it first, with `twinbay clone fracture {follower?.Name}`.");
    }

    public static void CheckNotSecondary(ArrayConfig config, LunConfig lun, string advice) => Require(
        config.MirrorOf(lun) is not { Role: MirrorRole.Secondary },
        $"LUN {lun.Name} is a secondary of mirror {config.MirrorOf(lun)?.Name}. {advice}.");

    public static void CheckWhole(ArrayConfig config, LunConfig lun)
    {
        CheckNotJoining(config, lun);
        Require(
            config.MirrorOf(lun) is not { Secondary.IsWhole: false },
            $"LUN {lun.Name} holds no usable image while mirror {config.MirrorOf(lun)?.Name} syncs to it. " +
            "Wait until that ends, or suspend the mirror.");
    }

    public static void CheckNotJoining(ArrayConfig config, LunConfig lun) => Require(
        config.MirrorOf(lun)?.IsJoining(lun.Id) != true,
        $"LUN {lun.Name} is new in mirror {config.MirrorOf(lun)?.Name}, and holds no usable image until a sync has ended. " +
        "Wait for that.");

    public static void CheckNotGold(SnapshotConfig snapshot) => Require(
        !snapshot.IsGold,
        $"Snapshot {snapshot.Name} guards a mirror's sync, and goes when that ends. For its image, take a snapshot of its LUNs.");

    public static void CheckUsable(SnapshotConfig snapshot)
    {
        CheckNotGold(snapshot);
        Require(
            snapshot.Failure is null,
            $"Snapshot {snapshot.Name} has failed and holds no image; `twinbay events` says why. Delete it, and use another.");
    }

    public static void CheckOnline(Leader leader, IEnumerable<LunConfig> luns)
    {
        foreach (var pools in luns.Select(lun => lun.CurrentCopies().Select(copy => leader.Config.PoolById(copy.PoolId)!)))
        {
            PoolCommands.CheckOnline(leader, pools.FirstOrDefault(leader.Tables.IsOnline) ?? pools.First());
        }
    }

    /// <summary>The LUN that was named, which must be in the snapshot, or else the snapshot's only one.</summary>
    public static LunConfig MemberLun(ArrayConfig config, SnapshotConfig snapshot, string? name)
    {
        var lun = name is not null ? config.Lun(name)
            : snapshot.Members is [var only] ? config.LunById(only.LunId)!
            : throw new RefusedException(Refusal.Invalid, $"Snapshot {snapshot.Name} has several LUNs. Name one with --lun.");
        Require(
            snapshot.MemberOf(lun.Id) is not null,
            $"Snapshot {snapshot.Name} does not include LUN {lun.Name}. `twinbay snapshot show {snapshot.Name}` lists its LUNs.");
        return lun;
    }

    public static void CheckDeletable(ArrayConfig config, LunConfig lun)
    {
        CheckNotCopiedBack(config, lun);
        var mirror = config.MirrorOf(lun)?.Name;
        Require(mirror is null, $"LUN {lun.Name} is in mirror {mirror}. End that first, with `twinbay mirror delete {mirror}`.");
        var dependent = config.ViewsOf(lun).Select(view => $"view {view.Name}")
            .Concat(config.ClonesOf(lun).Select(clone => $"clone {clone.Name}"))
            .Concat(config.SanCopies.Where(each => each.LunId == lun.Id).Select(each => $"SAN copy {each.Name}"))
            .Concat(config.Schedules.Where(each => each.LunIds.Contains(lun.Id)).Select(each => $"schedule {each.Name}"))
            .Concat(config.SnapshotsOf(lun).Select(snapshot => $"snapshot {snapshot.Name}"))
            .FirstOrDefault();
        Require(dependent is null,
            $"LUN {lun.Name} still has the {dependent}. Delete its views, clones, SAN copies, schedules and snapshots first.");
    }

    public static void CheckGrowable(LunConfig lun)
    {
        Require(lun.View is null, $"{lun.Name} is a view, and has the size of its snapshot. Grow its source instead.");
        Require(lun.Cloning is null, $"{lun.Name} is a clone, and grows with its source. Grow that, or detach the clone.");
        CheckNotRestoring(lun);
    }
}
