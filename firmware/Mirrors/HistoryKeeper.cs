using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;

namespace Twinbay.Firmware.Mirrors;

/// <summary>
/// Keeps one leg's history in the private space of the mirror's first LUN, so that an update commits no configuration. It has
/// two copies, written in turn. A crash loses the last few seconds of it.
/// </summary>
internal sealed class HistoryKeeper(Leader leader, LegId id)
{
    private static readonly TimeSpan StoreInterval = TimeSpan.FromSeconds(5);

    private readonly LoopLock _busy = new(leader.Node.Loop);
    private UpdateHistory? _stored;
    private long _copies;
    private TimeSpan _storeAt;

    public UpdateHistory Now { get; private set; } = UpdateHistory.Empty;

    public bool IsLoaded => _stored is not null;

    public bool IsStored => ReferenceEquals(_stored, Now);

    public void Add(UpdateRecord update)
    {
        Now = Now.With(update);
        Tend();
    }

    /// <summary>Starts to load or to store it, if that is due.</summary>
    public void Tend()
    {
        if (!_busy.IsHeld && !IsStored && leader.Node.Loop.Now >= _storeAt)
        {
            Settle().Detach();
        }
    }

    public async Op<UpdateHistory> Read()
    {
        await (IsLoaded ? Op.Done : Settle());
        return IsLoaded ? Now : throw new RefusedException(Refusal.Conflict, "The mirror's history is out of reach. Try again.");
    }

    public async Op ClearLongest()
    {
        Now = await Read() with { Longest = [] };
        await Settle();
    }

    private async Op Settle()
    {
        using var held = await _busy.Enter();
        if (leader.Config.MirrorById(id.MirrorId) is not { } mirror || mirror.LegTo(id.PeerId) is not { } leg)
        {
            return;
        }

        var lun = leader.Config.LunById(mirror.Members[0].LunId)!;
        var place = new HistoryPlace(lun.Owner, lun.Id, leg.Slot, id);
        if (_stored is null)
        {
            if (await leader.AskLaneHost(lun.Owner, new LoadHistory(place)) is { } loaded)
            {
                (Now, _stored, _copies) = (loaded.History, loaded.History, loaded.Copies);
                leader.Mirrors.Look();
            }
        }
        else if (Now is var history
            && await leader.AskLaneHost(lun.Owner, new StoreHistory(place, _copies + 1, history)) is { } status)
        {
            // With no space it is tried again later, in the same copy.
            (_stored, _copies) = status == IoStatus.Ok ? (history, _copies + 1) : (_stored, _copies);
            _storeAt = leader.Node.Loop.Now + StoreInterval;
        }
    }
}

internal sealed record FindHistory(ReadHistory Query) : LeaderRequest<UpdateHistory>
{
    protected override Op<UpdateHistory> Run(Leader leader)
    {
        var mirror = leader.Config.Mirror(Query.Name);
        var leg = mirror.OnlyLeg(leader.Config, Query.Peer);
        return mirror.Role == MirrorRole.Primary
            ? leader.Mirrors.WorkerOf(mirror, leg).History.Read()
            : leader.Mirrors.SiteOf(leg.PeerId).Ask(new HistoryForSecondary(mirror.Id));
    }
}

internal sealed record HistoryForSecondary(Guid MirrorId) : SiteRequest<UpdateHistory>
{
    protected override Op<UpdateHistory> Run(Leader leader, Site caller) =>
        leader.Config.Current(MirrorId).AsPrimary() is var mirror
            ? leader.Mirrors.WorkerOf(mirror, mirror.Leg(leader.Config, caller.PeerId)).History.Read()
            : default;
}
