using System.Net;
using Twinbay.Drivers.FrontEnd.Scsi;

namespace Twinbay.Drivers.FrontEnd;

/// <summary>All that the front end knows of the configuration. Firmware gives both SPs the same one after each change.</summary>
/// <param name="Portals">SP A's and SP B's. An "any" address stands for the one that the host connected to.</param>
internal sealed record TargetView(
    Guid ArrayId,
    string TargetName,
    IReadOnlyList<IPEndPoint> Portals,
    IReadOnlyList<LunView> Luns,
    IReadOnlyList<HostView> Hosts,
    IReadOnlyList<GroupView> Groups);

/// <param name="Id">Never reused within an array.</param>
/// <param name="Identity">The source of the LUN's serial number and designators.</param>
/// <param name="SyncAlways">Each write is flushed before its reply, and the LUN reports no volatile cache.</param>
/// <param name="Server">The SP that does the LUN's I/O now.</param>
/// <param name="PreferredSp">The SP that hosts should send it to when both are up.</param>
internal sealed record LunView(
    int Id, Guid Identity, string Name, long SizeBytes, bool Thin, bool SyncAlways, SpId Server, SpId PreferredSp)
{
    public Reservations? Reservations { get; init; }

    public IoLimit? Limit { get; init; }

    public bool ReadOnly { get; init; }

    /// <summary>How it came to its preferred SP.</summary>
    public AccessChange LastChange { get; init; }
}

/// <summary>Numbered as the status codes of REPORT TARGET PORT GROUPS.</summary>
internal enum AccessChange
{
    None = 0,
    Explicit = 1,
    Implicit = 2,
}

internal sealed record ChapCredential(string User, string Secret);

/// <param name="Initiators">iSCSI names, in lower case.</param>
/// <param name="Chap">What the host must prove, from any address.</param>
/// <param name="MutualChap">What the array proves to the host when asked.</param>
internal sealed record HostView(string Name, IReadOnlyList<string> Initiators, ChapCredential? Chap, ChapCredential? MutualChap);

/// <summary>
/// An initiator sees the one group that lists its host. If there is none and it connects over loopback, it sees the group
/// that admits loopback. Otherwise it sees nothing.
/// </summary>
internal sealed record GroupView(string Name, bool AdmitsLoopback, IReadOnlyList<string> Hosts, IReadOnlyList<Export> Exports)
{
    /// <summary>On all that its hosts do together.</summary>
    public IoLimit? Limit { get; init; }
}

/// <summary>The most that hosts may read and write. Null is no limit.</summary>
internal sealed record IoLimit(long? Iops, long? BytesPerSecond);

/// <param name="Number">The logical unit number that the group's hosts use.</param>
internal sealed record Export(int Number, int LunId)
{
    public const int NumberMax = 16383;
}
