using Twinbay.Drivers.FrontEnd.Scsi;

namespace Twinbay.Tests.FrontEnd.Scsi;

/// <summary>
/// A state reads "a1 b2 /5a": nexus a has key 1, b has key 2, and a holds type 5. "!a" is a's RESERVE, and "+" is APTPL.
/// Nexus A is a's initiator port through the other SP. A request reads "sender action key action-key type options".
/// </summary>
public sealed class ReservationRulesTests
{
    [Theory]
    [InlineData("", "a Register 0 1", "a1")]
    [InlineData("", "a Register 0 0", "")]
    [InlineData("", "a Register 1 1", "ReservationConflict")]
    [InlineData("a1", "a Register 0 2", "ReservationConflict")]
    [InlineData("a1 /1a", "a Register 1 2 0 +", "a2 /1a +")]
    [InlineData("a1 +", "b RegisterAndIgnore 9 2", "a1 b2")]
    [InlineData("", "a Register 0 1 0 *", "a1 A1")]
    [InlineData("a1 A2", "a Register 1 3 0 *", "ReservationConflict")]
    [InlineData("a1 A1 b2 /3A", "a Register 1 0 0 *", "b2")]
    [InlineData("a1 b2 /1a", "a Register 1 0", "b2")]
    [InlineData("a1 b2 /5a", "a Register 1 0", "b2", "b:ReservationsReleased")]
    [InlineData("a1 b2 /5a", "b Register 2 0", "a1 /5a")]
    [InlineData("a1 b2 /7", "a Register 1 0", "b2 /7")]
    [InlineData("a1 /8", "a Register 1 0", "")]
    [InlineData("", "a Reserve 0 0 1", "ReservationConflict")]
    [InlineData("a1", "a Reserve 2 0 1", "ReservationConflict")]
    [InlineData("a1", "A Reserve 1 0 1", "ReservationConflict")]
    [InlineData("a1", "a Reserve 1 0 2", "InvalidFieldInCdb")]
    [InlineData("a1", "a Reserve 1 0 17", "InvalidFieldInCdb")]
    [InlineData("a1 b2", "a Reserve 1 0 3", "a1 b2 /3a")]
    [InlineData("a1 /3a", "a Reserve 1 0 3", "a1 /3a")]
    [InlineData("a1 /3a", "a Reserve 1 0 1", "ReservationConflict")]
    [InlineData("a1 b2 /5a", "b Reserve 2 0 5", "ReservationConflict")]
    [InlineData("a1 b2 /7", "b Reserve 2 0 7", "a1 b2 /7")]
    [InlineData("a1 b2 /3a", "a Release 1 0 3", "a1 b2")]
    [InlineData("a1 b2 /3a", "b Release 2 0 3", "a1 b2 /3a")]
    [InlineData("a1 b2 /3a", "a Release 1 0 1", "InvalidRelease")]
    [InlineData("a1 b2 /6a", "a Release 1 0 6", "a1 b2", "b:ReservationsReleased")]
    [InlineData("a1 b2 /8", "b Release 2 0 8", "a1 b2", "a:ReservationsReleased")]
    [InlineData("a1 b2 /1a", "b Clear 2", "", "a:ReservationsPreempted")]
    [InlineData("a1 /1a", "b Clear 0", "ReservationConflict")]
    [InlineData("a1 A1 b2", "b Preempt 2 1", "b2", "a:RegistrationsPreempted A:RegistrationsPreempted")]
    [InlineData("a1 b2", "b Preempt 2 3", "ReservationConflict")]
    [InlineData("a1 b2 /1a", "b Preempt 2 0 1", "InvalidFieldInParameterList")]
    [InlineData("a1 b2 /1a", "b Preempt 2 1 0", "InvalidFieldInCdb")]
    [InlineData("a1 b2 c3 /5a", "b Preempt 2 1 5", "b2 c3 /5b", "a:RegistrationsPreempted")]
    [InlineData("a1 b2 c3 /1a", "b PreemptAndAbort 2 1 3", "b2 c3 /3b", "a:RegistrationsPreempted c:ReservationsReleased", "a")]
    [InlineData("a1 b2 c3 /5a", "b PreemptAndAbort 2 3 1", "a1 b2 /5a", "c:RegistrationsPreempted", "c")]
    [InlineData("a1 A1 /1a", "a PreemptAndAbort 1 1 3", "a1 /3a", "A:RegistrationsPreempted", "aA")]
    [InlineData("a1 b2 c3 /7", "b PreemptAndAbort 2 0 1", "b2 /1b", "a:RegistrationsPreempted c:RegistrationsPreempted", "ac")]
    [InlineData("a1 b2 /7", "b Preempt 2 1 1", "b2 /7", "a:RegistrationsPreempted")]
    [InlineData("a1 /7", "a Preempt 1 1 7", "")]
    [InlineData("a1 /3a", "a RegisterAndMove 1 2 0 >", "a1 b2 /3b")]
    [InlineData("a1 c3 /5a", "a RegisterAndMove 1 2 0 >-+", "c3 b2 /5b +")]
    [InlineData("a1 /3a", "a RegisterAndMove 1 0 0 >", "InvalidFieldInParameterList")]
    [InlineData("b1 /3b", "b RegisterAndMove 1 2 0 >", "InvalidFieldInParameterList")]
    [InlineData("a1 /7", "a RegisterAndMove 1 2 0 >", "ReservationConflict")]
    [InlineData("a1 c3 /5c", "a RegisterAndMove 1 2 0 >", "ReservationConflict")]
    [InlineData("", "a ReserveUnit", "!a")]
    [InlineData("!a", "a ReserveUnit", "!a")]
    [InlineData("!a", "A ReserveUnit", "ReservationConflict")]
    [InlineData("!a", "b ReleaseUnit", "!a")]
    [InlineData("!a", "a ReleaseUnit", "")]
    [InlineData("!a", "a Register 0 1", "ReservationConflict")]
    [InlineData("a1", "a ReserveUnit", "ReservationConflict")]
    [InlineData("a1 b2 /1a", "b ReleaseUnit", "ReservationConflict")]
    [InlineData("a1 b2 /5a", "b ReserveUnit", "a1 b2 /5a")]
    [InlineData("a1 /1a", "a ReleaseUnit", "a1 /1a")]
    public void A_request_leads_to(string state, string request, string outcome, string news = "", string victims = "")
    {
        var (before, asked) = (Parse(state), Request(request));
        var result = ReservationRules.Apply(before, asked);
        Assert.Equal(outcome, result.Sense.Failed ? result.Sense.Code.ToString() : Spell(result.Next));
        Assert.Equal(victims, string.Concat(result.Victims.Select(Letter)));
        var told = "aAbc".Select(letter => (letter, news: ReservationRules.NewsFor(Nexus(letter), before, result.Next)));
        Assert.Equal(news, string.Join(' ', told.Where(each => each.news != 0).Select(each => $"{each.letter}:{each.news}")));

        var renews = (state, request) == ("!a", "a ReserveUnit");
        var changes = renews || (!result.Sense.Failed && outcome != state);
        var counts = changes && !request.Contains("Reserve") && !request.Contains("Release");
        Assert.Equal(changes, !ReferenceEquals(before, result.Next));
        Assert.Equal((changes ? 1 : 0, counts ? 1u : 0), (result.Next.Version, result.Next.Generation));
    }

