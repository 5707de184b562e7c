using System.Net;
using Twinbay.Drivers.FrontEnd.Outbound;
using Twinbay.Hal.Sim;
using Twinbay.Simulator.Hosts;

namespace Twinbay.Tests.FrontEnd.Outbound;

/// <summary>The test plays a target that does what neither Twinbay nor tgt does.</summary>
public sealed class InitiatorTests
{
    private const int Command = 0x01, Logout = 0x06;

    private readonly SimWorld _world = new(1);
    private readonly InitiatorWire _target;
    private readonly RemoteLun _lun;
    private readonly string[] _answers;

    public InitiatorTests()
    {
        var address = new IPEndPoint(IPAddress.Loopback, 3260);
        var (near, far) = new SimNetwork(_world).Pair(_world.Host, address, _world.Host, address);
        var link = new InitiatorLink(_world.Loop, near);
        var login = new InitiatorLogin(link, new("iqn.near", Isid: 1), new($"{address}", "iqn.far", Lun: 0, Chap: null));
        _target = new InitiatorWire(far);
        var running = login.Run();
        Next();
        _target.Send(new WirePdu(0x23, 0x81, WirePdu.Text("AuthMethod=None")));
        Next();
        _target.Send(new WirePdu(0x23, 0x04, WirePdu.Text("IFMarker=No", "OFMarkInt=2048", "X#NodeArchitecture=a", "X-a=1")));
        _answers = WirePdu.Pairs(Next().Data.Span);
        _target.Send(new WirePdu(0x23, 0x87) { [28] = 1, [32] = 1 });
        _world.Run(running);
        _lun = new RemoteLun(_world.Loop, new InitiatorSession(_world.Loop, link, login, lun: 0));
    }

    [Fact]
    public void Only_private_keys_are_not_understood() =>
        Assert.Equal(["IFMarker=No", "OFMarkInt=Reject", "X-a=NotUnderstood"], _answers);

    [Fact]
    public void A_command_waits_for_the_window_to_open()
    {
        var first = _lun.Flush();
        Answer(Next(), window: 0);
        _world.Run(first);

        var second = _lun.Flush();
        _target.Send(new WirePdu(0x20, 0x80) { [16] = WirePdu.NoTag, [20] = 7, [28] = 9, [32] = 5 });
        var pong = Next();
        Assert.Equal((0x00, 7u), (pong.Opcode, pong[20]));
        var next = _target.Receive();
        _world.RunFor(TimeSpan.FromSeconds(1));
        Assert.False(next.IsCompleted);

        _target.Send(new WirePdu(0x20, 0x80) { [16] = WirePdu.NoTag, [20] = WirePdu.NoTag, [28] = 2, [32] = 2 });
        Answer(_world.Run(next)!);
        Assert.Equal(IoStatus.Ok, _world.Run(second));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(4)]
    public void A_request_to_leave_is_met_with_a_logout_after_the_command(uint asyncEvent)
    {
        var flush = _lun.Flush();
        _target.Send(new WirePdu(0x32, 0x80) { [16] = WirePdu.NoTag, [36] = asyncEvent << 24 });
        Answer(Next());
        Assert.Equal(IoStatus.Ok, _world.Run(flush));

        Assert.False(Assert.Throws<TargetException>(() => _world.Run(_lun.Flush())).IsLasting);
        _lun.Close();

        Assert.Equal(Logout, Next().Opcode);
        _target.Send(new WirePdu(0x26, 0x80));
        Assert.Null(Next());
    }

    [Fact]
    public void A_deferred_error_is_not_taken_for_a_lack_of_WRITE_SAME()
    {
        var zero = _lun.Zero(0, 4096);
        Answer(Next(), sense: "71 00 03 00000000 0A 00000000 0C00");
        Assert.Contains("3/0C00", Assert.Throws<TargetException>(() => _world.Run(zero)).Message);
    }

    [Fact]
    public void Zeros_are_written_where_WRITE_SAME_is_refused_and_a_recovered_error_is_success()
    {
        var zero = _lun.Zero(0, 4096);
        Answer(Next(), sense: "70 00 05 00000000 0A 00000000 2000");
        var write = Next();
        Answer(write, sense: "70 00 01 00000000 0A 00000000 0C01");
        Assert.Equal((0x8A, IoStatus.Ok), (write.Header[32], _world.Run(zero)));
    }

    [Theory]
    [InlineData("")]
    [InlineData("70 00 01 00000000 0A 00000000 0C01")]
    public void A_short_write_is_no_success(string sense)
    {
        var write = _lun.Write(0, new byte[4096]);
        Answer(Next(), sense: sense, flags: 0x82);
        Assert.Throws<TargetException>(() => _world.Run(write));
    }

    private WirePdu Next() => _world.Run(_target.Receive(), TimeSpan.FromSeconds(5));

    private void Answer(WirePdu command, uint window = 1, string sense = "", byte flags = 0x80)
    {
        Assert.Equal(Command, command.Opcode);
        var bytes = Scsi.Cdbs.Hex(sense);
        var response = new WirePdu(0x21, flags, sense == "" ? [] : (byte[])[0, (byte)bytes.Length, .. bytes])
        {
            [16] = command.Tag,
            [28] = command[24] + 1,
            [32] = command[24] + window,
        };
        response.Header[3] = (byte)(sense == "" ? 0 : 2);
        _target.Send(response);
    }
}
