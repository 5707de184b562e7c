using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;
using static Twinbay.Firmware.Replicas.ReplicaRules;

namespace Twinbay.Firmware.Mirrors;

/// <summary>A mirror's LUNs grow to the largest size that any side has.</summary>
internal static class MirrorSizes
{
    public static bool Lags(ArrayConfig config, MirrorConfig mirror, IEnumerable<long> sizes) =>
        config.LunsOf(mirror).Zip(sizes).Any(each => each.First.SizeBytes < each.Second);

    /// <summary>The caller has the turn for commands.</summary>
    public static async Op Reach(Leader leader, MirrorConfig mirror, IReadOnlyList<long> sizes)
    {
        Require(sizes.Count == mirror.Members.Count, $"The sides of mirror {mirror.Name} have different LUNs. Delete it.");
        foreach (var (lun, size) in leader.Config.LunsOf(mirror).Zip(sizes).Where(each => each.First.SizeBytes < each.Second))
        {
            await LunCommands.Enlarge(leader, lun, size);
        }
    }
}
