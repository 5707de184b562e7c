using Twinbay.Drivers.FrontEnd.Iscsi;
using Twinbay.Drivers.FrontEnd.Scsi;

namespace Twinbay.Drivers.FrontEnd.Outbound;

/// <param name="Code">The additional sense code and its qualifier.</param>
/// <param name="InBytes">How much data came.</param>
internal readonly record struct TargetReply(ScsiStatus Status, int SenseKey, int Code, int InBytes)
{
    private const int RecoveredError = 1;

    public bool IsGood => Status == ScsiStatus.Good || (Status == ScsiStatus.CheckCondition && SenseKey == RecoveredError);

    public override string ToString() =>
        Status == ScsiStatus.CheckCondition ? $"sense {SenseKey:X}/{Code:X4}" : $"status {(int)Status:X2}";
}

/// <summary>A session with another target that runs one command at a time. After any exception it is of no more use.</summary>
internal sealed class InitiatorSession(SpLoop loop, InitiatorLink link, InitiatorLogin login, int lun)
{
    private const int RedirectsMax = 4;
    private const byte LogoutRequested = 1, NegotiationRequested = 4;

    private readonly ulong _lun = (ulong)(lun < 256 ? lun : 0x4000 | lun) << 48;
    private uint _cmdSn = InitiatorLogin.FirstCmdSn;
    private uint _maxCmdSn = login.MaxCmdSn;
    private uint _expStatSn = login.ExpStatSn;
    private bool _isAskedToLeave;

    public static async Op<InitiatorSession> Open(SpLoop loop, IReplicationPort port, InitiatorIdentity self,
        TargetAddress target)
    {
        var address = HostAddress.Parse(target.Address)!;
        for (var redirects = 0; redirects <= RedirectsMax; redirects++)
        {
            var (connection, isResolved) = await address.Dial(port, InitiatorLink.Patience / 3);
            var link = new InitiatorLink(loop, connection ?? throw new TargetException(
                isResolved
                    ? $"Nothing answers at {address}. Check that the target is running."
                    : $"The array's machine cannot resolve the host name {address.Host}. Check it, or use an IP address.",
                isLasting: false));
            var login = new InitiatorLogin(link, self, target);
            link.Deadline = loop.Now + (InitiatorLink.Patience / 3);
            link.Watch().Detach();
            await login.Run();
            if (login.Redirect is null)
            {
                link.Deadline = null;
                return new InitiatorSession(loop, link, login, target.Lun);
            }

            link.Close();
            address = login.Redirect;
        }

        throw new TargetException("The target redirects the login again and again. Give the address that serves it.",
            isLasting: true);
    }

    /// <summary>Logs out in the background, unless a command was broken off.</summary>
    public void Close()
    {
        if (link.Deadline is null)
        {
            LogOut().Detach();
        }
        else
        {
            link.Close();
        }
    }

    public async Op<TargetReply> Run(byte[] cdb, ReadOnlyMemory<byte> dataOut, Memory<byte> dataIn)
    {
        link.Deadline = loop.Now + InitiatorLink.Patience;
        await AwaitWindow();
        var flags = PduFlags.Final | (int)TaskAttribute.Simple | (dataIn.IsEmpty
            ? 0 : PduFlags.Read) | (dataOut.IsEmpty ? 0 : PduFlags.Write);
        var (tag, received) = (_cmdSn & int.MaxValue, 0);
        var command = new PduHeader(Opcode.ScsiCommand, flags, tag)
        {
            Lun = _lun,
            ExpectedBytes = (uint)(dataOut.Length + dataIn.Length)
        };
        command.SetSequence(_cmdSn++, _expStatSn, 0);
        cdb.CopyTo(((Span<byte>)command)[32..]);
        await link.Send(command);
        while (true)
        {
            var (pdu, data) = await Receive();
            switch (pdu.Opcode)
            {
                case Opcode.DataIn when pdu.Tag == tag && pdu.Offset == received && data.Length <= dataIn.Length - received:
                    data.CopyTo(dataIn[received..]);
                    received += data.Length;
                    break;
                case Opcode.ReadyToTransfer when pdu.Tag == tag && (long)pdu.Offset + pdu.Count <= dataOut.Length:
                    await Transfer(pdu, dataOut.Slice((int)pdu.Offset, (int)pdu.Count));
                    break;
                case Opcode.NopIn or Opcode.AsyncMessage:
                case Opcode.ScsiResponse when pdu.Tag == tag && pdu.Response == 0:
                    break;
                default:
                    throw BrokenOff(pdu);
            }

            if (HasStatus(pdu))
            {
                link.Deadline = null;
                var reply = ReplyOf((ScsiStatus)pdu.Status, pdu.Opcode == Opcode.ScsiResponse ? data.Span : [], received);
                return reply.IsGood && !dataOut.IsEmpty && pdu.Has(PduFlags.Underflow) ? throw BrokenOff(pdu) : reply;
            }
        }
    }

