namespace Twinbay.Drivers.Raid;

/// <summary>The stripe headers that are in memory. A header stays while it is in use or unflushed.</summary>
internal sealed class StripeCache(SpLoop loop, PoolLayout layout, int stripesMax)
{
    public const int StripesDefault = 16384;

    private const int EvictionTriesMax = 64;
    private const long Unused = -1;

    private static readonly TimeSpan PollInterval = TimeSpan.FromMilliseconds(1);

    private readonly Dictionary<long, Stripe> _stripes = [];
    private readonly Queue<Stripe> _clock = new();
    private int _users;

    /// <summary>Replaced when the pool gains drives. Existing stripes keep their places.</summary>
    public PoolLayout Layout { get; set; } = layout;

    public Stripe Acquire(StripeRef owner)
    {
        if (!_stripes.TryGetValue(owner.Number, out var stripe))
        {
            stripe = _stripes[owner.Number] = Evict() ?? new Stripe(loop, Layout.Width, Layout.RowShift);
            _clock.Enqueue(stripe);
        }

        if (stripe.Owner != owner)
        {
            (stripe.Owner, stripe.Place, stripe.IsLoaded) = (owner, Layout.Locate(owner.Number), false);
        }

        stripe.WasUsed = true;
        stripe.Users++;
        _users++;
        return stripe;
    }

    public void Release(Stripe stripe)
    {
        stripe.Users--;
        _users--;
    }

    public async Op Forget(long number)
    {
        while (_stripes.TryGetValue(number, out var stripe))
        {
            if (stripe is { Users: 0, IsUnflushed: false })
            {
                _stripes.Remove(number);
                (stripe.Owner, stripe.WasUsed) = (new StripeRef(Unused, 0, 0), false);
                return;
            }

            await loop.Delay(PollInterval);
        }
    }

    public async Op WhenUnused()
    {
        while (_users > 0)
        {
            await loop.Delay(PollInterval);
        }
    }

    private Stripe? Evict()
    {
        for (var tries = 0; _clock.Count >= stripesMax && tries < EvictionTriesMax; tries++)
        {
            var stripe = _clock.Dequeue();
            if (stripe is { Users: 0, IsUnflushed: false } && (!stripe.WasUsed || tries >= EvictionTriesMax / 2))
            {
                _stripes.Remove(stripe.Owner.Number);
                return stripe;
            }

            stripe.WasUsed = false;
            _clock.Enqueue(stripe);
        }

        return null;
    }
}
