using System.Runtime.InteropServices;
using Twinbay.Hal.Linux;
using Twinbay.Tests.Management;

namespace Twinbay.Tests.Hal.Linux;

public sealed class InterruptionTests
{
    // The runtime has no use for this signal, and by default it is ignored.
    private const int SIGURG = 23;

    /// <summary>Opening a pipe waits for its other end, and so stands in for a slow network file system.</summary>
    [Fact]
    public void An_open_that_signals_interrupt_still_succeeds()
    {
        using var scratch = new ScratchFolder();
        Assert.Equal(0, mkfifo(scratch["pipe"], Files.PrivateFile));
        var harmless = NativeLibrary.GetExport(NativeLibrary.GetMainProgramHandle(), "getpid");
        var previous = signal(SIGURG, harmless);
        Assert.Equal(0, siginterrupt(SIGURG, 1));
        var (thread, reader) = (0, -1);
        var opener = new Thread(() =>
        {
            Volatile.Write(ref thread, gettid());
            reader = Files.TryOpen(scratch["pipe"], Libc.O_RDONLY);
        });
        opener.Start();
        SpinWait.SpinUntil(() => Volatile.Read(ref thread) != 0);
        for (var count = 0; count < 50 && !opener.Join(2); count++)
        {
            _ = tgkill(Environment.ProcessId, thread, SIGURG);
        }

        var writer = Files.Open(scratch["pipe"], Libc.O_RDWR);
        opener.Join();
        signal(SIGURG, previous);
        Assert.Equal((0, 0), (Libc.close(writer), Libc.close(reader)));
    }

    [DllImport("libc", BestFitMapping = false)]
    private static extern int mkfifo([MarshalAs(UnmanagedType.LPUTF8Str)] string path, int mode);

    [DllImport("libc")]
    private static extern nint signal(int number, nint handler);

    [DllImport("libc")]
    private static extern int siginterrupt(int number, int interrupts);

    [DllImport("libc")]
    private static extern int gettid();

    [DllImport("libc")]
    private static extern int tgkill(int process, int thread, int number);
}
