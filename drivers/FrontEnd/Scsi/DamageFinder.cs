namespace Twinbay.Drivers.FrontEnd.Scsi;

/// <summary>Finds the LBA that a medium error reports. The layers below say only that a range cannot be read.</summary>
internal static class DamageFinder
{
    private const long BlockBytes = IBlockDevice.BlockBytes;

    /// <summary>Halves the range until one block is left. A write may fail for damage elsewhere, so it names none.</summary>
    public static async Op<Sense> Locate(Command command)
    {
        if (!command.IsIo || command.Info.Has(Traits.Modifies))
        {
            return SenseCode.UnrecoveredReadError;
        }

        var (start, end) = (command.Offset, command.Offset + command.Length);
        while (((end - 1) / BlockBytes) - (start / BlockBytes) is > 0 and var boundaries)
        {
            var stride = Math.Min((boundaries + 1) / 2 * BlockBytes, IBlockDevice.TransferBytesMax);
            var middle = (start & -BlockBytes) + stride;
            using var buffer = command.Buffers.Rent((int)(middle - start));
            var status = await command.Device.Read(start, buffer.Memory);
            if (command.Aborted || status is not (IoStatus.Ok or IoStatus.Unreadable))
            {
                return SenseCode.UnrecoveredReadError;
            }

            (start, end) = status == IoStatus.Ok ? (middle, end) : (start, middle);
        }

        // A host may have overwritten the damage meanwhile.
        using var last = command.Buffers.Rent((int)(end - start));
        return await command.Device.Read(start, last.Memory) == IoStatus.Unreadable
            ? new Sense(SenseCode.UnrecoveredReadError, 1 + (int)((start - command.Offset) / IBlockDevice.SectorBytes))
            : SenseCode.UnrecoveredReadError;
    }
}
