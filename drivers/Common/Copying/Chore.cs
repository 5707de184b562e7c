namespace Twinbay.Drivers.Common;

/// <summary>Background work that can be stopped and started again. The work looks at <see cref="IsStopping"/> often.</summary>
internal sealed class Chore(SpLoop loop, Func<Chore, Op> work)
{
    public static readonly TimeSpan RetryPause = TimeSpan.FromSeconds(1);

    /// <summary>Sleeps end on these beats, so that thousands of chores wake an idle loop only a few times a second.</summary>
    private static readonly TimeSpan Beat = TimeSpan.FromMilliseconds(100);

    private readonly WaitList _nudged = new(loop);
    private readonly WaitList _ended = new(loop);
    private bool _isRunning;

    public bool IsStopping { get; private set; }

    /// <summary>Does nothing while the work runs. Work that has ended by itself runs again.</summary>
    public void Start()
    {
        if (!_isRunning)
        {
            (_isRunning, IsStopping) = (true, false);
            Run().Detach();
        }
    }

    public async Op Stop()
    {
        IsStopping = true;
        _nudged.WakeAll();
        while (_isRunning)
        {
            await _ended.Wait();
        }
    }

    /// <summary>Ends early for a stop, and may for no reason.</summary>
    public Op Sleep(TimeSpan time)
    {
        if (IsStopping)
        {
            return Op.Done;
        }

        NudgeAfter(time).Detach();
        return _nudged.Wait();
    }

    private async Op NudgeAfter(TimeSpan time)
    {
        var now = loop.Now;
        await loop.Delay((Beat * Math.Ceiling((now + time) / Beat)) - now);
        _nudged.WakeAll();
    }

    private async Op Run()
    {
        await loop.Yield();
        if (!IsStopping)
        {
            await work(this);
        }

        _isRunning = false;
        _ended.WakeAll();
    }
}
