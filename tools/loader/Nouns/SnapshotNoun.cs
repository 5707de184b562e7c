using System.CommandLine;
using System.Net;
using System.Text.Json;
using System.Text.Json.Nodes;
using Twinbay.Firmware.Administration;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Client;

namespace Twinbay.Loader.Nouns;

internal static class SnapshotNoun
{
    private static readonly Field[] s_fields =
    [
        new("Name", "name"),
        new("State", "state"),
        new("Created", "createdAt", Field.Moment),
        new("LUNs", "luns"),
        new("Views", "views"),
        new("Gold of", "goldOf"),
        new("Schedule", "schedule") { IsDetail = true },
        new("Held", "heldMs", held => $"{held} ms") { IsDetail = true },
        new("Failure", "failure") { IsDetail = true },
        new("Rollback", "rollback", CopyWatch.Format) { IsDetail = true },
    ];

    public static Command Build()
    {
        var of = Inputs.Text("--lun", "LUN", "Only the snapshots of this LUN.");
        var snapshots = new Noun("snapshot", "snapshot", "snapshots", "Images of LUNs at one instant.", s_fields, of);
        var luns = Inputs.Texts("--lun", "LUN", "A LUN to include. Repeatable.").Require();
        snapshots.Add("create", "Take a snapshot of LUNs, all at one instant.", [snapshots.Name, luns], call => call.Array.Change(
            HttpMethod.Post, snapshots.Collection, new() { ["name"] = call.Get(snapshots.Name), ["luns"] = call.List(luns) }));

        var lun = Inputs.Text("--lun", "LUN", "Which of its LUNs, if it has several.");
        var name = Inputs.Text("--as", "VIEW", "The name of the new LUN.").Require();
        snapshots.Command.Add(Verb.Create(
            "view",
            "Make a writable LUN that shows a snapshot, to export like any other.",
            [snapshots.Name, lun, name],
            async call => call.Print(
                await ViewNoun.Create(call, call.Get(name)!, call.Get(lun), call.Get(snapshots.Name)), ViewNoun.Fields)));
        AddRollback(snapshots);

        var rate = Inputs.Rate("--rate", "How hard the copy presses on the drives.").Require();
        snapshots.Add("set", "Change the rate of a running rollback.", [snapshots.Name, rate], call =>
            call.Array.Change(HttpMethod.Patch, snapshots.Item(call), new() { ["rate"] = Inputs.Spell(call.Get(rate)) }));
        var leaving = Inputs.Text("--lun", "LUN", "The LUN whose image is given up.").Require();
        snapshots.Add("remove-lun", "Give up one LUN's image, and keep the others'.", [snapshots.Name, leaving], call =>
        {
            var member = call.Get(leaving)!;
            call.Confirm($"This deletes the image of {Names.Quote(member)} in {Names.Quote(call.Get(snapshots.Name))}.");
            return call.Array.Change(HttpMethod.Delete, snapshots.Item(call, "luns", member));
        });
        snapshots.Command.Add(DiffCommand.Build());
        snapshots.AddDelete("Delete a snapshot, and free the chunks that no other needs.");
        return snapshots.Command;
    }

    private static void AddRollback(Noun snapshots)
    {
        var rate = Inputs.Rate("--rate", "How hard the copy behind it presses on the drives. Default: medium.");
        var views = Inputs.Texts("--with-view", "VIEW", "Include what was written to this view of the snapshot. Repeatable.");
        var recovery = Inputs.Text("--recovery", "NAME", "The name of the snapshot that undoes it. Default: NAME-undo.");
        var noRecovery = Inputs.Flag("--no-recovery", "Take no such snapshot, so that it cannot be undone.");
        var wait = Inputs.Flag("--wait", "Follow the copy to its end. Hosts need not wait for that.");
        Symbol[] inputs = [snapshots.Name, rate, views, recovery, noRecovery, wait];
        snapshots.Command.Add(Verb.Create("rollback", "Give a snapshot's LUNs its image, at once.", inputs, async call =>
        {
            if (call.Get(noRecovery) && call.Get(recovery) is not null)
            {
                throw CommandException.Usage("Give either --recovery or --no-recovery, not both.");
            }

            call.Confirm(
                $"This replaces the data of every LUN in the snapshot {Names.Quote(call.Get(snapshots.Name))}" +
                (call.Get(noRecovery) ? ", and cannot be undone." : "."));
            var result = await call.Array.Change(HttpMethod.Post, snapshots.Item(call, "rollback"), new()
            {
                ["rate"] = Inputs.Spell(call.Get(rate)),
                ["views"] = call.List(views),
                ["recovery"] = call.Get(recovery),
                ["noRecovery"] = call.Get(noRecovery),
            });
            try
            {
                result = call.Get(wait) ? await FollowRollback(call, snapshots, result) : result;
            }
            finally
            {
                // The LUNs have changed even if the wait fails, so the way back must be told.
                call.Print(result, [.. s_fields, new("Recovery", "recovery")]);
            }
        }));
    }

    private static async Task<JsonElement?> FollowRollback(Call call, Noun snapshots, JsonElement? started)
    {
        var ended = await CopyWatch.Follow(
            call,
            snapshots.Item(call),
            $"The rollback to {call.Get(snapshots.Name)}",
            "rollback",
            snapshot => snapshot.GetProperty("rollback").ValueKind == JsonValueKind.Null)
            ?? throw new CommandException("The rollback has ended, but another command then deleted its snapshot.");
        var result = JsonObject.Create(ended)!;
        var recovery = started?.GetProperty("recovery").GetString();
        result["recovery"] = recovery;
        if (recovery is not null && !await IsUsable(call, recovery))
        {
            call.Terminal.Error.WriteLine(
                $"twinbay: The rollback has finished, but cannot be undone: the snapshot {Names.Quote(recovery)} has failed " +
                "or was deleted. `twinbay events` says why.");
        }

        return Printer.Element(result);
    }

    private static async Task<bool> IsUsable(Call call, string name)
    {
        try
        {
            var snapshot = await call.Array.ReadPatiently(new ApiPath("snapshots", name));
            return !snapshot.GetProperty("state").ValueEquals("failed");
        }
        catch (CommandException failure) when (failure.Status == HttpStatusCode.NotFound)
        {
            return false;
        }
    }
}
