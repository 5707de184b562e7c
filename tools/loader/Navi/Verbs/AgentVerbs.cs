using System.Net;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Hal;
using Twinbay.Loader.Boot;

namespace Twinbay.Loader.Navi.Verbs;

/// <summary>What the array is, and where its SPs are.</summary>
internal static class AgentVerbs
{
    private static readonly Report<SpInfo> s_agent = new(
        21,
        ("-ver", "Agent Rev:", (_, sp) => sp.Firmware),
        ("-name", "Name:", (array, _) => array.Identity.Name),
        ("-desc", "Desc:", (_, _) => ""),
        ("-node", "Node:", (array, sp) => $"{sp.Name}-{Serial(array)}"),
        ("-physical", "Physical Node:", (array, _) => array.Identity.Name),
        ("-sig", "Signature:", (array, sp) => Signature(array, sp.Name)),
        ("-peersig", "Peer Signature:", (array, sp) => Signature(array, sp.Name.Peer())),
        ("-rev", "Revision:", (_, sp) => sp.Firmware),
        ("-scsiid", "SCSI Id:", (_, _) => 0),
        ("-model", "Model:", (_, _) => "Twinbay"),
        ("-type", "Model Type:", (_, _) => "Software"),
        ("-serial", "Serial No:", (array, _) => Serial(array)),
        ("-spid", "SP Identifier:", (_, sp) => sp.Name));

    public static IEnumerable<NaviVerb> All =>
    [
        new("getagent", s_agent.Grammar, async call => s_agent.Print(call, await Addressed(call))),
        new("getarrayuid", "", async call =>
        {
            call.Print($"{"Hostname",-30}Array UID");
            call.Print($"{AddressOf(call, await Addressed(call)),-29} {Spelling.ArrayUid(call.Array.Identity.Id)}");
        }),
        new("networkadmin -get", "[-sp a|b] [-all]", async call =>
        {
            var sp = call.Args.Text("-sp") is { } name ? await call.Array.Read<SpInfo>("sps", name) : await Addressed(call);
            call.Print("Storage Processor", Spelling.Sp(sp.Name));
            call.Print("Storage Processor Network Name", $"{call.Array.Identity.Name}-{sp.Name}");
            call.Print("Storage Processor IP Address", AddressOf(call, sp));
        }),
        new("domain -list", "", async call =>
        {
            call.Print("Node", Serial(call.Array));
            foreach (var sp in await call.Array.List<SpInfo>("sps"))
            {
                call.Print("IP Address", AddressOf(call, sp));
                call.Print("Name", $"{call.Array.Identity.Name}-{sp.Name}");
                call.Print("Port", PortOf(sp));
                call.Print("Secure Port", PortOf(sp));
            }
        }),
    ];

    /// <summary>The SP that -h names. A directory or a forwarded port stands for the first that is online.</summary>
    public static async Task<SpInfo> Addressed(NaviCall call)
    {
        var sps = await call.Array.List<SpInfo>("sps");
        return sps.Find(sp => PortOf(sp) == call.Connections.Port) ?? sps.Find(sp => sp.State == SpCondition.Online) ?? sps[0];
    }

    private static int PortOf(SpInfo sp) => IPEndPoint.Parse(sp.Portal).Port + PortPlan.ManagementOffset;

    /// <summary>With its port, since both SPs share a host. Scripts pass it back to -h.</summary>
    private static string AddressOf(NaviCall call, SpInfo sp) => $"{call.Connections.Host}:{PortOf(sp)}";

    private static string Serial(NaviArray array) => $"TWB{array.Identity.Id:N}"[..14].ToUpperInvariant();

    private static uint Signature(NaviArray array, SpId sp) =>
        (BitConverter.ToUInt32(array.Identity.Id.ToByteArray()) >> 9 << 1) + (uint)sp;
}
