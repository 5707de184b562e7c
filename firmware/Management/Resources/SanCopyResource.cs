using System.Globalization;
using System.Text.RegularExpressions;
using Twinbay.Drivers.FrontEnd;
using Twinbay.Drivers.FrontEnd.Outbound;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.SanCopies;

namespace Twinbay.Firmware.Management.Resources;

/// <param name="Initiator">The iSCSI name that the array logs in with.</param>
/// <param name="Copied">The data that the latest run has written. Holes and zeros do not count.</param>
/// <param name="Snapshot">What an unfinished push copies.</param>
/// <param name="Base">What the next push sends the changes since.</param>
internal sealed record SanCopyInfo(
    string Name, string Lun, SanCopyDirection Direction, string Url, string Initiator, string? ChapUser, bool Incremental,
    long? Bandwidth, SanCopyState State, double Progress, long Copied, string? Problem, string? Snapshot, string? Base,
    DateTimeOffset? CompletedAt);

internal sealed record CreateSanCopyRequest(
    string Name, string Lun, SanCopyDirection Direction, string Url, ChapCredential? Chap = null, bool Incremental = false,
    long? Bandwidth = null, bool Overwrite = false, string? Pool = null, string? Snapshot = null);

internal sealed record StartSanCopyRequest(bool Full = false, string? Snapshot = null);

internal sealed record SetSanCopyRequest(long Bandwidth);

internal static partial class SanCopyResource
{
    public static void Map(ApiRoutes routes)
    {
        routes.Get("/san-copies", (_, array) => array.Config.SanCopies.Select(session => Describe(array, session)));
        routes.Get("/san-copies/{name}", (call, array) => Describe(array, array.Config.SanCopy(call.Name)));
        routes.Taking<CreateSanCopyRequest>().Post("/san-copies", (call, body) => Change(call, body.Name, new CreateSanCopy(
            body.Name, body.Lun, body.Direction, Parse(body.Url, body.Chap), body.Incremental, body.Bandwidth, body.Overwrite,
            body.Pool, body.Snapshot)));
        routes.Taking(new StartSanCopyRequest()).Post(
            "/san-copies/{name}/start",
            (call, body) => Change(call, call.Name, new StartSanCopy(call.Name, body.Full, body.Snapshot)));
        routes.Post("/san-copies/{name}/pause", call => Change(call, call.Name, new PauseSanCopy(call.Name)));
        routes.Post("/san-copies/{name}/resume", call => Change(call, call.Name, new ResumeSanCopy(call.Name)));
        routes.Taking<SetSanCopyRequest>().Patch("/san-copies/{name}",
            (call, body) => Change(call, call.Name, new SetSanCopy(call.Name, body.Bandwidth)));
        routes.Delete("/san-copies/{name}", call => call.Execute(new DeleteSanCopy(call.Name)));
    }

    public static IEnumerable<string> Problems(ArrayView array) =>
        from session in array.Config.SanCopies
        where session.Run.Problem is not null
        select $"SAN copy {session.Name} {(session.Run.State == SanCopyState.Failed ? "has failed" : "is trying again")}. " +
        $"{session.Run.Problem}";

    /// <summary>The message does not quote the URL, which may hold a secret.</summary>
    public static TargetAddress Parse(string url, ChapCredential? chap)
    {
        var parts = Url().Match(url.Trim()).Groups;
        return HostAddress.Parse(parts["host"].Value, TargetAddress.DefaultPort) is { } address
            && int.Parse(parts["lun"].Value, CultureInfo.InvariantCulture) is <= Export.NumberMax and var lun
            ? new TargetAddress($"{address}", parts["target"].Value, lun, chap)
            : throw new RefusedException(
                Refusal.Invalid,
                "That is not the URL of a LUN. Write it like iscsi://storage2:3260/iqn.2001-04.com.example:disks/1. " +
                "CHAP credentials have options of their own.");
    }

    [GeneratedRegex(@"^(?i:iscsi)://(?<host>[^/@\s]{1,260})/(?<target>[!-.0-~]{1,223})/(?<lun>[0-9]{1,5})/?$")]
    private static partial Regex Url();

    private static Task<SanCopyInfo?> Change(ApiCall call, string name, AdminCommand command) =>
        call.Execute(command, array => Describe(array, array.Config.SanCopy(name)));

    private static SanCopyInfo Describe(ArrayView array, SanCopyConfig session) => new(
        session.Name, array.LunWithId(session.LunId).Name, session.Direction,
        $"iscsi://{session.Target.Address}/{session.Target.Name}/{session.Target.Lun}",
        SanCopyEdits.Initiator(array.Config, session.Id).Name,
        session.Target.Chap?.User, session.IsIncremental, session.BytesPerSecond, session.Run.State,
        (double)session.Run.Checkpoint / session.Run.SizeBytes, session.Run.CopiedBytes, session.Run.Problem,
        array.SnapshotWithId(session.Run.SnapshotId)?.Name, array.SnapshotWithId(session.BaseId)?.Name, session.CompletedAt);
}
