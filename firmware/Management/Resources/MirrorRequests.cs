using System.Collections.Immutable;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Firmware.Management.Resources;

/// <summary>A mirror's settings. One that is null stays as it is, or takes its default.</summary>
internal record SetMirrorRequest
{
    public CopyRate? Rate { get; init; }

    public RecoveryPolicy? Recovery { get; init; }

    public SplitPolicy? Split { get; init; }

    public double? FractureTimeoutSeconds { get; init; }

    public double? QuiesceThresholdSeconds { get; init; }

    public int? MinImages { get; init; }

    public ReplicationMode? Mode { get; init; }

    /// <summary>0 for manual updates.</summary>
    public double? IntervalSeconds { get; init; }

    public IntervalStart? IntervalFrom { get; init; }

    /// <summary>0 for none.</summary>
    public double? RpoSeconds { get; init; }

    /// <summary>0 to derive it from the objective.</summary>
    public double? UpdateWarningSeconds { get; init; }

    public int? ReserveWarningPercent { get; init; }

    /// <summary>Empty for none.</summary>
    public string? Note { get; init; }

    public SetMirror ToChange(string name) => new(
        name, Rate, Recovery, Split, ApiJson.Time(FractureTimeoutSeconds), ApiJson.Time(QuiesceThresholdSeconds), MinImages)
    {
        Mode = Mode,
        Note = Note,
        Interval = ApiJson.Time(IntervalSeconds),
        IntervalFrom = IntervalFrom,
        Rpo = ApiJson.Time(RpoSeconds),
        UpdateWarning = ApiJson.Time(UpdateWarningSeconds),
        ReserveWarningPercent = ReserveWarningPercent,
    };
}

/// <summary>The part of a LUN that is mirrored.</summary>
internal sealed record ExtentInfo(string Lun, long Offset, long Length);

internal sealed record CreateMirrorRequest(
    string Name,
    IReadOnlyList<string?> Luns,
    string? Peer = null,
    string? Pool = null,
    bool Overwrite = false,
    bool SkipFirstSync = false,
    IReadOnlyList<ExtentInfo?>? Extents = null,
    IReadOnlyList<string?>? RemoteNames = null) : SetMirrorRequest
{
    public CreateMirror ToCommand()
    {
        var (mode, extents) = (Mode ?? ReplicationMode.Sync, (Extents ?? []).OfType<ExtentInfo>().ToList());
        if (extents.DistinctBy(extent => extent.Lun, Names.Comparer).Count() != (Extents?.Count ?? 0))
        {
            throw new RefusedException(Refusal.Invalid, "A LUN has one extent at most. Give each once.");
        }

        return new CreateMirror(
            Name, ApiJson.NameList(Luns), Peer, mode, ToChange(Name).Over(new MirrorSettings(), mode),
            new SecondaryOptions(Pool, Overwrite, SkipFirstSync) { LunNames = SecondaryNames.Of(null, RemoteNames) })
        {
            Extents = extents.ToImmutableDictionary(extent => extent.Lun, extent => new LunExtent(extent.Offset, extent.Length)),
        };
    }
}

internal sealed record ChangeMirrorLunsRequest(
    IReadOnlyList<string?>? Add = null, IReadOnlyList<string?>? Remove = null, string? Pool = null, bool Overwrite = false,
    string? As = null, bool Discard = false, IReadOnlyList<string?>? RemoteNames = null)
{
    public ChangeMirrorLuns ToCommand(string name) => Add is { Count: > 0 } || Remove is { Count: > 0 }
        ? new(name, ApiJson.NameList(Add), ApiJson.NameList(Remove),
            new SecondaryOptions(Pool, Overwrite) { LunNames = SecondaryNames.Of(As, RemoteNames), Discards = Discard })
        : throw new RefusedException(Refusal.Invalid, "The request changes nothing. Give a LUN to add or to remove.");
}

internal sealed record ClearMirrorAlertRequest(string? Peer = null, bool Longest = false);

/// <param name="Group">Null for the one that admits loopback, if there is one.</param>
internal sealed record DrillRequest(string? Group = null, bool NoExport = false);

internal sealed record AddSecondaryRequest(
    string Peer, string? Pool = null, bool Overwrite = false, bool SkipFirstSync = false, string? As = null, bool Discard = false,
    IReadOnlyList<string?>? RemoteNames = null)
{
    public AddSecondary ToCommand(string name) => new(name, Peer, new SecondaryOptions(Pool, Overwrite, SkipFirstSync)
    {
        LunNames = SecondaryNames.Of(As, RemoteNames),
        Discards = Discard,
    });
}

internal static class SecondaryNames
{
    /// <summary>Null if the LUNs keep their names.</summary>
    public static ImmutableList<string>? Of(string? only, IReadOnlyList<string?>? several) => (only, several) switch
    {
        (null, null or []) => null,
        (null, _) => ApiJson.NameList(several),
        (_, null or []) => [only],
        _ => throw new RefusedException(Refusal.Invalid, "Give `as` or `remoteNames`, not both."),
    };
}

internal sealed record RemoveMirrorRequest(bool Force = false);

internal sealed record MirrorPeerRequest(string? Peer = null);

internal sealed record SyncMirrorRequest(string? Peer = null, bool Full = false, bool NoGold = false);

internal sealed record PromoteMirrorRequest(PromoteKind Kind = PromoteKind.Normal, bool Incomplete = false);

internal sealed record VerifyMirrorRequest(string? Peer = null, int Member = 0, long Offset = 0);
