using System.Collections.Immutable;
using static Twinbay.Drivers.FrontEnd.Scsi.ReservationAction;

namespace Twinbay.Drivers.FrontEnd.Scsi;

/// <param name="Key">The RESERVATION KEY field.</param>
/// <param name="ActionKey">The SERVICE ACTION RESERVATION KEY field.</param>
/// <param name="Type">The CDB's whole byte, so any scope but the logical unit makes an undefined type.</param>
internal sealed record ReservationRequest(
    ReservationAction Action, NexusName From, ulong Key = 0, ulong ActionKey = 0, ReservationType Type = ReservationType.None)
{
    public bool Persists { get; init; }

    public bool AllPorts { get; init; }

    /// <summary>For REGISTER AND MOVE: who gets the reservation, and whether the sender gives up its registration.</summary>
    public NexusName Destination { get; init; }

    public bool Unregisters { get; init; }
}

/// <param name="Next">The very state that was given, if nothing changes.</param>
internal sealed record Transition(Reservations Next, Sense Sense = default)
{
    /// <summary>Whose tasks are to be aborted.</summary>
    public ImmutableArray<NexusName> Victims { get; init; } = [];
}

/// <summary>What each request does to a LUN's reservations, by SPC-4 and for RESERVE by SPC-2, as pure functions.</summary>
internal static class ReservationRules
{
    private const int TypeField = 2;
    private const int ActionKeyField = 8;
    private const int DestinationField = 24;

    public static Transition Apply(Reservations state, ReservationRequest request)
    {
        var result = Decide(state, request);
        if (ReferenceEquals(result.Next, state))
        {
            return result;
        }

        if (result.Next.Registrations.Length > Reservations.RegistrationsMax)
        {
            return new Transition(state, SenseCode.InsufficientRegistrationResources);
        }

        var counts = request.Action is not (Reserve or Release or ReserveUnit or ReleaseUnit);
        return result with
        {
            Next = result.Next with
            {
                Version = state.Version + 1,
                Generation = state.Generation + (counts ? 1u : 0),
                LastAction = request.Action,
                LastActor = request.From,
            },
        };
    }

    /// <summary>What a nexus must be told of a change.</summary>
    public static Attention NewsFor(NexusName nexus, Reservations before, Reservations after)
    {
        if (nexus == after.LastActor || before.KeyOf(nexus) == 0)
        {
            return Attention.None;
        }

        var preempts = after.LastAction is Preempt or PreemptAndAbort;
        return after.LastAction == Clear ? Attention.ReservationsPreempted
            : after.KeyOf(nexus) == 0 ? (preempts ? Attention.RegistrationsPreempted : Attention.None)
            : before.Type != after.Type && (preempts || before.AdmitsRegistrants) ? Attention.ReservationsReleased
            : Attention.None;
    }

    private static Transition Decide(Reservations state, ReservationRequest request) => request.Action switch
    {
        ReserveUnit or ReleaseUnit => ReserveOrReleaseUnit(state, request),
        _ when state.Reserver is not null => Conflict(state),
        Register or RegisterAndIgnore => RegisterKey(state, request),
        _ when request.Key == 0 || request.Key != state.KeyOf(request.From) => Conflict(state),
        Reserve => TakeReservation(state, request),
        Release => GiveUpReservation(state, request),
        Clear => new Transition(Reservations.None with { Persists = state.Persists }),
        RegisterAndMove => Move(state, request),
        _ => PreemptKey(state, request),
    };

    private static Transition Conflict(Reservations state) => new(state, SenseCode.ReservationConflict);

    private static bool IsValid(ReservationType type) => type != ReservationType.None && Enum.IsDefined(type);

    private static Transition ReserveOrReleaseUnit(Reservations state, ReservationRequest request)
    {
        if (!state.Registrations.IsEmpty)
        {
            // Compatible reservation handling (CRH): those who have access anyway get GOOD, and nothing changes.
            return state.Admits(request.From) ? new Transition(state) : Conflict(state);
        }

        // A repeated RESERVE makes a new version too, so that a release which was owed from before it does not end it.
        var holds = state.Reserver == request.From;
        return request.Action == ReleaseUnit ? new Transition(holds ? state with { Reserver = null } : state)
            : state.Reserver is null || holds ? new Transition(state with { Reserver = request.From })
            : Conflict(state);
    }

