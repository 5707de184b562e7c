using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Stack;

namespace Twinbay.Firmware.SanCopies;

/// <summary>
/// This array's end of a SAN copy: a snapshot to read, or a closed LUN to write. Each operation has the lane to itself, so no
/// takeover or trespass ever waits for the other target, and none lands after the view that ends the attempt is in force.
/// </summary>
internal sealed class LaneDevice(Node node, SanCopyConfig session, Func<bool> isWanted) : IBlockDevice
{
    public Op<IoStatus> Read(long offset, Memory<byte> buffer) =>
        OnLun(lun => ReaderOf(lun)?.Read(offset, buffer) ?? IoStatus.Offline);

    public async Op<Extent> Describe(long offset, long lengthMax)
    {
        var extent = default(Extent);
        var status = await OnLun(async lun =>
            ReaderOf(lun) is { } reader ? (extent = await reader.Describe(offset, lengthMax)).Status : IoStatus.Offline);
        return extent with { Status = status };
    }

    public Op<IoStatus> Write(long offset, ReadOnlyMemory<byte> data) => OnLun(lun => lun.Base.Write(offset, data));

    public Op<IoStatus> Zero(long offset, long length) => OnLun(lun => lun.Base.Zero(offset, length));

    public Op<IoStatus> Flush() => OnLun(lun => lun.Base.Flush());

    private IBlockReader? ReaderOf(LunStack lun) => session.Direction == SanCopyDirection.Pull ? lun.Base
        : node.Stack.View!.Config.SnapshotById(session.Run.SnapshotId) is { } snapshot
            ? lun.Snapshots?.ImageOf(snapshot.ImageId, outlivesFailure: false)
            : null;

    private async Op<IoStatus> OnLun(Func<LunStack, Op<IoStatus>> operation)
    {
        while (isWanted())
        {
            if (await node.Stack.OnLane(node.Stack.View!.Config.LunById(session.LunId)!.Owner, async lane =>
                isWanted() && lane.Luns.GetValueOrDefault(session.LunId) is { } lun && lane.TakesJobsOn(lun.Id)
                    && (session.Direction == SanCopyDirection.Push || lun.Top == ClosedDevice.Instance)
                    ? await operation(lun)
                    : null) is { } status)
            {
                return status;
            }

            await node.Loop.Delay(Node.RetryInterval);
        }

        return IoStatus.Offline;
    }
}
