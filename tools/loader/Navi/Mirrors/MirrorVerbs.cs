using System.Text.Json.Nodes;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Cli;

namespace Twinbay.Loader.Navi.Mirrors;

/// <summary>The verbs for one mirror and its images.</summary>
internal sealed class MirrorVerbs(MirrorKind kind)
{
    private const string Which = MirrorCatalog.Which;
    private const string Failed = "Error: mirrorview command failed\n";

    public IEnumerable<NaviVerb> All =>
    [
        kind.Verb("-create", $"-name NAME [-lun LUN] [-lunuid UID] {Settings}{(kind.IsSync ? " [-usewriteintentlog]" : "")} [-o]",
            Create),
        kind.Verb("-change", $"{Which} [-newname NAME] {Settings} [-o]", Change),
        kind.Verb("-destroy", $"{Which} [-force] [-o]", Destroy),
        kind.Verb("-list", $"{Which} [-all]", (call, catalog) => Print(call, catalog, MirrorReports.Print)),
        kind.Verb("-listsyncprogress", Which, (call, catalog) => Print(call, catalog, MirrorReports.PrintProgress)),
        kind.Verb(
            "-addimage",
            $"{Which} [-arrayhost ADDRESS] [-arrayuid UID] [-lun LUN] [-lunuid UID] {kind.PolicyGrammar} [-nosyncrequired] [-o]",
            AddImage),
        OnImage("-changeimage", "Changing", $"{kind.PolicyGrammar} [-o]", (call, mirror, _) =>
            call.Array.Patch(MirrorKind.WithPolicy([], call.Args), "mirrors", mirror.Native.Name)),
        OnImage("-removeimage", "Removing", "[-force] [-o]", RemoveImage),
        OnImage("-fractureimage", "Fracturing", "[-o]", (call, mirror, image) =>
        {
            NaviException.Unless(
                image.Leg!.Condition != MirrorCondition.AdminFractured,
                $"Fracturing {kind.Word} mirror image failed. Cannot fracture the image because of\n" +
                "- The image was already admin fractured.");
            return call.Array.Post(PeerOf(mirror, image), "mirrors", mirror.Native.Name, "fracture");
        }),
        OnImage("-syncimage", "Synchronizing", "[-o]", (call, mirror, image) =>
        {
            NaviException.Unless(
                !kind.IsSync || image.Leg!.Condition != MirrorCondition.Normal,
                "Synchronizing sync mirror image failed. Cannot synchronize the image because of\n" +
                "- The image is neither out-of-sync nor fractured.");
            return call.Array.Post(PeerOf(mirror, image), "mirrors", mirror.Native.Name, "sync");
        }),
        OnImage("-promoteimage", "Promoting", MirrorKind.PromoteGrammar, (call, mirror, image) =>
        {
            NaviException.Unless(
                image.Array == call.Array.Identity.Id,
                $"{Failed}The image to be promoted is not local to this array. Send the command to the array that holds it. " +
                (kind.IsSync ? "(0x7105824e)" : "(0x71528633)"));
            return MirrorKind.Promote(call, mirror.Native);
        }),
    ];

    private string Settings => $"[-description TEXT] [-requiredimages N]{(kind.IsSync ? " [-qthresh SECONDS]" : "")}";

    private static JsonObject PeerOf(NaviMirror mirror, NaviImage image) =>
        new() { ["peer"] = mirror.Native.Role == MirrorRole.Primary ? image.Leg!.Name : null };

    private static Task Print(NaviCall call, MirrorCatalog catalog, Action<NaviCall, NaviMirror, List<NaviImage>> print)
    {
        var isNamed = call.Args.AnyOf("-name", "-mirroruid") is not null;
        (isNamed ? [catalog.Mirror(call.Args, "Getting mirror list")] : catalog.Mirrors)
            .ForEach(mirror => print(call, mirror, catalog.ImagesOf(mirror)));
        return Task.CompletedTask;
    }

    private static Task Change(NaviCall call, MirrorCatalog catalog)
    {
        call.Args.RequireSome("-newname", "-description", "-requiredimages", "-qthresh");
        var mirror = catalog.Mirror(call.Args, "Changing mirror");
        var name = call.Args.Text("-newname") ?? mirror.Member.Name;
        if (name != mirror.Member.Name)
        {
            LabelEdits.CheckTitle(name);
            catalog.CheckFree(name);
        }

        var member =
            mirror.Member with { Name = name, Description = call.Args.Text("-description") ?? mirror.Member.Description };
        var body = new JsonObject { ["note"] = MirrorNote.Write(mirror.Note.With(mirror.Member, member)) };
        return call.Array.Patch(MirrorKind.WithPolicy(body, call.Args), "mirrors", mirror.Native.Name);
    }

    private static async Task RemoveImage(NaviCall call, NaviMirror mirror, NaviImage image)
    {
        NaviException.Unless(mirror.Native.Role == MirrorRole.Primary, Failed + "Send the command to the primary image's array.");
        NaviException.Unless(
            image.Leg!.Condition != MirrorCondition.Synchronizing,
            "Attempt to remove a secondary image while it is being synchronized (0x71058247)");
        call.Confirm("This ends the mirroring to that image, whose LUN stays.");
        await call.Array.Delete(
            new() { ["force"] = call.Args.Has("-force") }, "mirrors", mirror.Native.Name, "secondaries", image.Leg.Name);
    }

