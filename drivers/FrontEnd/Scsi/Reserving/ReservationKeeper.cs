using System.Runtime.InteropServices;
using System.Text;

namespace Twinbay.Drivers.FrontEnd.Scsi;

/// <summary>
/// Carries out changes of reservations. One counts only once the store has it and both SPs have adopted it, so a LUN's
/// reservations are right wherever it is served next.
/// </summary>
internal sealed class ReservationKeeper(SpLoop loop, SpId sp, Inventory inventory, IReservationStore store, IPeerChannel peer)
{
    private static readonly TimeSpan RetryInterval = TimeSpan.FromMilliseconds(500);

    public async Op<Sense> Run(Command command, ReservationRequest request)
    {
        var result = await Change(
            command.Unit, state => command.Aborted ? new Transition(state) : ReservationRules.Apply(state, request));
        await (result.Victims.IsEmpty ? Op.Done : AbortOnBoth(command, [.. result.Victims]));
        return result.Sense;
    }

    /// <summary>Ends each RESERVE that is held through nexuses that are lost.</summary>
    public Op ReleaseLost(Func<NexusName, bool> isLost)
    {
        bool Applies(Reservations state) => state.Reserver is { } reserver && isLost(reserver);
        return Ops.All(inventory.Units.Where(unit => Applies(unit.Reservations)).ToList().Select(unit => Release(unit, Applies)));
    }

    /// <summary>Ends a RESERVE, after the changes that are under way on this SP and before any later one.</summary>
    public async Op Release(LogicalUnit unit, Func<Reservations, bool> applies)
    {
        if (!await TryRelease(unit, applies))
        {
            ReleaseLater(unit, unit.Reservations).Detach();
        }
    }

    /// <summary>The peer's share of PREEMPT AND ABORT.</summary>
    public void AbortForPeer(ReadOnlySpan<byte> request)
    {
        var header = MemoryMarshal.Read<PreemptHeader>(request);
        if (inventory.Find(header.LunId) is { } unit)
        {
            var victim = new NexusName(sp, header.Isid, Encoding.UTF8.GetString(request[PreemptHeader.Bytes..]));
            var spared = header.SparesTag ? header.Tag : (uint?)null;
            Abort(unit, [victim], command => command.Task.Tag == spared);
        }
    }

    private async Op<Transition> Change(LogicalUnit unit, Func<Reservations, Transition> decide)
    {
        using var held = await unit.Reserving.Enter();
        while (true)
        {
            var state = unit.Reservations;
            var result = decide(state);
            var outcome = ReferenceEquals(result.Next, state) ? StoreOutcome.Stored : await store.Replace(unit.Id, result.Next);
            if (outcome == StoreOutcome.Stored)
            {
                return result;
            }

            if (outcome != StoreOutcome.Outdated || unit.Reservations.Version == state.Version)
            {
                var full = outcome == StoreOutcome.NoRoom;
                return new Transition(
                    state, full ? SenseCode.InsufficientRegistrationResources : SenseCode.ManualInterventionRequired);
            }
        }
    }

    private async Op<bool> TryRelease(LogicalUnit unit, Func<Reservations, bool> applies) =>
        !(await Change(unit, state => unit.IsConfigured && state.Reserver is { } reserver && applies(state)
            ? ReservationRules.Apply(state, new ReservationRequest(ReservationAction.ReleaseUnit, reserver))
            : new Transition(state))).Sense.Failed;

    /// <summary>The drives are away. A holder that logs in again keeps its RESERVE only by renewing it.</summary>
    private async Op ReleaseLater(LogicalUnit unit, Reservations stuck)
    {
        do
        {
            await loop.Delay(RetryInterval);
        }
        while (!await TryRelease(unit, state => state.Version == stuck.Version));
    }

    /// <summary>
    /// The peer goes first. Whatever it forwarded before its answer is then in this SP's task set, so only this SP waits.
    /// </summary>
    private async Op AbortOnBoth(Command preemptor, List<NexusName> victims)
    {
        var (unit, sender) = (preemptor.Unit, NexusName.Of(preemptor.Initiator));
        await Ops.All(victims.Where(victim => victim.Port != sp).Select(async Op (victim) =>
        {
            var header = new PreemptHeader(
                new Preamble(MessageKind.Preempt), unit.Id, victim.Isid, preemptor.Task.Tag, SparesTag: victim == sender);
            var reply = await peer.Call(PeerService.FrontEnd, Wire.BytesOf(in header), Encoding.UTF8.GetBytes(victim.Initiator));
            reply?.Dispose();
        }));

        foreach (var (command, generation) in Abort(unit, victims, command => command == preemptor))
        {
            // Two preemptors must not wait for each other. They change no data, and nothing at all if aborted in time.
            while (command.Generation == generation && !command.Info.Has(Traits.Reserves))
            {
                await unit.Changed();
            }
        }
    }

    private List<(Command, int)> Abort(LogicalUnit unit, List<NexusName> victims, Func<Command, bool> isSpared)
    {
        List<(Command, int)> aborted = [];
        foreach (var command in unit.Commands.Where(each => victims.Contains(NexusName.Of(each.Initiator)) && !isSpared(each)))
        {
            command.Aborted = true;
            command.Nexus?.Raise(unit, Attention.CommandsCleared);
            aborted.Add((command, command.Generation));
        }

        unit.Wake();
        foreach (var nexus in inventory.Nexuses.FindAll(nexus => victims.Contains(NexusName.Of(nexus.Initiator))))
        {
            if (nexus.DropWaiting?.Invoke(lun => nexus.Find(lun) == unit) == true)
            {
                nexus.Raise(unit, Attention.CommandsCleared);
            }
        }

        return aborted;
    }
}
