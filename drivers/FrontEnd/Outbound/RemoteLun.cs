using System.Security.Cryptography;
using Twinbay.Drivers.FrontEnd.Scsi;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Twinbay.Drivers.FrontEnd.Outbound;

/// <summary>
/// A disk of another target, for one caller at a time. It fails by <see cref="TargetException"/>, never by a status.
/// </summary>
internal sealed class RemoteLun(SpLoop loop, InitiatorSession session) : IBlockDevice
{
    private const int SectorBytes = IBlockDevice.SectorBytes;
    private const int RetriesMax = 16;
    private const int NotReady = 2, MediumError = 3, IllegalRequest = 5, UnitAttention = 6, DataProtect = 7;
    private const byte Read16 = 0x88, Write16 = 0x8A, WriteSame16 = 0x93;

    private int _transferBytes = IBlockDevice.TransferBytesMax;
    private bool _unmapsToZeros;
    private bool _writesSame = true;
    private bool _isUnflushed;

    public long SizeBytes { get; private set; }

    /// <summary>A digest of the designators of the logical unit, which are the same through every port.</summary>
    public string Identity { get; private set; } = "";

    public static async Op<RemoteLun> Open(SpLoop loop, IReplicationPort port, InitiatorIdentity self, TargetAddress target)
    {
        var lun = new RemoteLun(loop, await InitiatorSession.Open(loop, port, self, target));
        try
        {
            await lun.Learn(target.Lun);
            return lun;
        }
        catch (TargetException)
        {
            lun.Close();
            throw;
        }
    }

    public void Close() => session.Close();

    public Op<Extent> Describe(long offset, long lengthMax) => new Extent(IoStatus.Ok, lengthMax, HoldsData: true);

    public async Op<IoStatus> Read(long offset, Memory<byte> buffer)
    {
        for (var at = 0; at < buffer.Length; at += _transferBytes)
        {
            var part = buffer.Slice(at, Math.Min(_transferBytes, buffer.Length - at));
            var reply = await Run(Cdb(Read16, offset + at, part.Length), default, part);
            Check(reply, reply.InBytes == part.Length, $"a read at byte {offset + at}");
        }

        return IoStatus.Ok;
    }

    public async Op<IoStatus> Write(long offset, ReadOnlyMemory<byte> data)
    {
        for (var at = 0; at < data.Length; at += _transferBytes)
        {
            var part = data.Slice(at, Math.Min(_transferBytes, data.Length - at));
            Check(await Run(Cdb(Write16, offset + at, part.Length), part, default), true, $"a write at byte {offset + at}");
            _isUnflushed = true;
        }

        return IoStatus.Ok;
    }

    /// <summary>At most a transfer's worth.</summary>
    public async Op<IoStatus> Zero(long offset, long length)
    {
        const byte Unmap = 0x08;
        var cdb = Cdb(WriteSame16, offset, length);
        cdb[1] = _unmapsToZeros ? Unmap : (byte)0;
        if (_writesSame && await Run(cdb, new byte[SectorBytes], default) is { SenseKey: not IllegalRequest } reply)
        {
            // Any other failure may be a deferred error, which tells once of an earlier write that was lost.
            Check(reply, true, $"a write of zeros at byte {offset}");
            _isUnflushed = true;
            return IoStatus.Ok;
        }

        _writesSame = false;
        return await Write(offset, new byte[length]);
    }

    /// <summary>A target with no cache need not know the command.</summary>
    public async Op<IoStatus> Flush()
    {
        var reply = await Run([0x35, 0, 0, 0, 0, 0, 0, 0, 0, 0], default, default);
        Check(reply is { SenseKey: IllegalRequest, Code: 0x2000 } ? default : reply, true, "a flush");
        _isUnflushed = false;
        return IoStatus.Ok;
    }

    private static byte[] Cdb(byte opcode, long offset, long length)
    {
        var cdb = new byte[16];
        cdb[0] = opcode;
        WriteInt64BigEndian(cdb.AsSpan(2), offset / SectorBytes);
        WriteInt32BigEndian(cdb.AsSpan(10), (int)(length / SectorBytes));
        return cdb;
    }

