using System.Collections.Immutable;

namespace Twinbay.Firmware.Configuration;

internal enum ReplicationMode
{
    /// <summary>A write is acknowledged once the secondary has it.</summary>
    Sync,

    /// <summary>Updates bring the secondary from one instant to the next.</summary>
    Periodic,

    /// <summary>Likewise, in small batches that follow each other at once.</summary>
    Ordered,

    /// <summary>Changes flow in no order. The secondary is usable only once the mirror is suspended.</summary>
    Stack,
}

internal enum MirrorRole
{
    Primary,
    Secondary,
}

/// <summary>This array's part in a mirror: one or more LUNs that fracture, sync and change role together.</summary>
/// <param name="Id">The same on every array, for as long as the mirror exists.</param>
/// <param name="Legs">A primary has one for each secondary. A secondary has one, to the array that it follows.</param>
internal sealed record MirrorConfig(
    Guid Id,
    string Name,
    ReplicationMode Mode,
    MirrorSettings Settings,
    ImmutableList<MirrorMember> Members,
    ImmutableList<LegConfig> Legs)
{
    /// <summary>Null on the primary.</summary>
    public SecondaryConfig? Secondary { get; init; }

    /// <summary>
    /// The snapshot that holds the usable image while the LUNs do not: during a resync, and during the rollback that follows a
    /// promote in the middle of one.
    /// </summary>
    public int? GoldId { get; init; }

    /// <summary>The snapshot whose views rehearse a failover, unless an administrator has deleted it.</summary>
    public int? DrillId { get; init; }

    public MirrorRole Role => Secondary is null ? MirrorRole.Primary : MirrorRole.Secondary;
}

/// <param name="Key">Names this member on every array.</param>
/// <param name="Extent">Null if all of the LUN is mirrored.</param>
internal sealed record MirrorMember(int LunId, Guid Key, LunExtent? Extent = null);

/// <summary>The same bytes on every array, in whole MiB.</summary>
internal sealed record LunExtent(long OffsetBytes, long LengthBytes);

internal enum IntervalStart
{
    /// <summary>An update that overruns skips the beats that it covers.</summary>
    Start,
    End,
}

internal enum RecoveryPolicy
{
    Automatic,
    Manual,
}

internal enum SplitPolicy
{
    /// <summary>Hosts write on when a secondary is lost.</summary>
    Automatic,

    /// <summary>Their writes fail until it has caught up, or an administrator fractures it.</summary>
    Manual,
}

/// <summary>The primary's count. They travel to the secondaries, so that they outlive a promote.</summary>
internal sealed record MirrorSettings
{
    public CopyRate Rate { get; init; } = CopyRate.Medium;

    public RecoveryPolicy Recovery { get; init; }

    /// <summary>A client's own text, which the firmware only keeps.</summary>
    public string? Note { get; init; }

    public SplitPolicy Split { get; init; }

    /// <summary>How long a secondary may leave a write unanswered.</summary>
    public TimeSpan Timeout { get; init; } = TimeSpan.FromSeconds(10);

    /// <summary>How long after the last write a consistent secondary counts as synchronized.</summary>
    public TimeSpan QuiesceThreshold { get; init; } = TimeSpan.FromSeconds(60);

    /// <summary>With fewer secondaries in step than this, the mirror needs attention.</summary>
    public int MinImages { get; init; }

    /// <summary>Between periodic updates. Null if they are manual.</summary>
    public TimeSpan? Interval { get; init; }

    /// <summary>Of the last update.</summary>
    public IntervalStart IntervalFrom { get; init; }

    /// <summary>How old the secondary's image may be. It takes the place of an interval.</summary>
    public TimeSpan? Rpo { get; init; }

    /// <summary>How long an update may take. Null to derive it from the objective, if there is one.</summary>
    public TimeSpan? UpdateWarning { get; init; }

    /// <summary>How much of the reserve an update may use on the primary without a warning.</summary>
    public int ReserveWarningPercent { get; init; } = 80;
}

