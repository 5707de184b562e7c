using Twinbay.Drivers.FrontEnd;
using Twinbay.Drivers.FrontEnd.Iscsi;
using Twinbay.Simulator.Hosts;
using static Twinbay.Tests.FrontEnd.Iscsi.RawHost;

namespace Twinbay.Tests.FrontEnd.Iscsi;

public sealed class LoginTests : IDisposable
{
    private readonly PortRig _rig = new(sp: SpId.B);

    public void Dispose() => _rig.Dispose();

    [Theory]
    [InlineData("HeaderDigest=None,CRC32C", "None")]
    [InlineData("DataDigest=X-sum,CRC32C,None", "CRC32C")]
    [InlineData("DataDigest=X-sum", "Reject")]
    [InlineData("MaxConnections=32", "1")]
    [InlineData("MaxConnections=0", "Reject")]
    [InlineData("ErrorRecoveryLevel=2", "0")]
    [InlineData("InitialR2T=No", "No")]
    [InlineData("InitialR2T=Yes", "Yes")]
    [InlineData("ImmediateData=No", "No")]
    [InlineData("ImmediateData=maybe", "Reject")]
    [InlineData("MaxBurstLength=16776192", "8388608")]
    [InlineData("MaxBurstLength=0x1000", "4096")]
    [InlineData("MaxBurstLength=511", "Reject")]
    [InlineData("MaxBurstLength=99999999999999999999", "Reject")]
    [InlineData("FirstBurstLength=1048576", "262144")]
    [InlineData("MaxOutstandingR2T=16", "8")]
    [InlineData("DefaultTime2Wait=2", "2")]
    [InlineData("DefaultTime2Retain=60", "0")]
    [InlineData("DataPDUInOrder=No", "Yes")]
    [InlineData("DataSequenceInOrder=No", "Yes")]
    [InlineData("IFMarker=Yes", "No")]
    [InlineData("OFMarkInt=1~65535", "Reject")]
    [InlineData("TaskReporting=FastAbort,RFC3720", "RFC3720")]
    [InlineData("TaskReporting=FastAbort,ResponseFence,RFC3720", "ResponseFence")]
    [InlineData("iSCSIProtocolLevel=2", "1")]
    [InlineData("TargetAddress=10.0.0.1", "Reject")]
    [InlineData("X-com.example.key=1", "NotUnderstood")]
    public void Each_offer_gets_its_result(string offer, string answer)
    {
        var response = _rig.Raw().Login(ToFullFeature, [.. Names, "InitiatorAlias=büro", offer])!;

        Assert.Equal((0, ToFullFeature), (StatusOf(response), response.Header[1]));
        Assert.Equal(
            ["TargetPortalGroupTag=2", $"{offer.Split('=')[0]}={answer}", "MaxRecvDataSegmentLength=262144"],
            WirePdu.Pairs(response.Data.Span));
    }

    [Fact]
    public void The_first_burst_never_exceeds_the_longest()
    {
        var response = _rig.Raw().Login(ToFullFeature, [.. Names, "FirstBurstLength=65536", "MaxBurstLength=4096"])!;
        Assert.Equal("4096", KeysOf(response.Data.Span)["FirstBurstLength"]);
    }

    [Fact]
    public void Keys_for_commands_are_irrelevant_in_discovery()
    {
        var response = _rig.Raw().Login(ToFullFeature, Names[0], "SessionType=Discovery", "InitialR2T=No")!;
        Assert.Equal(
            ["TargetPortalGroupTag=2", "InitialR2T=Irrelevant", "MaxRecvDataSegmentLength=8192"],
            WirePdu.Pairs(response.Data.Span));
    }

    [Theory]
    [InlineData(0x207, ToFullFeature, "TargetName=iqn.2026-01.test:array")]
    [InlineData(0x207, ToFullFeature, "InitiatorName=iqn.a")]
    [InlineData(0x203, ToFullFeature, "InitiatorName=iqn.a|TargetName=iqn.other")]
    [InlineData(0x209, ToFullFeature, "InitiatorName=iqn.a|SessionType=Boot")]
    [InlineData(0x200, ToFullFeature, "InitiatorName=iqn.a\n|SessionType=Discovery")]
    [InlineData(0x200, ToFullFeature, "*|no equals sign")]
    [InlineData(0x200, ToFullFeature, "*|InitialR2T=No|InitialR2T=No")]
    [InlineData(0x200, ToFullFeature, "*|InitiatorName=iqn.b")]
    [InlineData(0x200, ToFullFeature, "*|MaxRecvDataSegmentLength=0")]
    [InlineData(0x200, ToFullFeature, "*|AuthMethod=None")]
    [InlineData(0x201, ToOperational, "*|AuthMethod=KRB5")]
    [InlineData(0x200, 0x85, "*")]
    [InlineData(0x200, 0x86, "*")]
    [InlineData(0x200, 0x0C, "*")]
    [InlineData(0x200, 0xC7, "*")]
    public void A_bad_login_is_refused_with_its_cause(int status, int flags, string text)
    {
        var host = _rig.Raw();
        Assert.Equal(status, StatusOf(host.Login(flags, text.Replace("*", string.Join('|', Names)).Split('|'))));
        Assert.Null(host.Next());
    }

