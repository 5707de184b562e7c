using Twinbay.Firmware.Management.Resources;
using Twinbay.Hal;
using Twinbay.Loader.Cli;

namespace Twinbay.Loader.Navi.Verbs;

/// <summary>The commands from before pools. A pool stands for a RAID group.</summary>
internal static class ClassicLunVerbs
{
    private static readonly Report<(LunInfo Lun, PoolInfo Pool)> s_report = new(
        28,
        ("-name", "Name", (array, each) => array.Title(each.Lun)),
        ("-type", "RAID Type:", (_, each) => each.Pool.Raid == 10 ? "RAID1/0" : $"RAID{each.Pool.Raid}"),
        ("-rg", "RAIDGroup ID:", (_, each) => each.Pool.Number),
        ("-state", "State:", (_, each) => each.Lun.State == LunCondition.Offline ? "Faulted" : "Bound"),
        ("-owner", "Current owner:", (_, each) => Spelling.Sp(each.Lun.Owner)),
        ("-at", "Auto-trespass:", (_, each) => each.Lun.AutoTrespass ? "ENABLED" : "DISABLED"),
        ("-default", "Default Owner:", (_, each) => Spelling.Sp(each.Lun.DefaultOwner)),
        ("-prb", "Prct Rebuilt:", (_, each) => PoolVerbs.PercentRebuilt(each.Pool)),
        ("-bind", "Prct Bound:", (_, _) => 100),
        ("-capacity", "LUN Capacity(Megabytes):", (_, each) => each.Lun.Size >> 20),
        ("-capacity", "LUN Capacity(Blocks):", (_, each) => Spelling.Blocks(each.Lun.Size)),
        ("-uid", "UID:", (_, each) => Spelling.Uid(each.Lun.Wwn)),
        ("-private", "Is Private:", (_, _) => "NO"),
        ("-isthinlun", "Is Thin LUN:", (_, each) => Spelling.YesNo(!each.Lun.Thick)));

    public static IEnumerable<NaviVerb> All =>
    [
        new("getlun", $"[LUN] {s_report.Grammar} [-all]", List),
        new("bind", $"r0|r1|r1_0|r5|r6 [LUN] -rg ID -cap N {LunChanges.UnitGrammar} [-sp a|b] [-name NAME]", Bind),
        new("unbind", "LUN [-o]", call => LunChanges.Destroy(call, call.Array.BoundLun(call.Args["LUN"]))),
        new("chglun", "-l LUN -name NAME", call =>
            LunChanges.Modify(call, call.Array.BoundLun(call.Args["-l"]), call.Args["-name"], owner: null)),
        new("trespass", "lun|mine|all [LUN]", Trespass),
    ];

    private static async Task List(NaviCall call)
    {
        var pools = (await call.Array.List<PoolInfo>("pools")).ToDictionary(pool => pool.Name);
        if (call.Args.Text("LUN") is { } word)
        {
            var lun = call.Array.BoundLun(word);
            s_report.Print(call, (lun, pools[lun.Pool]));
            return;
        }

        foreach (var lun in call.Array.Luns)
        {
            call.Print($"LOGICAL UNIT NUMBER {lun.Number}");
            s_report.Print(call, (lun, pools[lun.Pool]));
            call.Print();
        }
    }

    private static async Task Bind(NaviCall call)
    {
        var args = call.Args;
        var pool = await PoolVerbs.Find(call, "-rg", "-rg");
        NaviException.Unless(
            args["WORD"].Replace("_", "", StringComparison.Ordinal) == $"r{pool.Raid}",
            $"Error: bind command failed\nRAID Group {pool.Number} is RAID {pool.Raid}, and its LUNs are too.");
        await LunChanges.Create(call, args.Number("LUN"), args.Text("-name"), new()
        {
            ["size"] = LunChanges.Bytes(args, "-cap"),
            ["pool"] = pool.Name,
            ["thick"] = true,
        });
    }

    private static async Task Trespass(NaviCall call)
    {
        var (what, word) = (call.Args["WORD"], call.Args.Text("LUN"));
        if ((what == "lun") != (word is not null))
        {
            throw NaviException.Usage("Use `trespass lun NUMBER`, `trespass mine` or `trespass all`.");
        }

        var sp = (await AgentVerbs.Addressed(call)).Name;
        var luns = word is not null ? [call.Array.BoundLun(word)]
            : call.Array.Luns.Where(lun =>
                lun.Kind == LunKind.Plain && lun.Owner != sp && (what == "all" || lun.DefaultOwner == sp));
        foreach (var lun in luns)
        {
            // A directory names no SP, so there one LUN goes to the other.
            var to = word is not null && call.Connections.Port is null ? lun.Owner.Peer() : sp;
            await call.Array.Post(new() { ["to"] = Inputs.Spell(to), ["temporary"] = true }, "luns", lun.Name,
                "trespass");
        }
    }
}
