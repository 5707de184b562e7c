using Twinbay.Hal.Sim;

namespace Twinbay.Simulator.Actors;

/// <summary>What befalls the SPs, the interconnect and the power. One fault need not be over before the next.</summary>
internal sealed class SpFaults(Scene scene, Supervisor sps, Workload workload)
{
    private readonly double _bootHazard = scene.Random.Pick(0, 0, 0.15, 0.4);

    private SimRandom Random => scene.Random;

    public Op Run() => new ActionTable(scene, "SP fault",
    [
        new("kill one", 6, () => Strike(board => board.Kill())),
        new("kill both", 3, () => Strike(_ => sps.KillBoth())),
        new("power cut", 6, () => Strike(_ => sps.CutPower())),
        new("kill, then power cut", 2, KillThenCutPower),
        new("freeze", 2, () => Freeze(starves: false)),
        new("starve", 1, () => Freeze(starves: true)),
        new("freeze inside a write", 2, FreezeInsideWrite),
        new("cut the interconnect", 2, CutInterconnect),
        new("lose an SP with its NVRAM", 2, LoseNvram, () => sps.Up.Count == 2),
        new("damage one NVRAM in an outage", 2, DamageNvram, () => sps.Up.Count == 2 && !scene.Chassis.IsApart),
        new("shut one down", 2, async () => await sps.ShutDown(Random.Pick(sps.Up)), () => sps.Up.Count > 0),
        new("shut both down", 1, async () => await sps.RestartArray(), () => sps.Up.Count > 0),
        .. scene.Chassis.IsApart ? new HostFaults(scene, sps, workload, fault => Strike(fault)).Rows : [],
    ]).Run(pauseSecondsMax: 10);

    /// <summary>Sometimes stops a board early in its life, in the middle of recovery or of building the array.</summary>
    public void EndangerBoot(SimBoard board)
    {
        if (!scene.IsCalm && Random.Chance(_bootHazard))
        {
            var cutsPower = Random.Chance(0.5);
            board.AtWrite(Random.Between(1, Random.Pick(8, 60)), () =>
            {
                scene.Note($"SP fault: {(cutsPower ? "power cut" : "kill")} soon after power-on", $"{board.Sp}");
                (cutsPower ? sps.CutPower : (Action)board.Kill)();
            });
        }
    }

    /// <summary>Applies a fault to a busy SP: between its turns, or inside one of its next writes.</summary>
    private async Op Strike(Action<SimBoard> fault, bool onlyInsideWrite = false)
    {
        if (sps.Alive.Count == 0)
        {
            return;
        }

        var (board, struck) = (Random.Pick(sps.Alive).Board, false);
        workload.Burst();
        if (onlyInsideWrite || Random.Chance(0.7))
        {
            board.AtWrite(Random.Between(1, Random.Pick(4, 40)), () =>
            {
                struck = true;
                scene.Note("path: fault inside a write", $"of SP {board.Sp}");
                fault(board);
            }, Random.Pick(SimWrite.Nvram, SimWrite.Drive, SimWrite.Any));
            for (var waits = 0; waits < 40 && !struck; waits++)
            {
                await scene.Sleep(0.05);
            }

            board.ClearTrap();
        }

        if (!struck && !onlyInsideWrite)
        {
            await scene.Pause(0.005);
            scene.Trace($"the fault strikes SP {board.Sp}");
            fault(board);
        }
    }

    private async Op KillThenCutPower()
    {
        await Strike(board => board.Kill());
        await scene.Pause(Random.Pick(0.01, 3));
        await Strike(_ => sps.CutPower());
    }

    private async Op Freeze(bool starves)
    {
        SimBoard? frozen = null;
        await Strike(board =>
        {
            (frozen, board.IsStarved) = (board, starves);
            board.Freeze();
        });
        await scene.Pause(Random.Pick(1, 10));
        scene.Trace("thaw");
        frozen?.Thaw();
        frozen?.IsStarved = false;
    }

    // The peer may fence it between a check and the write that the check allowed.
    private async Op FreezeInsideWrite()
    {
        var seconds = Random.Pick(0.001, 0.5, 2, 4);
        await Strike(board => scene.World.Suspend(board.Node, TimeSpan.FromSeconds(seconds)), onlyInsideWrite: true);
        await scene.Sleep(seconds);
    }

    private async Op CutInterconnect()
    {
        await Strike(_ => scene.Chassis.Interconnect.IsCut = true);
        await scene.Pause(Random.Pick(0.01, 1, 10));
        scene.Trace("the interconnect is mended");
        scene.Chassis.Interconnect.IsCut = false;
    }

    private Op LoseNvram() => StrikeWhilePaired(board =>
    {
        scene.Note("path: NVRAM lost", $"{board.Sp}");
        Random.Pick<Action<SpId>>(scene.Chassis.RemoveNvram, scene.Chassis.WipeNvram)(board.Sp);
    });

    /// <summary>It lasts until the pair is whole again, since until then the other NVRAM must stay in reach.</summary>
    private async Op DamageNvram()
    {
        await StrikeWhilePaired(board =>
        {
            scene.Note("path: NVRAM damaged", $"{board.Sp}");
            sps.KillBoth();
            LiveDamage.Scatter(scene, board.Sp);
        });
        await sps.AwaitState("both SPs", sps.AreBothOnline);
    }

    /// <summary>The other copy is good only if the pair has been whole for longer than it takes to notice a loss.</summary>
    private async Op StrikeWhilePaired(Action<SimBoard> fault)
    {
        var powerOns = sps.PowerOns;
        await scene.Sleep(3);
        if (!sps.AreBothOnline(await sps.TryInspect()))
        {
            return;
        }

        await Strike(board =>
        {
            if (sps.Up.Count == 2 && sps.PowerOns == powerOns)
            {
                fault(board);
            }
        });
    }
}
