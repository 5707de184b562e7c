using Twinbay.Drivers.FrontEnd.Scsi;

namespace Twinbay.Drivers.FrontEnd.Iscsi;

// Task management (RFC 7143, section 11.5). No reply to an affected command may follow the function's own.
internal sealed partial class CommandQueue
{
    private const TaskFunction TaskReassign = (TaskFunction)8;
    private const TaskResponse ReassignmentNotSupported = (TaskResponse)4;

    private readonly List<uint> _functionTags = [];
    private bool _closed;

    /// <summary>Raised after the reply to a cold reset, which ends every session of the port.</summary>
    public event Action? ColdReset;

    public void TakeFunction(in PduHeader request)
    {
        var function = (TaskFunction)(request.Flags & ~PduFlags.Final);
        if (function is TaskFunction.AbortTask or TaskReassign && _functionTags.Contains(request.ReferencedTag))
        {
            // No function acts on another.
            Answer(request, TaskResponse.Rejected);
        }
        else if (!Enum.IsDefined(function))
        {
            Answer(request, function == TaskReassign ? ReassignmentNotSupported : TaskResponse.NotSupported);
        }
        else if (_functionTags.Count >= IscsiLimits.ImmediatesMax)
        {
            Answer(request, TaskResponse.Rejected);
        }
        else
        {
            Perform(function, request).Detach();
        }
    }

    private async Op Perform(TaskFunction function, PduHeader request)
    {
        _functionTags.Add(request.Tag);
        var response = await (function == TaskFunction.AbortTask ? AbortOne(request) : AbortMany(function, request.Lun));
        _functionTags.Remove(request.Tag);
        Answer(request, response);
        if (function == TaskFunction.TargetColdReset && response == TaskResponse.Complete)
        {
            ColdReset?.Invoke();
        }

        Pump();
    }

    private async Op<TaskResponse> AbortOne(PduHeader request)
    {
        if (!_byTag.TryGetValue(request.ReferencedTag, out var task))
        {
            // A command that was numbered but never sent counts as received, and then as aborted.
            var withdrawn = HostLink.Precedes(request.RefCmdSn, request.CmdSn) && _link.TakeCmdSn(request.RefCmdSn);
            return withdrawn ? TaskResponse.Complete : TaskResponse.NoSuchTask;
        }

        if (!task.IsRunning)
        {
            DropWaiting(waiting => waiting == task);
            return TaskResponse.Complete;
        }

        var witness = Watch(task);
        var response = await _nexus.Manage(TaskFunction.AbortTask, task.Lun, task.Tag);
        if (response is not (TaskResponse.Complete or TaskResponse.NoSuchTask))
        {
            return response;
        }

        Silence(witness);
        return witness.IsAnswered ? TaskResponse.NoSuchTask : TaskResponse.Complete;
    }

    private async Op<TaskResponse> AbortMany(TaskFunction function, ulong lun)
    {
        bool Affects(IscsiTask task) =>
            function is TaskFunction.TargetWarmReset or TaskFunction.TargetColdReset
            || (function != TaskFunction.ClearAca && task.Lun == lun);

        var held = _byTag.Count;
        DropWaiting(Affects);
        var dropped = _byTag.Count < held;
        var running = _byTag.Values.Where(Affects).Select(Watch).ToList();
        var response = await _nexus.Manage(function, lun, PduHeader.NoTag);

        // The LUN may have just been deleted. Any other answer would leave the host waiting for the dropped commands.
        response = dropped && response == TaskResponse.NoSuchLun ? TaskResponse.Complete : response;
        if (response == TaskResponse.Complete)
        {
            running.ForEach(Silence);
        }

        return response;
    }

    private bool DropPreempted(Func<ulong, bool> isChosen)
    {
        var held = _byTag.Count;
        DropWaiting(task => isChosen(task.Lun));
        var dropped = _byTag.Count < held;
        Pump();
        return dropped;
    }

    private static TaskWitness Watch(IscsiTask task) => task.Witness ??= new TaskWitness(task);

    private void Silence(TaskWitness witness)
    {
        if (witness.Task.Witness == witness)
        {
            Forget(witness.Task);
        }
    }

    private void DropWaiting(Func<IscsiTask, bool> affected)
    {
        foreach (var queue in (ReadOnlySpan<Queue<IscsiTask>>)[_granted, _ungranted])
        {
            for (var left = queue.Count; left > 0; left--)
            {
                var task = queue.Dequeue();
                if (affected(task))
                {
                    Forget(task);
                    Finish(task);
                }
                else
                {
                    queue.Enqueue(task);
                }
            }
        }
    }

    private void Answer(in PduHeader request, TaskResponse response)
    {
        if (!_closed)
        {
            _link.Reply(new PduHeader(Opcode.TaskResponse, PduFlags.Final, request.Tag) { Response = (byte)response });
        }
    }
}

/// <summary>Follows one command through a task management function, during which its task may finish and be reused.</summary>
internal sealed class TaskWitness(IscsiTask task)
{
    public IscsiTask Task => task;

    public bool IsAnswered { get; set; }
}
