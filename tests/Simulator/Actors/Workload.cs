using Twinbay.Drivers.FrontEnd.Scsi;
using Twinbay.Hal.Sim;
using Twinbay.Simulator.Hosts;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.Actors;

/// <summary>
/// The hosts. They work in bursts, since a run must span many virtual seconds with few commands, and faults ask for a burst
/// so as to strike a busy array.
/// </summary>
internal sealed class Workload
{
    private const int SectorsPerBlock = 8;
    private const int WriteSameSectorsMax = 32768;

    private readonly Scene _scene;
    private readonly ActionTable _table;
    private readonly int _depthMax;
    private readonly double _largeChance;
    private readonly double _alignedChance;
    private int _budget;
    private int _workers;

    public Workload(Scene scene)
    {
        _scene = scene;
        _depthMax = Random.Pick(1, 4, 8, 32);
        (_largeChance, _alignedChance) = (Random.Pick(0, 0.03, 0.15), Random.Pick(0.2, 0.7, 1));
        Paths = [.. Enumerable.Range(0, Random.Between(1, 2) * 2).Select(i => new HostPath(scene, i / 2, (SpId)(i % 2)))];
        _table = new ActionTable(scene, "host",
        [
            Command("read", 30, async (client, lba, sectors) => await client.Read(lba, sectors)),
            Command("write", 30, async (client, lba, sectors) => await client.Write(NewStamp(), lba, sectors, fua: false)),
            Command("write with FUA", 8, async (client, lba, sectors) => await client.Write(NewStamp(), lba, sectors, fua: true)),
            Command("write zeros", 3, async (client, lba, sectors) => await client.Write(SectorData.Zeros, lba, sectors, false)),
            Command("SYNCHRONIZE CACHE", 5, (client, _, _) => client.Flush()),
            Command("UNMAP", 4, Unmap),
            Command("WRITE SAME", 3, WriteSame),
            Command("COMPARE AND WRITE", 5, (client, lba, _) => client.CompareAndWrite(Random.Chance(0.7) ? 0 : lba)),
            Command("GET LBA STATUS", 2, (client, lba, _) => client.GetLbaStatus(lba)),
            Command("TEST UNIT READY", 1, async (client, _, _) => await client.TestUnitReady()),
            Command("EXTENDED COPY", 6, Copy) with { When = () => scene.Model.CopySource is null },
            Command("EXTENDED COPY onto itself", 1, (client, lba, _) => Shift(client.Lun, lba)) with
            {
                When = () => scene.Model.CopySource is null,
            },
            Command("move a block", 1, (client, lba, _) => Move(client.Lun, lba & -SectorsPerBlock)),
            new("ABORT TASK SET", 1, AbortTaskSet),
        ]);
    }

    public IReadOnlyList<HostPath> Paths { get; }

    public LunModel? Focus { get; set; }

    public bool IsIdle => _workers == 0;

    private SimRandom Random => _scene.Random;

    private bool CanWork => Paths.Any(path => path.IsUp) && _scene.Model.Luns.Exists(lun => lun.IsExported);

    public async Op Run()
    {
        for (; !_scene.IsCalm; await _scene.Pause(2))
        {
            Burst();
        }
    }

    public void Burst()
    {
        _budget = Random.Between(1, 24);
        for (var more = Math.Min(_budget, _depthMax - _workers); more > 0; more--)
        {
            Work().Detach();
        }
    }

    public LunClient ClientOf(LunModel lun) => new(_scene, PickPath(), lun);

