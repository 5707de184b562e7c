namespace Twinbay.Tests.FrontEnd.Scsi;

/// <summary>A LUN in memory that enforces the block contract. An operation takes effect when it ends.</summary>
internal sealed class FakeDisk(SpLoop loop, int sizeBytes) : IBlockDevice
{
    private const int SectorBytes = IBlockDevice.SectorBytes;

    private readonly bool[] _holdsData = new bool[sizeBytes / SectorBytes];
    private readonly WaitList _released = new(loop);
    private bool _stalled;

    public byte[] Bytes { get; } = new byte[sizeBytes];

    public IoStatus Status { get; set; }

    /// <summary>The numbers of the 4 KiB blocks that cannot be read.</summary>
    public List<long> Damaged { get; } = [];

    public IoStatus FlushStatus { get; set; }

    /// <summary>Null lets operations finish at once.</summary>
    public Func<TimeSpan> Latency { get; set; }

    /// <summary>The first letter of each operation that has ended. Null records nothing.</summary>
    public string Log { get; set; } = "";

    public int UnderWay { get; private set; }

    public void Stall() => _stalled = true;

    public void Release()
    {
        _stalled = false;
        _released.WakeAll();
    }

    public async Op<IoStatus> Read(long offset, Memory<byte> buffer)
    {
        Assert.True(buffer.Length <= IBlockDevice.TransferBytesMax);
        if (await Pass('R', offset, buffer.Length))
        {
            Bytes.AsSpan((int)offset, buffer.Length).CopyTo(buffer.Span);
        }

        foreach (var block in Damaged)
        {
            if (block >= offset / IBlockDevice.BlockBytes && block * IBlockDevice.BlockBytes < offset + buffer.Length)
            {
                return IoStatus.Unreadable;
            }
        }

        return Status;
    }

    public async Op<IoStatus> Write(long offset, ReadOnlyMemory<byte> data)
    {
        Assert.True(data.Length <= IBlockDevice.TransferBytesMax);
        if (await Pass('W', offset, data.Length))
        {
            data.Span.CopyTo(Bytes.AsSpan((int)offset));
            _holdsData.AsSpan((int)offset / SectorBytes, data.Length / SectorBytes).Fill(true);
        }

        return Status;
    }

    public async Op<IoStatus> Zero(long offset, long length)
    {
        if (await Pass('Z', offset, length))
        {
            Bytes.AsSpan((int)offset, (int)length).Clear();
            _holdsData.AsSpan((int)offset / SectorBytes, (int)length / SectorBytes).Clear();
        }

        return Status;
    }

    public async Op<IoStatus> Flush() => await Pass('F', 0, SectorBytes) ? FlushStatus : Status;

    /// <summary>Ends runs early, as the contract allows.</summary>
    public async Op<Extent> Describe(long offset, long lengthMax)
    {
        await Pass('D', offset, lengthMax);
        var sectors = _holdsData.AsSpan((int)offset / SectorBytes, (int)Math.Min(lengthMax / SectorBytes, 2048));
        var other = sectors.IndexOf(!sectors[0]);
        return new Extent(Status, (other < 0 ? sectors.Length : other) * SectorBytes, sectors[0]);
    }

    private async Op<bool> Pass(char operation, long offset, long length)
    {
        Assert.True(offset >= 0 && length > 0 && offset + length <= sizeBytes && (offset | length) % SectorBytes == 0);
        UnderWay++;
        await (Latency is null ? Op.Done : loop.Delay(Latency()));
        await (_stalled ? _released.Wait() : Op.Done);
        UnderWay--;
        Log = Log is null ? null : Log + operation;
        return Status == IoStatus.Ok;
    }
}
