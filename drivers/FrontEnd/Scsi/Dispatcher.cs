namespace Twinbay.Drivers.FrontEnd.Scsi;

/// <summary>Takes a command from a session on this SP to wherever its LUN is served, and writes down the outcome.</summary>
internal sealed class Dispatcher
{
    /// <summary>How long a command waits for a LUN that neither SP serves. Hosts usually give up after 30 s.</summary>
    public static readonly TimeSpan TransitTimeMax = TimeSpan.FromSeconds(20);

    private readonly Forwarder _forwarder;
    private Command? _free;

    public Dispatcher(SpLoop loop, BufferPool buffers, SpId sp, IPeerChannel peer, IReservationStore store)
    {
        (Loop, Buffers, Sp) = (loop, buffers, sp);
        Inventory = new Inventory(loop);
        Modes = new ModeExchange(Inventory, buffers, peer);
        Reservations = new ReservationKeeper(loop, sp, Inventory, store, peer);
        Tasks = new TaskManager(Inventory, Modes, Reservations, peer);
        Server = new PeerServer(this);
        _forwarder = new Forwarder(buffers, peer);
        peer.Serve(PeerService.FrontEnd, Server.Handle);
    }

    public SpLoop Loop { get; }

    public BufferPool Buffers { get; }

    public SpId Sp { get; }

    public Inventory Inventory { get; }

    public TaskManager Tasks { get; }

    public ModeExchange Modes { get; }

    public ReservationKeeper Reservations { get; }

    public PeerServer Server { get; }

    public CopyManager Copies { get; } = new();

    public LunMover? Mover { get; set; }

    public Op Execute(Nexus nexus, ScsiTask task)
    {
        task.ClearOutcome();
        var number = LunMap.Decode(task.Lun);
        var command = Begin(task, nexus.Initiator, nexus, nexus.Luns.Find(number));
        command.Aborted = nexus.IsClosed;
        var refusal = Screen(command, nexus, number);
        if (refusal.Failed || command.Aborted)
        {
            return Finish(command, refusal);
        }

        if (command.Info.Has(Traits.Local))
        {
            var conflicts = command.Info.IsSupported && Conflicts.Refuses(command);
            return Finish(command, conflicts ? SenseCode.ReservationConflict : command.Info.Run(command).GetResult());
        }

        var unit = command.Unit;
        unit.Add(command);
        var outcome = command.Info.Has(Traits.Coordinates) ? Coordinate(command)
            : unit.Device is not null && !unit.HoldsBack(command) && (unit.Limiter ?? nexus.Limiter) is null
            ? DeviceServer.Run(command)
            : Route(command, nexus);
        return outcome.IsCompleted ? Leave(command, outcome.GetResult()) : LeaveLater(command, outcome);
    }

    /// <summary>
    /// Runs a command on behalf of one that coordinates, as if its host had sent it. It leaves unit attentions for the host,
    /// and passes ORDERED commands, which may be waiting for its parent.
    /// </summary>
    public async Op<Sense> RunStep(Command parent, LogicalUnit unit, ScsiTask task)
    {
        task.ClearOutcome();
        (task.Tag, task.Attribute) = (parent.Task.Tag, TaskAttribute.HeadOfQueue);
        var step = parent.Step = Begin(task, parent.Initiator, parent.Nexus, unit);
        step.Aborted = parent.Aborted;
        unit.Add(step);
        var sense = await Route(step, parent.Nexus!);
        parent.Step = null;
        await Leave(step, sense);
        return sense;
    }

    public Command Begin(ScsiTask task, Initiator initiator, Nexus? nexus, LogicalUnit? unit)
    {
        var command = _free ?? new Command(this);
        _free = command.Older;
        (command.Task, command.Initiator, command.Nexus, command.MappedUnit) = (task, initiator, nexus, unit);
        command.Info = CommandTable.Find(task.Cdb);
        (command.Aborted, command.StartedAt) = (false, Loop.Now);
        return command;
    }

    public void End(Command command)
    {
        command.Generation++;
        command.Device = null!;
        command.Older = _free;
        _free = command;
    }

    /// <summary>What can be refused without asking the LUN, in order of precedence.</summary>
    private static Sense Screen(Command command, Nexus nexus, int number)
    {
        var (info, task) = (command.Info, command.Task);
        if (!info.Has(Traits.IgnoresAttention))
        {
            if (command.MappedUnit is null && !(number == 0 && info.Has(Traits.AnswersAtLunZero)))
            {
                return SenseCode.LunNotSupported;
            }

            if (command.MappedUnit is not null && nexus.Attentions.Any(number))
            {
                return nexus.Attentions.Take(number);
            }
        }

        const byte NormalAca = 0x04;
        var control = info.CdbBytes - 1;
        return task.Attribute > TaskAttribute.HeadOfQueue ? SenseCode.InvalidMessage
            : (task.Cdb[control] & NormalAca) != 0 && info.IsSupported ? Sense.BadCdbField(control)
            : task.DataOutDropped ? Sense.BadCdbField(info.Has(Traits.Addressed) ? DeviceServer.LengthField(info) : 0)
            : Sense.Good;
    }

