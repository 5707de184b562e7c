using Twinbay.Drivers.FrontEnd.Scsi;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Firmware.Management.Resources;

internal enum LunCondition
{
    Online,
    Offline,

    /// <summary>
    /// A view or a clone that has no image to show for now, a mirror's secondary, or a LUN that is being pulled to.
    /// </summary>
    Closed,
}

internal enum LunKind
{
    Plain,
    View,
    Clone,
}

/// <param name="Owner">The SP that does the LUN's I/O now.</param>
/// <param name="DefaultOwner">The SP that does it when both are up, unless a host has asked for the other.</param>
internal sealed record LunInfo(
    string Name,
    long Size,
    long Used,
    SpId Owner,
    SpId DefaultOwner,
    LunCondition State,
    LunKind Kind,
    string? Source,
    long ReserveUsed,
    RestoreInfo? Restore,
    LunMirrorInfo? Mirror,
    string Pool,
    bool Thick,
    SyncPolicy Sync,
    bool AutoTrespass,
    ReservationInfo? Reservation,
    IReadOnlyList<RegistrationInfo> Registrations,
    bool Aptpl,
    IReadOnlyList<LunExportInfo> Exports,
    IReadOnlyList<string> Urls)
{
    /// <summary>The primary first.</summary>
    public IReadOnlyList<VolumeInfo> Copies { get; init; } = [];

    /// <summary>Unique on the array, and unrelated to the numbers that hosts see. Null for a view.</summary>
    public int? Number { get; init; }

    /// <summary>Its NAA designator in VPD page 0x83, as 32 hex digits.</summary>
    public string Wwn { get; init; } = "";

    public LimitInfo? Limit { get; init; }

    public bool ReadOnly { get; init; }

    public bool Migrating { get; init; }

    public CopyInfo? Resync { get; init; }

    public CopyRate? SyncRate { get; init; }

    public WritePriority? WritePriority { get; init; }
}

/// <summary>A rollback or a reverse sync.</summary>
/// <param name="Lun">The view or the clone whose image is being copied.</param>
internal sealed record RestoreInfo(string? Snapshot, string? Lun, CopyInfo Copy);

internal sealed record LunMirrorInfo(string Name, MirrorRole Role);

internal sealed record LunExportInfo(string Group, int Id);

internal sealed record CreateLunRequest(
    string Name, long? Size = null, string? Pool = null, bool Thick = false, SpId? Owner = null, SyncPolicy? Sync = null,
    VolumeKind? Kind = null, Codec? Codec = null, VolumeLayout? Layout = null, string? Image = null, int? Number = null,
    string? CopyPool = null);

internal sealed record GrowLunRequest(long Size, bool Restripe = false);

internal sealed record SetLunRequest(
    SyncPolicy? Sync = null, bool? AutoTrespass = null, string? PrimaryCopy = null, CopyRate? SyncRate = null,
    WritePriority? WritePriority = null, bool? ReadOnly = null);

internal sealed record TrespassLunRequest(SpId? To = null, bool Temporary = false);

internal sealed record ExportLunRequest(string Group = GroupNames.Local, int? Id = null);

internal static class LunResource
{
    public static void Map(ApiRoutes routes)
    {
        routes.Get("/luns", (_, array) => array.Config.Luns.Select(lun => Describe(array, lun)));
        routes.Get("/luns/{name}", (call, array) => Describe(array, array.Config.Lun(call.Name)));
        routes.Taking<CreateLunRequest>().Post("/luns", (call, body) => call.Execute(
            Create(body), array => Describe(array, array.Config.Lun(body.Name))));
        routes.Taking<SetLunRequest>().Patch("/luns/{name}", (call, body) => Change(call, Set(call.Name, body)));
        routes.Taking<GrowLunRequest>().Post(
            "/luns/{name}/grow", (call, body) => Change(call, new GrowLun(call.Name, body.Size, body.Restripe)));
        routes.Taking(new TrespassLunRequest()).Post(
            "/luns/{name}/trespass", (call, body) => Change(call, new TrespassLun(call.Name, body.To, body.Temporary)));
        routes.Taking<LimitInfo>().Patch(
            "/luns/{name}/limit", (call, body) =>
                Change(call, new SetLimit(call.Name, IsGroup: false, body.Iops, body.Bandwidth)));
        routes.Delete("/luns/{name}/reservations", call => Change(call, new ClearReservations(call.Name)));
        routes.Delete("/luns/{name}/restore", call => Change(call, new AbandonRestore(call.Name)));
        routes.Taking<ExportLunRequest>().Post(
            "/luns/{name}/exports", (call, body) => Change(call, new ExportLun(call.Name, body.Group, body.Id)));
        routes.Delete("/luns/{name}/exports/{group}", call => Change(call, new UnexportLun(call.Name, call["group"])));
        routes.Delete("/luns/{name}", call => call.Execute(new DeleteLun(call.Name)));
    }

