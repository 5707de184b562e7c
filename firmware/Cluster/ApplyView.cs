using System.Collections.Immutable;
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
    Splice<SnapshotConfig> Snapshots, Splice<MirrorConfig> Mirrors, Splice<LabelConfig> Labels, Splice<HostConfig> Hosts)
    : Request<bool>
{
    public static ApplyView Of(ClusterView view, ArrayConfig known)
    {
        Splice<T> Of<T>(Func<ArrayConfig, ImmutableList<T>> list) where T : class =>
            Splice<T>.Between(list(known), list(view.Config));
        var rest = view.Config with { Luns = [], Groups = [], Snapshots = [], Mirrors = [], Labels = [], Hosts = [] };
        return new(
            view with { Config = rest }, known.Sequence, Of(each => each.Luns), Of(each => each.Groups),
            Of(each => each.Snapshots), Of(each => each.Mirrors), Of(each => each.Labels), Of(each => each.Hosts));
    }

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
                    Labels = Labels.ApplyTo(known.Labels),
                    Hosts = Hosts.ApplyTo(known.Hosts),
                },
        };
    }

    public override async Op<bool> Run(Node node)
    {
        await node.Stack.Apply(Complete(node.Stack.View!.Config));
        return true;
    }
}
