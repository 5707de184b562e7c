using System.Net;
using static Twinbay.Hal.Linux.Libc;

namespace Twinbay.Hal.Linux;

/// <param name="port">Without one, the SP can only call.</param>
internal sealed class LinuxReplicationPort(BoardCore core, TcpPort? port) : IReplicationPort
{
    /// <summary>What the kernel holds unsent, an urgent call cannot overtake.</summary>
    private const int UnsentBytesMax = 128 << 10;

    private readonly HostNames _names = new(core.Loop, Dns.GetHostAddresses);

    public IListener Listener { get; } = port?.MoveTo(core, UnsentBytesMax) ?? new NoListener();

    public Op<IPAddress[]> Resolve(string name, TimeSpan patience) => _names.Resolve(name, patience);

    public async Op<IConnection?> Connect(IPEndPoint address, TimeSpan patience)
    {
        if (StartToConnect(address) is not { } fd)
        {
            return null;
        }

        var watch = new Watch(core, fd);
        CancelAfter(watch, patience).Detach();
        await watch.Writable();
        watch.Cancel();

        // A socket that dials a free port of its own machine can meet itself.
        if (TcpPort.Adopt(core, fd, UnsentBytesMax) is { } connection && !connection.LocalEndPoint.Equals(address))
        {
            return connection;
        }

        core.Access.Close(fd);
        return null;
    }

    public Op<SecuredConnection?> Secure(IConnection connection, bool isCaller) => TlsConnection.Open(core, connection, isCaller);

    private int? StartToConnect(IPEndPoint endPoint)
    {
        using var call = core.Access.Enter();
        var fd = call.IsAllowed ? socket(Sockets.FamilyOf(endPoint), SOCK_STREAM | Sockets.Flags, 0) : -1;
        if (fd < 0)
        {
            return null;
        }

        var address = endPoint.Serialize();
        if (connect(fd, address.Buffer.Span, address.Size) == 0 || Errno is EINPROGRESS or EINTR)
        {
            return core.Access.Own(fd);
        }

        close(fd);
        return null;
    }

    private async Op CancelAfter(Watch watch, TimeSpan patience)
    {
        await core.Loop.Delay(patience);
        watch.Cancel();
    }

    private sealed class NoListener : IListener
    {
        public Op<IConnection?> Accept() => default;

        public void Close()
        {
        }
    }
}
