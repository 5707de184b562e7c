using System.CommandLine;
using System.Text.Json;
using System.Text.Json.Nodes;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Client;

namespace Twinbay.Loader.Nouns.Mirrors;

/// <summary>
/// The verbs that first bring a secondary up to date and fracture it: suspend, stop, and the changes of its LUNs.
/// </summary>
internal static class SessionVerbs
{
    public static void AddTo(Noun mirrors)
    {
        var peer = Inputs.Text("--peer", "PEER", "Only this secondary. Default: all.");
        var force = Inputs.Flag("--force", "At once, whatever has not been sent yet.");
        var wait = Inputs.Flag("--wait", "Follow it until the secondary has all that was written before.");
        mirrors.Add("suspend", "Send all that has been written, and then fracture.", [mirrors.Name, peer, force, wait],
            async call =>
        {
            var verb = call.Get(force) ? "fracture" : "suspend";
            var result = await call.Array.Change(HttpMethod.Post, mirrors.Item(call, verb), new() { ["peer"] = call.Get(peer) });
            return call.Get(wait) ? await MirrorWatch.UntilSuspended(call, call.Get(mirrors.Name), call.Get(peer)) : result;
        });

        var resumeWait = MirrorWatch.Flag();
        mirrors.Add("resume", "Have a suspended secondary catch up, and go on.", [mirrors.Name, peer, resumeWait], call =>
            Resume(call, mirrors, call.Get(peer), call.Get(resumeWait)));

        mirrors.Command.Add(Verb.Create(
            "stop", "Send all that has been written, and then end the mirror.", [mirrors.Name, force], async call =>
            {
                var name = call.Get(mirrors.Name);
                call.Confirm($"This ends the mirror {Names.Quote(name)}, but keeps its LUNs.");
                await (call.Get(force) ? Task.CompletedTask : Suspend(call, mirrors));
                await call.Array.Change(HttpMethod.Delete, mirrors.Item(call), new() { ["force"] = call.Get(force) });
                call.Print(new JsonObject { ["name"] = name, ["deleted"] = true }, $"Ended the mirror {Names.Quote(name)}.");
            }));
        AddLunVerbs(mirrors);
    }

    private static void AddLunVerbs(Noun mirrors)
    {
        var (luns, wait) = (Inputs.Texts("--lun", "LUN", "A LUN. Repeatable.").Require(), MirrorWatch.Flag());
        var pool = Inputs.Text("--pool", "POOL", "The pool on the secondaries. Default: their first.");
        var overwrite = Inputs.Flag("--overwrite", "Take LUNs there that hold data. A snapshot keeps what they held.");
        var names = MirrorOptions.RemoteNames();
        mirrors.Add("add-lun", "Add LUNs to the mirror's group.", [mirrors.Name, luns, names, pool, overwrite, wait], call =>
        {
            if (call.Get(overwrite))
            {
                call.Confirm("This replaces the data of any LUNs of those names on the secondaries.");
            }

            var body = new JsonObject
            {
                ["add"] = call.List(luns),
                ["remoteNames"] = call.List(names),
                ["pool"] = call.Get(pool),
                ["overwrite"] = call.Get(overwrite)
            };
            return ChangeLuns(call, mirrors, body, call.Get(wait));
        });
        mirrors.Add("remove-lun", "Stop mirroring some of its LUNs, which stay on every array.", [mirrors.Name, luns, wait],
            call =>
        {
            call.Confirm($"This ends the mirroring of those LUNs of {Names.Quote(call.Get(mirrors.Name))}.");
            return ChangeLuns(call, mirrors, new() { ["remove"] = call.List(luns) }, call.Get(wait));
        });
    }

    /// <summary>The secondaries that were at work are suspended meanwhile, and resume even if the change is refused.</summary>
    private static async Task<JsonElement?> ChangeLuns(Call call, Noun mirrors, JsonObject body, bool waits)
    {
        var mirror = await call.Array.Read<MirrorInfo>(mirrors.Item(call));
        await CheckLuns(call, mirror, body);
        var working = mirror.Peers.Where(peer =>
            mirror.Role == MirrorRole.Primary && peer.Condition != MirrorCondition.AdminFractured)
            .Select(peer => peer.Name).ToList();
        await (working.Count > 0 ? Suspend(call, mirrors) : Task.CompletedTask);
        try
        {
            await call.Array.Change(HttpMethod.Post, mirrors.Item(call, "luns"), body);
        }
        finally
        {
            foreach (var peer in working)
            {
                await Resume(call, mirrors, peer, waits: false);
            }
        }

        return waits ? await MirrorWatch.UntilSettled(call, mirror.Name) : await call.Array.Read(mirrors.Item(call));
    }

    /// <summary>So that a mistyped name costs no suspend.</summary>
    private static async Task CheckLuns(Call call, MirrorInfo mirror, JsonObject body)
    {
        if (body["remoteNames"] is JsonArray { Count: > 0 } names && names.Count != body["add"]!.AsArray().Count)
        {
            throw new CommandException("Give --as once for each --lun, in their order, or not at all.");
        }

        foreach (var lun in (body["add"] ?? body["remove"])!.AsArray().Select(name => (string)name!))
        {
            await call.Array.Read(new ApiPath("luns", lun));
            if (body.ContainsKey("remove") && !mirror.Luns.Contains(lun, Names.Comparer))
            {
                throw new CommandException($"The LUN {Names.Quote(lun)} is not in the mirror {Names.Quote(mirror.Name)}.");
            }
        }
    }

    private static async Task Suspend(Call call, Noun mirrors)
    {
        await call.Array.Change(HttpMethod.Post, mirrors.Item(call, "suspend"), []);
        await MirrorWatch.UntilSuspended(call, call.Get(mirrors.Name), only: null);
    }

    private static async Task<JsonElement?> Resume(Call call, Noun mirrors, string? peer, bool waits)
    {
        var queued = await call.Array.Change(HttpMethod.Post, mirrors.Item(call, "sync"), new() { ["peer"] = peer });
        return waits ? await MirrorWatch.UntilInStep(call, call.Get(mirrors.Name), peer) : queued;
    }
}
