using System.Net;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Links;
using Twinbay.Hal.Sim;
using Twinbay.Simulator.Actors;

namespace Twinbay.Tests.Simulation;

public sealed class LinkTests
{
    private const int T1BytesPerSecond = 193_000;

    private readonly SimWorld _world = new(1);
    private readonly LinkRig _east;
    private readonly LinkRig _west;
    private readonly SimRoute _route;

    public LinkTests()
    {
        (_east, _west) = (new LinkRig(_world, "east"), new LinkRig(_world, "west"));
        _route = _world.Wan.Between(_east.Chassis, _west.Chassis);
        _route.RoundTrip = TimeSpan.FromMilliseconds(10);
        _east.Pair(_west);
    }

    [Fact]
    public void Calls_of_every_size_and_class_go_both_ways_between_SPs_of_one_letter()
    {
        int[] sizes = [0, 2, 4096, 65536, 65537, IArrayLink.MessageBytesMax];
        var calls = sizes.SelectMany(size => new[]
        {
            _east.Call(_west, Noise(size)),
            _east.Call(_west, Noise(size), isBulk: true),
            _west.Call(_east, Noise(size), isBulk: true, SpId.B),
        });
        Assert.DoesNotContain(null, _world.Run(Ops.All(calls)));
        Assert.Equal([12, 0, 0, 6], _west.Served.Concat(_east.Served));
        AssertNoLeak();
    }

    [Fact]
    public void A_call_costs_one_round_trip()
    {
        Assert.InRange(_world.Run(_east.Call(_west, Noise(8192))).Value.TotalMilliseconds, 10, 10.3);
        Assert.InRange(_east.To(_west).RoundTrip.TotalMilliseconds, 10, 10.3);
    }

    [Fact]
    public void On_a_T1_urgent_calls_overtake_a_long_bulk_one_and_the_link_stays_up()
    {
        (_route.RoundTrip, _route.BytesPerSecond) = (TimeSpan.FromMilliseconds(200), T1BytesPerSecond);
        _route.Reset();
        Wait(2);
        var bulk = Ops.All(Enum.GetValues<SpId>().Select(sp => _east.Call(_west, Noise(2 << 20), isBulk: true, sp)));
        Wait(3);
        Assert.InRange(_world.Run(_east.Call(_west, Noise(4096))).Value.TotalSeconds, 0.2, 2.5);
        Assert.All(_world.Run(bulk), took => Assert.InRange(took.Value.TotalSeconds, 15, 24));
        Assert.Empty(_west.Events(EventCode.PeerDropped));
    }

    [Theory]
    [InlineData(true, true)]
    [InlineData(true, false)]
    [InlineData(false, true)]
    public void A_silent_link_fails_its_calls_within_five_seconds_and_comes_back(bool cutsOut, bool cutsBack)
    {
        (_route.From(_east.Chassis).IsCut, _route.To(_east.Chassis).IsCut) = (cutsOut, cutsBack);
        Assert.Null(_world.Run(_east.Call(_west, Noise(1 << 20), isBulk: true), TimeSpan.FromSeconds(5)));
        Assert.False(_east.To(_west).IsUp);
        Wait(20);
        _route.IsCut = false;
        _world.RunUntil(() => _east.To(_west).IsUp, TimeSpan.FromSeconds(2.2));
        Assert.NotNull(_world.Run(_east.Call(_west, Noise(100))));
        Assert.NotEmpty(_east.Events(EventCode.PeerLinkDown));
        AssertNoLeak();
    }

    [Fact]
    public void A_short_stall_fails_nothing_and_a_reset_is_mended_at_once()
    {
        _route.Stall(TimeSpan.FromSeconds(3));
        Assert.InRange(_world.Run(_east.Call(_west, Noise(100))).Value.TotalSeconds, 3, 3.1);
        var call = _east.Call(_west, Noise(100));
        _route.Reset();
        Assert.Null(_world.Run(call));
        _world.RunUntil(() => _east.To(_west).IsUp, TimeSpan.FromMilliseconds(100));
    }