    private static Transition RegisterKey(Reservations state, ReservationRequest request)
    {
        var twin = request.From with { Port = request.From.Port.Peer() };
        var twinKey = request.AllPorts ? state.KeyOf(twin) : 0;
        var ownKey = state.KeyOf(request.From);
        if (request.Action == Register && (request.Key != ownKey || (twinKey != 0 && request.Key != twinKey)))
        {
            return Conflict(state);
        }

        if ((request.ActionKey | ownKey | twinKey) == 0)
        {
            return new Transition(state);
        }

        var next = WithKey(state, request.From, request.ActionKey) with { Persists = request.Persists };
        return new Transition(request.AllPorts ? WithKey(next, twin, request.ActionKey) : next);
    }

    private static Transition TakeReservation(Reservations state, ReservationRequest request) =>
        !IsValid(request.Type) ? new Transition(state, Sense.BadCdbField(TypeField))
        : state.Type == ReservationType.None ? new Transition(HeldBy(state, request.From, request.Type))
        : state.IsHeldBy(request.From) && state.Type == request.Type ? new Transition(state)
        : Conflict(state);

    private static Transition GiveUpReservation(Reservations state, ReservationRequest request) =>
        !state.IsHeldBy(request.From) ? new Transition(state)
        : state.Type != request.Type ? new Transition(state, SenseCode.InvalidRelease)
        : new Transition(Released(state));

    private static Transition PreemptKey(Reservations state, ReservationRequest request)
    {
        var key = request.ActionKey;
        var takesOver = state.IsHeldByAll ? key == 0 : state.Holder is { } holder && state.KeyOf(holder) == key;
        if (takesOver ? !IsValid(request.Type) : key == 0)
        {
            return new Transition(state, takesOver ? Sense.BadCdbField(TypeField) : Sense.BadParameter(ActionKeyField));
        }

        ImmutableArray<NexusName> named =
        [
            .. state.Registrations.Where(each => key == 0 ? each.Nexus != request.From : each.Key == key)
                .Select(each => each.Nexus),
        ];
        if (named.IsEmpty && !takesOver)
        {
            return Conflict(state);
        }

        var next = named.Where(nexus => !takesOver || nexus != request.From)
            .Aggregate(state, (sum, nexus) => WithKey(sum, nexus, key: 0));
        return new Transition(takesOver ? HeldBy(next, request.From, request.Type) : next)
        {
            Victims = request.Action == PreemptAndAbort ? named : [],
        };
    }

    private static Transition Move(Reservations state, ReservationRequest request)
    {
        if (state.Holder != request.From)
        {
            return Conflict(state);
        }

        if (request.ActionKey == 0 || request.Destination == request.From)
        {
            return new Transition(state, Sense.BadParameter(request.ActionKey == 0 ? ActionKeyField : DestinationField));
        }

        var registered = WithKey(state, request.Destination, request.ActionKey);
        var next = registered with { Holder = request.Destination, Persists = request.Persists };
        return new Transition(request.Unregisters ? WithKey(next, request.From, key: 0) : next);
    }

    private static Reservations HeldBy(Reservations state, NexusName nexus, ReservationType type) =>
        state with { Type = type, Holder = type >= ReservationType.WriteExclusiveAllRegistrants ? null : nexus };

    private static Reservations Released(Reservations state) => state with { Type = ReservationType.None, Holder = null };

    /// <summary>A key of zero unregisters, and the reservation goes with its last holder.</summary>
    private static Reservations WithKey(Reservations state, NexusName nexus, ulong key)
    {
        var (all, old) = (state.Registrations, new Registration(nexus, state.KeyOf(nexus)));
        if (key != 0)
        {
            return state with { Registrations = old.Key == 0 ? all.Add(new(nexus, key)) : all.Replace(old, new(nexus, key)) };
        }

        var next = state with { Registrations = all.Remove(old) };
        return state.Holder == nexus || next.Registrations.IsEmpty ? Released(next) : next;
    }
}
