using System.Globalization;
using Twinbay.Drivers.FrontEnd.Scsi;

namespace Twinbay.Drivers.FrontEnd.Iscsi;

/// <summary>The operational keys of RFC 7143, section 13. Each holds its default until the host offers a value.</summary>
internal sealed class SessionParameters
{
    public const string SegmentKey = "MaxRecvDataSegmentLength";
    public const string FirstBurstKey = "FirstBurstLength";
    public const string Rejected = "Reject";
    public const string NotUnderstood = "NotUnderstood";
    public const string Irrelevant = "Irrelevant";

    private const int LengthMin = 512;
    private const int LengthMax = (1 << 24) - 1;

    private static readonly Dictionary<string, Rule> Rules = new()
    {
        ["HeaderDigest"] = OneOf(["None", "CRC32C"], (session, choice) => session.HeaderDigest = choice != "None"),
        ["DataDigest"] = OneOf(["None", "CRC32C"], (session, choice) => session.DataDigest = choice != "None"),
        ["ErrorRecoveryLevel"] = Least(0, 2, _ => 0),
        ["DefaultTime2Retain"] = Least(0, 3600, _ => 0),

        // The greater value wins, and the target needs no wait.
        ["DefaultTime2Wait"] = Least(0, 3600, _ => 3600),
        ["iSCSIProtocolLevel"] = ForCommands(Least(0, 31, _ => 1)),

        // One connection delivers responses in order, which is all that a fence asks (section 4.2.2.3.3).
        ["TaskReporting"] = ForCommands(OneOf(["RFC3720", "ResponseFence"])),
        ["MaxConnections"] = ForCommands(Least(1, 65535, _ => 1)),
        ["InitialR2T"] = ForCommands(AsOffered((session, yes) => session.InitialR2T = yes)),
        ["ImmediateData"] = ForCommands(AsOffered((session, yes) => session.ImmediateData = yes)),
        ["MaxBurstLength"] = ForCommands(Least(
            LengthMin, LengthMax, _ => IScsiTarget.TransferBytesMax, (session, bytes) => session.MaxBurstBytes = bytes)),
        [FirstBurstKey] = ForCommands(Least(
            LengthMin,
            LengthMax,
            session => Math.Min(IscsiLimits.FirstBurstBytesMax, session.MaxBurstBytes),
            (session, bytes) => session.FirstBurstBytes = bytes)),
        ["MaxOutstandingR2T"] = ForCommands(Least(
            1, 65535, _ => IscsiLimits.OutstandingR2TsMax, (session, count) => session.OutstandingR2TsMax = count)),
        ["DataPDUInOrder"] = ForCommands(Always("Yes")),
        ["DataSequenceInOrder"] = ForCommands(Always("Yes")),
        ["RDMAExtensions"] = Always("No"),

        // Markers are obsolete, but most initiators still offer to do without them.
        ["IFMarker"] = Always("No"),
        ["OFMarker"] = Always("No"),
        ["IFMarkInt"] = (_, _) => Rejected,
        ["OFMarkInt"] = (_, _) => Rejected,

        // Not an initiator's to send, or not at login.
        ["TargetAlias"] = (_, _) => Rejected,
        ["TargetAddress"] = (_, _) => Rejected,
        ["TargetPortalGroupTag"] = (_, _) => Rejected,
        ["SendTargets"] = (_, _) => Rejected,
    };

    private delegate string Rule(SessionParameters session, string offer);

    public bool IsDiscovery { get; set; }

    public bool HeaderDigest { get; private set; }

    public bool DataDigest { get; private set; }

    public bool InitialR2T { get; private set; } = true;

    public bool ImmediateData { get; private set; } = true;

    public int MaxBurstBytes { get; private set; } = 262144;

    public int FirstBurstBytes { get; private set; } = 65536;

    public int OutstandingR2TsMax { get; private set; } = 1;

    /// <summary>The longest data segment that the host accepts.</summary>
    public int HostSegmentBytes { get; set; } = IscsiLimits.DefaultSegmentBytes;

    /// <summary>Whether a key means something to the target, and so must not come twice in a negotiation.</summary>
    public static bool IsKnown(string key) =>
        Rules.ContainsKey(key) || key == SegmentKey || Authenticator.Owns(key) || Caller.IsNamedBy(key);

    /// <summary>Whether a key only tells the target something that it has no use for, and needs no answer.</summary>
    public static bool IsRemark(string key) => key is "InitiatorAlias" or "X#NodeArchitecture";

    /// <summary>Adopts the result of an offer, and returns the answer to it.</summary>
    public string Negotiate(TextPair offer) =>
        Rules.TryGetValue(offer.Key, out var rule) ? rule(this, offer.Value) : NotUnderstood;

    /// <summary>Null unless the value is a valid length of a data segment.</summary>
    public static int? ParseSegment(string value) =>
        TextExchange.TryParseNumber(value, out var bytes) && bytes is >= LengthMin and <= LengthMax ? (int)bytes : null;

    private static Rule ForCommands(Rule rule) => (session, offer) => session.IsDiscovery ? Irrelevant : rule(session, offer);

    private static Rule Always(string result) => (_, offer) => offer is "Yes" or "No" ? result : Rejected;

    private static Rule AsOffered(Action<SessionParameters, bool> adopt) => (session, offer) =>
    {
        if (offer is not ("Yes" or "No"))
        {
            return Rejected;
        }

        adopt(session, offer == "Yes");
        return offer;
    };

    private static Rule OneOf(string[] supported, Action<SessionParameters, string>? adopt = null) => (session, offer) =>
    {
        if (offer.Split(',').FirstOrDefault(supported.Contains) is not { } choice)
        {
            return Rejected;
        }

        adopt?.Invoke(session, choice);
        return choice;
    };

    private static Rule Least(
        int lowest, int highest, Func<SessionParameters, int> ours, Action<SessionParameters, int>? adopt = null) =>
        (session, offer) =>
        {
            if (!TextExchange.TryParseNumber(offer, out var number) || number < lowest || number > highest)
            {
                return Rejected;
            }

            var result = Math.Min((int)number, ours(session));
            adopt?.Invoke(session, result);
            return result.ToString(CultureInfo.InvariantCulture);
        };
}