    [Fact]
    public void Calls_move_to_the_other_SP_when_one_dies_and_return_with_none_failing()
    {
        _west.Sps.HoldsOff = true;
        _west.Chassis.Kill(SpId.A);
        Wait(0.25);
        Assert.Equal([SpId.B, SpId.B], _east.Links.Select(link => link.FarSp));
        _west.Sps.HoldsOff = false;
        CallThroughout(Pairing.AwaitLinks(_east.Sps));
        Assert.DoesNotContain(0, _west.Served);
    }

    [Fact]
    public void An_orderly_stop_of_the_far_SP_fails_no_call()
    {
        _west.Sps.HoldsOff = true;
        CallThroughout(Stop());
        Assert.DoesNotContain(0, _west.Served);

        async Op Stop() => await _west.Sps.ShutDown(_west.Sp(SpId.A));
    }

    [Fact]
    public void A_change_of_address_fails_no_call()
    {
        var address = IPEndPoint.Parse("10.9.9.9:7");
        _world.Wan.Addresses[address] = (_west.Chassis, SpId.A);
        CallThroughout(_east.Sps.Insist(new SetPeer("west", [$"{address}"])));
        Assert.All(_east.Links, link => Assert.Equal($"{address}", link.Address));
    }

    [Fact]
    public void A_host_name_is_looked_up_at_each_dial_and_each_of_its_addresses_is_tried()
    {
        var (first, moved) = (IPEndPoint.Parse("10.9.9.9:7"), IPEndPoint.Parse("10.9.9.10:7"));
        var route = _world.Wan.Between(_east.Chassis, _west.Chassis);
        _east.Execute(new SetPeer("west", ["West.Test:7"]));
        route.Reset();
        _world.RunFor(TimeSpan.FromSeconds(2));
        Assert.All(_east.Links, link => Assert.Contains("west.test:7 has a host name that", link.Problem));

        foreach (var address in new[] { first, moved })
        {
            _world.Wan.Addresses.Remove(first);
            _world.Wan.Addresses[address] = (_west.Chassis, SpId.A);
            _world.Wan.Names["west.test"] = [IPAddress.Any, IPAddress.Parse("10.9.9.1"), address.Address];
            route.Reset();
            _world.RunFor(TimeSpan.FromSeconds(10));
            Assert.NotNull(_world.Run(_east.Call(_west, new byte[8])));
        }
    }

    [Fact]
    public void Calls_beyond_the_window_wait_and_abandoned_ones_are_never_sent()
    {
        var (scope, count) = (new object(), CallWindow.CallsMax + 100);
        _west.AnswerDelay = TimeSpan.FromSeconds(1);
        var abandoned = Ops.All(Enumerable.Range(0, count).Select(_ => _east.Call(_west, Noise(16), scope: scope)));
        var kept = _east.Call(_west, Noise(16));
        Wait(0.5);
        Assert.Equal(CallWindow.CallsMax, _west.Served[0]);
        _east.To(_west).Abandon(scope);
        Assert.All(_world.Run(abandoned, TimeSpan.FromMilliseconds(1)), took => Assert.Null(took));
        Assert.NotNull(_world.Run(kept));
        Assert.Equal(CallWindow.CallsMax + 1, _west.Served[0]);
        AssertNoLeak();
    }

    [Fact]
    public void Bytes_beyond_the_window_wait_and_leave_room_for_urgent_calls()
    {
        _west.AnswerDelay = TimeSpan.FromSeconds(1);
        var request = Noise(1 << 20);
        var calls = Ops.All(Enumerable.Range(0, 20).Select(_ => _east.Call(_west, request, isBulk: true)));
        Wait(0.5);
        Assert.Equal(CallWindow.BytesMax >> 20, _west.Served[0]);
        Assert.InRange(_world.Run(_east.Call(_west, request)).Value.TotalSeconds, 1, 1.1);
        Assert.DoesNotContain(null, _world.Run(calls));
    }

