using Twinbay.Drivers.FrontEnd.Scsi;

namespace Twinbay.Drivers.FrontEnd.Iscsi;

/// <summary>
/// A session's SCSI commands, from arrival to status. Each in turn is granted memory, gathers its data, and is handed
/// to the nexus, all in the order of arrival. So the oldest never waits for memory that a younger one holds; and a session
/// that holds no grant always gets one, so it never waits for another session. The connection is read all the while.
/// </summary>
internal sealed partial class CommandQueue : IPayloadPlacer
{
    private readonly HostLink _link;
    private readonly SessionParameters _parameters;
    private readonly INexus _nexus;
    private readonly BufferBudget _budget;
    private readonly Stack<IscsiTask> _spareTasks;
    private readonly Dictionary<uint, IscsiTask> _byTag = [];
    private readonly Queue<IscsiTask> _ungranted = new();
    private readonly Queue<IscsiTask> _granted = new();
    private int _grantedBytes;
    private bool _pumping;

    public CommandQueue(
        HostLink link, SessionParameters parameters, INexus nexus, BufferBudget budget, Stack<IscsiTask> spareTasks)
    {
        (_link, _parameters, _nexus, _budget, _spareTasks) = (link, parameters, nexus, budget, spareTasks);
        link.Reader.Placer = this;
        link.Writer.Unblocked += Pump;
        nexus.DropWaiting = DropPreempted;
    }

    public long ReceivedWriteBytes { get; private set; }

    public bool AwaitsData => _granted.TryPeek(out var oldest) && !oldest.HasAllData;

    public void TakeCommand(in PduHeader command)
    {
        var firstBurst = command.Has(PduFlags.Write) ? (int)Math.Min(command.ExpectedBytes, _parameters.FirstBurstBytes) : 0;
        if (command.DataBytes > (_parameters.ImmediateData ? firstBurst : 0))
        {
            _link.Fail(RejectReason.ProtocolError);
        }
        else if (_byTag.ContainsKey(command.Tag))
        {
            _link.Fail(RejectReason.TaskInProgress);
        }
        else if (command.IsImmediate && _link.ActiveCommands >= IscsiLimits.CommandWindow + IscsiLimits.ImmediatesMax)
        {
            _link.Reject(RejectReason.TooManyImmediateCommands);
        }
        else
        {
            var task = _spareTasks.TryPop(out var spare) ? spare : new IscsiTask();
            task.Open(command, command.Has(PduFlags.Final) || _parameters.InitialR2T ? command.DataBytes : firstBurst);
            if (task.WantedBytes > 0)
            {
                KeepImmediateData(task);
            }

            _byTag.Add(task.Tag, task);
            _link.ActiveCommands++;
            _ungranted.Enqueue(task);
            Pump();
        }
    }

    public void TakeData(in PduHeader data)
    {
        // The data of a command that was aborted, rejected or outside the window may still be on its way.
        if (!_byTag.TryGetValue(data.Tag, out var task))
        {
            return;
        }

        if (!task.Expects(data))
        {
            if (!task.IsEmptyTail(data))
            {
                _link.Fail(RejectReason.ProtocolError);
            }

            return;
        }

        if (task.Buffer is not null && task.Buffer != _link.Reader.Holder)
        {
            _link.Reader.Data.CopyTo(task.Buffer.Memory[task.ReceivedBytes..]);
        }

        ReceivedWriteBytes += data.DataBytes;
        if (!task.Advance(data, _parameters.MaxBurstBytes))
        {
            // A wrong DataSN stands for a lost PDU, which counts as a digest error (RFC 7143, sections 7.8 and 7.9).
            task.Refuse(ScsiStatus.CheckCondition, SenseCode.ProtocolServiceCrcError);
        }

        if (task.GrantedBytes > 0)
        {
            Solicit(task);
        }

        Pump();
    }

    public PooledBuffer? Place(in PduHeader header, out int offset)
    {
        offset = 0;
        if (header.Opcode == Opcode.DataOut && _byTag.TryGetValue(header.Tag, out var task) && task.Expects(header))
        {
            offset = task.ReceivedBytes;
            return task.Buffer?.Retain();
        }

        var startsLongerWrite = header.Opcode == Opcode.ScsiCommand
            && header.ExpectedBytes > header.DataBytes && header.ExpectedBytes <= IScsiTarget.TransferBytesMax;
        return startsLongerWrite && MayGrantAtOnce((int)header.ExpectedBytes) ? _budget.Rent((int)header.ExpectedBytes) : null;
    }

