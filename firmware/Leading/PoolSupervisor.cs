using Twinbay.Drivers.Raid;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Drives;
using Twinbay.Firmware.Events;

namespace Twinbay.Firmware.Leading;

/// <summary>
/// Moves pool members between their states. A member is put out only if the pool can go on without it. The drives whose loss
/// stops a pool stay in sync, so the pool returns when they do, and never with a blank drive in their place.
/// Any unused drive that is large enough is a hot spare.
/// </summary>
internal sealed class PoolSupervisor(Leader leader) : IMemberRegistry
{
    private static readonly TimeSpan ReadmissionDelayMax = TimeSpan.FromSeconds(60);

    /// <summary>A drive that fails this often in a row is replaced, if it can be, though it still answers.</summary>
    private const int ReadmissionsBeforeSpare = 3;

    private readonly LoopLock _reviewing = new(leader.Node.Loop);
    private readonly Dictionary<string, (TimeSpan FailedAt, int Failures)> _history = [];
    private readonly HashSet<int> _failedPools = [];

    private Node Node => leader.Node;

    public async Op<bool> MemberFailed(int poolId, int member, int admission)
    {
        MemberConfig? failed = null;
        var refused = false;
        var problem = await leader.TryCommit(config =>
        {
            if (config.PoolById(poolId) is not { } pool || member >= pool.Members().Count)
            {
                refused = true;
                return config;
            }

            var current = pool.Members()[member];
            var without = pool.WithMember(member, each => each with { State = MemberState.Failed, CopyOff = null });
            if (current.State == MemberState.Failed || current.Admission != admission
                || (refused = current.State == MemberState.InSync && !without.HasEnoughDrives(Node.Rack)))
            {
                return config;
            }

            failed = current;
            return config.WithPool(poolId, _ => without);
        });
        if (problem is null && failed is not null)
        {
            NoteFailure(leader.Config.PoolById(poolId)!, failed);
        }

        return problem is null && !refused;
    }

    public Op<string?> SuccessorFailed(int poolId, int member, string successor) =>
        CopyOffs.Abandon(leader, poolId, member, successor);

    /// <summary>Lets an administrator's insert skip the pause that a flapping drive has earned.</summary>
    public void Pardon(string drive) => _history.Remove(drive);

    /// <summary>True if a failed member is about to start rebuilding.</summary>
    public bool RebuildIsNear(PoolConfig pool) =>
        pool.SpareDelay <= ReadmissionDelayMax
        && pool.Members().Index().Any(each => each.Item.State == MemberState.Failed && SpareFor(pool, each.Index) is not null);

    /// <summary>True if failed members could use every unused drive that works.</summary>
    public bool AreSparesSpokenFor() =>
        leader.Config.Pools.Sum(pool => pool.Members().Index()
            .Count(each => each.Item.State == MemberState.Failed && SpareFor(pool, each.Index) is not null)) is > 0 and var wanted
        && wanted >= leader.Config.UnusedDrives().Count(drive => Node.Rack[drive.Name].IsUp);

    public DriveConfig? SpareFor(PoolConfig pool, int member) => leader.Config.UnusedDrives()
        .Where(drive => Node.Rack[drive.Name].IsUp && SystemArea.UsableBytes(drive.SizeBytes) >= pool.DriveBytesOf(member)
            && _history.GetValueOrDefault(drive.Name).Failures <= ReadmissionsBeforeSpare)
        .MinBy(drive => drive.SizeBytes);

    public async Op Review()
    {
        using var held = await _reviewing.Enter();
        var before = leader.Config;
        await leader.Tables.LoadMissing();
        foreach (var pool in leader.Config.Pools)
        {
            for (var member = 0; member < pool.Members().Count; member++)
            {
                await Review(pool.Id, member);
            }

            NoteCondition(pool.Id);
        }

        if (leader.Config != before || !leader.Tables.OnlinePools().SetEquals(Node.Stack.View!.OnlinePools))
        {
            await leader.Publish();
        }

        await leader.Tables.Extend();
        leader.Mender.StartDueWork();
    }

