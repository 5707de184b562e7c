using System.Text;
using Twinbay.Drivers.FrontEnd.Scsi;

namespace Twinbay.Drivers.FrontEnd.Iscsi;

/// <summary>The status class and detail of RFC 7143, section 11.13.5. A host retries after class 3 alone.</summary>
internal enum LoginStatus : ushort
{
    Success = 0x0000,
    InitiatorError = 0x0200,
    AuthenticationFailed = 0x0201,
    NotAuthorized = 0x0202,
    NotFound = 0x0203,
    UnsupportedVersion = 0x0205,
    TooManyConnections = 0x0206,
    MissingParameter = 0x0207,
    UnsupportedSessionType = 0x0209,
    NoSuchSession = 0x020A,
    InvalidDuringLogin = 0x020B,
    ServiceUnavailable = 0x0301,
    OutOfResources = 0x0302,
}

/// <summary>Takes a new connection through login (RFC 7143, section 6.3). The target offers no key itself.</summary>
internal sealed class LoginPhase(HostLink link, IScsiTarget scsi, SessionTable sessions, IEntropy entropy, SpId sp)
{
    private const int SecurityStage = 0;
    private const int OperationalStage = 1;
    private const int FullFeatureStage = 3;

    private readonly TextExchange _text = new();
    private readonly SessionParameters _parameters = new();
    private readonly Dictionary<string, string> _seen = [];
    private PduHeader _first;
    private PduHeader _request;
    private Caller? _caller;
    private Authenticator? _authenticator;
    private int _stage;
    private int _segmentBytes;

    /// <summary>Returns the new session, which the caller must run, or null if the login failed.</summary>
    public async Op<Session?> Run()
    {
        for (var requests = 0; await ReadRequest(requests == 0); requests++)
        {
            var status = requests < IscsiLimits.LoginRequestsMax ? Consider() : LoginStatus.InitiatorError;
            var transit = status == LoginStatus.Success
                && _request.Has(PduFlags.Transit) && _text.UnsentBytes <= IscsiLimits.DefaultSegmentBytes
                && _authenticator is { IsSatisfied: true };
            if (transit && NextStage == FullFeatureStage)
            {
                return await Finish();
            }

            if (status != LoginStatus.Success)
            {
                Refuse(status);
                break;
            }

            Respond(transit, tsih: 0);
            await link.Writer.Drain();
        }

        return null;
    }

    private int CurrentStage => (_request.Flags >> 2) & 3;

    private int NextStage => _request.Flags & 3;

    private async Op<bool> ReadRequest(bool isFirst)
    {
        while (!link.TryRead())
        {
            if (!link.IsOpen)
            {
                return false;
            }

            await link.Fill();
        }

        _request = link.Reader.Header;
        if (isFirst)
        {
            (_first, _stage) = (_request, CurrentStage);
            link.StartNumbering(_request.CmdSn);
        }

        // What does not even open with a login request is no initiator, and gets no reply.
        return _first.Opcode == Opcode.LoginRequest;
    }

    private LoginStatus Consider()
    {
        var status = CheckHeader();
        if (status != LoginStatus.Success)
        {
            return status;
        }

        if (_text.UnsentBytes > 0)
        {
            return link.Reader.Data.IsEmpty ? LoginStatus.Success : LoginStatus.InitiatorError;
        }

        if (!_text.TryAppend(link.Reader.Data.Span))
        {
            return LoginStatus.InitiatorError;
        }

        if (_request.Has(PduFlags.Continue))
        {
            return LoginStatus.Success;
        }

        if (_text.TakeRequest() is not { } pairs || !pairs.TrueForAll(Record))
        {
            return LoginStatus.InitiatorError;
        }

        status = _caller is null ? Identify() : LoginStatus.Success;
        status = status == LoginStatus.Success ? Authenticate(pairs) : status;
        return status == LoginStatus.Success ? Negotiate(pairs) : status;
    }

    private LoginStatus CheckHeader()
    {
        if (_request.Opcode != Opcode.LoginRequest)
        {
            return LoginStatus.InvalidDuringLogin;
        }

        if (_request.VersionMin != 0)
        {
            return LoginStatus.UnsupportedVersion;
        }

        var mayTransit = !_request.Has(PduFlags.Continue)
            && NextStage > _stage && NextStage is OperationalStage or FullFeatureStage;
        var valid = CurrentStage == _stage && _stage <= OperationalStage && (mayTransit || !_request.Has(PduFlags.Transit))
            && (_request.Isid, _request.Tsih, _request.ConnectionId) == (_first.Isid, _first.Tsih, _first.ConnectionId);
        return valid ? LoginStatus.Success : LoginStatus.InitiatorError;
    }

