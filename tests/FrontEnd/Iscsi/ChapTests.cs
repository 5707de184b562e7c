using System.Security.Cryptography;
using System.Text;
using Twinbay.Drivers.FrontEnd;
using Twinbay.Simulator.Hosts;
using static Twinbay.Tests.FrontEnd.Iscsi.RawHost;

namespace Twinbay.Tests.FrontEnd.Iscsi;

public sealed class ChapTests : IDisposable
{
    private static readonly ChapCredential HostSecret = new("höst", "the host's secret");
    private static readonly ChapCredential ArraySecret = new("array", "the array's secret");
    private static readonly InitiatorOptions Host = PortRig.Normal with { Name = Name, Chap = HostSecret };

    private readonly PortRig _rig = new();

    public ChapTests() => Configure(ArraySecret);

    public void Dispose() => _rig.Dispose();

    [Theory]
    [InlineData(5)]
    [InlineData(6)]
    [InlineData(7)]
    public void One_way_and_mutual_logins_succeed(int algorithm)
    {
        _rig.AssertServes(_rig.Login(Host with { ChapAlgorithm = algorithm }));
        _rig.AssertServes(_rig.Login(Host with { ChapAlgorithm = algorithm, MutualChap = ArraySecret }));
        Assert.NotEmpty(_rig.World.Run(_rig.Login(Host with { TargetName = null }).SendTargets())!);
    }

    [Fact]
    public void A_wrong_or_missing_proof_fails()
    {
        InitiatorOptions[] attempts =
        [
            Host with { Chap = HostSecret with { Secret = "a guess" } },
            Host with { Chap = HostSecret with { User = "other" } },
            Host with { Chap = ArraySecret },
            Host with { Chap = null },
            Host with { Chap = null, Name = Name.ToUpperInvariant() },
            Host with { Chap = null, TargetName = null },
            Host with { ChapAlgorithm = 9 },
        ];
        Assert.All(attempts, attempt => Assert.Equal(LoginOutcome.AuthenticationFailed, _rig.TryLogin(attempt)));
    }

    [Theory]
    [InlineData(ToFullFeature, "SessionType=Normal")]
    [InlineData(ToFullFeature, "SessionType=Discovery")]
    [InlineData(ToOperational, "SessionType=Normal")]
    [InlineData(0x83, "SessionType=Discovery")]
    public void The_security_stage_cannot_be_skipped(int flags, string pair) =>
        Assert.Equal(0x201, StatusOf(_rig.Raw().Login(flags, [.. Names, pair])));

    [Theory]
    [InlineData(0x207, "CHAP_N=höst")]
    [InlineData(0x207, "CHAP_R=*")]
    [InlineData(0x207, "CHAP_N=höst|CHAP_I=1|CHAP_C=0x1234")]
    [InlineData(0x207, "CHAP_N=höst|CHAP_R=*|CHAP_C=0x1234")]
    [InlineData(0x207, "CHAP_N=höst|CHAP_R=*|CHAP_I=1")]
    [InlineData(0x201, "CHAP_N=höst|CHAP_R=0x00|CHAP_I=1|CHAP_C=0x1234")]
    public void A_missing_key_is_told_from_a_wrong_proof(int status, string text)
    {
        var (host, _, proof) = BeChallenged();
        var reply = host.Login(ToOperational, text.Replace("*", $"0x{Convert.ToHexString(proof)}").Split('|'))!;
        Assert.Equal((status, 0), (StatusOf(reply), reply.Data.Length));
        Assert.Null(host.Next());
    }

    [Fact]
    public void A_key_out_of_turn_is_the_initiators_error() =>
        Assert.Equal(0x200, StatusOf(_rig.Raw().Login(0x83, [.. Names, "CHAP_N=höst"])));

    [Fact]
    public void The_stage_cannot_be_left_halfway()
    {
        var (host, _, _) = BeChallenged();
        Assert.Equal(0x201, StatusOf(host.Login(ToOperational)));
    }

    [Fact]
    public void A_response_may_be_in_base64_and_serves_once()
    {
        var (host, _, proof) = BeChallenged();
        string[] response = [$"CHAP_N={HostSecret.User}", $"CHAP_R=0b{Convert.ToBase64String(proof)}"];
        var reply = host.Login(ToOperational, response)!;
        Assert.Equal((0, ToOperational), (StatusOf(reply), reply.Header[1]));
        Assert.Equal(0x201, StatusOf(BeChallenged().Host.Login(ToOperational, response)));
    }

    [Fact]
    public void A_reflected_challenge_gets_no_answer()
    {
        var (host, challenge, proof) = BeChallenged();
        var reply = host.Login(
            ToOperational,
            $"CHAP_N={HostSecret.User}",
            $"CHAP_R=0x{Convert.ToHexString(proof)}",
            "CHAP_I=1",
            $"CHAP_C=0b{Convert.ToBase64String(challenge)}")!;
        Assert.Equal((0x201, 0), (StatusOf(reply), reply.Data.Length));
    }

    [Fact]
    public void The_array_proves_itself_only_with_a_secret_of_its_own()
    {
        Configure(null);
        Assert.Equal(LoginOutcome.AuthenticationFailed, _rig.TryLogin(Host with { MutualChap = ArraySecret }));
        Configure(HostSecret);
        Assert.Equal(LoginOutcome.AuthenticationFailed, _rig.TryLogin(Host with { MutualChap = HostSecret }));
    }

    private void Configure(ChapCredential? mutual) =>
        _rig.Scsi.Apply(_rig.Scsi.View! with { Hosts = [new HostView("host", [Name], HostSecret, mutual)] });

    private (RawHost Host, byte[] Challenge, byte[] Proof) BeChallenged()
    {
        var host = _rig.Raw();
        Assert.Equal(0, host.Login(ToOperational, [.. Names, "AuthMethod=None,CHAP"])!.Header[1]);
        var keys = KeysOf(host.Login(0, "CHAP_A=8,7,6,5")!.Data.Span);
        var challenge = Convert.FromHexString(keys["CHAP_C"][2..]);
        var proof = SHA256.HashData(
            [byte.Parse(keys["CHAP_I"], null), .. Encoding.UTF8.GetBytes(HostSecret.Secret), .. challenge]);
        return (host, challenge, proof);
    }
}
