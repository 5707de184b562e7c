using Twinbay.Firmware;
using Twinbay.Firmware.Access;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Management;
using Twinbay.Hal;
using Twinbay.Hal.Linux;

namespace Twinbay.Loader.Boot;

/// <summary>
/// Runs one SP's firmware on its board, through any number of power cycles, and carries management's calls to it.
/// Management may call at any time; the methods that switch the power are called one at a time.
/// </summary>
internal sealed class SpSupervisor(
    Chassis chassis, SpId sp, TcpPort port, Func<IBoard, BootSettings, IStorageProcessor> loadFirmware) : ISpGateway
{
    private volatile Running? _running;

    public TcpPort? ReplicationPort { get; init; }

    /// <summary>Runs on management's threads.</summary>
    public Func<RelayedCall, Task<RelayedReply>>? ServeRelayed { get; set; }

    public SpId Sp => sp;

    public bool IsServing => _running is { Board.IsHalting: false };

    /// <summary>Finishes when the SP that <see cref="Start"/> booted has gone off, for whatever cause.</summary>
    public Task<Halt> Halted => _running!.Board.Halted;

    /// <summary>Powers the SP on and boots it. If that fails or is cancelled, the SP is off again.</summary>
    public async Task Start(BootSettings settings, CancellationToken cancel)
    {
        cancel.ThrowIfCancellationRequested();
        var board = chassis.PowerOn(sp, port, ReplicationPort);
        try
        {
            _running = new Running(board, await board.Invoke(() => Boot(board, settings)).WaitAsync(cancel));
        }
        catch
        {
            var halt = await PowerOff(board);
            if (halt.Error is { } bug)
            {
                settings.Report($"SP {sp} {halt}: {bug}");
            }

            throw;
        }
    }

    /// <summary>Empties the cache and switches the SP off. Returns false if writes remain in NVRAM.</summary>
    public async Task<bool> Stop()
    {
        var (board, firmware) = _running!;
        try
        {
            return await board.Invoke(firmware.Shutdown);
        }
        finally
        {
            await PowerOff(board);
        }
    }

    public Task CutPower() => PowerOff(_running!.Board);

    public async Task Execute(AdminCommand command)
    {
        var (board, firmware) = Reach();
        try
        {
            await board.Invoke(() => firmware.Execute(command));
        }
        catch (HardwareException halted)
        {
            throw new RefusedException(
                Refusal.Interrupted,
                $"{halted.Message} The command took either full effect or none. " +
                "Look with `list` or `show` before you repeat it.");
        }
    }

    public Task<ArrayState> Inspect() => Read(firmware => firmware.Inspect());

    public Task<List<ArrayEvent>> ReadEvents(EventQuery query) => Read(firmware => firmware.ReadEvents(query));

    public Task<TReply> Ask<TReply>(LeaderRequest<TReply> query) => Read(firmware => firmware.Ask(query), query.IsRepeatable);

    private async Task<T> Read<T>(Func<IStorageProcessor, Op<T>> read, bool isRepeatable = true)
    {
        var (board, firmware) = Reach();
        try
        {
            return await board.Invoke(() => read(firmware));
        }
        catch (HardwareException halted)
        {
            throw isRepeatable
                ? new RefusedException(Refusal.Unavailable, $"{halted.Message} Ask its peer, or try again.")
                : new RefusedException(Refusal.Interrupted, $"{halted.Message} Look at the result before you repeat it.");
        }
    }

    /// <summary>Called on the loop, and finishes there.</summary>
    private async Op<RelayedReply> Relay(LinuxBoard board, RelayedCall call)
    {
        var completion = Completion<Task<RelayedReply>>.Rent();
        var finished = completion.Op;
        _ = Task.Run(() => ServeRelayed!(call)).ContinueWith(
            served => board.Invoke(() =>
            {
                completion.CompleteOn(board.Loop, served);
                return Op.Done;
            }),
            TaskScheduler.Default);
        var outcome = await finished;
        return outcome.IsCompletedSuccessfully ? outcome.Result : throw outcome.Exception?.InnerException as RefusedException
            ?? new RefusedException(
                Refusal.Interrupted, "Its management server failed. Look at the result before you repeat it.");
    }

    private static Task<Halt> PowerOff(LinuxBoard board)
    {
        board.PowerOff();
        return board.Halted;
    }

    private async Op<IStorageProcessor> Boot(LinuxBoard board, BootSettings settings)
    {
        var firmware = loadFirmware(board, settings with { Management = call => Relay(board, call) });
        await firmware.Boot();

        // On the loop, so that no host's write is acknowledged in a chassis that a failed boot would still discard.
        if (chassis.IsNew)
        {
            chassis.MarkBuilt();
        }

        return firmware;
    }

    private Running Reach() => _running is { Board.IsHalting: false } running
        ? running
        : throw new RefusedException(
            Refusal.Unavailable, $"SP {sp} is booting or off. Ask its peer, or try again once it is up.");

    private sealed record Running(LinuxBoard Board, IStorageProcessor Firmware);
}
