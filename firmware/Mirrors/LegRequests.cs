using Twinbay.Drivers.Mirror;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Peer;
using Twinbay.Firmware.Stack;

namespace Twinbay.Firmware.Mirrors;

/// <summary>Names one secondary of a mirror.</summary>
internal sealed record LegId(Guid MirrorId, Guid PeerId)
{
    /// <summary>Its share of each of the mirror's LUNs that this SP runs.</summary>
    public IEnumerable<(int LunId, MirrorLeg Leg)> On(Node node, SpId? owner = null)
    {
        var mirror = node.Stack.View?.Config.MirrorById(MirrorId);
        var (route, generation) = (node.Routes.Find(MirrorId, PeerId), mirror?.LegTo(PeerId)?.Generation);
        return
            from lane in node.Stack.Lanes
            where owner is null || lane == node.Stack.LaneOf(owner.Value)
            from member in mirror?.Members ?? []
            from leg in lane.Luns.GetValueOrDefault(member.LunId)?.Source?.Legs ?? []
            where leg.Route == route && leg.Ledger.Generation == generation
            select (member.LunId, leg);
    }
}

internal sealed record BeginPass(SpId Owner, LegId Leg, PassOrder Order) : Request<IoStatus?>
{
    public override Op<IoStatus?> Run(Node node) => node.Stack.OnLane(Owner, async _ =>
        (await Ops.All(Leg.On(node, Owner).Select(each => each.Leg.Begin(Order)))).Find(status => status != IoStatus.Ok));
}

internal sealed record CancelPass(LegId Leg) : Request<bool>
{
    public override async Op<bool> Run(Node node)
    {
        await Ops.All(Leg.On(node).Select(each => each.Leg.CancelPass()));
        return true;
    }
}

/// <summary>How one order stands on an SP's LUNs. One that neither runs nor is done has lost it.</summary>
internal sealed record PassReport(int Running, int Done, Trouble? Trouble, long OwedBytes, PassFigures Figures)
{
    public static PassReport None { get; } = new(0, 0, null, 0, default);

    public PassReport Plus(PassReport other) => new(
        Running + other.Running, Done + other.Done,
        other.Trouble?.Kind > Trouble?.Kind ? other.Trouble : Trouble ?? other.Trouble,
        OwedBytes + other.OwedBytes, Figures.Plus(other.Figures));
}

internal sealed record ReportPass(LegId Leg, long PassId) : Request<PassReport>
{
    public override Op<PassReport> Run(Node node) => Leg.On(node)
        .Select(each => each.Leg.Pass is { } pass && pass.Order.Id == PassId
            ? new PassReport(
                pass.IsRunning ? 1 : 0, pass is { IsRunning: false, Trouble: null } ? 1 : 0, pass.Trouble, each.Leg.OwedBytes,
                pass.Figures)
            : PassReport.None)
        .Aggregate(PassReport.None, (sum, report) => sum.Plus(report));
}

/// <summary>The answer is null if the LUN is not here, or not at work.</summary>
internal sealed record CompareLun(LegId Leg, int LunId, long Offset, bool ExcusesOwed) : Request<ComparedPage?>
{
    public override Op<ComparedPage?> Run(Node node) =>
        Leg.On(node).FirstOrDefault(each => each.LunId == LunId).Leg?.Compare(Offset, ExcusesOwed) ?? default;
}

/// <summary>The answer is null if the LUN is not here. One that cannot be read counts as holding data.</summary>
internal sealed record FindData(SpId Owner, int LunId, long SizeBytes) : Request<bool?>
{
    public override async Op<bool?> Run(Node node)
    {
        var chunks = new ChangeMap();
        var status = await node.Stack.OnLane(Owner, async lane => lane.Luns.GetValueOrDefault(LunId) is { } lun
            ? await lun.Cached.AddDataChunks(chunks, ChunkRange.Over(0, SizeBytes), node.Loop, () => chunks.Count > 0)
            : null);
        return status is null ? null : status != IoStatus.Ok || chunks.Count > 0;
    }
}
