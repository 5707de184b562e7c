using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Hal.Sim;
using Twinbay.Simulator.Hosts;
using Twinbay.Simulator.Mirrors;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.SanCopies;

/// <summary>
/// Runs one SAN copy again and again, and meddles with it. Whenever a run is complete, the destination must durably hold the
/// source's image of the command that started it.
/// </summary>
internal sealed class SanCopyOperator(CopySide home, CopySide far, CreateSanCopy create)
{
    private readonly Scene _scene = home.Site.Scene;
    private readonly bool _pushes = create.Direction == SanCopyDirection.Push;

    /// <summary>What the latest run owes. Null once that is checked, or the copy is deleted.</summary>
    private Image? _owed;

    /// <summary>Hosts have written to the destination of a push, which its base knows nothing of.</summary>
    private bool _needsFullRun;

    private SimRandom Random => _scene.Random;

    private CopySide Source => _pushes ? home : far;

    private CopySide Destination => _pushes ? far : home;

    /// <summary>Mostly so little that a run spans a checkpoint.</summary>
    private long AnyBandwidth => Random.Pick(0, 128 << 10, 256 << 10, 1 << 20);

    public async Op Run()
    {
        var table = new ActionTable(_scene, "SAN copy",
        [
            new("wait", 12, () => _scene.Pause(3)),
            new("pause", 2, () => Give(home, new PauseSanCopy(create.Name))),
            new("set the bandwidth", 1, () => Give(home, new SetSanCopy(create.Name, AnyBandwidth))),
            new("trespass", 2, () => Give(Random.Pick(home, far), new TrespassLun(create.Lun))),
            new("kill an SP", 2, () => Strike(site => site.Scene.Chassis.Kill(Random.Pick(SpId.A, SpId.B)))),
            new("power cut", 2, () => Strike(site => site.Sps.CutPower())),
            new("lose the target", 1, LoseTarget),
            new("delete", 1, Delete),
            new("use the destination of a pull", 2, UseDestination, () => !_pushes),
        ]);
        while (!_scene.IsCalm)
        {
            await Step(table.ActOnce);
            await _scene.Pause(0.3);
        }
    }

    /// <summary>With the faults healed, the run under way must end, and so must one more.</summary>
    public async Op Finish()
    {
        await home.Site.AwaitWhole();
        await far.Site.AwaitWhole();
        for (var runs = 0; runs < 2; runs++)
        {
            await _scene.Await($"{create.Name} to be complete", () => Step(() => Op.Done));
        }

        await Delete();
    }

    private async Op<SanCopyConfig?> Look() =>
        (await home.Site.Sps.Inspect()).Config.SanCopies.Find(each => each.Name == create.Name);

    /// <summary>Returns whether it found a run complete.</summary>
    private async Op<bool> Step(Func<Op> whileRunning)
    {
        var session = await Look();
        var state = _owed is null ? (SanCopyState?)null
            : session?.Run.State ?? throw new BrokenPromiseException($"{create.Name} has gone.");

        // A snapshot that has failed for space cannot be resumed from.
        var startsAnew = _scene.IsCalm ? home.Site.HasBeenFull : Random.Chance(0.3);
        await (state switch
        {
            SanCopyState.Complete => Check(session!),
            SanCopyState.Running => whileRunning(),
            not null when !startsAnew => Give(home, new ResumeSanCopy(create.Name)),
            _ => Start(session),
        });
        return state == SanCopyState.Complete;
    }

    private async Op Start(SanCopyConfig? before)
    {
        await Destination.StopHosts();
        await (_pushes ? Op.Done : Source.StopHosts());
        var instant = new Instant(home.Site.Clock, $"{create.Name} at {_scene.World.Now.TotalSeconds:F6} s");
        var image = instant.Take(Source.Lun.Contents);
        Source.Site.Workload.Burst();
        var answer = await home.Site.Sps.Execute(before is null
            ? create with { BytesPerSecond = AnyBandwidth }
            : new StartSanCopy(create.Name, _needsFullRun || Random.Chance(0.1)));
        if (answer.IsUnknown)
        {
            // It waits for the target outside the turn for commands, so no later command shows that it has ended.
            home.Site.Sps.KillBoth();
        }

        instant.Close();
        var hasStarted = (await Look())?.Run.Attempt != before?.Run.Attempt;
        if (!answer.IsUnknown && hasStarted != answer.Succeeded)
        {
            throw new BrokenPromiseException($"{create.Name} has {(hasStarted ? "" : "not ")}started, after: {answer}");
        }

        _scene.CountPath(hasStarted && _owed is not null, "a SAN copy was started over an unfinished run");
        (_owed, _needsFullRun) = hasStarted ? (image, false) : (_owed, _needsFullRun);
    }

    private async Op Check(SanCopyConfig session)
    {
        // The destination's cache would soon flush by itself.
        if (!_scene.IsCalm && Random.Chance(0.3))
        {
            Destination.Site.Sps.CutPower();
        }

        var arrival = new Instant(home.Site.Clock, $"the end of {create.Name}");
        arrival.Give(Destination.Lun.Contents, _owed!);
        arrival.Close();
        arrival.Decide(came: true);
        _owed = null;
        await MirrorOrders.ReadAll(Destination.Site, Destination.Lun);
        _scene.CountPath(_pushes, "a push was verified");
        _scene.CountPath(!_pushes, "a pull was verified");
        _scene.CountPath(session.BaseId is not null, "a push kept its base");
        await Source.LetHostsWrite();
        _needsFullRun = _pushes && Random.Chance(0.1);
        await (_needsFullRun || !_pushes ? Destination.LetHostsWrite() : Op.Done);
    }

    private static async Op Give(CopySide side, AdminCommand command) => await side.Site.Conclude(command);

    private Op Strike(Action<Site> fault)
    {
        fault(Random.Pick(home, far).Site);
        return _scene.Pause(1);
    }

    /// <summary>For longer than a run goes on trying.</summary>
    private async Op LoseTarget()
    {
        var addresses = _scene.World.Wan.Addresses;
        var address = _scene.World.Wan.FrontEnds.Single();
        if (addresses.Remove(address, out var target))
        {
            home.Site.RouteTo(far.Site).Reset();
            await _scene.Sleep(35);
            addresses[address] = target with { Sp = Random.Pick(SpId.A, SpId.B) };
        }
    }

    private async Op Delete()
    {
        await home.Site.Ensure(
            new DeleteSanCopy(create.Name), config => !config.SanCopies.Exists(each => each.Name == create.Name));
        _owed = null;
    }

    private async Op UseDestination()
    {
        var reply = await home.Site.Send(home.Lun.Number, Cdbs.Read(0, 1), null, SectorData.Bytes);
        if (reply.IsGood && await Look() is { Run.State: not SanCopyState.Complete })
        {
            throw new BrokenPromiseException($"A host read {create.Lun} before {create.Name} was complete.");
        }
    }
}
