using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Drives;

namespace Twinbay.Firmware.Configuration;

/// <summary>Says how much of the headroom a change may use.</summary>
internal enum ChangeKind
{
    /// <summary>It adds an object, and leaves all of it.</summary>
    Adding,

    /// <summary>It may grow into half of what is kept below the size limit.</summary>
    Other,

    /// <summary>Staying safe or available depends on it.</summary>
    Essential,
}

/// <summary>
/// Keeps the configuration on every drive that is present, twice. A drive that has stayed up since it took the last record gets
/// only the blocks that differ. One store runs at a time.
/// </summary>
internal sealed class ConfigStore(DriveRack rack, int smallBytes)
{
    /// <summary>After this problem, and no other, a drive that has left may hold the refused configuration.</summary>
    public const string NoDriveProblem = "No drive is there to hold the configuration. Put the array's drives back.";

    /// <summary>
    /// Kept free below the size limit, and taken ahead on each drive, so that a boot, a takeover or a delete still works at the
    /// limit and in a full file system.
    /// </summary>
    private const int HeadroomBytes = 128 << 10;

    /// <summary>And for each leg of a mirror, since one lost link gives them all a cause, and then a gold snapshot.</summary>
    private const int HeadroomBytesPerLeg = 512;

    private readonly ConfigRecord _record = new(smallBytes);
    private HashSet<DriveHandle> _holders = [];
    private int _storedBytes;

    /// <param name="known">Is returned if it is the newest, which spares parsing it and matching the stacks to its twin.</param>
    public static async Op<ArrayConfig?> Load(DriveRack rack, Guid arrayId, int formatMax, ArrayConfig? known = null)
    {
        // What a crashed SP wrote may still be volatile, and from here on it is relied upon.
        await ReplicatedArea.FlushAll(rack.Present);
        var record = await SystemArea.Records.Load(
            rack.Present, SystemArea.ConfigOffset, KeyOf(arrayId), SystemArea.ConfigBytesMax);
        if (record is null || !Envelope.TryOpen(record, KeyOf(arrayId), out var sequence, out var json))
        {
            return null;
        }

        var config = sequence == known?.Sequence ? known : FirmwareJson.Read<ArrayConfig>(json);
        return config.Format <= formatMax
            ? config
            : throw new RefusedException(
                Refusal.Unavailable,
                $"The array is stored in format {config.Format}, " +
                $"and this build knows formats up to {formatMax}. Boot it with a newer build.");
    }

    /// <summary>Takes the space for the configuration on a new drive.</summary>
    public static Op<bool> Provision(DriveHandle drive, ArrayConfig config) =>
        SystemArea.Records.Provision(
            [drive], SystemArea.ConfigOffset,
            Math.Min(Envelope.StoredBytes(FirmwareJson.Write(config).Length) + HeadroomOf(config), SystemArea.ConfigBytesMax));

    /// <summary>Has the next store write every block, which mends any that have decayed.</summary>
    public void Distrust() => _holders = [];

    /// <summary>Returns null once the configuration is durable, or else why it is not.</summary>
    public async Op<string?> Store(ArrayConfig config, ChangeKind kind)
    {
        _record.Begin(config);
        var (headroom, mayUseHeadroom) = (HeadroomOf(config), kind != ChangeKind.Adding);
        var bytesMax = kind switch
        {
            ChangeKind.Adding => SystemArea.ConfigBytesMax - headroom,
            ChangeKind.Other => Math.Max(SystemArea.ConfigBytesMax - (headroom / 2), _storedBytes),
            _ => SystemArea.ConfigBytesMax,
        };
        if (_record.TightBytes > bytesMax)
        {
            return $"The configuration would pass its limit of {Sizes.Format(SystemArea.ConfigBytesMax)}. " +
                "Delete something first.";
        }

        var (present, bytes) = (rack.Present, _record.LayOut(SystemArea.ConfigBytesMax));
        var drives = await WithSpace(present, bytes + (mayUseHeadroom ? 0 : headroom));
        if (drives.Count < present.Count && bytes > _record.TightBytes)
        {
            bytes = _record.LayOut(_record.TightBytes);
            drives = await WithSpace(present, bytes + (mayUseHeadroom ? 0 : headroom));
        }

        if (drives.Count < present.Count && (!mayUseHeadroom || drives.Count == 0))
        {
            return "The file system under the drives is full, so the configuration cannot grow. Free some space on it.";
        }

        var (whole, changed) = _record.Finish(KeyOf(config.Id), config.Sequence);
        var (holders, newcomers) = (drives.FindAll(_holders.Contains), drives.FindAll(drive => !_holders.Contains(drive)));
        (_holders, _storedBytes) = ([.. drives], _record.TightBytes);
        await Ops.All([Write(holders, whole, changed), Write(newcomers, whole, [Range.All])]);
        return drives.Any(drive => drive.IsUp) ? null : NoDriveProblem;
    }

    private static async Op<List<DriveHandle>> WithSpace(IReadOnlyList<DriveHandle> drives, int bytes)
    {
        bytes = Math.Min(bytes, SystemArea.ConfigBytesMax);
        var provisioned = await Ops.All(
            drives.Select(drive => SystemArea.Records.Provision([drive], SystemArea.ConfigOffset, bytes)));
        return [.. drives.Where((_, index) => provisioned[index])];
    }

    private static Op Write(List<DriveHandle> drives, ReadOnlyMemory<byte> record, List<Range> parts) =>
        SystemArea.Records.Store(
            drives, parts.ConvertAll(part => new PlacedRecord(SystemArea.ConfigOffset + part.Start.Value, record[part])));

    private static int HeadroomOf(ArrayConfig config) =>
        HeadroomBytes + ((HeadroomBytesPerLeg * config.Mirrors.Sum(mirror => mirror.Legs.Count)) & -IDrive.BlockBytes);

    private static RecordKey KeyOf(Guid arrayId) => new(arrayId, RecordKind.Configuration);
}
