using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Leading;

namespace Twinbay.Firmware.Replicas;

internal static class ReplicaCommands
{
    public static async Op Run(Leader leader, ReplicaCommand command)
    {
        await (command switch
        {
            CreateSnapshot create => SnapshotCommands.Create(leader, create),
            DeleteSnapshot delete => SnapshotCommands.Delete(leader, delete),
            RemoveSnapshotLun remove => SnapshotCommands.RemoveLun(leader, remove),
            RollBack rollBack => SnapshotCommands.RollBack(leader, rollBack),
            SetRollbackRate set => SnapshotCommands.SetRate(leader, set),
            AbandonRestore abandon => Restores.Abandon(leader, abandon),
            SetReserveLimit set => SnapshotCommands.SetReserveLimit(leader, set),
            CreateView create => ViewCommands.Create(leader, create),
            ActivateView activate => ViewCommands.Activate(leader, activate),
            DeactivateView deactivate => ViewCommands.Deactivate(leader, deactivate),
            CreateClone create => CloneCommands.Create(leader, create),
            SyncClone sync => CloneCommands.Sync(leader, sync),
            FractureClones fracture => CloneCommands.Fracture(leader, fracture),
            ReverseSyncClone reverse => CloneCommands.ReverseSync(leader, reverse),
            SetCloneRate set => CloneCommands.SetRate(leader, set),
            DetachClone detach => CloneCommands.Detach(leader, detach),
            CreateSchedule create => leader.Scheduler.Create(create),
            DeleteSchedule delete => leader.Scheduler.Delete(delete),
            _ => throw new ArgumentOutOfRangeException(nameof(command), command, "The command has no row in this table."),
        });
        leader.Copies.Look();
    }
}
