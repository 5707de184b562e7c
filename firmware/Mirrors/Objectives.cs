using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Firmware.Mirrors;

/// <summary>
/// The arithmetic of a recovery point objective. A write waits for up to one interval, and is safe when its update ends. So the
/// interval starts at 70% of the objective, and the rest is what an update may take.
/// </summary>
internal static class Objectives
{
    /// <summary>What an update is expected to take at worst, as a multiple of the longest one lately.</summary>
    public const double Contingency = 1.5;

    private const double IntervalShare = 0.7;
    private const double AtRiskShare = 0.9;
    private const int RecentUpdates = 10;

    private static readonly TimeSpan BatchInterval = TimeSpan.FromMilliseconds(500);

    public static TimeSpan IntervalFor(TimeSpan rpo) => rpo * IntervalShare;

    /// <summary>Null if only an administrator starts an update. Slow updates shorten the interval of an objective.</summary>
    public static TimeSpan? Interval(MirrorConfig mirror, UpdateHistory history) => mirror switch
    {
        { Mode: ReplicationMode.Sync } => null,
        { Mode: not ReplicationMode.Periodic } => BatchInterval,
        { Settings.Rpo: { } rpo } => TimeSpan.FromTicks(Math.Clamp(
            (rpo - UpdateTimeMax(history)).Ticks, Limits.UpdateIntervalMin.Ticks, IntervalFor(rpo).Ticks)),
        _ => mirror.Settings.Interval,
    };

    public static TimeSpan? UpdateWarning(MirrorConfig mirror, TimeSpan? interval) =>
        mirror.Mode is ReplicationMode.Periodic or ReplicationMode.Ordered
            ? mirror.Settings.UpdateWarning ?? (mirror.Settings.Rpo - interval)
            : null;

    public static RpoState? StateOf(MirrorSettings settings, TimeSpan? age) =>
        settings.Rpo is not { } rpo || age is null ? null
        : age > rpo ? RpoState.Missed
        : age > rpo * AtRiskShare ? RpoState.AtRisk
        : RpoState.Met;

    /// <summary>For a mirror that is at work, and yet does not keep up.</summary>
    public static string? WhyNot(MirrorConfig mirror, RpoState? state, UpdateHistory history)
    {
        if (state is null or RpoState.Met)
        {
            return null;
        }

        var slowest = Routine(history).MaxBy(update => update.Duration);
        return slowest is null || 2 * UpdateTimeMax(history) <= mirror.Settings.Rpo
            ? "The update that is due takes longer than the objective allows. Look at the link, and at the mirror's rate."
            : $"An update of {Sizes.Format(slowest.Bytes)} has taken {Times.Format(slowest.Duration)}, which allows an " +
            $"objective " +
              $"of {Times.Format(2 * UpdateTimeMax(history))}. Raise the objective, the link's bandwidth or the mirror's rate.";
    }

    /// <summary>First syncs and resyncs say nothing of the updates that follow them.</summary>
    private static IEnumerable<UpdateRecord> Routine(UpdateHistory history) =>
        history.Recent.Where(update => update is { IsRoutine: true, Instant: not null }).TakeLast(RecentUpdates);

    private static TimeSpan UpdateTimeMax(UpdateHistory history) =>
        Routine(history).Select(update => update.Duration).DefaultIfEmpty().Max() * Contingency;
}
