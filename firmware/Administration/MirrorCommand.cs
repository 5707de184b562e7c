using System.Collections.Immutable;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Firmware.Administration;

/// <summary>
/// A command about a mirror. If it fails for lack of an answer from the other array, it may still take effect there.
/// </summary>
internal abstract record MirrorCommand(string Name) : AdminCommand;

/// <summary>How the other array makes a secondary. A blank LUN that has the name, and is not larger, is taken as it is.</summary>
/// <param name="Pool">There; null for its first.</param>
/// <param name="Overwrites">LUNs that hold data are taken too, and a snapshot keeps what they held.</param>
/// <param name="SkipsFirstSync">The administrator vouches that both sides are equal already.</param>
internal sealed record SecondaryOptions(string? Pool = null, bool Overwrites = false, bool SkipsFirstSync = false)
{
    /// <summary>What the other array calls the LUNs that join, in their order. Null for the primary's names.</summary>
    public ImmutableList<string>? LunNames { get; init; }

    /// <summary>What is overwritten is not kept in a snapshot.</summary>
    public bool Discards { get; init; }
}

/// <param name="Peer">Null for no secondary yet.</param>
internal sealed record CreateMirror(
    string Name, ImmutableList<string> Luns, string? Peer, ReplicationMode Mode, MirrorSettings Settings,
    SecondaryOptions Options) : MirrorCommand(Name)
{
    /// <summary>By name, the LUNs of which only a part is mirrored.</summary>
    public ImmutableDictionary<string, LunExtent> Extents { get; init; } = ImmutableDictionary<string, LunExtent>.Empty;
}

internal sealed record AddSecondary(string Name, string Peer, SecondaryOptions Options) : MirrorCommand(Name);

/// <param name="Force">Even if the other array does not answer.</param>
internal sealed record RemoveSecondary(string Name, string Peer, bool Force) : MirrorCommand(Name);

/// <summary>Ends the mirror on every array. All LUNs stay, as ordinary ones.</summary>
/// <param name="Force">On this array, whatever the others say or fail to.</param>
internal sealed record DeleteMirror(string Name, bool Force) : MirrorCommand(Name);

/// <summary>A command that a secondary passes on to its primary, for its own leg.</summary>
/// <param name="Peer">Null for every secondary.</param>
internal abstract record PrimaryCommand(string Name, string? Peer) : MirrorCommand(Name);

/// <summary>A setting that is null stays as it is.</summary>
internal sealed record SetMirror(
    string Name,
    CopyRate? Rate = null,
    RecoveryPolicy? Recovery = null,
    SplitPolicy? Split = null,
    TimeSpan? Timeout = null,
    TimeSpan? QuiesceThreshold = null,
    int? MinImages = null) : PrimaryCommand(Name, null)
{
    /// <summary>A change resyncs, with only what the secondary lacks.</summary>
    public ReplicationMode? Mode { get; init; }

    /// <summary>Empty for none.</summary>
    public string? Note { get; init; }

    /// <summary>Zero for manual updates. It ends any objective.</summary>
    public TimeSpan? Interval { get; init; }

    public IntervalStart? IntervalFrom { get; init; }

    /// <summary>Zero for none. It ends any interval.</summary>
    public TimeSpan? Rpo { get; init; }

    /// <summary>Zero to derive it from the objective.</summary>
    public TimeSpan? UpdateWarning { get; init; }

    public int? ReserveWarningPercent { get; init; }

    /// <summary>Refuses a setting that the mode has no use for.</summary>
    public MirrorSettings Over(MirrorSettings old, ReplicationMode mode)
    {
        var misfit = this switch
        {
            { Interval.Ticks: > 0, Rpo.Ticks: > 0 } => "Give an interval or a recovery point objective, not both.",
            { Interval.Ticks: > 0 } or { IntervalFrom: not null } when mode != ReplicationMode.Periodic =>
                "Only a periodic mirror has an interval. Leave it out, or use --mode periodic.",
            { Rpo.Ticks: > 0 } when mode == ReplicationMode.Stack =>
                "A stack mirror has no recovery point until it is suspended. Leave the objective out, or use another mode.",
            { Split: SplitPolicy.Manual } when mode != ReplicationMode.Sync =>
                "Only a synchronous mirror keeps both sides the same. Leave the manual split out, or use --mode sync.",
            _ => null,
        };
        return misfit is not null ? throw new RefusedException(Refusal.Invalid, misfit) : old with
        {
            Rate = Rate ?? old.Rate,
            Recovery = Recovery ?? old.Recovery,
            Split = Split ?? old.Split,
            Timeout = Timeout ?? old.Timeout,
            QuiesceThreshold = QuiesceThreshold ?? old.QuiesceThreshold,
            MinImages = MinImages ?? old.MinImages,
            Note = Note is "" ? null : Note ?? old.Note,
            Interval = Rpo > TimeSpan.Zero ? null : Unless(Interval, old.Interval),
            IntervalFrom = Rpo > TimeSpan.Zero ? IntervalStart.Start : IntervalFrom ?? old.IntervalFrom,
            Rpo = (Interval is not null && Rpo is null) || mode == ReplicationMode.Stack ? null : Unless(Rpo, old.Rpo),
            UpdateWarning = Unless(UpdateWarning, old.UpdateWarning),
            ReserveWarningPercent = ReserveWarningPercent ?? old.ReserveWarningPercent,
        };
    }

    private static TimeSpan? Unless(TimeSpan? given, TimeSpan? old) => given == TimeSpan.Zero ? null : given ?? old;
}

