using System.Globalization;
using System.Security.Cryptography;
using Twinbay.Drivers.FrontEnd.Iscsi;

namespace Twinbay.Drivers.FrontEnd.Outbound;

/// <summary>A logical unit of another target.</summary>
/// <param name="Address">As <see cref="HostAddress"/> spells it.</param>
internal sealed record TargetAddress(string Address, string Name, int Lun, ChapCredential? Chap)
{
    public const int DefaultPort = 3260;
}

/// <param name="Isid">A login with the same one ends the session before it, and all of that session's writes.</param>
internal sealed record InitiatorIdentity(string Name, long Isid);

/// <summary>The initiator's side of one login (RFC 7143, section 6.3). All data that it writes is solicited.</summary>
internal sealed class InitiatorLogin(InitiatorLink link, InitiatorIdentity self, TargetAddress target)
{
    public const uint FirstCmdSn = 1;

    private const int Security = 0, Operational = 1, FullFeature = 3;
    private const int RoundsMax = 16;

    private readonly Dictionary<string, string> _answers = [];
    private readonly HashSet<string> _offered = [];

    public uint ExpStatSn { get; private set; }

    public uint MaxCmdSn { get; private set; }

    /// <summary>Where the target has sent the initiator instead.</summary>
    public HostAddress? Redirect { get; private set; }

    /// <summary>The most data that the target takes in a PDU.</summary>
    public int SegmentBytes =>
        SessionParameters.ParseSegment(_answers.GetValueOrDefault(SessionParameters.SegmentKey, "")) is { } bytes
            ? Math.Min(bytes, InitiatorLink.DataBytesMax) & -4
            : IscsiLimits.DefaultSegmentBytes;

    public async Op Run()
    {
        List<TextPair> keys =
        [
            new("InitiatorName", self.Name), new("TargetName", target.Name), new("SessionType", "Normal"),
            new("AuthMethod", target.Chap is null ? "None" : "CHAP,None"),
        ];
        for (var (stage, round) = (Security, 0); stage != FullFeature && Redirect is null; round++)
        {
            // With CHAP there is no leaving the first stage until the challenge is answered.
            var transits = !keys.Exists(key => key is { Key: "CHAP_A" } or { Value: "CHAP,None" });
            var (next, pairs) = round < RoundsMax ? await Exchange(stage, transits, keys) : throw Refusal("its login never ends");
            keys = [.. pairs.SelectMany(Answer), .. next == Operational && stage == Security ? Offers() : []];
            stage = next;
        }

        link.HasHeaderDigests = _answers.GetValueOrDefault("HeaderDigest") == "CRC32C";
        link.HasDataDigests = _answers.GetValueOrDefault("DataDigest") == "CRC32C";
    }

    private static TextPair[] Offers() =>
    [
        new("HeaderDigest", "CRC32C,None"), new("DataDigest", "CRC32C,None"), new("InitialR2T", "Yes"),
            new("ImmediateData", "No"),
        new("MaxRecvDataSegmentLength", $"{InitiatorLink.DataBytesMax}"),
        new("MaxBurstLength", $"{IBlockDevice.TransferBytesMax}"),
        new("MaxOutstandingR2T", "1"), new("MaxConnections", "1"), new("ErrorRecoveryLevel", "0"), new("DataPDUInOrder", "Yes"),
        new("DataSequenceInOrder", "Yes"), new("DefaultTime2Wait", "0"), new("DefaultTime2Retain", "0"),
    ];

    private static TargetException Refusal(string reason, bool isLasting = true) =>
        new($"The target refused the login: {reason}.", isLasting);

    private TextPair[] Answer(TextPair pair) => pair switch
    {
        ("AuthMethod", "CHAP") when target.Chap is not null => [new("CHAP_A", "5")],
        ("AuthMethod", not "None") => throw Refusal("it wants CHAP. Give a CHAP user and secret"),
        ("CHAP_C", _) when target.Chap is { } chap && TextExchange.ParseBinary(pair.Value) is { } challenge
            && TextExchange.TryParseNumber(_answers.GetValueOrDefault("CHAP_I", ""), out var identifier) =>
        [
            new("CHAP_N", chap.User),
            new("CHAP_R",
                "0x" + Convert.ToHexStringLower(Authenticator.Respond(HashAlgorithmName.MD5, (byte)identifier, chap, challenge))),
        ],
        _ when _offered.Contains(pair.Key) || pair.Key.StartsWith("Target", StringComparison.Ordinal)
            || Authenticator.Owns(pair.Key) || SessionParameters.IsRemark(pair.Key)
            || pair.Key == SessionParameters.SegmentKey => [],
        ("FirstBurstLength", _) => [pair with { Value = "Irrelevant" }],

        // No key of the RFC may go as not understood (section 6.2), and older targets offer markers.
        _ => [pair with { Value = new SessionParameters().Negotiate(pair) }],
    };

    /// <summary>Returns the stage that follows, and what the target said.</summary>
    private async Op<(int Stage, List<TextPair> Pairs)> Exchange(int stage, bool transits, List<TextPair> keys)
    {
        var text = new TextExchange();
        keys.ForEach(key => text.Answer(key.Key, key.Value));
        _offered.UnionWith(keys.Select(key => key.Key));
        var flags = (stage << 2) | (transits ? PduFlags.Transit | (stage == Security ? Operational : FullFeature) : 0);
        PduHeader reply;
        do
        {
            var request = new PduHeader(Opcode.LoginRequest, flags, 0) { Isid = self.Isid, IsImmediate = true };
            request.SetSequence(FirstCmdSn, ExpStatSn, 0);
            await link.Send(request, text.TakeReply(IscsiLimits.DefaultSegmentBytes).ToArray());
            (reply, var data) = await link.Receive();
            (ExpStatSn, flags) = reply.Opcode == Opcode.LoginResponse && text.TryAppend(data.Span)
                ? (reply.StatSn + 1, stage << 2)
                : throw Refusal("it does not speak iSCSI. Check the address and the port");
        }
        while (reply.Has(PduFlags.Continue));

        var pairs = text.TakeRequest() ?? throw Refusal("its answer is malformed");
        pairs.ForEach(pair => _answers[pair.Key] = pair.Value);
        Judge((int)reply.LoginStatus);
        MaxCmdSn = reply.MaxCmdSn;
        return (reply.Has(PduFlags.Transit) ? reply.Flags & 3 : stage, pairs);
    }

    private void Judge(int status)
    {
        var portal = _answers.GetValueOrDefault("TargetAddress", "").Split(',')[0];
        if (status >> 8 == 1 && HostAddress.Parse(portal, TargetAddress.DefaultPort) is { } address)
        {
            Redirect = address;
        }
        else if (status != 0)
        {
            throw Refusal(
                status switch
                {
                    0x0201 =>
                        target.Chap is null ? "it wants CHAP. Give a CHAP user and secret" : "the CHAP user or secret is wrong",
                    0x0202 => $"it does not admit the initiator {self.Name}. Allow that name there",
                    0x0203 or 0x0204 => $"it has no target of that name for the initiator {self.Name}",
                    _ => $"status {status.ToString("X4", CultureInfo.InvariantCulture)}",
                },
                isLasting: status >> 8 != 3);
        }
    }
}
