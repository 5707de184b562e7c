using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Peer;

namespace Twinbay.Firmware.Mirrors;

internal sealed record HistoryPlace(SpId Owner, int LunId, int Slot, LegId Leg)
{
    public const int BlockBytes = IBlockDevice.BlockBytes;
    public const int BlocksPerCopy = 24;

    public RecordKey Key() => new(Leg.MirrorId, RecordKind.UpdateHistory, Index: BitConverter.ToInt64(Leg.PeerId.ToByteArray()));

    public long OffsetOf(long copy, int block) => PrivateSpace.UpdateHistory(Slot).OffsetOf((copy % 2 * BlocksPerCopy) + block);

    /// <summary>Returns null if the LUN is not here, or takes no job now.</summary>
    public Op<IoStatus?> Visit(Node node, Func<IBlockDevice, Op<IoStatus>> job) => node.Stack.OnLane(Owner, async lane =>
        lane.Luns.GetValueOrDefault(LunId) is { Source: not null } lun && lane.TakesJobsOn(LunId)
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