    [Fact]
    public void A_malformed_call_costs_only_its_connection()
    {
        _west.AnswerDelay = TimeSpan.FromSeconds(0.1);
        var other = _east.Call(_west, Noise(100), sp: SpId.B);
        Assert.Null(_world.Run(_east.Call(_west, Noise(1))));
        Assert.NotNull(_world.Run(other));
        Assert.Contains("malformed", Assert.Single(_west.Events(EventCode.PeerDropped)).Text);
    }

    [Theory]
    [InlineData(8000, 1)]
    [InlineData(8000, 2)]
    [InlineData(1 << 20, 1)]
    [InlineData(1 << 20, 2)]
    public void The_cap_holds_for_both_SPs_together_and_one_alone_gets_all_of_it(int rate, int senders)
    {
        _east.Execute(new SetPeer("west", BytesPerSecond: rate));
        var request = Noise(rate * 4 / senders);
        var calls = Enumerable.Range(0, 2 * senders).Select(index => _east.Call(_west, request, isBulk: true, (SpId)(index / 2)));
        var took = _world.Run(Ops.All(calls));
        Assert.DoesNotContain(null, took);
        Assert.InRange(took.Max().Value.TotalSeconds, 7.7, 8.7);
        Assert.InRange(Math.Min(took[1].Value.TotalSeconds, took[^1].Value.TotalSeconds), 6, 8.7);
        _east.Execute(new SetPeer("west", BytesPerSecond: 0));
        Assert.InRange(_world.Run(_east.Call(_west, request, isBulk: true)).Value.TotalSeconds, 0, 0.1);
    }

    [Theory]
    [InlineData("Lz4")]
    [InlineData("Zstd")]
    public void Bulk_calls_are_compressed_where_that_shrinks_them(string compression)
    {
        _east.Execute(new SetPeer("west", Compression: Enum.Parse<LinkCompression>(compression)));
        var text = Enumerable.Repeat(Noise(1024), 1024).SelectMany(part => part).ToArray();
        Assert.InRange(Carried(text, isBulk: true), 1024, 20_000);
        Assert.InRange(Carried(text, isBulk: false), 1 << 20, (1 << 20) + 1000);
        Assert.InRange(Carried(Noise(1 << 20), isBulk: true), 1 << 20, (1 << 20) + 1000);
        var (sender, receiver) = (_east.Links[0], _west.Links[0]);
        var saved = sender.SentBytesUncompressed - sender.SentBytes;
        Assert.InRange(saved, 1_028_000, 1 << 20);
        Assert.Equal(saved, receiver.ReceivedBytesUncompressed - receiver.ReceivedBytes);
        AssertNoLeak();

        long Carried(byte[] request, bool isBulk)
        {
            var before = _route.BytesCarried;
            Assert.NotNull(_world.Run(_east.Call(_west, request, isBulk)));
            return _route.BytesCarried - before;
        }
    }

    private byte[] Noise(int length)
    {
        var bytes = new byte[length];
        _world.Random.Fill(bytes);
        return bytes;
    }

    private void Wait(double seconds) => _world.RunFor(TimeSpan.FromSeconds(seconds));

    /// <summary>Keeps several calls open until a while after the change has ended.</summary>
    private void CallThroughout(Op change)
    {
        _west.AnswerDelay = TimeSpan.FromMilliseconds(50);
        var calls = new List<Op<TimeSpan?>>();
        for (var after = 0; after < 30; after += change.IsCompleted ? 1 : 0)
        {
            calls.Add(_east.Call(_west, Noise(512)));
            Wait(0.01);
        }

        _world.Run(change);
        Assert.DoesNotContain(null, _world.Run(Ops.All(calls)));
    }

    private void AssertNoLeak() =>
        _world.RunUntil(() => _east.Sps.Up.Concat(_west.Sps.Up).All(sp => sp.Firmware.Buffers.Outstanding == 0));
}
