using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Leading;

namespace Twinbay.Firmware.Mirrors;

/// <summary>
/// Raises events as recovery points age and updates drag on. A secondary watches too, since its primary may be what is lost.
/// </summary>
internal sealed class ObjectiveWatch(Leader leader)
{
    /// <summary>So that a mirror on the edge does not raise two events with every update.</summary>
    private static readonly TimeSpan CalmBeforeAllClear = TimeSpan.FromSeconds(30);

    private Dictionary<(LegId Leg, EventCode Code), TimeSpan> _lastSeen = [];

    /// <summary>Returns true if time alone brings no event: no watched image ages, and no all-clear is to come.</summary>
    public bool Review()
    {
        var ages = false;
        (var seen, _lastSeen) = (_lastSeen, []);
        foreach (var mirror in leader.Config.Mirrors.Where(mirror =>
            mirror.Mode != ReplicationMode.Sync || mirror.Settings.Rpo is not null))
        {
            foreach (var (leg, status) in mirror.Legs.Zip(MirrorStates.Of(leader, mirror).Legs))
            {
                Review(mirror, leg, status, seen);
                ages |= status.RpoState is not null && status.RecoveryPointAge != TimeSpan.Zero;
            }
        }

        return !ages && _lastSeen.Count == 0;
    }

    private void Review(MirrorConfig mirror, LegConfig leg, LegStatus status, Dictionary<(LegId, EventCode), TimeSpan> seen)
    {
        var (id, now) = (new LegId(mirror.Id, leg.PeerId), leader.Node.Loop.Now);
        var subject = $"mirror {mirror.Name} with {leader.Config.PeerName(leg.PeerId)}";
        void Watch(EventCode code, bool holds, Func<string> text, EventCode? allClear = null, string? allClearText = null)
        {
            var wasSeen = seen.TryGetValue((id, code), out var at);
            if (holds || (wasSeen && now - at < CalmBeforeAllClear))
            {
                _lastSeen[(id, code)] = holds ? now : at;
            }
            else if (wasSeen && allClear is not null && leg.IsActive)
            {
                leader.Node.Raise(allClear.Value, $"{subject} {allClearText}");
            }

            if (holds && !wasSeen)
            {
                leader.Node.Raise(code, $"{subject} {text()}");
            }

            if (holds && code is EventCode.RpoMissed or EventCode.UpdateSlow && mirror.Role == MirrorRole.Primary
                && leg.Alert is null)
            {
                var alert = $"At {leader.Node.Loop.UtcNow:u} it {text()}";
                leader.Mirrors.Edits.Commit(config => config.WithLeg(
                    mirror.Id, leg.PeerId, (_, each) => each with { Alert = each.Alert ?? alert })).Detach();
            }
        }

        string Ages() =>
            $"its recovery point objective of {Times.Format(mirror.Settings.Rpo!.Value)}: the secondary's image is " +
            $"{Times.Format(status.RecoveryPointAge!.Value)} old. {status.Problem}".TrimEnd();
        Watch(EventCode.RpoAtRisk, status.RpoState == RpoState.AtRisk, () => $"may miss {Ages()}");
        Watch(
            EventCode.RpoMissed, status.RpoState == RpoState.Missed, () => $"misses {Ages()}", EventCode.RpoMet,
            "meets its recovery point objective again");
        if (mirror.Role == MirrorRole.Primary)
        {
            var worker = leader.Mirrors.WorkerOf(mirror, leg);
            var (running, isRoutine) = (worker.Running(mirror), leg.State == LegState.InStep);
            Watch(
                EventCode.UpdateSlow, isRoutine && running?.Duration > status.UpdateWarning,
                () => $"has an update that takes longer than the {Times.Format(status.UpdateWarning!.Value)} that it may.");
            Watch(
                EventCode.UpdateReserveHigh, running?.ReservePercent > mirror.Settings.ReserveWarningPercent,
                () => $"has an update that takes {running!.ReservePercent:F0}% of its pool's reserve");
            Watch(
                EventCode.MirrorLagging, isRoutine && mirror.Mode == ReplicationMode.Ordered && worker.Pacing.IsLagging,
                () => "cannot keep up with its hosts, and catches up from its change map", EventCode.MirrorCaughtUp,
                "keeps up with its hosts again");
        }
    }
}
