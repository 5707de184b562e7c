using System.Runtime.InteropServices;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Peer;

namespace Twinbay.Firmware.Mirrors;

/// <param name="CleanLuns">Those of which the secondary is known to lack nothing.</param>
/// <param name="IsBusy">A host's write has gone to the secondary within the quiesce threshold, in this session.</param>
internal sealed record LegReport(LegId Leg, List<int> CleanLuns, long OwedBytes, bool IsBusy, bool IsLinkDown)
{
    public bool IsClean(MirrorConfig mirror) => CleanLuns.Count == mirror.Members.Count;
}

/// <summary>What the lanes last told the leader of every leg.</summary>
internal sealed class LegReports(Leader leader)
{
    private List<byte[]>? _packed;

    /// <summary>It is replaced only if something in it has changed.</summary>
    public IReadOnlyDictionary<LegId, LegReport> All { get; private set; } = new Dictionary<LegId, LegReport>();

    public DateTimeOffset AskedAt { get; private set; }

    private static Dictionary<LegId, LegReport> Merge(IEnumerable<LegReport> parts) =>
        parts.GroupBy(part => part.Leg).ToDictionary(
            leg => leg.Key,
            leg => new LegReport(
                leg.Key, [.. leg.SelectMany(part => part.CleanLuns).Distinct()], leg.Sum(part => part.OwedBytes),
                leg.Any(part => part.IsBusy), leg.Any(part => part.IsLinkDown)));

    public async Op Refresh()
    {
        var asked = leader.Node.Loop.UtcNow;
        var hasLegs = leader.Config.Mirrors.Exists(mirror => mirror.Role == MirrorRole.Primary);
        var packed = hasLegs ? await leader.AskBoth(new PackLegs()) : [];
        if (packed.Count != _packed?.Count || packed.Zip(_packed).Any(each => !each.First.AsSpan().SequenceEqual(each.Second)))
        {
            (All, _packed) = (Merge(packed.SelectMany(PackLegs.Unpack)), packed);
        }

        AskedAt = asked;
    }
}

/// <summary>A row for each of this SP's LUNs and each of its secondaries.</summary>
internal sealed record PackLegs : Request<byte[]>
{
    public static IEnumerable<LegReport> Unpack(byte[] packed) => MemoryMarshal.Cast<byte, Row>(packed).ToArray().Select(row =>
        new LegReport(new(row.MirrorId, row.PeerId), row.IsClean ? [row.LunId] : [], row.OwedBytes, row.IsBusy, row.IsLinkDown));

    private static byte[] Pack(Node node)
    {
        var (rows, now, config) = (new List<Row>(), node.Loop.Now, node.Stack.View?.Config);
        foreach (var lun in node.Stack.Lanes.SelectMany(lane => lane.Luns.Values))
        {
            if (lun.Source is not { } source || config?.MirrorOf(lun.Storage.Config) is not { Role: MirrorRole.Primary } mirror)
            {
                continue;
            }

            foreach (var layer in source.Legs)
            {
                for (var index = 0; index < mirror.Legs.Count; index++)
                {
                    var leg = mirror.Legs[index];
                    if (layer.Route == node.Routes.Find(mirror.Id, leg.PeerId) && layer.Ledger.Generation == leg.Generation)
                    {
                        rows.Add(new Row(
                            mirror.Id, leg.PeerId, layer.OwedBytes, lun.Id, layer.IsClean,
                            layer.LastSent.Session == leg.Session && now - layer.LastSent.At < mirror.Settings.QuiesceThreshold,
                            !node.Links.To(leg.PeerId).IsUp));
                    }
                }
            }
        }

        return MemoryMarshal.AsBytes(CollectionsMarshal.AsSpan(rows)).ToArray();
    }

    public override Op<byte[]> Run(Node node) => Pack(node);

    [StructLayout(LayoutKind.Sequential, Pack = 1)]
    private readonly record struct Row(
        Guid MirrorId, Guid PeerId, long OwedBytes, int LunId, bool IsClean, bool IsBusy, bool IsLinkDown);
}
