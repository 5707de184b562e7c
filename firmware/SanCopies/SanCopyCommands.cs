using Twinbay.Drivers.FrontEnd.Outbound;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Enablers;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Replicas;
using static Twinbay.Firmware.Replicas.ReplicaRules;
using static Twinbay.Firmware.SanCopies.SanCopyEdits;

namespace Twinbay.Firmware.SanCopies;

/// <summary>
/// A target may be slow to answer, so each of these looks at it first, and only then takes the turn for commands.
/// </summary>
internal static class SanCopyCommands
{
    private const int SessionsMax = 256;

    public static async Op Run(Leader leader, SanCopyCommand command)
    {
        var remote = command switch
        {
            CreateSanCopy create => await Probe(leader, CheckNew(leader.Config, create)),
            StartSanCopy start => await Probe(leader, leader.Config.SanCopy(start.Name).Target),
            _ => null,
        };
        using var turn = await leader.TakeTurn();
        Features.Admit(leader.Config, command);
        await (command switch
        {
            CreateSanCopy create => Create(leader, create, remote!),
            StartSanCopy start => Start(leader, leader.Config.SanCopy(start.Name), remote!, start),
            _ => leader.Change(config => Apply(config, command)),
        });
    }

    private static TargetAddress CheckNew(ArrayConfig config, CreateSanCopy create)
    {
        Names.CheckNew("SAN copy", create.Name, config.SanCopies.Select(each => each.Name));
        ConfigEdits.CheckRoom(config.SanCopies.Count, SessionsMax, "SAN copies");
        CheckBandwidth(create.BytesPerSecond);
        HostEdits.CheckForeignCredential(create.Target.Chap);
        Require(
            !Names.Same(create.Target.Name, config.TargetName),
            "That target is this array. Use `twinbay clone create` or `twinbay lun migrate` instead.");
        return create.Target;
    }

    /// <summary>The result is closed, and only says what it is.</summary>
    private static async Op<RemoteLun> Probe(Leader leader, TargetAddress target)
    {
        var board = leader.Node.Board;
        try
        {
            var self = Initiator(leader.Config, ProbeBit | (int)board.Entropy.NextInt64());
            var remote = await RemoteLun.Open(board.Loop, board.ReplicationPort, self, target);
            remote.Close();
            return remote;
        }
        catch (TargetException failure)
        {
            throw new RefusedException(Refusal.Conflict, failure.Message);
        }
    }

    private static async Op Create(Leader leader, CreateSanCopy create, RemoteLun remote)
    {
        var config = leader.Config;
        CheckNew(config, create);
        var isNew = create.Direction == SanCopyDirection.Pull && !config.Luns.Exists(lun => Names.Same(lun.Name, create.Lun));
        var lun = isNew
            ? LunCommands.Describe(leader, config,
                new CreateLun(create.Lun, remote.SizeBytes, create.Pool, false, null, SyncPolicy.Standard))
            : config.Lun(create.Lun);
        Require(isNew || create.Pool is null, $"LUN {lun.Name} exists, and stays in its pool. Leave --pool out.");
        Require(
            isNew || create.Overwrites || create.Direction == SanCopyDirection.Push,
            $"LUN {lun.Name} exists. Name a new one, or give --overwrite to replace its data.");
        CheckOnline(leader, [lun]);
        var session = new SanCopyConfig(
            PoolCommands.TakeableId(config with { NextId = config.NextId + 1 }), create.Name, lun.Id, create.Direction,
            create.Target,
            remote.Identity, create.IsIncremental, create.BytesPerSecond is 0 ? null : create.BytesPerSecond,
            new(SanCopyState.Complete, 0, 0));
        await Begin(leader, session, lun, remote, create.Snapshot, now => (isNew ? LunCommands.With(now, lun) : now) with
        {
            SanCopies = now.SanCopies.Add(session),
            NextId = session.Id + 1,
        });
    }

