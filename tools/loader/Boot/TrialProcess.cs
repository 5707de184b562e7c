using System.Diagnostics;
using Twinbay.Firmware.Management;
using Twinbay.Hal.Linux;
using Twinbay.Loader.Cli;

namespace Twinbay.Loader.Boot;

/// <summary>Runs this command line with a staged build, as a child that stops and dies with this process.</summary>
internal static class TrialProcess
{
    /// <param name="patience">It is killed unless it prints its `ready` line in this time.</param>
    public static async Task<(int ExitCode, bool WasStopped)> Run(StagedProgram program, TimeSpan patience, TextWriter output)
    {
        var stop = new TaskCompletionSource();
        using var signals = new StopSignals(() => stop.TrySetResult());
        var start = program.StartInfo(Launcher.Arguments);
        start.Environment[Launcher.RoleVariable] = Launcher.TrialRole;
        using var child = Process.Start(start)!;
        var (exit, ready) = (child.WaitForExitAsync(), new TaskCompletionSource());
        _ = Relay(child.StandardOutput, output, ready);
        if (await Task.WhenAny(exit, ready.Task, stop.Task, Task.Delay(patience)) != ready.Task)
        {
            // It has not joined, so it has nothing to hand over.
            child.Kill();
        }
        else if (await Task.WhenAny(exit, stop.Task) != exit && !child.HasExited)
        {
            Libc.kill(child.Id, Libc.SIGTERM);
        }

        await exit;
        return (stop.Task.IsCompleted && !ready.Task.IsCompleted ? 0 : child.ExitCode, stop.Task.IsCompleted);
    }

    /// <summary>For the child: the parent holds the other end of its input, so the end of that is the parent's death.</summary>
    public static void EndWithParent() => new Thread(() =>
    {
        Console.OpenStandardInput().CopyTo(Stream.Null);
        Libc.kill(Environment.ProcessId, Libc.SIGKILL);
    })
    { Name = "parent watch", IsBackground = true }.Start();

    private static async Task Relay(StreamReader child, TextWriter output, TaskCompletionSource ready)
    {
        await using var log = new ConsoleLog();
        while (await child.ReadLineAsync() is { } line)
        {
            ready.TrySetResult();
            log.Write(output, line);
        }
    }
}
