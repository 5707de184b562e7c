using System.Runtime.InteropServices;

namespace Twinbay.Loader.Cli;

/// <summary>Until it is disposed, SIGTERM and Ctrl-C ask for a stop in order, and do not end the process.</summary>
internal sealed class StopSignals(Action stop) : IDisposable
{
    private readonly PosixSignalRegistration _terminate = Take(PosixSignal.SIGTERM, stop);
    private readonly PosixSignalRegistration _interrupt = Take(PosixSignal.SIGINT, stop);

    public void Dispose()
    {
        _interrupt.Dispose();
        _terminate.Dispose();
    }

    private static PosixSignalRegistration Take(PosixSignal signal, Action stop) =>
        PosixSignalRegistration.Create(signal, context =>
        {
            context.Cancel = true;
            stop();
        });
}
