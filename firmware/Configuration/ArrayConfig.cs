using System.Collections.Immutable;
using Twinbay.Drivers.FrontEnd;
using Twinbay.Drivers.FrontEnd.Scsi;
using Twinbay.Firmware.Access;
using Twinbay.Firmware.Enablers;
using Twinbay.Firmware.Upgrades;

namespace Twinbay.Firmware.Configuration;

/// <summary>
/// Everything that an array remembers about itself. It is immutable, changes one transaction at a time, and is stored on
/// the drives as JSON, so the names of these members are a stored format.
/// </summary>
internal sealed record ArrayConfig
{
    public const int CurrentFormat = 1;

    /// <summary>
    /// The committed level of all stored formats. Only the commit of a flash raises it, and nothing newer may be written
    /// before that, so that the old build can still take over.
    /// </summary>
    public int Format { get; init; } = CurrentFormat;

    public required Guid Id { get; init; }

    public required string Name { get; init; }

    public required string TargetName { get; init; }

    /// <summary>Rises with each transaction.</summary>
    public long Sequence { get; init; }

    /// <summary>
    /// The next id for a pool, a LUN, a copy or a heap. Ids are never reused, so old records cannot claim new objects.
    /// </summary>
    public int NextId { get; init; } = 1;

    /// <summary>
    /// Only NVRAM that bears this stamp holds the current cache. Null after a clean stop, when the cache is empty.
    /// </summary>
    public Guid? CacheStamp { get; init; }

    public ImmutableList<DriveConfig> Drives { get; init; } = [];

    public ImmutableList<PoolConfig> Pools { get; init; } = [];

    public ImmutableList<LunConfig> Luns { get; init; } = [];

    /// <summary>The oldest first.</summary>
    public ImmutableList<SnapshotConfig> Snapshots { get; init; } = [];

    public int NextSnapshotId { get; init; } = 1;

    /// <summary>The last of those ids that went to gold snapshots, which share them.</summary>
    public int LastGoldImage { get; init; }

    public ImmutableList<ScheduleConfig> Schedules { get; init; } = [];

    public ImmutableList<PeerConfig> Peers { get; init; } = [];

    public ImmutableList<MirrorConfig> Mirrors { get; init; } = [];

    public ImmutableList<SanCopyConfig> SanCopies { get; init; } = [];

    public ImmutableList<AlertReceiver> AlertReceivers { get; init; } = [];

    public ImmutableList<LabelConfig> Labels { get; init; } = [];

    public ImmutableList<HostConfig> Hosts { get; init; } = [];

    public ImmutableList<GroupConfig> Groups { get; init; } = [];

    public ImmutableList<Enabler> Enablers { get; init; } = [];

    /// <summary>While there is one, only a package signed with one of them can be installed.</summary>
    public ImmutableList<TrustedKey> TrustedKeys { get; init; } = [];

    public Flash? Flash { get; init; }

    public Accounts Accounts { get; init; } = new();

    public DomainConfig? Domain { get; init; }

    /// <summary>The ids of the last sessions that logged out, in order.</summary>
    public ImmutableList<long> EndedSessions { get; init; } = [];

    /// <summary>The newest last.</summary>
    public ImmutableList<Receipt> Receipts { get; init; } = [];

    public int RegistrationCount() => Luns.Sum(lun => lun.Reservations?.Registrations.Length ?? 0);

    /// <summary>Tells a change that adds something, and may be refused for lack of space, from one that does not.</summary>
    public int ObjectCount() =>
        Drives.Count + Pools.Count + Luns.Count + RegistrationCount() + Hosts.Sum(host => 1 + host.Initiators.Count)
        + Snapshots.Count + Schedules.Count + Peers.Count + Mirrors.Sum(mirror => 1 + mirror.Legs.Count)
        + Enablers.Count + TrustedKeys.Count + SanCopies.Count + AlertReceivers.Count
        + Accounts.Users.Count + Accounts.Tokens.Count
        + Groups.Sum(group => 1 + group.Hosts.Count + group.Exports.Count) + Labels.Count;
}

/// <param name="Name">The drive's slot.</param>
/// <param name="Id">Matches the label on the drive, which tells it from another drive in the same slot.</param>
internal sealed record DriveConfig(string Name, Guid Id, long SizeBytes)
{
    /// <summary>It was copied off, or failed as the target of a copy, so nothing takes it again.</summary>
    public bool Retired { get; init; }

    /// <summary>It was too slow, and is not used before then.</summary>
    public DateTimeOffset? BarredUntil { get; init; }
}

internal enum RaidLevel
{
    Raid0 = 0,
    Raid1 = 1,
    Raid5 = 5,
    Raid6 = 6,
    Raid10 = 10,
}

/// <param name="Groups">The drives that came together, at creation or in one expansion.</param>
internal sealed record PoolConfig(int Id, string Name, RaidLevel Level, ImmutableList<DriveGroupConfig> Groups)
{
    /// <summary>See <see cref="Numbering"/>.</summary>
    public int? Number { get; init; }

