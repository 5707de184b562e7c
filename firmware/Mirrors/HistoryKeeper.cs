using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Peer;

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

internal sealed record HistoryPlace(SpId Owner, int LunId, int Slot, LegId Leg)
{
    public const int BlockBytes = IBlockDevice.BlockBytes;
    public const int BlocksPerCopy = 24;

    public RecordKey Key() => new(Leg.MirrorId, RecordKind.UpdateHistory, Index: BitConverter.ToInt64(Leg.PeerId.ToByteArray()));

    public long OffsetOf(long copy, int block) => PrivateSpace.UpdateHistory(Slot).OffsetOf((copy % 2 * BlocksPerCopy) + block);

    /// <summary>
    /// Returns null if the LUN is not here, or is held, as it is while it moves, or if its SP is emptying the cache to stop.
    /// </summary>
    public Op<IoStatus?> Visit(Node node, Func<IBlockDevice, Op<IoStatus>> job) => node.Stack.OnLane(Owner, async lane =>
        lane.Luns.GetValueOrDefault(LunId) is { Source: not null } lun && !lane.IsHeld(LunId) && !node.Membership.IsStopping
            ? await job(lun.Cached)
            : null);
}

internal sealed record StoredHistory(long Copies, UpdateHistory History);

/// <summary>A damaged history counts as empty.</summary>
internal sealed record LoadHistory(HistoryPlace Place) : Request<StoredHistory?>
{
    private const int BlockBytes = HistoryPlace.BlockBytes;

    public override async Op<StoredHistory?> Run(Node node)
    {
        var newest = new StoredHistory(0, UpdateHistory.Empty);
        var status = await Place.Visit(node, async device =>
        {
            for (var copy = 0; copy < 2; copy++)
            {
                using var record = node.Buffers.Rent(HistoryPlace.BlocksPerCopy * BlockBytes);
                record.Span.Clear();
                for (var block = 0; block < HistoryPlace.BlocksPerCopy
                    && (block == 0 || record.Span[block * BlockBytes - 1] != 0); block++)
                {
                    if (await device.Read(Place.OffsetOf(copy, block),
                        record.Memory.Slice(block * BlockBytes, BlockBytes)) == IoStatus.Offline)
                    {
                        return IoStatus.Offline;
                    }
                }

                if (Envelope.TryOpen(record.Span, Place.Key(), out var copies, out var json) && copies > newest.Copies)
                {
                    newest = new StoredHistory(copies, FirmwareJson.Read<UpdateHistory>(json));
                }
            }

            return IoStatus.Ok;
        });
        return status == IoStatus.Ok ? newest : null;
    }
}

internal sealed record StoreHistory(HistoryPlace Place, long Copy, UpdateHistory History) : Request<IoStatus?>
{
    private const int BlockBytes = HistoryPlace.BlockBytes;

    public override async Op<IoStatus?> Run(Node node)
    {
        var (record, status) = (Envelope.Wrap(Place.Key(), Copy, FirmwareJson.Write(History)), (IoStatus?)IoStatus.Ok);
        Invariant.Check(record.Length <= HistoryPlace.BlocksPerCopy * BlockBytes);
        for (var block = 0; block < record.Length / BlockBytes && status == IoStatus.Ok; block++)
        {
            var (offset, bytes) = (Place.OffsetOf(Copy, block), record.AsMemory(block * BlockBytes, BlockBytes));
            status = await Place.Visit(node, device => device.Write(offset, bytes));
        }

        return status;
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
