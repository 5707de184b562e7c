using System.Net;
using Twinbay.Simulator.Hosts;

namespace Twinbay.Tests.FrontEnd.Iscsi;

public sealed class DiscoveryTests
{
    private const string TargetPair = $"TargetName={FakeScsi.TargetName}";

    [Theory]
    [InlineData("10.1.2.3", "0.0.0.0", "10.1.2.3")]
    [InlineData("::ffff:10.1.2.3", "::", "10.1.2.3")]
    [InlineData("fe80::5%2", "::", "[fe80::5]")]
    [InlineData("10.1.2.3", "2001:db8::7", "[2001:db8::7]")]
    public void Both_portals_are_listed_as_the_host_can_reach_them(string dialled, string configured, string listed)
    {
        using var rig = new PortRig(address: dialled);
        var address = IPAddress.Parse(configured);
        rig.Scsi.Apply(rig.Scsi.View! with { Portals = [new(address, 3260), new(address, 3261)] });

        var pairs = rig.World.Run(rig.Login(new InitiatorOptions()).SendTargets())!;

        Assert.Equal([TargetPair, $"TargetAddress={listed}:3260,1", $"TargetAddress={listed}:3261,2"], pairs);
    }

    [Fact]
    public void A_host_learns_only_of_what_it_may_use()
    {
        using var rig = new PortRig();
        rig.Scsi.Strangers.Add("iqn.stranger");
        var (discovery, normal) = (rig.Login(new InitiatorOptions()), rig.Login());

        Assert.Empty(rig.World.Run(rig.Login(new InitiatorOptions { Name = "iqn.stranger" }).SendTargets())!);
        Assert.Empty(rig.World.Run(discovery.SendTargets("iqn.other"))!);
        Assert.Contains(TargetPair, rig.World.Run(discovery.SendTargets(FakeScsi.TargetName.ToUpperInvariant()))!);
        Assert.Contains(TargetPair, rig.World.Run(normal.SendTargets(""))!);
        Assert.Equal(["SendTargets=Reject"], rig.World.Run(normal.SendTargets())!);
        Assert.True(rig.World.Run(discovery.Logout()));
    }

    [Fact]
    public void A_reply_longer_than_the_segment_limit_arrives_whole()
    {
        using var rig = new PortRig();
        var portals = Enumerable.Range(1, 40).Select(number => IPEndPoint.Parse($"[2001:db8::{number}]:3260")).ToList();
        rig.Scsi.Apply(rig.Scsi.View! with { Portals = portals });

        var pairs = rig.World.Run(rig.Login(new InitiatorOptions { SegmentBytes = 512, DataDigest = true }).SendTargets())!;

        Assert.Equal([TargetPair, .. portals.Select((portal, index) => $"TargetAddress={portal},{index + 1}")], pairs);
    }

    [Fact]
    public void A_request_may_come_in_pieces()
    {
        using var rig = new PortRig();
        var host = rig.RawSession("SessionType=Discovery");
        var more = host.Ask(new WirePdu(0x44, 0x40, "SendTar"u8.ToArray()) { [20] = WirePdu.NoTag })!;
        Assert.Equal((0, 0), (more.Header[1], more.Data.Length));

        var rest = new WirePdu(0x44, 0x80, "gets=All\0"u8.ToArray()) { [20] = more[20] };
        Assert.Contains(TargetPair, WirePdu.Pairs(host.Ask(rest)!.Data.Span));

        host.Wire.Send(rest);
        host.AssertRejected(0x09);
    }

    [Theory]
    [InlineData("X-a=1", 512)]
    [InlineData("MaxRecvDataSegmentLength=512", 2048)]
    public void A_declaration_counts_only_once_its_negotiation_ends_with_no_key_repeated(string last, int echoBytes)
    {
        using var rig = new PortRig();
        var host = rig.RawSession();
        int Echoed() => host.Ask(new WirePdu(0x40, 0x80, new byte[2048]) { [16] = 9, [20] = WirePdu.NoTag })!.Data.Length;
        var more = host.Ask(new WirePdu(0x44, 0, WirePdu.Text("MaxRecvDataSegmentLength=512")) { [20] = WirePdu.NoTag })!;
        Assert.Equal(2048, Echoed());

        var end = host.Ask(new WirePdu(0x44, 0x80, WirePdu.Text(last)) { [20] = more[20] })!;

        Assert.Equal((echoBytes == 512 ? 0x24 : 0x3F, echoBytes), (end.Opcode, Echoed()));
    }

    [Fact]
    public void The_number_of_a_rejected_request_serves_again()
    {
        using var rig = new PortRig();
        var host = rig.RawSession();
        WirePdu[] bad = [new(0x04, 0x80, WirePdu.Text("no equals sign")) { [20] = WirePdu.NoTag }, new(0x06, 0xFF)];
        Assert.All(bad.Select(host.Ask), reject => Assert.Equal((0x3F, 0u), (reject!.Opcode, reject[28])));

        var reply = host.Ask(new WirePdu(0x04, 0x80, WirePdu.Text("SendTargets=")) { [20] = WirePdu.NoTag })!;

        Assert.Equal((0x24, 1u), (reply.Opcode, reply[28]));
    }

    [Fact]
    public void A_discovery_session_runs_no_commands()
    {
        using var rig = new PortRig();
        var host = rig.RawSession("SessionType=Discovery");
        host.Wire.Send(RawHost.Command(0, 0xC0, FakeScsi.Read(0, 512), 512));
        host.AssertRejected(0x04);
        Assert.Null(host.Next());
        Assert.Equal(0, rig.Scsi.Executed);
    }
}