    /// <summary>
    /// Writes to the LUNs in turn, each write only once the last is acknowledged, as a database does. Any image of one instant
    /// must hold a prefix of them.
    /// </summary>
    public async Op WriteChain(IReadOnlyList<LunModel> luns, int linksMax, Func<bool> goesOn, double pauseSecondsMax = 0)
    {
        _workers++;
        var open = luns.Where(lun => lun.IsExported).Select(lun => (Lun: lun, Lba: Random.Below(lun.Sectors))).ToList();
        for (var link = 0; link < linksMax && open.Count > 0 && goesOn() && CanWork; link++)
        {
            var (lun, lba) = open[link % open.Count];
            var owners = Paths[(int)lun.Facts!.Owner];
            var client = new LunClient(_scene, owners.IsUp ? owners : PickPath(), lun);
            await client.Write(NewStamp(), (lba + link) % lun.Sectors, 1, fua: false);
            await (pauseSecondsMax > 0 ? _scene.Pause(pauseSecondsMax) : Op.Done);
        }

        _workers--;
    }

    /// <summary>Writes here and there, one write after another.</summary>
    public async Op Scatter(IReadOnlyList<LunModel> luns, int writes)
    {
        _workers++;
        for (; writes > 0 && CanWork && Random.Pick(luns) is { IsExported: true } lun; writes--)
        {
            var sectors = (int)Math.Min(lun.Sectors, Random.Pick(1, 8, 200));
            await ClientOf(lun).Write(NewStamp(), Random.Below(lun.Sectors - sectors + 1), sectors, fua: Random.Chance(0.4));
        }

        _workers--;
    }

    /// <summary>Returns whether one small write was acknowledged.</summary>
    public async Op<bool> TryWrite(LunModel lun) =>
        CanUse(lun) && await ClientOf(lun).Write(NewStamp(), Random.Below(lun.Sectors), 1, fua: false) == Outcome.Good;

    /// <summary>Reads where hosts last wrote to the LUN or its relatives.</summary>
    public async Op ReadRecent(LunModel lun, int changes)
    {
        _workers++;
        foreach (var change in lun.Contents.Changes.TakeLast(changes).ToList())
        {
            if (CanUse(lun) && Math.Min(change.EndLba, lun.Sectors) - change.Lba is > 0 and var sectors)
            {
                await ClientOf(lun).Read(change.Lba, (int)Math.Min(sectors, 256));
            }
        }

        _workers--;
    }

    private async Op Work()
    {
        _workers++;
        while (_budget-- > 0 && CanWork && !_scene.IsCalm)
        {
            await _table.ActOnce();
        }

        _workers--;
    }

    private long NewStamp() => _scene.Model.NewStamp();

    private HostPath PickPath() => Random.Pick<HostPath>([.. Paths.Where(path => path.IsUp)]);

    /// <summary>Seldom one that is closed, and often a relative of the LUN that the administrator last dealt with.</summary>
    private LunModel PickLun()
    {
        var exported = _scene.Model.Luns.FindAll(lun => lun.IsExported);
        var (anyState, anyFamily) = (Random.Chance(0.2), Random.Chance(0.5));
        var liked = exported.FindAll(
            lun => (anyState || lun.Facts is { IsClosed: false }) && (anyFamily || lun.Root == Focus?.Root));
        return Random.Pick<LunModel>(liked.Count > 0 ? liked : exported);
    }

    private Row Command(string name, int weight, Func<LunClient, long, int, Op> send) => new(name, weight, () =>
    {
        var lun = PickLun();
        var (lba, sectors) = PickRange(lun);
        return send(ClientOf(lun), lba, sectors);
    });

    /// <summary>Most ranges lie by an earlier change or the LUN's ends, so that commands meet.</summary>
    private (long Lba, int Sectors) PickRange(LunModel lun)
    {
        var sectors = Random.Between(1, Random.Chance(_largeChance) ? 3000 : Random.Pick(1, 8, 16, 64, 256));
        var lba = Random.Below(10) switch
        {
            < 5 when lun.Contents.Changes.TakeLast(Random.Pick(1, 4, 64)).FirstOrDefault() is { } near =>
                Random.Pick(near.Lba, near.EndLba, near.Lba - Random.Below(64)),
            5 => Random.Pick(0, lun.Sectors),
            _ => Random.Below(lun.Sectors),
        };
        if (Random.Chance(_alignedChance))
        {
            (lba, sectors) = (lba & -SectorsPerBlock, (sectors + SectorsPerBlock - 1) & -SectorsPerBlock);
        }

        sectors = (int)Math.Min(sectors, lun.Sectors);
        return (Math.Clamp(lba, 0, lun.Sectors - sectors), sectors);
    }

