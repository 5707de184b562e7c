using Twinbay.Drivers.Raid;
using Twinbay.Hal.Sim;

namespace Twinbay.Tests.Drivers;

/// <summary>A drive that returns without a resync must have space behind all that was handed out.</summary>
public sealed class PoolSpaceTests : IMemberRegistry
{
    private const long DriveBytes = 32 << 20;

    private readonly SimWorld _world = new(1);
    private readonly List<int> _putOut = [];
    private readonly SimChassis _chassis;
    private readonly PoolSpace _space;

    public PoolSpaceTests()
    {
        _chassis = new SimChassis(_world, 1 << 20);
        var board = _chassis.PowerOn(SpId.A);
        var layout = new PoolLayout(1, 1, [new DriveGroup(2, 0, DriveBytes)]);
        MemberView[] members = [Member("a"), Member("b")];
        _space = new PoolSpace(board.Loop, Guid.Empty, 1, () => (layout, new PoolMembers(1, layout, members, this)));

        MemberView Member(string slot)
        {
            Assert.Null(_world.Run(board.Drives.Create(slot, DriveBytes)));
            return new MemberView(new DriveHandle(slot, _world.Run(board.Drives.Open(slot))), 1, 1, InSync: true, IsOut: false);
        }
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Space_counts_as_taken_only_once_a_drive_that_missed_it_is_out(bool isPage)
    {
        Op<IoStatus> Provision() => isPage ? _space.ProvisionPages(0, 1) : _space.Provision(0, 1);
        Assert.Equal((IoStatus.Ok, 0), (_world.Run(Provision()), _putOut.Count));

        _chassis.Drives["b"].Pull();
        Assert.Equal(IoStatus.Ok, _world.Run(Provision()));
        Assert.Equal([1], _putOut);

        _chassis.Drives["a"].Pull();
        Assert.Equal(IoStatus.Offline, _world.Run(Provision()));
    }

    Op<bool> IMemberRegistry.MemberFailed(int poolId, int member, int admission)
    {
        _putOut.Add(member);
        return true;
    }

    Op<string> IMemberRegistry.SuccessorFailed(int poolId, int member, string successor) => throw new NotSupportedException();
}
