using Twinbay.Firmware.Leading;

namespace Twinbay.Firmware.Events;

/// <summary>Stores a receiver's place on the drives, where a leader on another host finds it. False if it cannot.</summary>
internal sealed record NoteAlertSent(Guid ReceiverId, long Sequence) : LeaderRequest<bool>
{
    protected override async Op<bool> Run(Leader leader)
    {
        var problem = await leader.TryCommit(
            config => config.AlertReceivers.Find(each => each.Id == ReceiverId) is { } old
                && old.Since < Sequence && !leader.IsStopped
                ? config with { AlertReceivers = config.AlertReceivers.Replace(old, old with { Since = Sequence }) }
                : config,
            essential: false);

        // A follower that knows the newest configuration need not parse it in a takeover.
        await (leader.IsStopped ? Op.Done : leader.Publish());
        return problem is null;
    }
}
