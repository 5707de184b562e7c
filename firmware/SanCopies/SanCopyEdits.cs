using Twinbay.Drivers.FrontEnd.Outbound;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Replicas;
using static Twinbay.Firmware.Replicas.ReplicaRules;

namespace Twinbay.Firmware.SanCopies;

/// <summary>The changes to a SAN copy that need no word from its target.</summary>
internal static class SanCopyEdits
{
    /// <summary>No session's id has it.</summary>
    public const int ProbeBit = 1 << 31;

    /// <summary>The random type of ISID (RFC 7143, section 11.12.5).</summary>
    private const long IsidBase = 0x80L << 40;

    /// <summary>The same from both SPs, so that a login from one ends what the other left.</summary>
    public static InitiatorIdentity Initiator(ArrayConfig config, int id) =>
        new($"{config.TargetName}.copy", IsidBase | (uint)id);

    public static string AnotherDisk(SanCopyConfig session) =>
        $"The target has another disk at that address now. If that is right, use `twinbay san-copy start {session.Name} --full`.";

    public static void CheckBandwidth(long? bytesPerSecond)
    {
        if (bytesPerSecond is not (null or 0 or (>= Limits.LinkBytesPerSecondMin and <= Limits.LinkBytesPerSecondMax)))
        {
            throw new RefusedException(Refusal.Invalid, "Give a bandwidth from 64 kbit/s to 1 TiB/s, or 0 for no limit.");
        }
    }

    public static ArrayConfig With(this ArrayConfig config, int id, Func<SanCopyConfig, SanCopyConfig> edit) =>
        config with { SanCopies = config.SanCopies.ConvertAll(each => each.Id == id ? edit(each) : each) };

    /// <summary>
    /// Deletes the snapshots that a session had and needs no more. One that is in use stays as an ordinary snapshot.
    /// </summary>
    public static ArrayConfig WithoutSpareSnapshots(this ArrayConfig config, SanCopyConfig before)
    {
        var used = config.SanCopies.SelectMany(each => new[] { each.BaseId, each.Run.SnapshotId })
            .Concat(config.SnapshotsInUse());
        return SnapshotCommands.Without(config, [.. new[] { before.BaseId, before.Run.SnapshotId }.Except(used).OfType<int>()]);
    }

    public static ArrayConfig Apply(ArrayConfig config, SanCopyCommand command)
    {
        switch (command)
        {
            case SetSanCopy set:
                CheckBandwidth(set.BytesPerSecond);
                return config.With(config.SanCopy(set.Name).Id,
                    each => each with { BytesPerSecond = set.BytesPerSecond is 0 ? null : set.BytesPerSecond });
            case PauseSanCopy pause:
                return Unfinished(config, pause.Name,
                    run => run.State == SanCopyState.Running ? run with { State = SanCopyState.Paused, Problem = null } : run);
            case ResumeSanCopy resume:
                return Unfinished(config, resume.Name, run => run.State == SanCopyState.Running ? run
                    : run with { State = SanCopyState.Running, Attempt = config.Sequence, Problem = null });
            default:
                var session = config.SanCopy(((DeleteSanCopy)command).Name);
                return Opened(config with { SanCopies = config.SanCopies.Remove(session) }, session)
                    .WithoutSpareSnapshots(session);
        }
    }

    public static ArrayConfig Completed(ArrayConfig config, SanCopyConfig session, DateTimeOffset now) =>
        Opened(config, session).With(session.Id, each => each with
        {
            BaseId = each.IsIncremental ? each.Run.SnapshotId : null,
            CompletedAt = now,
            Run = each.Run with { SnapshotId = null },
        }).WithoutSpareSnapshots(session);

    private static ArrayConfig Opened(ArrayConfig config, SanCopyConfig session) =>
        session is { Direction: SanCopyDirection.Pull, Run.State: not SanCopyState.Complete }
            ? config.WithLun(session.LunId, lun => lun with { IsIncoming = false })
            : config;

    private static ArrayConfig Unfinished(ArrayConfig config, string name, Func<SanCopyRun, SanCopyRun> edit)
    {
        var session = config.SanCopy(name);
        Require(
            session.Run.State != SanCopyState.Complete,
            $"SAN copy {session.Name} is complete. `twinbay san-copy start {session.Name}` runs it again.");
        return config.With(session.Id, each => each with { Run = edit(each.Run) });
    }
}
