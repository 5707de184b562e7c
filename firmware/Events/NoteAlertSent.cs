using Twinbay.Firmware.Leading;

namespace Twinbay.Firmware.Events;

/// <summary>Stores a receiver's place on the drives, where a leader on another host finds it. False if it cannot.</summary>
internal sealed record NoteAlertSent(Guid ReceiverId, long Sequence) : LeaderRequest<bool>
{
    protected override async Op<bool> Run(Leader leader) => await leader.TryCommit(
        config => config.AlertReceivers.Find(each => each.Id == ReceiverId) is { } old
            && old.Since < Sequence && !leader.IsStopped
            ? config with { AlertReceivers = config.AlertReceivers.Replace(old, old with { Since = Sequence }) }
            : config,
        essential: false) is null;
}
