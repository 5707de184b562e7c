using Twinbay.Drivers.Snap;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Mirrors;
using static Twinbay.Firmware.Replicas.ReplicaRules;

namespace Twinbay.Firmware.Replicas;

/// <summary>
/// Takes snapshots: prepare, hold, start, release, flush, commit. Hosts wait only for two views, and for no flush. Until
/// the commit the
/// snapshot is in the views alone, so it vanishes with its leader; chunks saved for it serve older snapshots or are swept.
/// </summary>
internal sealed class SnapshotTaker(Leader leader)
{
    /// <summary>False while saved chunks may already bear the next id: under a new leader, or after a failed attempt.</summary>
    private bool _isNextIdUnused;

    public SnapshotConfig? Starting { get; private set; }

    public bool HasStarted { get; private set; }

    /// <summary>Checks that a snapshot of these LUNs may be added, and describes it.</summary>
    /// <param name="alsoEdit">The limits count what this leaves, so that a schedule at a limit makes its own room.</param>
    public static SnapshotConfig Describe(
        ArrayConfig config, string name, List<LunConfig> luns, DateTimeOffset now, string advice = "",
        string? schedule = null, Func<ArrayConfig, ArrayConfig>? alsoEdit = null)
    {
        Names.CheckNew("snapshot", name, config.Snapshots.Select(snapshot => snapshot.Name));
        var added = new SnapshotConfig(
            config.NextSnapshotId, name, now, [.. luns.Select(lun => new SnapshotMember(lun.Id, lun.SizeBytes))])
        {
            Schedule = schedule,
        };
        var after = Edited(With(config, added), alsoEdit).Snapshots.RemoveAll(each => each.IsGold);
        var counts = after.SelectMany(snapshot => snapshot.Members).CountBy(member => member.LunId).ToDictionary();
        foreach (var lun in luns)
        {
            CheckHoldsImage(lun);
            CheckNotAboutToFollow(config, lun);
            CheckNotRestoring(lun);
            Require(
                counts[lun.Id] <= Limits.SnapshotsPerLunMax,
                $"LUN {lun.Name} has its limit of {Limits.SnapshotsPerLunMax} snapshots. Delete one first{advice}.");
        }

        Require(
            after.Count <= Limits.SnapshotsMax && counts.Values.Sum() <= Limits.SnapshotMembersMax,
            $"An array holds {Limits.SnapshotsMax} snapshots, " +
            $"with {Limits.SnapshotMembersMax} LUNs among them. Delete one first{advice}.");
        Require(config.NextSnapshotId < SavedRecord.SnapshotIdMax, "This array has used all its snapshot ids. Use a new array.");
        return added;
    }

    public static ArrayConfig With(ArrayConfig config, SnapshotConfig snapshot) =>
        config with { Snapshots = config.Snapshots.Add(snapshot), NextSnapshotId = snapshot.Id + 1 };

    /// <summary>Call it before a snapshot is described for good.</summary>
    public async Op SkipUsedId()
    {
        if (!_isNextIdUnused)
        {
            await leader.Change(config => config with { NextSnapshotId = config.NextSnapshotId + 1 });
            _isNextIdUnused = true;
        }
    }

    /// <param name="alsoEdit">Joins the snapshot's commit.</param>
    public async Op Take(
        string name, List<LunConfig> luns, string? schedule = null, Func<ArrayConfig, ArrayConfig>? alsoEdit = null)
    {
        Describe(leader.Config, name, luns, default, schedule: schedule, alsoEdit: alsoEdit);
        luns.ForEach(lun => CheckNotJoining(leader.Config, lun));
        CheckOnline(leader, luns);
        await SkipUsedId();
        var snapshot = Describe(leader.Config, name, luns, default, schedule: schedule, alsoEdit: alsoEdit);
        if (Golds.StandingFor(leader.Config, luns) is not null)
        {
            await leader.Change(config => Edited(With(config, OfGold(config, snapshot, luns)), alsoEdit));
            return;
        }

        luns.ForEach(lun => CheckWhole(leader.Config, lun));
        _isNextIdUnused = false;
        try
        {
            // Building layers, or catching up with a changed configuration, is slow. So it is done before the hold.
            (Starting, HasStarted) = (snapshot, false);
            await leader.Publish();
            var held = await leader.Hold(luns, () =>
            {
                (Starting, HasStarted) = (snapshot with { CreatedAt = leader.Node.Loop.UtcNow }, true);
                return Op.Done;
            });
            await leader.FlushLogs(luns);
            await leader.Commit(
                config => Edited(With(config, Starting! with { HeldMs = (int)Math.Ceiling(held.TotalMilliseconds) }), alsoEdit));
            _isNextIdUnused = true;
        }
        finally
        {
            // A failed commit could yet turn up after a crash, so chunks are saved for it until it has been overwritten.
            await leader.Settle();
            Starting = null;
            await leader.Publish();
        }
    }

