namespace Twinbay.Drivers.FrontEnd.Scsi;

/// <summary>The fields of the control mode page that hosts may change. The numbers are part of the wire format.</summary>
[Flags]
internal enum ModeBits
{
    None = 0,
    DescriptorSense = 1,
    WriteProtect = 2,
}

/// <summary>
/// One LUN as this SP knows it. Its task set lists, oldest first, the commands that came through this SP's port and those
/// that the peer forwarded, so on the serving SP it holds every command that can touch the data.
/// </summary>
internal sealed class LogicalUnit(int id, SpLoop loop)
{
    private static readonly TimeSpan PollInterval = TimeSpan.FromMilliseconds(5);

    private readonly WaitList _changed = new(loop);
    private LunView? _view;
    private Command? _oldest;
    private Command? _newest;
    private long _sequence;
    private long _lastOrdered;
    private bool _polling;

    public int Id => id;

    /// <summary>The last view that named this LUN. Only a unit that has been configured takes commands.</summary>
    public LunView View => _view!;

    public bool IsConfigured { get; set; }

    public long Sectors => View.SizeBytes / IBlockDevice.SectorBytes;

    /// <summary>Null unless this SP does the I/O.</summary>
    public IBlockDevice? Device { get; set; }

    /// <summary>Commands that have been given the device and have not ended.</summary>
    public int Running { get; set; }

    /// <summary>Since firmware last took it.</summary>
    public Traffic Traffic { get; set; }

    /// <summary>A SET TARGET PORT GROUPS through this SP has asked for a trespass, which has not ended.</summary>
    public bool IsMovingForHost { get; set; }

    /// <summary>Of the commands that came through this SP's port.</summary>
    public IoMeter Meter { get; } = new(loop);

    public Limiter? Limiter { get; set; }

    public RangeLock Ranges { get; } = new(loop);

    public Reservations Reservations { get; set; } = Reservations.None;

    /// <summary>This SP's changes of the reservations take turns.</summary>
    public LoopLock Reserving { get; } = new(loop);

    public ModeBits Mode { get; private set; }

    public bool IsWriteProtected => (Mode & ModeBits.WriteProtect) != 0 || View.ReadOnly;

    public bool UsesDescriptorSense => (Mode & ModeBits.DescriptorSense) != 0;

    /// <summary>Rises with each change, so that the SPs can tell whose <see cref="Mode"/> is newer.</summary>
    public long ModeVersion { get; private set; }

    /// <summary>Conditions that wait for <see cref="Inventory.PublishNews"/>.</summary>
    public Attention News { get; set; }

    public bool IsForgettable => _view is not null && !IsConfigured && Device is null && _oldest is null;

    public IEnumerable<Command> Commands
    {
        get
        {
            for (var command = _oldest; command is not null; command = command.Newer)
            {
                yield return command;
            }
        }
    }

    public void Configure(LunView view)
    {
        if (_view is { } old)
        {
            News |= (old.SizeBytes != view.SizeBytes ? Attention.CapacityChanged : 0)
                | (old.SyncAlways != view.SyncAlways || old.ReadOnly != view.ReadOnly ? Attention.ModeParametersChanged : 0)
                | (old.Thin != view.Thin ? Attention.InquiryDataChanged | Attention.CapacityChanged : 0)
                | (old.Server != view.Server || old.PreferredSp != view.PreferredSp ? Attention.AccessStateChanged : 0);
        }

        (_view, IsConfigured) = (view, true);
    }

    public void SetMode(ModeBits mode, long version)
    {
        News |= mode != Mode ? Attention.ModeParametersChanged : 0;
        (Mode, ModeVersion) = (mode, version);
    }

    /// <summary>A logical unit reset. No mode page is saved, so all return to their defaults.</summary>
    public void Reset()
    {
        News |= Attention.LunWasReset;
        ModeVersion += Mode == ModeBits.None ? 0 : 1;
        Mode = ModeBits.None;
    }

    public void Add(Command command)
    {
        command.Sequence = ++_sequence;
        command.Barrier = command.Task.Attribute == TaskAttribute.HeadOfQueue ? 0 : _lastOrdered;
        if (command.Task.Attribute == TaskAttribute.Ordered)
        {
            (command.Barrier, _lastOrdered) = (_sequence - 1, _sequence);
        }

        command.Older = _newest;
        (_newest is null ? ref _oldest : ref _newest.Newer) = command;
        _newest = command;
    }

    public void Remove(Command command)
    {
        var mayMatter = command.Older is null || command.Aborted || Device is null;
        (command.Older is null ? ref _oldest : ref command.Older.Newer) = command.Newer;
        (command.Newer is null ? ref _newest : ref command.Newer.Older) = command.Older;
        command.Newer = null;
        if (mayMatter)
        {
            Wake();
        }
    }

    /// <summary>Whether an ORDERED command, this one or an older one, keeps a command of the task set from starting.</summary>
    public bool HoldsBack(Command command) => _oldest!.Sequence <= command.Barrier;

    public void Wake()
    {
        if (_changed.Count > 0)
        {
            _changed.WakeAll();
        }
    }

    /// <summary>Resumes after a change of view, device or task set. Callers test their condition again.</summary>
    public Op Changed() => _changed.Wait();

    /// <summary>Also resumes after a short time, since nothing announces a change on the peer.</summary>
    public Op ChangedOrPolled()
    {
        if (!_polling)
        {
            Poll().Detach();
        }

        return Changed();
    }

    private async Op Poll()
    {
        _polling = true;
        await loop.Delay(PollInterval);
        _polling = false;
        Wake();
    }
}
