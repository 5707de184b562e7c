using System.Collections.Immutable;

namespace Twinbay.Firmware.Administration;

/// <summary>A command about snapshots, views, clones or schedules. <see cref="DeleteLun"/> deletes a view or a clone.</summary>
internal abstract record ReplicaCommand : AdminCommand;

internal sealed record CreateSnapshot(string Name, ImmutableList<string> Luns) : ReplicaCommand;

internal sealed record DeleteSnapshot(string Name) : ReplicaCommand;

/// <summary>Gives up the image of one LUN. The others keep their instant.</summary>
internal sealed record RemoveSnapshotLun(string Name, string Lun) : ReplicaCommand;

/// <summary>Rolls every LUN of the snapshot back, at one instant.</summary>
/// <param name="Views">Active views of the snapshot, at most one for each LUN, whose writes are included.</param>
/// <param name="TakesRecovery">A snapshot of the same instant comes first, so that the rollback can be undone.</param>
/// <param name="RecoveryName">Null for one made from the snapshot's name.</param>
internal sealed record RollBack(
    string Snapshot, CopyRate Rate, ImmutableList<string> Views, bool TakesRecovery, string? RecoveryName) : ReplicaCommand;

internal sealed record SetRollbackRate(string Snapshot, CopyRate Rate) : ReplicaCommand;

/// <summary>Ends a LUN's stalled rollback or reverse sync where it stands, which leaves a mixture of the two images.</summary>
internal sealed record AbandonRestore(string Name) : ReplicaCommand;

/// <param name="Lun">Null if the snapshot has only one.</param>
/// <param name="Snapshot">Null for a view that starts inactive.</param>
internal sealed record CreateView(string Name, string? Lun, string? Snapshot) : ReplicaCommand;

/// <summary>Points a view at a snapshot of its source, and discards the view's writes.</summary>
internal sealed record ActivateView(string Name, string Snapshot) : ReplicaCommand;

/// <summary>Closes a view to hosts, and discards its writes.</summary>
internal sealed record DeactivateView(string Name) : ReplicaCommand;

/// <param name="Pool">Null for the source's.</param>
/// <param name="Replaces">The LUN of that name loses its data, and keeps its identity, number and exports.</param>
internal sealed record CreateClone(string Name, string Lun, string? Pool, CopyRate Rate, bool Replaces = false) : ReplicaCommand;

/// <summary>Discards the clone's own writes, and has it follow its source again.</summary>
/// <param name="Full">Copy everything, and not only what changed.</param>
internal sealed record SyncClone(string Name, bool Full) : ReplicaCommand;

/// <summary>Fractures synchronized clones at one instant. One that is fractured already stays as it is.</summary>
internal sealed record FractureClones(ImmutableList<string> Names) : ReplicaCommand;

/// <summary>Gives a fractured clone's image to its source.</summary>
/// <param name="Protected">The clone keeps its image and stays fractured. Otherwise it follows the source afterwards.</param>
internal sealed record ReverseSyncClone(string Name, bool Protected, bool Full) : ReplicaCommand;

/// <summary>Applies to its syncs and its reverse syncs, running ones too.</summary>
internal sealed record SetCloneRate(string Name, CopyRate Rate) : ReplicaCommand;

/// <summary>Makes a fractured clone an ordinary LUN.</summary>
internal sealed record DetachClone(string Name) : ReplicaCommand;

/// <summary>The first snapshot is taken at once.</summary>
internal sealed record CreateSchedule(string Name, ImmutableList<string> Luns, TimeSpan Every, int Keep) : ReplicaCommand;

/// <summary>Its snapshots stay.</summary>
internal sealed record DeleteSchedule(string Name) : ReplicaCommand;

/// <summary>How much of a pool the saved chunks of its LUNs' snapshots may take.</summary>
/// <param name="LimitBytes">Null for the default, half of the pool.</param>
internal sealed record SetReserveLimit(string Pool, long? LimitBytes) : ReplicaCommand;
