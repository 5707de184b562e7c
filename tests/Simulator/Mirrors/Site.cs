using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Mirrors;
using Twinbay.Hal.Sim;
using Twinbay.Simulator.Actors;
using Twinbay.Simulator.Hosts;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.Mirrors;

/// <summary>An array with its own hosts, in a world that may have others.</summary>
internal sealed class Site(Scene scene, string name, Supervisor sps)
{
    private const int UnitAttention = 6;

    private static readonly TimeSpan OutageMax = TimeSpan.FromSeconds(20);

    public Scene Scene => scene;

    public string Name => name;

    public Supervisor Sps => sps;

    public Workload Workload { get; } = new(scene);

    public AimedFaults Aim =>
        field ??= new(scene, sps, MirrorAdministrator.Promote, MirrorAdministrator.FailBack, MirrorAdministrator.Resync);

    public Guid Id { get; private set; }

    public Clock Clock => scene.Model.Clock;

    public bool HasPath => Workload.Paths.Any(path => path.IsUp);

    public bool HasBeenFull =>
        scene.Model.Pools[0].SmallReserve.HeldSince(TimeSpan.Zero) || scene.Model.FileSystemFull.HeldSince(TimeSpan.Zero);

    public bool HasHadOutage => HasBeenFull || scene.Model.Pools[0].Broken.HeldSince(TimeSpan.Zero);

    public async Op Start()
    {
        sps.Run(SpId.A).Detach();
        sps.Run(SpId.B).Detach();
        var state = await sps.AwaitState("both SPs", sps.AreBothOnline);
        Id = state.Config.Id;
        Topology.Learn(scene.Model, state);
        Workload.Paths.ToList().ForEach(path => path.Run().Detach());
    }

    public SimRoute RouteTo(Site other) => scene.World.Wan.Between(scene.Chassis, other.Scene.Chassis);

    public LunModel NewLun(int number) => new(number, scene.Model.Pools[0], Clock);

    /// <summary>The simulator sends no malformed command, so none may be refused as one.</summary>
    public async Op<Answer<bool>> Conclude(AdminCommand command) =>
        await sps.Conclude(command) is var answer && answer.Refusal is { Kind: Refusal.Invalid }
            ? throw new BrokenPromiseException($"{command} got the wrong answer on {name}: {answer}")
            : answer;

    /// <summary>For a time without faults.</summary>
    public async Op Demand(AdminCommand command)
    {
        if (await sps.Execute(command) is { Succeeded: false } answer)
        {
            throw new BrokenPromiseException($"{command} failed on {name}: {answer}");
        }
    }

    /// <summary>Repeats a command until the configuration shows its effect, and returns that configuration.</summary>
    public async Op<ArrayConfig> Ensure(AdminCommand command, Func<ArrayConfig, bool> hasEffect)
    {
        ArrayConfig? config = null;
        await scene.Await($"{command} to take effect on {name}", async () =>
        {
            await Conclude(command);
            return hasEffect(config = (await sps.Inspect()).Config);
        });
        return config!;
    }

    /// <summary>Goes through the pages until the last, or one that fails.</summary>
    public async Op<(Answer<VerifiedPage> Last, List<(string Lun, ChangedRange Range)> Differences)> Verify(
        string mirror, string? peer)
    {
        var (answer, differences) = (new Answer<VerifiedPage>(false), new List<(string, ChangedRange)>());
        for (var query = new VerifyMirror(mirror, peer, 0, 0); query is not null && sps.Up.Count > 0; query = answer.Value?.Next)
        {
            var asked = query;
            answer = await scene.Random.Pick(sps.Up).Call("Verify", firmware => firmware.Ask(new VerifyPage(asked)));
            scene.Trace($"{asked}: {answer}");
            differences.AddRange(answer.Value?.Differences.Select(range => (answer.Value.Lun, range)) ?? []);
        }

        return (answer.Value?.Next is null ? answer : new Answer<VerifiedPage>(false), differences);
    }

    /// <summary>Sends a command that the model does not judge, until it is answered.</summary>
    public async Op<ScsiReply> Send(int number, byte[] cdb, byte[]? data, int inBytes)
    {
        ScsiReply? reply = null;
        await scene.Await("a reply", async () => Workload.Paths.FirstOrDefault(path => path.IsUp) is { } path
            && (reply = await path.Session!.Execute(number, cdb, data, inBytes))
                is { ConnectionLost: false, SenseKey: not UnitAttention });
        return reply!;
    }

    /// <summary>An SP that is down stays so until the job ends. Jobs may wait for each other, so it has a limit.</summary>
    public async Op KeepOff(Func<Op> job)
    {
        sps.HoldsOff = true;
        scene.World.After(OutageMax, () => sps.HoldsOff = false);
        await job();
        sps.HoldsOff = false;
    }

    public async Op AwaitWhole()
    {
        await sps.AwaitState($"both SPs of {name}", sps.AreBothOnline);
        await scene.Await("every path to log in", () => Workload.Paths.All(path => path.IsUp));
    }
}