    public static Task<LunInfo?> Change(ApiCall call, AdminCommand command) =>
        call.Execute(command, array => Describe(array, array.Config.Lun(call.Name)));

    private static CreateLun Create(CreateLunRequest body) =>
        body is { Size: null, Image: null } ? throw new RefusedException(Refusal.Invalid, "Give the LUN's size, or an image.")
        : body is { Thick: true } and ({ Kind: not (null or VolumeKind.Thick) } or { Image: not null })
            ? throw new RefusedException(Refusal.Invalid, "A thick LUN is of no other kind. Give one or the other.")
        : new(body.Name, body.Size ?? 0, body.Pool, body.Thick, body.Owner, body.Sync ?? SyncPolicy.Standard)
        {
            Spec = CopyResource.Spec(pool: null, body.Kind, body.Codec, body.Layout, body.Image),
            Number = body.Number,
            CopyPool = body.CopyPool,
        };

    private static AdminCommand Set(string name, SetLunRequest body) =>
        (body is not { Sync: null, AutoTrespass: null, ReadOnly: null },
            body is not { PrimaryCopy: null, SyncRate: null, WritePriority: null }) switch
        {
            (true, false) => new SetLun(name, body.Sync, body.AutoTrespass, body.ReadOnly),
            (false, true) => new SetCopies(name, body.PrimaryCopy, body.SyncRate, body.WritePriority),
            (true, true) => throw new RefusedException(
                Refusal.Invalid, "Change the settings of a LUN and those of its copies one after the other."),
            _ => throw new RefusedException(
                Refusal.Invalid,
                "The request changes nothing. Give sync, autoTrespass, readOnly, primaryCopy, syncRate or writePriority."),
        };

    private static string WwnOf(LunConfig lun)
    {
        Span<byte> naa = stackalloc byte[InquiryCommand.NaaBytes];
        InquiryCommand.WriteNaa(lun.Identity, naa);
        return Convert.ToHexStringLower(naa);
    }

    public static LunInfo Describe(ArrayView array, LunConfig lun)
    {
        var state = array.State.Luns[lun.Id];
        var reservations = lun.Reservations ?? Reservations.None;
        return new LunInfo(
            lun.Name,
            lun.SizeBytes,
            state.UsedBytes,
            state.Server,
            lun.DefaultOwner,
            !state.Online ? LunCondition.Offline : array.Config.IsClosed(lun) ? LunCondition.Closed : LunCondition.Online,
            lun.View is not null ? LunKind.View : lun.Cloning is not null ? LunKind.Clone : LunKind.Plain,
            array.SourceOf(lun)?.Name,
            state.ReserveUsedBytes,
            lun.Restore is not { } restore ? null : new RestoreInfo(
                array.SnapshotWithId(restore.SnapshotId)?.Name,
                restore.FromLunId is { } fromId ? array.LunWithId(fromId).Name : null,
                CopyInfo.Of(array, restore.Rate, lun)),
            array.MirrorOf(lun) is { } mirror ? new LunMirrorInfo(mirror.Name, mirror.Role) : null,
            array.PoolOf(lun).Name,
            !lun.Thin,
            lun.Sync,
            lun.AutoTrespass,
            ReservationInfo.Of(reservations),
            [.. reservations.Registrations.Select(RegistrationInfo.Of)],
            reservations.Persists,
            [.. array.ExportsOf(lun).Select(export => new LunExportInfo(export.Group.Name, export.Number))],
            array.UrlsOf(lun))
        {
            Copies = CopyResource.Describe(array, lun),
            Number = Numbering.NumberOf(lun),
            Wwn = WwnOf(lun),
            Limit = LimitInfo.Of(lun.Limit),
            ReadOnly = lun.ReadOnly,
            Migrating = lun.Twin is { Migrates: true },
            Resync = CopyResource.ResyncOf(array, lun),
            SyncRate = lun.Twin?.Rate,
            WritePriority = lun.Twin?.Priority,
        };
    }
}
