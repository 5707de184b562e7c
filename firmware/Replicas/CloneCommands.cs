using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Copies;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Stack;
using static Twinbay.Firmware.Replicas.ReplicaRules;

namespace Twinbay.Firmware.Replicas;

internal static class CloneCommands
{
    public static Op Create(Leader leader, CreateClone command) =>
        command.Replaces ? Replace(leader, command) : leader.Change(config => With(leader, config, command, old: null));

    /// <summary>A new clone takes the LUN's place in one commit, so hosts know it as the same disk.</summary>
    private static async Op Replace(Leader leader, CreateClone command)
    {
        var (old, source) = (leader.Config.Lun(command.Name), leader.Config.Lun(command.Lun));
        Require(
            old.Id != source.Id && old.SourceId() is null && old.SizeBytes == source.SizeBytes,
            $"{old.Name} cannot become a clone of {source.Name}. Name another ordinary LUN of the same size.");
        CheckDeletable(leader.Config, old);
        await SpaceChanges.SettleImages(leader, old);
        await SpaceChanges.Commit(leader, config =>
        {
            var next = With(leader, config with { Luns = config.Luns.RemoveAll(lun => lun.Id == old.Id) }, command, old);
            var id = next.Lun(old.Name).Id;
            return next with
            {
                Groups = next.Groups.ConvertAll(group => group with
                {
                    Exports = group.Exports.ConvertAll(export => export.LunId == old.Id ? export with { LunId = id } : export),
                }),
            };
        });
    }

    private static ArrayConfig With(Leader leader, ArrayConfig config, CreateClone command, LunConfig? old)
    {
        var source = config.Lun(command.Lun);
        Require(
            source.SourceId() is null, $"{source.Name} is a view or a clone, and cannot be cloned. Clone its source instead.");
        CheckNotRestoring(source);
        CheckNotIncoming(source);
        var slots = config.ClonesOf(source).Select(clone => clone.Cloning!.Slot).ToList();
        Require(
            slots.Count < Limits.ClonesPerLunMax,
            $"LUN {source.Name} has its limit of {Limits.ClonesPerLunMax} clones. Delete or detach one first.");
        var slot = Numbering.LowestFree(slots);
        var clone = LunCommands.Like(leader, config, source, old?.Name ?? command.Name) with
        {
            PoolId = command.Pool is null ? (old ?? source).PoolId : config.Pool(command.Pool).Id,
        };
        CheckOnline(leader, [source, clone]);
        return LunCommands.With(config, clone with
        {
            Identity = old?.Identity ?? clone.Identity,
            Number = old?.Number,
            Cloning = new CloneConfig(source.Id, slot, IsFractured: false, config.Sequence, NeedsFullCopy: true, command.Rate),
        });
    }

    public static Op Sync(Leader leader, SyncClone command) => Edit(leader, command.Name, (config, clone) =>
    {
        CheckNotRestoring(config.LunById(clone.Cloning!.SourceId)!);
        CheckNotRestoring(clone);
        return (command.Full ? Untracked(config, clone.Cloning) : clone.Cloning) with { IsFractured = false };
    });

    /// <summary>The new generation starts both maps empty, which is true while the sources are held.</summary>
    public static async Op Fracture(Leader leader, FractureClones command)
    {
        var clones = Group(command.Names, "clone", leader.Config.Clone);
        clones.ForEach(clone => CheckNotAboutToFollow(leader.Config, clone));
        clones.RemoveAll(clone => clone.Cloning!.IsFractured);
        if (clones.Count == 0)
        {
            return;
        }

        foreach (var source in clones.Select(clone => leader.Config.LunById(clone.Cloning!.SourceId)!))
        {
            CheckWhole(leader.Config, source);
            CheckNotRestoring(source);
        }

        CheckOnline(leader, clones);
        await leader.Hold(clones.SelectMany(leader.Config.FamilyOf), async () =>
        {
            foreach (var clone in clones)
            {
                Require(
                    await leader.Demand(new CatchUpClone(clone.Owner, clone.Id)) == IoStatus.Ok,
                    $"Clone {clone.Name} is not synchronized yet, so it holds no usable image. Add --wait, or try again later.");
            }

            await leader.FlushLogs(clones);
            await leader.CommitWhileHeld(config => clones.Aggregate(config, (next, clone) => next.WithCloning(
                clone.Id, each => each with { IsFractured = true, Generation = config.Sequence, NeedsFullCopy = false })));
        });
    }

    public static Op ReverseSync(Leader leader, ReverseSyncClone command) =>
        Restores.Start(leader, [leader.Config.LunById(leader.Config.Clone(command.Name).SourceId()!.Value)!], config =>
        {
            var clone = config.Clone(command.Name);
            var source = config.LunById(clone.Cloning!.SourceId)!;
            CheckHoldsImage(clone);
            CheckNotRestoring(clone);
            CheckRestorable(config, source);
            var restore = new RestoreConfig(config.Sequence, clone.Cloning.Rate, SnapshotId: null, clone.Id, !command.Protected);
            return config.WithCloning(clone.Id, each => command.Full ? Untracked(config, each) : each)
                .WithLun(source.Id, each => each with { Restore = restore });
        });

    public static Op SetRate(Leader leader, SetCloneRate command) => leader.Change(config =>
    {
        var clone = config.Clone(command.Name);
        return config.WithCloning(clone.Id, each => each with { Rate = command.Rate }).WithLun(
            clone.Cloning!.SourceId,
            source => source.Restore?.FromLunId == clone.Id
                ? source with { Restore = source.Restore with { Rate = command.Rate } } : source);
    });

    public static Op Detach(Leader leader, DetachClone command) => Edit(leader, command.Name, (config, clone) =>
    {
        CheckHoldsImage(clone);
        CheckNotCopiedBack(config, clone);
        return null;
    });

    /// <summary>Returns true once the marks of that generation durably no longer count.</summary>
    public static async Op<bool> LoseTracking(Leader leader, int cloneId, long generation)
    {
        LunConfig? clone = null;
        var problem = await leader.TryCommit(config =>
            (clone = config.LunById(cloneId) is { } lun && lun.Cloning?.Generation == generation ? lun : null) is null
                ? config
                : config.WithCloning(cloneId, each => Untracked(config, each)));
        if (problem is null && clone is not null)
        {
            leader.Node.Raise(
                EventCode.CloneTrackingLost,
                $"the change map of clone {clone.Name} found no space or is damaged, so its next sync copies everything");
            leader.Publish().Detach();
        }

        return problem is null;
    }

    private static CloneConfig Untracked(ArrayConfig config, CloneConfig clone) =>
        clone with { Generation = config.Sequence, NeedsFullCopy = true };

    private static ArrayConfig WithCloning(this ArrayConfig config, int id, Func<CloneConfig, CloneConfig?> change) =>
        config.WithLun(id, lun => lun with { Cloning = change(lun.Cloning!) });

    private static Op Edit(Leader leader, string name, Func<ArrayConfig, LunConfig, CloneConfig?> edit) => leader.Change(config =>
    {
        var clone = config.Clone(name);
        return config.WithCloning(clone.Id, _ => edit(config, clone));
    });
}

internal sealed record LoseTracking(int CloneId, long Generation) : LeaderRequest<bool>
{
    protected override Op<bool> Run(Leader leader) => CloneCommands.LoseTracking(leader, CloneId, Generation);
}
