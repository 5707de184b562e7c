using System.CommandLine;
using System.Text.Json;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Management;
using Twinbay.Loader.Cli;

namespace Twinbay.Loader.Nouns;

internal static class LunNoun
{
    public static Field[] Fields { get; } =
    [
        new("Name", "name"),
        new("State", "state"),
        new("Kind", "kind"),
        new("Source", "source") { IsDetail = true },
        new("Size", "size", Field.Size),
        new("Used", "used", Field.Size),
        new("Reserve used", "reserveUsed", Field.Size) { IsDetail = true },
        new("Restore", "restore", Restore) { IsDetail = true },
        new("Pool", "pool"),
        new("Copies", "copies", CopyVerbs.Format) { IsDetail = true },
        new("Migrating", "migrating") { IsDetail = true },
        new("Resync", "resync", CopyWatch.Format) { IsDetail = true },
        new("Write priority", "writePriority") { IsDetail = true },
        new("Owner", "owner"),
        new("Default owner", "defaultOwner") { IsDetail = true },
        new("Thick", "thick") { IsDetail = true },
        new("Sync", "sync"),
        new("Auto trespass", "autoTrespass") { IsDetail = true },
        new("Read only", "readOnly") { IsDetail = true },
        LimitVerb.Field,
        new("Exports", "exports", export => $"{export.GetProperty("group")}:{export.GetProperty("id")}"),
        new("Mirror", "mirror", mirror => $"{mirror.GetProperty("role")} of {mirror.GetProperty("name")}"),
        new("Reservation", "reservation", held => Reserved(held, "type")) { IsDetail = true },
        new("Registrations", "registrations", key => Reserved(key, "key")) { IsDetail = true },
        new("APTPL", "aptpl") { IsDetail = true },
        new("URLs", "urls") { IsDetail = true },
    ];

    public static Command Build()
    {
        var luns = new Noun("lun", "LUN", "luns", "The disks that hosts see.", Fields);
        AddCreate(luns);

        var size = Inputs.Size("The new size, such as 20G.").Require();
        var restripe = Inputs.Flag("--restripe", "Then spread all of it over all the pool's drives, by a migration.");
        luns.Add("grow", "Make a LUN larger, while hosts use it.", [luns.Name, size, restripe], call => call.Array.Change(
            HttpMethod.Post, luns.Item(call, "grow"), new() { ["size"] = call.Get(size), ["restripe"] = call.Get(restripe) }));
        CopyVerbs.Add(luns);
        LimitVerb.Add(luns, "Limit what hosts read from and write to a LUN.");

        var to = Inputs.Sp("--to", "The SP that is to own it, which makes the command safe to repeat. Default: the other.");
        luns.Add("trespass", "Move a LUN to the other SP.", [luns.Name, to], call => call.Array.Change(
            HttpMethod.Post, luns.Item(call, "trespass"), call.Get(to) is { } sp ? new() { ["to"] = Inputs.Spell(sp) } : null));
        AddSet(luns);

        var group = Inputs.Text("--group", "GROUP", $"The storage group. Default: {GroupNames.Local}.");
        var id = Inputs.Number("--id", "The LUN number that its hosts see. Default: the lowest that is free.");
        luns.Add("export", "Show a LUN to a storage group's hosts.", [luns.Name, group, id], call => call.Array.Change(
            HttpMethod.Post,
            luns.Item(call, "exports"),
            new() { ["group"] = call.Get(group) ?? GroupNames.Local, ["id"] = call.Get(id) }));
        luns.Add("unexport", "Hide a LUN from a storage group's hosts.", [luns.Name, group], call =>
            call.Array.Change(HttpMethod.Delete, luns.Item(call, "exports", call.Get(group) ?? GroupNames.Local)));
        luns.Add("clear-reservations", "Remove a LUN's SCSI reservation and all its registrations.", [luns.Name], call =>
        {
            call.Confirm($"This lets every host write to the LUN {Names.Quote(call.Get(luns.Name))}, even one that is fenced.");
            return call.Array.Change(HttpMethod.Delete, luns.Item(call, "reservations"));
        });
        luns.Add("abandon-restore", "Give up a LUN's stalled rollback or reverse sync.", [luns.Name], call =>
        {
            call.Confirm($"This leaves the LUN {Names.Quote(call.Get(luns.Name))} with a mixture of its old and new data.");
            return call.Array.Change(HttpMethod.Delete, luns.Item(call, "restore"));
        });
        luns.AddDelete("Delete a LUN, its data and its exports.", " and all its data");
        return luns.Command;
    }

