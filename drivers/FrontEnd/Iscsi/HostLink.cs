using System.Net;

namespace Twinbay.Drivers.FrontEnd.Iscsi;

/// <summary>One connection from a host: its PDUs in both directions, and the sequence numbers that they carry.</summary>
internal sealed class HostLink(SpLoop loop, IConnection connection, BufferBudget budget)
{
    private uint _statSn;
    private uint _maxCmdSn;

    public PduReader Reader { get; } = new(connection, budget);

    public PduWriter Writer { get; } = new(loop, connection, budget);

    public IPAddress LocalAddress { get; } = Plain(connection.LocalEndPoint.Address);

    public IPAddress RemoteAddress { get; } = Plain(connection.RemoteEndPoint.Address);

    public bool IsLoopback => IPAddress.IsLoopback(RemoteAddress);

    public bool IsOpen => !Writer.IsClosed;

    public uint ExpCmdSn { get; private set; }

    /// <summary>Commands that have been received and not finished. Each narrows the window by one.</summary>
    public int ActiveCommands { get; set; }

    public bool WindowIsShut => Precedes(_maxCmdSn, ExpCmdSn);

    /// <summary>Compares sequence numbers, which wrap (RFC 1982).</summary>
    public static bool Precedes(uint earlier, uint later) => (int)(earlier - later) < 0;

    /// <summary>The address as another machine would write it: IPv4 unmapped, and IPv6 with no zone.</summary>
    public static IPAddress Plain(IPAddress address) =>
        address.IsIPv4MappedToIPv6 ? address.MapToIPv4() : new IPAddress(address.GetAddressBytes());

    /// <summary>Takes the next PDU that has already been received. One that cannot be trusted ends the connection.</summary>
    public bool TryRead()
    {
        var arrival = IsOpen && !Writer.IsBackedUp ? Reader.Next() : Arrival.Incomplete;
        switch (arrival)
        {
            case Arrival.WrongDataDigest:
                Fail(RejectReason.DataDigestError);
                break;
            case Arrival.Oversized or Arrival.WrongHeaderDigest:
                Drop();
                break;
        }

        return arrival == Arrival.Pdu;
    }

    /// <summary>Waits until <see cref="TryRead"/> is worth another call.</summary>
    public async Op Fill()
    {
        if (Writer.IsBackedUp)
        {
            await Writer.Drain();
            return;
        }

        if (IsOpen && !Reader.LeftBytesBehind)
        {
            await connection.WaitReadable();
        }

        if (IsOpen && !Reader.Receive())
        {
            Drop();
        }
    }

    public void StartNumbering(uint cmdSn) => (ExpCmdSn, _maxCmdSn) = (cmdSn, cmdSn - 1);

    /// <summary>
    /// Counts a command as received, unless it is outside the window. A gap is skipped: on a single connection commands
    /// come in order, so the missing ones were withdrawn and will never come.
    /// </summary>
    public bool TakeCmdSn(uint cmdSn)
    {
        if (cmdSn - ExpCmdSn >= _maxCmdSn + 1 - ExpCmdSn)
        {
            return false;
        }

        ExpCmdSn = cmdSn + 1;
        return true;
    }

    /// <summary>Fills in a header's sequence numbers. Only a PDU that carries status uses up a StatSN.</summary>
    public void Number(ref PduHeader header, bool carriesStatus)
    {
        var window = (budget.IsSpent ? 1 : IscsiLimits.CommandWindow) - ActiveCommands;
        var last = ExpCmdSn + (uint)(window - 1);
        _maxCmdSn = Precedes(_maxCmdSn, last) ? last : _maxCmdSn;
        header.SetSequence(carriesStatus ? _statSn++ : _statSn, ExpCmdSn, _maxCmdSn);
    }

    public void Reply(PduHeader header, ReadOnlySpan<byte> data = default)
    {
        Number(ref header, carriesStatus: true);
        Writer.Write(ref header, data);
    }

    public void Notify(PduHeader header)
    {
        Number(ref header, carriesStatus: false);
        Writer.Write(ref header, default);
    }

    /// <summary>Tells the host the window. With a transfer tag, it must answer.</summary>
    public void SendNop(uint transferTag) =>
        Notify(new PduHeader(Opcode.NopIn, PduFlags.Final, PduHeader.NoTag) { TransferTag = transferTag });

    /// <summary>Refuses the PDU that was read last.</summary>
    public void Reject(RejectReason reason) =>
        Reply(new PduHeader(Opcode.Reject, PduFlags.Final, PduHeader.NoTag) { Response = (byte)reason }, Reader.Header);

    /// <summary>Refuses a request whose CmdSN was just taken, and lets the host use that again (RFC 7143, section 7.3).</summary>
    public void RejectRequest(RejectReason reason)
    {
        ExpCmdSn = Reader.Header.IsImmediate ? ExpCmdSn : Reader.Header.CmdSn;
        Reject(reason);
    }

    /// <summary>Refuses the PDU that was read last, and ends the connection: error recovery level 0 has no other cure.</summary>
    public void Fail(RejectReason reason)
    {
        Reject(reason);
        Drop();
    }

    /// <summary>Ends the connection after one last try to send what is queued. Safe to repeat, from anywhere.</summary>
    public void Drop()
    {
        Writer.Flush();
        Writer.Close();
    }
}
