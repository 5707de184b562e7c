using System.Text.Json.Serialization;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Mirrors;

namespace Twinbay.Firmware.Management.Resources;

/// <summary>A mirror, as this array sees it.</summary>
/// <param name="LastSyncBytes">The largest of its peers'.</param>
/// <param name="Size">Of all its LUNs.</param>
/// <param name="Peers">A primary's secondaries, or the array that a secondary follows.</param>
/// <param name="Gold">The snapshot that holds the usable image, while the LUNs do not.</param>
internal sealed record MirrorInfo(
    string Name,
    ReplicationMode Mode,
    MirrorRole Role,
    ImageState State,
    MirrorCondition Condition,
    long LastSyncBytes,
    bool NeedsAttention,
    bool Promotable,
    IReadOnlyList<string> Luns,
    long Size,
    IReadOnlyList<MirrorPeerInfo> Peers,
    string? Gold,
    CopyRate Rate,
    RecoveryPolicy Recovery,
    SplitPolicy Split,
    double FractureTimeoutSeconds,
    double QuiesceThresholdSeconds,
    int MinImages)
{
    /// <summary>The oldest of its peers'. Null if one has no usable image.</summary>
    public double? RecoveryPointAgeSeconds { get; init; }

    public double? RpoSeconds { get; init; }

    /// <summary>The worst of its peers'.</summary>
    public RpoState? RpoState { get; init; }

    /// <summary>A periodic mirror's, as set or as derived from the objective. Null for manual updates.</summary>
    public double? IntervalSeconds { get; init; }

    public IntervalStart? IntervalFrom { get; init; }

    public double? UpdateWarningSeconds { get; init; }

    public int ReserveWarningPercent { get; init; }

    public string? Note { get; init; }

    public IReadOnlyList<ExtentInfo> Extents { get; init; } = [];

    /// <summary>The views of its drill.</summary>
    public IReadOnlyList<string> Drill { get; init; } = [];

    /// <summary>A secondary's LUNs that were added to the group, and hold no image until a sync ends.</summary>
    public IReadOnlyList<string> Joining { get; init; } = [];

    public static MirrorInfo Of(ArrayView array, MirrorConfig mirror)
    {
        var (state, settings) = (array.State.Mirrors[mirror.Id], mirror.Settings);
        var (luns, isPeriodic) = (array.LunsOf(mirror), mirror.Mode == ReplicationMode.Periodic);
        var interval = state.Legs.Min(leg => leg.Interval) ?? Objectives.Interval(mirror, UpdateHistory.Empty);
        return new MirrorInfo(
            mirror.Name,
            mirror.Mode,
            mirror.Role,
            state.State,
            state.Condition,
            state.Legs.Select(leg => leg.LastSyncBytes).DefaultIfEmpty().Max(),
            state.NeedsAttention,
            state.IsPromotable,
            [.. luns.Select(lun => lun.Name)],
            luns.Sum(lun => lun.SizeBytes),
            [.. mirror.Legs.Zip(state.Legs, (leg, status) => MirrorPeerInfo.Of(array, mirror, leg, status))],
            array.SnapshotWithId(mirror.GoldId)?.Name,
            settings.Rate,
            settings.Recovery,
            settings.Split,
            settings.Timeout.TotalSeconds,
            settings.QuiesceThreshold.TotalSeconds,
            settings.MinImages)
        {
            RecoveryPointAgeSeconds = state.Legs.All(leg => leg.RecoveryPointAge is not null)
                ? MirrorPeerInfo.Seconds(state.Legs.Max(leg => leg.RecoveryPointAge))
                : null,
            RpoSeconds = settings.Rpo?.TotalSeconds,
            RpoState = state.Legs.Max(leg => leg.RpoState),
            IntervalSeconds = isPeriodic ? MirrorPeerInfo.Seconds(interval) : null,
            IntervalFrom = isPeriodic && interval is not null ? settings.IntervalFrom : null,
            UpdateWarningSeconds = MirrorPeerInfo.Seconds(Objectives.UpdateWarning(mirror, interval)),
            ReserveWarningPercent = settings.ReserveWarningPercent,
            Note = settings.Note,
            Extents = [.. mirror.Members.Zip(luns).Where(each => each.First.Extent is not null).Select(
                each => new ExtentInfo(each.Second.Name, each.First.Extent!.OffsetBytes, each.First.Extent.LengthBytes))],
            Drill = [.. Drills.ViewsOf(array.Config, mirror).Select(view => view.Name)],
            Joining = [.. luns.Where(lun => mirror.IsJoining(lun.Id)).Select(lun => lun.Name)],
        };
    }
}

/// <param name="Faulted">A LUN or a change map failed, on either side.</param>
/// <param name="BlocksWrites">A manual split fails hosts' writes on its account.</param>
/// <param name="Progress">From 0 to 1. It and the next two are null except on the primary, during a sync.</param>
internal sealed record MirrorPeerInfo(
    string Name,
    ImageState State,
    MirrorCondition Condition,
    bool Reachable,
    bool Faulted,
    bool BlocksWrites,
    long LastSyncBytes,
    double? Progress,
    long? Remaining,
    long? Copied,
    string? Problem)
{
    public double? RecoveryPointAgeSeconds { get; init; }

    public RpoState? RpoState { get; init; }

    /// <summary>It is updating by its own timing, so whatever an administrator asked for has ended.</summary>
    [JsonPropertyName("routine")]
    public bool IsRoutine { get; init; }

    public DateTime? NextUpdateAt { get; init; }

    /// <summary>What went wrong with its recovery point, until an administrator clears it.</summary>
    public string? Alert { get; init; }

    public static double? Seconds(TimeSpan? time) => time is { } known ? Math.Round(known.TotalSeconds, 3) : null;

    public static MirrorPeerInfo Of(ArrayView array, MirrorConfig mirror, LegConfig leg, LegStatus status)
    {
        var isMeasured = mirror.Role == MirrorRole.Primary
            && status.Condition is MirrorCondition.Synchronizing or MirrorCondition.Updating;
        return new MirrorPeerInfo(
            array.Config.PeerName(leg.PeerId),
            status.State,
            status.Condition,
            status.IsReachable,
            leg.State == LegState.Faulted,
            leg.BlocksWrites,
            status.LastSyncBytes,
            isMeasured ? (double)status.CopiedBytes / (status.CopiedBytes + status.RemainingBytes + 1) : null,
            isMeasured ? status.RemainingBytes : null,
            isMeasured ? status.CopiedBytes : null,
            status.Problem)
        {
            RecoveryPointAgeSeconds = Seconds(status.RecoveryPointAge),
            RpoState = status.RpoState,
            NextUpdateAt = status.NextUpdateAt?.UtcDateTime,
            IsRoutine = status.IsRoutine,
            Alert = leg.Alert,
        };
    }
}