    /// <summary>No key may come twice. But libiscsi repeats the names in each stage, which is harmless.</summary>
    private bool Record(TextPair pair)
    {
        if (Caller.IsNamedBy(pair.Key))
        {
            return _seen.TryGetValue(pair.Key, out var earlier)
                ? earlier.Equals(pair.Value, StringComparison.OrdinalIgnoreCase)
                : _caller is not null || _seen.TryAdd(pair.Key, pair.Value);
        }

        return !SessionParameters.IsKnown(pair.Key) || _seen.TryAdd(pair.Key, "");
    }

    private LoginStatus Identify()
    {
        var type = _seen.GetValueOrDefault("SessionType", "Normal");
        if (type is not ("Normal" or "Discovery"))
        {
            return LoginStatus.UnsupportedSessionType;
        }

        _parameters.IsDiscovery = type == "Discovery";
        var name = _seen.GetValueOrDefault("InitiatorName", "").ToLowerInvariant();
        var target = _parameters.IsDiscovery ? null : _seen.GetValueOrDefault("TargetName", "");
        if (name == "" || target == "")
        {
            return LoginStatus.MissingParameter;
        }

        if (Encoding.UTF8.GetByteCount(name) > IscsiLimits.NameBytesMax || name.Any(char.IsControl))
        {
            return LoginStatus.InitiatorError;
        }

        if (scsi.View is not { } view)
        {
            return LoginStatus.ServiceUnavailable;
        }

        if (target is not null && !Caller.IsTarget(view, target))
        {
            return LoginStatus.NotFound;
        }

        _caller = new Caller(name, _first.Isid, _first.ConnectionId, link.IsLoopback, target, ProvenHost: null);
        _authenticator = new Authenticator(scsi.FindHost(name), entropy);
        _text.Answer("TargetPortalGroupTag", TextRequests.PortalGroupOf(sp));
        return LoginStatus.Success;
    }

    private LoginStatus Authenticate(List<TextPair> pairs)
    {
        var keys = pairs.Where(pair => Authenticator.Owns(pair.Key)).ToDictionary(pair => pair.Key, pair => pair.Value);
        if (_stage != SecurityStage)
        {
            return !_authenticator!.IsSatisfied ? LoginStatus.AuthenticationFailed
                : keys.Count > 0 ? LoginStatus.InitiatorError
                : LoginStatus.Success;
        }

        var triesToSkip = keys.Count == 0 && _request.Has(PduFlags.Transit) && !_authenticator!.IsSatisfied;
        return triesToSkip ? LoginStatus.AuthenticationFailed : _authenticator!.Advance(keys, _text);
    }

    private LoginStatus Negotiate(List<TextPair> pairs)
    {
        // FirstBurstLength goes last, since MaxBurstLength bounds it.
        foreach (var pair in pairs.OrderBy(pair => pair.Key == SessionParameters.FirstBurstKey))
        {
            if (pair.Key == SessionParameters.SegmentKey)
            {
                if (SessionParameters.ParseSegment(pair.Value) is not { } bytes)
                {
                    return LoginStatus.InitiatorError;
                }

                _parameters.HostSegmentBytes = bytes;
            }
            else if (!Caller.IsNamedBy(pair.Key) && !Authenticator.Owns(pair.Key) && !SessionParameters.IsRemark(pair.Key))
            {
                _text.Answer(pair.Key, _parameters.Negotiate(pair));
            }
        }

        if (_stage == OperationalStage && _segmentBytes == 0)
        {
            _segmentBytes = _parameters.IsDiscovery ? IscsiLimits.DefaultSegmentBytes : IscsiLimits.SegmentBytesMax;
            _text.Answer(SessionParameters.SegmentKey, _segmentBytes);
        }

        return LoginStatus.Success;
    }

    private async Op<Session?> Finish()
    {
        var caller = _caller! with { ProvenHost = _authenticator!.ProvenHost };
        var status = await sessions.MakeRoom(caller, _first.Tsih, link);
        if (status != LoginStatus.Success)
        {
            Refuse(status);
            return null;
        }

        var session = sessions.Open(caller, link, _parameters);
        Respond(transit: true, session.Tsih);
        link.Reader.DataBytesMax = Math.Max(_segmentBytes, IscsiLimits.DefaultSegmentBytes);
        link.Reader.HeaderDigest = link.Writer.HeaderDigest = _parameters.HeaderDigest;
        link.Reader.DataDigest = link.Writer.DataDigest = _parameters.DataDigest;
        return session;
    }

    private void Respond(bool transit, ushort tsih)
    {
        var piece = _text.TakeReply(IscsiLimits.DefaultSegmentBytes);
        var flags = (_stage << 2) | (transit ? PduFlags.Transit | NextStage : _text.UnsentBytes > 0 ? PduFlags.Continue : 0);
        link.Reply(new PduHeader(Opcode.LoginResponse, flags, _request.Tag) { Isid = _first.Isid, Tsih = tsih }, piece);
        _stage = transit ? NextStage : _stage;
    }

    private void Refuse(LoginStatus status) => link.Reply(
        new PduHeader(Opcode.LoginResponse, 0, _first.Tag) { Isid = _first.Isid, Tsih = _first.Tsih, LoginStatus = status });
}
