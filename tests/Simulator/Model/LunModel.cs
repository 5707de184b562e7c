using Twinbay.Firmware.Configuration;

namespace Twinbay.Simulator.Model;

internal enum LunRole
{
    Plain,
    View,
    FracturedClone,

    /// <summary>It follows its source, or will once its reverse sync ends.</summary>
    FollowingClone,
}

internal enum ReserveUse
{
    OwnMaps,
    MapsOfClones,
    SavedChunks,
}

internal sealed record TwinFacts(int PoolId, VolumeKind Kind, bool Migrates);

/// <summary>What the configuration says of a LUN.</summary>
/// <param name="Number">Null if it is not exported.</param>
internal sealed record LunFacts(string Name, int PoolId, long SizeBytes, bool Thin, SyncPolicy Sync, SpId Owner, int? Number)
{
    public bool AutoTrespass { get; init; } = true;

    public VolumeKind Kind { get; init; } = Thin ? VolumeKind.Thin : VolumeKind.Thick;

    public TwinFacts? Twin { get; init; }

    public LunRole Role { get; init; }

    public string? Source { get; init; }

    /// <summary>The one that an active view shows.</summary>
    public string? Snapshot { get; init; }

    public bool IsClone => Role is LunRole.FracturedClone or LunRole.FollowingClone;

    public bool IsClosed => Role == LunRole.FollowingClone || (Role == LunRole.View && Snapshot is null);

    public static LunFacts? Of(ArrayConfig config, string name) => config.Luns.Find(lun => lun.Name == name) is { } lun
        ? new LunFacts(
            name, lun.PoolId, lun.SizeBytes, lun.Thin, lun.Sync, lun.Owner,
            config.Groups.SelectMany(group => group.Exports).FirstOrDefault(export => export.LunId == lun.Id)?.Number)
        {
            AutoTrespass = lun.AutoTrespass,
            Kind = lun.Volume.Kind,
            Twin = lun.Twin is { } twin ? new TwinFacts(twin.Volume.PoolId, twin.Volume.Kind, twin.Migrates) : null,
            Role = RoleOf(config, lun),
            Source = lun.SourceId() is { } id ? config.LunById(id)!.Name : null,
            Snapshot = config.SnapshotById(lun.View?.SnapshotId)?.Name,
        }
        : null;

    /// <summary>With its second copy as the primary.</summary>
    public LunFacts Swapped() => this with
    {
        PoolId = Twin!.PoolId,
        Kind = Twin.Kind,
        Thin = Twin.Kind is not (VolumeKind.Thick or VolumeKind.Image),
        Twin = Twin with { PoolId = PoolId, Kind = Kind },
    };

    private static LunRole RoleOf(ArrayConfig config, LunConfig lun) => lun switch
    {
        { View: not null } => LunRole.View,
        { Cloning: null } => LunRole.Plain,
        { Cloning.IsFractured: false } => LunRole.FollowingClone,
        _ when config.IsRestoringSource(lun) && config.LunById(lun.Cloning.SourceId)!.Restore!.SyncsAfter =>
            LunRole.FollowingClone,
        _ => LunRole.FracturedClone,
    };
}

/// <param name="number">Its logical unit number, which no other LUN of the run ever has.</param>
/// <param name="source">What it is a view or a clone of.</param>
internal sealed class LunModel(int number, PoolModel pool, Clock clock, LunModel? source = null)
{
    /// <summary>What a LUN may take beyond its size: its maps, and the rest of its last slice.</summary>
    public const long OverheadBytes = 4 << 20;

    private readonly LunModel? _origin = source;
    private readonly HashSet<ReserveUse> _reserveUses = [];
    private readonly HashSet<VolumeKind> _laterKinds = [];
    private long _reserveBytes;

    public int Number => number;

    public string Name => $"lun{number}";

    /// <summary>That of its primary copy.</summary>
    public PoolModel Pool => Pools.Find(each => each.Id == Facts?.PoolId) ?? pool;

    /// <summary>One for each copy that it ever had.</summary>
    public List<PoolModel> Pools { get; } = [pool];

    /// <summary>It is thin, and no copy that it was ever given is not.</summary>
    public bool MayUnmap => Facts!.Thin && !_laterKinds.Overlaps([VolumeKind.Thick, VolumeKind.Image]);

    /// <summary>A thick LUN never lacks space, unless it has had other copies.</summary>
    public bool MayBeThin => Facts is not { Thin: false } || _laterKinds.Count > 0;

    /// <summary>It may have to move with LUNs that it shares blocks with.</summary>
    public bool MayShareBlocks => _laterKinds.Contains(VolumeKind.Deduplicated);

    /// <summary>How many of the hosts' commands that only a thin LUN takes await their replies.</summary>
    public int Unmapping { get; set; }

