using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Firmware.Management.Resources;

/// <summary>Only a fractured clone is open to hosts.</summary>
internal enum CloneCondition
{
    Synchronizing,
    Synchronized,
    Fractured,
    ReverseSynchronizing,
}

/// <param name="Copy">Its sync or reverse sync. Null while it is fractured.</param>
internal sealed record CloneInfo(
    string Name,
    CloneCondition State,
    string Source,
    long Size,
    long Used,
    string Pool,
    CopyRate Rate,
    CopyInfo? Copy,
    IReadOnlyList<string> Urls)
{
    /// <summary>Its place among its source's clones, from 0.</summary>
    public int Slot { get; init; }

    /// <summary>The mirror whose sync has left its source, and so this clone, without a usable image for now.</summary>
    public string? SyncingMirror { get; init; }
}

internal sealed record CreateCloneRequest(string Name, string Lun, string? Pool = null, CopyRate? Rate = null);

internal sealed record BecomeCloneRequest(string Source, CopyRate? Rate = null);

internal sealed record FractureRequest(IReadOnlyList<string?> Clones);

internal sealed record SyncCloneRequest(bool Full = false);

internal sealed record ReverseSyncRequest(bool Protected = false, bool Full = false);

internal static class CloneResource
{
    public static void Map(ApiRoutes routes)
    {
        routes.Get("/clones", (_, array) =>
            array.Config.Luns.Where(lun => lun.Cloning is not null).Select(clone => Describe(array, clone)));
        routes.Get("/clones/{name}", (call, array) => Describe(array, array.Config.Clone(call.Name)));
        routes.Taking<CreateCloneRequest>().Post("/clones", (call, body) =>
            Change(call, body.Name, new CreateClone(body.Name, body.Lun, body.Pool, body.Rate ?? CopyRate.High)));
        routes.Taking<BecomeCloneRequest>().Post("/luns/{name}/become-clone", (call, body) => Change(
            call, call.Name, new CreateClone(call.Name, body.Source, Pool: null, body.Rate ?? CopyRate.High, Replaces: true)));
        routes.Taking<FractureRequest>().Post("/fractures", (call, body) => call.Execute(
            new FractureClones(ApiJson.NameList(body.Clones)),
            array => body.Clones.Select(name => Describe(array, array.Config.Clone(name!))).ToList()));
        routes.Taking(new SyncCloneRequest()).Post(
            "/clones/{name}/sync", (call, body) => Change(call, call.Name, new SyncClone(call.Name, body.Full)));
        routes.Taking(new ReverseSyncRequest()).Post("/clones/{name}/reverse-sync", (call, body) =>
            Change(call, call.Name, new ReverseSyncClone(call.Name, body.Protected, body.Full)));
        routes.Taking<SetRateRequest>().Patch(
            "/clones/{name}", (call, body) => Change(call, call.Name, new SetCloneRate(call.Name, body.Rate)));
        routes.Post("/clones/{name}/detach", call => LunResource.Change(call, new DetachClone(call.Name)));
        routes.Delete("/clones/{name}", async call =>
            await call.Execute(new DeleteLun((await call.Inspect()).Config.Clone(call.Name).Name)));
    }

    public static CloneCondition ConditionOf(ArrayView array, LunConfig clone) =>
        array.IsRestoringSource(clone) ? CloneCondition.ReverseSynchronizing
        : clone.Cloning!.IsFractured ? CloneCondition.Fractured
        : array.State.Luns[clone.Id].Copy is { IsDone: true } ? CloneCondition.Synchronized
        : CloneCondition.Synchronizing;

    private static Task<CloneInfo?> Change(ApiCall call, string name, AdminCommand command) =>
        call.Execute(command, array => Describe(array, array.Config.Clone(name)));

    private static CloneInfo Describe(ArrayView array, LunConfig clone)
    {
        var (condition, source, rate) = (ConditionOf(array, clone), array.SourceOf(clone)!, clone.Cloning!.Rate);
        return new CloneInfo(
            clone.Name,
            condition,
            source.Name,
            clone.SizeBytes,
            array.State.Luns[clone.Id].UsedBytes,
            array.PoolOf(clone).Name,
            rate,
            condition switch
            {
                CloneCondition.Fractured => null,
                CloneCondition.ReverseSynchronizing => CopyInfo.Of(array, source.Restore!.Rate, source),
                _ => CopyInfo.Of(array, rate, clone),
            },
            array.UrlsOf(clone))
        {
            Slot = clone.Cloning.Slot,
            SyncingMirror = !clone.Cloning.IsFractured && array.Config.MirrorOf(source) is { Secondary: { } own } mirror
                && (!own.IsWhole || mirror.IsJoining(source.Id)) ? mirror.Name : null,
        };
    }
}