    private static async Op<Sense> Coordinate(Command command)
    {
        while (command.Unit.HoldsBack(command) && !command.Aborted)
        {
            await command.Unit.Changed();
        }

        return command.Aborted ? Sense.Good
            : Conflicts.Refuses(command) ? SenseCode.ReservationConflict
            : await command.Info.Run(command);
    }

    private async Op<Sense> Route(Command command, Nexus nexus)
    {
        var unit = command.Unit;
        var search = new Search();
        await (command.IsIo && unit.Limiter is { } ofLun ? ofLun.Admit(command) : Op.Done);
        await (command.IsIo && nexus.Limiter is { } ofGroup ? ofGroup.Admit(command) : Op.Done);
        while (!command.Aborted)
        {
            if (nexus.Find(command.Task.Lun) != unit)
            {
                return SenseCode.LunNotSupported;
            }

            if (unit.HoldsBack(command))
            {
                search.Start(Loop);
                await unit.Changed();
            }
            else if (unit.Device is not null)
            {
                return search.Qualify(await DeviceServer.Run(command), command);
            }
            else if (unit.View.Server != Sp && search.MayAskPeer(Loop))
            {
                var reply = await _forwarder.Send(command, nexus);
                search.MayHaveRun |= reply is null;
                if (reply is not null && _forwarder.Accept(reply, command, nexus) is { } sense)
                {
                    return search.Qualify(sense, command);
                }

                search.Missed(Loop);
            }
            else if (search.HasLasted(TransitTimeMax, Loop))
            {
                return SenseCode.BecomingReady;
            }
            else
            {
                search.Start(Loop);
                await unit.ChangedOrPolled();
            }
        }

        return Sense.Good;
    }

    private async Op LeaveLater(Command command, Op<Sense> outcome) => await Leave(command, await outcome);

    private Op Leave(Command command, Sense sense)
    {
        if (command.IsIo && !command.Aborted && !sense.Failed)
        {
            command.Unit.Meter.Add(command.Info.Has(Traits.Modifies), command.Task.CommandBytes, Loop.Now - command.StartedAt);
        }

        command.Unit.Remove(command);
        return Finish(command, sense);
    }

    private Op Finish(Command command, Sense sense)
    {
        var task = command.Task;
        if (command.Aborted)
        {
            command.DropDataIn();
            task.Aborted = true;
        }
        else if (sense.Code == SenseCode.ReservationConflict)
        {
            command.DropDataIn();
            task.Status = ScsiStatus.ReservationConflict;
        }
        else if (sense.Failed)
        {
            command.DropDataIn();
            task.Status = ScsiStatus.CheckCondition;
            task.SenseLength = sense.Encode(
                task.Sense,
                descriptorFormat: command.MappedUnit is { UsesDescriptorSense: true } && !sense.MayFollowModeChange,
                sense.NamesSector ? (long)DeviceServer.AddressOf(command).Lba : 0);
        }

        End(command);
        return Op.Done;
    }

    /// <summary>One command's search for its LUN. The clock is read only once the command has had to wait.</summary>
    private struct Search
    {
        private TimeSpan? _began;
        private TimeSpan _askAgain;

        /// <summary>The peer was lost with the command in its hands.</summary>
        public bool MayHaveRun { get; set; }

        public void Start(SpLoop loop) => _began ??= loop.Now;

        public readonly bool HasLasted(TimeSpan limit, SpLoop loop) => _began is { } began && loop.Now - began >= limit;

        public readonly bool MayAskPeer(SpLoop loop) => _began is null || loop.Now >= _askAgain;

        /// <summary>Each try copies the command's data, so tries thin out as the wait grows.</summary>
        public void Missed(SpLoop loop)
        {
            Start(loop);
            _askAgain = loop.Now + TimeSpan.FromMilliseconds(1) + ((loop.Now - _began!.Value) / 8);
        }

        /// <summary>
        /// A second COMPARE AND WRITE may trip over what the first wrote. Finding its own data proves nothing, since a rival
        /// may have written the same, so the host is told that the outcome is unknown. Nor may a conflict say that nothing
        /// was done, when the first run may have written or changed the reservations.
        /// </summary>
        public readonly Sense Qualify(Sense sense, Command command) =>
            MayHaveRun && sense.Code is SenseCode.Miscompare or SenseCode.ReservationConflict
                && command.Info.Has(Traits.Modifies | Traits.Reserves)
                ? SenseCode.CommunicationFailure
                : sense;
    }
}