    /// <summary>The verb runs only for a secondary image of a mirror that is in no group.</summary>
    private NaviVerb OnImage(string verb, string doing, string grammar, Func<NaviCall, NaviMirror, NaviImage, Task> run) =>
        kind.Verb(verb, $"{Which} [-imageuid UID] [-arrayhost ADDRESS] {grammar}", async (call, catalog) =>
        {
            var action = $"{doing} {kind.Word} mirror image";
            var mirror = catalog.Mirror(call.Args, action);
            var uid = call.Args.OneOf("-imageuid", "-arrayhost") == "-imageuid"
                ? call.Args["-imageuid"]
                : Spelling.ArrayUid((await call.Connections.Open(call.Args["-arrayhost"], readsLuns: false)).Identity.Id);
            var image = catalog.ImagesOf(mirror).Find(each => Spelling.SameUid(each.Uid, uid))
                ?? throw new NaviException(
                    $"{action} failed. {(kind.IsSync ? "Image not found" : "Requested image does not exist")}");
            var cannot = verb == "-fractureimage" ? "Cannot fracture the image because of\n- " : "";
            NaviException.Unless(image.Leg is not null, verb is "-promoteimage" or "-removeimage"
                ? $"{action} failed. Cannot remove or promote a primary image."
                : $"{action} failed. {cannot}This was a primary image.");
            NaviException.Unless(mirror.Note.Group is null, $"{action} failed. {cannot}The image is participating in a group.");
            await run(call, mirror, image);
        });

    private Task Create(NaviCall call, MirrorCatalog catalog)
    {
        var (args, name) = (call.Args, call.Args["-name"]);
        catalog.CheckFree(name);
        if (call.Array.FindLun(args[args.OneOf("-lun", "-lunuid")]) is not { Mirror: null, Kind: LunKind.Plain } lun)
        {
            throw new NaviException("Creating mirror failed. Specified LU not available for mirroring.");
        }

        var member = new MemberNote(name, args.Text("-description"), [new(call.Array.Identity.Id, lun.Name, lun.Wwn)]);
        var body = MirrorKind.WithPolicy(kind.DefaultPolicy(), args);
        body["name"] = NaviArray.NameFor(name, catalog.NativeNames);
        body["luns"] = Printer.List([lun.Name]);
        body["mode"] = kind.IsSync ? "sync" : "periodic";
        body["note"] = MirrorNote.Write(new MirrorNote(MirrorNote.CurrentVersion, null, [member]));
        return call.Array.Post(body, "mirrors");
    }

    private Task Destroy(NaviCall call, MirrorCatalog catalog)
    {
        var (mirror, isForced) = (catalog.Mirror(call.Args, "Destroying mirror"), call.Args.Has("-force"));
        NaviException.Unless(mirror.Note.Group is null, "Destroying mirror failed. It is in a group. Remove it from that first.");
        NaviException.Unless(isForced || mirror.Native.Peers.Count == 0, kind.IsSync
            ? "Attempt to destroy a mirror which still has at least one secondary image (0x71058243)"
            : "Destroying async mirror failed. MirrorView/A, unable to destroy a mirror with secondary images (0x7152803b)");
        call.Confirm("This ends the mirror. Its LUNs stay.");
        return call.Array.Delete(new() { ["force"] = isForced }, "mirrors", mirror.Native.Name);
    }

    private async Task AddImage(NaviCall call, MirrorCatalog catalog)
    {
        var (args, failed) = (call.Args, $"Adding {kind.Word} mirror image failed. ");
        var mirror = catalog.Mirror(args, $"Adding {kind.Word} mirror image");
        var word = args[args.OneOf("-lun", "-lunuid")];
        var far = args.OneOf("-arrayhost", "-arrayuid") == "-arrayhost"
            ? await call.Connections.Open(args["-arrayhost"], readsLuns: true)
            : await NaviArray.Open(
                call.Array.Client, readsLuns: true,
                "arrays", Peer(each => Spelling.SameUid(Spelling.ArrayUid(each.Id), args["-arrayuid"])));
        NaviException.Unless(
            catalog.ImagesOf(mirror).TrueForAll(image => image.Array != far.Identity.Id),
            Failed + "A mirror image for the specified mirror already exists on the chosen subsystem");
        NaviException.Unless(
            mirror is { Note.Group: null, Native.Role: MirrorRole.Primary },
            failed + "The mirror is in a group, or a secondary here.");
        var peer = Peer(each => each.Id == far.Identity.Id);
        if (far.FindLun(word) is not { Mirror: null, Kind: LunKind.Plain, Exports: [] } lun || lun.Size != mirror.Lun.Size)
        {
            throw new NaviException(
                $"{failed}Specified LU not available for mirroring. It must have the primary's size, and be in no mirror, " +
                "clone group or storage group.");
        }

        var images =
            mirror.Member.Images.RemoveAll(image => image.Array == far.Identity.Id).Add(new(far.Identity.Id, lun.Name, lun.Wwn));
        var note = MirrorNote.Write(mirror.Note.With(mirror.Member, mirror.Member with { Images = images }));
        await call.Array.Patch(MirrorKind.WithPolicy(new() { ["note"] = note }, args), "mirrors", mirror.Native.Name);
        await call.Array.Post(
            new() { ["peer"] = peer, ["as"] = lun.Name, ["overwrite"] = true, ["skipFirstSync"] = args.Has("-nosyncrequired") },
            "mirrors", mirror.Native.Name, "secondaries");

        string Peer(Predicate<PeerInfo> matches) => catalog.Peers.Find(matches)?.Name
            ?? throw new NaviException(failed + "There is no path to that array. Run `mirror -enablepath` first.");
    }
}
