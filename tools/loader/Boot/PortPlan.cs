using System.Net;
using System.Net.Sockets;
using Twinbay.Hal;
using Twinbay.Loader.Cli;

namespace Twinbay.Loader.Boot;

/// <summary>An array's six ports: a pair for iSCSI, a pair for management, and a pair for replication.</summary>
internal sealed record PortPlan(IPAddress Address, int FirstPort)
{
    public const int FirstPortDefault = 3260;
    public const int FirstPortMax = IPEndPoint.MaxPort - 5;

    /// <summary>How far an SP's management port is above its iSCSI port.</summary>
    public const int ManagementOffset = 2;

    private const int ReplicationOffset = 4;
    private const int InterconnectOffset = 6;

    /// <summary>The addresses of SP A and SP B, of which one is this host's, or both are.</summary>
    public IReadOnlyList<IPAddress> Hosts { get; init; } = [Address, Address];

    /// <summary>A seventh, for two hosts.</summary>
    public int InterconnectPort => FirstPort + InterconnectOffset;

    public IReadOnlyList<IPEndPoint> Portals => [new(Hosts[0], FirstPort), new(Hosts[1], FirstPort + 1)];

    public IPEndPoint Replication(SpId sp) => new(Hosts[(int)sp], FirstPort + ReplicationOffset + (int)sp);

    public bool IsEverywhere => Address.Equals(IPAddress.Any) || Address.Equals(IPAddress.IPv6Any);

    /// <summary>Where a command on this machine reaches the SP, without TLS.</summary>
    public IPEndPoint Management(SpId sp) => new(
        IPAddress.IsLoopback(Address) ? Address : Address.Equals(IPAddress.IPv6Any) ? IPAddress.IPv6Loopback : IPAddress.Loopback,
        FirstPort + ManagementOffset + (int)sp);

    public string ManagementUrl(SpId sp) => Management(sp) is var local && IPAddress.IsLoopback(Address) ? $"http://{local}/"
        : IsEverywhere ? $"https://{Dns.GetHostName()}:{local.Port}/"
        : $"https://{new IPEndPoint(Address, local.Port)}/";

    public IEnumerable<Socket> BindManagement(SpId sp) =>
        new[] { Address, IsEverywhere ? Address : Management(sp).Address }.Distinct()
            .Select(address => BindManagement(sp, new IPEndPoint(address, Management(sp).Port)));

    private static Socket BindManagement(SpId sp, IPEndPoint address)
    {
        var socket = new Socket(address.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
        try
        {
            socket.Bind(address);
            socket.Listen();
            return socket;
        }
        catch (SocketException fault)
        {
            socket.Dispose();
            throw new CommandException(
                $"Cannot listen on {address} to manage SP {sp}: {fault.Message}. Free that port, or choose others with --port.");
        }
    }
}
