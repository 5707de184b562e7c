using Twinbay.Firmware.Administration;

namespace Twinbay.Firmware.Management.Resources;

internal enum Health
{
    Ok,

    /// <summary>Every LUN is served, but with less redundancy or protection than it should have.</summary>
    Degraded,

    /// <summary>Some data is out of reach.</summary>
    Failed,
}

/// <param name="Problems">Why the health is not ok, a sentence for each cause.</param>
/// <param name="Flash">The one under way, or the last.</param>
internal sealed record StatusInfo(
    string Name, Health Health, string Target, IReadOnlyList<SpInfo> Sps, IReadOnlyList<string> Problems, FlashInfo? Flash);

/// <param name="Luns">How many it serves now.</param>
/// <param name="Firmware">The version that it runs; null while it is offline.</param>
/// <param name="Boot">Differs after each power-on; null while it is offline.</param>
internal sealed record SpInfo(SpId Name, SpCondition State, string Portal, int Luns, string? Firmware, string? Boot);

/// <summary>The array as a whole, and its SPs.</summary>
internal static class StatusResource
{
    private static readonly SpId[] s_sps = [SpId.A, SpId.B];

    public static void Map(ApiRoutes routes)
    {
        routes.Get("/status", (_, array) => Describe(array));
        routes.Get("/sps", (_, array) => s_sps.Select(sp => Describe(array, sp)));
        routes.Get("/sps/{name}", (call, array) => Describe(array, Parse(call.Name)));
    }

    public static StatusInfo Describe(ArrayView array)
    {
        var problems = Problems(array).ToList();
        problems.AddRange(ReplicaProblems.Of(array).Concat(CopyResource.Problems(array)).Concat(SanCopyResource.Problems(array))
            .Select(sentence => (Health.Degraded, sentence)));
        problems.AddRange(MirrorProblems.Of(array));
        return new StatusInfo(
            array.Config.Name,
            problems.Select(problem => problem.Health).DefaultIfEmpty(Health.Ok).Max(),
            array.Config.TargetName,
            [.. s_sps.Select(sp => Describe(array, sp))],
            [.. problems.Select(problem => problem.Sentence)],
            FlashResource.Describe(array.Config.Flash));
    }

    public static SpInfo Describe(ArrayView array, SpId sp) => new(
        sp, array.State.Sps[(int)sp], array.Portals[(int)sp].ToString(), array.State.Luns.Values.Count(lun => lun.Server == sp),
        array.State.Boots[(int)sp]?.Build.Version.ToString(),
        array.State.Boots[(int)sp] is { } boot ? $"{boot.Incarnation:x}" : null);

    private static IEnumerable<(Health Health, string Sentence)> Problems(ArrayView array)
    {
        foreach (var sp in s_sps.Where(sp => array.State.Sps[(int)sp] != SpCondition.Online))
        {
            yield return (Health.Degraded, $"SP {sp} is {ApiJson.Spell(array.State.Sps[(int)sp])}.");
        }

        foreach (var pool in array.Config.Pools)
        {
            if (array.State.Pools[pool.Id].Condition is var condition and not PoolCondition.Online)
            {
                var health = condition == PoolCondition.Failed ? Health.Failed : Health.Degraded;
                yield return (health, $"Pool {pool.Name} is {ApiJson.Spell(condition)}.");
            }
        }

        foreach (var drive in array.Config.Drives)
        {
            var state = array.State.Drives[drive.Name];
            if (state is { Condition: DriveCondition.Missing or DriveCondition.Failed, Pool: { } pool })
            {
                yield return (Health.Degraded, $"Drive {drive.Name} of pool {pool} is {ApiJson.Spell(state.Condition)}.");
            }

            foreach (var sp in state.Redirected)
            {
                yield return (Health.Degraded, $"SP {sp} has no path to drive {drive.Name}, and goes through its peer.");
            }
        }

        if (array.State.Luns.Values.Count(lun => !lun.Online) is var offline and > 0)
        {
            yield return (Health.Failed, offline == 1 ? "1 LUN is offline." : $"{offline} LUNs are offline.");
        }
    }

    public static SpId Parse(string name) => name.ToUpperInvariant() switch
    {
        "A" => SpId.A,
        "B" => SpId.B,
        _ => throw new RefusedException(Refusal.NotFound, $"There is no SP named {Names.Quote(name)}. Use a or b."),
    };
}
