using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.Hosts;

internal sealed partial class LunClient
{
    public async Op CopyFrom(LunModel source, long fromLba, long toLba, int sectors)
    {
        var addressedAt = scene.World.Now;
        scene.Model.CopySource = source;
        if (await new LunClient(scene, path, source).Identify() is not { } from || await Identify() is not { } to || !path.IsUp)
        {
            scene.Model.CopySource = null;
            return;
        }

        var (start, copy) = (scene.World.Now, new CopyModel(source, fromLba, lun, toLba, sectors));
        var (cdb, list) = Cdbs.Copy(from, fromLba, to, toLba, sectors);
        var (outcome, _) = await Send(
            $"copy {source.Name} {fromLba}+{sectors} to {toLba}", cdb, list, 0,
            (reply, sent) => JudgeCopy(reply, addressedAt, sent, source));
        scene.Model.CopySource = outcome == Outcome.Lost ? source : null;
        switch (outcome)
        {
            case Outcome.Good:
                scene.Count($"path: copied {(source == lun ? "within a LUN" : "between LUNs")}");
                copy.Acknowledge(durable: !lun.Volatile.HeldSince(start));
                break;
            case Outcome.NotRun:
                copy.Cancel();
                break;
            case Outcome.Lost:
                path.AtNextLogin(() =>
                {
                    copy.Abandon();
                    scene.Model.CopySource = null;
                });
                break;
            default:
                copy.Abandon();
                break;
        }
    }

    /// <summary>The identification page, or null if the path or the LUN is gone.</summary>
    private async Op<byte[]?> Identify() =>
        path.IsUp && await Send("identify", Cdbs.Identify(), null, 255) is (Outcome.Good, [0, ..] page) ? page : null;

    private Outcome? JudgeCopy(ScsiReply reply, TimeSpan addressedAt, TimeSpan start, LunModel source) => reply switch
    {
        { SenseKey: not 0xA } => null,
        { SenseCode: 0x0D01 } => Outcome.Interrupted,
        { SenseCode: 0x2707 } when MayLackSpace(start) => Outcome.NoSpace,
        { SenseCode: 0x2700 } when lun.Protected.HeldSince(start) => Outcome.Error,
        { SenseCode: 0x0D02 or 0x0401 or 0x0403 } when lun.Gone.HeldSince(start) || source.Gone.HeldSince(start) => Outcome.Error,
        { SenseCode: 0x1100 or 0x0401 or 0x0403 } when lun.MayErr(start) || source.MayErr(start) => Outcome.Error,
        { SenseCode: 0x0401 or 0x0403 } when lun.Blocked.HeldSince(start) => Outcome.Error,
        { SenseCode: 0x0D02 or 0x0403 } when MayBeClosed(lun, start) || MayBeClosed(source, start) => Outcome.Error,
        { SenseCode: 0 or 0x2100 } when lun.Shrunk.HeldSince(addressedAt) || source.Shrunk.HeldSince(addressedAt) =>
            Outcome.Error,
        _ => null,
    };
}
