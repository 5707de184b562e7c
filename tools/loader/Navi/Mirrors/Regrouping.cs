using System.Diagnostics;
using System.Text.Json;
using System.Text.Json.Nodes;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Management;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Cli;

namespace Twinbay.Loader.Navi.Mirrors;

/// <summary>
/// Moves a LUN between a Twinbay mirror of its own and a group's. Both are suspended meanwhile, so each secondary is whole.
/// The sync that follows compares by checksum, and sends only what differs.
/// </summary>
internal sealed class Regrouping(NaviCall call, MirrorCatalog catalog)
{
    private static readonly TimeSpan s_pause = TimeSpan.FromMilliseconds(50);

    /// <summary>A script's next command finds small mirrors in step again. Larger ones go on by themselves.</summary>
    private static readonly TimeSpan s_settleTimeMax = TimeSpan.FromMinutes(1);

    private NaviArray Array => call.Array;

    public static JsonObject PolicyOf(MirrorInfo mirror) => JsonSerializer.SerializeToNode(
        new SetMirrorRequest
        {
            Mode = mirror.Mode,
            Rate = mirror.Rate,
            Recovery = mirror.Recovery,
            Split = mirror.Split,
            FractureTimeoutSeconds = mirror.FractureTimeoutSeconds,
            QuiesceThresholdSeconds = mirror.QuiesceThresholdSeconds,
            MinImages = mirror.MinImages,
            RpoSeconds = mirror.RpoSeconds,
            IntervalSeconds = mirror.RpoSeconds is null ? mirror.IntervalSeconds : null,
            IntervalFrom = mirror.RpoSeconds is null ? mirror.IntervalFrom : null,
        },
        ApiJson.Options)!.AsObject();

    public async Task Join(NaviGroup group, NaviMirror mirror)
    {
        var (target, note) = (group.Native.Name, group.Mirrors[0].Note);
        await WhileSuspended([group.Native, mirror.Native], async () =>
        {
            await Array.Patch(
                new() { ["note"] = MirrorNote.Write(note with { Members = note.Members.Add(mirror.Member) }) }, "mirrors",
                target);
            await Array.Delete(null, "mirrors", mirror.Native.Name);
            try
            {
                await Array.Post(
                    WithSecondary(new() { ["add"] = Printer.List([mirror.Lun.Name]) }, mirror), "mirrors", target, "luns");
            }
            catch (CommandException failure) when (!failure.IsUnanswered)
            {
                await MirrorAlone(mirror, mirror.Native.Name);
                throw;
            }
        });
        await Settle(target);
    }

    public async Task Leave(NaviMirror mirror)
    {
        var (source, name) = (mirror.Native.Name, NaviArray.NameFor(mirror.Member.Name, catalog.NativeNames));
        await WhileSuspended([mirror.Native], async () =>
        {
            await Array.Post(new() { ["remove"] = Printer.List([mirror.Lun.Name]) }, "mirrors", source, "luns");
            await MirrorAlone(mirror, name);
            await Array.Patch(
                new() { ["note"] = MirrorNote.Write(mirror.Note with { Members = mirror.Note.Members.Remove(mirror.Member) }) },
                "mirrors", source);
        });
        await Settle(source);
        await Settle(name);
    }

    private static bool IsRunning(MirrorInfo mirror) =>
        mirror.Condition == MirrorCondition.Normal || MirrorReports.IsCopying(mirror.Condition);

    /// <summary>The secondary holds the mirror's own data, so no snapshot of it is kept.</summary>
    private JsonObject WithSecondary(JsonObject body, NaviMirror mirror)
    {
        var far = catalog.ImagesOf(mirror)[1].Array;
        body["as"] = mirror.Member.Images.Find(image => image.Array == far)?.Lun ?? mirror.Lun.Name;
        (body["overwrite"], body["discard"]) = (true, true);
        return body;
    }

    private async Task MirrorAlone(NaviMirror mirror, string name)
    {
        var body = PolicyOf(mirror.Native);
        (body["name"], body["luns"]) = (name, Printer.List([mirror.Lun.Name]));
        body["note"] = MirrorNote.Write(mirror.Note with { Group = null, Members = [mirror.Member] });
        await Array.Post(body, "mirrors");
        await Array.Post(WithSecondary(new() { ["peer"] = mirror.Native.Peers[0].Name }, mirror), "mirrors", name, "secondaries");
    }

    /// <summary>Those that are left resume, even if the change fails.</summary>
    private async Task WhileSuspended(List<MirrorInfo> mirrors, Func<Task> change)
    {
        // A fractured secondary may be an image that someone wants kept, and regrouping would sync it.
        NaviException.Unless(
            mirrors.TrueForAll(mirror => mirror is { Peers.Count: 1, Extents: [], Drill: [] } && IsRunning(mirror)),
            "Error: mirrorview command failed\nA group changes only while its mirrors have one secondary, which is not " +
            "fractured, and no extent or drill. Synchronize them first.");
        try
        {
            foreach (var mirror in mirrors)
            {
                await Array.Post(null, "mirrors", mirror.Name, "suspend");
                var stopped = await Follow(mirror.Name, now => !IsRunning(now), TimeSpan.MaxValue);
                NaviException.Unless(
                    stopped.Peers is [{ Condition: MirrorCondition.AdminFractured, Faulted: false }],
                    "Error: mirrorview command failed\nThe mirror could not be suspended. " +
                    string.Concat(stopped.Peers.Select(leg => leg.Problem)));
            }

            await change();
        }
        finally
        {
            foreach (var left in (await Array.List<MirrorInfo>("mirrors"))
                .IntersectBy(mirrors.Select(each => each.Name), each => each.Name))
            {
                await Array.Post(null, "mirrors", left.Name, "sync");
            }
        }
    }

    private Task<MirrorInfo> Settle(string name) =>
        Follow(name, mirror => mirror.Condition == MirrorCondition.Normal || !IsRunning(mirror), s_settleTimeMax);

    /// <summary>Also ends once the mirror has been held up for the command's timeout.</summary>
    private async Task<MirrorInfo> Follow(string name, Predicate<MirrorInfo> isDone, TimeSpan timeMax)
    {
        for (var (clock, stall) = (Stopwatch.StartNew(), Stopwatch.StartNew()); ; await Task.Delay(s_pause))
        {
            var mirror = await Array.Read<MirrorInfo>("mirrors", name);
            if (mirror.Peers.All(leg => leg is { Reachable: true, Problem: null }))
            {
                stall.Restart();
            }

            if (isDone(mirror) || clock.Elapsed >= timeMax || stall.Elapsed >= call.Connections.Patience)
            {
                return mirror;
            }
        }
    }
}