/// <summary>How a primary stands with one secondary.</summary>
internal enum LegState
{
    /// <summary>Every acknowledged write is on both sides. In the other modes: changes go as the mode says.</summary>
    InStep,

    /// <summary>The differences are being copied. A synchronous mirror's writes go to both sides meanwhile.</summary>
    Syncing,

    /// <summary>A sync starts as soon as the secondary answers and there is a place for it.</summary>
    Queued,

    SystemFractured,
    AdminFractured,

    /// <summary>A LUN or a change map failed on one side. An administrator must start the sync.</summary>
    Faulted,

    /// <summary>This side was promoted by force. The other holds changes of its own, which nobody has given up yet.</summary>
    Promoted,

    /// <summary>The other side says that it is a primary too.</summary>
    Conflict,
}

/// <summary>Where two sides may differ. A later one includes an earlier one.</summary>
internal enum SyncScope
{
    /// <summary>Where the primary's change map says.</summary>
    Marked,

    /// <summary>Where either side's does.</summary>
    Union,

    /// <summary>Wherever either side holds data.</summary>
    Full,
}

/// <summary>What this array knows about one other array of a mirror.</summary>
/// <param name="Slot">Which of each LUN's change maps is this leg's.</param>
/// <param name="Generation">Names those maps. A new one starts them empty.</param>
internal sealed record LegConfig(Guid PeerId, int Slot, long Generation, SyncScope Scope, LegState State)
{
    /// <summary>
    /// Names the present or last stretch in which writes flowed. A secondary takes the writes of one session only, and a session
    /// that has ended never resumes.
    /// </summary>
    public long Session { get; init; }

    /// <summary>
    /// On a secondary, names its present <see cref="Scope"/>. On a primary, names the last one that it has taken into its own.
    /// </summary>
    public long Claim { get; init; }

    /// <summary>The other array's news counts only if it is from a later configuration than this.</summary>
    public long HeardThrough { get; init; }

    /// <summary>Hosts' writes fail, as <see cref="SplitPolicy.Manual"/> asks.</summary>
    public bool BlocksWrites { get; init; }

    /// <summary>The next sync does not first snapshot the secondary.</summary>
    public bool SkipsGold { get; init; }

    /// <summary>The user data that the last finished sync carried.</summary>
    public long LastSyncBytes { get; init; }

    /// <summary>Why it is fractured, faulted or queued.</summary>
    public string? Cause { get; init; }

    /// <summary>As far as the primary knows, the secondary holds no usable image.</summary>
    public bool LacksImage { get; init; }

    /// <summary>The next sync ends with a usable image, and then fractures.</summary>
    public bool SuspendsAfter { get; init; }

    /// <summary>The secondary's usable image has every write up to then, and may have later ones.</summary>
    public DateTimeOffset? RecoveryPoint { get; init; }

    /// <summary>What went wrong with its recovery point. It stays until an administrator clears it.</summary>
    public string? Alert { get; init; }

    public bool IsActive => IsLive || State == LegState.Queued;

    public bool IsLive => State is LegState.InStep or LegState.Syncing;
}

/// <param name="IsWhole">The LUNs hold one instant of a primary. Otherwise only the gold snapshot does, if there is one.</param>
internal sealed record SecondaryConfig(bool IsWhole)
{
    /// <summary>It takes the writes of its leg's session.</summary>
    public bool IsOpen { get; init; }

    /// <summary>An administrator has given its own changes up, so its primary is to sync it without further word.</summary>
    public bool SeeksSync { get; init; }

    /// <summary>
    /// It stepped down at the end of this session, with both sides equal, so the other side is to become primary.
    /// </summary>
    public long? HandedOver { get; init; }

    /// <summary>The image id of its last gold snapshot.</summary>
    public int? LastGoldImage { get; init; }

    /// <summary>
    /// The ids of LUNs that were added to the group after its last finished sync. They are no part of its image, whole or gold.
    /// </summary>
    public ImmutableList<int>? Joining { get; init; }
}
