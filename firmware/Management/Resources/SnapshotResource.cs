using System.Text.Json.Serialization;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Replicas;

namespace Twinbay.Firmware.Management.Resources;

internal enum SnapshotCondition
{
    Ready,
    RollingBack,
    Failed,
}

/// <param name="GoldOf">The mirror that keeps its usable image in it.</param>
/// <param name="Views">Those that are active on it.</param>
internal record SnapshotInfo(
    string Name,
    SnapshotCondition State,
    IReadOnlyList<string> Luns,
    DateTime CreatedAt,
    int HeldMs,
    string? Schedule,
    string? GoldOf,
    SnapshotFailure? Failure,
    IReadOnlyList<string> Views,
    CopyInfo? Rollback);

/// <summary>The snapshot that a rollback has just started to, and the one that undoes it.</summary>
internal sealed record RollbackInfo : SnapshotInfo
{
    public RollbackInfo(SnapshotInfo snapshot, string? recovery) : base(snapshot) => Recovery = recovery;

    [JsonPropertyOrder(1)]
    public string? Recovery { get; }
}

internal sealed record CreateSnapshotRequest(string Name, IReadOnlyList<string?> Luns);

internal sealed record RollBackRequest(
    CopyRate? Rate = null, IReadOnlyList<string?>? Views = null, bool NoRecovery = false, string? Recovery = null);

internal sealed record SetRateRequest(CopyRate Rate);

internal static class SnapshotResource
{
    public static void Map(ApiRoutes routes)
    {
        routes.Get("/snapshots", (call, array) => List(call, array).Select(snapshot => Describe(array, snapshot))).Query("lun");
        routes.Get("/snapshots/{name}", (call, array) => Describe(array, array.Config.Snapshot(call.Name)));
        routes.Get("/snapshots/{name}/changes", ListChanges).Query("to", "lun", "offset", "limit");
        routes.Taking<CreateSnapshotRequest>().Post(
            "/snapshots", (call, body) => Change(call, body.Name, new CreateSnapshot(body.Name, ApiJson.NameList(body.Luns))));
        routes.Taking(new RollBackRequest()).Post("/snapshots/{name}/rollback", RollBack);
        routes.Taking<SetRateRequest>().Patch(
            "/snapshots/{name}", (call, body) => Change(call, call.Name, new SetRollbackRate(call.Name, body.Rate)));
        routes.Delete(
            "/snapshots/{name}/luns/{lun}", call => Change(call, call.Name, new RemoveSnapshotLun(call.Name, call["lun"])));
        routes.Delete("/snapshots/{name}", call => call.Execute(new DeleteSnapshot(call.Name)));
    }

    private static IEnumerable<SnapshotConfig> List(ApiCall call, ArrayView array) =>
        call.Query.Text("lun") is { } lun
            ? array.Config.SnapshotsOf(array.Config.Lun(lun))
            : array.Config.Snapshots;

    private static async Task<Leading.ChangedRanges> ListChanges(ApiCall call)
    {
        const int RangesMax = Leading.ListChanges.RangesMax;
        var query = call.Query;
        return await call.Gateway.Ask(new ListChanges(
            query.Text("lun"),
            call.Name,
            query.Text("to"),
            query.Number("offset", 0, Limits.LunBytesMax) ?? 0,
            (int)(query.Number("limit", 1, RangesMax) ?? RangesMax)));
    }

    private static async Task<SnapshotInfo?> RollBack(ApiCall call, RollBackRequest body)
    {
        if (body is { NoRecovery: true, Recovery: not null })
        {
            throw new RefusedException(Refusal.Invalid, "Give either recovery or noRecovery, not both.");
        }

        // The name is settled here, since the reply must tell it and a command returns nothing.
        var config = (await call.Inspect()).Config;
        var recovery =
            body.NoRecovery ? null : body.Recovery ?? SnapshotCommands.RecoveryName(config, config.Snapshot(call.Name));
        return await call.Execute(
            new RollBack(call.Name, body.Rate ?? CopyRate.Medium, ApiJson.NameList(body.Views), !body.NoRecovery, recovery),
            array => new RollbackInfo(Describe(array, array.Config.Snapshot(call.Name)), recovery));
    }

    private static Task<SnapshotInfo?> Change(ApiCall call, string name, AdminCommand command) =>
        call.Execute(command, array => Describe(array, array.Config.Snapshot(name)));

    private static SnapshotInfo Describe(ArrayView array, SnapshotConfig snapshot)
    {
        var restoring = array.RollingBackTo(snapshot).ToList();
        return new SnapshotInfo(
            snapshot.Name,
            snapshot.Failure is not null ? SnapshotCondition.Failed
                : restoring.Count > 0 ? SnapshotCondition.RollingBack
                : SnapshotCondition.Ready,
            [.. snapshot.Members.Select(member => array.LunWithId(member.LunId).Name)],
            snapshot.CreatedAt.UtcDateTime,
            snapshot.HeldMs,
            snapshot.Schedule,
            array.GuardedBy(snapshot)?.Name,
            snapshot.Failure,
            [.. array.ViewsOn(snapshot).Select(view => view.Name)],
            restoring is [{ Restore.Rate: var rate }, ..] ? CopyInfo.Of(array, rate, restoring) : null);
    }
}
