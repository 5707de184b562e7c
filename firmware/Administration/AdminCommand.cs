using System.Collections.Immutable;
using System.Text;
using Twinbay.Drivers.FrontEnd;
using Twinbay.Firmware.Access;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Enablers;

namespace Twinbay.Firmware.Administration;

/// <summary>
/// A change that an administrator asks for. Commands run one at a time on the leading SP, and cross the interconnect as JSON
/// under their type's name. Objects are named as the administrator typed them.
/// </summary>
internal abstract record AdminCommand
{
    /// <summary>Null for what the array does by itself.</summary>
    public Caller? By { get; init; }

    /// <summary>Null unless the client may send the request again.</summary>
    public Receipt? Receipt { get; init; }

    /// <summary>Keeps those two out of traces.</summary>
    protected virtual bool PrintMembers(StringBuilder builder) => false;
}

/// <summary>Makes new sparse drives.</summary>
internal sealed record AddDrives(int Count, long SizeBytes) : AdminCommand;

/// <summary>Takes an existing file or block device as a drive. Unless told to erase it, its first MiB must be blank.</summary>
internal sealed record AttachDrive(string Path, bool Erase) : AdminCommand;

internal sealed record PullDrive(string Name) : AdminCommand;

internal sealed record InsertDrive(string Name) : AdminCommand;

/// <summary>Cuts or restores one SP's back-end path to a drive.</summary>
internal sealed record SetDrivePath(string Name, SpId Sp, bool Up) : AdminCommand;

/// <summary>Starts to copy a pool's drive to an unused one, which then takes its place.</summary>
/// <param name="To">Null for the smallest that will do.</param>
internal sealed record CopyOffDrive(string Name, string? To) : AdminCommand;

internal sealed record DeleteDrive(string Name) : AdminCommand;

/// <param name="Drives">The only ones that it may take. Null for any.</param>
internal sealed record CreatePool(string Name, RaidLevel Level, int DriveCount, ImmutableList<string>? Drives = null)
    : AdminCommand;

internal sealed record GrowPool(string Name, int DriveCount, ImmutableList<string>? Drives = null) : AdminCommand;

/// <summary>Null leaves a setting as it is.</summary>
internal sealed record SetPool(string Name, CopyRate? RebuildRate, TimeSpan? ScrubInterval, TimeSpan? SpareDelay) : AdminCommand;

internal sealed record DeletePool(string Name) : AdminCommand;

/// <summary>Starts a scrub, after any rebuild. <see cref="PoolState.Scrubbing"/> holds from the reply until it ends.</summary>
internal sealed record ScrubPool(string Name) : AdminCommand;

/// <param name="Pool">Null for the first pool.</param>
/// <param name="Owner">Null for the SP that owns fewer LUNs.</param>
internal sealed record CreateLun(
    string Name, long SizeBytes, string? Pool, bool Thick, SpId? Owner, SyncPolicy Sync) : AdminCommand
{
    /// <summary>For any other kind than thin or thick. An image has its own size, and 0 stands for that.</summary>
    public CopySpec Spec { get; init; } = new();

    /// <summary>Null for the lowest that is free.</summary>
    public int? Number { get; init; }

    /// <summary>The pool of a second copy of the same kind; null for none.</summary>
    public string? CopyPool { get; init; }
}

/// <param name="Restripes">It then migrates within its pool, so that all of it lies on all the pool's drives.</param>
internal sealed record GrowLun(string Name, long SizeBytes, bool Restripes = false) : AdminCommand;

/// <param name="To">Null for the SP that does not own it now.</param>
/// <param name="Temporary">Its default owner stays as it is.</param>
internal sealed record TrespassLun(string Name, SpId? To = null, bool Temporary = false) : AdminCommand;

/// <summary>A trespass that an SP asks for on behalf of its hosts.</summary>
internal sealed record FollowHosts(int LunId, SpId To, TrespassCause Cause) : AdminCommand;

/// <summary>Deletes the LUN and its exports.</summary>
internal sealed record DeleteLun(string Name) : AdminCommand;

/// <summary>A command that changes the configuration and needs no work on the drives.</summary>
internal abstract record ConfigEdit : AdminCommand;

/// <summary>Takes the package's checks on faith, so no route may build one from what a client says.</summary>
internal sealed record InstallEnabler(Enabler Enabler) : ConfigEdit;

internal sealed record RemoveEnabler(string Name) : ConfigEdit;

internal sealed record TrustKey(TrustedKey Key) : ConfigEdit;

internal sealed record UntrustKey(string Name) : ConfigEdit;

/// <summary>A setting that is null stays as it is.</summary>
internal sealed record SetLun(string Name, SyncPolicy? Sync = null, bool? AutoTrespass = null, bool? ReadOnly = null)
    : ConfigEdit;

/// <summary>Removes every registration and reservation of the LUN.</summary>
internal sealed record ClearReservations(string Name) : ConfigEdit;

/// <param name="Number">Null for the lowest that is free in the group.</param>
internal sealed record ExportLun(string Name, string Group, int? Number) : ConfigEdit;

internal sealed record UnexportLun(string Name, string Group) : ConfigEdit;

internal sealed record CreateHost(string Name, ImmutableList<string> Initiators, ChapCredential? Chap, ChapCredential? MutualChap)
    : ConfigEdit;

internal sealed record SetHostChap(string Name, ChapCredential? Chap, ChapCredential? MutualChap) : ConfigEdit;

internal sealed record AddInitiator(string Host, string Initiator) : ConfigEdit;

internal sealed record RemoveInitiator(string Host, string Initiator) : ConfigEdit;

internal sealed record DeleteHost(string Name) : ConfigEdit;

internal sealed record CreateGroup(string Name, bool AdmitsLoopback) : ConfigEdit;

internal sealed record AddHostToGroup(string Group, string Host) : ConfigEdit;

internal sealed record RemoveHostFromGroup(string Group, string Host) : ConfigEdit;

internal sealed record DeleteGroup(string Name) : ConfigEdit;
