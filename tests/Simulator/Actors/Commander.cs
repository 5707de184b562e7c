using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.Actors;

/// <summary>A command, and what it means to the model.</summary>
internal sealed record Order(AdminCommand Command)
{
    /// <summary>What it makes of the facts of each LUN that it changes.</summary>
    public List<(LunModel Lun, Func<ArrayConfig, LunFacts?> After)> Changes { get; init; } = [];

    /// <summary>Whether it took effect, or null if the configuration cannot tell. By default, whether the LUNs changed.</summary>
    public Func<ArrayConfig, bool?>? IsWhole { get; init; }

    /// <summary>What else the model must learn, if it took effect.</summary>
    public Action? Adopt { get; init; }

    /// <summary>Runs at the very moment of its success. The hosts are then not stirred up for it.</summary>
    public Action? Acknowledged { get; init; }

    public Instant? Instant { get; init; }

    /// <summary>The rules say that it is refused.</summary>
    public bool IsForbidden { get; init; }

    public static Order For(LunModel lun, AdminCommand command, LunFacts? after) =>
        new(command) { Changes = [(lun, _ => after)] };

    public static (LunModel, Func<ArrayConfig, LunFacts?>) Changing(LunModel lun, Func<LunFacts, LunFacts> change) =>
        (lun, _ => change(lun.Facts!));
}

/// <summary>
/// Gives commands under load, one at a time. After each it compares the whole configuration with the model: an acknowledged
/// command stays, a refused one did nothing, and an interrupted one is whole or absent.
/// </summary>
internal sealed class Commander(Scene scene, Supervisor sps, Workload workload)
{
    public Trespasser Trespasser { get; } = new(scene, sps, workload);

    /// <summary>Held by whoever gives commands that the model must follow.</summary>
    public Turn Turn { get; } = new(scene);

    /// <summary>As it was last checked.</summary>
    public ArrayConfig Config { get => field!; private set; }

    public int LunsMade { get; private set; }

    private ArrayModel Model => scene.Model;

    public LunModel NewLun(PoolModel pool, long sizeBytes, LunModel? source = null)
    {
        pool.PromisedBytes += sizeBytes + LunModel.OverheadBytes;
        Model.Luns.Add(new LunModel(LunsMade++, pool, Model.Clock, source));
        return Model.Luns[^1];
    }

    public async Op Apply(LunModel lun, AdminCommand command, LunFacts? after) => await Apply(Order.For(lun, command, after));

    public async Op Export(LunModel lun)
    {
        if (lun.Facts is { Number: null } facts)
        {
            await Apply(lun, new ExportLun(lun.Name, Administrator.Group, lun.Number), facts with { Number = lun.Number });
        }
    }

    /// <summary>Returns whether the command is known to have taken effect.</summary>
    public async Op<bool> Apply(Order order)
    {
        if (order.Acknowledged is null)
        {
            workload.Burst();
        }

        var answer = await Send(order);
        order.Instant?.Close();
        if (!answer.IsUnknown)
        {
            order.Instant?.Decide(answer.Succeeded);
        }

        if (answer.Succeeded)
        {
            order.Acknowledged?.Invoke();
        }

        var config = (await sps.Inspect()).Config;
        AllowMoves(config);
        var after = order.Changes.ConvertAll(
            each => (each.Lun, Facts: Trespasser.AllowMoves(each.Lun, each.After(config), config)));
        var isWhole = !answer.IsUnknown ? answer.Succeeded
            : order.IsForbidden ? false
            : order.IsWhole is null ? after.TrueForAll(each => LunFacts.Of(config, each.Lun.Name) == each.Facts)
            : order.IsWhole(config);
        if (answer.IsUnknown && isWhole is { } known)
        {
            scene.Note($"path: interrupted command was {(known ? "whole" : "absent")}");
            order.Instant?.Decide(known);
        }

        if (isWhole == true)
        {
            after.ForEach(each => each.Lun.Facts = each.Facts);
            order.Adopt?.Invoke();
        }

        Model.Luns.RemoveAll(each => each.Facts is null);
        Check(config);
        return isWhole == true;
    }

    /// <summary>Waits until a state meets the condition, and checks that one.</summary>
    public async Op<ArrayState> AwaitState(string what, Func<ArrayState, bool> condition)
    {
        var state = await sps.AwaitState(what, condition);
        Check(state.Config);
        return state;
    }

    public Op<ArrayState> Inspect() => AwaitState("an SP to answer", _ => true);

    /// <summary>Returns once the command has ended, even if nobody knows how.</summary>
    public async Op<Answer<bool>> Send(Order order)
    {
        var answer = await sps.Conclude(order.Command);
        if (order.IsForbidden ? answer.Succeeded : answer.Refusal is { Kind: Refusal.Invalid or Refusal.NotFound })
        {
            throw new BrokenPromiseException($"{order.Command} got the wrong answer: {answer}");
        }

        return answer;
    }

    private static void Demand<T>(IEnumerable<T> found, IEnumerable<T> expected)
    {
        if (!expected.SequenceEqual(found))
        {
            throw new BrokenPromiseException(
                $"The array has\n  {string.Join("\n  ", found)}\nbut should have\n  {string.Join("\n  ", expected)}");
        }
    }

    private void AllowMoves(ArrayConfig config) =>
        Model.Luns.ForEach(lun => lun.Facts = Trespasser.AllowMoves(lun, lun.Facts, config));

    private void Check(ArrayConfig config)
    {
        Config = config;
        AllowMoves(config);
        Demand(
            config.Luns.Where(lun => lun.Name != HostCluster.LunName).Select(lun => LunFacts.Of(config, lun.Name)),
            Model.Luns.Select(lun => lun.Facts));
        Demand(
            config.Snapshots.SelectMany(snapshot => snapshot.Members
                .Select(member => (snapshot.Name, config.LunById(member.LunId)!.Name, member.SizeBytes))).Order(),
            Model.Snapshots.SelectMany(snapshot => snapshot.Parts
                .Select(part => (snapshot.Name, part.Lun.Name, part.SizeBytes))).Order());
        if (config.Luns.Find(lun => config.KinOf(lun).Exists(kin => kin.Owner != lun.Owner)) is { } parted)
        {
            throw new BrokenPromiseException($"{parted.Name} shares data with a LUN of the other SP.");
        }

        Model.Snapshots.ForEach(snapshot => CheckFailure(snapshot, config.Snapshot(snapshot.Name).Failure));
        foreach (var (lun, found) in Model.Luns.Select(lun => (lun, config.Lun(lun.Name))))
        {
            var now = scene.World.Now;
            lun.Closed.Set(config.IsClosed(found), now);
            lun.Borrowing.Set(found.Restore is not null, now);
            lun.Shrunk.Set(false, now);
            lun.SurelyClosedAt = lun.Facts!.IsClosed ? lun.SurelyClosedAt ?? now : null;
        }
    }

    private void CheckFailure(SnapshotModel snapshot, SnapshotFailure? failure)
    {
        if (failure == snapshot.Failure)
        {
            return;
        }

        var isExcused = failure == SnapshotFailure.Damaged
            ? snapshot.MayBeDamaged
            : failure is not null && snapshot.MayFail(Model);
        if (!isExcused)
        {
            throw new BrokenPromiseException(
                $"The failure of {snapshot.Name} went from '{snapshot.Failure}' to '{failure}' for no good reason.");
        }

        scene.Note("path: a snapshot failed", $"{snapshot.Name}, {failure}");
        snapshot.Failure = failure;
    }
}
