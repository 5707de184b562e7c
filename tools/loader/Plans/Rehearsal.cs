using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Enablers;
using Twinbay.Firmware.Leading;
using Twinbay.Hal;
using static Twinbay.Firmware.Administration.RefusedException;

namespace Twinbay.Loader.Plans;

/// <summary>
/// Runs a plan's commands against a configuration with no hardware behind it. It refuses what the firmware would refuse on any
/// machine; whether the space and the paths are there shows only when the array is built.
/// </summary>
internal sealed class Rehearsal
{
    private readonly HashSet<string> _paths = [];
    private ArrayConfig _config = new() { Id = Guid.Empty, Name = "", TargetName = "" };
    private long _drives;
    private long _drivesInPools;

    /// <summary>Throws <see cref="RefusedException"/>.</summary>
    public void Run(AdminCommand command)
    {
        Features.Admit(_config, command, name => $"Add \"{name}\" to the file's `enablers`.");
        switch (command)
        {
            case AddDrives add:
                DriveCommands.CheckSize(add.SizeBytes);
                AddDrives(add.Count);
                break;
            case AttachDrive attach:
                RequireValid(_paths.Add(attach.Path), $"The drive {Names.Quote(attach.Path)} is listed twice. Keep one.");
                AddDrives(1);
                break;
            case CreatePool pool:
                AddPool(pool);
                break;
            case CreateLun lun:
                AddLun(lun);
                break;
            default:
                _config = ConfigEdits.Apply(_config, (ConfigEdit)command);
                break;
        }
    }

    private void AddDrives(int count) => RequireValid(
        count > 0 && (_drives += count) <= Limits.DrivesMax,
        $"Give a count of at least 1, and at most {Limits.DrivesMax} drives in all.");

    private void AddPool(CreatePool pool)
    {
        Names.CheckNew("pool", pool.Name, _config.Pools.Select(other => other.Name));
        ConfigEdits.CheckRoom(_config.Pools.Count, Limits.PoolsMax, "pools");
        PoolCommands.CheckDriveCount(pool.Level, pool.DriveCount);
        RequireValid(
            pool.DriveCount <= _drives - _drivesInPools,
            $"Pool '{pool.Name}' needs {pool.DriveCount} drives, and {_drives - _drivesInPools} are unused. " +
            "Add more under [[drives]].");
        _drivesInPools += pool.DriveCount;
        _config = _config with { Pools = _config.Pools.Add(new PoolConfig(_config.Pools.Count, pool.Name, pool.Level, [])) };
    }

    private void AddLun(CreateLun lun)
    {
        Names.CheckNew("LUN", lun.Name, _config.Luns.Select(other => other.Name));
        ConfigEdits.CheckRoom(_config.Luns.Count, Limits.LunsMax, "LUNs");
        LunCommands.CheckSize(lun.SizeBytes);
        RequireValid(!_config.Pools.IsEmpty, $"LUN '{lun.Name}' needs a pool. Add a [[pools]] table.");
        var pool = lun.Pool is null ? _config.Pools[0] : _config.Pool(lun.Pool);
        var added = new LunConfig(_config.Luns.Count, Guid.Empty, lun.Name, pool.Id, lun.SizeBytes, !lun.Thick, lun.Sync, SpId.A);
        _config = _config with { Luns = _config.Luns.Add(added) };
    }
}
