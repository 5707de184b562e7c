using Twinbay.Drivers.Mirror;
using Twinbay.Hal.Sim;

namespace Twinbay.Tests.Drivers;

public sealed class MirrorRouteTests : IArrayLink
{
    private const long Session = 7;

    private readonly SimWorld _world = new(1);
    private readonly MirrorRoute _route;
    private bool _canCommit;
    private int _commits;

    public MirrorRouteTests()
    {
        _route = new MirrorRoute(_world.Loop, new PeerLine(_world.Loop, this), (_, _) =>
        {
            _commits += _canCommit ? 1 : 0;
            return new Op<Split>(_canCommit ? new Split(2, BlocksWrites: false) : null);
        });
        _route.Follow(new RouteView(Session, IsLive: true, Tracks: true, TimeSpan.FromSeconds(10), CopyRate.High), new(1, false));
    }

    bool IArrayLink.IsUp => true;

    TimeSpan IArrayLink.RoundTrip => TimeSpan.Zero;

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void A_session_that_ended_while_nothing_could_be_committed_is_settled_later(bool isStoppedByPeer)
    {
        Run(() => _route.Live.End(isStoppedByPeer ? Trouble.Interrupted : new Trouble(TroubleKind.LocalFailed)));
        Assert.Equal(0, _commits);

        Run(() => _canCommit = true);
        Assert.Equal(1, _commits);
    }

    [Fact]
    public void A_session_whose_end_a_view_has_shown_commits_nothing()
    {
        _canCommit = true;
        Run(() =>
        {
            _route.Stop(Session);
            _route.Follow(_route.View with { IsLive = false }, new Split(2, BlocksWrites: false));
        });
        Assert.Equal(0, _commits);
    }

    Op<PooledBuffer> IArrayLink.Call(
        LinkService service, ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload, object scope, bool isBulk) =>
        throw new NotSupportedException();

    void IArrayLink.Abandon(object scope)
    {
    }

    private void Run(Action action)
    {
        action();
        _world.RunFor(TimeSpan.FromSeconds(5));
    }
}
