using System.Net;

namespace Twinbay.Hal.Sim;

/// <summary>The network between a world's arrays. Each chassis is on it, with a route of its own to each other.</summary>
internal sealed class SimWan(SimWorld world)
{
    private const int FirstPort = 3264;

    private readonly Dictionary<(SimChassis, SimChassis), SimRoute> _routes = [];
    private int _sites;

    /// <summary>The SP that answers at each address. A change applies to new connections.</summary>
    public Dictionary<IPEndPoint, (SimChassis Chassis, SpId Sp)> Addresses { get; } = [];

    /// <summary>Those of the addresses that lead to an SP's port for hosts, not to its replication port.</summary>
    public HashSet<IPEndPoint> FrontEnds { get; } = [];

    /// <summary>What each host name resolves to.</summary>
    public Dictionary<string, IPAddress[]> Names { get; } = [];

    /// <summary>The same in either order.</summary>
    public SimRoute Between(SimChassis one, SimChassis other) =>
        _routes.GetValueOrDefault((one, other)) ?? (_routes[(one, other)] = _routes[(other, one)] = new SimRoute(world, one));

    /// <summary>Returns the addresses of SP A and SP B.</summary>
    internal IPEndPoint[] Attach(SimChassis chassis)
    {
        var site = new IPAddress([10, (byte)(++_sites >> 8), (byte)_sites, 1]);
        IPEndPoint[] portals = [new(site, FirstPort), new(site, FirstPort + 1)];
        (Addresses[portals[0]], Addresses[portals[1]]) = ((chassis, SpId.A), (chassis, SpId.B));
        return portals;
    }
}

/// <summary>Both directions between two arrays. A change applies at once, to open connections too.</summary>
internal sealed class SimRoute
{
    private readonly SimChassis _first;
    private readonly SimWire _out;
    private readonly SimWire _back;

    internal SimRoute(SimWorld world, SimChassis first)
    {
        (_first, Network) = (first, new SimNetwork(world));
        (_out, _back) = (new SimWire(Network), new SimWire(Network));
    }

    /// <summary>It has the open connections, and the chance of split sends. Speed and delay are the wires'.</summary>
    public SimNetwork Network { get; }

    public TimeSpan RoundTrip { get => _out.Delay + _back.Delay; set => _out.Delay = _back.Delay = value / 2; }

    /// <summary>In each direction.</summary>
    public long BytesPerSecond { get => _out.BytesPerSecond; set => _out.BytesPerSecond = _back.BytesPerSecond = value; }

    public bool IsCut { get => _out.IsCut || _back.IsCut; set => _out.IsCut = _back.IsCut = value; }

    public long BytesCarried => _out.BytesCarried + _back.BytesCarried;

    public SimWire From(SimChassis sender) => sender == _first ? _out : _back;

    public SimWire To(SimChassis receiver) => receiver == _first ? _back : _out;

    public void Stall(TimeSpan duration)
    {
        _out.Stall(duration);
        _back.Stall(duration);
    }

    /// <summary>Ends every connection, and drops what is on its way.</summary>
    public void Reset() => Network.Connections.ToList().ForEach(connection => connection.Reset());
}
