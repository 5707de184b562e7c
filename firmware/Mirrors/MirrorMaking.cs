using System.Collections.Immutable;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;
using static Twinbay.Firmware.Replicas.ReplicaRules;

namespace Twinbay.Firmware.Mirrors;

/// <summary>The primary's side of making a mirror, or a further secondary: try it here, make it there, commit it here.</summary>
internal static class MirrorMaking
{
    public static Op Create(Leader leader, CreateMirror command)
    {
        var (config, entropy) = (leader.Config, leader.Node.Board.Entropy);
        var luns = Group(command.Luns, "LUN", config.Lun);
        var extents = command.Extents.ToDictionary(each => config.Lun(each.Key).Id, each => each.Value);
        Require(extents.Keys.All(id => luns.Exists(lun => lun.Id == id)), "An extent names a LUN that is not in the mirror.");
        var mirror = new MirrorConfig(
            entropy.NewGuid(), command.Name, command.Mode, MirrorRules.Checked(command.Settings),
            [.. luns.Select(lun => new MirrorMember(lun.Id, entropy.NewGuid(), extents.GetValueOrDefault(lun.Id)))], []);
        return command.Peer is null
            ? CommitAlone(leader, Prepare)
            : Attach(leader, mirror, command.Peer, command.Options, Prepare);

        ArrayConfig Prepare(ArrayConfig current)
        {
            MirrorRules.CheckNote(current, mirror.Id, mirror.Settings.Note);
            Names.CheckNew("mirror", command.Name, current.Mirrors.Select(each => each.Name));
            MirrorRules.CheckRoom(current, command.Mode, luns.Count);
            foreach (var member in mirror.Members)
            {
                var lun = Still(current, member.LunId);
                MirrorRules.CheckMirrorable(current, lun);
                MirrorRules.CheckExtent(member.Extent, lun.Name, lun.SizeBytes);
            }

            return current with { Mirrors = current.Mirrors.Add(mirror) };
        }
    }

    public static Op AddSecondary(Leader leader, MirrorConfig mirror, AddSecondary command) =>
        Attach(leader, mirror, command.Peer, command.Options, config =>
        {
            var (current, peer) = (config.Current(mirror.Id).AsPrimary(), config.Peer(command.Peer));
            Require(current.LegTo(peer.Id) is null, $"Mirror {mirror.Name} has a copy on {peer.Name} already.");
            ConfigEdits.CheckRoom(current.Legs.Count, Limits.SecondariesMax, "secondaries");
            return config;
        });

    public static MirrorConfig WithLeg(MirrorConfig mirror, Guid peerId, long generation, long heardThrough, bool skipsFirstSync)
    {
        var slot = Numbering.LowestFree(mirror.Legs.Select(leg => leg.Slot));
        var leg = new LegConfig(peerId, slot, generation, skipsFirstSync ? SyncScope.Marked : SyncScope.Full, LegState.Queued)
        {
            HeardThrough = heardThrough,
            Cause = "its secondary is new",
            LacksImage = !skipsFirstSync,
        };
        return mirror with { Legs = mirror.Legs.Add(leg) };
    }

    /// <summary>If it is interrupted, some secondary has the new LUNs and refuses a sync, until it is repeated.</summary>
    public static async Op ChangeLuns(Leader leader, MirrorConfig mirror, ChangeMirrorLuns command)
    {
        var config = leader.Config;
        var removed = command.Removed.Select(config.Lun).ToList();
        removed.ForEach(lun => Require(config.MirrorOf(lun) == mirror, $"LUN {lun.Name} is not in mirror {mirror.Name}."));
        var named = command.Added.Select(config.Lun).DistinctBy(lun => lun.Id).ToList();
        var added = named.FindAll(lun => config.MirrorOf(lun) != mirror);
        var names = NamesThere(named, command.Options.LunNames);
        var options = command.Options with
        {
            SkipsFirstSync = false,
            LunNames = names.Count == 0 ? null : [.. added.Select(lun => names[lun.Id])],
        };
        var members = mirror.Members.RemoveAll(member => removed.Exists(lun => lun.Id == member.LunId))
            .AddRange(added.Select(lun => new MirrorMember(lun.Id, KeyOf(mirror, lun))));
        Require(
            members.Count is > 0 and <= Limits.LunsPerInstantMax,
            $"A mirror has 1 to {Limits.LunsPerInstantMax} LUNs. To end it, use `twinbay mirror delete {mirror.Name}`.");
        MirrorConfig Changed(ArrayConfig now, MirrorConfig current)
        {
            Require(
                current.AsPrimary().Members == mirror.Members && current.GoldId is null
                    && current.Legs.TrueForAll(leg =>
                        leg.State == LegState.AdminFractured && mirror.LegTo(leg.PeerId) is not null),
                $"Suspend mirror {mirror.Name} first, with `twinbay mirror suspend {mirror.Name}`.");
            added.ForEach(lun => MirrorRules.CheckMirrorable(now, Still(now, lun.Id)));
            MirrorRules.CheckRoom(now, mirror.Mode, Math.Max(0, added.Count - removed.Count));
            var changed = current with { Members = members };
            return added.Count > 0 ? changed.WithLegs(leg => leg with { Scope = SyncScope.Full, LacksImage = true }) : changed;
        }

        var planned = Changed(config, mirror);
        var agreed = new List<Guid>();
        try
        {
            foreach (var leg in mirror.Legs)
            {
                await leader.Mirrors.SiteOf(leg.PeerId).Ask(RequestFor(leader, planned, options, added));
                agreed.Add(leg.PeerId);
            }

            await MirrorCommands.Change(leader, mirror.Id, Changed);
        }
        catch (RefusedException) when (removed.Count == 0 && leader.Config.MirrorById(mirror.Id)?.Members == mirror.Members)
        {
            // They would be left unable to sync or be promoted. Their new LUNs stay, as ordinary ones.
            foreach (var peerId in agreed)
            {
                await SiteChannel.Ask(leader.Node, peerId, RequestFor(leader, mirror, new SecondaryOptions()), Site.Patience);
            }

            throw;
        }
    }

