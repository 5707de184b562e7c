using Twinbay.Drivers.FrontEnd.Scsi;

namespace Twinbay.Firmware.Management.Resources;

/// <param name="Type">`reserve` for the RESERVE command, or else the persistent type.</param>
/// <param name="Initiator">The holder's port. Null, like the SP, if all registrants hold the reservation.</param>
internal sealed record ReservationInfo(string Type, string? Initiator, SpId? Sp)
{
    public static ReservationInfo? Of(Reservations state)
    {
        var holder = state.Reserver ?? state.Holder;
        var type = state.Reserver is null ? ApiJson.Spell(state.Type) : "reserve";
        return state.IsReserved ? new ReservationInfo(type, holder?.InitiatorPort(), holder?.Port) : null;
    }
}

/// <param name="Key">In hex, since JSON's numbers do not hold 64 bits everywhere.</param>
internal sealed record RegistrationInfo(string Key, string Initiator, SpId Sp)
{
    public static RegistrationInfo Of(Registration registration) =>
        new($"0x{registration.Key:x}", registration.Nexus.InitiatorPort(), registration.Nexus.Port);
}
