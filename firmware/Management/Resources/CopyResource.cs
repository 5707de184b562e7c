using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Copies;

namespace Twinbay.Firmware.Management.Resources;

internal enum VolumeCondition
{
    Current,

    /// <summary>It lacks writes, and is never read.</summary>
    Stale,
    Offline,
}

internal enum VolumeLayout
{
    Sequential,
    Striped,
}

/// <summary>One copy of a LUN.</summary>
/// <param name="Saved">What compression and deduplication spare its pool.</param>
internal sealed record VolumeInfo(
    string Pool, VolumeKind Kind, VolumeCondition State, bool Primary, long Used, long Saved, VolumeLayout Layout, Codec? Codec,
    string? Image);

internal sealed record AddCopyRequest(
    string? Pool = null, VolumeKind? Kind = null, Codec? Codec = null, VolumeLayout? Layout = null, string? Image = null,
    CopyRate? SyncRate = null, WritePriority? WritePriority = null);

internal sealed record MigrateRequest(
    string? Pool = null, VolumeKind? Kind = null, Codec? Codec = null, VolumeLayout? Layout = null, string? Image = null,
    CopyRate? SyncRate = null);

internal sealed record DeleteCopyRequest(string? Pool = null, bool Force = false);

internal sealed record SplitCopiesRequest(IReadOnlyList<string?> Luns, IReadOnlyList<string?> Names, string? Pool = null);

internal sealed record ValidateRequest(long Offset = 0, bool Repair = false);

/// <param name="Differences">Ranges of the LUN. The rest of <paramref name="Differing"/> is in what it keeps for
/// snapshots.</param>
/// <param name="Next">The offset to ask for next, or null at the end.</param>
internal sealed record ValidatedInfo(
    long Compared, long Differing, long Unrepaired, IReadOnlyList<DifferenceInfo> Differences, long? Next);

internal sealed record DifferenceInfo(long Offset, long Length);

/// <summary>The copies of a LUN, and its migration.</summary>
internal static class CopyResource
{
    private const int BlockBytes = IBlockDevice.BlockBytes;

    public static void Map(ApiRoutes routes)
    {
        routes.Taking<AddCopyRequest>().Post("/luns/{name}/copies", (call, body) => LunResource.Change(call, new AddCopy(
            call.Name, Spec(body.Pool, body.Kind, body.Codec, body.Layout, body.Image), body.SyncRate ?? CopyRate.Medium,
            body.WritePriority ?? WritePriority.Latency)));
        routes.Taking<MigrateRequest>().Post("/luns/{name}/migrate", (call, body) =>
            body with { SyncRate = null } == new MigrateRequest()
            ? throw new RefusedException(Refusal.Invalid, "The migration changes nothing. Give a pool, a kind or a layout.")
            : LunResource.Change(call, new MigrateLun(
                call.Name, Spec(body.Pool, body.Kind, body.Codec, body.Layout, body.Image), body.SyncRate ?? CopyRate.Medium)));
        routes.Taking(new DeleteCopyRequest()).Delete(
            "/luns/{name}/copies", (call, body) => LunResource.Change(call, new DeleteCopy(call.Name, body.Pool, body.Force)));
        routes.Taking<SplitCopiesRequest>().Post("/copy-splits", (call, body) => call.Execute(
            new SplitCopies(ApiJson.NameList(body.Luns), ApiJson.NameList(body.Names), body.Pool),
            array => body.Names.Select(name => LunResource.Describe(array, array.Config.Lun(name!))).ToList()));
        routes.Taking<ValidateRequest>().Post("/luns/{name}/validate", async (call, body) =>
        {
            var page = await call.Gateway.Ask(new ValidateCopies(call.Name, body.Offset, body.Repair));
            var ranges = page.Blocks.ConvertAll(run => new DifferenceInfo(run.First * BlockBytes, run.Count * BlockBytes));
            return new ValidatedInfo(
                page.ComparedBytes, ranges.Sum(range => range.Length), page.Unrepaired * BlockBytes,
                ranges.FindAll(range => range.Offset < PrivateSpace.Start), page.NextOffset);
        });
    }

    public static CopySpec Spec(string? pool, VolumeKind? kind, Codec? codec, VolumeLayout? layout, string? image) =>
        new(pool, kind) { Codec = codec, IsStriped = layout is null ? null : layout == VolumeLayout.Striped, Image = image };

    public static List<VolumeInfo> Describe(ArrayView array, LunConfig lun) =>
    [
        .. lun.Copies().Zip(array.State.Luns[lun.Id].Volumes, (copy, state) => new VolumeInfo(
            array.Config.PoolById(copy.PoolId)!.Name,
            copy.Kind,
            !state.Online ? VolumeCondition.Offline
                : lun.CurrentCopies().Contains(copy) ? VolumeCondition.Current : VolumeCondition.Stale,
            copy.Id == lun.Volume.Id,
            state.UsedBytes,
            state.SavedBytes,
            copy.IsStriped ? VolumeLayout.Striped : VolumeLayout.Sequential,
            copy.HeapId is null ? null : copy.Codec,
            copy.ImagePath)),
    ];

    /// <summary>Null unless a copy is stale or the LUN is migrating.</summary>
    public static CopyInfo? ResyncOf(ArrayView array, LunConfig lun)
    {
        var state = array.State.Luns[lun.Id];
        var problem = state.Volumes.Any(volume => !volume.Online) ? IoStatus.Offline
            : state.Resync is { Problem: not IoStatus.Ok and var found } ? found
            : (IoStatus?)null;
        return lun.Twin is null or { Stale: null, Migrates: false } ? null : CopyInfo.Of(lun.Twin.Rate, [state.Resync], problem);
    }

    public static IEnumerable<string> Problems(ArrayView array)
    {
        var behind = array.Config.Luns.Where(lun => ResyncOf(array, lun) is { Problem: not null }
            || lun.Twin is { Migrates: false, Stale.NeedsFullCopy: false });
        foreach (var luns in behind.GroupBy(lun => ResyncOf(array, lun)!.Problem, lun => lun.Name))
        {
            yield return $"A copy of {ReplicaProblems.List(luns)} is stale" +
                (luns.Key is { } problem ? $", and cannot catch up: {CopyInfo.Explain(problem)}" : ", and is catching up.");
        }
    }
}
