using Twinbay.Drivers.Volume;
using Twinbay.Hal.Sim;

namespace Twinbay.Tests.Drivers;

public sealed class EagerSpaceTests : IStripeSpace
{
    private readonly SimWorld _world = new(1);
    private readonly HashSet<long> _provisioned = [];
    private readonly EagerSpace _space;
    private object _drives = new();
    private int _calls;
    private int _room = int.MaxValue;

    public EagerSpaceTests() => _space = new EagerSpace(_world.Loop, this, () => _drives);

    long IStripeSpace.Stripes => 100;

    [Fact]
    public void A_streak_is_provisioned_in_runs_that_end_with_the_pool()
    {
        Provision(0, 100);
        Assert.InRange(_calls, 1, 20);
        Assert.Equal(100, _provisioned.Count);
    }

    [Fact]
    public void It_runs_only_a_little_ahead_and_not_for_scattered_stripes()
    {
        Array.ForEach([50, 70, 52, 90, 54, 72], stripe => Provision(stripe, 1));
        Assert.Equal(6, _provisioned.Count);
        Provision(0, 10);
        _world.RunFor(TimeSpan.FromSeconds(1));
        Assert.InRange(_provisioned.Count - 16, 1, 2 * EagerSpace.RunStripes);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public void A_run_does_not_outlast_a_discard_or_a_change_of_drives(int restSeconds)
    {
        Provision(0, 6);
        _world.RunFor(TimeSpan.FromSeconds(restSeconds));
        _world.Run(_space.Discard(6, 20));
        Provision(6, 10);

        _world.RunFor(TimeSpan.FromSeconds(restSeconds));
        _drives = new();
        _provisioned.Clear();
        Provision(16, 20);
    }

    [Fact]
    public void A_run_that_does_not_fit_refuses_no_stripe_that_does()
    {
        _room = 10;
        Provision(0, 10);
        Assert.Equal(IoStatus.NoSpace, _world.Run(_space.Provision(10, 1)));
    }

    async Op<IoStatus> IStripeSpace.Provision(long first, long count)
    {
        _calls++;
        var stripes = Enumerable.Range((int)first, (int)count).Select(stripe => (long)stripe).Except(_provisioned).ToList();
        var fitting = stripes.Take(_room - _provisioned.Count).ToList();
        _provisioned.UnionWith(fitting);
        await _world.Loop.Delay(TimeSpan.FromMilliseconds(count));
        return fitting.Count == stripes.Count ? IoStatus.Ok : IoStatus.NoSpace;
    }

    Op IStripeSpace.Discard(long first, long count)
    {
        _provisioned.RemoveWhere(stripe => stripe >= first && stripe < first + count);
        return _world.Loop.Yield();
    }

    Op<byte[]> IStripeSpace.LoadPage(long index) => throw new NotSupportedException();

    Op<IoStatus> IStripeSpace.ProvisionPages(long first, long count) => throw new NotSupportedException();

    Op<bool> IStripeSpace.StorePages(IReadOnlyList<(long Index, byte[] Payload)> pages) => throw new NotSupportedException();

    /// <summary>Each stripe must have its space by the time that it is granted.</summary>
    private void Provision(int first, int count)
    {
        for (long stripe = first; stripe < first + count; stripe++)
        {
            Assert.Equal(IoStatus.Ok, _world.Run(_space.Provision(stripe, 1)));
            Assert.Contains(stripe, _provisioned);
        }
    }
}
