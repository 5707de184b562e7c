using System.CommandLine;
using System.Text.Json;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Client;

namespace Twinbay.Loader.Nouns;

internal sealed class SanCopyNoun
{
    private readonly Noun _copies = new("san-copy", "SAN copy", "san-copies", "Copies between LUNs and other iSCSI targets.",
    [
        new("Name", "name"),
        new("State", "state"),
        new("Direction", "direction"),
        new("LUN", "lun"),
        new("URL", "url") { IsDetail = true },
        new("Initiator", "initiator") { IsDetail = true },
        new("CHAP user", "chapUser") { IsDetail = true },
        new("Incremental", "incremental"),
        new("Bandwidth", "bandwidth", Field.Speed) { IsDetail = true },
        new("Progress", "progress", Field.Percent),
        new("Copied", "copied", Field.Size),
        new("Problem", "problem") { IsDetail = true },
        new("Snapshot", "snapshot") { IsDetail = true },
        new("Base", "base") { IsDetail = true },
        new("Completed", "completedAt", Field.Moment),
    ]);

    private readonly Option<bool> _wait = Inputs.Flag("--wait", "Return once the copy is complete.");

    private readonly Option<string> _snapshot =
        Inputs.Text("--snapshot", "SNAPSHOT", "Push the image that this snapshot has of the LUN. Default: the LUN as it is.");

    public static Command Build() => new SanCopyNoun().AddVerbs();

    private static Option<long?> Bandwidth() =>
        Inputs.Parsed("--bandwidth", "RATE", "The most that it moves: 100Mbit, 10MB/s or none.", Quantities.ParseBandwidth);

    private Command AddVerbs()
    {
        AddCreate();
        var full = Inputs.Flag("--full", "Copy everything, even if the target has another disk there now.");
        _copies.Add("start", "Run a copy again.", [_copies.Name, full, _snapshot, _wait], async call =>
        {
            var copy = await call.Array.Read<SanCopyInfo>(_copies.Item(call));
            if (copy.Direction == SanCopyDirection.Pull)
            {
                call.Confirm($"This replaces the data of the LUN {Names.Quote(copy.Lun)}.");
            }

            return await Follow(call, await call.Array.Change(HttpMethod.Post, _copies.Item(call, "start"), new()
            {
                ["full"] = call.Get(full),
                ["snapshot"] = call.Get(_snapshot),
            }));
        });
        _copies.Add("pause", "Stop a run at its last checkpoint.", [_copies.Name], call =>
            call.Array.Change(HttpMethod.Post, _copies.Item(call, "pause")));
        _copies.Add("resume", "Go on with a run that is paused or has failed.", [_copies.Name, _wait], async call =>
            await Follow(call, await call.Array.Change(HttpMethod.Post, _copies.Item(call, "resume"))));
        var bandwidth = Bandwidth().Require();
        _copies.Add("set", "Change a copy's bandwidth.", [_copies.Name, bandwidth], call =>
            call.Array.Change(HttpMethod.Patch, _copies.Item(call), new() { ["bandwidth"] = call.Get(bandwidth) }));
        _copies.AddDelete("Delete a copy and its snapshots.",
            ". If it is unfinished, its destination keeps a mixture of old and new data");
        return _copies.Command;
    }

    private void AddCreate()
    {
        var from = Inputs.Text("--from", "URL", "Pull from iscsi://HOST[:PORT]/TARGET/LUN.");
        var to = Inputs.Text("--to", "URL", "Push a snapshot to that LUN of another target.");
        var overwrite = Inputs.Flag("--overwrite", "Let a pull replace the data of a LUN that exists.");
        var chap = new CredentialOptions("--chap", "the array logs in with");
        var options = new BodyOptions()
            .With("lun", Inputs.Text("--lun", "LUN", "This array's LUN. A pull makes it if there is none.").Require())
            .With("pool", Inputs.Text("--pool", "POOL", "The pool of a LUN that a pull makes. Default: the first."))
            .With("snapshot", _snapshot)
            .With("incremental", Inputs.Flag("--incremental", "Later runs write only what has changed."))
            .With("bandwidth", Bandwidth())
            .With("overwrite", overwrite);
        _copies.Add("create", "Make a copy and start it.", [_copies.Name, from, to, .. options.Options, .. chap.All, _wait],
            async call =>
        {
            var (direction, url) = (call.Get(from), call.Get(to)) switch
            {
                ({ } source, null) => (SanCopyDirection.Pull, source),
                (null, { } destination) => (SanCopyDirection.Push, destination),
                _ => throw CommandException.Usage("Give either --from or --to."),
            };
            if (direction == SanCopyDirection.Push || call.Get(overwrite))
            {
                call.Confirm("This replaces the data of the destination.");
            }

            return await Follow(call, await call.Array.Change(HttpMethod.Post, _copies.Collection, options.Fill(call, new()
            {
                ["name"] = call.Get(_copies.Name),
                ["direction"] = Inputs.Spell(direction),
                ["url"] = url,
                ["chap"] = chap.Read(call),
            })));
        });
    }

    private async Task<JsonElement?> Follow(Call call, JsonElement? begun)
    {
        if (!call.Get(_wait))
        {
            return begun;
        }

        var title = $"SAN copy {Names.Printable(call.Get(_copies.Name))}";
        var ended = await Tables.Follow(call.Terminal, title, report => call.Array.Until(_copies.Item(call), item =>
        {
            report(item.As<SanCopyInfo>().Progress);
            return item.As<SanCopyInfo>().State != SanCopyState.Running;
        }));
        return ended.As<SanCopyInfo>() is { State: not SanCopyState.Complete } copy
            ? throw new CommandException(
                $"{title} {(copy.Problem is null ? "was paused." : $"has failed. {copy.Problem}")} `twinbay san-copy resume " +
                $"{copy.Name}` goes on with it.")
            : ended;
    }
}
