using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Mirrors;

namespace Twinbay.Firmware.Management.Resources;

/// <param name="Progress">Through all the mirror's LUNs, from 0 to 1.</param>
/// <param name="Next">The body that asks for the next page; null after the last.</param>
internal sealed record VerifiedInfo(
    string Lun, long Compared, IReadOnlyList<ChangedRange> Differences, double Progress, VerifyMirrorRequest? Next);

internal static class MirrorResource
{
    public static void Map(ApiRoutes routes)
    {
        routes.Get("/mirrors", (_, array) => array.Config.Mirrors.Select(mirror => MirrorInfo.Of(array, mirror)));
        routes.Get("/mirrors/{name}", (call, array) => MirrorInfo.Of(array, array.Config.Mirror(call.Name)));
        routes.Taking<CreateMirrorRequest>().Post("/mirrors", (call, body) => Change(call, body.ToCommand()));
        routes.Taking<SetMirrorRequest>().Patch("/mirrors/{name}", (call, body) => body == new SetMirrorRequest()
            ? throw new RefusedException(Refusal.Invalid, "The request changes nothing. Give at least one setting.")
            : Change(call, body.ToChange(call.Name)));
        routes.Taking<AddSecondaryRequest>().Post(
            "/mirrors/{name}/secondaries", (call, body) => Change(call, body.ToCommand(call.Name)));
        var removals = routes.Taking(new RemoveMirrorRequest());
        removals.Delete("/mirrors/{name}/secondaries/{peer}", (call, body) =>
            Change(call, new RemoveSecondary(call.Name, call["peer"], body.Force)));
        removals.Delete("/mirrors/{name}", (call, body) => call.Execute(new DeleteMirror(call.Name, body.Force)));

        MapVerb(routes, "fracture", new MirrorPeerRequest(), (name, body) => new FractureMirror(name, body.Peer));
        MapVerb(routes, "sync", new SyncMirrorRequest(), (name, body) => new SyncMirror(name, body.Peer, body.Full, body.NoGold));
        MapVerb(routes, "promote", new PromoteMirrorRequest(),
            (name, body) => new PromoteMirror(name, body.Kind, body.Incomplete));
        MapVerb(routes, "failback", new MirrorPeerRequest(), (name, body) => new FailBackMirror(name, body.Peer));
        MapVerb(routes, "suspend", new MirrorPeerRequest(), (name, body) => new SuspendMirror(name, body.Peer));
        MapVerb(routes, "clear", new ClearMirrorAlertRequest(),
            (name, body) => new ClearMirrorAlert(name, body.Peer, body.Longest));
        routes.Taking<ChangeMirrorLunsRequest>().Post("/mirrors/{name}/luns", (call, body) =>
            Change(call, body.ToCommand(call.Name)));
        routes.Taking(new DrillRequest()).Post("/mirrors/{name}/drill", Drill);
        routes.Delete("/mirrors/{name}/drill", call => Change(call, new EndDrill(call.Name)));
        routes.Get("/mirrors/{name}/history", async call => HistoryInfo.Of(
            await call.Gateway.Ask(new FindHistory(new ReadHistory(call.Name, call.Query.Text("peer")))))).Query("peer");

        // Not a GET, which a client may send to both SPs at once, or give up on while the other array is slow.
        routes.Taking(new VerifyMirrorRequest()).Post("/mirrors/{name}/verify", Verify);
    }

    private static void MapVerb<TBody>(ApiRoutes routes, string verb, TBody absent, Func<string, TBody, MirrorCommand> command)
        => routes.Taking(absent).Post($"/mirrors/{{name}}/{verb}", (call, body) => Change(call, command(call.Name, body)));

    private static Task<MirrorInfo?> Change(ApiCall call, MirrorCommand command) =>
        call.Execute(command, array => MirrorInfo.Of(array, array.Config.Mirror(command.Name)));

    private static async Task<MirrorInfo?> Drill(ApiCall call, DrillRequest body)
    {
        if (body is { NoExport: true, Group: not null })
        {
            throw new RefusedException(Refusal.Invalid, "Name a storage group, or ask for no export, not both.");
        }

        var group = body.NoExport
            ? null : body.Group ?? (await call.Inspect()).Config.Groups.Find(each => each.AdmitsLoopback)?.Name;
        return await Change(call, new StartDrill(call.Name, group));
    }

    private static async Task<VerifiedInfo> Verify(ApiCall call, VerifyMirrorRequest body)
    {
        var array = await call.Inspect();
        var sizes = array.LunsOf(array.Config.Mirror(call.Name)).ConvertAll(lun => lun.SizeBytes);
        if (body.Member < 0 || body.Member >= sizes.Count || body.Offset < 0 || body.Offset > sizes[body.Member])
        {
            throw new RefusedException(
                Refusal.Invalid, "The mirror has no such member or offset. Leave both out, or send the last page's `next`.");
        }

        var page = await call.Gateway.Ask(new VerifyPage(new VerifyMirror(call.Name, body.Peer, body.Member, body.Offset)));
        return new VerifiedInfo(
            page.Lun,
            page.ComparedBytes,
            page.Differences,
            page.Next is { } at ? Math.Min(1, (double)(sizes.Take(at.Member).Sum() + at.Offset) / sizes.Sum()) : 1,
            page.Next is { } next ? new VerifyMirrorRequest(next.Peer, next.Member, next.Offset) : null);
    }
}
