using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Cluster;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Firmware.Leading;

/// <summary>The array's state on its way to the follower, in a form that holds up neither loop, however large it is.</summary>
/// <param name="Rest">It lacks the LUNs' states, and the long lists of the configuration.</param>
/// <param name="Config">The configuration, as it differs from the follower's.</param>
/// <param name="LunPages">The LUNs' states as JSON, a turn's worth in each.</param>
internal sealed record PackedState(ArrayState Rest, ApplyView Config, List<byte[]> LunPages);

/// <summary>Returns null if a newer view is on its way to the follower, which then asks again.</summary>
/// <param name="Known">The sequence of the follower's configuration.</param>
internal sealed record InspectForFollower(long Known) : LeaderRequest<PackedState?>
{
    public static async Op<ArrayState> Ask(Node node)
    {
        while (node.Leader is null)
        {
            var known = node.Stack.View!.Config;
            if (await node.Control.Ask(new InspectForFollower(known.Sequence)) is { Value: { } packed })
            {
                var luns = new List<KeyValuePair<int, LunState>>();
                foreach (var page in packed.LunPages)
                {
                    await (luns.Count > 0 ? node.Loop.Yield() : Op.Done);
                    luns.AddRange(FirmwareJson.Read<Dictionary<int, LunState>>(page));
                }

                return packed.Rest with { Config = packed.Config.Complete(known).Config, Luns = luns.ToDictionary() };
            }

            await node.Loop.Delay(Node.RetryInterval);
        }

        return await new InspectArray().Run(node);
    }

    protected override async Op<PackedState?> Run(Leader leader)
    {
        if (leader.FollowersConfig is not { } known || known.Sequence != Known)
        {
            return null;
        }

        var (state, pages) = (await new InspectArray().Run(leader.Node), new List<byte[]>());
        foreach (var page in state.Luns.Chunk(InspectArray.LunsPerTurn))
        {
            await (pages.Count > 0 ? leader.Node.Loop.Yield() : Op.Done);
            pages.Add(FirmwareJson.Write(page.ToDictionary()));
        }

        var config = ApplyView.Of(leader.Node.Stack.View! with { Config = state.Config }, known);
        return new PackedState(state with { Config = config.View.Config, Luns = new Dictionary<int, LunState>() }, config, pages);
    }
}