    [Theory]
    [InlineData(3, 0x205)]
    [InlineData(15, 0x20A)]
    public void An_unknown_version_or_session_is_refused(int headerByte, int status)
    {
        var request = new WirePdu(0x43, ToFullFeature, WirePdu.Text(Names));
        request.Header[headerByte] = 9;
        Assert.Equal(status, StatusOf(_rig.Raw().Ask(request)));
    }

    [Fact]
    public void Names_may_be_repeated_and_in_any_case()
    {
        var host = _rig.Raw();
        Assert.Equal(0, StatusOf(host.Login(ToOperational, Names[0], $"TargetName={FakeScsi.TargetName.ToUpperInvariant()}")));
        Assert.Equal(0, StatusOf(host.Login(ToFullFeature, Names)));

        _rig.Scsi.Strangers.Add("iqn.stranger");
        Assert.Equal(LoginOutcome.NotAuthorized, _rig.TryLogin(PortRig.Normal with { Name = "IQN.Stranger" }));
    }

    [Fact]
    public void Login_text_continues_in_both_directions()
    {
        var keys = Enumerable.Range(0, 200).Select(number => $"X-com.example.{number:D40}").ToList();
        var pieces = WirePdu.Text([.. Names, .. keys.Select(key => key + "=1")]).Chunk(1000).ToList();
        var host = _rig.Raw();
        foreach (var piece in pieces[..^1])
        {
            var empty = host.Ask(new WirePdu(0x43, 0x44, piece))!;
            Assert.Equal((0, 0x04, 0), (StatusOf(empty), empty.Header[1], empty.Data.Length));
        }

        var first = host.Ask(new WirePdu(0x43, ToFullFeature, pieces[^1]))!;
        var second = host.Ask(new WirePdu(0x43, ToFullFeature))!;

        Assert.Equal((0x44, ToFullFeature), (first.Header[1], second.Header[1]));
        var answers = KeysOf([.. first.Data.Span, .. second.Data.Span]);
        Assert.All(keys, key => Assert.Equal("NotUnderstood", answers[key]));
        host.AssertQuiet();
    }

    [Theory]
    [InlineData(8192, IscsiLimits.TextBytesMax / 8192)]
    [InlineData(0, IscsiLimits.LoginRequestsMax)]
    public void A_login_that_never_ends_is_refused(int pieceBytes, int piecesTaken)
    {
        var host = _rig.Raw();
        var statuses = Enumerable.Range(0, piecesTaken + 1)
            .Select(_ => StatusOf(host.Ask(new(0x43, 0x44, new byte[pieceBytes]))));
        Assert.Equal([.. new int[piecesTaken], 0x200], statuses.ToList());
    }

    [Fact]
    public void A_login_during_boot_may_be_retried()
    {
        var view = _rig.Scsi.View;
        _rig.Scsi.Apply(null);
        Assert.Equal(LoginOutcome.ServiceUnavailable, _rig.TryLogin(PortRig.Normal));
        Assert.Equal(LoginOutcome.ServiceUnavailable, _rig.TryLogin(new InitiatorOptions()));

        _rig.Scsi.Apply(view);
        _rig.AssertServes(_rig.Login());
    }

    [Fact]
    public void Reinstatement_waits_for_the_old_nexus_to_close()
    {
        var old = _rig.Login();
        var sibling = _rig.Login(PortRig.Normal with { Isid = 2 });
        _rig.Scsi.HoldsClosings = true;
        var successor = _rig.Dial(PortRig.Normal with { Name = PortRig.Normal.Name.ToUpperInvariant() });
        var login = successor.Login();
        _rig.Settle(2);
        Assert.Equal((false, false, 2), (old.IsConnected, login.IsCompleted, _rig.Scsi.OpenNexuses));

        _rig.Scsi.Release();

        Assert.Equal(LoginOutcome.Success, _rig.World.Run(login));
        _rig.AssertServes(successor);
        _rig.AssertServes(sibling);
    }

    [Fact]
    public void A_session_that_is_no_longer_admitted_is_dropped()
    {
        string[] names = ["iqn.stays", "iqn.removed", "iqn.now-needs-chap"];
        var hosts = names.Select(name => _rig.Login(PortRig.Normal with { Name = name })).ToList();

        _rig.Scsi.Strangers.Add(names[1]);
        _rig.Scsi.Apply(_rig.Scsi.View! with { Hosts = [new HostView("h", [names[2]], new("user", "a long secret"), null)] });
        _rig.Settle();

        Assert.Equal([true, false, false], hosts.Select(host => host.IsConnected));
        Assert.Equal(1, _rig.Scsi.OpenNexuses);
    }

    [Fact]
    public void Logout_and_stop_wait_for_the_nexus()
    {
        var (leaving, staying) = (_rig.Login(), _rig.Login(PortRig.Normal with { Isid = 2 }));
        _rig.Scsi.HoldsClosings = true;
        var logout = leaving.Logout();
        _rig.Settle();
        Assert.False(logout.IsCompleted);
        _rig.Scsi.Release();
        Assert.True(_rig.World.Run(logout));

        _rig.Scsi.HoldsClosings = true;
        var stop = _rig.Target.Stop();
        _rig.Settle();
        Assert.Equal((false, false), (stop.IsCompleted, staying.IsConnected));
        _rig.Scsi.Release();
        _rig.World.Run(stop);
    }
}
