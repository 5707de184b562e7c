using Twinbay.Drivers.Raid;
using Twinbay.Firmware;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Cluster;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using Twinbay.Hal.Sim;

namespace Twinbay.Simulator.Actors;

/// <summary>Keeps both SPs powered: it boots each one again some time after it dies, and carries calls to them.</summary>
internal sealed class Supervisor(Scene scene, ArrayPlan plan)
{
    private readonly RunningSp?[] _sps = new RunningSp?[2];
    private readonly int _cachedStripesMax = scene.Random.Pick(2, StripeCache.StripesDefault, StripeCache.StripesDefault);
    private readonly int _smallConfigBytes = scene.Random.Pick(0, ConfigRecord.SmallBytesDefault);
    private ArrayPlan? _newArray = plan;
    private int _barriers;

    /// <summary>Raised before the firmware starts.</summary>
    public event Action<SimBoard>? PoweredOn;

    /// <summary>Raised inside the SP's turn, as it prints an event.</summary>
    public event Action<SimBoard, EventCode>? Reported;

    public SpHosts Hosts => field ??= new SpHosts(scene, this);

    public int PowerOns { get; private set; }

    /// <summary>While set, a dead SP stays off.</summary>
    public bool HoldsOff { get; set; }

    public IReadOnlyList<RunningSp> Alive => [.. _sps.OfType<RunningSp>().Where(sp => !sp.Board.IsDead)];

    public IReadOnlyList<RunningSp> Up => [.. Alive.Where(sp => sp.IsUp)];

    public async Op Run(SpId sp)
    {
        while (true)
        {
            var build = await Hosts.NextBuild(sp);
            await scene.Pause(scene.IsCalm ? 0.1 : scene.Random.Pick(0.001, 0.5, 4, 12));
            if (!HoldsOff)
            {
                await Boot(sp, build);
            }
        }
    }

    /// <summary>Asks either SP, and answers as for a dead one if neither is up.</summary>
    public async Op<Answer<bool>> Execute(AdminCommand command)
    {
        if (Up.Count == 0)
        {
            return new Answer<bool>(false, Refusal: new RefusedException(Refusal.Unavailable, "No SP is up."));
        }

        var sp = scene.Random.Pick(Up);
        scene.Trace($"SP {sp.Board.Sp} < {command}");
        var answer = await sp.Call(command.ToString(), firmware => firmware.Execute(command));
        scene.Trace($"SP {sp.Board.Sp} < {command}: {answer}");
        scene.Count($"command: {(answer.Succeeded ? "done" : answer.Refusal?.Kind.ToString() ?? "SP died")}");
        return answer;
    }

    /// <summary>Returns once the command has ended, even if nobody knows how.</summary>
    public async Op<Answer<bool>> Conclude(AdminCommand command)
    {
        var answer = await Execute(command);

        // Commands run in the order in which they reach the leader. The first barrier may overtake what a dead follower sent, but
        // it ends only after that SP's link has. So once the second is acknowledged, this one has ended one way or the other.
        for (var barrier = 0; barrier < 2 && answer.IsUnknown; barrier++)
        {
            await scene.Await("a command to succeed", async () =>
                (await Execute(new CreateGroup($"barrier{_barriers++}", AdmitsLoopback: false))).Succeeded);
        }

        return answer;
    }

    /// <summary>Repeats a command until it is acknowledged.</summary>
    public Op Insist(AdminCommand command) =>
        scene.Await($"{command} to succeed", async () => (await Execute(command)).Succeeded);

    /// <summary>Waits until an SP describes the array, and the description meets the condition.</summary>
    public async Op<ArrayState> AwaitState(string what, Func<ArrayState, bool> condition)
    {
        ArrayState? state = null;
        await scene.Await(what, async () => (state = await TryInspect()) is not null && condition(state));
        return state!;
    }

    public Op<ArrayState> Inspect() => AwaitState("an SP to answer", _ => true);

