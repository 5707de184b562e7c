using System.Text.Json;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Firmware.Peer;

/// <summary>Something that one SP asks of an SP, itself or its peer. The type's name and members are a wire format.</summary>
internal abstract record Request<TReply> : IRequest
{
    public abstract Op<TReply> Run(Node node);

    async Op<byte[]> IRequest.Answer(Node node)
    {
        try
        {
            return FirmwareJson.Write(new Answer<TReply>(await Run(node), null, null));
        }
        catch (RefusedException refused)
        {
            return FirmwareJson.Write(new Answer<TReply>(default!, refused.Kind, refused.Message));
        }
    }
}

internal interface IRequest
{
    Op<byte[]> Answer(Node node);
}

internal sealed record Answer<TReply>(TReply Value, Refusal? Refusal, string? Reason);

/// <summary>Requests between the SPs of one array.</summary>
internal sealed class ControlChannel
{
    private readonly Node _node;

    public ControlChannel(Node node)
    {
        _node = node;
        node.Channel.Serve(PeerService.Control, Serve);
    }

    /// <summary>Returns null if there is no peer or it was lost. A refusal by the peer is thrown here.</summary>
    public async Op<Answer<TReply>?> Ask<TReply>(Request<TReply> request)
    {
        var name = RequestNames<IRequest>.HeaderOf(request);
        using var reply = await _node.Channel.Call(PeerService.Control, name, FirmwareJson.Write<object>(request));
        var answer = reply is null ? null : FirmwareJson.Read<Answer<TReply>>(reply.Span);
        return answer?.Refusal is { } kind ? throw new RefusedException(kind, answer.Reason!) : answer;
    }

    private static IRequest? Parse(ReadOnlySpan<byte> message)
    {
        try
        {
            return RequestNames<IRequest>.TrySplit(message, out var type, out var json) && type is not null
                ? (IRequest?)FirmwareJson.Read(json, type)
                : null;
        }
        catch (JsonException)
        {
            return null;
        }
    }

    private async Op<PooledBuffer> Serve(ReadOnlyMemory<byte> message)
    {
        var reply = Parse(message.Span) is { } request
            ? await request.Answer(_node)
            : FirmwareJson.Write(new Answer<object?>(
                null, Refusal.Unavailable,
                $"SP {_node.Sp} runs firmware that does not know this request. Bring both SPs to one version."));
        return _node.Buffers.RentCopy(reply);
    }
}
