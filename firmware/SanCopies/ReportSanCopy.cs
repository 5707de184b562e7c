using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Leading;

namespace Twinbay.Firmware.SanCopies;

/// <summary>Stores how an attempt stands. The answer is false if that cannot be made durable for now.</summary>
internal sealed record ReportSanCopy(int Id, SanCopyRun Progress) : LeaderRequest<bool>
{
    protected override async Op<bool> Run(Leader leader)
    {
        // The end of a run deletes snapshots and opens a LUN, which no command may meet halfway.
        using var turn = Progress.State == SanCopyState.Complete ? await leader.Commands.Enter() : (LoopLock.Holder?)null;
        SanCopyConfig? session = null;
        var problem = await leader.TryCommit(config =>
        {
            session = config.SanCopies.Find(each =>
                (each.Id, each.Run.Attempt, each.Run.State) == (Id, Progress.Attempt, SanCopyState.Running));
            var next = session is null || leader.IsStopped ? config : config.With(Id, each => each with { Run = Progress });
            return next != config && Progress.State == SanCopyState.Complete
                ? SanCopyEdits.Completed(next, session!, leader.Node.Loop.UtcNow) : next;
        });
        if (problem is not null || session is null || leader.IsStopped)
        {
            return problem is null;
        }

        if (Progress.State == SanCopyState.Complete)
        {
            leader.Node.Raise(EventCode.SanCopyComplete,
                $"SAN copy {session.Name} is complete, with {Sizes.Format(Progress.CopiedBytes)} copied");
        }
        else if (Progress.State == SanCopyState.Failed)
        {
            leader.Node.Raise(EventCode.SanCopyFailed, $"SAN copy {session.Name} has failed. {Progress.Problem}");
        }

        leader.Publish().Detach();
        return true;
    }
}