    /// <summary>Adds a snapshot that has another's image of these LUNs, and outlives it. No host waits.</summary>
    public async Op Share(SnapshotConfig original, string name, List<LunConfig> luns, Func<ArrayConfig, ArrayConfig> alsoEdit)
    {
        await SkipUsedId();
        await leader.Change(config =>
        {
            CheckUsable(config.Snapshot(original.Name));
            var snapshot = Describe(config, name, luns, original.CreatedAt, alsoEdit: alsoEdit);
            return alsoEdit(With(config, WithImageOf(original, snapshot)));
        });
    }

    /// <summary>Returns true once the snapshots have durably failed.</summary>
    public async Op<bool> Fail(int lunId, int[] ids, SnapshotFailure failure)
    {
        var failed = new List<SnapshotConfig>();
        SnapshotConfig Mark(SnapshotConfig snapshot)
        {
            if (snapshot.Failure is not null || !ids.Contains(snapshot.ImageId) || snapshot.MemberOf(lunId) is null)
            {
                return snapshot;
            }

            failed.Add(snapshot);
            return snapshot with { Failure = failure };
        }

        var problem = await leader.TryCommit(config =>
        {
            Starting = Starting is null || config.SnapshotById(Starting.Id) is not null ? Starting : Mark(Starting);
            var snapshots = config.Snapshots.ConvertAll(Mark);
            return failed.Count == 0 ? config : config with { Snapshots = snapshots };
        });
        if (problem is null && failed.Count > 0)
        {
            Report(leader.Config.LunById(lunId), failed, failure);
            leader.Publish().Detach();
        }

        return problem is null;
    }

    private static ArrayConfig Edited(ArrayConfig config, Func<ArrayConfig, ArrayConfig>? edit) => edit?.Invoke(config) ?? config;

    private static SnapshotConfig WithImageOf(SnapshotConfig original, SnapshotConfig snapshot) => snapshot with
    {
        Image = original.ImageId,
        Members = snapshot.Members.ConvertAll(member => original.MemberOf(member.LunId)!),
    };

    /// <summary>A secondary in the middle of a sync gives the last whole image, which its gold snapshot holds already.</summary>
    private SnapshotConfig OfGold(ArrayConfig config, SnapshotConfig snapshot, List<LunConfig> luns)
    {
        var gold = Golds.StandingFor(config, luns);
        Require(gold is not null, "The gold snapshot of the mirror has just failed. Wait until its sync ends.");
        return WithImageOf(gold!, snapshot with { CreatedAt = leader.Node.Loop.UtcNow });
    }

    private void Report(LunConfig? lun, List<SnapshotConfig> failed, SnapshotFailure failure)
    {
        var pool = leader.Config.PoolById(lun?.PoolId ?? 0)?.Name;
        var cause = failure == SnapshotFailure.NoSpace
            ? $"a chunk of LUN {lun?.Name} could not be saved: " +
              $"the reserve of pool {pool}, the pool or its file system is full. " +
              $"Delete snapshots, or see `twinbay pool set {pool} --reserve-limit`"
            : $"the table of the saved chunks of LUN {lun?.Name} is damaged";
        var more = failed.Count > 1 ? $" and {failed.Count - 1} more have" : " has";
        leader.Node.Raise(EventCode.SnapshotFailed, $"snapshot {failed[0].Name}{more} failed, since {cause}");
    }
}

internal sealed record FailSnapshotsOf(int LunId, int[] Ids, IoStatus Cause) : LeaderRequest<bool>
{
    protected override Op<bool> Run(Leader leader) =>
        leader.Snapshots.Fail(LunId, Ids, Cause == IoStatus.NoSpace ? SnapshotFailure.NoSpace : SnapshotFailure.Damaged);
}
