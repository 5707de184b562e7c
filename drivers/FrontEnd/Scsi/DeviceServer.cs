using System.Runtime.CompilerServices;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Twinbay.Drivers.FrontEnd.Scsi;

/// <summary>
/// Runs a command on the SP that serves its LUN, whichever port it came through. What commands have in common happens here,
/// as their traits say: access checks, addressing, range locks and flushes.
/// </summary>
internal static class DeviceServer
{
    private const byte ProtectField = 0xE0;
    private const byte ForceUnitAccess = 0x08;

    public static Op<Sense> Run(Command command)
    {
        var refusal = Admit(command);
        return refusal.Failed ? refusal : RunAdmitted(command);
    }

    /// <summary>Where the CDB holds its number of blocks.</summary>
    public static int LengthField(CommandInfo info) => info.CdbBytes switch { 6 => 4, 10 => 7, 12 => 6, _ => 10 };

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static (ulong Lba, uint Sectors) AddressOf(Command command)
    {
        var cdb = command.Cdb;
        return command.Info.CdbBytes switch
        {
            10 => (ReadUInt32BigEndian(cdb[2..]), ReadUInt16BigEndian(cdb[7..])),
            16 => (ReadUInt64BigEndian(cdb[2..]), ReadUInt32BigEndian(cdb[10..])),
            12 => (ReadUInt32BigEndian(cdb[2..]), ReadUInt32BigEndian(cdb[6..])),
            _ => (ReadUInt32BigEndian(cdb) & 0x1F_FFFF, cdb[4] == 0 ? 256u : cdb[4]),
        };
    }

    public static bool Contains(LogicalUnit unit, ulong lba, ulong sectors) =>
        lba <= (ulong)unit.Sectors && sectors <= (ulong)unit.Sectors - lba;

    private static Sense Admit(Command command)
    {
        var (info, unit) = (command.Info, command.Unit);
        if (!info.AppliesTo(unit.View))
        {
            return SenseCode.InvalidOperationCode;
        }

        if (Conflicts.Refuses(command))
        {
            return SenseCode.ReservationConflict;
        }

        if (info.Has(Traits.Modifies) && unit.IsWriteProtected)
        {
            return unit.View.ReadOnly ? SenseCode.WriteProtected : SenseCode.SoftwareWriteProtected;
        }

        (command.Offset, command.Length) = (0, 0);
        return info.Has(Traits.Addressed) ? ReadAddress(command) : Sense.Good;
    }

    private static Sense ReadAddress(Command command)
    {
        var cdb = command.Cdb;
        var info = command.Info;
        var (lba, sectors) = AddressOf(command);

        // No LUN has protection information. Six-byte CDBs have no such field.
        if ((cdb[1] & ProtectField) != 0 && info.CdbBytes > 6)
        {
            return Sense.BadCdbField(1);
        }

        if (!Contains(command.Unit, lba, sectors))
        {
            return SenseCode.LbaOutOfRange;
        }

        (command.Offset, command.Length) = ((long)lba * IBlockDevice.SectorBytes, (long)sectors * IBlockDevice.SectorBytes);
        return sectors > info.SectorsMax ? Sense.BadCdbField(LengthField(info)) : Sense.Good;
    }

    private static async Op<Sense> RunAdmitted(Command command)
    {
        var (info, unit) = (command.Info, command.Unit);
        command.Device = unit.Device!;
        unit.Running++;
        unit.Traffic = unit.Traffic.With(command);
        Sense sense;
        var lockedBytes = info.Has(Traits.SharesRange | Traits.OwnsRange) ? command.Length : 0;
        using (await unit.Ranges.Enter(command.Offset, lockedBytes, info.Has(Traits.OwnsRange) || IsForwardedWrite(command)))
        {
            sense = command.Aborted ? Sense.Good : await info.Run(command);
        }

        if (sense.Failed)
        {
            sense = sense.Code == SenseCode.UnrecoveredReadError ? await DamageFinder.Locate(command) : sense;
        }
        else if (MustFlush(command))
        {
            sense = Sense.Of(await command.Device.Flush());
        }

        unit.Running--;
        return sense;
    }

    /// <summary>If the peer dies, its host retries here and goes on to newer data, which this write must not land on.</summary>
    public static bool IsForwardedWrite(Command command) => command.Nexus is null && command.Info.Has(Traits.Modifies);

    private static bool MustFlush(Command command) =>
        command.Info.Has(Traits.Flushes)
        || (command.Info.Has(Traits.Fua) && (command.Cdb[1] & ForceUnitAccess) != 0)
        || (command.Info.Has(Traits.Modifies) && command.Unit.View.SyncAlways);
}
