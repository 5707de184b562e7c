using System.CommandLine;
using System.Text.Json;
using System.Text.Json.Nodes;
using Twinbay.Drivers.Common;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Management;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Client;

namespace Twinbay.Loader.Nouns;

/// <summary>The verbs of `lun` about its copies and its migration.</summary>
internal static class CopyVerbs
{
    private const int ListedMax = 1000;

    /// <summary>What a copy is to be.</summary>
    public static BodyOptions Spec(string pool) => new BodyOptions()
        .With("pool", Inputs.Text("--pool", "POOL", pool))
        .With("kind", Inputs.Choice<VolumeKind>("--kind", "How it keeps its data."))
        .With("codec", Inputs.Choice<Codec>("--codec", "For a compressed or deduplicated one. Default: lz4."))
        .With("layout",
            Inputs.Choice<VolumeLayout>("--layout", "Whether it fills the pool's groups of drives in turn, or all alike."))
        .With("image", Inputs.Text("--image", "PATH", "A raw file or block device that holds the data, in place."),
            Path.GetFullPath);

    public static Option<CopyRate?> SyncRate() =>
        Inputs.Rate("--sync-rate", "How fast a stale copy catches up. Default: medium.");

    public static Option<WritePriority?> Priority() => Inputs.Choice<WritePriority>(
        "--write-priority", "What a write keeps when one copy is slow. Default: latency.");

    public static void Add(Noun luns)
    {
        AddMaking(luns, "add-copy", "copies", "Keep a LUN in a second pool too.",
            Spec("The pool of the new copy.").With("syncRate", SyncRate()).With("writePriority", Priority()));
        AddMaking(luns, "migrate", "migrate", "Move a LUN to another pool or kind, while hosts use it.",
            Spec("Its new pool. Default: the same.").With("syncRate", SyncRate()));

        var pool = Inputs.Text("--pool", "POOL", "The pool of that copy. Default: the one that is not the primary.");
        var force = Inputs.Flag("--force", "Even the only current copy. The LUN then has the stale one's data.");
        luns.Add("delete-copy", "Delete one of a LUN's two copies, or cancel its migration.", [luns.Name, pool, force], call =>
        {
            var lun = Names.Quote(call.Get(luns.Name));
            call.Confirm(call.Get(force)
                ? $"This may lose the latest writes to the LUN {lun}." : $"This leaves the LUN {lun} with one copy.");
            return call.Array.Change(
                HttpMethod.Delete, luns.Item(call, "copies"), new() { ["pool"] = call.Get(pool), ["force"] = call.Get(force) });
        });

        var names = Inputs.Words("NAME", "The LUNs, which are split at one instant.");
        var made = Inputs.Texts("--as", "NEW", "The new LUN's name. Give it once for each LUN, in their order.").Require();
        luns.Add("split-copy", "Make one of a LUN's two copies a LUN of its own.", [names, made, pool], async call =>
        {
            var split = await call.Array.Change(HttpMethod.Post, new ApiPath("copy-splits"), new()
            {
                ["luns"] = JsonSerializer.SerializeToNode(call.Get(names)),
                ["names"] = JsonSerializer.SerializeToNode(call.Get(made)),
                ["pool"] = call.Get(pool),
            });
            return split?.GetArrayLength() == 1 ? split.Value[0] : split;
        });

        var repair = Inputs.Flag("--repair",
            "Give the other copy the primary's data, or the primary what only the other can read.");
        luns.Command.Add(Verb.Create(
            "validate", "Compare a LUN's two copies, while hosts write.", [luns.Name, repair],
            call => Validate(call, luns, call.Get(repair))));
    }

    public static string Format(JsonElement copy) =>
        $"{copy.GetProperty("kind")} in {copy.GetProperty("image").GetString() ?? copy.GetProperty("pool").GetString()}, " +
        $"{copy.GetProperty("state")}, {Field.Size(copy.GetProperty("used"))} used" +
        (copy.GetProperty("saved").GetInt64() > 0 ? $", {Field.Size(copy.GetProperty("saved"))} saved" : "");

    private static void AddMaking(Noun luns, string verb, string route, string description, BodyOptions options)
    {
        var wait = Inputs.Flag("--wait", "Return once all its data has been copied.");
        luns.Add(verb, description, [luns.Name, .. options.Options, wait], async call =>
        {
            var begun = await call.Array.Change(HttpMethod.Post, luns.Item(call, route), options.Fill(call, []));
            if (!call.Get(wait))
            {
                return begun;
            }

            var title = $"The copy of LUN {Names.Printable(call.Get(luns.Name))}";
            var ended = await CopyWatch.Follow(call, luns.Item(call), title, "resync",
                lun => lun.GetProperty("resync").ValueKind == JsonValueKind.Null);
            var wanted = begun?.As<LunInfo>().Copies[^1];
            return ended?.As<LunInfo>().Copies.Any(copy => wanted is null
                || (copy.Pool, copy.Kind, copy.Layout, copy.Codec) == (wanted.Pool, wanted.Kind, wanted.Layout,
                    wanted.Codec)) == true
                ? ended
                : throw new CommandException($"{title} was cancelled by another command.");
        });
    }

    private static async Task Validate(Call call, Noun luns, bool repairs)
    {
        var (name, total, listed) = (call.Get(luns.Name), new ValidatedInfo(0, 0, 0, [], Next: 0), new List<DifferenceInfo>());
        var size = (await call.Array.Read<LunInfo>(luns.Item(call))).Size;
        await Tables.Follow(call.Terminal, $"The comparison of LUN {Names.Printable(name)}", async report =>
        {
            while (total.Next is { } offset)
            {
                report(Math.Min(1, (double)offset / size));
                var body = new JsonObject { ["offset"] = offset, ["repair"] = repairs };
                var page = await call.Array.Post<ValidatedInfo>(luns.Item(call, "validate"), body);
                listed.AddRange(page.Differences.Take(ListedMax - listed.Count));
                total = new(total.Compared + page.Compared, total.Differing + page.Differing, total.Unrepaired + page.Unrepaired,
                    listed, page.Next);
            }

            return true;
        });
        var result = new
        {
            Name = name,
            Identical = total.Unrepaired == 0,
            total.Compared,
            total.Differing,
            total.Unrepaired,
            total.Differences
        };
        call.Print(
            JsonSerializer.SerializeToNode(result, ApiJson.Options)!,
            $"{Sizes.Format(total.Compared)} compared, {Sizes.Format(total.Differing)} differed, " +
            $"{Sizes.Format(total.Differing - total.Unrepaired)} repaired." +
            string.Concat(listed.Select(range => $"\n{range.Length} bytes at {range.Offset}")));
        if (total.Unrepaired > 0)
        {
            throw new CommandException(
                $"The copies of the LUN {Names.Quote(name)} differ in {Sizes.Format(total.Unrepaired)}. " +
                (repairs ? "Neither can read those blocks; overwrite them." : "Run this again with --repair."));
        }
    }
}