    private static void Check(TargetReply reply, bool isWhole, string what)
    {
        if (!reply.IsGood || !isWhole)
        {
            var (cause, isLasting) = reply switch
            {
                { Status: ScsiStatus.ReservationConflict } => ("another initiator has reserved its LUN", true),
                { SenseKey: DataProtect } => ("its LUN is read-only or out of space", true),
                { SenseKey: MediumError } => ("its medium is damaged there", true),
                { SenseKey: NotReady } => ("its LUN is not ready", false),
                { IsGood: true } => ("it sent too little data", true),
                _ => ("see its log", reply.SenseKey == IllegalRequest),
            };
            throw new TargetException($"The target failed {what}, with {reply}: {cause}.", isLasting);
        }
    }

    /// <summary>The page's bytes after its header, or none if the target lacks it.</summary>
    private async Op<byte[]> VitalPage(byte code)
    {
        var page = new byte[1024];
        var reply = await Run([0x12, 1, code, 4, 0, 0], default, page);
        return reply is { IsGood: true, InBytes: > 4 }
            ? page[4..Math.Min(reply.InBytes, 4 + ReadUInt16BigEndian(page.AsSpan(2)))] : [];
    }

    private async Op Learn(int number)
    {
        var (inquiry, capacity) = (new byte[36], new byte[32]);
        if (await Run([0x12, 0, 0, 0, 36, 0], default, inquiry) is not { IsGood: true, InBytes: > 0 } || inquiry[0] != 0)
        {
            throw new TargetException($"The target shows this initiator no disk as LUN {number}. Check the number.",
                isLasting: true);
        }

        var reply = await Run([0x9E, 0x10, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 32, 0, 0], default, capacity);
        var (lastSector, sectorBytes) = (ReadUInt64BigEndian(capacity), ReadUInt32BigEndian(capacity.AsSpan(8)));
        Check(reply, reply.InBytes >= 12 && lastSector < long.MaxValue / SectorBytes, "READ CAPACITY (16)");
        if (sectorBytes != SectorBytes)
        {
            throw new TargetException(
                $"The target's LUN has {sectorBytes}-byte sectors, and this array's have 512, so hosts would misread a copy. " +
                "Present it with 512-byte sectors, or copy its files through a host.", isLasting: true);
        }

        (SizeBytes, _unmapsToZeros) = ((long)(lastSector + 1) * SectorBytes, (capacity[14] & 0xC0) == 0xC0);
        if (await VitalPage(0xB0) is { Length: >= 8 } limits && ReadUInt32BigEndian(limits.AsSpan(4)) is > 0 and var sectors)
        {
            _transferBytes = (int)Math.Min(_transferBytes, (long)sectors * SectorBytes);
        }

        var (designators, own) = (await VitalPage(0x83), new List<byte>());
        for (var at = 0; at + 4 <= designators.Length; at += 4 + designators[at + 3])
        {
            own.AddRange((designators[at + 1] & 0x30) == 0 ? designators.Skip(at + 4).Take(designators[at + 3]) : []);
        }

        Identity = Convert.ToHexStringLower(SHA256.HashData([.. own]).AsSpan(0, 16));
    }

    /// <summary>A reset may have emptied the target's cache, so what it had not flushed must be written again.</summary>
    private async Op<TargetReply> Run(byte[] cdb, ReadOnlyMemory<byte> dataOut, Memory<byte> dataIn)
    {
        for (var retries = 0; ; retries++)
        {
            var reply = await session.Run(cdb, dataOut, dataIn);
            if (_isUnflushed && reply is { SenseKey: UnitAttention, Code: >= 0x2900 and <= 0x29FF })
            {
                throw new TargetException("The target was reset.", isLasting: false);
            }

            if (retries == RetriesMax
                || reply is not ({ SenseKey: UnitAttention } or { Status: ScsiStatus.Busy or ScsiStatus.TaskSetFull }))
            {
                return reply;
            }

            await loop.Delay(TimeSpan.FromMilliseconds(10 * retries));
        }
    }
}