    public LunModel? Source { get; private set; } = source;

    public LunModel Root => Source?.Root ?? this;

    public LunContents Contents { get; } = source?.Contents.NewRelative() ?? new(number, clock);

    /// <summary>As of the last command whose outcome is known. Null before it is created and after it is deleted.</summary>
    public LunFacts? Facts { get; set; }

    public bool HasUsedReserve => _reserveUses.Count > 0;

    public bool IsExported => Facts?.Number is not null;

    public long Sectors => Facts!.SizeBytes / SectorData.Bytes;

    /// <summary>SPs that hosts have asked for, for any LUN of the family, with no word on whether the move is over.</summary>
    public HashSet<SpId> StrayMoves { get; private set; } = source?.StrayMoves ?? [];

    /// <summary>When it may have been deleted.</summary>
    public Excuse Gone { get; } = new();

    /// <summary>When its policy may have been other than sync=always.</summary>
    public Excuse Volatile { get; } = new();

    /// <summary>When it may have been closed to hosts.</summary>
    public Excuse Closed { get; } = new();

    /// <summary>When its mirror may have failed writes, so as not to let the sides differ.</summary>
    public Excuse Blocked { get; } = new();

    /// <summary>When it may have been read-only.</summary>
    public Excuse Protected { get; } = new();

    /// <summary>How many of the hosts' commands await their replies.</summary>
    public int Unanswered { get; set; }

    /// <summary>Since when it is known to be closed; null if it may be open.</summary>
    public TimeSpan? SurelyClosedAt { get; set; }

    /// <summary>When a view may have been smaller than the hosts knew.</summary>
    public Excuse Shrunk { get; } = new();

    /// <summary>A command that gives it an image is under way, so the model cannot follow a copy from it.</summary>
    public bool IsBeingReplaced { get; set; }

    /// <summary>Its restore was abandoned, so nothing is promised of its contents.</summary>
    public bool IsMixed { get; set; }

    /// <summary>The clones that it has been given an image by.</summary>
    public List<LunModel> Donors { get; } = [];

    /// <summary>When a part of its image may have lain in a donor only.</summary>
    public Excuse Borrowing { get; } = new();

    /// <summary>It lies in a ruined pool, or has its data from one.</summary>
    public bool MayBeDamaged =>
        Donors.Append(this).Any(lun => lun.Pools.Exists(each => each.IsRuined)) || _origin?.MayBeDamaged == true;

    public bool MayErr(TimeSpan since) => MayBeDamaged || WasBrokenSince(since)
        || (Borrowing.HeldSince(since) && Donors.Exists(donor => donor.WasBrokenSince(since)));

    public bool WasClosedSince(TimeSpan start) => SurelyClosedAt < start;

    public void Detach() => (Source, StrayMoves) = (null, [.. StrayMoves]);

    /// <summary>Each use takes a slice, besides the chunks that are saved.</summary>
    public void PromiseReserve(ReserveUse use, long bytes = 0)
    {
        bytes += pool.SliceBytes * new[] { ReserveUse.OwnMaps, use }.Count(_reserveUses.Add);
        _reserveBytes += bytes;
        Promise(bytes);
        Pools.ForEach(each => each.PromisedReserveBytes += bytes);
    }

    public void Promise(long bytes) => Pools.ForEach(each => each.PromisedBytes += bytes);

    /// <summary>A heap keeps overwritten blocks for a while, and has maps of its own.</summary>
    public void PromiseCopy(PoolModel to, VolumeKind kind, long sizeBytes)
    {
        _laterKinds.Add(kind);
        Pools.ForEach(each => each.PromisedBytes += each.SliceBytes);
        Pools.Add(to);
        var isReduced = kind is VolumeKind.Compressed or VolumeKind.Deduplicated;
        var reserveBytes = (_reserveBytes * (1 + (to.SliceBytes / Pools.Min(each => each.SliceBytes)))) + (2 * to.SliceBytes);
        to.PromisedBytes += ((isReduced ? 4 : 1) * (sizeBytes + OverheadBytes)) + reserveBytes;
        to.PromisedReserveBytes += reserveBytes;
    }

    /// <summary>It is one of the other's copies, split off.</summary>
    public void Inherit(LunModel other)
    {
        _laterKinds.UnionWith(other._laterKinds);
        Detach();
    }

    /// <summary>A view reads its source's copies, wherever those have gone.</summary>
    private bool WasBrokenSince(TimeSpan since) => Pools.Exists(each => each.Broken.HeldSince(since))
        || (Facts?.Role == LunRole.View && Source?.WasBrokenSince(since) == true);

    public void KeepKind() => _laterKinds.Add(Facts!.Kind);
}
