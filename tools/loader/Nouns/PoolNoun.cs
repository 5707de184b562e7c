using System.CommandLine;
using System.Text.Json;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Client;

namespace Twinbay.Loader.Nouns;

internal static class PoolNoun
{
    public static Command Build()
    {
        Field[] fields =
        [
            new("Name", "name"),
            new("State", "state"),
            new("RAID", "raid"),
            new("Size", "size", Field.Size),
            new("Used", "used", Field.Size),
            new("Saved", "saved", Field.Size) { IsDetail = true },
            new("Reserve used", "reserveUsed", Field.Size) { IsDetail = true },
            new("Reserve limit", "reserveLimit", Field.Size) { IsDetail = true },
            new("Repaired", "repaired"),
            new("Unrepairable", "unrepairable"),
            new("Scrubbing", "scrubbing") { IsDetail = true },
            new("Progress", "progress", Field.Percent),
            new("Drives", "drives") { IsDetail = true },
            new("Rebuild rate", "rebuildRate") { IsDetail = true },
            new("Spare after", "spareDelaySeconds", Field.Time) { IsDetail = true },
            new("Scrub every", "scrubIntervalSeconds", Field.Time) { IsDetail = true },
            new("Last scrub", "scrubbedAt") { IsDetail = true },
            new("Lost", "lost", Lost) { IsDetail = true },
        ];
        var pools = new Noun("pool", "pool", "pools", "RAID sets of drives, which hold the LUNs.", fields);
        var raid = Inputs.Parsed("--raid", "0|1|10|5|6", "The RAID level.", Quantities.ParseRaid).Require();
        var drives = Inputs.Number("--drives", "How many unused drives to take.").Require();
        pools.Add("create", "Make a pool from unused drives.", [pools.Name, raid, drives], call => call.Array.Change(
            HttpMethod.Post,
            pools.Collection,
            new() { ["name"] = call.Get(pools.Name), ["raid"] = (int?)call.Get(raid), ["drives"] = call.Get(drives) }));
        pools.Add("grow", "Add unused drives to a pool, in sets as wide as its first.", [pools.Name, drives], call =>
            call.Array.Change(HttpMethod.Post, pools.Item(call, "grow"), new() { ["drives"] = call.Get(drives) }));
        AddSet(pools);

        var wait = Inputs.Flag("--wait", "Follow the scrub to its end, and fail if it finds data lost.");
        pools.Command.Add(Verb.Create("scrub", "Check every block, and repair damage.", [pools.Name, wait], async call =>
        {
            if (call.Get(wait))
            {
                await ScrubAndWait(call, pools, fields);
            }
            else
            {
                call.Print(await call.Array.Change(HttpMethod.Post, pools.Item(call, "scrub")), fields);
            }
        }));
        pools.AddDelete("Delete a pool that holds no LUN, which frees its drives.");
        return pools.Command;
    }

    private static string Lost(JsonElement range) =>
        $"{range.GetProperty("lun")}: {range.GetProperty("length")} bytes at {range.GetProperty("offset")}";

    private static void AddSet(Noun pools)
    {
        var rate = Inputs.Rate("--rebuild-rate", "How hard rebuilds, copy-offs and requested scrubs press on the drives.");
        var scrub = Inputs.Parsed("--scrub-every", "TIME|off", "The time between scrubs, such as 7d.", Quantities.ParseInterval);
        var spare = Inputs.Parsed("--spare-after", "TIME", "How long a lost drive has to come back.", Quantities.ParseTime);
        var reserve = Inputs.Parsed(
            "--reserve-limit", "SIZE|default", "The most that snapshots may take. Default: half.", Quantities.ParseSizeLimit);
        pools.Add("set", "Change a pool's settings.", [pools.Name, rate, scrub, spare, reserve], async call =>
        {
            var setsOthers = (call.Get(rate), call.Get(scrub), call.Get(spare)) is not (null, null, null);

            // The limit goes first, since it alone may be refused for its value.
            var limited = call.Get(reserve) switch
            {
                { Bytes: { } size } =>
                    await call.Array.Change(HttpMethod.Put, pools.Item(call, "reserve-limit"), new() { ["size"] = size }),
                not null => await call.Array.Change(HttpMethod.Delete, pools.Item(call, "reserve-limit")),
                null when setsOthers => null,
                null => throw CommandException.Usage("Give --rebuild-rate, --scrub-every, --spare-after or --reserve-limit."),
            };
            return !setsOthers ? limited : await call.Array.Change(HttpMethod.Patch, pools.Item(call), new()
            {
                ["rebuildRate"] = Inputs.Spell(call.Get(rate)),
                ["scrubIntervalSeconds"] = call.Get(scrub)?.TotalSeconds,
                ["spareDelaySeconds"] = call.Get(spare)?.TotalSeconds,
            });
        });
    }

    private static async Task ScrubAndWait(Call call, Noun pools, Field[] fields)
    {
        var before = await call.Array.Read(pools.Item(call));
        await call.Array.Change(HttpMethod.Post, pools.Item(call, "scrub"));
        var after = await Tables.Follow(call.Terminal, $"Scrubbing {before.GetProperty("name")}", report =>
            call.Array.Until(pools.Item(call), pool =>
            {
                report(pool.GetProperty("progress") is { ValueKind: JsonValueKind.Number } progress ? progress.GetDouble() : 0);
                return !pool.GetProperty("scrubbing").GetBoolean() || HasFailed(pool);
            }));
        call.Print(after, fields);
        if (HasFailed(after))
        {
            throw new CommandException(
                "The pool has failed, so the scrub did not finish. `twinbay drive list` shows which drives it lacks.");
        }

        if (after.GetProperty("unrepairable").GetInt64() - before.GetProperty("unrepairable").GetInt64() is var lost and > 0)
        {
            throw new CommandException(
                $"The scrub found {lost} blocks beyond repair. Reads of them fail until they are written again.");
        }
    }

    private static bool HasFailed(JsonElement pool) => pool.GetProperty("state").ValueEquals("failed");
}
