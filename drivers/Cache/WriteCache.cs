namespace Twinbay.Drivers.Cache;

/// <summary>
/// One SP's write cache: the ordered log, and the LUNs whose writes go through it. It decides when to destage, and holds
/// writers back when they outrun the drives.
/// </summary>
internal sealed class WriteCache
{
    private const int ZeroRangesMax = 16384;

    private static readonly TimeSpan CheckInterval = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan DirtyTimeMax = TimeSpan.FromSeconds(5);

    private readonly Dictionary<int, CachedLun> _luns = [];
    private readonly WaitList _room;
    private readonly LoopLock _passLock;
    private readonly DestagePass _pass;
    private long _fillStart;
    private bool _passQueued;
    private bool _watching;
    private bool _running;
    private bool _putsOffPasses;

    public WriteCache(SpLoop loop, BufferPool buffers, NvramLog log)
    {
        (Loop, Buffers, Log) = (loop, buffers, log);
        Dirty = new DirtyData(log);
        _room = new WaitList(loop);
        _passLock = new LoopLock(loop);
        _pass = new DestagePass(loop, log, Dirty, _luns, _room);
        _fillStart = log.Head - log.UsedBytes;
    }

    internal SpLoop Loop { get; }

    internal BufferPool Buffers { get; }

    internal NvramLog Log { get; }

    internal DirtyData Dirty { get; }

    /// <summary>Rises whenever blocks leave the cache, which may outdate a read from the drives that began before.</summary>
    internal long Passes => _pass.Completed;

    private long FillingBytes => Log.Head - _fillStart;

    public CachedLun Add(int lunId, IBackingStore lower) => _luns[lunId] = new CachedLun(this, lunId, lower);

    /// <summary>Takes up the records that the log holds for the LUNs added so far, and starts to destage.</summary>
    public async Op Recover()
    {
        Dirty.Load(_luns.ContainsKey);
        foreach (var key in Dirty.Filling.Blocks.Keys.Order().ToList())
        {
            var lower = _luns[BlockKey.LunId(key)].Lower;
            if (lower.IsOnline && !lower.IsReserved(BlockKey.Block(key), 1))
            {
                // If this fails, so will the destage, which keeps the data in the log and tries again.
                await lower.Reserve(BlockKey.Block(key), 1, acknowledged: true);
            }

            lower.Claim(BlockKey.Block(key), 1);
        }

        _running = true;
        NoteAppend();
    }

    /// <summary>Drops a LUN that has no I/O under way, with any of its writes that are still here.</summary>
    public async Op Remove(int lunId)
    {
        using var held = await _passLock.Enter();
        _luns.Remove(lunId);
        Dirty.RemoveLun(lunId);
        if (_pass.Stuck.Remove(lunId))
        {
            QueuePass();
        }
    }

    /// <summary>Destages all that was written before the call. Returns false if some LUN's writes had to stay.</summary>
    public async Op<bool> Drain()
    {
        using var held = await _passLock.Enter();
        await RunPass();
        return _pass.Stuck.Count == 0;
    }

    public bool HasStuckLuns => _pass.Stuck.Count > 0;

    public bool IsStuck(int lunId) => _pass.Stuck.Contains(lunId);

    /// <summary>Gives back thin space that a crash or an abandoned write left reserved.</summary>
    public async Op Tidy(Func<int, bool> chosen)
    {
        using var held = await _passLock.Enter();
        foreach (var lun in _luns.Values.Where(lun => _running && lun.Fault == IoStatus.Ok && chosen(lun.Id)).ToList())
        {
            await lun.Lower.Reclaim(lun);
        }
    }

    /// <summary>Runs an action between two passes.</summary>
    public async Op WhileIdle(Func<Op> action)
    {
        using var held = await _passLock.Enter();
        await action();
    }

    /// <summary>Lets the pass under way finish and starts no other. The log stays as it is, for whoever opens it next.</summary>
    public async Op Stop()
    {
        _running = false;
        using var held = await _passLock.Enter();
    }

    /// <summary>Lets the pass under way finish. Until passes are resumed, only a writer that lacks room starts another.</summary>
    public async Op PutOffPasses()
    {
        _putsOffPasses = true;
        using var held = await _passLock.Enter();
    }

    public void ResumePasses() => _putsOffPasses = false;

    public void QueuePass()
    {
        if (!_passQueued)
        {
            RunQueuedPass().Detach();
        }
    }

    /// <summary>
    /// While a pass runs, the free space is released in step with its progress. Writers then slow to the pace of the drives
    /// and do not stall at a full log.
    /// </summary>
    internal bool HasRoom(int bytes) =>
        Log.HasRoom(bytes)
        && Dirty.Filling.Zeroed.Count < ZeroRangesMax
        && (!_pass.IsRunning
            || FillingBytes <= (Log.LimitBytes - (Log.UsedBytes - FillingBytes)) * (0.125 + (0.875 * _pass.Progress)));

    internal Op WaitForRoom()
    {
        if (!_pass.IsRunning)
        {
            QueuePass();
        }

        return _room.Wait();
    }

    internal void NoteAppend()
    {
        if (!_pass.IsRunning && FillingBytes - _pass.CarriedBytes > (Log.LimitBytes - _pass.CarriedBytes) / 2)
        {
            QueuePass();
        }

        if (!_watching)
        {
            WatchForIdle().Detach();
        }
    }

    private async Op RunQueuedPass()
    {
        _passQueued = true;
        await Loop.Yield();
        using var held = await _passLock.Enter();
        _passQueued = false;
        if (!_putsOffPasses || _room.Count > 0)
        {
            await RunPass();
        }
    }

    private async Op RunPass()
    {
        if (_running)
        {
            _fillStart = Log.Head;
            await _pass.Run();
            _room.WakeAll();
        }
    }

    /// <summary>
    /// A LUN can be stuck by drives that only the leader has missed. No reopening of its pool follows then, and its hosts are
    /// refused until a pass succeeds.
    /// </summary>
    private bool MayComeUnstuck()
    {
        foreach (var lunId in _pass.Stuck)
        {
            if (_luns[lunId] is { Fault: IoStatus.Offline, Lower.IsOnline: true })
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>Destages once hosts pause, and before any write grows old.</summary>
    private async Op WatchForIdle()
    {
        _watching = true;
        var (passes, since) = (Passes, Loop.Now);
        while (_running && Log.UsedBytes > 0)
        {
            var head = Log.Head;
            await Loop.Delay(CheckInterval);
            (passes, since) = passes == Passes ? (passes, since) : (Passes, Loop.Now);
            var idle = head == Log.Head && FillingBytes > _pass.CarriedBytes;
            if (!_pass.IsRunning && (idle || Loop.Now - since > DirtyTimeMax || MayComeUnstuck()))
            {
                QueuePass();
            }
        }

        _watching = false;
    }
}
