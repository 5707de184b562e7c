using System.Net;
using Twinbay.Drivers.FrontEnd.Scsi;

namespace Twinbay.Drivers.FrontEnd.Iscsi;

/// <summary>Answers a session's text requests (RFC 7143, section 11.10), of which SendTargets is the one that matters.</summary>
internal sealed class TextRequests(HostLink link, SessionParameters parameters, Caller caller, IScsiTarget scsi)
{
    private readonly HashSet<string> _seen = [];
    private TextExchange? _text;
    private int? _declaredBytes;
    private uint _tag;
    private uint _transferTag;

    public static int PortalGroupOf(SpId sp) => (int)sp + 1;

    public void Handle(in PduHeader request, ReadOnlySpan<byte> data)
    {
        if (request.TransferTag == PduHeader.NoTag)
        {
            (_text, _tag, _declaredBytes) = (new TextExchange(), request.Tag, null);
            _seen.Clear();
        }
        else if (request.Tag != _tag || request.TransferTag != _transferTag)
        {
            _text = null;
        }

        if ((_text is null ? RejectReason.InvalidField : Take(request, data, _text)) is { } reason)
        {
            _text = null;
            link.RejectRequest(reason);
            return;
        }

        var piece = _text!.TakeReply(parameters.HostSegmentBytes);
        var flags = _text.UnsentBytes > 0 ? PduFlags.Continue : request.Flags & PduFlags.Final;
        _transferTag = (_transferTag + 1) & int.MaxValue;
        _text = flags == PduFlags.Final ? null : _text;
        var transferTag = _text is null ? PduHeader.NoTag : _transferTag;
        link.Reply(new PduHeader(Opcode.TextResponse, flags, _tag) { TransferTag = transferTag }, piece);

        // A value takes effect only once its negotiation has ended well (section 6.4).
        if (_text is null && _declaredBytes is { } bytes)
        {
            parameters.HostSegmentBytes = bytes;
        }
    }

    private RejectReason? Take(in PduHeader request, ReadOnlySpan<byte> data, TextExchange text)
    {
        if (request.Has(PduFlags.Continue) && request.Has(PduFlags.Final))
        {
            return RejectReason.ProtocolError;
        }

        if (text.UnsentBytes > 0)
        {
            return data.IsEmpty ? null : RejectReason.ProtocolError;
        }

        if (!text.TryAppend(data))
        {
            return RejectReason.OutOfResources;
        }

        if (request.Has(PduFlags.Continue))
        {
            return null;
        }

        if (text.TakeRequest() is not { } pairs
            || pairs.Exists(pair => SessionParameters.IsKnown(pair.Key) && !_seen.Add(pair.Key)))
        {
            return RejectReason.ProtocolError;
        }

        pairs.ForEach(pair => Answer(pair, text));
        return null;
    }

    private void Answer(TextPair pair, TextExchange text)
    {
        if (pair.Key == "SendTargets")
        {
            SendTargets(pair.Value, text);
        }
        else if (pair.Key == SessionParameters.SegmentKey)
        {
            if ((_declaredBytes = SessionParameters.ParseSegment(pair.Value)) is null)
            {
                text.Answer(pair.Key, SessionParameters.Rejected);
            }
        }
        else if (!SessionParameters.IsRemark(pair.Key))
        {
            // The other keys are settled at login.
            var known = SessionParameters.IsKnown(pair.Key);
            text.Answer(pair.Key, known ? SessionParameters.Rejected : SessionParameters.NotUnderstood);
        }
    }

    private void SendTargets(string which, TextExchange text)
    {
        // "All" belongs to discovery sessions, and the empty value, which means the session's own target, to the others.
        if (which == (parameters.IsDiscovery ? "" : "All"))
        {
            text.Answer("SendTargets", SessionParameters.Rejected);
        }
        else if (scsi.View is { } view && caller.IsAdmittedBy(scsi) && (which is "" or "All" || Caller.IsTarget(view, which)))
        {
            text.Answer("TargetName", view.TargetName);
            foreach (var (sp, portal) in view.Portals.Index())
            {
                var address = HostLink.Plain(portal.Address);
                address = address.Equals(IPAddress.Any) || address.Equals(IPAddress.IPv6Any) ? link.LocalAddress : address;
                text.Answer("TargetAddress", $"{new IPEndPoint(address, portal.Port)},{PortalGroupOf((SpId)sp)}");
            }
        }
    }
}
