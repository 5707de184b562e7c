using System.Text.Json;
using Twinbay.Drivers.Common;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Management;
using Twinbay.Firmware.Management.Resources;

namespace Twinbay.Loader.Navi.Mirrors;

/// <summary>The output of -list, -listsyncprogress and -listgroups.</summary>
internal static class MirrorReports
{
    private const string Unknown = "Not Available";

    public static void Print(NaviCall call, NaviMirror mirror, List<NaviImage> images)
    {
        var (native, isSync) = (mirror.Native, mirror.Native.Mode == ReplicationMode.Sync);
        call.Print("MirrorView Name", mirror.Member.Name);
        call.Print("MirrorView Description", mirror.Member.Description);
        call.Print("MirrorView UID", mirror.Uid);
        call.Print("Logical Unit Numbers", mirror.Lun.Number);
        call.Print("Remote Mirror Status", native.Role == MirrorRole.Primary ? "Mirrored" : "Secondary Copy");
        call.Print("MirrorView State", native.NeedsAttention ? "Attention" : "Active");
        call.Print("MirrorView Faulted", Spelling.YesNo(native.Peers.Any(IsFaulted)));
        call.Print("MirrorView Transitioning", Spelling.YesNo(native.Peers.Any(IsCopying)));
        if (isSync)
        {
            call.Print("Quiesce Threshold", (int)native.QuiesceThresholdSeconds);
        }

        call.Print("Minimum number of images required", native.MinImages);
        call.Print("Image Size", Spelling.Blocks(mirror.Lun.Size));
        call.Print("Image Count", images.Count);
        call.Print(isSync ? "Write Intent Log Used" : "Rollback Throttle", isSync ? "YES" : Unknown);
        call.Print("Images", "");
        images.ForEach(image => PrintImage(call, mirror, image));
    }

    public static void PrintProgress(NaviCall call, NaviMirror mirror, List<NaviImage> images)
    {
        call.Print("MirrorView Name", mirror.Member.Name);
        call.Print("Has Secondary Images", Spelling.YesNo(images.Count > 1));
        foreach (var image in images.Skip(1))
        {
            call.Print("Image UID", image.Uid);
            call.Print("Image State", Word(image.Leg!.State));
            call.Print("Synchronizing Progress(%)", Progress(image.Leg));
        }

        call.Print();
    }

    public static void PrintGroup(NaviCall call, MirrorKind kind, MirrorCatalog catalog, NaviGroup group)
    {
        var native = group.Empty is null ? group.Native : null;
        var policy = (group.Empty?.Policy ?? Regrouping.PolicyOf(native!)).Deserialize<SetMirrorRequest>(ApiJson.Options)!;
        call.Print("Group Name", group.Note.Name);
        call.Print("Group ID", group.Uid);
        call.Print("Description", group.Note.Description);
        if (!kind.IsSync)
        {
            PrintTiming(call, policy.IntervalSeconds, policy.IntervalFrom, native?.Peers.Min(leg => leg.NextUpdateAt));
        }

        call.Print("State", native is null ? "Empty" : Word(native.State));
        call.Print("Role", native?.Role ?? MirrorRole.Primary);
        call.Print("Condition", native?.Condition switch
        {
            null or MirrorCondition.Normal => kind.IsSync ? "Active" : "Normal",
            MirrorCondition.AdminFractured => "Admin Fractured",
            MirrorCondition.SystemFractured => "System Fractured",
            MirrorCondition.WaitingOnAdmin => "Waiting on Admin",
            var other => Word(other.Value),
        });
        if (!kind.IsSync)
        {
            call.Print("Sync Rate", policy.Rate ?? CopyRate.Medium);
        }

        call.Print("Recovery Policy", policy.Recovery ?? RecoveryPolicy.Automatic);
        group.Mirrors.ForEach(mirror => PrintMember(call, mirror, catalog.ImagesOf(mirror)));
        if (kind.IsSync)
        {
            call.Print("Mirrors can be added to group", string.Join(", ", catalog.Mirrors
                .Where(mirror => mirror is { Note.Group: null, Native: { Role: MirrorRole.Primary, Peers: [var leg] } }
                    && (native is null || native.Peers.Any(own => own.Name == leg.Name)))
                .Select(mirror => mirror.Member.Name)));
        }

        call.Print();
    }

