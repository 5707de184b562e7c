using Twinbay.Drivers.FrontEnd.Iscsi;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Perf.Scale;

/// <summary>One way for an array to be large. It starts as the default array.</summary>
/// <param name="Name">Chooses it on the command line.</param>
/// <param name="Places">What the host writes, and then reads.</param>
internal sealed record Subject(string Name, string Title, IReadOnlyList<Place> Places)
{
    public int Luns { get; init; } = 1;

    /// <summary>Taken once the host has written.</summary>
    public int Snapshots { get; init; }

    public int SessionsEach { get; init; } = 1;

    /// <summary>The commands that come before the host's first writes.</summary>
    public IReadOnlyList<AdminCommand> Before { get; init; } = [];

    /// <summary>Those that come after. The host then writes again.</summary>
    public IReadOnlyList<AdminCommand> After { get; init; } = [];

    /// <summary>Of one LUN each, from LUN 1 on. A command makes the last, once the array has booted.</summary>
    public int Mirrors { get; init; }

    /// <summary>How many MiB of blocks, all different, follow the first MiB of LUN 1.</summary>
    public int FilledMiB { get; init; }
}

internal static class Subjects
{
    /// <summary>Each at a tenth of its size, and then whole.</summary>
    public static IEnumerable<Subject> All =>
        from make in new Func<double, Subject>[] { Luns, Thin, Replicas, Deduplicated, Sessions, Mirrors }
        from share in new[] { 0.1, 1 }
        select make(share);

    private static int Part(int whole, double share) => (int)Math.Round(whole * share);

    private static AdminCommand[] MakeLun(long bytes, VolumeKind kind) =>
    [
        new CreateLun("lun1", bytes, null, Thick: false, SpId.A, SyncPolicy.Standard) { Spec = new(Kind: kind) },
        new ExportLun("lun1", GroupNames.Local, 1),
    ];

    private static List<Place> OnEachLun(int luns, Func<int, bool> isRewritten) =>
        [.. Enumerable.Range(0, luns).Select(lun => new Place(lun, Populate.OwnerOf(lun), 0, isRewritten(lun)))];

    /// <summary>A write after a snapshot takes two more stripes of its LUN, so only some LUNs get one.</summary>
    private static Subject Luns(double share)
    {
        var (luns, snapshots) = (Part(Limits.LunsMax, share), Part(Limits.SnapshotsMax, share));
        return new("luns", $"{luns:N0} LUNs, {snapshots:N0} snapshots", OnEachLun(luns, lun => lun < 32))
        {
            Luns = luns,

            // The last is the change that is timed.
            Snapshots = snapshots - 1,
        };
    }

    private static Subject Thin(double share)
    {
        const long Stride = 64L << 30;
        var count = Part(1024, share);
        return new(
            "thin", $"Thin LUN of {count / 16.0:0.#} TiB",
            [.. Enumerable.Range(0, count).Select(index => new Place(1, SpId.A, index * Stride))])
        {
            Before = MakeLun(count * Stride, VolumeKind.Thin),
        };
    }

    private static Subject Replicas(double share) => Thin(share) with
    {
        Name = "replicas",
        Title = $"{Thin(share).Title} with snapshot, clone and mirror",
        Mirrors = 1,
        After = [new CreateSnapshot("before", ["lun1"]), new CreateClone("copy", "lun1", null, CopyRate.High)],
    };

    private static Subject Deduplicated(double share) => new(
        "deduplicated", $"Deduplicated LUN with {Part(1024, share):N0} MiB",
        [.. Enumerable.Range(0, 256).Select(block => new Place(1, SpId.A, block * IDrive.BlockBytes))])
    {
        Before = MakeLun(1L << 40, VolumeKind.Deduplicated),
        FilledMiB = Part(1024, share),
    };

    private static Subject Sessions(double share)
    {
        var sessions = Part(IscsiLimits.SessionsMax, share);
        return new("sessions", $"{sessions} sessions on each SP", OnEachLun(2, _ => true)) { Luns = 2, SessionsEach = sessions };
    }

    private static Subject Mirrors(double share)
    {
        var mirrors = Part(Limits.ImagesMax, share);
        return new("mirrors", $"{mirrors:N0} mirrors", OnEachLun(1 + mirrors, _ => true)[1..])
        {
            Luns = 1 + mirrors,
            Mirrors = mirrors,
        };
    }
}
