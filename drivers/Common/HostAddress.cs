using System.Globalization;
using System.Net;
using System.Text.RegularExpressions;

namespace Twinbay.Drivers.Common;

/// <summary>A host name or an IP address, with a port. A name is looked up at each dial, so its host may move.</summary>
/// <param name="Host">An IPv6 address is in brackets.</param>
internal sealed partial record HostAddress(string Host, int Port)
{
    private const int AttemptsMax = 4;

    /// <summary>Returns null if the text is not HOST:PORT.</summary>
    /// <param name="defaultPort">0 if the port must be given.</param>
    public static HostAddress? Parse(string text, int defaultPort = 0)
    {
        var (host, port) = (default(string), 0);
        if (IPEndPoint.TryParse(text, out var literal))
        {
            (host, port) = (IsDialable(literal.Address) ? $"{new IPEndPoint(literal.Address, 0)}"[..^2] : null, literal.Port);
        }
        else if (Named().Match(text) is { Success: true, Groups: var parts })
        {
            host = parts["name"].Value.ToLowerInvariant() is not "localhost" and var name ? name : $"{IPAddress.Loopback}";
            port = parts["port"].Success ? int.Parse(parts["port"].Value, CultureInfo.InvariantCulture) : 0;
        }

        port = port == 0 ? defaultPort : port;
        return host is not null && port is > 0 and <= IPEndPoint.MaxPort ? new HostAddress(host, port) : null;
    }

    /// <summary>Tries the host's addresses in turn. The patience is for the look-up, and for each of them.</summary>
    public async Op<(IConnection? Connection, bool IsResolved)> Dial(IReplicationPort port, TimeSpan patience)
    {
        var addresses = IPAddress.TryParse(Host, out var literal)
            ? [literal] : Array.FindAll(await port.Resolve(Host, patience), IsDialable);
        foreach (var address in addresses.Take(AttemptsMax))
        {
            if (await port.Connect(new IPEndPoint(address, Port), patience) is { } connection)
            {
                return (connection, true);
            }
        }

        return (null, addresses.Length > 0);
    }

    public override string ToString() => $"{Host}:{Port}";

    private static bool IsDialable(IPAddress address) => !address.Equals(IPAddress.Any) && !address.Equals(IPAddress.IPv6Any);

    /// <summary>A last label of digits alone is a mistyped IP address.</summary>
    [GeneratedRegex(
        @"^(?=[^:]{1,253}(:|\z))(?<name>([A-Za-z0-9_][A-Za-z0-9_-]{0,62}\.)*" +
        @"(?![0-9]+\.?(:|\z))[A-Za-z0-9_][A-Za-z0-9_-]{0,62}\.?)(:(?<port>[0-9]{1,5}))?\z")]
    private static partial Regex Named();
}
