using System.Text.Json.Nodes;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Cli;
using DriveInfo = Twinbay.Firmware.Management.Resources.DriveInfo;

namespace Twinbay.Loader.Navi.Verbs;

/// <summary>`storagepool`, and `getdisk` to find its disks. Drive dN is disk 0_0_N.</summary>
internal static class PoolVerbs
{
    private const string Which = "[-id ID] [-name NAME]";

    private static readonly Report<PoolInfo> s_report = new(
        0,
        ("-rtype", "Raid Type:", (_, pool) => $"r_{pool.Raid}"),
        ("-state", "State:", (_, pool) =>
            pool.State switch { PoolCondition.Online => "Ready", PoolCondition.Failed => "Offline", _ => "Faulted" }),
        ("-status", "Status:", (_, pool) => pool.State == PoolCondition.Online ? "OK(0x0)" : pool.State),
        ("-opState", "Current Operation:", (_, pool) => pool.State == PoolCondition.Rebuilding ? "Rebuilding" : "None"),
        ("-userCap", "User Capacity (Blocks):", (_, pool) => Spelling.Blocks(pool.Size)),
        ("-userCap", "User Capacity (GBs):", (_, pool) => Spelling.Gigabytes(pool.Size)),
        ("-consumedCap", "Consumed Capacity (Blocks):", (_, pool) => Spelling.Blocks(pool.Used)),
        ("-consumedCap", "Consumed Capacity (GBs):", (_, pool) => Spelling.Gigabytes(pool.Used)),
        ("-availableCap", "Available Capacity (Blocks):", (_, pool) => Spelling.Blocks(pool.Size - pool.Used)),
        ("-availableCap", "Available Capacity (GBs):", (_, pool) => Spelling.Gigabytes(pool.Size - pool.Used)),
        ("-prcntFull", "Percent Full:", (_, pool) => Spelling.Fixed(100.0 * pool.Used / pool.Size)),
        ("-subscribedCap", "Total Subscribed Capacity (Blocks):", (array, pool) => Spelling.Blocks(Subscribed(array, pool))),
        ("-subscribedCap", "Total Subscribed Capacity (GBs):", (array, pool) => Spelling.Gigabytes(Subscribed(array, pool))));

    public static IEnumerable<NaviVerb> All =>
    [
        new("storagepool -list", $"{Which} {s_report.Grammar} [-disks] [-luns] [-all]", List),
        new("storagepool -create", "-disks DISK... [-rtype r_0|r_1|r_10|r_5|r_6] [-name NAME] [-skipRules]", Create),
        new("storagepool -expand", $"{Which} -disks DISK... [-skipRules] [-o]", async call =>
            await call.Array.Post(await Disks(call), "pools", (await Find(call, "-id", "-name")).Name, "grow")),
        new("storagepool -modify", $"{Which} -newName NAME [-o]", Rename),
        new("storagepool -destroy", $"{Which} [-o]", async call =>
        {
            var pool = await Find(call, "-id", "-name");
            call.Confirm($"This destroys pool {pool.Number}.");
            await call.Array.Delete(null, "pools", pool.Name);
        }),
        new NaviVerb("getdisk", "[DISK]", ListDisks).WithoutLuns(),
    ];

    public static int PercentRebuilt(PoolInfo pool) => pool.State switch
    {
        PoolCondition.Online => 100,
        PoolCondition.Rebuilding => Spelling.Percent(pool.Progress),
        _ => 0,
    };

    public static async Task<PoolInfo> Find(NaviCall call, string numberFlag, string nameFlag)
    {
        var flag = call.Args.OneOf([.. new[] { numberFlag, nameFlag }.Distinct()]);
        return (await call.Array.List<PoolInfo>("pools")).Find(pool => flag == numberFlag
                ? pool.Number == call.Args.Number(flag) : call.Array.Title(LabelKind.Pool, pool.Name) == call.Args[flag])
            ?? throw new NaviException(
                "Could not retrieve the specified (Storagepool). The (Storagepool) may not exist", NaviExit.PoolObjectMissing);
    }

