using System.Collections.Immutable;
using System.Runtime.InteropServices;
using Twinbay.Drivers.Mirror;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Firmware.Mirrors;

/// <summary>
/// Takes primaries' calls to the LUNs of this array's secondaries, on whichever SP runs them. A call never waits for a LUN
/// that is held or moving, so none can outlive the session that admitted it by more than a hold drains.
/// </summary>
internal sealed class ImageServer
{
    private const int PeerIdBytes = 16;

    private readonly Node _node;
    private readonly Dictionary<Guid, Image> _images = [];
    private (ImmutableList<LunConfig> Luns, ImmutableList<MirrorConfig> Mirrors) _matched = ([], []);

    public ImageServer(Node node)
    {
        _node = node;
        node.Links.Serve(LinkService.Images, (peerId, request) => Serve(peerId, request, mayForward: true));
        node.Channel.Serve(PeerService.Images, async request =>
            (await Serve(MemoryMarshal.Read<Guid>(request.Span), request[PeerIdBytes..], mayForward: false))!);
    }

    public void Match(ArrayConfig config)
    {
        var (old, changed) = _matched.Luns == config.Luns
            ? Splice<MirrorConfig>.Changes(_matched.Mirrors, config.Mirrors)
            : ([.. _matched.Mirrors], [.. config.Mirrors]);
        _matched = (config.Luns, config.Mirrors);
        foreach (var member in old.Where(mirror => mirror.Role == MirrorRole.Secondary).SelectMany(mirror => mirror.Members))
        {
            _images.Remove(member.Key);
        }

        foreach (var mirror in changed.Where(mirror => mirror.Role == MirrorRole.Secondary))
        {
            var (leg, luns) = (mirror.Legs[0], config.LunsOf(mirror));
            var spansLogs = luns.Exists(lun => lun.Owner != luns[0].Owner);
            foreach (var (member, lun) in mirror.Members.Zip(luns))
            {
                _images[member.Key] = new Image(
                    lun.Id, lun.Owner, lun.SizeBytes, leg.PeerId, mirror.Secondary!.IsOpen ? leg.Session : null, spansLogs);
            }
        }
    }

    private async Op<PooledBuffer?> Serve(Guid peerId, ReadOnlyMemory<byte> request, bool mayForward)
    {
        if (ImageCall.Parse(request) is not { } call)
        {
            return null;
        }

        if (!_images.TryGetValue(call.Header.Key, out var image) || image.PeerId != peerId
            || (call.NeedsSession && call.Header.Session != image.Session) || _node.Leader is { IsStopped: true })
        {
            return ImageReply.Rent(_node.Buffers, ImageStatus.Refused);
        }

        var target = _node.Stack.LaneOf(image.Owner)?.Luns.GetValueOrDefault(image.LunId)?.Target;
        var reply = !image.Fits(call) ? null
            : target is { IsAttached: true } ? await target.Serve(call, image.SpansLogs)
            : mayForward && _node.Stack.View!.LaneHosts[(int)image.Owner] == _node.Sp.Peer() ? await Forward(peerId, request)
            : null;
        return reply ?? ImageReply.Rent(_node.Buffers, ImageStatus.Retry);
    }

    private Op<PooledBuffer?> Forward(Guid peerId, ReadOnlyMemory<byte> request) =>
        _node.Channel.Call(PeerService.Images, MemoryMarshal.AsBytes(new ReadOnlySpan<Guid>(in peerId)), request.Span);

    /// <param name="Session">Null while none is open.</param>
    private sealed record Image(int LunId, SpId Owner, long SizeBytes, Guid PeerId, long? Session, bool SpansLogs)
    {
        /// <summary>A host's write waits for the LUN to grow. Passes work in whole regions, so they may overhang.</summary>
        public bool Fits(ImageCall call) =>
            call.End <= (call.Header.Kind == WriteKind.Copy ? IntentLog.RegionsOver(0, SizeBytes).Length : SizeBytes);
    }
}
