using Twinbay.Drivers.Volume;
using Twinbay.Hal.Sim;

namespace Twinbay.Tests.Drivers;

public sealed class SliceTableRecoveryTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(8)]
    public void A_reservation_that_a_crash_forgot_can_be_made_again_in_a_full_pool_or_file_system(int stripes)
    {
        var world = new SimWorld(1);
        var space = new RoomForOneStripe(world.Loop, stripes);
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

    [Fact]
    public void A_stripe_that_a_crash_left_unused_gives_its_space_back()
    {
        var world = new SimWorld(1);
        var space = new RoomForOneStripe(world.Loop, stripes: 8);
        var table = new SliceTable(world.Loop, space);
        world.Run(table.Format());
        world.Run(table.Allocate(lunId: 1, 0, 1));
        world.Run(table.Free(1, table.MapOf(1)));
        world.Run(table.Allocate(lunId: 2, 0, 1));

        var recovered = new SliceTable(world.Loop, space);
        world.Run(recovered.Load((_, _) => true));
        Assert.Equal(0, space.Provisioned);
        world.Run(recovered.DiscardLeftovers());
        Assert.Equal((null, 0), (space.Provisioned, recovered.UsedStripes));
    }

    private sealed class RoomForOneStripe(SpLoop loop, int stripes) : IStripeSpace
    {
        private readonly Dictionary<long, byte[]> _pages = [];

        public long Stripes => stripes;

        public long? Provisioned { get; private set; }

        public Op<IoStatus> Provision(long first, long count) =>
            (Provisioned ??= first) == first ? IoStatus.Ok : IoStatus.NoSpace;

        public async Op Discard(long first, long count)
        {
            await loop.Yield();
            Provisioned = Provisioned == first ? null : Provisioned;
        }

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
