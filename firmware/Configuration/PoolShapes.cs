using Twinbay.Drivers.Raid;
using Twinbay.Firmware.Drives;

namespace Twinbay.Firmware.Configuration;

/// <summary>A pool's configuration in the RAID driver's terms. Members are numbered through all its groups.</summary>
internal static class PoolShapes
{
    public static PoolLayout Layout(this PoolConfig pool)
    {
        var drives = pool.Groups[0].Members.Count;
        var (data, parity) = pool.Level switch
        {
            RaidLevel.Raid0 => (1, 0),
            RaidLevel.Raid1 => (1, drives - 1),
            RaidLevel.Raid10 => (1, 1),
            RaidLevel.Raid5 => (drives - 1, 1),
            _ => (drives - 2, 2),
        };
        return new PoolLayout(data, parity,
            [.. pool.Groups.Select(group => new DriveGroup(group.Members.Count, SystemArea.Bytes, group.DriveBytes))]);
    }

    public static IReadOnlyList<MemberConfig> Members(this PoolConfig pool) =>
        [.. pool.Groups.SelectMany(group => group.Members)];

    public static long DriveBytesOf(this PoolConfig pool, int member) =>
        pool.Groups.SelectMany(group => group.Members.Select(_ => group.DriveBytes)).ElementAt(member);

    public static IReadOnlyList<MemberView> MemberViews(this PoolConfig pool, DriveRack rack) =>
    [
        .. pool.Members().Select(member => new MemberView(
            member.State == MemberState.Failed ? DriveHandle.Absent(member.Drive) : rack[member.Drive],
            member.Generation, member.Admission, member.State == MemberState.InSync, member.State == MemberState.Failed,
            member.CopyOff is { } copy ? rack[copy.Successor] : null)),
    ];

    public static bool HasEnoughDrives(this PoolConfig pool, DriveRack rack) =>
        PoolMembers.Suffice(pool.Layout(), pool.MemberViews(rack));

    public static PoolConfig WithMember(this PoolConfig pool, int member, Func<MemberConfig, MemberConfig> change)
    {
        var index = 0;
        return pool with
        {
            Groups = pool.Groups.ConvertAll(
                group => group with { Members = group.Members.ConvertAll(each => index++ == member ? change(each) : each) }),
        };
    }

    public static IEnumerable<DriveConfig> UnusedDrives(this ArrayConfig config)
    {
        var used = config.Pools.SelectMany(pool => pool.DriveNames()).ToHashSet();
        return config.Drives.Where(drive => !drive.Retired && !used.Contains(drive.Name));
    }

    /// <summary>The members' drives, and those that they are being copied to.</summary>
    public static IEnumerable<string> DriveNames(this PoolConfig pool) =>
        pool.Members().SelectMany(member => new[] { member.Drive, member.CopyOff?.Successor }).OfType<string>();

    public static long SlicesFor(this PoolLayout layout, long bytes) => (bytes + layout.StripeBytes - 1) / layout.StripeBytes;
}
