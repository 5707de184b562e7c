using System.CommandLine;
using System.Text.Json.Nodes;
using Twinbay.Firmware.Administration;
using Twinbay.Loader.Cli;

namespace Twinbay.Loader.Nouns.Mirrors;

internal static class MirrorNoun
{
    public static Field[] Fields { get; } =
    [
        new("Name", "name"),
        new("Mode", "mode"),
        new("Role", "role"),
        new("State", "state"),
        new("Condition", "condition"),
        new("Recovery point age", "recoveryPointAgeSeconds", Field.Duration),
        new("RPO state", "rpoState") { IsDetail = true },
        new("Attention", "needsAttention"),
        new("Promotable", "promotable") { IsDetail = true },
        new("Peers", "peers", MirrorWatch.Format) { Brief = peer => $"{peer.GetProperty("name")}" },
        new("LUNs", "luns"),
        new("Joining", "joining") { IsDetail = true },
        new("Extents", "extents", Extents.Format) { IsDetail = true },
        new("Size", "size", Field.Size) { IsDetail = true },
        new("Last sync", "lastSyncBytes", Field.Size) { IsDetail = true },
        new("Gold snapshot", "gold") { IsDetail = true },
        new("Drill", "drill") { IsDetail = true },
        .. MirrorOptions.SettingFields,
    ];

    public static Command Build()
    {
        var mirrors = new Noun("mirror", "mirror", "mirrors", "LUNs that are kept equal on other arrays.", Fields);
        AddCreate(mirrors);
        AddSecondaries(mirrors);
        AddSyncs(mirrors);
        RoleVerbs.AddTo(mirrors);
        SessionVerbs.AddTo(mirrors);
        DrillVerbs.AddTo(mirrors);
        HistoryVerbs.AddTo(mirrors);
        mirrors.Command.Add(VerifyVerb.Build(mirrors));

        var settings = MirrorOptions.Settings();
        var wait = Inputs.Flag("--wait", "Follow the sync that a change of mode starts.");
        mirrors.Add("set", "Change a mirror's mode or settings.", [mirrors.Name, .. settings.Options, wait], async call =>
        {
            var body = settings.Fill(call, []) is { Count: > 0 } given ? given : throw CommandException.Usage(
                $"Nothing to change. Give one of: {string.Join(", ", settings.Options.Select(option => option.Name))}.");
            var changed = await call.Array.Change(HttpMethod.Patch, mirrors.Item(call), body);
            return call.Get(wait) ? await MirrorWatch.UntilSettled(call, call.Get(mirrors.Name)) : changed;
        });
        mirrors.AddDelete(
            "End a mirror on every array. Its LUNs stay, as ordinary ones.",
            ", but not its LUNs",
            Inputs.Flag("--force", "End it on this array, even if another does not answer."));
        return mirrors.Command;
    }

    private static void AddCreate(Noun mirrors)
    {
        var luns = Inputs.Texts("--lun", "LUN", "A LUN to include. Repeat it for a consistency group.").Require();
        var extents = Inputs.Texts("--extent", "[LUN:]OFFSET+LENGTH",
            "Mirror only this part of a LUN, in whole MiB. Repeatable.");
        var (secondary, settings, wait) = (MirrorOptions.Secondary(), MirrorOptions.Settings(), MirrorWatch.Flag());
        Symbol[] inputs = [mirrors.Name, luns, extents, .. secondary.Options, .. settings.Options, wait];
        mirrors.Add("create", "Mirror LUNs to a peer, which makes a LUN for each.", inputs, async call =>
        {
            var body = settings.Fill(call, SecondaryBody(call, secondary));
            (body["name"], body["luns"]) = (call.Get(mirrors.Name), call.List(luns));
            body["extents"] = Extents.Parse(call.Get(extents) ?? [], call.Get(luns)!);
            var created = await call.Array.Change(HttpMethod.Post, mirrors.Collection, body);
            return call.Get(wait) ? await MirrorWatch.UntilInStep(call, call.Get(mirrors.Name)) : created;
        });
    }

    private static void AddSecondaries(Noun mirrors)
    {
        var (secondary, wait) = (MirrorOptions.Secondary(), MirrorWatch.Flag());
        Symbol[] inputs = [mirrors.Name, .. secondary.Options, wait];
        mirrors.Add("add-secondary", "Mirror its LUNs to a further peer.", inputs, async call =>
        {
            var body = SecondaryBody(call, secondary);
            var added = await call.Array.Change(HttpMethod.Post, mirrors.Item(call, "secondaries"), body);
            return call.Get(wait) ? await MirrorWatch.UntilInStep(call, call.Get(mirrors.Name), (string?)body["peer"]) : added;
        });

        var peer = Inputs.Text("--peer", "PEER", "The array that holds it.").Require();
        var force = Inputs.Flag("--force", "Even if that array does not answer.");
        mirrors.Add("remove-secondary", "Stop mirroring to a peer, whose LUNs stay.", [mirrors.Name, peer, force], call =>
        {
            call.Confirm($"This ends the mirror {Names.Quote(call.Get(mirrors.Name))} on {Names.Quote(call.Get(peer)!)}.");
            return call.Array.Change(
                HttpMethod.Delete, mirrors.Item(call, "secondaries", call.Get(peer)!), new() { ["force"] = call.Get(force) });
        });
    }

    private static void AddSyncs(Noun mirrors)
    {
        var peer = Inputs.Text("--peer", "PEER", "Only this secondary. Default: all.");
        mirrors.Add("fracture", "Stop sending writes, and track them for a later sync.", [mirrors.Name, peer], call =>
            call.Array.Change(HttpMethod.Post, mirrors.Item(call, "fracture"), new() { ["peer"] = call.Get(peer) }));

        var full = Inputs.Flag("--full", "Compare everything, and not only what changed since the fracture.");
        var noGold = Inputs.Flag("--no-gold", "Take no snapshot of the secondary, which is then unusable until the sync ends.");
        var wait = MirrorWatch.Flag();
        mirrors.Add("sync", "Have a secondary catch up: a resync, or one update now.", [mirrors.Name, peer, full, noGold, wait],
            async call =>
        {
            var queued = await call.Array.Change(HttpMethod.Post, mirrors.Item(call, "sync"), new()
            {
                ["peer"] = call.Get(peer),
                ["full"] = call.Get(full),
                ["noGold"] = call.Get(noGold),
            });
            return call.Get(wait) ? await MirrorWatch.UntilInStep(call, call.Get(mirrors.Name), call.Get(peer)) : queued;
        });
    }

    private static JsonObject SecondaryBody(Call call, BodyOptions secondary)
    {
        var body = secondary.Fill(call, []);
        if (body.ContainsKey("overwrite"))
        {
            call.Confirm($"This replaces the data of any LUNs of those names on {Names.Quote((string)body["peer"]!)}.");
        }

        return body;
    }
}
