using System.Net;

namespace Twinbay.Hal;

/// <summary>Where other arrays connect, and from where this SP reaches them.</summary>
internal interface IReplicationPort
{
    IListener Listener { get; }

    /// <summary>A host name's addresses, the best first. None if it has none, or no answer comes within the patience.</summary>
    Op<IPAddress[]> Resolve(string name, TimeSpan patience);

    /// <summary>Returns null if nothing accepts the connection within the patience.</summary>
    Op<IConnection?> Connect(IPEndPoint address, TimeSpan patience);

    /// <summary>
    /// Encrypts a connection from here on, together with its other end. That proves nobody's identity. Returns null if it
    /// fails, as it does once the connection is closed.
    /// </summary>
    Op<SecuredConnection?> Secure(IConnection connection, bool isCaller);
}

/// <param name="Binding">Equal at both ends only if nobody between them can read the connection.</param>
internal sealed record SecuredConnection(IConnection Connection, byte[] Binding);
