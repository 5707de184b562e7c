using System.Net;

namespace Twinbay.Hal.Sim;

/// <summary>What outlives a board: two NVRAM modules, the drives, the interconnect and the power supply.</summary>
internal sealed class SimChassis
{
    private readonly SimMemory[] _memories;
    private readonly SimBoard?[] _boards = new SimBoard?[2];
    private long _powerOns;

    /// <param name="network">Where hosts connect; by default a network of its own.</param>
    /// <param name="firstPort">SP A's port on loopback. SP B has the next.</param>
    public SimChassis(SimWorld world, long nvramBytes, SimNetwork? network = null, int firstPort = 3260)
    {
        World = world;
        Network = network ?? new SimNetwork(world);
        Interconnect = new SimNetwork(world) { DelayMax = TimeSpan.FromMicroseconds(50) };
        Portals = [new(IPAddress.Loopback, firstPort), new(IPAddress.Loopback, firstPort + 1)];
        ReplicationPortals = world.Wan.Attach(this);
        _memories = [new(nvramBytes), new(nvramBytes)];
    }

    public SimWorld World { get; }

    public SimNetwork Network { get; }

    /// <summary>Cutting it also puts each SP's NVRAM out of its peer's reach.</summary>
    public SimNetwork Interconnect { get; }

    public IReadOnlyList<IPEndPoint> Portals { get; }

    /// <summary>Where SP A and SP B listen on <see cref="SimWorld.Wan"/>.</summary>
    public IReadOnlyList<IPEndPoint> ReplicationPortals { get; }

    /// <summary>The drives by slot, those on the shelf included.</summary>
    public SortedDictionary<string, SimDrive> Drives { get; } = new(StringComparer.Ordinal);

    /// <summary>Devices by path, which can be attached.</summary>
    public Dictionary<string, SimDrive> Devices { get; } = [];

    /// <summary>All I/O finishes within its call, as on tmpfs.</summary>
    public bool IsSynchronous { get; set; }

    /// <summary>As NVRAM does that is a file on a disk.</summary>
    public bool NvramPrefersBatches { get; set; }

    /// <summary>Drives made from now on read as noise, not zeros, where they were never written or were discarded.</summary>
    public bool HasNoisyDrives { get; set; }

    /// <summary>The SPs are on two hosts, which share only the drives and their locks. Set it before any power-on.</summary>
    public bool IsApart { get; init; }

    public List<SimLock> Locks { get; } = [];

    /// <summary>Makes it an error to write without being enlisted.</summary>
    public bool RequiresEnlistment { get; set; }

    public TimeSpan DriveLatencyMax { get; set; } = TimeSpan.FromMilliseconds(2);

    public TimeSpan NvramFlushMax { get; set; } = TimeSpan.FromMilliseconds(1);

    /// <summary>The size of the file system that holds all the drives.</summary>
    public long SpaceLimitBytes { get; set; } = long.MaxValue;

    public long SpaceUsedBytes => Drives.Values.Sum(drive => drive.ProvisionedBytes);

    public SimMemory Memory(SpId sp) => _memories[(int)sp];

    /// <summary>The SP's latest board, which may be dead.</summary>
    public SimBoard? Board(SpId sp) => _boards[(int)sp];

    /// <summary>The SP must be off. If its NVRAM was removed, it gets a new one.</summary>
    public SimBoard PowerOn(SpId sp)
    {
        Invariant.Check(Board(sp) is null or { IsDead: true });
        (IsApart ? null : Board(sp))?.Settle();
        Memory(sp).IsRemoved = false;
        return _boards[(int)sp] = new SimBoard(this, sp, ++_powerOns);
    }

    public void Kill(SpId sp) => Board(sp)?.Kill();

    /// <summary>Kills both SPs, and loses, tears or reorders what was not flushed.</summary>
    public void CutPower()
    {
        foreach (var board in _boards)
        {
            board?.Kill();
            board?.Settle();
        }

        foreach (var memory in _memories)
        {
            memory.LoseUnflushed(World.Random);
        }

        foreach (var drive in Drives.Values)
        {
            drive.LoseUnflushed();
        }
    }

    /// <summary>Kills one SP, and loses, tears or reorders what was not flushed in its own NVRAM.</summary>
    public void CutPower(SpId host)
    {
        Kill(host);
        Memory(host).LoseUnflushed(World.Random);
    }

    /// <summary>Kills the SP and blanks its NVRAM.</summary>
    public void WipeNvram(SpId sp)
    {
        Kill(sp);
        Memory(sp).Wipe();
    }

    /// <summary>Kills the SP and takes its NVRAM away, out of its peer's reach until the SP is next powered on.</summary>
    public void RemoveNvram(SpId sp)
    {
        WipeNvram(sp);
        Memory(sp).IsRemoved = true;
    }

    /// <summary>Puts a blank drive in a slot.</summary>
    public SimDrive AddDrive(string slot, long sizeBytes)
    {
        var drive = new SimDrive(this, sizeBytes);
        Drives.Add(slot, drive);
        return drive;
    }
}
