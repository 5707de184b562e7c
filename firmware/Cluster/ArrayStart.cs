using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Mirrors;

namespace Twinbay.Firmware.Cluster;

/// <summary>
/// The ways in which an SP comes to run the whole array: on a new chassis, from a cold one, or from a lost peer.
/// </summary>
internal static class ArrayStart
{
    public const string DiscardAdvice = "To give up the cached writes and start anyway, boot with --discard-cache.";

    private static readonly TimeSpan DriveRetryInterval = TimeSpan.FromMilliseconds(500);

    /// <summary>Returns null, or else why it lacks the cache. It has then changed nothing.</summary>
    public static async Op<string?> Cold(Node node)
    {
        var arrayId = await node.Rack.Discover();
        var config = arrayId is null ? null : await ConfigStore.Load(node.Rack, arrayId.Value, node.Settings.Build.Format);
        var (hasLostWrites, lack) = config is null ? default : await OpenLogs(node, config);
        if (lack is not null)
        {
            return lack;
        }

        var leader = config is not null ? await Resume(node, config, hasLostWrites)
            : node.Settings.NewArray is { } plan ? await Build(node, plan)
            : throw new RefusedException(
                Refusal.Unavailable, "No drive holds a readable configuration. Put the array's drives back, and boot again.");
        var after = config is null ? "it is new"
            : config.CacheStamp is null ? "its last stop was clean" : "its last stop was not clean";
        node.Raise(EventCode.ArrayStarted, $"array {leader.Config.Name} has started; {after}");
        node.Stack.OpenToHosts();
        leader.Supervise().Detach();
        return null;
    }

    /// <summary>The peer is fenced. This waits for drives if it must, since only they can record that.</summary>
    public static async Op TakeOver(Node node)
    {
        var leader = node.Leader ?? new Leader(node, await WaitForConfig(node));
        (leader.HasFollower, leader.PeerCondition) = (false, SpCondition.Offline);
        await node.Stack.MendLogs(leader.Config.Id);
        for (var reported = false; await leader.GoAlone() is { } problem; reported = true)
        {
            if (!reported)
            {
                node.Raise(EventCode.ConfigurationNotSaved, $"holding all I/O: {problem}");
            }

            await node.Loop.Delay(DriveRetryInterval);
            await node.Rack.Match(leader.Config);
        }

        var wasFollower = node.Leader is null;
        await leader.RunBothLanes();
        if (wasFollower)
        {
            leader.Supervise().Detach();
        }
    }

    private static async Op<ArrayConfig> WaitForConfig(Node node)
    {
        var known = node.Stack.View!.Config;
        for (var reported = false; ; reported = true)
        {
            await node.Rack.Match(known);
            if (await ConfigStore.Load(node.Rack, known.Id, node.Settings.Build.Format, known) is { } config
                && config.Sequence >= Math.Max(known.Sequence, NewestSequence(node, known.Id)))
            {
                await node.Rack.Match(config);
                return config;
            }

            if (!reported)
            {
                node.Raise(
                    EventCode.ConfigurationNotSaved,
                    "holding all I/O: no drive holds the current configuration. Put the array's drives back.");
            }

            await node.Loop.Delay(DriveRetryInterval);
        }
    }

    private static long NewestSequence(Node node, Guid arrayId) =>
        NvramLabel.WitnessedSequence(node.Board, arrayId, Witnessed.Configuration);

    private static async Op<Leader> Resume(Node node, ArrayConfig config, bool hasLostWrites)
    {
        var leader = new Leader(
            node, MirrorBoot.After(ReservationLedger.AfterColdBoot(config), hasLostWrites, node.Board.Entropy.NextInt64()));
        leader.Mirrors.Events.Start(config);
        if (await leader.GoAlone() is { } problem)
        {
            throw new RefusedException(Refusal.Unavailable, problem);
        }

        await leader.RunBothLanes();
        return leader;
    }

    private static async Op<(bool HasLostWrites, string? Lack)> OpenLogs(Node node, ArrayConfig config)
    {
        var outdated = config.Sequence < NewestSequence(node, config.Id);
        if (outdated && !node.Settings.DiscardCache)
        {
            throw new RefusedException(
                Refusal.Unavailable,
                "The drives that are present hold an outdated configuration; the current one is on drives that are missing. " +
                "Put them back. To go back in time to these drives, boot with --discard-cache.");
        }

        await node.Rack.Match(config);
        var current = new[] { node.Board.Nvram, node.Board.PeerNvram }
            .Where(nvram => !outdated && config.CacheStamp is { } stamp && NvramLabel.Bears(nvram, config.Id, stamp))
            .ToList();
        var problem = config.CacheStamp is not null && current.Count == 0
            ? $"SP {node.Sp}'s NVRAM is blank or stale, and SP {node.Sp.Peer()}'s is not there to stand in, " +
              $"so the newest writes are out of reach. Start SP {node.Sp.Peer()} first, or put its NVRAM back."
            : null;
        try
        {
            if (problem is null)
            {
                await node.Stack.OpenLanes(config.Id, current);
                return (outdated, null);
            }
        }
        catch (LogDamagedException damage)
        {
            problem = $"The cache in NVRAM is damaged: {damage.Message}.";
        }

        if (!node.Settings.DiscardCache)
        {
            return (false, problem);
        }

        node.Raise(
            EventCode.CacheDiscarded, "the cache was given up on request; writes that had not reached the drives are lost");
        await node.Stack.OpenLanes(config.Id, []);
        return (true, null);
    }

    private static async Op<Leader> Build(Node node, ArrayPlan plan)
    {
        Names.Check("array", plan.Name);
        await node.Rack.Empty();
        var id = node.Board.Entropy.NewGuid();
        var empty = new ArrayConfig { Id = id, Name = plan.Name, TargetName = TargetNameOf(plan.Name, id) };
        var leader = new Leader(node, empty) { IsBuilding = true };
        await node.Stack.OpenLanes(id, []);
        await leader.RunBothLanes();
        try
        {
            foreach (var command in plan.Enablers.Select(enabler => new InstallEnabler(enabler)).Concat(plan.Commands))
            {
                await leader.Execute(command);
            }

            leader.IsBuilding = false;
            return await leader.GoAlone() is { } problem ? throw new RefusedException(Refusal.Unavailable, problem) : leader;
        }
        catch (RefusedException)
        {
            await node.Rack.Empty();
            throw;
        }
    }

    /// <summary>Part of the id keeps two arrays of one name apart on a host that uses both.</summary>
    private static string TargetNameOf(string name, Guid id)
    {
        var plain = string.Concat(
            name.ToLowerInvariant().Select(letter => char.IsAsciiLetterOrDigit(letter) || letter == '.' ? letter : '-'));
        return $"iqn.2026-12.org.twinbay:{plain}.{id.ToString("N")[..8]}";
    }
}
