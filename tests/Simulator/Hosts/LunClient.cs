using System.Buffers.Binary;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.Hosts;

internal enum Outcome
{
    Good,
    Miscompare,

    /// <summary>A unit attention or a full queue: the command did nothing.</summary>
    NotRun,

    /// <summary>The command may have run in part, and a host would send it again.</summary>
    Interrupted,

    /// <summary>The connection ended, and the command may still be running.</summary>
    Lost,
    NoSpace,

    /// <summary>A view or a clone is not open to hosts.</summary>
    Closed,

    /// <summary>An error that the model allows at this time.</summary>
    Error,
}

/// <summary>Sends one LUN's commands down one path, tells the model of them, and holds each reply against it.</summary>
internal sealed partial class LunClient(Scene scene, HostPath path, LunModel lun)
{
    private LunContents Contents => lun.Contents;

    public LunModel Lun => lun;

    public async Op<Outcome> Read(long lba, int sectors)
    {
        var start = Contents.Tick();
        var (outcome, data) = await Send($"read {lba}+{sectors}", Cdbs.Read(lba, sectors), null, sectors * SectorData.Bytes);
        if (outcome == Outcome.Good)
        {
            Expect(data.Length == sectors * SectorData.Bytes, $"A read of {sectors} sectors returned {data.Length} bytes.");
            Contents.CheckRead(lba, data, start);
        }

        return outcome;
    }

    public Op<Outcome> Write(long stamp, long lba, int sectors, bool fua) => Apply(
        fua ? "write FUA" : "write", Contents.Begin(stamp, lba, sectors), Cdbs.Write(lba, sectors, fua),
        SectorData.Make(stamp, Contents.DataName, lba, sectors), fua);

    public Op<Outcome> WriteSame(long stamp, long lba, int sectors, bool unmap) => Apply(
        "write same", Contents.Begin(-stamp, lba, sectors), Cdbs.WriteSame(lba, sectors, unmap),
        SectorData.Make(-stamp, Contents.DataName, lba, 1));

    public Op<Outcome> Unmap(long lba, int sectors)
    {
        var (cdb, list) = Cdbs.Unmap(lba, sectors);
        return Apply("unmap", Contents.Begin(SectorData.Zeros, lba, sectors), cdb, list);
    }

    public async Op Flush()
    {
        var start = Contents.Tick();
        if ((await Send("flush", Cdbs.SynchronizeCache(), null, 0)).Outcome == Outcome.Good)
        {
            Contents.Flushed(start);
        }
    }

    /// <summary>Expects one of the values that the sector may hold.</summary>
    public async Op CompareAndWrite(long lba)
    {
        var start = Contents.Tick();
        var (expected, stamp) = (scene.Random.Pick<long>(Contents.Possible(lba, start)), scene.Model.NewStamp());
        byte[] data =
            [.. SectorData.Make(expected, Contents.DataName, lba, 1), .. SectorData.Make(stamp, Contents.DataName, lba, 1)];
        var outcome = await Apply($"swap {expected} for", Contents.Begin(stamp, lba, 1), Cdbs.CompareAndWrite(lba, 1), data);
        if (outcome == Outcome.Good)
        {
            Contents.CheckSwap(lba, expected, start);
        }

        Expect(
            outcome != Outcome.Miscompare || Contents.Possible(lba, start).Exists(possible => possible != expected),
            $"Sector {lba} miscompared, but can hold only stamp {expected}.");
    }

    /// <summary>What is reported as deallocated must read as zeros.</summary>
    public async Op GetLbaStatus(long lba)
    {
        var start = Contents.Tick();
        var (outcome, data) = await Send($"status {lba}", Cdbs.GetLbaStatus(lba), null, Cdbs.LbaStatusBytes);
        Expect(outcome != Outcome.Good || data.Length >= 24, "GET LBA STATUS returned no descriptor.");
        for (var at = 8; outcome == Outcome.Good && at + 16 <= data.Length; at += 16)
        {
            var first = BinaryPrimitives.ReadInt64BigEndian(data.AsSpan(at));
            var sectors = BinaryPrimitives.ReadInt32BigEndian(data.AsSpan(at + 8));
            Expect(at == 8 ? first <= lba && lba < first + sectors : first == lba, $"GET LBA STATUS skips sector {lba}.");
            if ((data[at + 12] & 0x0F) == 1)
            {
                scene.Count("reply: deallocated");
                Contents.CheckStamps(first, new long[sectors], start);
            }

            lba = first + sectors;
        }
    }

