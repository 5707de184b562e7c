using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;

namespace Twinbay.Firmware.Mirrors;

/// <summary>The opening or the finish of a secondary's session. Either of its parts may refuse.</summary>
/// <param name="NeedsHold">No write may be under way on the mirror's LUNs. Otherwise they are only flushed first.</param>
/// <param name="Prepare">Runs in the turn for commands, which lasts until the edit is committed.</param>
internal sealed record SessionStep(Guid MirrorId, bool NeedsHold, Func<Op> Prepare, Func<ArrayConfig, ArrayConfig> Edit);

/// <summary>
/// Lets the steps that wait for the turn share one hold and one commit. Each of those costs time for every object of the array,
/// so a thousand mirrors that took their own would need the square of that.
/// </summary>
internal sealed class SessionSteps(Leader leader)
{
    private readonly List<Ticket> _waiting = [];

    /// <summary>Returns the configuration as the step left it, once both SPs act on that.</summary>
    public async Op<ArrayConfig> Take(SessionStep step)
    {
        var ticket = new Ticket(step);
        _waiting.Add(ticket);
        try
        {
            // Turns come in order, so by now this step is over or the oldest.
            using var turn = await leader.TakeTurn();
            await (_waiting.Contains(ticket) ? TakeWaiting() : Op.Done);
        }
        finally
        {
            _waiting.Remove(ticket);
        }

        return ticket.Refusal is { } refusal ? throw refusal : ticket.Config!;
    }

    private static ArrayConfig Edit(ArrayConfig config, Ticket ticket)
    {
        try
        {
            return ticket.Step.Edit(config);
        }
        catch (RefusedException refused)
        {
            ticket.Refusal = refused;
            return config;
        }
    }

    private static async Op Attempt(Func<Op> action, params List<Ticket> tickets)
    {
        try
        {
            await action();
        }
        catch (RefusedException refused)
        {
            tickets.ForEach(ticket => ticket.Refusal ??= refused);
        }
    }

    private async Op TakeWaiting()
    {
        // A mirror's second step must be checked against what its first leaves.
        var batch = _waiting.DistinctBy(ticket => ticket.Step.MirrorId).ToList();
        _waiting.RemoveAll(batch.ToHashSet().Contains);
        foreach (var ticket in batch)
        {
            await Attempt(ticket.Step.Prepare, ticket);
        }

        batch.RemoveAll(ticket => ticket.Refusal is not null);
        await (batch.Count > 0 ? Attempt(() => Commit(batch), batch) : Op.Done);
        batch.ForEach(ticket => ticket.Config = leader.Config);
        leader.Mirrors.Look();
    }

    private async Op Commit(List<Ticket> batch)
    {
        ArrayConfig Edited(ArrayConfig config) => batch.Aggregate(config, Edit);
        await leader.FlushLogs(LunsOf(batch.Where(ticket => !ticket.Step.NeedsHold)));
        if (LunsOf(batch.Where(ticket => ticket.Step.NeedsHold)) is [_, ..] held)
        {
            await leader.ChangeAtInstant(held, Edited, essential: true);
        }
        else
        {
            await leader.Commit(Edited, essential: true);
            await leader.Publish();
        }
    }

    private List<LunConfig> LunsOf(IEnumerable<Ticket> tickets) =>
        [.. tickets.SelectMany(ticket => leader.Config.LunsOf(leader.Config.Current(ticket.Step.MirrorId)))];

    private sealed class Ticket(SessionStep step)
    {
        public SessionStep Step => step;

        public ArrayConfig? Config { get; set; }

        public RefusedException? Refusal { get; set; }
    }
}