    /// <summary>Ends every command with no reply, and finishes once none can change a LUN.</summary>
    public Op Close()
    {
        _closed = true;
        DropWaiting(_ => true);
        _byTag.Values.ToList().ForEach(Forget);
        return _nexus.Close();
    }

    private void KeepImmediateData(IscsiTask task)
    {
        var reader = _link.Reader;
        if (_budget.HeldBytes >= IscsiLimits.BufferedBytesMax && _link.ActiveCommands > 0)
        {
            task.Refuse(ScsiStatus.TaskSetFull);
        }
        else if (task.HasAllData)
        {
            task.Buffer = reader.Holder.Retain();
            task.DataOut = reader.Data;
        }
        else if (reader.DataHasOwnBuffer && reader.Holder.Length >= task.BurstEnd)
        {
            task.Buffer = reader.Holder.Retain();
        }
        else if (task.BurstEnd > 0)
        {
            task.Buffer = _budget.Rent(MayGrantAtOnce(task.WantedBytes) ? task.WantedBytes : task.BurstEnd);
            reader.Data.CopyTo(task.Buffer.Memory);
        }
    }

    private bool MayGrantAtOnce(int bytes) => _ungranted.Count == 0 && MayGrant(bytes);

    private bool MayGrant(int bytes) =>
        _grantedBytes == 0 || bytes == 0 || (_grantedBytes + bytes <= IscsiLimits.SessionBytesMax && !_budget.IsSpent);

    private bool TryGrant(IscsiTask task)
    {
        var bytes = (int)Math.Min(task.ExpectedInBytes, IScsiTarget.TransferBytesMax) + task.WantedBytes;
        if (!MayGrant(bytes))
        {
            return false;
        }

        task.GrantedBytes = bytes;
        _grantedBytes += bytes;
        _budget.Charge(task.IsRead ? bytes : 0);
        if (task.WantedBytes > task.DataOut.Length)
        {
            if (task.Buffer is null || task.Buffer.Length < task.WantedBytes)
            {
                var whole = _budget.Rent(task.WantedBytes);
                task.Buffer?.Span[..task.ReceivedBytes].CopyTo(whole.Span);
                _budget.Release(ref task.Buffer);
                task.Buffer = whole;
            }

            task.DataOut = task.Buffer.Memory;
            Solicit(task);
        }

        return true;
    }

    private void Solicit(IscsiTask task)
    {
        while (task.TrySolicit(_parameters, out var r2t))
        {
            _link.Notify(r2t);
        }
    }

    private void Pump()
    {
        // Handing over one task may finish another, which pumps again.
        if (_pumping)
        {
            return;
        }

        _pumping = true;
        while (_link.IsOpen)
        {
            // A read waits while the host is not taking data: it would only grow cold in the queue.
            if (_granted.TryPeek(out var task) && task.HasAllData && !(task.IsRead && _link.Writer.IsBlocked))
            {
                Start(_granted.Dequeue());
            }
            else if (_ungranted.TryPeek(out task) && TryGrant(task))
            {
                _granted.Enqueue(_ungranted.Dequeue());
            }
            else
            {
                break;
            }
        }

        _pumping = false;
    }

    private void Start(IscsiTask task)
    {
        task.IsRunning = true;
        var execution = task.IsRefused ? Op.Done : _nexus.Execute(task);
        if (execution.IsCompleted)
        {
            execution.GetResult();
            Finish(task);
        }
        else
        {
            FinishLater(execution, task).Detach();
        }
    }

    private async Op FinishLater(Op execution, IscsiTask task)
    {
        await execution;
        Finish(task);
        Pump();
    }

    private void Finish(IscsiTask task)
    {
        _link.ActiveCommands--;
        _grantedBytes -= task.GrantedBytes;
        _budget.Refund(task.IsRead ? task.GrantedBytes : 0);
        _budget.Release(ref task.Buffer);
        if (!task.IsForgotten && !task.Aborted)
        {
            ScsiReplies.Send(_link, _parameters, task);
            task.Witness?.IsAnswered = true;
        }
        else if (_link.WindowIsShut && !_closed)
        {
            _link.SendNop(PduHeader.NoTag);
        }

        Forget(task);
        task.DataIn?.Dispose();
        _spareTasks.Push(task);
    }

    private void Forget(IscsiTask task)
    {
        if (!task.IsForgotten)
        {
            task.IsForgotten = true;
            _byTag.Remove(task.Tag);
        }
    }
}