    private static void AddSet(Noun luns)
    {
        var sync = Inputs.Sync();
        var auto = Inputs.Parsed(
            "--auto-trespass", "on|off", "Whether it moves to the SP that gets most of its I/O.", Quantities.ParseOnOff);
        var readOnly = Inputs.Parsed("--read-only", "on|off", "Whether hosts are kept from writing.", Quantities.ParseOnOff);
        var copies = new BodyOptions()
            .With("primaryCopy", Inputs.Text("--primary-copy", "POOL", "The pool of the copy that reads go to."))
            .With("syncRate", CopyVerbs.SyncRate())
            .With("writePriority", CopyVerbs.Priority());
        luns.Add("set", "Change a LUN's settings.", [luns.Name, sync, auto, readOnly, .. copies.Options], call =>
            call.Get(sync) is null && call.Get(auto) is null && call.Get(readOnly) is null && copies.Fill(call, []).Count == 0
                ? throw CommandException.Usage(
                    "Nothing to change. Give --sync, --auto-trespass or --read-only, or a setting of its copies.")
                : call.Array.Change(HttpMethod.Patch, luns.Item(call), copies.Fill(call, new()
                {
                    ["sync"] = Inputs.Spell(call.Get(sync)),
                    ["autoTrespass"] = call.Get(auto) is { } setting ? setting == OnOff.On : null,
                    ["readOnly"] = call.Get(readOnly) is { } guard ? guard == OnOff.On : null,
                })));
    }

    private static void AddCreate(Noun luns)
    {
        var size = Inputs.Size("Its size, such as 10G or 1.5T. An image has its own.");
        var spec = CopyVerbs.Spec("The pool that holds it. Default: the first.")
            .With("copyPool", Inputs.Text("--copy-pool", "POOL", "Keep a second copy of the same kind in this pool."));
        var thick = Inputs.Flag("--thick", "Reserve all its space now, so that no write can run out.");
        var owner = Inputs.Sp("--owner", "The SP that serves it. Default: the one with fewer LUNs.");
        var sync = Inputs.Sync();
        luns.Add("create", "Make a LUN, which `export` shows to hosts.", [luns.Name, size, thick, owner, sync, .. spec.Options],
            call =>
            call.Get(size) is null && !spec.Fill(call, []).ContainsKey("image")
                ? throw CommandException.Usage("Option '--size' is required, unless --image is given.")
                : call.Array.Change(HttpMethod.Post, luns.Collection, spec.Fill(call, new()
                {
                    ["name"] = call.Get(luns.Name),
                    ["size"] = call.Get(size),
                    ["thick"] = call.Get(thick),
                    ["owner"] = Inputs.Spell(call.Get(owner)),
                    ["sync"] = Inputs.Spell(call.Get(sync)),
                })));
    }

    private static string Restore(JsonElement restore) =>
        $"from {restore.GetProperty("lun").GetString() ?? restore.GetProperty("snapshot").GetString()}: " +
        CopyWatch.Format(restore.GetProperty("copy"));

    private static string Reserved(JsonElement item, string lead) =>
        item.TryGetProperty("initiator", out var initiator) && initiator.ValueKind == JsonValueKind.String
            ? $"{item.GetProperty(lead)} by {initiator} through SP {item.GetProperty("sp")}"
            : $"{item.GetProperty(lead)}";
}
