using Twinbay.Drivers.Volume;
using Twinbay.Hal.Sim;

namespace Twinbay.Tests.Drivers;

public sealed class SliceTableRecoveryTests
{
    [Fact]
    public void A_reservation_that_a_crash_forgot_can_be_made_again_in_a_full_pool()
    {
        var world = new SimWorld(1);
        var space = new OneStripe(world.Loop);
        var table = new SliceTable(world.Loop, space);
        world.Run(table.Format());
        world.Run(table.Allocate(lunId: 1, 0, 1));
        world.Run(table.Free(1, table.MapOf(1)));
        Assert.Equal(IoStatus.Ok, world.Run(table.Allocate(lunId: 2, 0, 1)));

        var recovered = new SliceTable(world.Loop, space);
        Assert.True(world.Run(recovered.Load((lunId, _) => lunId == 2)));
        recovered.Store().Detach();
        Assert.Equal(IoStatus.Ok, world.Run(recovered.Allocate(lunId: 2, 0, 1)));
        Assert.Equal(IoStatus.NoSpace, world.Run(recovered.Allocate(lunId: 2, 1, 2)));
    }

    private sealed class OneStripe(SpLoop loop) : IStripeSpace
    {
        private readonly Dictionary<long, byte[]> _pages = [];

        public long Stripes => 1;

        public Op<IoStatus> Provision(long first, long count) => IoStatus.Ok;

        public Op Discard(long first, long count) => loop.Yield();

        public Op<byte[]?> LoadPage(long index) => _pages[index];

        public Op<IoStatus> ProvisionPages(long first, long count) => IoStatus.Ok;

        public Op<bool> StorePages(IReadOnlyList<(long Index, byte[] Payload)> pages)
        {
            foreach (var (index, payload) in pages)
            {
                _pages[index] = payload;
            }

            return true;
        }
    }
}
