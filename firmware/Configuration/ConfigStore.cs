using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Drives;

namespace Twinbay.Firmware.Configuration;

/// <summary>
/// Keeps the configuration on every drive that is present, twice. A drive that has stayed up since it took the last record gets
/// only the blocks that differ. One store runs at a time.
/// </summary>
internal sealed class ConfigStore(DriveRack rack)
{
    /// <summary>After this problem, and no other, a drive that has left may hold the refused configuration.</summary>
    public const string NoDriveProblem = "No drive is there to hold the configuration. Put the array's drives back.";

    /// <summary>
    /// Space taken ahead on each drive, so that a boot, a takeover or a delete still works in a full file system.
    /// </summary>
    private const int HeadroomBytes = 128 << 10;

    private readonly ConfigRecord _record = new();
    private HashSet<DriveHandle> _holders = [];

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
            [drive], SystemArea.ConfigOffset, WithHeadroom(Envelope.StoredBytes(FirmwareJson.Write(config).Length)));

    /// <summary>Has the next store write every block, which mends any that have decayed.</summary>
    public void Distrust() => _holders = [];

    /// <summary>Returns null once the configuration is durable, or else why it is not.</summary>
    /// <param name="mayUseHeadroom">The change must not fail for lack of space if that can be helped.</param>
    public async Op<string?> Store(ArrayConfig config, bool mayUseHeadroom)
    {
        _record.Begin(config);
        if (_record.TightBytes > SystemArea.ConfigBytesMax - (mayUseHeadroom ? 0 : HeadroomBytes))
        {
            return $"The configuration would pass its limit of {Sizes.Format(SystemArea.ConfigBytesMax)}. " +
                "Delete something first.";
        }

        var (present, bytes) = (rack.Present, _record.LayOut(SystemArea.ConfigBytesMax));
        var drives = await WithSpace(present, mayUseHeadroom ? bytes : WithHeadroom(bytes));
        if (drives.Count < present.Count && bytes > _record.TightBytes)
        {
            bytes = _record.LayOut(_record.TightBytes);
            drives = await WithSpace(present, mayUseHeadroom ? bytes : WithHeadroom(bytes));
        }

        if (drives.Count < present.Count && (!mayUseHeadroom || drives.Count == 0))
        {
            return "The file system under the drives is full, so the configuration cannot grow. Free some space on it.";
        }

        var (whole, changed) = _record.Finish(KeyOf(config.Id), config.Sequence);
        var (holders, newcomers) = (drives.FindAll(_holders.Contains), drives.FindAll(drive => !_holders.Contains(drive)));
        _holders = [.. drives];
        await Ops.All([Write(holders, whole, changed), Write(newcomers, whole, [Range.All])]);
        return drives.Any(drive => drive.IsUp) ? null : NoDriveProblem;
    }

    private static async Op<List<DriveHandle>> WithSpace(IReadOnlyList<DriveHandle> drives, int bytes)
    {
        var provisioned = await Ops.All(
            drives.Select(drive => SystemArea.Records.Provision([drive], SystemArea.ConfigOffset, bytes)));
        return [.. drives.Where((_, index) => provisioned[index])];
    }

    private static Op Write(List<DriveHandle> drives, ReadOnlyMemory<byte> record, List<Range> parts) =>
        SystemArea.Records.Store(
            drives, parts.ConvertAll(part => new PlacedRecord(SystemArea.ConfigOffset + part.Start.Value, record[part])));

    private static int WithHeadroom(int bytes) => Math.Min(bytes + HeadroomBytes, SystemArea.ConfigBytesMax);

    private static RecordKey KeyOf(Guid arrayId) => new(arrayId, RecordKind.Configuration);
}
