using System.Collections.Immutable;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;
using static Twinbay.Firmware.Replicas.ReplicaRules;

namespace Twinbay.Firmware.Mirrors;

internal sealed record ImageSpec(Guid Key, string Name, long SizeBytes, bool Thin, SyncPolicy Sync, SpId Owner,
    LunExtent? Extent);

/// <param name="IsNew">Otherwise the array was that mirror's secondary already.</param>
internal sealed record MadeSecondary(long Sequence, bool IsNew, ImmutableList<int> NewLuns);

/// <summary>
/// Asks an array to be a secondary with just these LUNs, under the primary's names. It makes those that it lacks.
/// </summary>
internal sealed record MakeSecondary(
    Guid MirrorId, string Name, ReplicationMode Mode, MirrorSettings Settings, ImmutableList<ImageSpec> Images,
    SecondaryOptions Options) : SiteRequest<MadeSecondary>
{
    /// <summary>Of the primary's configuration. One that is delayed must not undo a later change of the group.</summary>
    public long? Sequence { get; init; }

    protected override async Op<MadeSecondary> Run(Leader leader, Site caller)
    {
        using var turn = await leader.TakeTurn();
        var (known, firstNewId) = (leader.Config.MirrorById(MirrorId), leader.Config.NextId);
        Require(
            known is null || (known.Role == MirrorRole.Secondary && known.Legs[0].PeerId == caller.PeerId),
            $"It has a copy of mirror {Name} already. To have it follow, run `twinbay mirror failback {Name} --peer` there.");
        Require(!(Sequence < known?.Legs[0].HeardThrough), "The request is out of date.");
        if (known?.Members.Select(member => member.Key).SequenceEqual(Images.Select(image => image.Key)) != true)
        {
            await Make(leader, caller.PeerId, firstNewId);
        }

        leader.Mirrors.Look();
        return new MadeSecondary(
            leader.Config.Sequence, IsNew: known is null,
            [.. leader.Config.Luns.Select(lun => lun.Id).Where(id => id >= firstNewId)]);
    }

    private static LunConfig? Find(ArrayConfig config, ImageSpec image) =>
        config.Luns.Find(lun => Names.Same(lun.Name, image.Name));

    private MirrorMember? MemberFor(ArrayConfig config, ImageSpec image) =>
        config.MirrorById(MirrorId)?.Members.Find(member => member.Key == image.Key);

    private List<ImageSpec> Joining(ArrayConfig config) => [.. Images.Where(image => MemberFor(config, image) is null)];

    /// <summary>The LUNs that are there already, and are to join.</summary>
    private List<LunConfig> Taken(ArrayConfig config) =>
        [.. Joining(config).Select(image => Find(config, image)).OfType<LunConfig>()];

    private CreateLun CreationOf(ImageSpec image) =>
        new(image.Name, image.SizeBytes, Options.Pool, !image.Thin, image.Owner, image.Sync);

    private async Op Make(Leader leader, Guid peerId, int firstNewId)
    {
        var (taken, planned) = (Taken(leader.Config), With(leader, leader.Config, peerId, keepsOld: false));
        CheckOnline(leader, planned.LunsOf(planned.Current(MirrorId)));
        try
        {
            foreach (var image in Joining(leader.Config).Where(image => !image.Thin && Find(leader.Config, image) is null))
            {
                await LunCommands.Create(leader, CreationOf(image));
            }

            await Commit(leader, peerId, taken);
        }
        catch (RefusedException)
        {
            foreach (var lun in leader.Config.Luns.Where(lun => lun.Id >= firstNewId))
            {
                await LunCommands.Delete(leader, new DeleteLun(lun.Name));
            }

            throw;
        }
    }

    /// <summary>The LUNs that were there are held, so that no host writes to one between the look and the commit.</summary>
    private async Op Commit(Leader leader, Guid peerId, List<LunConfig> taken)
    {
        await (Options.Overwrites ? leader.Snapshots.SkipUsedId() : Op.Done);
        await leader.Hold(taken, async () =>
        {
            LunConfig? used = null;
            foreach (var lun in taken.Where(_ => !Options.SkipsFirstSync))
            {
                used ??= await leader.Demand(lun.Owner, new FindData(lun.Owner, lun.Id, lun.SizeBytes)) ? lun : null;
            }

            Require(
                used is null || Options.Overwrites,
                $"Its LUN {used?.Name} holds data. Delete that LUN, or add --overwrite, which keeps the data in a snapshot.");
            await leader.FlushLogs(taken);
            await leader.CommitWhileHeld(config => With(leader, config, peerId, keepsOld: used is not null && !Options.Discards));
        });
    }

    private ArrayConfig With(Leader leader, ArrayConfig config, Guid peerId, bool keepsOld)
    {
        // One that never had a session is what a failed attempt has left: its primary would not ask for the name otherwise.
        config = config with
        {
            Mirrors = config.Mirrors.RemoveAll(mirror => mirror.Id != MirrorId && Names.Same(mirror.Name, Name)
                && mirror is { Role: MirrorRole.Secondary, Legs: [{ Session: 0 } only] } && only.PeerId == peerId),
        };
        Check(config, peerId);
        config = keepsOld ? Demotion.WithDiscarded(config, Name, Taken(config), leader.Node.Loop.UtcNow) : config;
        config = Joining(config).FindAll(image => Find(config, image) is null)
            .Aggregate(config, (next, image) => LunCommands.With(next, LunCommands.Describe(leader, next, CreationOf(image))));
        var members = Images.ConvertAll(
            image => MemberFor(config, image) ?? new MirrorMember(config.Lun(image.Name).Id, image.Key, image.Extent));

        // The primary may have marks from an earlier copy of a LUN that joins, and they say nothing of this one.
        LegConfig Unsynced(LegConfig leg) => leg with { Scope = SyncScope.Full, Claim = config.Sequence };
        if (config.MirrorById(MirrorId) is { } known)
        {
            var legs = Joining(config).Count > 0 ? known.Legs.ConvertAll(Unsynced) : known.Legs;
            var joining = members.FindAll(each => !known.Members.Contains(each) || known.IsJoining(each.LunId));
            var secondary = known.Secondary! with
            {
                IsOpen = false,
                LastGoldImage = null,
                Joining = joining.IsEmpty ? null : joining.ConvertAll(member => member.LunId),
            };
            return config.WithMirror(MirrorId, mirror => mirror with { Members = members, Legs = legs, Secondary = secondary });
        }

        var first = new LegConfig(peerId, Slot: 0, config.Sequence, SyncScope.Marked, LegState.InStep);
        first = Options.SkipsFirstSync ? first : Unsynced(first);
        var made = new MirrorConfig(MirrorId, Name, Mode, MirrorRules.Checked(Settings), members, [first])
        {
            Secondary = new SecondaryConfig(IsWhole: Options.SkipsFirstSync),
        };
        return config with { Mirrors = config.Mirrors.Add(made) };
    }

    private void Check(ArrayConfig config, Guid peerId)
    {
        var others = config with { Mirrors = config.Mirrors.RemoveAll(mirror => mirror.Id == MirrorId) };
        var keys = others.Mirrors.SelectMany(mirror => mirror.Members, (_, member) => member.Key)
            .Concat(Images.Select(image => image.Key));
        Require(
            Images.Count is > 0 and <= Limits.LunsPerInstantMax && keys.Distinct().Count() == others.ImageCount() + Images.Count
                && Joining(config).DistinctBy(image => image.Name, Names.Comparer).Count() == Joining(config).Count
                && config.Peers.Exists(peer => peer.Id == peerId),
            "The request for a secondary is not valid.");
        Require(
            config.MirrorById(MirrorId)?.GoldId is null,
            $"Mirror {Name} is in the middle of a sync here. Resume it, and suspend it without --force.");
        Names.CheckNew("mirror", Name, others.Mirrors.Select(mirror => mirror.Name));
        MirrorRules.CheckRoom(others, Mode, Images.Count);
        foreach (var image in Joining(config))
        {
            MirrorRules.CheckExtent(image.Extent, image.Name, image.SizeBytes);
            if (Find(config, image) is { } lun)
            {
                MirrorRules.CheckMirrorable(config, lun);
                CheckNotRestoring(lun);
                Require(
                    lun.SizeBytes <= image.SizeBytes,
                    $"Its LUN {lun.Name} has {Sizes.Format(lun.SizeBytes)}, more than the primary. Delete it, or grow that.");
            }
        }
    }
}
