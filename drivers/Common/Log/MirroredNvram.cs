namespace Twinbay.Drivers.Common;

internal enum MirrorMode
{
    /// <summary>The configuration names this NVRAM alone. A write is safe once it is flushed.</summary>
    Alone,

    /// <summary>Writes go to both, but the peer's copy does not count yet.</summary>
    Copying,

    /// <summary>A write is safe once it is in both.</summary>
    Mirrored,

    /// <summary>The peer's copy counts but has fallen behind. Nothing may be promised until it is disowned.</summary>
    Broken,
}

/// <summary>
/// This SP's NVRAM and its peer's, written alike at the same offsets. Where each write is costly, the appends of one turn are
/// gathered into one. They are written before any other use of either copy, so only a crash can tell.
/// </summary>
internal sealed class MirroredNvram(SpLoop loop, INvram local, INvram peer)
{
    private const int GatheredBytesMax = 256 << 10;

    private readonly WaitList _mended = new(loop);
    private readonly WaitList _turnEnded = new(loop);
    private readonly IDistantNvram? _distant = peer as IDistantNvram;
    private byte[]? _gathered;
    private long _gatheredOffset;
    private int _gatheredBytes;
    private bool _awaitsTurnEnd;

    /// <summary>Raised from the loop when the peer's copy has failed.</summary>
    public event Action? Broke;

    public MirrorMode Mode { get; private set; }

    public INvram Local => UpToDate(local);

    public INvram Peer => UpToDate(peer);

    /// <summary>Some appends have reached neither copy yet.</summary>
    public bool IsGathering => _gatheredBytes > 0;

    private bool WritesToPeer => Mode is MirrorMode.Copying or MirrorMode.Mirrored;

    public void SetMode(MirrorMode mode)
    {
        Mode = mode;
        _mended.WakeAll();
    }

    public void Break()
    {
        if (WritesToPeer)
        {
            Mode = MirrorMode.Broken;
            loop.Post(() => Broke?.Invoke());
        }
    }

    public async Op WhenUnbroken()
    {
        while (Mode == MirrorMode.Broken)
        {
            await _mended.Wait();
        }
    }

    /// <summary>A write that may be put off until the turn ends. It takes effect under the mode of that time.</summary>
    public void Append(long offset, ReadOnlySpan<byte> bytes)
    {
        if (!local.PrefersBatches || bytes.Length > GatheredBytesMax / 4)
        {
            Write(offset, bytes);
            return;
        }

        if (offset != _gatheredOffset + _gatheredBytes || bytes.Length > GatheredBytesMax - _gatheredBytes)
        {
            WriteGathered();
        }

        bytes.CopyTo((_gathered ??= new byte[GatheredBytesMax]).AsSpan(_gatheredBytes));
        (_gatheredOffset, _gatheredBytes) = (offset - _gatheredBytes, _gatheredBytes + bytes.Length);
        if (!_awaitsTurnEnd)
        {
            WriteAtTurnEnd().Detach();
        }
    }

    /// <summary>While <see cref="IsGathering"/>: finishes once the appends so far are written.</summary>
    public Op WhenWritten() => _turnEnded.Wait();

    public void Write(long offset, ReadOnlySpan<byte> bytes)
    {
        Invariant.Check(Local.Write(offset, bytes), "this SP's NVRAM takes writes");
        WriteToPeer(offset, bytes);
    }

    public void WriteToPeer(long offset, ReadOnlySpan<byte> bytes)
    {
        if (WritesToPeer && !peer.Write(offset, bytes))
        {
            Break();
        }
    }

    /// <summary>Copies a block that has this CRC, from the peer's NVRAM if ours is damaged.</summary>
    public bool TryCopyBlock(long offset, uint checksum, Span<byte> target)
    {
        WriteGathered();
        return Crc32C.Copy(local.View(offset, IDrive.BlockBytes).Span, target) == checksum
            || (peer.IsReachable && Crc32C.Copy(peer.View(offset, IDrive.BlockBytes).Span, target) == checksum);
    }

    /// <summary>Finishes once the peer has all that was written so far, or counts no more.</summary>
    public Op Arrival() => Mode == MirrorMode.Alone ? Op.Done
        : _distant is { HasAllArrived: false } ? AwaitArrival()
        : Mode == MirrorMode.Broken ? WhenUnbroken()
        : Op.Done;

    /// <summary>Finishes once what was appended so far may be shown to a host, since it would not vanish with this SP.</summary>
    public Op Publish()
    {
        WriteGathered();
        return Arrival();
    }

    /// <summary>Flushes every copy that counts, since after a power cut either SP may start alone.</summary>
    public async Op Flush(long offset, long length)
    {
        WriteGathered();
        var peerFlushed = WritesToPeer ? peer.Flush(offset, length) : true;
        await FlushLocal(offset, length);
        if (!await peerFlushed)
        {
            Break();
        }

        await WhenUnbroken();
    }

    public async Op FlushLocal(long offset, long length) =>
        Invariant.Check(await Local.Flush(offset, length), "this SP's NVRAM can be flushed");

    private INvram UpToDate(INvram copy)
    {
        WriteGathered();
        return copy;
    }

    private void WriteGathered()
    {
        if (IsGathering)
        {
            (var length, _gatheredBytes) = (_gatheredBytes, 0);
            Write(_gatheredOffset, _gathered.AsSpan(0, length));
        }
    }

    private async Op WriteAtTurnEnd()
    {
        _awaitsTurnEnd = true;
        await loop.TurnEnd();
        _awaitsTurnEnd = false;
        WriteGathered();
        _turnEnded.WakeAll();
    }

    private async Op AwaitArrival()
    {
        if (!await _distant!.Arrival())
        {
            Break();
        }

        await WhenUnbroken();
    }
}
