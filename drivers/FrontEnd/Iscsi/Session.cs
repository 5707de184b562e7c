namespace Twinbay.Drivers.FrontEnd.Iscsi;

/// <summary>The full feature phase of a connection. A discovery session has no commands.</summary>
internal sealed class Session(
    HostLink link, SessionParameters parameters, Caller caller, ushort tsih, TextRequests text, CommandQueue? commands)
{
    private const uint PingTag = 1;

    private PduHeader? _logout;
    private long _receivedBytes;
    private long _sentBytes;
    private long _writeBytes;
    private int _silentSeconds;
    private int _blockedSeconds;
    private int _starvedSeconds;

    private enum LogoutReason
    {
        CloseSession,
        CloseConnection,
        RemoveForRecovery,
    }

    private enum LogoutResponse : byte
    {
        Closed,
        NoSuchConnection,
        RecoveryNotSupported,
    }

    public HostLink Link => link;

    public Caller Caller => caller;

    public ushort Tsih => tsih;

    /// <summary>Finishes once the host has logged out or the connection has ended, and the nexus is closed.</summary>
    public async Op Run()
    {
        while (link.IsOpen && _logout is null)
        {
            if (link.TryRead())
            {
                Dispatch(link.Reader.Header);
            }
            else
            {
                await link.Fill();
            }
        }

        if (commands is not null)
        {
            await commands.Close();
        }

        if (_logout is { } request)
        {
            AnswerLogout(request, LogoutResponse.Closed);
        }
    }

    /// <summary>Called each second. Pings a silent host, and drops one that is dead or sits on buffers.</summary>
    public void Watch()
    {
        var (reader, writer) = (link.Reader, link.Writer);
        var writeBytes = commands?.ReceivedWriteBytes ?? 0;
        var draining = writer.IsBlocked && writer.SentBytes != _sentBytes;
        _silentSeconds = reader.ReceivedBytes != _receivedBytes || draining ? 0 : _silentSeconds + 1;
        _blockedSeconds = writer.IsBlocked && !draining ? _blockedSeconds + 1 : 0;
        _starvedSeconds = commands is { AwaitsData: true } && writeBytes == _writeBytes && !draining ? _starvedSeconds + 1 : 0;
        (_receivedBytes, _sentBytes, _writeBytes) = (reader.ReceivedBytes, writer.SentBytes, writeBytes);
        reader.Trim();
        if (Math.Max(_silentSeconds, Math.Max(_blockedSeconds, _starvedSeconds)) >= IscsiLimits.StallSecondsMax)
        {
            link.Drop();
        }
        else if (_silentSeconds == IscsiLimits.PingAfterSeconds && commands is not null)
        {
            link.SendNop(PingTag);
        }
    }

    private void Dispatch(in PduHeader header)
    {
        switch (header.Opcode)
        {
            case Opcode.DataOut when commands is not null:
                commands.TakeData(header);
                break;
            case Opcode.NopOut when header.Tag == PduHeader.NoTag:
                // It wants no answer, and its arrival has already counted as a sign of life.
                break;
            case Opcode.NopOut or Opcode.ScsiCommand or Opcode.TaskRequest or Opcode.TextRequest or Opcode.LogoutRequest:
                // A request outside the window is ignored in silence (RFC 7143, section 4.2.2.1).
                if (header.IsImmediate || link.TakeCmdSn(header.CmdSn))
                {
                    Serve(header);
                }

                break;
            case Opcode.LoginRequest or Opcode.DataOut:
                link.Fail(RejectReason.ProtocolError);
                break;
            default:
                link.Reject(RejectReason.CommandNotSupported);
                break;
        }
    }

    private void Serve(in PduHeader request)
    {
        if (request.Tag == PduHeader.NoTag)
        {
            link.Fail(RejectReason.InvalidField);
            return;
        }

        switch (request.Opcode)
        {
            case Opcode.ScsiCommand when commands is not null:
                commands.TakeCommand(request);
                break;
            case Opcode.TaskRequest when commands is not null:
                commands.TakeFunction(request);
                break;
            case Opcode.NopOut:
                var echo = link.Reader.Data.Span;
                link.Reply(
                    new PduHeader(Opcode.NopIn, PduFlags.Final, request.Tag) { Lun = request.Lun, TransferTag = PduHeader.NoTag },
                    echo[..Math.Min(echo.Length, parameters.HostSegmentBytes)]);
                break;
            case Opcode.TextRequest:
                text.Handle(request, link.Reader.Data.Span);
                break;
            case Opcode.LogoutRequest:
                TakeLogout(request);
                break;
            default:
                link.Fail(RejectReason.ProtocolError);
                break;
        }
    }

    private void TakeLogout(in PduHeader request)
    {
        switch ((LogoutReason)(request.Flags & ~PduFlags.Final))
        {
            case LogoutReason.CloseConnection when request.ConnectionId != caller.ConnectionId:
                AnswerLogout(request, LogoutResponse.NoSuchConnection);
                break;
            case LogoutReason.CloseSession or LogoutReason.CloseConnection:
                _logout = request;
                break;
            case LogoutReason.RemoveForRecovery:
                AnswerLogout(request, LogoutResponse.RecoveryNotSupported);
                break;
            default:
                link.RejectRequest(RejectReason.InvalidField);
                break;
        }
    }

    private void AnswerLogout(in PduHeader request, LogoutResponse response) =>
        link.Reply(new PduHeader(Opcode.LogoutResponse, PduFlags.Final, request.Tag) { Response = (byte)response });
}
