using System.Globalization;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Enablers;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Leading;
using static Twinbay.Firmware.Replicas.ReplicaRules;

namespace Twinbay.Firmware.Replicas;

/// <summary>Takes the schedules' snapshots, and deletes their old ones. Runs that were missed are not made up.</summary>
internal sealed class Scheduler(Leader leader)
{
    private static readonly TimeSpan RetryIntervalMax = TimeSpan.FromSeconds(10);

    private readonly Dictionary<string, TimeSpan> _retryAt = [];
    private bool _isRunning;

    private DateTimeOffset Now => leader.Node.Loop.UtcNow;

    public Op Create(CreateSchedule command) => leader.Change(config =>
    {
        Names.CheckNew("schedule", command.Name, config.Schedules.Select(schedule => schedule.Name));
        ConfigEdits.CheckRoom(config.Schedules.Count, Limits.SchedulesMax, "schedules");
        if (command.Every < Limits.ScheduleIntervalMin || command.Every > Limits.IntervalMax
            || command.Keep is < 1 or >= Limits.SnapshotsPerLunMax)
        {
            throw new RefusedException(
                Refusal.Invalid,
                $"A schedule runs every 1 second to {Limits.IntervalMax.Days} days, " +
                $"and keeps 1 to {Limits.SnapshotsPerLunMax - 1} snapshots.");
        }

        var luns = Group(command.Luns, "LUN", config.Lun);
        luns.ForEach(CheckHoldsImage);
        var schedule = new ScheduleConfig(command.Name, [.. luns.Select(lun => lun.Id)], command.Every, command.Keep, Now);
        return config with { Schedules = config.Schedules.Add(schedule) };
    });

    /// <summary>Its snapshots lose its name, so that a later schedule of that name leaves them alone.</summary>
    public Op Delete(DeleteSchedule command) => leader.Change(config =>
    {
        var schedule = config.Schedule(command.Name);
        _retryAt.Remove(schedule.Name);
        return config with
        {
            Schedules = config.Schedules.Remove(schedule),
            Snapshots = config.Snapshots.ConvertAll(
                each => each.Schedule == schedule.Name ? each with { Schedule = null } : each),
        };
    });

    public void StartDue()
    {
        if (!_isRunning && leader.Config.Schedules.Exists(IsDue))
        {
            RunDue().Detach();
        }
    }

    /// <summary>Keeps the newest good ones, and any that is in use. A failed one never pushes a good one out.</summary>
    /// <param name="coming">1 to count a snapshot that is about to be taken.</param>
    private static ArrayConfig Prune(ArrayConfig config, ScheduleConfig schedule, int coming = 0)
    {
        var own = config.Snapshots.Where(snapshot => snapshot.Schedule == schedule.Name).ToList();
        var kept = own.Where(snapshot => snapshot.Failure is null).TakeLast(schedule.Keep - coming)
            .Concat(own.TakeLast(1 - coming))
            .Select(snapshot => (int?)snapshot.Id)
            .Concat(config.SnapshotsInUse())
            .ToHashSet();
        return SnapshotCommands.Without(config, [.. own.Select(snapshot => snapshot.Id).Where(id => !kept.Contains(id))]);
    }

    /// <summary>A clock that was set back must not put the next run off by more than one interval.</summary>
    private bool IsDue(ScheduleConfig schedule) =>
        (schedule.NextAt <= Now || schedule.NextAt > Now + schedule.Every)
        && _retryAt.GetValueOrDefault(schedule.Name) <= leader.Node.Loop.Now;

    private async Op RunDue()
    {
        _isRunning = true;
        foreach (var name in leader.Config.Schedules.Where(IsDue).Select(schedule => schedule.Name).ToList())
        {
            using var held = await leader.Commands.Enter();
            if (!leader.IsStopped && leader.Config.Schedules.Find(schedule => schedule.Name == name) is { } due && IsDue(due))
            {
                await TryRun(due);
            }
        }

        _isRunning = false;
    }

    private async Op TryRun(ScheduleConfig schedule)
    {
        var (config, next) = (leader.Config, schedule.NextAt + schedule.Every);
        var name = Names.WithSuffix(schedule.Name, Now.ToString("-yyyyMMdd-HHmmss", CultureInfo.InvariantCulture));
        var after = schedule with { NextAt = next > Now && next <= Now + schedule.Every ? next : Now + schedule.Every };
        try
        {
            Features.Admit(Prune(config, schedule, coming: 1), new CreateSnapshot(name, []));
            await leader.Snapshots.Take(
                name, [.. schedule.LunIds.Select(id => config.LunById(id)!)], schedule.Name,
                current => Prune(current with { Schedules = current.Schedules.Replace(schedule, after) }, schedule));
            _retryAt.Remove(schedule.Name);
        }
        catch (RefusedException refused)
        {
            if (!_retryAt.ContainsKey(schedule.Name))
            {
                leader.Node.Raise(EventCode.ScheduleFailed,
                    $"schedule {schedule.Name} cannot take its snapshot, and keeps trying. {refused.Message}");
            }

            _retryAt[schedule.Name] =
                leader.Node.Loop.Now + (schedule.Every < RetryIntervalMax ? schedule.Every : RetryIntervalMax);
        }
    }
}
