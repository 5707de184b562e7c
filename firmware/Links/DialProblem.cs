namespace Twinbay.Firmware.Links;

/// <summary>Why an address gave no connection.</summary>
/// <param name="Text">Follows the address in a sentence.</param>
/// <param name="ReportAfter">
/// Set for a refusal, which needs an administrator: how long it must last to be logged. Pairing changes one array after
/// the other, so some pass by themselves.
/// </param>
internal sealed record DialProblem(string Text, TimeSpan? ReportAfter = null)
{
    private const string PairAgain = "Run `twinbay peer add` again.";

    private static readonly TimeSpan PairingTime = TimeSpan.FromSeconds(3);

    public static DialProblem Unreachable { get; } = new("takes no connection.");

    public static DialProblem Unresolved { get; } = new("has a host name that this SP's machine cannot resolve.");

    public static DialProblem Unfinished { get; } = new("took the connection, but did not finish the handshake.");

    public static DialProblem NotReady { get; } = new("is an SP that is booting or stopping.");

    public static DialProblem NoTls { get; } = new("did not complete TLS 1.3.");

    public static DialProblem OtherSecret { get; } =
        new($"holds another secret, or something between the arrays opens their TLS. {PairAgain}", PairingTime);

    /// <summary>Null if the answer lets the handshake go on.</summary>
    public static DialProblem? Of(Hello hello, Hello answer) => answer switch
    {
        _ when answer.Mark != hello.Mark =>
            new("is not the replication port of an array. Correct it with `twinbay peer set --address`.", TimeSpan.Zero),
        _ when answer.Version != hello.Version => new(
            $"speaks version {answer.Version} of the link protocol, and this array version {hello.Version}. " +
            $"Upgrade {(answer.Version > hello.Version ? "this" : "that")} array.",
            TimeSpan.Zero),
        { Verdict: Verdict.NotReady } => NotReady,
        _ when answer.From != hello.To => new(
            $"is a different array: its identity is {answer.From}, not {hello.To}. " +
            "Correct the address with `twinbay peer set --address`.",
            TimeSpan.Zero),
        { Verdict: Verdict.NotPaired } => new($"is not paired with this array. {PairAgain}", PairingTime),
        _ when answer.Plain != hello.Plain => new(
            $"wants {(hello.Plain == 0 ? "a plain link, and this array TLS" : "TLS, and this array a plain link")}. {PairAgain}",
            PairingTime),
        { Verdict: not Verdict.Welcome } => new($"refuses this array. {PairAgain}", PairingTime),
        _ => null,
    };
}
