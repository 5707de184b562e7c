using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Drives;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Stack;

namespace Twinbay.Firmware.Leading;

/// <summary>
/// Runs rebuilds, copy-offs and scrubs: it walks a pool's allocated slices, and has each LUN's lane mend them a batch at a time.
/// A walk that is interrupted starts again. Stripe headers say which columns are stale, so a rebuild then passes quickly over
/// what is done.
/// </summary>
internal sealed class PoolMender(Leader leader)
{
    private const int SlicesPerBatch = 64;
    private const int SlicesPerPacedBatch = 8;

    private readonly Dictionary<int, double> _progress = [];
    private readonly HashSet<int> _stalled = [];

    private Node Node => leader.Node;

    /// <summary>Held while a lane works on a batch.</summary>
    public LoopLock Batches { get; } = new(leader.Node.Loop);

    public double? ProgressOf(int poolId) => _progress.TryGetValue(poolId, out var progress) ? progress : null;

    public bool IsScrubDue(PoolConfig pool) =>
        pool.ScrubDue || (pool.ScrubInterval > TimeSpan.Zero && Node.Loop.UtcNow - pool.ScrubbedAt >= pool.ScrubInterval);

    public void StartDueWork()
    {
        foreach (var pool in leader.Config.Pools.Where(pool => !_progress.ContainsKey(pool.Id) && leader.Tables.IsOnline(pool)))
        {
            if (Filling(pool).Count > 0 || (IsScrubDue(pool) && !leader.Pools.RebuildIsNear(pool)))
            {
                Run(pool).Detach();
            }
        }
    }

    /// <summary>The members whose drive, or its successor, is yet to get all the data.</summary>
    private static List<(int Index, MemberConfig Member)> Filling(PoolConfig? pool) =>
        [.. (pool?.Members() ?? []).Index()
            .Where(each => each.Item is { State: MemberState.Rebuilding } or { CopyOff: not null })];

    private async Op Run(PoolConfig pool)
    {
        _progress[pool.Id] = 0;
        var filling = Filling(pool);

        // Both lanes must be writing to the returning drives before the walk passes any stripe.
        await leader.Publish();
        var status = await Walk(pool, filling);
        if (status == IoStatus.Ok)
        {
            await leader.Damage.Commit();
            await (filling.Count > 0 ? FinishFilling(pool, filling) : FinishScrub(pool));
            _stalled.Remove(pool.Id);
            await leader.Publish();
        }
        else if (status == IoStatus.NoSpace && _stalled.Add(pool.Id))
        {
            Node.Raise(
                EventCode.RebuildStalled, $"the rebuild of pool {pool.Name} waits for space in the file system under the drives");
        }

        _progress.Remove(pool.Id);
        if (status is IoStatus.Ok or null && leader.Config.PoolById(pool.Id) is { } after && after != pool)
        {
            StartDueWork();
        }
    }

    /// <summary>Returns null if the walk was overtaken by a change in the pool's members, or by a request for a scrub.</summary>
    private async Op<IoStatus?> Walk(PoolConfig pool, List<(int Index, MemberConfig Member)> filling)
    {
        if (leader.Tables[pool.Id] is not { } table)
        {
            return null;
        }

        var isScheduled = filling.Count == 0 && !pool.ScrubDue;
        PoolConfig Current() => leader.Config.PoolById(pool.Id) ?? pool;
        CopyRate Rate() =>
            isScheduled && !Current().ScrubDue && Filling(Current()).Count == 0 ? CopyRate.Low : Current().RebuildRate;
        var (done, total, throttle) = (0L, Math.Max(table.UsedStripes, 1), new Throttle(Node.Loop, Rate));
        foreach (var space in leader.Config.Spaces().Where(space => space.PoolId == pool.Id).ToList())
        {
            var slices = table.MapOf(space.Id).OrderBy(mapping => mapping.Stripe).Select(mapping => mapping.Slice).ToArray();
            for (int next = 0, count; next < slices.Length; next += count)
            {
                count = Math.Min(slices.Length - next, Rate() == CopyRate.High ? SlicesPerBatch : SlicesPerPacedBatch);
                var status = await Mend(space, slices[next..(next + count)], verify: filling.Count == 0);
                await throttle.Rest();
                if (status != IoStatus.Ok || !Filling(Current()).SequenceEqual(filling) || (isScheduled && Current().ScrubDue))
                {
                    return status == IoStatus.Ok ? null : status;
                }

                _progress[pool.Id] = Math.Min(1, (double)(done += count) / total);
            }
        }

        return await table.StoreAll() ? IoStatus.Ok : IoStatus.Offline;
    }

    private async Op<IoStatus> Mend(Space space, long[] slices, bool verify)
    {
        while (leader.Config.UserOf(space.Id, likely: space.LunId) is { } lun)
        {
            using (await Batches.Enter())
            {
                if (await leader.AskLane(new MendSlices(lun.Owner, lun.Id, space.Id, slices, verify)) is { } status)
                {
                    return status;
                }
            }

            await Node.Loop.Delay(10 * Node.RetryInterval);
        }

        return IoStatus.Ok;
    }

    private async Op FinishFilling(PoolConfig pool, List<(int Index, MemberConfig Member)> filled)
    {
        var finished = new List<(int Index, MemberConfig Member)>();
        var problem = await leader.TryCommit(config =>
        {
            finished.AddRange(Filling(config.PoolById(pool.Id)).Intersect(filled));
            return finished.Aggregate(config, (next, each) => each.Member.CopyOff is { } copy
                ? CopyOffs.End(next, pool.Id, each.Index, holder: copy.Successor, retired: each.Member.Drive)
                : next.WithPool(
                    pool.Id, now => now.WithMember(each.Index, member => member with { State = MemberState.InSync })));
        });
        foreach (var (_, member) in problem is null ? finished : [])
        {
            if (member.CopyOff is { } copy)
            {
                Node.Raise(
                    EventCode.CopyOffFinished,
                    $"drive {copy.Successor} has taken the place of {member.Drive}, now retired, in pool {pool.Name}");
            }
            else
            {
                Node.Raise(EventCode.RebuildFinished, $"drive {member.Drive} of pool {pool.Name} is in sync");
            }
        }
    }

    private async Op FinishScrub(PoolConfig pool)
    {
        foreach (var member in pool.Members())
        {
            if (leader.Config.Drives.Find(drive => drive.Name == member.Drive) is { } drive && Node.Rack[drive.Name].IsUp)
            {
                await DriveRack.WriteLabel(Node.Rack[drive.Name], leader.Config.Id, drive.Id);
            }
        }

        leader.Store.Distrust();
        var problem = await leader.TryCommit(config => config.WithPool(
            pool.Id, current => current with { ScrubDue = current.ScrubDue && !pool.ScrubDue, ScrubbedAt = Node.Loop.UtcNow }));
        if (problem is null)
        {
            Node.Raise(EventCode.ScrubFinished, $"the scrub of pool {pool.Name} has finished");
        }
    }
}
