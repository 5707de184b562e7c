using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Peer;

namespace Twinbay.Firmware.Cluster;

/// <summary>
/// A view on its way to the follower. The link keeps views in order and loses none, so each leaves out what the one before
/// it told: the LUNs and groups that are unchanged, which are most of a large configuration.
/// </summary>
/// <param name="View">Its configuration lacks the lists that are spliced.</param>
/// <param name="Base">The sequence of the configuration that it builds on.</param>
internal sealed record ApplyView(ClusterView View, long Base, Splice<LunConfig> Luns, Splice<GroupConfig> Groups,
    Splice<SnapshotConfig> Snapshots, Splice<MirrorConfig> Mirrors, Splice<LabelConfig>? Labels = null) : Request<bool>
{
    /// <summary>From this level of the messages between SPs on, a splice may have several runs.</summary>
    private const int RunsLevel = 2;

    /// <param name="level">The newest that the follower speaks.</param>
    public static ApplyView Of(ClusterView view, ArrayConfig known, int level) => new(
        view with { Config = view.Config with { Luns = [], Groups = [], Snapshots = [], Mirrors = [], Labels = [] } },
        known.Sequence,
        Splice<LunConfig>.Between(known.Luns, view.Config.Luns, isSingle: level < RunsLevel),
        Splice<GroupConfig>.Between(known.Groups, view.Config.Groups, isSingle: level < RunsLevel),
        Splice<SnapshotConfig>.Between(known.Snapshots, view.Config.Snapshots, isSingle: level < RunsLevel),
        Splice<MirrorConfig>.Between(known.Mirrors, view.Config.Mirrors, isSingle: level < RunsLevel),
        Splice<LabelConfig>.Between(known.Labels, view.Config.Labels, isSingle: level < RunsLevel));

    public ClusterView Complete(ArrayConfig known)
    {
        Invariant.Check(known.Sequence == Base);
        return View with
        {
            Config = View.Config.Sequence == Base
                ? known
                : View.Config with
                {
                    Luns = Luns.ApplyTo(known.Luns),
                    Groups = Groups.ApplyTo(known.Groups),
                    Snapshots = Snapshots.ApplyTo(known.Snapshots),
                    Mirrors = Mirrors.ApplyTo(known.Mirrors),
                    Labels = Labels?.ApplyTo(known.Labels) ?? [],
                },
        };
    }

    public override async Op<bool> Run(Node node)
    {
        await node.Stack.Apply(Complete(node.Stack.View!.Config));
        return true;
    }
}
