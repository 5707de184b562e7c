using Twinbay.Drivers.FrontEnd.Scsi;

namespace Twinbay.Drivers.FrontEnd.Iscsi;

/// <summary>A SCSI command, with how far its write data has come. Data arrives in order, burst after burst.</summary>
internal sealed class IscsiTask : ScsiTask
{
    /// <summary>Holds the write data: a share of a receive segment if it came whole, else a buffer of its own.</summary>
    public PooledBuffer? Buffer;

    private uint _nextDataSn;
    private uint _r2tsSent;
    private int _r2tsOpen;

    public bool IsRead { get; private set; }

    /// <summary>The expected data transfer length.</summary>
    public long AnnouncedBytes { get; private set; }

    /// <summary>The write data that the task is to be run with.</summary>
    public int WantedBytes { get; private set; }

    public int ReceivedBytes { get; private set; }

    /// <summary>Where the burst under way ends. None is under way if that much has been received.</summary>
    public int BurstEnd { get; private set; }

    /// <summary>The tag that the Data-Out PDUs of the burst under way carry.</summary>
    public uint TransferTag { get; private set; }

    /// <summary>Where the bursts that have been asked for end. Zero before the first R2T.</summary>
    public int SolicitedBytes { get; private set; }

    public int GrantedBytes { get; set; }

    /// <summary>The transport has set the outcome itself, so the command is not run.</summary>
    public bool IsRefused { get; private set; }

    public bool IsRunning { get; set; }

    /// <summary>The host has been told that the task is gone, and may have reused its tag.</summary>
    public bool IsForgotten { get; set; }

    public TaskWitness? Witness { get; set; }

    public bool InBurst => ReceivedBytes < BurstEnd;

    public bool HasAllData => !InBurst && ReceivedBytes >= WantedBytes;

    /// <summary>Begins a command whose immediate data has arrived, and whose unsolicited data ends as given.</summary>
    public void Open(in PduHeader command, int unsolicitedEnd)
    {
        ClearOutcome();
        command.CopyCdbTo(Cdb);
        (Lun, Tag, Attribute, DataOut) = (command.Lun, command.Tag, (TaskAttribute)(command.Flags & 7), default);
        var isWrite = command.Has(PduFlags.Write);
        IsRead = command.Has(PduFlags.Read) && !isWrite;
        AnnouncedBytes = IsRead || isWrite ? command.ExpectedBytes : 0;
        ExpectedInBytes = IsRead ? AnnouncedBytes : 0;
        WantedBytes = isWrite && AnnouncedBytes <= IScsiTarget.TransferBytesMax ? (int)AnnouncedBytes : 0;
        DataOutDropped = isWrite && WantedBytes < AnnouncedBytes;
        (ReceivedBytes, BurstEnd, TransferTag) = (command.DataBytes, unsolicitedEnd, PduHeader.NoTag);
        (SolicitedBytes, GrantedBytes, _nextDataSn, _r2tsSent, _r2tsOpen) = (0, 0, 0, 0, 0);
        IsRefused = IsRunning = IsForgotten = false;
        Witness = null;
    }

    /// <summary>Sets the outcome. Data that is already on its way is still awaited, and no more is asked for.</summary>
    public void Refuse(ScsiStatus status, Sense sense = default)
    {
        SenseLength = sense.Failed ? sense.Encode(Sense, descriptorFormat: false) : 0;
        (Status, IsRefused, WantedBytes) = (status, true, SolicitedBytes);
    }

    /// <summary>Whether a Data-Out PDU holds the next bytes of the burst under way.</summary>
    public bool Expects(in PduHeader data)
    {
        var end = ReceivedBytes + data.DataBytes;
        var endsEarly = data.Has(PduFlags.Final) && end < BurstEnd && TransferTag != PduHeader.NoTag;
        return InBurst && data.TransferTag == TransferTag && data.Offset == ReceivedBytes && end <= BurstEnd && !endsEarly;
    }

    /// <summary>Whether a Data-Out PDU only brings the final bit of a burst whose bytes have all come (section 11.7.7).</summary>
    public bool IsEmptyTail(in PduHeader data) =>
        data.DataBytes == 0 && data.Offset == ReceivedBytes && !(InBurst && data.TransferTag == TransferTag);

    /// <summary>Counts an expected Data-Out PDU. Returns false if its DataSN is out of turn.</summary>
    public bool Advance(in PduHeader data, int burstBytes)
    {
        var inTurn = data.DataSn == _nextDataSn++;
        ReceivedBytes += data.DataBytes;
        BurstEnd = data.Has(PduFlags.Final) ? ReceivedBytes : BurstEnd;
        if (!InBurst && _r2tsOpen > 0 && --_r2tsOpen > 0)
        {
            BeginBurst(burstBytes);
        }

        return inTurn;
    }

    /// <summary>Makes the next R2T, unless none is needed or allowed now.</summary>
    public bool TrySolicit(SessionParameters parameters, out PduHeader r2t)
    {
        var offset = Math.Max(SolicitedBytes, ReceivedBytes);
        if (offset >= WantedBytes || _r2tsOpen >= parameters.OutstandingR2TsMax || (InBurst && _r2tsOpen == 0))
        {
            r2t = default;
            return false;
        }

        SolicitedBytes = Math.Min(WantedBytes, offset + parameters.MaxBurstBytes);
        r2t = new PduHeader(Opcode.ReadyToTransfer, PduFlags.Final, Tag)
        {
            Lun = Lun,
            TransferTag = TransferTagOf(_r2tsSent),
            DataSn = _r2tsSent++,
            Offset = (uint)offset,
            Count = (uint)(SolicitedBytes - offset),
        };
        if (++_r2tsOpen == 1)
        {
            BeginBurst(parameters.MaxBurstBytes);
        }

        return true;
    }

    // A command has at most 2^14 bursts. The top bit stays clear, so the reserved tag never comes up.
    private uint TransferTagOf(uint r2tSn) => ((Tag << 15) | r2tSn) & int.MaxValue;

    private void BeginBurst(int burstBytes) =>
        (BurstEnd, TransferTag, _nextDataSn) =
            (Math.Min(SolicitedBytes, ReceivedBytes + burstBytes), TransferTagOf(_r2tsSent - (uint)_r2tsOpen), 0);
}
