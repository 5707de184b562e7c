using System.Net;
using System.Text;

namespace Twinbay.Hal.Sim;

internal sealed class SimReplicationPort(SimBoard board) : IReplicationPort
{
    private static readonly TimeSpan ResendInterval = TimeSpan.FromSeconds(1);

    private readonly SimListener _listener = new(board.Node);

    public IListener Listener => _listener;

    public Op<IPAddress[]> Resolve(string name, TimeSpan patience) => board.World.Wan.Names.GetValueOrDefault(name, []);

    public async Op<IConnection?> Connect(IPEndPoint address, TimeSpan patience)
    {
        var (world, home) = (board.World, board.Chassis);
        var giveUpAt = world.Now + patience;
        if (!world.Wan.Addresses.TryGetValue(address, out var far))
        {
            await board.Loop.Delay(patience);
            return null;
        }

        var route = world.Wan.Between(home, far.Chassis);
        await board.Loop.Delay(route.RoundTrip);
        while (!route.From(home).Passes || !route.To(home).Passes)
        {
            await board.Loop.Delay(ResendInterval);
            if (world.Now >= giveUpAt)
            {
                return null;
            }
        }

        var target = far.Chassis.Board(far.Sp);
        var port = world.Wan.FrontEnds.Contains(address) ? target?.FrontEndPort : target?.ReplicationPort.Listener;
        if (board.IsDead || port is not SimListener { IsOpen: true } listener)
        {
            return null;
        }

        var local = new IPEndPoint(home.ReplicationPortals[0].Address, 0);
        var (caller, server) = route.Network.Pair(board.Node, local, listener.Node, address, route.From(home), route.To(home));
        listener.Offer(server);
        return caller;
    }

    /// <summary>Nothing is encrypted. The binding names the listening end, as its certificate would.</summary>
    public Op<SecuredConnection?> Secure(IConnection connection, bool isCaller) => new SecuredConnection(
        connection, Encoding.ASCII.GetBytes($"{(isCaller ? connection.RemoteEndPoint : connection.LocalEndPoint)}"));
}
