using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Peer;

namespace Twinbay.Firmware.Replicas;

/// <param name="Generation">Tells this copy from an earlier one to the same LUN.</param>
internal sealed record CopyReport(int LunId, long Generation, CopyState State);

/// <summary>Follows the copies that the lanes run, and ends each restore once its lane has flushed the last of it.</summary>
internal sealed class CopyWatch(Leader leader)
{
    private static readonly TimeSpan BusyInterval = TimeSpan.FromMilliseconds(50);

    private readonly HashSet<(int LunId, long Generation, bool IsDone)> _announced = [];
    private Dictionary<int, CopyReport> _reports = [];
    private bool _isWatching;

    public CopyState? StateOf(LunConfig lun) =>
        _reports.TryGetValue(lun.Id, out var report) && report.Generation == GenerationOf(lun) ? report.State : null;

    /// <summary>Looks now, and then often for as long as some copy is moving.</summary>
    public void Look()
    {
        if (!_isWatching && leader.Config.Luns.Exists(lun => GenerationOf(lun) is not null))
        {
            Watch().Detach();
        }
    }

    private static long? GenerationOf(LunConfig lun) =>
        lun.Restore?.Generation ?? (lun.Cloning is { IsFractured: false } clone ? clone.Generation : null);

    private bool IsMoving(LunConfig lun) =>
        GenerationOf(lun) is not null && StateOf(lun) is null or { IsDone: false, Problem: IoStatus.Ok };

    private bool IsRestored(LunConfig lun) => lun.Restore is not null && StateOf(lun) is { IsDone: true };

    private async Op Watch()
    {
        _isWatching = true;
        do
        {
            _reports = (await leader.AskBoth(new ReportCopies())).SelectMany(reports => reports)
                .DistinctBy(report => report.LunId).ToDictionary(report => report.LunId);
            Announce();
            await FinishRestores();
            await leader.Node.Loop.Delay(BusyInterval);
        }
        while (!leader.IsStopped && leader.Config.Luns.Exists(IsMoving));
        _isWatching = false;
    }

    private void Announce()
    {
        var copies = leader.Config.Luns.Where(lun => GenerationOf(lun) is not null).ToDictionary(lun => lun.Id);
        _announced.RemoveWhere(each => !copies.TryGetValue(each.LunId, out var lun) || GenerationOf(lun) != each.Generation);
        foreach (var lun in copies.Values)
        {
            if (StateOf(lun) is { IsDone: false, Problem: IoStatus.NoSpace or IoStatus.Unreadable } stalled
                && _announced.Add((lun.Id, GenerationOf(lun)!.Value, false)))
            {
                leader.Node.Raise(
                    EventCode.CopyStalled, $"the copy to LUN {lun.Name} cannot finish: " + (stalled.Problem == IoStatus.NoSpace
                    ? "its pool, or the file system under it, is full"
                    : "some chunks are unreadable. Overwriting them whole heals them"));
            }
            else if (lun.Restore is null && StateOf(lun) is { IsDone: true, CopiedBytes: > 0 }
                && _announced.Add((lun.Id, GenerationOf(lun)!.Value, true)))
            {
                leader.Node.Raise(EventCode.CloneSynchronized, $"clone {lun.Name} is synchronized");
            }
        }
    }

    private async Op FinishRestores()
    {
        List<LunConfig> restored = [];
        var problem = leader.IsStopped || !leader.Config.Luns.Exists(IsRestored)
            ? null
            : await leader.TryCommit(
                config => (restored = [.. config.Luns.Where(IsRestored)]).Aggregate(config, Restores.Finish));
        if (problem is null && restored.Count > 0)
        {
            foreach (var lun in restored)
            {
                leader.Node.Raise(
                    EventCode.RestoreFinished,
                    $"the {(lun.Restore!.SnapshotId is null ? "reverse sync" : "rollback")} of LUN {lun.Name} has finished");
            }

            await leader.Publish();
            leader.Mirrors.Look();
        }
    }
}

internal sealed record ReportCopies : Request<List<CopyReport>>
{
    public override Op<List<CopyReport>> Run(Node node) => node.Stack.Lanes.SelectMany(lane => lane.Families.Copies).ToList();
}