    private async Op Unmap(LunClient client, long lba, int sectors)
    {
        // Only a long range can free a slice.
        lba = Random.Chance(0.1) ? 0 : lba;
        sectors = Random.Chance(0.3) ? Random.Between(1, (int)Math.Min(WriteSameSectorsMax, client.Lun.Sectors - lba)) : sectors;
        await (client.Lun.MayUnmap
            ? Unmapping(client, client.Unmap(lba, sectors))
            : client.WriteSame(SectorData.Zeros, lba, sectors, unmap: false));
    }

    private async Op WriteSame(LunClient client, long lba, int sectors)
    {
        var unmap = client.Lun.MayUnmap && Random.Chance(0.3);
        var command = client.WriteSame(unmap ? SectorData.Zeros : NewStamp(), lba, sectors, unmap);
        await (unmap ? Unmapping(client, command) : command);
    }

    private static async Op<Outcome> Unmapping(LunClient client, Op<Outcome> command)
    {
        client.Lun.Unmapping++;
        var outcome = await command;
        client.Lun.Unmapping--;
        return outcome;
    }

    private Op Copy(LunClient client, long lba, int sectors)
    {
        var source = Random.Chance(0.3) ? client.Lun : PickLun();
        if (source.IsBeingReplaced)
        {
            return Op.Done;
        }

        var near = source == client.Lun && Random.Chance(0.5) ? lba + Random.Between(0, 128) - 64 : PickRange(source).Lba;
        sectors = (int)Math.Min(sectors, source.Sectors);
        return client.CopyFrom(source, Math.Clamp(near, 0, source.Sectors - sectors), lba, sectors);
    }

    /// <summary>Moves fresh data a little, across a border between the pieces in which the array copies.</summary>
    private async Op Shift(LunModel lun, long near)
    {
        const int PieceSectors = IBlockDevice.TransferBytesMax / SectorData.Bytes, Reach = 16;
        var first = Math.Max(PieceSectors, near & -PieceSectors) - (2 * Reach);
        if (first + (4 * Reach) > lun.Sectors)
        {
            return;
        }

        await ClientOf(lun).Write(NewStamp(), first, 4 * Reach, fua: false);
        if (CanCopyWithin(lun, first + (4 * Reach)))
        {
            await ClientOf(lun).CopyFrom(lun, first + Random.Between(0, 2 * Reach), first + Reach, 2 * Reach);
            await ReadRecent(lun, 1);
        }
    }

    /// <summary>In a deduplicated LUN, a stored block loses its only user and gains another in one pass.</summary>
    private async Op Move(LunModel lun, long from)
    {
        var to = from + SectorsPerBlock;
        if (to + SectorsPerBlock > lun.Sectors)
        {
            return;
        }

        await ClientOf(lun).Write(NewStamp(), from, SectorsPerBlock, fua: false);
        await _scene.Pause(3);
        await (CanCopyWithin(lun, to + SectorsPerBlock) ? ClientOf(lun).CopyFrom(lun, from, to, SectorsPerBlock) : Op.Done);
        if (CanUse(lun) && to <= lun.Sectors)
        {
            await ClientOf(lun).Write(NewStamp(), from, SectorsPerBlock, fua: false);
        }
    }

    private bool CanCopyWithin(LunModel lun, long end) =>
        CanUse(lun) && _scene.Model.CopySource is null && !lun.IsBeingReplaced && end <= lun.Sectors;

    private bool CanUse(LunModel lun) => CanWork && lun.IsExported;

    private async Op AbortTaskSet() => await PickPath().Session!.Manage(TaskFunction.AbortTaskSet, PickLun().Number);
}