    private static async Op CommitAlone(Leader leader, Func<ArrayConfig, ArrayConfig> prepare)
    {
        using var turn = await leader.TakeTurn();
        await leader.Change(prepare);
    }

    /// <summary>Another command may delete it while the other array is asked, and give its name to a new one.</summary>
    private static LunConfig Still(ArrayConfig config, int lunId) =>
        config.LunById(lunId) ?? throw new RefusedException(Refusal.NotFound, "A LUN has just been deleted.");

    /// <summary>The same at each attempt, so that a secondary knows the LUN from one that was interrupted.</summary>
    private static Guid KeyOf(MirrorConfig mirror, LunConfig lun) =>
        new(mirror.Id.ToByteArray().Zip(lun.Identity.ToByteArray(), (first, second) => (byte)(first ^ second)).ToArray());

    private static MakeSecondary RequestFor(
        Leader leader, MirrorConfig mirror, SecondaryOptions options, List<LunConfig>? joining = null)
    {
        List<LunConfig> luns = [.. mirror.Members.Select(member => Still(leader.Config, member.LunId))];
        CheckOnline(leader, luns);
        joining ??= luns;
        var names = NamesThere(joining, options.LunNames);
        ImmutableList<ImageSpec> images = [.. mirror.Members.Zip(luns, (member, lun) => new ImageSpec(
            member.Key, names.GetValueOrDefault(lun.Id, lun.Name), lun.SizeBytes, lun.Thin, lun.Sync, lun.Owner, member.Extent))];
        return new MakeSecondary(mirror.Id, mirror.Name, mirror.Mode, mirror.Settings, images, options)
        {
            Sequence = leader.Config.Sequence,
        };
    }

    private static Dictionary<int, string> NamesThere(List<LunConfig> joining, ImmutableList<string>? names)
    {
        names?.ForEach(name => Names.Check("LUN", name));
        Require(
            names is null || (names.Count == joining.Count && names.Distinct(Names.Comparer).Count() == names.Count),
            $"Give a different name for each LUN that joins, in their order, or none. They are {joining.Count}.");
        return joining.Select(lun => lun.Id).Zip(names ?? []).ToDictionary();
    }

    /// <param name="prepare">Checks the command, and returns a configuration that has the mirror.</param>
    private static async Op Attach(
        Leader leader, MirrorConfig mirror, string peer, SecondaryOptions options, Func<ArrayConfig, ArrayConfig> prepare)
    {
        var site = leader.Mirrors.SiteOf(leader.Config.Peer(peer).Id);
        prepare(leader.Config);
        var made = await site.Ask(RequestFor(leader, mirror, options));
        try
        {
            using var turn = await leader.TakeTurn();
            await leader.Change(config => prepare(config).WithMirror(mirror.Id, each =>
                WithLeg(each, config.Peer(peer).Id, config.Sequence, made.Sequence, options.SkipsFirstSync && made.IsNew)));
        }
        catch (RefusedException) when (made.IsNew && leader.Config.MirrorById(mirror.Id)?.LegTo(site.PeerId) is null)
        {
            // If this is lost too, the next attempt replaces what is left there.
            await SiteChannel.Ask(leader.Node, site.PeerId, new LeaveMirror(mirror.Id, made.NewLuns), Site.Patience);
            throw;
        }
    }
}
