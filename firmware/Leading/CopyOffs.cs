using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Drives;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Replicas;

namespace Twinbay.Firmware.Leading;

/// <summary>
/// Replaces a drive that still works, with no loss of redundancy. The successor gets every write while the
/// <see cref="PoolMender"/> copies the rest. Like a member, it may miss a write only if the copy is durably ended first.
/// </summary>
internal static class CopyOffs
{
    public static async Op Start(Leader leader, CopyOffDrive command)
    {
        var name = leader.Config.Drive(command.Name).Name;
        var (pool, (index, member)) = leader.Config.Pools
            .SelectMany(pool => pool.Members().Index().Select(place => (pool, place)))
            .FirstOrDefault(each => each.place.Item.Drive == name);
        if (pool is null || member is not { State: MemberState.InSync, CopyOff: null } || !leader.Node.Rack[name].IsUp)
        {
            throw new RefusedException(
                Refusal.Conflict, $"Drive {name} is not online in a pool, or is being copied already. See `twinbay drive list`.");
        }

        PoolCommands.CheckOnline(leader, pool);
        var successor = ChooseSuccessor(leader, pool, index, command.To);

        // The successor may only just have left another place, which a lane with an older view would still write to.
        await leader.Publish();
        await leader.Change(
            config => config.PoolById(pool.Id)?.Members()[index] != member || !config.UnusedDrives().Contains(successor)
            ? throw new RefusedException(Refusal.Conflict, $"Pool {pool.Name} has just changed its drives. Try again.")
            : config.WithPool(pool.Id, current =>
                current.WithMember(index, _ => member with { CopyOff = new CopyOff(successor.Name, config.Sequence) })));
        leader.Node.Raise(EventCode.CopyOffStarted, $"copying drive {name} of pool {pool.Name} to {successor.Name}");
        leader.Mender.StartDueWork();
    }

    /// <summary>Returns the drive that has the place afterwards, or null if nothing could be recorded.</summary>
    public static async Op<string?> Abandon(Leader leader, int poolId, int index, string successor)
    {
        MemberConfig? member = null;
        var problem = await leader.TryCommit(config =>
            (member = config.PoolById(poolId)?.Members().ElementAtOrDefault(index))?.CopyOff?.Successor == successor
                ? End(config, poolId, index, holder: member!.Drive, retired: successor)
                : config);
        if (problem is null && member?.CopyOff?.Successor == successor)
        {
            leader.Node.Raise(
                EventCode.CopyOffAbandoned, $"drive {successor} failed while {member.Drive} was copied to it, and is retired");
        }

        return problem is null ? member?.Drive : null;
    }

    public static ArrayConfig End(ArrayConfig config, int poolId, int index, string holder, string retired) => config
        .WithPool(poolId, pool => pool.WithMember(index, member => member with { Drive = holder, CopyOff = null }))
        .WithDrive(retired, drive => drive with { Retired = true });

    private static DriveConfig ChooseSuccessor(Leader leader, PoolConfig pool, int index, string? named)
    {
        var drive = named is null ? leader.Pools.SpareFor(pool, index) : leader.Config.Drive(named);
        return drive is not null && leader.Config.UnusedDrives().Contains(drive) && leader.Node.Rack[drive.Name].IsUp
            && SystemArea.UsableBytes(drive.SizeBytes) >= pool.DriveBytesOf(index)
            ? drive
            : throw new RefusedException(
                Refusal.Conflict,
                $"That needs an unused drive of {Sizes.Format(pool.DriveBytesOf(index) + IDrive.BlockBytes)} or more" +
                $"{(named is null ? "" : $", which {drive!.Name} is not")}. Make one with `twinbay drive add`.");
    }
}

/// <summary>An SP has met many bad sectors on a drive, which is therefore copied off if there is a spare.</summary>
internal sealed record ReportWornDrive(string Drive) : LeaderRequest<bool>
{
    protected override async Op<bool> Run(Leader leader)
    {
        var outcome = "it is being replaced";
        try
        {
            ReplicaRules.Require(
                !leader.Pools.AreSparesSpokenFor(),
                "A failed drive needs the spare first. Add another with `twinbay drive add`.");
            await leader.Execute(new CopyOffDrive(Drive, To: null));
        }
        catch (RefusedException refused)
        {
            outcome = $"`twinbay drive copy-off {Drive}` would replace it. {refused.Message}";
        }

        leader.Node.Raise(EventCode.DriveWorn, $"drive {Drive} has many bad sectors; {outcome}");
        return true;
    }
}
