using Twinbay.Drivers.FrontEnd.Iscsi;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Cluster;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Links;

namespace Twinbay.Firmware;

/// <summary>The firmware of one SP.</summary>
internal sealed class StorageProcessor : IStorageProcessor
{
    private readonly Node _node;
    private readonly IscsiTarget _iscsi;
    private bool _serving;

    public StorageProcessor(IBoard board, BootSettings settings)
    {
        _node = new Node(board, settings);
        _iscsi = new IscsiTarget(board.Loop, Buffers, board.Entropy, board.Sp, _node.Scsi);
    }

    public BufferPool Buffers => _node.Buffers;

    public ArrayLinks Links => _node.Links;

    public async Op Boot()
    {
        _iscsi.Start(_node.Board.IsApart ? new LeasedPort(_node.Board) : _node.Board.FrontEndPort);
        Links.Listen().Detach();
        await _node.Membership.Boot();
        Links.Open();
        _node.Events.Open();
        _serving = true;
    }

    public async Op Execute(AdminCommand command)
    {
        CheckServing();
        await _node.Membership.WhenSettled();
        if (_node.Leader is { } leader)
        {
            await leader.Execute(command);
        }
        else if (await _node.Control.Ask(new RunCommand(command)) is null)
        {
            throw new RefusedException(
                Refusal.Interrupted,
                $"SP {_node.Sp.Peer()} failed during the command, which took full effect or none. Look at the result, " +
                "and repeat it if needed.");
        }
    }

    public async Op<ArrayState> Inspect()
    {
        CheckServing();
        return await InspectForFollower.Ask(_node) with { Links = await Links.States() };
    }

    public async Op<List<ArrayEvent>> ReadEvents(EventQuery query)
    {
        CheckServing();
        await _node.Events.Send();
        return await _node.AskLeader(new ReadEvents(query));
    }

    public async Op<TReply> Ask<TReply>(LeaderRequest<TReply> query)
    {
        CheckServing();
        return await _node.AskLeader(query);
    }

    public async Op<bool> Shutdown()
    {
        var wasServing = _serving;
        _serving = false;
        _node.Membership.IsStopping = true;
        await _iscsi.Stop();
        await Links.Leave();
        return !wasServing || await _node.Membership.Leave();
    }

    private void CheckServing()
    {
        if (!_serving)
        {
            var doing = _node.Membership.IsStopping ? "stopping" : "booting";
            throw new RefusedException(Refusal.Unavailable, $"SP {_node.Sp} is {doing}. Try again shortly, or ask its peer.");
        }

        // The peer may have taken over, and changed all that this SP would describe or judge a command by.
        if (!_node.Board.Power.HasLease)
        {
            throw new RefusedException(
                Refusal.Unavailable,
                $"SP {_node.Sp} is out of touch with the storage, so it cannot know the array's state. " +
                "Try again shortly, or ask its peer.");
        }
    }
}
