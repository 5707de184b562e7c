using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Events;

namespace Twinbay.Firmware.Management;

/// <summary>Carries calls from any thread to one SP's loop. All throw <see cref="RefusedException"/>.</summary>
internal interface ISpGateway
{
    Task Execute(AdminCommand command);

    Task<ArrayState> Inspect();

    Task<List<ArrayEvent>> ReadEvents(EventQuery query);

    Task<TReply> Ask<TReply>(LeaderRequest<TReply> query);
}