    public async Op<ArrayState?> TryInspect() =>
        Up.Count == 0 ? null : (await scene.Random.Pick(Up).Call("Inspect", firmware => firmware.Inspect())).Value;

    public bool AreBothOnline(ArrayState? state) =>
        Up.Count == 2 && state is not null && state.Sps.All(condition => condition == SpCondition.Online);

    public Op AwaitBuffers() =>
        scene.Await("every buffer to be returned", () => Up.Count(sp => sp.Firmware.Buffers.Outstanding == 0) == 2);

    public void KillBoth()
    {
        scene.Chassis.Kill(SpId.A);
        scene.Chassis.Kill(SpId.B);
    }

    public void CutPower()
    {
        scene.Chassis.CutPower();
        scene.Model.PowerCut();
    }

    /// <summary>Returns whether the SP stopped with nothing left in the cache.</summary>
    public async Op<bool> ShutDown(RunningSp sp)
    {
        var start = scene.World.Now;
        sp.HasBooted = false;
        var answer = await sp.Call("Shutdown", firmware => firmware.Shutdown());
        scene.Trace($"SP {sp.Board.Sp} shutdown: {answer}, {answer.Value}");
        sp.Board.Kill();
        if (answer is { Succeeded: true, Value: false } && !scene.Model.Pools.Exists(pool => pool.Broken.HeldSince(start)))
        {
            throw new BrokenPromiseException($"SP {sp.Board.Sp} kept writes in its cache, though no pool has failed.");
        }

        return answer.Value;
    }

    /// <summary>Stops one SP and then the other. If the last empties the cache, neither power nor NVRAM matters.</summary>
    public async Op<bool> RestartArray()
    {
        HoldsOff = true;
        var clean = false;
        while (Up.Count > 0)
        {
            var isLast = Alive.Count == 1;
            clean = await ShutDown(scene.Random.Pick(Up));
            clean &= isLast && Alive.Count == 0;
        }

        if (clean)
        {
            scene.Note("path: clean stop");
            scene.Model.Luns.ForEach(lun => lun.Contents.Flushed(lun.Contents.Tick()));
            CutPower();
            if (scene.Random.Chance(0.5))
            {
                scene.Chassis.WipeNvram(SpId.A);
                scene.Chassis.WipeNvram(SpId.B);
            }
        }

        HoldsOff = false;
        return clean;
    }

    private async Op Boot(SpId id, FirmwareBuild build)
    {
        var board = scene.Chassis.PowerOn(id);
        var death = Completion<Nothing>.Rent();
        var died = death.Op;
        board.Node.Died += () => death.CompleteOn(scene.Loop, default);
        PowerOns++;
        scene.Trace($"SP {id} powers on");
        PoweredOn?.Invoke(board);
        RunningSp? sp = null;
        var settings = new BootSettings(scene.Chassis.Portals, Report)
        {
            CachedStripesMax = _cachedStripesMax,
            SmallConfigBytes = _smallConfigBytes,
            NewArray = _newArray,
            TrespassPolicy = Trespasser.Policy,
            Build = build,
            Host = Hosts.HostOf(() => sp!),
        };
        sp = _sps[(int)id] = new RunningSp(scene, board, settings);
        var answer = await sp.Call("Boot", firmware => firmware.Boot());
        scene.Note($"boot: {(answer.Succeeded ? "done" : answer.Refusal is null ? "SP died" : "refused")}", $"SP {id}, {answer}");
        if (answer.Succeeded)
        {
            (sp.HasBooted, _newArray) = (true, null);
        }
        else
        {
            board.Kill();
        }

        await died;
        scene.Note(board.WasFenced ? "path: SP fenced" : "path: SP down", $"{id}");

        void Report(string line)
        {
            if (!board.IsDead)
            {
                scene.Trace($"SP {id}: {line}");
                if (line.Split("(event ") is [_, .., var code])
                {
                    var raised = Enum.Parse<EventCode>(code.Split(')', ',')[0]);
                    scene.Count($"event: {raised}");
                    Reported?.Invoke(board, raised);
                }
            }
        }
    }
}
