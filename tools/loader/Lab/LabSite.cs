using System.Diagnostics;
using System.Net;
using Twinbay.Firmware.Management;
using Twinbay.Hal;
using Twinbay.Hal.Linux;
using Twinbay.Loader.Boot;
using Twinbay.Loader.Cli;

namespace Twinbay.Loader.Lab;

/// <summary>One array of a lab, as a child process that dies with the lab.</summary>
internal sealed class LabSite(LabFolder lab, string name, int port, TextWriter console)
{
    public static readonly TimeSpan Poll = TimeSpan.FromMilliseconds(100);

    private readonly TaskCompletionSource _ready = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public string Name => name;

    public string Page => new PortPlan(IPAddress.Loopback, port).ManagementUrl(SpId.A);

    /// <summary>Of its first boot.</summary>
    public Task Ready => _ready.Task;

    /// <summary>Follows the site's switch until the stop. Throws if the first boot fails, or the stop is not clean.</summary>
    public async Task Run(CancellationToken stop)
    {
        for (lab.SwitchOn(name); !stop.IsCancellationRequested; await Task.Delay(Poll, CancellationToken.None))
        {
            if (lab.IsOff(name))
            {
                continue;
            }

            var failure = await RunOnce(stop);
            if (failure is not null && (stop.IsCancellationRequested ? Ready.IsCompleted : !Ready.IsCompleted))
            {
                throw new CommandException($"{name}: {failure}");
            }

            if (!stop.IsCancellationRequested)
            {
                await console.WriteLineAsync($"{name} is down. {failure}".TrimEnd());
            }
        }
    }

    /// <summary>Returns its last words if it failed.</summary>
    private async Task<string?> RunOnce(CancellationToken stop)
    {
        var start = new StagedProgram(AppContext.BaseDirectory).StartInfo(
        [
            "boot", Path.GetFullPath(lab[name]), "--name", name, "--port", $"{port}", BootCommand.TiedOption,
            .. lab.Port is null ? ["--config", Path.GetFullPath(lab.ConfigPath)] : (string[])[],
        ]);
        start.RedirectStandardError = true;
        await using var log = TextWriter.Synchronized(new StreamWriter(lab[$"{name}.log"], append: true) { AutoFlush = true });
        using var child = Process.Start(start)!;
        var lastLine = "";
        child.OutputDataReceived += (_, line) => _ = line.Data is not null && _ready.TrySetResult();
        child.ErrorDataReceived += (_, line) => Note(line.Data);
        child.BeginOutputReadLine();
        child.BeginErrorReadLine();
        var (exit, isKilled) = (child.WaitForExitAsync(CancellationToken.None), false);
        while (!exit.IsCompleted && !stop.IsCancellationRequested && !(isKilled = lab.IsOff(name)))
        {
            await Task.Delay(Poll, CancellationToken.None);
        }

        if (child.HasExited)
        {
            // Whatever ended it may well do so again.
            lab.SwitchOff(name);
        }
        else
        {
            Libc.kill(child.Id, isKilled ? Libc.SIGKILL : Libc.SIGTERM);
        }

        await exit;
        return isKilled || child.ExitCode == 0 ? null
            : lastLine.Split("twinbay: ") is ["", var cause] ? cause
            : $"It ended with exit code {child.ExitCode}. See {lab[$"{name}.log"]}.";

        void Note(string? line)
        {
            try
            {
                lastLine = line ?? lastLine;
                log.Write(line is null ? "" : line + "\n");
            }
            catch (IOException)
            {
                // A full file system is no reason to end the lab.
            }
        }
    }
}
