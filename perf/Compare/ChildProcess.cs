using System.ComponentModel;
using System.Diagnostics;
using System.Runtime.InteropServices;
using System.Text;

namespace Twinbay.Perf.Compare;

/// <summary>A program that we started, with its output collected. Disposing it ends that one process.</summary>
internal sealed partial class ChildProcess : IDisposable
{
    public const int SigKill = 9, SigStop = 19;

    private const int SigTerm = 15;
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(60);

    private readonly Process _process;
    private readonly StringBuilder _output = new();
    private readonly StringBuilder _errors = new();

    public ChildProcess(ProcessStartInfo start)
    {
        start.RedirectStandardInput = start.RedirectStandardOutput = start.RedirectStandardError = true;
        try
        {
            _process = Process.Start(start)!;
        }
        catch (Win32Exception error)
        {
            var reason = Marshal.GetPInvokeErrorMessage(error.NativeErrorCode);
            throw new MeasurementException($"Cannot run {start.FileName}: {reason}.");
        }

        _process.OutputDataReceived += (_, line) => Append(_output, line.Data);
        _process.ErrorDataReceived += (_, line) => Append(_errors, line.Data);
        _process.BeginOutputReadLine();
        _process.BeginErrorReadLine();
    }

    public int Id => _process.Id;

    public string Output => Read(_output);

    public string Errors => Read(_errors);

    /// <summary>User and system time of all its threads, from /proc.</summary>
    public TimeSpan CpuTime => _process.HasExited ? throw Failure("stopped") : _process.TotalProcessorTime;

    /// <summary>Runs a program to a successful end and returns what it printed.</summary>
    public static async Task<string> Run(ProcessStartInfo start, CancellationToken cancel)
    {
        using var child = new ChildProcess(start);
        await child._process.WaitForExitAsync(cancel);
        cancel.ThrowIfCancellationRequested();
        return child._process.ExitCode == 0 ? child.Output : throw child.Failure($"exited with {child._process.ExitCode}");
    }

    public async Task WaitUntilReady(Func<bool> isReady, CancellationToken cancel)
    {
        for (var clock = Stopwatch.StartNew(); !isReady(); await Task.Delay(10, cancel))
        {
            if (_process.HasExited)
            {
                await _process.WaitForExitAsync(cancel);
                throw Failure($"exited with {_process.ExitCode} before it was ready");
            }

            if (clock.Elapsed > Patience)
            {
                throw Failure($"was not ready in {Patience.TotalSeconds} s");
            }
        }
    }

    public void Send(int signal)
    {
        if (_process.HasExited || Kill(_process.Id, signal) != 0)
        {
            throw Failure("stopped");
        }
    }

    /// <summary>Asks for a clean stop, and waits a while for it.</summary>
    public void Terminate()
    {
        if (!_process.HasExited && Kill(_process.Id, SigTerm) == 0 && !_process.WaitForExit(Patience))
        {
            Console.Error.WriteLine(Failure("ignored SIGTERM").Message);
        }
    }

    public void Dispose()
    {
        _process.Kill();
        _process.WaitForExit();
        _process.Dispose();
    }

    private MeasurementException Failure(string what)
    {
        var command = string.Join(' ', _process.StartInfo.ArgumentList.Prepend(_process.StartInfo.FileName));
        return new($"`{command}` {what}.\n{Output}{Errors}".Trim());
    }

    private static void Append(StringBuilder text, string? line)
    {
        lock (text)
        {
            text.Append(line is null ? null : $"{line}\n");
        }
    }

    private static string Read(StringBuilder text)
    {
        lock (text)
        {
            return text.ToString();
        }
    }

    [LibraryImport("libc", EntryPoint = "kill")]
    private static partial int Kill(int processId, int signal);
}