    private async Op Review(int poolId, int index)
    {
        if (leader.Config.PoolById(poolId) is not { } pool || !leader.Tables.IsOnline(pool))
        {
            return;
        }

        var member = pool.Members()[index];
        if (member.CopyOff is { Successor: var successor } && !Node.Rack[successor].IsUp)
        {
            await SuccessorFailed(poolId, index, successor);
        }

        if (member.State != MemberState.Failed)
        {
            if (!Node.Rack[member.Drive].IsUp)
            {
                await MemberFailed(poolId, index, member.Admission);
            }

            return;
        }

        _history.TryAdd(member.Drive, (Node.Loop.Now, 0));
        var (failedAt, failures) = _history[member.Drive];
        var (present, waited, spare) = (Node.Rack[member.Drive].IsUp, Node.Loop.Now - failedAt, SpareFor(pool, index));
        if (spare is not null && (present ? failures > ReadmissionsBeforeSpare : waited >= pool.SpareDelay))
        {
            // The spare may only just have left another place, which a lane with an older view would still write to.
            await leader.Publish();
            await Admit(pool, index, spare.Name, EventCode.SpareTaken,
                $"drive {spare.Name} takes the place of {member.Drive} in pool {pool.Name}");
        }
        else if (present && waited >= ReadmissionDelay(failures))
        {
            await Admit(pool, index, member.Drive, EventCode.DriveReturned,
                $"drive {member.Drive} is back in pool {pool.Name} and catches up");
        }
        else if (!present && await DriveCommands.AdoptBlank(leader, pool, index))
        {
            Pardon(member.Drive);
        }
    }

    private static TimeSpan ReadmissionDelay(int failures) =>
        failures <= 1
            ? TimeSpan.Zero
            : TimeSpan.FromSeconds(Math.Min(ReadmissionDelayMax.TotalSeconds, Math.Pow(2, failures - 2)));

    private async Op Admit(PoolConfig pool, int index, string drive, EventCode code, string text)
    {
        var admitted = false;
        var problem = await leader.TryCommit(config =>
        {
            var member = config.PoolById(pool.Id)?.Members()[index];
            admitted = member == pool.Members()[index]
                && (member.Drive == drive || config.UnusedDrives().Any(each => each.Name == drive));
            return !admitted ? config : config.WithPool(pool.Id, current => current.WithMember(index, each =>
                new MemberConfig(
                    drive, MemberState.Rebuilding, each.Generation + (each.Drive == drive ? 0 : 1), each.Admission + 1)));
        });
        if (admitted && problem is null)
        {
            Node.Raise(code, text);
        }
    }

    private void NoteFailure(PoolConfig pool, MemberConfig member)
    {
        var (failedAt, failures) = _history.GetValueOrDefault(member.Drive);
        _history[member.Drive] = (Node.Loop.Now, Node.Loop.Now - failedAt > 10 * ReadmissionDelayMax ? 1 : failures + 1);
        Node.Raise(
            EventCode.DriveFailed, $"drive {member.Drive} has failed; pool {pool.Name} is degraded until it is back or replaced");
        if (Node.Leader is not null)
        {
            leader.Publish().Detach();
        }
    }

    private void NoteCondition(int poolId)
    {
        if (leader.Config.PoolById(poolId) is not { } pool)
        {
            return;
        }

        if (!leader.Tables.IsOnline(pool) && _failedPools.Add(poolId))
        {
            var needed = pool.Members().Where(member => member.State == MemberState.InSync && !Node.Rack[member.Drive].IsUp)
                .ToList();
            Node.Raise(EventCode.PoolFailed, $"pool {pool.Name} has failed; " + (needed.Count > 0
                ? $"put back its drives {string.Join(", ", needed.Select(member => member.Drive))}"
                : "its slice table is damaged on every drive"));
        }
        else if (leader.Tables.IsOnline(pool) && _failedPools.Remove(poolId))
        {
            Node.Raise(EventCode.PoolRestored, $"pool {pool.Name} is online again");
        }
    }
}
