using System.Net;
using Twinbay.Drivers.Raid;
using Twinbay.Firmware.Access;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Cluster;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Enablers;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Stack;

namespace Twinbay.Firmware;

/// <summary>One SP's firmware, as its host sees it. Call it on the board's loop alone.</summary>
internal interface IStorageProcessor
{
    BufferPool Buffers { get; }

    /// <summary>
    /// Starts the array, or joins the peer that runs it. Finishes once hosts can log in and, for a joining SP, once it could
    /// take over and has its LUNs back. Throws <see cref="RefusedException"/> if it is not safe or possible to start.
    /// </summary>
    Op Boot();

    /// <summary>Finishes once the change is durable and both SPs act on it. Throws <see cref="RefusedException"/>.</summary>
    Op Execute(AdminCommand command);

    /// <summary>Throws <see cref="RefusedException"/> while the SP is booting or stopping.</summary>
    Op<ArrayState> Inspect();

    /// <summary>Oldest first. Refuses as <see cref="Inspect"/> does.</summary>
    Op<List<ArrayEvent>> ReadEvents(EventQuery query);

    /// <summary>A question for the leading SP. Throws <see cref="RefusedException"/>.</summary>
    Op<TReply> Ask<TReply>(LeaderRequest<TReply> query);

    /// <summary>
    /// Closes the ports and empties the cache to the drives; then the board may be switched off. To stop both SPs, shut down
    /// and switch off one, then the other. Returns false if a failed pool keeps writes in NVRAM.
    /// </summary>
    Op<bool> Shutdown();
}

/// <param name="Portals">The iSCSI addresses of SP A and SP B.</param>
/// <param name="Report">Takes a line for the console.</param>
internal sealed record BootSettings(IReadOnlyList<IPEndPoint> Portals, Action<string> Report)
{
    /// <summary>What to build if the chassis holds no array. Without it, such a chassis is refused.</summary>
    public ArrayPlan? NewArray { get; init; }

    /// <summary>Start even though the current cache is lost or damaged, giving up the writes in it.</summary>
    public bool DiscardCache { get; init; }

    /// <summary>Without one, commands that reboot or switch off the SP are refused.</summary>
    public ISpHost? Host { get; init; }

    /// <summary>Serves what another array of the domain asks of the management API.</summary>
    public Func<RelayedCall, Op<RelayedReply>>? Management { get; init; }

    public TrespassPolicy TrespassPolicy { get; init; } = TrespassPolicy.Default;

    /// <summary>The simulator lowers it, so that its small configurations are written in part, as large ones are.</summary>
    public int SmallConfigBytes { get; init; } = ConfigRecord.SmallBytesDefault;

    /// <summary>For each pool and lane. The simulator lowers it, so that its small pools' headers are evicted too.</summary>
    public int CachedStripesMax { get; init; } = StripeCache.StripesDefault;

    public FirmwareBuild Build { get; init; } = FirmwareBuild.This;
}

/// <summary>
/// A new array: a name, and the commands that build it. They run before hosts are let in, and the array exists only once
/// all have succeeded. Drives that an interrupted attempt left in the bay are removed first.
/// </summary>
internal sealed record ArrayPlan(string Name, IReadOnlyList<AdminCommand> Commands)
{
    /// <summary>Installed before the commands run. By default every feature, without limits.</summary>
    public IReadOnlyList<Enabler> Enablers { get; init; } =
        [.. Features.All.Select(feature => new Enabler(new EnablerManifest(feature.Enabler, FirmwareVersion.Current), ""))];
}
