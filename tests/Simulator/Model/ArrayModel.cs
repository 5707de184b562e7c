using Twinbay.Firmware.Configuration;

namespace Twinbay.Simulator.Model;

/// <summary>What the array has promised: its pools, its LUNs and their contents.</summary>
/// <param name="clock">Shared by the arrays of one run.</param>
internal sealed class ArrayModel(Clock? clock = null)
{
    public string TargetName { get; set; } = "";

    public List<PoolModel> Pools { get; } = [];

    /// <summary>The LUNs that exist, or may while a command is under way.</summary>
    public List<LunModel> Luns { get; } = [];

    public List<SnapshotModel> Snapshots { get; } = [];

    public Clock Clock { get; } = clock ?? new();

    public long LastPowerCut { get; private set; }

    /// <summary>When the file system under the drives may have been full.</summary>
    public Excuse FileSystemFull { get; } = new();

    /// <summary>The model follows one copy at a time, from its start until it can write no more.</summary>
    public LunModel? CopySource { get; set; }

    /// <summary>Nothing writes any more, so a snapshot that has not failed by now never may.</summary>
    public bool IsAtRest { get; set; }

    public long NewStamp() => Clock.NewStamp();

    public List<LunModel> FamilyOf(LunModel lun) => Luns.FindAll(each => each.Root == lun.Root);

    public SnapshotModel? SnapshotShownBy(LunModel view) => Snapshots.Find(snapshot => snapshot.Name == view.Facts?.Snapshot);

    public void PowerCut()
    {
        LastPowerCut = Clock.Tick();
        Luns.ForEach(lun => lun.Contents.PowerCut());
    }
}

/// <summary>A condition under which some error is the right answer.</summary>
internal sealed class Excuse
{
    private TimeSpan _until = TimeSpan.MinValue;

    public bool Holds => _until == TimeSpan.MaxValue;

    public void Begin() => _until = TimeSpan.MaxValue;

    public void End(TimeSpan now) => _until = now;

    public void Set(bool holds, TimeSpan now) => _until = holds ? TimeSpan.MaxValue : Holds ? now : _until;

    public bool HeldSince(TimeSpan start) => _until >= start;
}

internal sealed class PoolModel(string name, RaidLevel level, int driveCount)
{
    public string Name => name;

    public RaidLevel Level => level;

    public int DriveCount => driveCount;

    /// <summary>The slots of its members, in order, once the array exists.</summary>
    public List<string> Drives { get; } = [];

    public int Id { get; set; }

    public long SizeBytes { get; set; }

    public long SliceBytes { get; set; }

    /// <summary>The most space that all the LUNs it ever had could take.</summary>
    public long PromisedBytes { get; set; }

    public bool MayBeFull => PromisedBytes > SizeBytes;

    /// <summary>The part of <see cref="PromisedBytes"/> that counts against the reserve's limit.</summary>
    public long PromisedReserveBytes { get; set; }

    /// <summary>When the reserve's limit may have been below the default.</summary>
    public Excuse SmallReserve { get; } = new();

    /// <summary>When it had lost more than its redundancy covers.</summary>
    public Excuse Broken { get; } = new();

    /// <summary>It was damaged beyond its redundancy, so it stays <see cref="Broken"/>.</summary>
    public bool IsRuined { get; set; }

    /// <summary>How many drives it can lose, whichever they are.</summary>
    public int Tolerance => level switch
    {
        RaidLevel.Raid0 => 0,
        RaidLevel.Raid1 => driveCount - 1,
        RaidLevel.Raid6 => 2,
        _ => 1,
    };

    public bool ReserveMayHaveBeenFull(TimeSpan since) => PromisedReserveBytes > SizeBytes / 2 || SmallReserve.HeldSince(since);
}
