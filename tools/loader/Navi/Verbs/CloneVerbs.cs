using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Cli;

namespace Twinbay.Loader.Navi.Verbs;

/// <summary>The clone verbs of `snapview`. A clone group is a source LUN that has a label, clones, or both.</summary>
internal static class CloneVerbs
{
    private const string Failed = "Error: snapview command failed\n";
    private const string Which = "[-name GROUP] [-CloneGroupUid UID]";
    private const string Settings = $"[-syncrate {SnapViewVerbs.Rates}] [-recoverypolicy auto] [-UseProtectedRestore 0|1]";

    public static IEnumerable<NaviVerb> All =>
    [
        new("snapview -createclonegroup", "-name GROUP -luns LUN [-description TEXT] [-o]", CreateGroup),
        new("snapview -destroyclonegroup", $"{Which} [-o]", call =>
        {
            var source = Source(call);
            NaviException.Unless(
                !ClonesOf(call.Array, source).Any(), Failed + "The CloneGroup still has clones. Remove them first.");
            return call.Array.DeleteLabel(LabelKind.CloneGroup, source.Name);
        }),
        new("snapview -listclonegroup", $"{Which} [-all]", ListGroups),
        new("snapview -addclone", $"{Which} -luns LUN [-IsSyncRequired 1] {Settings} [-o]", Add),
        new("snapview -listclone", $"{Which} [-cloneid ID] [-all]", async call =>
            (call.Args.Has("-cloneid") ? [await Clone(call)] : await Clones(call.Array, Source(call)))
                .ForEach(clone => Print(call, clone))),
        OnClone("-changeclone", $"{Settings} [-o]", Change),
        OnClone("-fractureclone", "[-o]", (call, clone) => Fracture(call, [clone])),
        new("snapview -consistentfractureclones", "-CloneGroupNameCloneId GROUP_ID_PAIRS... [-o]", FractureSeveral),
        OnClone("-syncclone", "[-o]", (call, clone) =>
        {
            call.Confirm("This discards what was written to the clone.");
            return call.Array.Post([], "clones", clone.Name, "sync");
        }),
        OnClone("-reversesyncclone", "[-UseProtectedRestore 0|1] [-o]", (call, clone) =>
        {
            call.Confirm("This replaces the data of the source LUN.");
            var isProtected = call.Args.Text("-UseProtectedRestore") is { } given ? given == "1" : IsProtected(call.Array, clone);
            return call.Array.Post(new() { ["protected"] = isProtected }, "clones", clone.Name, "reverse-sync");
        }),
        OnClone("-removeclone", "[-o]", (call, clone) =>
        {
            call.Confirm("This makes the clone an ordinary LUN, which can no longer be synchronized.");
            return call.Array.Post(null, "clones", clone.Name, "detach");
        }),
    ];

    private static NaviVerb OnClone(string verb, string grammar, Func<NaviCall, CloneInfo, Task> run) =>
        new($"snapview {verb}", $"{Which} -cloneid ID {grammar}", async call => await run(call, await Clone(call)));

    private static string IdOf(CloneInfo clone) => $"{clone.Slot + 1:X2}00000000000000";

    private static string TitleOf(NaviArray array, LunInfo source) =>
        array.Label(LabelKind.CloneGroup, source.Name)?.Title ?? array.Title(source);

    private static string UidOf(LunInfo source) => Spelling.UidOfName("clone group", source.Wwn);

    private static IEnumerable<LunInfo> ClonesOf(NaviArray array, LunInfo source) =>
        array.AllLuns.Where(lun => lun.Kind == LunKind.Clone && lun.Source == source.Name);

    private static List<LunInfo> Sources(NaviArray array) =>
    [
        .. array.Labels(LabelKind.CloneGroup).Select(label => label.Name)
            .Concat(array.AllLuns.Where(lun => lun.Kind == LunKind.Clone).Select(lun => lun.Source!))
            .Distinct(Names.Comparer).Select(array.Lun),
    ];

    private static LunInfo Source(NaviArray array, Predicate<LunInfo> matches) => Sources(array).Find(matches)
        ?? throw new NaviException(Failed + "CloneGroup is not available", NaviExit.CloneGroupMissing);

    private static LunInfo Source(NaviCall call) => call.Args.OneOf("-name", "-CloneGroupUid") == "-name"
        ? Source(call.Array, source => TitleOf(call.Array, source) == call.Args["-name"])
        : Source(call.Array, source => Spelling.SameUid(UidOf(source), call.Args["-CloneGroupUid"]));

    private static async Task<List<CloneInfo>> Clones(NaviArray array, LunInfo source) =>
        (await array.List<CloneInfo>("clones")).FindAll(clone => clone.Source == source.Name);

    private static Task<CloneInfo> Clone(NaviCall call) => Clone(call.Array, Source(call), call.Args["-cloneid"]);

    private static async Task<CloneInfo> Clone(NaviArray array, LunInfo source, string id) =>
        (await Clones(array, source)).Find(clone => Names.Same(IdOf(clone), id))
        ?? throw new NaviException(Failed + "Clone is not found", NaviExit.CloneMissing);