    [Theory]
    [InlineData("a1 b2 /5a", "")]
    [InlineData("a1 b2 /5a +", "a1 b2 /5a +")]
    [InlineData("+ !a", "+")]
    public void A_cold_boot_keeps_only_what_persists(string before, string after)
    {
        var next = (Parse(before) with { Generation = 9 }).AfterColdBoot();
        Assert.Equal((after, 0u), (Spell(next), next.Generation));
    }

    private static NexusName Nexus(char letter) =>
        new(char.IsUpper(letter) ? SpId.B : SpId.A, 1, $"{char.ToLowerInvariant(letter)}");

    private static char Letter(NexusName nexus) =>
        nexus.Port == SpId.B ? char.ToUpperInvariant(nexus.Initiator[0]) : nexus.Initiator[0];

    private static Reservations Parse(string text) =>
        text.Split(' ', StringSplitOptions.RemoveEmptyEntries).Aggregate(Reservations.None, (state, word) => word[0] switch
        {
            '+' => state with { Persists = true },
            '!' => state with { Reserver = Nexus(word[1]) },
            '/' => state with { Type = (ReservationType)(word[1] - '0'), Holder = word.Length > 2 ? Nexus(word[2]) : null },
            _ => state with { Registrations = state.Registrations.Add(new(Nexus(word[0]), (ulong)(word[1] - '0'))) },
        });

    private static string Spell(Reservations state) => (
        string.Concat(state.Registrations.Select(each => $"{Letter(each.Nexus)}{each.Key} "))
        + (state.Type == 0 && state.Holder is null ? "" : $"/{(int)state.Type}{(state.Holder is { } by ? Letter(by) : "")} ")
        + (state.Persists ? "+ " : "")
        + (state.Reserver is { } reserver ? $"!{Letter(reserver)}" : "")).Trim();

    private static ReservationRequest Request(string text)
    {
        string[] words = [.. text.Split(' '), "0", "0", "0", "0"];
        var numbers = Array.ConvertAll(words[2..5], ulong.Parse);
        return new(Enum.Parse<ReservationAction>(words[1]), Nexus(text[0]), numbers[0], numbers[1], (ReservationType)numbers[2])
        {
            Persists = words[5].Contains('+'),
            AllPorts = words[5].Contains('*'),
            Unregisters = words[5].Contains('-'),
            Destination = words[5].Contains('>') ? Nexus('b') : default,
        };
    }
}
