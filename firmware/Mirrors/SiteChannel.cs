using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Peer;

namespace Twinbay.Firmware.Mirrors;

internal interface ISiteRequest
{
    Op<byte[]> Answer(Leader leader, Guid peerId);
}

/// <summary>
/// Something that one array's leader asks of another's. The type's name and members are a wire format. It may run after its
/// caller has given up, so it checks that it still applies.
/// </summary>
internal abstract record SiteRequest<TReply> : ISiteRequest
{
    async Op<byte[]> ISiteRequest.Answer(Leader leader, Guid peerId)
    {
        try
        {
            return FirmwareJson.WriteStrict(new Answer<TReply>(await Run(leader, leader.Mirrors.SiteOf(peerId)), null, null));
        }
        catch (RefusedException refused)
        {
            return FirmwareJson.WriteStrict(new Answer<TReply>(default!, refused.Kind, refused.Message));
        }
    }

    protected abstract Op<TReply> Run(Leader leader, Site caller);
}

/// <summary>Requests between arrays. An empty reply says that the leader was lost, or does not know the request.</summary>
internal static class SiteChannel
{
    public static void Serve(Node node) => node.Links.Serve(LinkService.Control, async (peerId, message) =>
        await Relay(node, new RelayFromSite(peerId, message.ToArray())) is { } reply ? node.Buffers.RentCopy(reply) : null);

    /// <summary>Returns null if there is no answer in time.</summary>
    public static async Op<Answer<TReply>?> Ask<TReply>(Node node, Guid peerId, SiteRequest<TReply> request, TimeSpan patience)
    {
        var (link, scope) = (node.Links.To(peerId), new object());
        var name = RequestNames<ISiteRequest>.HeaderOf(request);
        async Op GiveUpLater()
        {
            await node.Loop.Delay(patience);
            link.Abandon(scope);
        }

        GiveUpLater().Detach();
        var body = FirmwareJson.WriteStrict<object>(request);
        using var reply = await link.Call(LinkService.Control, name, body, scope, isBulk: false);
        var answer = reply is null ? null : (Answer<TReply>?)FirmwareJson.ReadStrict(reply.Span, typeof(Answer<TReply>));
        return answer is { Refusal: not null, Reason: not null } or { Refusal: null, Value: not null } ? answer : null;
    }

    /// <summary>Returns null for a malformed message.</summary>
    public static async Op<byte[]?> Answer(Leader leader, Guid peerId, byte[] message)
    {
        if (!RequestNames<ISiteRequest>.TrySplit(message, out var type, out var json))
        {
            return null;
        }

        if (type is null)
        {
            return [];
        }

        var request = (ISiteRequest?)FirmwareJson.ReadStrict(json, type);
        return request is null ? null : await request.Answer(leader, peerId);
    }

    /// <summary>Has the leader answer, on whichever SP it is.</summary>
    private static async Op<byte[]?> Relay(Node node, RelayFromSite relay)
    {
        try
        {
            if (node.Leader is not null)
            {
                return await relay.Run(node);
            }

            return await node.Control.Ask(relay) is { } answer ? answer.Value : [];
        }
        catch (RefusedException)
        {
            return [];
        }
    }
}

internal sealed record RelayFromSite(Guid PeerId, byte[] Message) : LeaderRequest<byte[]?>
{
    protected override Op<byte[]?> Run(Leader leader) => SiteChannel.Answer(leader, PeerId, Message);
}