    private static bool IsProtected(NaviArray array, CloneInfo clone) =>
        array.Label(LabelKind.Lun, clone.Name)?.Note == LunChanges.ProtectedRestoreNote;

    private static Task SetProtected(NaviCall call, LunInfo lun, bool isProtected) =>
        (isProtected ? LunChanges.ProtectedRestoreNote : null) is var note
            && note == call.Array.Label(LabelKind.Lun, lun.Name)?.Note
            ? Task.CompletedTask
            : call.Array.SetLabel(LabelKind.Lun, lun.Name, call.Array.Title(lun), note);

    private static Task CreateGroup(NaviCall call)
    {
        var (array, title, lun) = (call.Array, call.Args["-name"], call.Array.BoundLun(call.Args["-luns"]));
        NaviException.Unless(
            lun.Kind == LunKind.Plain && !Sources(array).Exists(source => source == lun || TitleOf(array, source) == title),
            Failed + "The CloneGroup name is in use, or the LUN is in a CloneGroup already.");
        return array.SetLabel(LabelKind.CloneGroup, lun.Name, title, call.Args.Text("-description"));
    }

    private static async Task Add(NaviCall call)
    {
        var (source, lun) = (Source(call), call.Array.BoundLun(call.Args["-luns"]));
        await call.Array.Post(
            new() { ["source"] = source.Name, ["rate"] = call.Args.Text("-syncrate") ?? "medium" }, "luns", lun.Name,
            "become-clone");
        await SetProtected(call, lun, call.Args.Text("-UseProtectedRestore") == "1");
    }

    private static async Task Change(NaviCall call, CloneInfo clone)
    {
        call.Args.RequireSome("-syncrate", "-recoverypolicy", "-UseProtectedRestore");
        if (call.Args.Text("-syncrate") is { } rate)
        {
            await call.Array.Patch(new() { ["rate"] = rate }, "clones", clone.Name);
        }

        if (call.Args.Text("-UseProtectedRestore") is { } given)
        {
            await SetProtected(call, call.Array.Lun(clone.Name), given == "1");
        }
    }

    private static async Task Fracture(NaviCall call, List<CloneInfo> clones) =>
        await call.Array.Post(new() { ["clones"] = Printer.List([.. clones.Select(clone => clone.Name)]) }, "fractures");

    private static async Task FractureSeveral(NaviCall call)
    {
        List<CloneInfo> clones = [];
        foreach (var pair in call.Args.List("-CloneGroupNameCloneId").Chunk(2))
        {
            clones.Add(pair is [var title, var id]
                ? await Clone(call.Array, Source(call.Array, source => TitleOf(call.Array, source) == title), id)
                : throw NaviException.Usage("-CloneGroupNameCloneId takes a clone's ID after each group's name."));
        }

        await Fracture(call, clones);
    }

    private static async Task ListGroups(NaviCall call)
    {
        var array = call.Array;
        var clones = (await array.List<CloneInfo>("clones")).ToLookup(clone => clone.Source);
        foreach (var source in call.Args.AnyOf("-name", "-CloneGroupUid") is null ? Sources(array) : [Source(call)])
        {
            call.Print("Name", TitleOf(array, source));
            call.Print("CloneGroupUid", UidOf(source));
            call.Print("InSync", clones[source.Name].All(clone => clone.State == CloneCondition.Synchronized) ? "Yes" : "No");
            call.Print("Description", array.Label(LabelKind.CloneGroup, source.Name)?.Note);
            call.Print("SourceMediaFailure", source.State == LunCondition.Offline ? "Yes" : "No");
            call.Print("SourceLUNSize", Spelling.Blocks(source.Size));
            call.Print("CloneCount", clones[source.Name].Count());
            call.Print("Sources", source.Number);
            call.Print("Clones", "");
            clones[source.Name].ToList().ForEach(clone => Print(call, clone));
            call.Print();
        }
    }

    private static void Print(NaviCall call, CloneInfo clone)
    {
        var (state, condition) = clone.State switch
        {
            CloneCondition.Fractured => ("Consistent", "Administratively Fractured"),
            CloneCondition.Synchronized when clone.SyncingMirror is not null => ("Remote Mirror Syncing", "Normal"),
            CloneCondition.Synchronized => ("Synchronized", "Normal"),
            CloneCondition.Synchronizing => ("Synchronizing", "Synchronizing"),
            _ => ("Reverse-Synchronizing", "Reverse-Synchronizing"),
        };
        call.Print("CloneID", IdOf(clone));
        call.Print("CloneState", state);
        call.Print("CloneCondition", condition);
        call.Print("AvailableForIO", clone.State == CloneCondition.Fractured ? "Yes" : "No");
        call.Print("PercentSynced", clone.Copy is null ? 100 : Spelling.Percent(clone.Copy.Progress));
        call.Print("RecoveryPolicy", "Auto");
        call.Print("SyncRate", clone.Rate);
        call.Print("CloneLUNs", call.Array.Lun(clone.Name).Number);
        call.Print("UseProtectedRestore", IsProtected(call.Array, clone) ? "Yes" : "No");
        call.Print("IsFractured", clone.State == CloneCondition.Fractured ? "Yes" : "No");
        call.Print();
    }
}
