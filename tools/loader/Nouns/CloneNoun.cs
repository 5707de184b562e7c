using System.CommandLine;
using System.Net;
using System.Text.Json;
using System.Text.Json.Nodes;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Client;

namespace Twinbay.Loader.Nouns;

internal static class CloneNoun
{
    private const int FractureAttemptsMax = 10;
    private static readonly TimeSpan s_fracturePause = TimeSpan.FromMilliseconds(300);

    public static Command Build()
    {
        var clones = new Noun("clone", "clone", "clones", "Full copies of LUNs, which follow them until they are fractured.",
        [
            new("Name", "name"),
            new("State", "state"),
            new("Source", "source"),
            new("Syncing mirror", "syncingMirror") { IsDetail = true },
            new("Size", "size", Field.Size),
            new("Used", "used", Field.Size) { IsDetail = true },
            new("Pool", "pool"),
            new("Rate", "rate") { IsDetail = true },
            new("Copy", "copy", CopyWatch.Format),
            new("URLs", "urls") { IsDetail = true },
        ]);
        AddCopies(clones);

        var names = Inputs.Words("NAME", "The clones.");
        var wait = Inputs.Flag("--wait", "First wait until they are synchronized.");
        clones.Add("fracture", "Open clones to hosts, with their sources' image of one instant.", [names, wait], async call =>
        {
            var fractured = await (call.Get(wait) ? FractureWhenReady(call, call.Get(names)) : Fracture(call, call.Get(names)));
            return call.Get(names).Length == 1 ? fractured?[0] : fractured;
        });

        var rate = Inputs.Rate("--rate", "How hard its copies press on the drives.").Require();
        clones.Add("set", "Change the rate of a clone's syncs and reverse syncs.", [clones.Name, rate], call =>
            call.Array.Change(HttpMethod.Patch, clones.Item(call), new() { ["rate"] = Inputs.Spell(call.Get(rate)) }));
        clones.Command.Add(Verb.Create("detach", "Make a fractured clone an ordinary LUN.", [clones.Name], async call =>
            call.Print(await call.Array.Change(HttpMethod.Post, clones.Item(call, "detach")), LunNoun.Fields)));
        clones.AddDelete("Delete a clone, its data and its exports.", " and all its data");
        return clones.Command;
    }

    private static void AddCopies(Noun clones)
    {
        var lun = Inputs.Text("--lun", "LUN", "The source.").Require();
        var pool = Inputs.Text("--pool", "POOL", "The pool that holds it. Default: the source's.");
        var rate = Inputs.Rate("--rate", "How hard its copies press on the drives. Default: high.");
        var wait = Inputs.Flag("--wait", "Follow the copy to its end.");
        clones.Add("create", "Make a LUN that is a copy of another.", [clones.Name, lun, pool, rate, wait], call => Start(
            call,
            clones.Collection,
            new()
            {
                ["name"] = call.Get(clones.Name),
                ["lun"] = call.Get(lun),
                ["pool"] = call.Get(pool),
                ["rate"] = Inputs.Spell(call.Get(rate)),
            },
            "synchronized"));

        var full = Inputs.Flag("--full", "Copy everything, and not only what changed since the fracture.");
        clones.Add("sync", "Discard a clone's writes, and have it follow its source.", [clones.Name, full, wait], call =>
            Start(call, clones.Item(call, "sync"), new() { ["full"] = call.Get(full) }, "synchronized"));

        var protect = Inputs.Flag("--protected", "Keep the clone fractured, so that the source's new writes do not reach it.");
        clones.Add("reverse-sync", "Give a clone's image to its source, at once.", [clones.Name, protect, full, wait], call =>
        {
            call.Confirm($"This replaces the data of the source of the clone {Names.Quote(call.Get(clones.Name))}.");
            return Start(
                call,
                clones.Item(call, "reverse-sync"),
                new() { ["protected"] = call.Get(protect), ["full"] = call.Get(full) },
                call.Get(protect) ? "fractured" : "synchronized");
        });

        async Task<JsonElement?> Start(Call call, ApiPath path, JsonObject body, string goal)
        {
            var started = await call.Array.Change(HttpMethod.Post, path, body);
            if (!call.Get(wait))
            {
                return started;
            }

            var clone = await Settle(call, call.Get(clones.Name));
            return clone.GetProperty("state").ValueEquals(goal)
                ? clone
                : throw new CommandException(
                    $"Another command overtook this one: the clone is {clone.GetProperty("state")}, not {goal}. " +
                    "`twinbay events` shows what was done.");
        }
    }

    /// <summary>Waits until no copy to or from a clone is left.</summary>
    private static async Task<JsonElement> Settle(Call call, string name) =>
        await CopyWatch.Follow(
            call,
            new ApiPath("clones", name),
            $"The copy of clone {name}",
            "copy",
            clone => clone.GetProperty("state").GetString() is "synchronized" or "fractured")
        ?? throw new CommandException(
            $"There is no clone named {Names.Quote(name)}, or no longer. `twinbay clone list` shows those there are.");

    /// <summary>One that is held up is not waited for, and the array then says why it refuses.</summary>
    private static bool IsSyncing(MirrorInfo mirror) => mirror is { Gold: not null } or { Promotable: false }
        && mirror is { Role: MirrorRole.Secondary, Peers: [{ Reachable: true, Problem: null }] }
        && mirror.Condition is MirrorCondition.Synchronizing or MirrorCondition.Updating;

    private static Task<JsonElement?> Fracture(Call call, string[] names) =>
        call.Array.Change(HttpMethod.Post, new ApiPath("fractures"), new() { ["clones"] = Printer.List(names) });

    /// <summary>A takeover may lose the request, or leave the clones behind for a moment. A fracture is safe to repeat.</summary>
    private static async Task<JsonElement?> FractureWhenReady(Call call, string[] names)
    {
        for (var attempt = 1; ; attempt++)
        {
            foreach (var name in names)
            {
                if ((await Settle(call, name)).As<CloneInfo>().SyncingMirror is { } mirror)
                {
                    await call.Array.Until(new ApiPath("mirrors", mirror), item => !IsSyncing(item.As<MirrorInfo>()));
                }
            }

            try
            {
                return await Fracture(call, names);
            }
            catch (CommandException failure) when (
                attempt < FractureAttemptsMax && (failure.IsUnanswered || failure.Status == HttpStatusCode.Conflict))
            {
                await Task.Delay(s_fracturePause);
            }
        }
    }
}
