using System.Net;
using System.Threading.Channels;
using Twinbay.Firmware;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Events;
using Twinbay.Hal.Linux;
using Twinbay.Loader.Boot;
using Twinbay.Loader.Cli;
using Twinbay.Tests.Management;

namespace Twinbay.Tests.Loader;

/// <summary>Real boards, with firmware that does as the test says.</summary>
public sealed class SupervisorTests : IDisposable
{
    private static readonly TimeSpan s_patience = TimeSpan.FromMinutes(1);

    private readonly ScratchFolder _folder = new();
    private readonly Channel<string> _reports = Channel.CreateUnbounded<string>();
    private readonly Chassis _chassis;
    private readonly BootSettings _settings;
    private readonly SpSupervisor _a;
    private readonly SpSupervisor _b;
    private Func<IBoard, Op> _boot = _ => Op.Done;

    public SupervisorTests()
    {
        _chassis = Chassis.Open(_folder.Path, [SpId.A, SpId.B], 1 << 20);
        _settings = new BootSettings([], line => _reports.Writer.TryWrite(line));
        (_a, _b) = (Supervise(SpId.A), Supervise(SpId.B));
    }

    public void Dispose()
    {
        _chassis.Dispose();
        _folder.Dispose();
    }

    [Fact]
    public async Task A_crashed_SP_comes_back_while_its_peer_serves()
    {
        await _a.Start(_settings, default);
        await _b.Start(_settings, default);
        using var stop = new CancellationTokenSource(s_patience);
        var watchdog = new Watchdog(_a, _b, _settings).Run(stop.Token);
        await Crash(_a);
        while (await _reports.Reader.ReadAsync(stop.Token) != "SP A is back.")
        {
        }

        Assert.True(await _a.Stop());
        await stop.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => watchdog);
    }

    [Fact]
    public async Task A_crash_ends_a_process_that_runs_one_SP()
    {
        await _a.Start(_settings, default);
        await Crash(_a);
        Assert.Equal(Refusal.Unavailable, (await Assert.ThrowsAsync<RefusedException>(_a.Inspect)).Kind);
        var ended = await Assert.ThrowsAsync<CommandException>(
            () => new Watchdog(_a, null, _settings).Run(default).WaitAsync(s_patience));
        Assert.Contains("a bug", ended.Message);
    }

    [Fact]
    public async Task The_process_gives_up_when_neither_SP_boots()
    {
        await _a.Start(_settings, default);
        _boot = _ => throw new RefusedException(Refusal.Conflict, "No drives.");
        await Crash(_a);
        var ended = await Assert.ThrowsAsync<CommandException>(
            () => new Watchdog(_a, _b, _settings).Run(default).WaitAsync(s_patience));
        Assert.Contains("No drives.", ended.Message);
    }

    [Fact]
    public async Task A_cancelled_boot_leaves_the_SP_off_and_the_chassis_new()
    {
        using var stop = new CancellationTokenSource();
        _boot = board =>
        {
            stop.CancelAfter(1);
            return board.Loop.Delay(TimeSpan.FromDays(1));
        };
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => _a.Start(_settings, stop.Token));
        Assert.True(_chassis.IsNew);
        _boot = _ => Op.Done;
        await _a.Start(_settings, default);
        Assert.False(_chassis.IsNew);
    }

    private static async Task Crash(SpSupervisor sp) =>
        Assert.Equal(
            Refusal.Interrupted, (await Assert.ThrowsAsync<RefusedException>(() => sp.Execute(new ScrubPool("p")))).Kind);

    private SpSupervisor Supervise(SpId sp) =>
        new(_chassis, sp, TcpPort.Bind(new IPEndPoint(IPAddress.Loopback, 0)), (board, _) => new CrashingFirmware(board, _boot));

    private sealed class CrashingFirmware(IBoard board, Func<IBoard, Op> boot) : IStorageProcessor
    {
        public BufferPool Buffers => throw new NotSupportedException();

        public Op Boot() => boot(board);

        public Op Execute(AdminCommand command)
        {
            board.Loop.Post(() => throw new InvalidOperationException("a bug"));
            return board.Loop.Delay(TimeSpan.FromDays(1));
        }

        public Op<ArrayState> Inspect() => throw new NotSupportedException();

        public Op<List<ArrayEvent>> ReadEvents(EventQuery query) => throw new NotSupportedException();

        public Op<TReply> Ask<TReply>(LeaderRequest<TReply> query) => throw new NotSupportedException();

        public Op<bool> Shutdown() => true;
    }
}
