using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;

namespace Twinbay.Firmware.Mirrors;

/// <summary>Has each secondary follow its primary's news: its settings, its sizes, its trespasses, and a handover.</summary>
internal sealed class SecondaryWatch(Leader leader)
{
    private static readonly TimeSpan RetryPause = TimeSpan.FromSeconds(1);

    /// <summary>
    /// By LUN, the primary's owner that it last followed. So an administrator's trespass stays until that changes.
    /// </summary>
    private readonly Dictionary<int, SpId> _followed = [];
    private readonly Dictionary<Guid, (long Session, DateTimeOffset At)> _current = [];

    /// <summary>Those that lacked nothing at the last review.</summary>
    private List<(Guid Id, long Session, Site Site)> _lackingNothing = [];
    private bool _isRunning;

    /// <summary>The latest time at which it is known to have lacked nothing.</summary>
    public DateTimeOffset? RecoveryPointOf(MirrorConfig mirror) =>
        _current.TryGetValue(mirror.Id, out var current) && current.Session == mirror.Legs[0].Session
            && !(mirror.Legs[0].RecoveryPoint > current.At)
            ? current.At
            : mirror.Legs[0].RecoveryPoint;

    public void Review()
    {
        var secondaries = leader.Config.Mirrors.Where(mirror => mirror.Role == MirrorRole.Secondary).ToList();
        _lackingNothing =
        [
            .. secondaries.Where(mirror => mirror.Secondary!.IsWhole && NewsOf(mirror)?.Primary is { IsCurrent: true })
                .Select(mirror => (mirror.Id, mirror.Legs[0].Session, leader.Mirrors.SiteOf(mirror.Legs[0].PeerId))),
        ];
        NoteCurrent();
        _current.Keys.Except(secondaries.Select(mirror => mirror.Id)).ToList().ForEach(id => _current.Remove(id));
        if (!_isRunning && secondaries.FindAll(mirror => NextStep(mirror) is not null) is { Count: > 0 } behind)
        {
            CatchUp(behind).Detach();
        }
    }

    /// <summary>Nothing has changed since the last review, so the heartbeats since then have confirmed its findings.</summary>
    public void NoteCurrent() =>
        _lackingNothing.ForEach(each => _current[each.Id] = (each.Session, leader.Node.Loop.UtcNow - each.Site.NewsAge));

    private MirrorNews? NewsOf(MirrorConfig mirror) =>
        leader.Mirrors.SiteOf(mirror.Legs[0].PeerId) is var site && site.IsFresh(mirror.Legs[0]) ? site.NewsOf(mirror.Id) : null;

    /// <summary>Null if there is nothing to do. The step needs the turn for commands.</summary>
    private Func<Op>? NextStep(MirrorConfig mirror)
    {
        var (news, leg) = (NewsOf(mirror), mirror.Legs[0]);
        if (news?.Secondary is { HandedOver: { } session } && session == leg.Session)
        {
            return () => Promotion.TakeOver(leader, mirror, leader.Mirrors.SiteOf(leg.PeerId).HeardThrough);
        }

        // A change of LUNs reaches this side first, and the news is of the old ones until the primary has committed it.
        if (news is not { Primary.Settings: var settings, Members: { } members }
            || !members.Select(member => member.Key).SequenceEqual(mirror.Members.Select(member => member.Key)))
        {
            return null;
        }

        if (settings != mirror.Settings && MirrorRules.FaultIn(settings) is null)
        {
            return () => leader.Change(config => config.WithMirror(mirror.Id, each => each with { Settings = settings }));
        }

        var sizes = members.ConvertAll(member => member.SizeBytes);
        return MirrorSizes.Lags(leader.Config, mirror, sizes) ? () => MirrorSizes.Reach(leader, mirror, sizes)
            : leader.Config.LunsOf(mirror).Zip(members).Select(each => Move(each.First, each.Second.Owner))
                .FirstOrDefault(step => step is not null);
    }

    private Func<Op>? Move(LunConfig lun, SpId owner)
    {
        if (lun.Owner == owner)
        {
            _followed[lun.Id] = owner;
        }

        return _followed.TryGetValue(lun.Id, out var followed) && followed == owner
            ? null
            : () => TrespassCommands.Trespass(leader, new TrespassLun(lun.Name, owner));
    }

    private async Op CatchUp(List<MirrorConfig> behind)
    {
        _isRunning = true;
        var hasFailed = false;
        foreach (var id in behind.Select(mirror => mirror.Id))
        {
            try
            {
                using var turn = await leader.TakeTurn();
                await (leader.Config.MirrorById(id) is { Role: MirrorRole.Secondary } mirror && NextStep(mirror) is { } step
                    ? step() : Op.Done);
            }
            catch (RefusedException)
            {
                // The primary reports it, when its next sync or write is refused for the same reason.
                hasFailed = true;
            }
        }

        await (hasFailed ? leader.Node.Loop.Delay(RetryPause) : Op.Done);
        _isRunning = false;
        leader.Mirrors.Look();
    }
}