    public async Op<Outcome> TestUnitReady() => (await Send("test", Cdbs.TestUnitReady(), null, 0)).Outcome;

    private void Expect(bool holds, string otherwise)
    {
        if (!holds)
        {
            throw new BrokenPromiseException($"{lun.Name} on {path.Name}: {otherwise}");
        }
    }

    private async Op<Outcome> Apply(string verb, Change change, byte[] cdb, byte[] data, bool fua = false)
    {
        var start = scene.World.Now;
        var (outcome, _) = await Send($"{verb} {change.Stamp} at {change.Lba}+{change.EndLba - change.Lba}", cdb, data, 0);
        switch (outcome)
        {
            case Outcome.Good:
                Contents.Acknowledge(change, durable: fua || !lun.Volatile.HeldSince(start));
                break;
            case Outcome.NotRun or Outcome.Miscompare:
                Contents.Cancel(change);
                break;
            case Outcome.Lost:
                path.AtNextLogin(() => Contents.Abandon(change));
                break;
            default:
                Contents.Abandon(change);
                break;
        }

        return outcome;
    }

    private async Op<(Outcome Outcome, byte[] Data)> Send(
        string what, byte[] cdb, byte[]? dataOut, int inBytes, Func<ScsiReply, TimeSpan, Outcome?>? excuse = null)
    {
        var (start, label, answered) = (scene.World.Now, $"{path.Name} {lun.Name} {what}", false);
        scene.Trace(label);
        scene.World.After(Scene.Patience, () => Expect(answered, $"{what}, sent at {start.TotalSeconds:F6}, has hung."));
        lun.Unanswered++;
        var reply = await path.Session!.Execute(lun.Number, cdb, dataOut, inBytes);
        lun.Unanswered--;
        answered = true;
        scene.Trace($"{label}: {reply}");
        var outcome = excuse?.Invoke(reply, start) ?? Judge(reply, start, cdb[0], changes: dataOut is not null);
        Expect(outcome is not null, $"{what} failed for no good reason, with {reply}.");
        Expect(!reply.IsGood || !Cdbs.NeedsMedium(cdb) || !lun.WasClosedSince(start), $"{what} succeeded, though it is closed.");
        scene.Count($"reply: {outcome}");
        return (outcome!.Value, reply.Data);
    }

    /// <summary>Returns null for a reply that nothing excuses.</summary>
    private Outcome? Judge(ScsiReply reply, TimeSpan start, byte opcode, bool changes) => reply switch
    {
        { IsGood: true } => Outcome.Good,
        { Delivery: Delivery.ConnectionLost } => Outcome.Lost,
        { Status: 0x28 } or { SenseKey: 0x6 } => Outcome.NotRun,
        { Delivery: Delivery.Aborted } or { Status: 0x08 or 0x40 } or { SenseKey: 0xB } => Outcome.Interrupted,
        { SenseKey: 0xE, SenseCode: 0x1D00 } when opcode == 0x89 => Outcome.Miscompare,
        { SenseKey: 0x7, SenseCode: 0x2707 } when changes && MayLackSpace(start) => Outcome.NoSpace,
        { SenseKey: 0x7, SenseCode: 0x2700 } when changes && lun.Protected.HeldSince(start) => Outcome.Error,
        { SenseKey: 0x5, SenseCode: 0x2500 } or { SenseKey: 0x2 } when lun.Gone.HeldSince(start) => Outcome.Error,
        { SenseKey: 0x2 or 0x3 or 0x4 } when lun.MayErr(start) => Outcome.Error,
        { SenseKey: 0x2 } when (changes || opcode == 0x91) && lun.Blocked.HeldSince(start) => Outcome.Error,
        { SenseKey: 0x2 } when MayBeClosed(lun, start) => Outcome.Closed,
        { SenseKey: 0x5, SenseCode: 0x2100 } when lun.Shrunk.HeldSince(start) => Outcome.Error,
        _ => null,
    };

    private bool MayBeClosed(LunModel which, TimeSpan start) => which.Closed.HeldSince(start)
        || (!scene.Model.IsAtRest && scene.Model.SnapshotShownBy(which)?.MayFail(scene.Model) == true);

    private bool MayLackSpace(TimeSpan start) =>
        lun.MayBeThin && (lun.Pools.Exists(pool => pool.MayBeFull) || scene.Model.FileSystemFull.HeldSince(start));
}