    /// <param name="data">Two bytes of length, and sense data in either format.</param>
    private static TargetReply ReplyOf(ScsiStatus status, ReadOnlySpan<byte> data, int received) =>
        data.Length >= 6 && (data[2] & 0x7E) == 0x72 ? new(status, data[3] & 0xF, (data[4] << 8) | data[5], received)
        : data.Length >= 16 ? new(status, data[4] & 0xF, (data[14] << 8) | data[15], received)
        : new(status, 0, 0, received);

    private static bool HasStatus(in PduHeader pdu) =>
        pdu.Opcode == Opcode.ScsiResponse || (pdu.Opcode == Opcode.DataIn && pdu.Has(PduFlags.HasStatus));

    private static TargetException BrokenOff(in PduHeader pdu) =>
        new($"The target broke off a command, with a PDU of type {(int)pdu.Opcode:X2}.", isLasting: false);

    /// <summary>A target ignores a command beyond its window (RFC 7143, section 4.2.2.1).</summary>
    private async Op AwaitWindow()
    {
        while (HostLink.Precedes(_maxCmdSn, _cmdSn) && !_isAskedToLeave)
        {
            if (await Receive() is ({ Opcode: not (Opcode.NopIn or Opcode.AsyncMessage) } stray, _))
            {
                throw BrokenOff(stray);
            }
        }

        if (_isAskedToLeave)
        {
            link.Deadline = null;
            throw new TargetException("The target asked for a new login.", isLasting: false);
        }
    }

    /// <summary>Also follows the sequence numbers, answers a ping, and notes a request to leave.</summary>
    private async Op<(PduHeader Header, ReadOnlyMemory<byte> Data)> Receive()
    {
        var (pdu, data) = await link.Receive();
        _expStatSn = HasStatus(pdu) || pdu.Opcode == Opcode.AsyncMessage ? pdu.StatSn + 1 : _expStatSn;
        _isAskedToLeave |= pdu is { Opcode: Opcode.AsyncMessage, AsyncEvent: LogoutRequested or NegotiationRequested };
        if (HostLink.Precedes(_maxCmdSn, pdu.MaxCmdSn) && !HostLink.Precedes(pdu.MaxCmdSn, pdu.ExpCmdSn - 1))
        {
            _maxCmdSn = pdu.MaxCmdSn;
        }

        if (pdu is { Opcode: Opcode.NopIn, TransferTag: not PduHeader.NoTag })
        {
            await SendImmediate(
                new(Opcode.NopOut, PduFlags.Final, PduHeader.NoTag) { Lun = pdu.Lun, TransferTag = pdu.TransferTag });
        }

        return (pdu, data);
    }

    private Op SendImmediate(PduHeader header)
    {
        header.IsImmediate = true;
        header.SetSequence(_cmdSn, _expStatSn, 0);
        return link.Send(header);
    }

    private async Op LogOut()
    {
        link.Deadline = loop.Now + (InitiatorLink.Patience / 3);
        try
        {
            await SendImmediate(new PduHeader(Opcode.LogoutRequest, PduFlags.Final, 0));
            while ((await link.Receive()).Header.Opcode != Opcode.LogoutResponse)
            {
            }
        }
        catch (TargetException)
        {
            // The end of the connection ends the session just as well.
        }

        link.Close();
    }

    private async Op Transfer(PduHeader ready, ReadOnlyMemory<byte> data)
    {
        for (var (sent, number) = (0, 0u); sent < data.Length; number++)
        {
            var part = data.Slice(sent, Math.Min(login.SegmentBytes, data.Length - sent));
            var header = new PduHeader(Opcode.DataOut, sent + part.Length == data.Length ? PduFlags.Final : 0, ready.Tag)
            {
                Lun = _lun,
                TransferTag = ready.TransferTag,
                DataSn = number,
                Offset = ready.Offset + (uint)sent,
            };
            header.SetSequence(0, _expStatSn, 0);
            await link.Send(header, part);
            sent += part.Length;
        }
    }
}