    public static bool IsCopying(MirrorCondition condition) =>
        condition is MirrorCondition.Synchronizing or MirrorCondition.Updating or MirrorCondition.Queued;

    private static void PrintMember(NaviCall call, NaviMirror mirror, List<NaviImage> images)
    {
        var far = images.Find(image => image.Array != call.Array.Identity.Id);
        call.Print("Mirror Name", mirror.Member.Name);
        call.Print("Mirror WWN", mirror.Uid);
        call.Print("Primary WWN", images[0].Uid);
        call.Print("Secondary WWN", images.ElementAtOrDefault(1)?.Uid ?? Unknown);
        call.Print("Array hosting remote image", far?.Uid ?? Unknown);
        call.Print("Local LUN ID", Spelling.Uid(mirror.Lun.Wwn));
        call.Print("Local LUN Number", mirror.Lun.Number);
        call.Print("Remote LUN ID", far?.Wwn is { } wwn ? Spelling.Uid(wwn) : Unknown);
    }

    private static void PrintImage(NaviCall call, NaviMirror mirror, NaviImage image)
    {
        var native = mirror.Native;
        call.Print("Image UID", image.Uid);
        call.Print("Is Image Primary", Spelling.YesNo(image.Leg is null));
        call.Print("Logical Unit UID", image.Wwn is { } wwn ? Spelling.Uid(wwn) : Unknown);
        if (image.Leg is not { } leg)
        {
            call.Print("Image Condition", "Primary Image");
            PrintPreferredSp();
            call.Print();
            return;
        }

        call.Print("Image State", Word(leg.State));
        call.Print("Image Condition", Word(leg.Condition));
        call.Print("Recovery Policy", native.Recovery);
        PrintPreferredSp();
        call.Print("Synchronization Rate", native.Rate);
        call.Print("Image Faulted", Spelling.YesNo(IsFaulted(leg)));
        call.Print("Image Transitioning", Spelling.YesNo(IsCopying(leg)));
        call.Print("Synchronizing Progress(%)", Progress(leg));
        if (native.Mode != ReplicationMode.Sync)
        {
            PrintTiming(call, native.IntervalSeconds, native.IntervalFrom, leg.NextUpdateAt);
            call.Print(
                "Time in minutes since previous update", leg.RecoveryPointAgeSeconds is { } age ? (long)(age / 60) : Unknown);
            call.Print("Last Image Error", leg.Problem ?? Unknown);
        }

        call.Print();

        void PrintPreferredSp()
        {
            if (native.Mode == ReplicationMode.Sync)
            {
                call.Print("Preferred SP", mirror.Lun.DefaultOwner);
            }
        }
    }

    private static void PrintTiming(NaviCall call, double? seconds, IntervalStart? from, DateTime? next)
    {
        call.Print("Update Type", seconds is null or 0 ? "Manual"
            : $"Time elapsed since {(from == IntervalStart.End ? "end" : "start")} of last update");
        call.Print("Update Period, in minutes", seconds is > 0 ? (long)(seconds / 60) : "N/A");
        call.Print("Time in minutes until next update",
            next is { } at ? Math.Max(0, (long)(at - DateTime.UtcNow).TotalMinutes) : Unknown);
    }

    private static bool IsCopying(MirrorPeerInfo leg) => IsCopying(leg.Condition);

    private static bool IsFaulted(MirrorPeerInfo leg) =>
        leg.Faulted || (leg.Condition != MirrorCondition.Normal && !IsCopying(leg));

    private static int Progress(MirrorPeerInfo leg) =>
        IsCopying(leg) || leg.State is ImageState.OutOfSync or ImageState.Synchronizing ? Spelling.Percent(leg.Progress) : 100;

    private static string Word(ImageState state) => state switch
    {
        ImageState.OutOfSync => "Out-of-Sync",
        ImageState.LocalOnly => "Local Only",
        ImageState.RollingBack => "Rolling Back",
        _ => $"{state}",
    };

    private static string Word(MirrorCondition condition) => condition switch
    {
        MirrorCondition.AdminFractured => "Administratively fractured",
        MirrorCondition.SystemFractured => "System fractured",
        MirrorCondition.WaitingOnAdmin => "Waiting on administrator to start synchronization",
        MirrorCondition.Queued => "Queued to be synchronized",
        _ => $"{condition}",
    };
}
