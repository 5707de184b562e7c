using Twinbay.Drivers.FrontEnd.Scsi;
using Twinbay.Firmware;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Hal.Sim;
using Twinbay.Simulator.Hosts;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.Actors;

/// <summary>Two nodes of a cluster, each with a path to each SP, that reserve a LUN of their own and fence each other.</summary>
internal sealed class HostCluster
{
    public const string LunName = "quorum";

    private const int Sectors = 128;

    private static readonly ReservationType[] Types = Enum.GetValues<ReservationType>()[1..];

    private readonly Scene _scene;
    private readonly Supervisor _sps;
    private readonly ReservationModel _model = new();
    private readonly ClusterClient[] _clients;
    private readonly bool _takesPart;

    public HostCluster(Scene scene, Supervisor sps)
    {
        (_scene, _sps, _takesPart) = (scene, sps, scene.Random.Chance(0.5));
        _clients = [.. Enumerable.Range(0, 4).Select(i => new ClusterClient(scene, _model, 8 + (i / 2), (SpId)(i % 2)))];
        sps.PoweredOn += board => board.Node.Died += () =>
        {
            if (sps.Up.Count == 0)
            {
                _model.Outage(certain: sps.Alive.Count == 0);
            }
        };
    }

    private SimRandom Random => _scene.Random;

    /// <summary>Adds the cluster's LUN to a new array's plan.</summary>
    public static ArrayPlan AddLun(Scene scene, ArrayPlan plan)
    {
        var pool = scene.Random.Pick<PoolModel>(scene.Model.Pools);
        pool.PromisedBytes += 4 << 20;
        return plan with
        {
            Commands =
            [
                .. plan.Commands,
                new CreateLun(LunName, Sectors * SectorData.Bytes, pool.Name, Thick: true, SpId.A, SyncPolicy.Always),
                new ExportLun(LunName, Administrator.Group, ClusterClient.Lun),
            ],
        };
    }

    public async Op Run()
    {
        var table = new ActionTable(_scene, "cluster",
        [
            Step("register", 3, client => Register(client, Random.Chance(0.2) ? 0 : NewKey())),
            Step("reserve", 2, client => Ask(client, ReservationAction.Reserve, Random.Pick<ReservationType>(Types))),
            Step("release", 1, client => Ask(client, ReservationAction.Release, _model.Likely.Type)),
            Step("preempt and abort", 4, Fence),
            Step("RESERVE", 1, ReserveWholeUnit),
            Step("clear by command", 1, _ => Clear()),
            Step("trespass", 1, async _ => await _sps.Execute(new TrespassLun(LunName))),
        ]);
        if (_takesPart)
        {
            Array.ForEach(_clients, client => client.Path.Run().Detach());
            await table.Run(pauseSecondsMax: 1);
        }
    }

    /// <summary>With the faults healed, the reservations must still be right. Then the cluster leaves.</summary>
    public async Op Finish()
    {
        await (_takesPart ? _clients[0].Check() : Op.Done);
        Array.ForEach(_clients, client => client.Path.Stop());
        await _scene.Await("the cluster's LUN to be deleted", async () =>
            await _sps.Execute(new DeleteLun(LunName)) is { Succeeded: true } or { Refusal.Kind: Refusal.NotFound });
    }

    private static void Expect(bool holds, string otherwise) => _ = holds ? 0 : throw new BrokenPromiseException(otherwise);

    private ulong NewKey() => (ulong)_scene.Model.NewStamp();

    private ClusterClient RivalOf(ClusterClient client) =>
        Random.Pick<ClusterClient>(Array.FindAll(_clients, each => each.Name.Initiator != client.Name.Initiator));

    private Row Step(string name, int weight, Func<ClusterClient, Op> act) => new(name, weight, async () =>
    {
        var client = Random.Pick<ClusterClient>(_clients);
        await client.Check();
        await act(client);
    });

    private async Op Register(ClusterClient client, ulong key) => await client.Request(
        new ReservationRequest(ReservationAction.RegisterAndIgnore, client.Name, 0, key)
        {
            Persists = Random.Chance(0.6),
            AllPorts = Random.Chance(0.3),
        });