    private static Op Start(Leader leader, SanCopyConfig session, RemoteLun remote, StartSanCopy start)
    {
        var lun = leader.Config.LunById(session.LunId)!;
        Require(session.Run.State != SanCopyState.Running,
            $"SAN copy {session.Name} is running. Wait until it ends, or pause it.");
        Require(start.Full || remote.Identity == session.RemoteIdentity, AnotherDisk(session));
        CheckOnline(leader, [lun]);
        return Begin(leader, session, lun, remote, start.Snapshot, config => config.With(
            session.Id, each => each with { RemoteIdentity = remote.Identity, BaseId = start.Full ? null : each.BaseId }));
    }

    /// <param name="prepare">Joins the run's commit, and leaves the session in the configuration.</param>
    private static Op Begin(
        Leader leader, SanCopyConfig session, LunConfig lun, RemoteLun remote, string? snapshot,
        Func<ArrayConfig, ArrayConfig> prepare)
    {
        var given = snapshot is null ? null : CheckPushable(leader.Config, session, lun, snapshot);
        ArrayConfig WithRun(ArrayConfig config, long bytes, int? snapshotId) => prepare(config).With(session.Id, each => each with
        {
            Run = new SanCopyRun(SanCopyState.Running, config.Sequence, bytes, snapshotId),
            BaseId = GoesBack(config, session, config.SnapshotById(snapshotId)) ? null : each.BaseId,
        }).WithoutSpareSnapshots(session);
        var (from, to) = session.Direction == SanCopyDirection.Push
            ? (given?.MemberOf(lun.Id)!.SizeBytes ?? lun.SizeBytes, remote.SizeBytes) : (remote.SizeBytes, lun.SizeBytes);
        Require(from <= to,
            $"The destination has {Sizes.Format(to)}, and the source {Sizes.Format(from)}. Grow the destination first.");
        if (session.Direction == SanCopyDirection.Pull)
        {
            CheckPullable(leader.Config, session, lun);
            return leader.Change(config => WithRun(config, from, null).WithLun(lun.Id, each => each with { IsIncoming = true }));
        }

        var name = SnapshotCommands.FreeName(leader.Config, session.Name, "-copy");
        ArrayConfig WithPush(ArrayConfig config) => WithRun(config, from, config.Snapshot(name).Id);
        return given is null
            ? leader.Snapshots.Take(name, [lun], alsoEdit: WithPush)
            : leader.Snapshots.Share(given, name, [lun], WithPush);
    }

    private static SnapshotConfig CheckPushable(ArrayConfig config, SanCopyConfig session, LunConfig lun, string name)
    {
        Require(session.Direction == SanCopyDirection.Push, "Only a push sends a snapshot. Leave --snapshot out.");
        var snapshot = config.Snapshot(name);
        CheckUsable(snapshot);
        MemberLun(config, snapshot, lun.Name);
        return snapshot;
    }

    /// <summary>
    /// The changes since the base cover all that the destination has been sent only if the new image is the newest of the three.
    /// </summary>
    private static bool GoesBack(ArrayConfig config, SanCopyConfig session, SnapshotConfig? next) =>
        new[] { session.BaseId, session.Run.SnapshotId }.OfType<int>()
            .Any(id => (config.SnapshotById(id)?.ImageId ?? id) > next?.ImageId);

    /// <summary>A pull writes below the layers of clones and mirrors, and snapshots alone follow that.</summary>
    private static void CheckPullable(ArrayConfig config, SanCopyConfig session, LunConfig lun)
    {
        CheckNotRestoring(lun);
        Require(
            lun.SourceId() is null && !config.ClonesOf(lun).Any() && config.MirrorOf(lun) is null,
            $"LUN {lun.Name} is a view or a clone, or has clones or a mirror, so nothing can be pulled to it. Use another LUN.");
        var rival = config.SanCopies.Find(each => (each.LunId, each.Direction) == (lun.Id, SanCopyDirection.Pull)
            && each.Id != session.Id && each.Run.State != SanCopyState.Complete);
        Require(rival is null, $"SAN copy {rival?.Name} is pulling to LUN {lun.Name}. Let that finish, or delete it.");
    }
}
