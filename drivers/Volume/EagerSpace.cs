namespace Twinbay.Drivers.Volume;

/// <summary>
/// While stripes are provisioned one after another, it does the next few in the background. Thin writes, saved chunks and copies
/// then do not wait for the file system at each slice. A run ahead counts only until a discard or a change of drives.
/// </summary>
/// <param name="drives">Gives another object once the pool's drives may have changed.</param>
internal sealed class EagerSpace(SpLoop loop, IStripeSpace space, Func<object?> drives) : IStripeSpace
{
    public const int RunStripes = 8;

    private const int StreakMin = 4;

    private readonly WaitList _runEnded = new(loop);
    private (long First, long End, object? Drives) _ready;
    private (long First, long End) _running;
    private long _next = -1;
    private int _streak;
    private int _discarding;
    private long _discards;

    public long Stripes => space.Stripes;

    public async Op<IoStatus> Provision(long first, long count)
    {
        (_streak, _next) = (first == _next && count == 1 ? Math.Min(_streak + 1, StreakMin) : 0, first + count);
        await (first >= _running.First && first < _running.End ? _runEnded.Wait() : Op.Done);
        var isReady = first >= _ready.First && first + count <= _ready.End && ReferenceEquals(_ready.Drives, drives());
        var (from, status) = isReady ? (_ready.End, IoStatus.Ok) : (first + count, await space.Provision(first, count));

        // Only now, or the run could take the last room from the stripe that is wanted.
        if (status == IoStatus.Ok && _streak == StreakMin && _running == default && _discarding == 0
            && from - first <= RunStripes && from < Stripes)
        {
            RunAhead(from, Math.Min(Stripes, from + RunStripes)).Detach();
        }

        return status;
    }

    public async Op Discard(long first, long count)
    {
        (_ready, _streak) = (default, 0);
        _discards++;
        _discarding++;
        await space.Discard(first, count);
        _discarding--;
    }

    public Op<byte[]?> LoadPage(long index) => space.LoadPage(index);

    public Op<IoStatus> ProvisionPages(long first, long count) => space.ProvisionPages(first, count);

    public Op<bool> StorePages(IReadOnlyList<(long Index, byte[] Payload)> pages) => space.StorePages(pages);

    private async Op RunAhead(long first, long end)
    {
        var (before, discards) = (drives(), _discards);
        _running = (first, end);
        if (await space.Provision(first, end - first) == IoStatus.Ok && discards == _discards)
        {
            _ready = (_ready.End == first && ReferenceEquals(_ready.Drives, before) ? _ready.First : first, end, before);
        }

        _running = default;
        _runEnded.WakeAll();
    }
}
