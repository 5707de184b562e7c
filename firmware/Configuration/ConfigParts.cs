namespace Twinbay.Firmware.Configuration;

/// <summary>Finds or changes one pool, LUN or drive of a configuration.</summary>
internal static class ConfigParts
{
    public static PoolConfig? PoolById(this ArrayConfig config, int id) => config.Pools.Find(pool => pool.Id == id);

    /// <summary>LUNs are kept in the order of their making, and so of their ids.</summary>
    public static LunConfig? LunById(this ArrayConfig config, int id)
    {
        for (int low = 0, high = config.Luns.Count - 1; low <= high;)
        {
            var middle = (low + high) / 2;
            var lun = config.Luns[middle];
            if (lun.Id == id)
            {
                return lun;
            }

            (low, high) = lun.Id < id ? (middle + 1, high) : (low, middle - 1);
        }

        return null;
    }

    public static ArrayConfig WithPool(this ArrayConfig config, int id, Func<PoolConfig, PoolConfig> change) =>
        config with { Pools = config.Pools.ConvertAll(pool => pool.Id == id ? change(pool) : pool) };

    public static ArrayConfig WithLun(this ArrayConfig config, int id, Func<LunConfig, LunConfig> change) =>
        config with { Luns = config.Luns.ConvertAll(lun => lun.Id == id ? change(lun) : lun) };

    public static ArrayConfig WithDrive(this ArrayConfig config, string name, Func<DriveConfig, DriveConfig> change) =>
        config with { Drives = config.Drives.ConvertAll(drive => drive.Name == name ? change(drive) : drive) };
}