    private async Op Ask(ClusterClient client, ReservationAction action, ReservationType type) =>
        await client.Request(new ReservationRequest(action, client.Name, _model.Likely.KeyOf(client.Name), 0, type));

    private async Op Clear()
    {
        await _sps.Insist(new ClearReservations(LunName));
        _model.Cleared();
    }

    /// <summary>The victim is preempted amid its writes. What the winner then writes must stay.</summary>
    private async Op Fence(ClusterClient winner)
    {
        var (victim, winnerKey, victimKey) = (RivalOf(winner), NewKey(), NewKey());
        await Register(winner, winnerKey);
        await Register(victim, victimKey);
        await Ask(victim, ReservationAction.Reserve, ReservationType.WriteExclusiveRegistrantsOnly);
        await winner.Check();
        await victim.AwaitLogin();
        var (session, outages, writing) = (victim.Path.Session!, _model.Outages, true);
        var writers = Ops.All([.. Enumerable.Range(0, Random.Between(1, 4)).Select(_ => KeepWriting())]);
        var preempted = await winner.Request(new ReservationRequest(
            ReservationAction.PreemptAndAbort, winner.Name, winnerKey, victimKey, Random.Pick<ReservationType>(Types)));
        if (preempted && _model.Refuses(victim.Name) && _model.Admits(winner.Name))
        {
            var data = NewData(Sectors);
            var wrote = await winner.Send(Cdbs.Write(0, Sectors, fua: true), data);
            await _scene.Pause(Random.Pick(0.01, 1));
            var late = await victim.Send(Cdbs.Write(0, 1, fua: false), NewData(1));
            var read = await winner.Send(Cdbs.Read(0, Sectors), inBytes: data.Length);
            if (outages == _model.Outages && wrote.IsGood && read.IsGood)
            {
                _scene.Count("path: a fence held");
                Expect(!late.IsGood && read.Data.SequenceEqual(data), $"{victim.Path.Name} wrote after it was fenced.");
            }
        }

        // Preempted commands get no status, so their host must abort them too.
        writing = false;
        await session.Manage(TaskFunction.AbortTaskSet, ClusterClient.Lun);
        await writers;
        await victim.AwaitLogin();

        async Op KeepWriting()
        {
            for (var left = 12; left > 0 && writing && session.IsConnected; left--)
            {
                var sectors = Random.Pick(1, 8, Sectors);
                await session.Execute(ClusterClient.Lun, Cdbs.Write(0, sectors, fua: false), NewData(sectors));
            }
        }
    }

    private byte[] NewData(int sectors) => SectorData.Make(_scene.Model.NewStamp(), ClusterClient.Lun, 0, sectors);

    /// <summary>A RESERVE holds for as long as its session, whatever happens to the other SP, and no longer.</summary>
    private async Op ReserveWholeUnit(ClusterClient holder)
    {
        var rival = RivalOf(holder);
        await Clear();
        var reserved = await holder.Send([0x16, 0, 0, 0, 0, 0]);
        var session = holder.Path.Session!;
        Expect(reserved.Status != ClusterClient.Conflict, "RESERVE conflicted on a LUN that was free.");
        await _scene.Pause(Random.Pick(0.1, 4));
        var probe = await rival.Send(new byte[6]);
        if (reserved.IsGood && !probe.ConnectionLost && await session.Ping())
        {
            _scene.Count("path: a RESERVE held");
            Expect(probe.Status == ClusterClient.Conflict, $"{rival.Path.Name} passed {holder.Path.Name}'s RESERVE: {probe}.");
        }

        if (!_scene.IsCalm && Random.Chance(0.3))
        {
            _scene.Note("path: the SP of a RESERVE was killed");
            _scene.Chassis.Kill(holder.Name.Port);
            await session.Ping();
        }

        // After a lost session the holder does nothing, since its next session could end the RESERVE for the array.
        if (session.IsConnected && (Random.Chance(0.5) || !(await holder.Send([0x17, 0, 0, 0, 0, 0])).IsGood))
        {
            holder.Path.Session!.Close();
        }

        await holder.AwaitLogin();
        await _scene.Await("RESERVE to end", async () =>
            await rival.Send(new byte[6]) is { ConnectionLost: false, Status: not ClusterClient.Conflict });
    }
}
