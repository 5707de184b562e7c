using System.Collections.Immutable;

namespace Twinbay.Firmware.Configuration;

/// <summary>One instant of one or more LUNs.</summary>
/// <param name="Id">Rises with time and is never reused. A mirror's gold snapshot has a negative one of its own instead.</param>
internal sealed record SnapshotConfig(int Id, string Name, DateTimeOffset CreatedAt, ImmutableList<SnapshotMember> Members)
{
    /// <summary>Set for a gold snapshot, and for one that shares another's image.</summary>
    public int? Image { get; init; }

    /// <summary>Names the instant in saved chunks. Among one LUN's snapshots, a later instant has a higher one.</summary>
    public int ImageId => Image ?? Id;

    public bool IsGold => Id < 0;

    /// <summary>For how long hosts' commands were held while it was taken.</summary>
    public int HeldMs { get; init; }

    /// <summary>The schedule that took it, and will delete it.</summary>
    public string? Schedule { get; init; }

    /// <summary>Why it no longer holds its image. It stays listed until it is deleted.</summary>
    public SnapshotFailure? Failure { get; init; }
}

/// <param name="SizeBytes">What the LUN had then.</param>
internal sealed record SnapshotMember(int LunId, long SizeBytes);

internal enum SnapshotFailure
{
    /// <summary>A chunk had to be saved, and the reserve or the pool was full.</summary>
    NoSpace,

    /// <summary>The table of saved chunks is damaged beyond the pool's redundancy.</summary>
    Damaged,
}

/// <summary>Makes a LUN a writable view of a snapshot of another.</summary>
/// <param name="SnapshotId">Null while it is inactive.</param>
/// <param name="Generation">Changes at each activation, which disowns the writes made before.</param>
internal sealed record ViewConfig(int SourceId, int? SnapshotId, long Generation);

/// <summary>Makes a LUN a full copy of another.</summary>
/// <param name="Slot">Which of the source's change maps is this clone's.</param>
/// <param name="IsFractured">It keeps the image that it has, and is open to hosts. Otherwise it follows the source.</param>
/// <param name="Generation">Names the change maps, on the source and on the clone. A new one starts them empty.</param>
/// <param name="NeedsFullCopy">The two may differ in more places than the change maps of this generation began with.</param>
internal sealed record CloneConfig(int SourceId, int Slot, bool IsFractured, long Generation, bool NeedsFullCopy, CopyRate Rate);

/// <summary>
/// A LUN shows another image already, while that is copied to it: a rollback, from a snapshot or a view of it, or a reverse
/// sync, from a clone.
/// </summary>
/// <param name="Generation">Names the map of the chunks that the LUN has by now.</param>
/// <param name="SnapshotId">Null for a reverse sync.</param>
/// <param name="FromLunId">The view or the clone, which is closed to hosts meanwhile.</param>
/// <param name="SyncsAfter">The clone follows the source again once this ends.</param>
internal sealed record RestoreConfig(long Generation, CopyRate Rate, int? SnapshotId, int? FromLunId, bool SyncsAfter = false);

/// <param name="Keep">How many of its snapshots stay.</param>
internal sealed record ScheduleConfig(string Name, ImmutableList<int> LunIds, TimeSpan Every, int Keep, DateTimeOffset NextAt);