    public long Repaired { get; init; }

    public long Unrepairable { get; init; }

    /// <summary>A scrub was asked for and has not ended.</summary>
    public bool ScrubDue { get; init; }

    /// <summary>When the last scrub ended, or the pool was made.</summary>
    public DateTimeOffset ScrubbedAt { get; init; }

    /// <summary>From the end of one scrub to the start of the next. Zero for never.</summary>
    public TimeSpan ScrubInterval { get; init; } = TimeSpan.FromDays(14);

    /// <summary>How long a drive has to come back, for a short resync, before a spare takes its place.</summary>
    public TimeSpan SpareDelay { get; init; } = TimeSpan.FromSeconds(5);

    public CopyRate RebuildRate { get; init; } = CopyRate.High;

    /// <summary>How much the chunks saved for snapshots may take. Null for half of the pool.</summary>
    public long? ReserveLimitBytes { get; init; }

    /// <summary>The newest losses.</summary>
    public ImmutableList<LostRange> Lost { get; init; } = [];
}

internal sealed record LostRange(int LunId, long OffsetBytes, long LengthBytes);

/// <param name="DriveBytes">How much of each drive the group uses.</param>
internal sealed record DriveGroupConfig(long DriveBytes, ImmutableList<MemberConfig> Members);

internal enum MemberState
{
    /// <summary>The drive has missed no flushed write, though it may be absent.</summary>
    InSync,

    /// <summary>The pool has gone on without the drive.</summary>
    Failed,

    Rebuilding,
}

/// <param name="Generation">Changes when another drive takes this place, which outdates its column in every stripe.</param>
/// <param name="Admission">Changes each time a drive starts to catch up in this place.</param>
/// <param name="CopyOff">Only while the member is in sync.</param>
internal sealed record MemberConfig(string Drive, MemberState State, int Generation, int Admission, CopyOff? CopyOff = null);

/// <summary>A member's drive is being copied to a successor, which will take its place with the same generation.</summary>
/// <param name="Id">Tells this copy from an earlier one to the same drive.</param>
internal sealed record CopyOff(string Successor, long Id);

internal enum SyncPolicy
{
    Standard,
    Always,
}

/// <param name="Owner">The SP whose log holds the LUN's writes. While that SP is down, its peer runs the log.</param>
internal sealed record LunConfig(
    int Id, Guid Identity, string Name, int PoolId, long SizeBytes, bool Thin, SyncPolicy Sync, SpId Owner)
{
    /// <summary>See <see cref="Numbering"/>.</summary>
    public int? Number { get; init; }

    /// <summary>Null until a host first registers or reserves.</summary>
    public Reservations? Reservations { get; init; }

    /// <summary>Whether it moves by itself to the SP that gets most of its I/O.</summary>
    public bool AutoTrespass { get; init; } = true;

    /// <summary>Hosts cannot change it. The array's own restores and syncs still can.</summary>
    public bool ReadOnly { get; init; }

    /// <summary>Null until its first trespass.</summary>
    public TrespassCause? MovedBy { get; init; }

    /// <summary>
    /// The owner that it had before a host asked for another. Hosts go on preferring that one, and so bring it back.
    /// </summary>
    public SpId? Home { get; init; }

    public SpId DefaultOwner => Home ?? Owner;

    public ViewConfig? View { get; init; }

    public CloneConfig? Cloning { get; init; }

    public RestoreConfig? Restore { get; init; }

    public AdvisorConfig? Advisor { get; init; }

    /// <summary>
    /// Null for a thin or thick volume that has the LUN's own id. Set it with <see cref="Volumes.WithVolume"/>.
    /// </summary>
    public VolumeConfig? Placement { get; init; }

    /// <summary>Its primary copy, which <see cref="PoolId"/> and <see cref="Thin"/> describe too.</summary>
    public VolumeConfig Volume => Placement ?? new VolumeConfig(Id, PoolId, Thin ? VolumeKind.Thin : VolumeKind.Thick);

    public TwinConfig? Twin { get; init; }

    /// <summary>A SAN copy is pulling to it, or has stopped halfway.</summary>
    public bool IsIncoming { get; init; }

    public IoLimit? Limit { get; init; }
}

/// <summary>Has a LUN's changes counted, to learn what a mirror of it would need. The LUNs of one name count together.</summary>
internal sealed record AdvisorConfig(string Name, TimeSpan Rpo, DateTimeOffset StartedAt);

internal enum TrespassCause
{
    Administrator,

    /// <summary>SET TARGET PORT GROUPS.</summary>
    Host,
    Traffic,
}

internal sealed record HostConfig(
    string Name, ImmutableList<string> Initiators, ChapCredential? Chap, ChapCredential? MutualChap);

internal sealed record GroupConfig(string Name, bool AdmitsLoopback, ImmutableList<string> Hosts, ImmutableList<Export> Exports)
{
    public IoLimit? Limit { get; init; }
}
