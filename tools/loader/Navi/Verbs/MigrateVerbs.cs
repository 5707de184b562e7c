using System.Net;
using Twinbay.Drivers.Common;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Cli;

namespace Twinbay.Loader.Navi.Verbs;

/// <summary>
/// `migrate`. The destination LUN gives its pool, kind and size, and is destroyed at once. A label remembers what it was called.
/// </summary>
internal static class MigrateVerbs
{
    private const string Rates = "low|medium|high|asap";

    public static IEnumerable<NaviVerb> All =>
    [
        new("migrate -start", $"-source LUN -dest LUN -rate {Rates} [-o]", Start),
        new("migrate -list", "[-source LUN]", List),
        new("migrate -modify", $"-source LUN -rate {Rates} [-o]", call =>
            call.Array.Patch(new() { ["syncRate"] = Rate(call) }, "luns", Migrating(call, "-modify").Name)),
        new("migrate -cancel", "-source LUN [-o]", call =>
        {
            var lun = Migrating(call, "-cancel");
            call.Confirm("This cancels the migration, and discards what it has copied.");
            return call.Array.Delete(null, "luns", lun.Name, "copies");
        }),
    ];

    private static string Rate(NaviCall call) => call.Args["-rate"] is var rate and not "asap" ? rate : "high";

    private static LunInfo Source(NaviCall call, string verb) => call.Array.FindLun(call.Args["-source"])
        ?? throw new NaviException($"Error: migrate {verb} command failed.\nThe specified source LUN does not exist");

    private static LunInfo Migrating(NaviCall call, string verb) => Source(call, verb) is { Migrating: true } lun ? lun
        : throw new NaviException($"Error: migrate {verb} command failed.\nThe specified source LUN is not currently migrating.");

    private static async Task Start(NaviCall call)
    {
        var (array, source, target) = (call.Array, Source(call, "-start"), call.Array.FindLun(call.Args["-dest"]));
        if (target is not { Kind: LunKind.Plain, Mirror: null, Exports: [], Copies: [{ Image: null } volume] }
            || target == source || target.Size < source.Size || array.AllLuns.Any(lun => lun.Source == target.Name)
            || (await array.List<SnapshotInfo>("snapshots")).Exists(session => session.Luns.Contains(target.Name)))
        {
            throw new NaviException(
                "The destination LUN is not available for migration. It must be another LUN, at least as large, " +
                "in no storage group and used by no feature.");
        }

        call.Confirm($"This destroys LUN {target.Number} and its data, and moves LUN {source.Number} to its place.");
        await array.Post(
            new()
            {
                ["pool"] = target.Pool,
                ["kind"] = Inputs.Spell(volume.Kind),
                ["codec"] = Inputs.Spell(volume.Codec),
                ["syncRate"] = Rate(call),
            },
            "luns", source.Name, "migrate");
        await array.Delete(null, "luns", target.Name);
        if (target.Size > source.Size)
        {
            await array.Post(new() { ["size"] = target.Size }, "luns", source.Name, "grow");
        }

        try
        {
            await array.SetLabel(LabelKind.Migration, source.Name, array.Title(target), $"{target.Number}");
        }
        catch (CommandException failure) when (failure.Status == HttpStatusCode.NotFound)
        {
            // The migration has ended already.
        }
    }

    private static Task List(NaviCall call)
    {
        var array = call.Array;
        List<LunInfo> luns = call.Args.Has("-source") ? [Migrating(call, "-list")] : [.. array.Luns.Where(lun => lun.Migrating)];
        if (luns.Count == 0)
        {
            call.Print("No current migrations exist.");
        }

        foreach (var lun in luns)
        {
            var target = array.Label(LabelKind.Migration, lun.Name);
            call.Print("Source LU Name", array.Title(lun));
            call.Print("Source LU ID", lun.Number);
            call.Print("Dest LU Name", target?.Title ?? array.Title(lun));
            call.Print("Dest LU ID", target?.Note ?? $"{lun.Number}");
            call.Print("Migration Rate", $"{lun.SyncRate}".ToUpperInvariant());
            call.Print("Current State", lun.Resync?.Problem switch
            {
                null => "MIGRATING",
                IoStatus.NoSpace => "STOPPED - Destination full",
                _ => "FAULTED",
            });
            call.Print("Percent Complete", Spelling.Percent(lun.Resync?.Progress));
            call.Print("Time Remaining", "N/A");
            call.Print();
        }

        return Task.CompletedTask;
    }
}
