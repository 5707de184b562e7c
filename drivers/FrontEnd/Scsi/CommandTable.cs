using static Twinbay.Drivers.FrontEnd.Scsi.Traits;

namespace Twinbay.Drivers.FrontEnd.Scsi;

/// <summary>Every command that the target knows. Dispatch and REPORT SUPPORTED OPERATION CODES both come from here.</summary>
internal static class CommandTable
{
    private const Traits Anywhere = Local | IgnoresAttention;
    private const Traits Reads = Addressed | SharesRange;
    private const Traits Writes = Addressed | SharesRange | Modifies;
    private const Traits Rewrites = Addressed | OwnsRange | Modifies;
    private const uint Transfer = Limits.TransferSectors;

    public static readonly CommandInfo[] All =
    [
        new("00 00 00 00 00 00", None, UnitCommands.TestUnitReady),
        new("03 01 00 00 FF 00", Anywhere, UnitCommands.RequestSense),
        new("08 1FFFFF FF 00", Reads, ReadWriteCommands.Read),
        new("0A 1FFFFF FF 00", Writes, ReadWriteCommands.Write),
        new("12 01 FF FFFF 00", Anywhere, InquiryCommand.Run),
        new("15 10 0000 FF 00", None, ModeCommands.Select),
        new("16 00 00 0000 00", Reserves, ReserveCommands.Reserve),
        new("17 00 00 0000 00", Reserves, ReserveCommands.Release),
        new("1A 08 FF FF FF 00", None, ModeCommands.Report),
        new("1B 01 00 00 05 00", None, UnitCommands.StartStopUnit),
        new("1D 04 00 0000 00", None, UnitCommands.SendDiagnostic),
        new("1E 00 00 00 01 00", Local, UnitCommands.PreventAllow),
        new("25 00 00000000 0000 00 00", None, UnitCommands.ReadCapacity10),
        new("28 18 FFFFFFFF 00 FFFF 00", Reads | Fua, ReadWriteCommands.Read, Transfer),
        new("2A 18 FFFFFFFF 00 FFFF 00", Writes | Fua, ReadWriteCommands.Write, Transfer),
        new("2E 12 FFFFFFFF 00 FFFF 00", Rewrites | Flushes, CompareCommands.WriteAndVerify, Transfer),
        new("2F 16 FFFFFFFF 00 FFFF 00", Reads | Flushes, CompareCommands.Verify, Transfer),
        new("34 02 FFFFFFFF 00 FFFF 00", Addressed, UnitCommands.PreFetch),
        new("35 02 FFFFFFFF 00 FFFF 00", Addressed | Flushes, UnitCommands.SynchronizeCache),
        new("37 00 1F 00000000 FFFF 00", Local, UnitCommands.ReadDefectData),
        new("41 08 FFFFFFFF 00 FFFF 00", Writes, ProvisioningCommands.WriteSame, Limits.WriteSameSectors),
        new("42 00 00000000 00 FFFF 00", Modifies | ThinOnly, ProvisioningCommands.Unmap),
        new("55 10 0000000000 FFFF 00", None, ModeCommands.Select),
        new("56 00 00 00 000000 0000 00", Reserves, ReserveCommands.Reserve),
        new("57 00 00 00 000000 0000 00", Reserves, ReserveCommands.Release),
        new("5A 18 FF FF 000000 FFFF 00", None, ModeCommands.Report),
        new("5E 00 0000000000 FFFF 00", ServiceAction, ReservationReports.Keys),
        new("5E 01 0000000000 FFFF 00", ServiceAction, ReservationReports.Reservation),
        new("5E 02 0000000000 FFFF 00", ServiceAction, ReservationReports.Capabilities),
        new("5E 03 0000000000 FFFF 00", ServiceAction, ReservationReports.FullStatus),
        new("5F 00 00 0000 FFFFFFFF 00", ServiceAction | Reserves, ReserveCommands.PersistentOut),
        new("5F 01 FF 0000 FFFFFFFF 00", ServiceAction | Reserves, ReserveCommands.PersistentOut),
        new("5F 02 FF 0000 FFFFFFFF 00", ServiceAction | Reserves, ReserveCommands.PersistentOut),
        new("5F 03 00 0000 FFFFFFFF 00", ServiceAction | Reserves, ReserveCommands.PersistentOut),
        new("5F 04 FF 0000 FFFFFFFF 00", ServiceAction | Reserves, ReserveCommands.PersistentOut),
        new("5F 05 FF 0000 FFFFFFFF 00", ServiceAction | Reserves, ReserveCommands.PersistentOut),
        new("5F 06 00 0000 FFFFFFFF 00", ServiceAction | Reserves, ReserveCommands.PersistentOut),
        new("5F 07 00 0000 FFFFFFFF 00", ServiceAction | Reserves, ReserveCommands.PersistentOut),
        new("83 00 0000000000000000 FFFFFFFF 00 00", ServiceAction | Coordinates, copy => copy.Dispatcher.Copies.Run(copy)),
        new("84 00 FF 00000000000000 FFFFFFFF 00 00", ServiceAction | Local, CopyReports.Status),
        new("84 03 0000000000000000 FFFFFFFF 00 00", ServiceAction | Local, CopyReports.OperatingParameters),
        new("88 18 FFFFFFFFFFFFFFFF FFFFFFFF 00 00", Reads | Fua, ReadWriteCommands.Read, Transfer),
        new("89 18 FFFFFFFFFFFFFFFF 000000FF 00 00", Rewrites | Fua, CompareCommands.CompareAndWrite, Limits.CompareSectors),
        new("8A 18 FFFFFFFFFFFFFFFF FFFFFFFF 00 00", Writes | Fua, ReadWriteCommands.Write, Transfer),
        new("8B 18 FFFFFFFFFFFFFFFF FFFFFFFF 00 00", Rewrites | Fua, ReadWriteCommands.OrWrite, Transfer),
        new("8E 12 FFFFFFFFFFFFFFFF FFFFFFFF 00 00", Rewrites | Flushes, CompareCommands.WriteAndVerify, Transfer),
        new("8F 16 FFFFFFFFFFFFFFFF FFFFFFFF 00 00", Reads | Flushes, CompareCommands.Verify, Transfer),
        new("90 02 FFFFFFFFFFFFFFFF FFFFFFFF 00 00", Addressed, UnitCommands.PreFetch),
        new("91 02 FFFFFFFFFFFFFFFF FFFFFFFF 00 00", Addressed | Flushes, UnitCommands.SynchronizeCache),
        new("93 09 FFFFFFFFFFFFFFFF FFFFFFFF 00 00", Writes, ProvisioningCommands.WriteSame, Limits.WriteSameSectors),
        new("9E 10 0000000000000000 FFFFFFFF 00 00", ServiceAction, UnitCommands.ReadCapacity16),
        new("9E 12 FFFFFFFFFFFFFFFF FFFFFFFF 00 00", ServiceAction, ProvisioningCommands.GetLbaStatus),
        new("A0 00 FF 000000 FFFFFFFF 00 00", Anywhere, ReportCommands.Luns),
        new("A3 EA 00000000 FFFFFFFF 00 00", ServiceAction | Local | AnswersAtLunZero, ReportCommands.TargetPortGroups),
        new("A3 0C 87 FF FFFF FFFFFFFF 00 00", ServiceAction | Local, ReportCommands.OperationCodes),
        new("A3 0D 80 000000 FFFFFFFF 00 00", ServiceAction | Local, ReportCommands.TaskFunctions),
        new("A4 0A 00000000 FFFFFFFF 00 00", ServiceAction | Coordinates, PortGroupCommands.Set),
        new("A8 18 FFFFFFFF FFFFFFFF 00 00", Reads | Fua, ReadWriteCommands.Read, Transfer),
        new("AA 18 FFFFFFFF FFFFFFFF 00 00", Writes | Fua, ReadWriteCommands.Write, Transfer),
        new("AE 12 FFFFFFFF FFFFFFFF 00 00", Rewrites | Flushes, CompareCommands.WriteAndVerify, Transfer),
        new("AF 16 FFFFFFFF FFFFFFFF 00 00", Reads | Flushes, CompareCommands.Verify, Transfer),
        new("B7 1F 00000000 FFFFFFFF 00 00", Local, UnitCommands.ReadDefectData),
    ];

    private static readonly CommandInfo UnknownOpcode =
        new("FF", Local | Unsupported, _ => new Sense(SenseCode.InvalidOperationCode));

    private static readonly CommandInfo UnknownAction = new("FF", Local | Unsupported, _ => Sense.BadCdbField(1));

    private static readonly CommandInfo[] FirstByOpcode =
        [.. Enumerable.Range(0, 256).Select(opcode => All.FirstOrDefault(info => info.Opcode == opcode, UnknownOpcode))];

    /// <summary>An unknown command gets a row that refuses it.</summary>
    public static CommandInfo Find(ReadOnlySpan<byte> cdb) => Find(cdb[0], cdb[1] & 0x1F);

    public static CommandInfo Find(byte opcode, int serviceAction) =>
        HasServiceActions(opcode) ? FindAction(opcode, serviceAction) : FirstByOpcode[opcode];

    public static bool HasServiceActions(byte opcode) => FirstByOpcode[opcode].Has(ServiceAction);

    private static CommandInfo FindAction(byte opcode, int serviceAction)
    {
        foreach (var info in All)
        {
            if (info.Opcode == opcode && info.ServiceAction == serviceAction)
            {
                return info;
            }
        }

        return UnknownAction;
    }
}