/// <summary>Sends all that has been written, so that the secondary holds a usable image, and then fractures.</summary>
internal sealed record SuspendMirror(string Name, string? Peer = null) : PrimaryCommand(Name, Peer);

/// <summary>Ends the attention that a missed objective or a slow update has raised.</summary>
/// <param name="ClearsLongest">The history's longest updates are collected afresh too.</param>
internal sealed record ClearMirrorAlert(string Name, string? Peer = null, bool ClearsLongest = false)
    : PrimaryCommand(Name, Peer);

/// <summary>
/// For a mirror that is fractured, with whole secondaries. LUNs that leave stay on every array, as ordinary ones.
/// </summary>
internal sealed record ChangeMirrorLuns(
    string Name, ImmutableList<string> Added, ImmutableList<string> Removed, SecondaryOptions Options) : MirrorCommand(Name);

/// <summary>Presents a secondary's usable image as writable views, each named for its LUN with "-drill".</summary>
/// <param name="Group">The storage group to export them to; null for none.</param>
internal sealed record StartDrill(string Name, string? Group) : MirrorCommand(Name);

internal sealed record EndDrill(string Name) : MirrorCommand(Name);

internal sealed record CreateAdvisor(string Name, ImmutableList<string> Luns, TimeSpan Rpo) : AdminCommand;

internal sealed record DeleteAdvisor(string Name) : AdminCommand;

internal sealed record FractureMirror(string Name, string? Peer = null) : PrimaryCommand(Name, Peer);

/// <summary>Queues a sync. Refused if the secondary does not answer.</summary>
/// <param name="Full">Compare everything, and not only what the change maps name.</param>
/// <param name="SkipsGold">For a secondary that lacks the space: it then holds no usable image until the sync ends.</param>
internal sealed record SyncMirror(string Name, string? Peer = null, bool Full = false, bool SkipsGold = false)
    : PrimaryCommand(Name, Peer);

internal enum PromoteKind
{
    /// <summary>The roles swap and nothing is lost. It needs a secondary that is in step, and a primary that answers.</summary>
    Normal,

    /// <summary>Failing that, this side takes over with the image that it has. A primary that answers steps down.</summary>
    Force,

    /// <summary>This side becomes a primary, and the other stays one.</summary>
    LocalOnly,
}

/// <param name="IsIncomplete">Although LUNs that were added to the group have not had their first sync.</param>
internal sealed record PromoteMirror(string Name, PromoteKind Kind, bool IsIncomplete = false) : MirrorCommand(Name);

/// <summary>This array gives up its own changes, keeps a snapshot of them, and becomes a secondary.</summary>
/// <param name="Peer">The array to follow; null if only one of the mirror's is a primary.</param>
internal sealed record FailBackMirror(string Name, string? Peer = null) : MirrorCommand(Name);
