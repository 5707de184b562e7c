using System.Collections.Immutable;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;
using static Twinbay.Firmware.Replicas.ReplicaRules;

namespace Twinbay.Firmware.Replicas;

internal static class SnapshotCommands
{
    private const string WithoutRecovery = ", or roll back with --no-recovery";

    public static Op Create(Leader leader, CreateSnapshot command) =>
        leader.Snapshots.Take(command.Name, Group(command.Luns, "LUN", leader.Config.Lun));

    public static Op Delete(Leader leader, DeleteSnapshot command) => leader.Change(config =>
    {
        var snapshot = config.Snapshot(command.Name);
        CheckUnused(config, snapshot, _ => true);
        return Without(config, [snapshot.Id]);
    });

    public static Op RemoveLun(Leader leader, RemoveSnapshotLun command) => leader.Change(config =>
    {
        var snapshot = config.Snapshot(command.Name);
        var lun = MemberLun(config, snapshot, command.Lun);
        Require(
            snapshot.Members.Count > 1,
            $"Snapshot {snapshot.Name} has no other LUN than {lun.Name}. Use `twinbay snapshot delete {snapshot.Name}`.");
        bool IsOfLun(ViewConfig view) => (view.SnapshotId, view.SourceId) == (snapshot.Id, lun.Id);
        CheckUnused(config, snapshot, IsOfLun);
        var rest = snapshot with { Members = snapshot.Members.RemoveAll(member => member.LunId == lun.Id) };
        return WithInactive(config, IsOfLun) with { Snapshots = config.Snapshots.Replace(snapshot, rest) };
    });

    /// <summary>Views of the snapshots become inactive.</summary>
    public static ArrayConfig Without(ArrayConfig config, HashSet<int> ids) =>
        WithInactive(config, view => view.SnapshotId is { } id && ids.Contains(id)) with
        {
            Snapshots = config.Snapshots.RemoveAll(snapshot => ids.Contains(snapshot.Id)),
        };

    public static async Op RollBack(Leader leader, RollBack command)
    {
        var luns = leader.Config.Snapshot(command.Snapshot).Members.Select(member => leader.Config.LunById(member.LunId)!)
            .ToList();
        ArrayConfig Start(ArrayConfig config) => StartRollback(config, command, leader.Node.Loop.UtcNow);
        Start(leader.Config);
        await leader.Snapshots.SkipUsedId();
        await Restores.Start(leader, luns, Start);
    }

    public static Op SetRate(Leader leader, SetRollbackRate command) => leader.Change(config =>
    {
        var snapshot = config.Snapshot(command.Snapshot);
        Require(config.RollingBackTo(snapshot).Any(), $"No rollback to snapshot {snapshot.Name} is running, so it has no rate.");
        return config.RollingBackTo(snapshot).Aggregate(
            config, (next, lun) =>
                next.WithLun(lun.Id, each => each with { Restore = each.Restore! with { Rate = command.Rate } }));
    });

    public static Op SetReserveLimit(Leader leader, SetReserveLimit command) => command.LimitBytes < 0
        ? throw new RefusedException(Refusal.Invalid, "The limit of a reserve cannot be negative. Give a size.")
        : leader.Change(config =>
            config.WithPool(config.Pool(command.Pool).Id, pool => pool with { ReserveLimitBytes = command.LimitBytes }));

    /// <param name="counts">Which of its views would lose their image.</param>
    private static void CheckUnused(ArrayConfig config, SnapshotConfig snapshot, Predicate<ViewConfig> counts)
    {
        CheckNotGold(snapshot);
        Require(
            !config.RollingBackTo(snapshot).Any(), $"A rollback to snapshot {snapshot.Name} is running. Wait until it ends.");
        var session = config.SanCopies.Find(each => each.Run.SnapshotId == snapshot.Id);
        Require(
            session is null || snapshot.Failure is not null,
            $"SAN copy {session?.Name} has yet to copy snapshot {snapshot.Name}. Let it finish, or delete it.");
        var view = config.Luns.Find(lun => lun.View?.SnapshotId == snapshot.Id && counts(lun.View));
        Require(
            view is null || snapshot.Failure is not null,
            $"View {view?.Name} shows snapshot {snapshot.Name}. " +
            $"Delete the view first, or use `twinbay view deactivate {view?.Name}`.");
    }

    private static ArrayConfig WithInactive(ArrayConfig config, Predicate<ViewConfig> matches) => config with
    {
        Luns = config.Luns.ConvertAll(
            lun => lun.View is { } view && matches(view) ? lun with { View = view with { SnapshotId = null } } : lun),
    };

    private static ArrayConfig StartRollback(ArrayConfig config, RollBack command, DateTimeOffset now)
    {
        var snapshot = config.Snapshot(command.Snapshot);
        CheckUsable(snapshot);
        var luns = snapshot.Members.Select(member => config.LunById(member.LunId)!).ToList();
        luns.ForEach(lun => CheckRestorable(config, lun));
        var views = ViewsToInclude(config, snapshot, command.Views);
        if (command.TakesRecovery)
        {
            var name = command.RecoveryName ?? RecoveryName(config, snapshot);
            config = SnapshotTaker.With(config, SnapshotTaker.Describe(config, name, luns, now, WithoutRecovery));
        }

        var ids = luns.Select(lun => lun.Id).ToHashSet();
        return config with
        {
            Luns = config.Luns.ConvertAll(lun => !ids.Contains(lun.Id) ? lun : lun with
            {
                Restore = new RestoreConfig(config.Sequence, command.Rate, snapshot.Id, views.GetValueOrDefault(lun.Id)?.Id),
            }),
        };
    }

    private static Dictionary<int,
        LunConfig> ViewsToInclude(ArrayConfig config, SnapshotConfig snapshot, ImmutableList<string> names)
    {
        var bySource = new Dictionary<int, LunConfig>();
        foreach (var view in names.Count == 0 ? [] : Group(names, "view", config.View))
        {
            Require(
                view.View!.SnapshotId == snapshot.Id, $"View {view.Name} does not show snapshot {snapshot.Name}. Leave it out.");
            Require(
                bySource.TryAdd(view.View.SourceId, view), $"View {view.Name} is a second view of one LUN. Include only one.");
        }

        return bySource;
    }

    public static string RecoveryName(ArrayConfig config, SnapshotConfig snapshot) => FreeName(config, snapshot.Name, "-undo");

    /// <summary>The stem with the suffix, and a number if that is taken.</summary>
    public static string FreeName(ArrayConfig config, string stem, string suffix)
    {
        var taken = config.Snapshots.Select(each => each.Name).ToHashSet(Names.Comparer);
        return Enumerable.Range(1, taken.Count + 1)
            .Select(number => Names.WithSuffix(stem, number == 1 ? suffix : $"{suffix}{number}"))
            .First(name => !taken.Contains(name));
    }
}
