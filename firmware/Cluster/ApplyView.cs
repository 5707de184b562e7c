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
    Splice<SnapshotConfig> Snapshots, Splice<MirrorConfig> Mirrors, Splice<LabelConfig>? Labels = null) : Request<bool>
{
    /// <summary>Null below <see cref="FirmwareBuild.BriefLevel"/>, where the view has the hosts.</summary>
    public Splice<HostConfig>? Hosts { get; init; }

    /// <param name="level">The newest that the follower speaks.</param>
    public static ApplyView Of(ClusterView view, ArrayConfig known, int level)
    {
        var (config, isBrief) = (view.Config, level >= FirmwareBuild.BriefLevel);
        Splice<T> Of<T>(Func<ArrayConfig, ImmutableList<T>> list) where T : class =>
            Splice<T>.Between(list(known), list(config), isSingle: !isBrief);
        var rest = config with { Luns = [], Groups = [], Snapshots = [], Mirrors = [], Labels = [] };
        return new(
            view with { Config = isBrief ? rest with { Hosts = [] } : rest }, known.Sequence, Of(each => each.Luns),
            Of(each => each.Groups), Of(each => each.Snapshots), Of(each => each.Mirrors), Of(each => each.Labels))
        {
            Hosts = isBrief ? Of(each => each.Hosts) : null,
        };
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
                    Labels = Labels?.ApplyTo(known.Labels) ?? [],
                    Hosts = Hosts?.ApplyTo(known.Hosts) ?? View.Config.Hosts,
                },
        };
    }

    public override async Op<bool> Run(Node node)
    {
        await node.Stack.Apply(Complete(node.Stack.View!.Config));
        return true;
    }
}