    private static long Subscribed(NaviArray array, PoolInfo pool) =>
        array.Luns.Where(lun => lun.Pool == pool.Name).Sum(lun => lun.Size);

    private static string Place(string drive) => $"Bus 0 Enclosure 0 Disk {drive[1..]}";

    private static DriveInfo Disk(List<DriveInfo> drives, string disk) => drives.Find(drive => $"0_0_{drive.Name[1..]}" == disk)
        ?? throw new CommandException($"There is no disk {Names.Quote(disk)}. `getdisk` lists them.");

    private static async Task List(NaviCall call)
    {
        var (args, array) = (call.Args, call.Array);
        var pools = args.AnyOf("-id", "-name") is null ? await array.List<PoolInfo>("pools") : [await Find(call, "-id", "-name")];
        var hasLines = s_report.IsAskedFor(args);
        var printsAll = args.Has("-all") || !(hasLines || args.Has("-disks") || args.Has("-luns"));
        foreach (var pool in pools)
        {
            call.Print("Pool Name", array.Title(LabelKind.Pool, pool.Name));
            call.Print("Pool ID", pool.Number);
            if (printsAll || hasLines)
            {
                s_report.Print(call, pool);
            }

            if (printsAll || args.Has("-disks"))
            {
                call.Print("Disks", "");
                pool.Drives.Select(Place).ToList().ForEach(call.Print);
            }

            if (printsAll || args.Has("-luns"))
            {
                call.Print("LUNs", string.Join(", ", array.Luns.Where(lun => lun.Pool == pool.Name).Select(lun => lun.Number)));
            }

            call.Print();
        }
    }

    private static async Task ListDisks(NaviCall call)
    {
        var drives = await call.Array.List<DriveInfo>("drives");
        foreach (var drive in call.Args.Text("DISK") is { } disk ? [Disk(drives, disk)] : drives)
        {
            call.Print(Place(drive.Name));
            call.Print("State", drive.State switch
            {
                DriveCondition.Unused => "Unbound",
                DriveCondition.Online => "Enabled",
                DriveCondition.Missing => "Removed",
                var other => $"{other}",
            });
            call.Print("Capacity", drive.Size >> 20);
            call.Print();
        }
    }

    private static async Task<JsonObject> Disks(NaviCall call)
    {
        var drives = await call.Array.List<DriveInfo>("drives");
        var chosen = call.Args.List("-disks").Distinct().Select(disk => Disk(drives, disk)).ToList();
        NaviException.Unless(
            chosen.TrueForAll(drive => drive.Pool is null),
            "One or more of the specified disks is already part of a Storage Pool. (0x76008304)");
        return new() { ["drives"] = chosen.Count, ["from"] = Printer.List([.. chosen.Select(drive => drive.Name)]) };
    }

    private static async Task Create(NaviCall call)
    {
        var pools = await call.Array.List<PoolInfo>("pools");
        var title = call.Args.Text("-name") ?? $"Pool {Numbering.LowestFree(pools.Select(pool => pool.Number))}";
        NaviException.Unless(
            !pools.Exists(pool => call.Array.Title(LabelKind.Pool, pool.Name) == title),
            "Unable to create the Storage Pool because the specified name is already in use. (0x712d8501)");
        var body = await Disks(call);
        body["raid"] = Arguments.AsNumber((call.Args.Text("-rtype") ?? "r_5")[2..]);
        await call.Array.Create(LabelKind.Pool, "pools", title, pools.Select(pool => pool.Name), body);
    }

    private static async Task Rename(NaviCall call)
    {
        var (pool, title) = (await Find(call, "-id", "-name"), call.Args["-newName"]);
        NaviException.Unless(
            !(await call.Array.List<PoolInfo>("pools"))
                .Exists(other => other.Name != pool.Name && call.Array.Title(LabelKind.Pool, other.Name) == title),
            "Could not set properties:(Name). It is in use.");
        await call.Array.SetLabel(LabelKind.Pool, pool.Name, title);
    }
}
