using static Twinbay.Hal.Linux.Libc;

namespace Twinbay.Hal.Linux;

/// <summary>The blocking calls on an open drive, and what their errors mean. Any thread may make them.</summary>
internal sealed class DriveFile
{
    /// <summary>A small write takes a device about as long as this many more bytes of a large one.</summary>
    private const int ScatteredWriteCostBytes = 16 << 10;
    private const int WritebackStepBytes = 2 << 20;

    private static readonly RangeLock InUse = new(0);

    private readonly FileStatus _identity;
    private readonly string _path;
    private readonly string _cutPath;
    private readonly string _pullsPath;
    private readonly long _pulls;
    private volatile bool _hasFailed;
    private volatile bool _isPathDown;
    private long _writeCostBytes;
    private bool _canReadCached = true;

    private DriveFile(int fd, ChassisLayout layout, string slot, SpId sp)
    {
        (Fd, _identity, IsInMemory) = (fd, FileStatus.Of(fd), Files.IsInMemory(fd));
        (_path, _cutPath, _pullsPath) = (layout.Drive(slot), layout.PathCut(slot, sp), layout.Pulls(slot));
        _pulls = FileStatus.Of(_pullsPath).Size;
        Size = lseek(fd, 0, SEEK_END) / IDrive.BlockBytes * IDrive.BlockBytes;
    }

    public int Fd { get; }

    public long Size { get; }

    public bool EndsWithBlock => lseek(Fd, 0, SEEK_END) == Size;

    public bool IsInMemory { get; }

    /// <summary>What the last probe or failure left.</summary>
    public DriveStatus Status => _hasFailed ? DriveStatus.Failed : _isPathDown ? DriveStatus.PathDown : DriveStatus.Ok;

    private bool IsWhole => lseek(Fd, 0, SEEK_END) >= Size;

    public static DriveFile? Open(BoardAccess access, ChassisLayout layout, string slot, SpId sp)
    {
        var path = layout.Drive(slot);
        var fd = FileStatus.Of(path) is { IsFile: true } or { IsBlockDevice: true } ? Files.TryOpen(path, O_RDWR) : -1;
        if (fd < 0)
        {
            return null;
        }

        var file = new DriveFile(access.Own(fd), layout, slot, sp);
        if (file.Size <= 0 || file.Probe() == DriveStatus.Failed)
        {
            access.Close(fd);
            return null;
        }

        // Another array sees this lock, and refuses to attach the drive.
        InUse.TryShare(fd);
        return file;
    }

    /// <summary>Reads without blocking. Returns false unless all of the range is in the page cache.</summary>
    public unsafe bool TryReadCached(long offset, Span<byte> buffer)
    {
        if (!_canReadCached)
        {
            return false;
        }

        fixed (byte* start = buffer)
        {
            var part = new IoVector((nint)start, buffer.Length);
            var count = preadv2(Fd, &part, 1, offset, RWF_NOWAIT);
            _canReadCached = count >= 0 || Errno is not (EOPNOTSUPP or ENOSYS or EINVAL);
            return count == buffer.Length;
        }
    }

    public DriveStatus Read(long offset, Span<byte> buffer) => Files.Read(Fd, offset, buffer) switch
    {
        0 => DriveStatus.Ok,
        EIO or ENODATA => DriveStatus.BadSector,
        _ => Fail(),
    };

    // Only a write to the last block could make a truncated file look whole again. After any other, the next flush fails.
    public DriveStatus Write(long offset, ReadOnlySpan<byte> data)
    {
        var status = offset + data.Length < Size || IsWhole ? Outcome(Files.Write(Fd, offset, data)) : Fail();
        StartWriteback(Math.Max(data.Length, ScatteredWriteCostBytes));
        return status;
    }

    public DriveStatus Flush() =>
        !_hasFailed && (IsInMemory || fdatasync(Fd) == 0) && FileStatus.Of(Fd).Links > 0 && IsWhole ? DriveStatus.Ok : Fail();

    public DriveStatus Provision(long offset, long length) =>
        _identity.IsBlockDevice ? DriveStatus.Ok : Outcome(Files.Allocate(Fd, FALLOC_FL_KEEP_SIZE, offset, length));

    public DriveStatus Discard(long offset, long length)
    {
        // Splitting an extent can itself need space. A range that stays allocated does no harm.
        var errno = Files.Allocate(Fd, FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE, offset, length);
        return errno is ENOSPC or EDQUOT or EINVAL or EBUSY ? DriveStatus.Ok : Outcome(errno);
    }

    public DriveStatus Probe()
    {
        _isPathDown = FileStatus.Of(_cutPath).Exists;
        return FileStatus.Of(_path).IsSameAs(_identity) && IsWhole && FileStatus.Of(_pullsPath).Size == _pulls ? Status : Fail();
    }

    /// <summary>
    /// Keeps the device at work while a pass is being written, so that its flush does not bury the log's in one burst. The call
    /// waits for nothing, and so takes no error away from that flush.
    /// </summary>
    private void StartWriteback(int costBytes)
    {
        if (!IsInMemory && Interlocked.Add(ref _writeCostBytes, costBytes) % WritebackStepBytes < costBytes)
        {
            _ = sync_file_range(Fd, 0, 0, SYNC_FILE_RANGE_WRITE);
        }
    }

    private DriveStatus Outcome(int errno) => errno switch
    {
        0 => DriveStatus.Ok,
        ENOSPC or EDQUOT => DriveStatus.NoSpace,
        _ => Fail(),
    };

    private DriveStatus Fail()
    {
        _hasFailed = true;
        return DriveStatus.Failed;
    }
}
