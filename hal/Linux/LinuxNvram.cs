using static Twinbay.Hal.Linux.Libc;

namespace Twinbay.Hal.Linux;

/// <summary>One SP's view of an NVRAM file, its own or its peer's.</summary>
internal sealed class LinuxNvram : INvram
{
    private const int PrefaultShift = 18;
    private const int ZeroFillBytes = 64 << 10;

    private readonly BoardCore _core;
    private readonly string _path;
    private readonly Mapping _mapping;
    private readonly FlushQueue<bool> _flushes;
    private readonly bool[] _isPrefaulted;
    private Backing? _backing;

    public LinuxNvram(BoardCore core, string path, long size)
    {
        (_core, _path, Size) = (core, path, size);
        _mapping = core.Access.Own(new Mapping(size));
        _flushes = new FlushQueue<bool>(core, FlushNow);
        _isPrefaulted = new bool[(size >> PrefaultShift) + 1];
        Reattach();
    }

    public long Size { get; }

    public bool IsReachable => _backing is not null;

    public bool PrefersBatches => _backing is { IsInMemory: false };

    /// <summary>Replaces a missing or wrong-sized file with a blank one, and reserves all its space.</summary>
    public static void CreateUnlessWhole(string path, long size)
    {
        if (FileStatus.Of(path) is var status && !(status.IsFile && status.Size == size))
        {
            Files.Publish(path, fd => Fill(fd, size));
        }
        else if (status.HasHoles)
        {
            // A copy of a chassis can be sparse, and touching a hole of a mapping on a full file system kills the process.
            var fd = Files.Open(path, O_RDWR);
            var errno = Files.Allocate(fd, 0, 0, size);
            close(fd);
            if (errno != 0)
            {
                throw HardwareException.From(errno, $"reserve space for {path}");
            }
        }
    }

    /// <summary>Maps the file that the path names now, unless it is mapped already and sound.</summary>
    public void Reattach()
    {
        var named = FileStatus.Of(_path);
        if (_backing is { HasFailed: false } current && named.IsSameAs(current.Status) && named.Size == Size)
        {
            return;
        }

        if (_backing is { } stale)
        {
            Volatile.Write(ref _backing, null);
            _mapping.Blank();
            _core.Access.Close(stale.Fd);
        }

        if (Files.TryOpen(_path, O_RDWR) is var fd and >= 0)
        {
            Attach(_core.Access.Own(fd));
        }
    }

    public ReadOnlyMemory<byte> View(long offset, int length) => _mapping.View(offset, length);

    public unsafe bool Write(long offset, ReadOnlySpan<byte> bytes)
    {
        Invariant.Check(offset >= 0 && offset <= Size - bytes.Length);
        using var call = _core.Access.Enter();
        if (!call.IsAllowed || _backing is not { } backing)
        {
            return false;
        }

        // On a disk, a store into a clean page faults and dirties the whole folio around it. The system call costs far less.
        if (!backing.IsInMemory)
        {
            return Files.Write(backing.Fd, offset, bytes) == 0;
        }

        Prefault(offset, bytes.Length);
        ColdCopy.To((byte*)_mapping.Address + offset, bytes);
        return true;
    }

    public Op<bool> Flush(long offset, long length)
    {
        Invariant.Check(offset >= 0 && length >= 0 && offset <= Size - length);
        using var call = _core.Access.Enter();
        return !call.IsAllowed || _backing is null ? false : _backing.IsInMemory ? true : _flushes.Flush(offset, offset + length);
    }

    private static int Fill(int fd, long size)
    {
        var errno = !Files.MayFit(fd, size) ? ENOSPC : ftruncate(fd, size) == 0 ? Files.Allocate(fd, 0, 0, size) : Errno;

        // The first write to a block that is only reserved changes the file's map, and a flush then waits for the journal.
        var zeros = new byte[ZeroFillBytes];
        for (var offset = Files.IsInMemory(fd) ? size : 0; errno == 0 && offset < size; offset += zeros.Length)
        {
            errno = Files.Write(fd, offset, zeros.AsSpan(0, (int)Math.Min(zeros.Length, size - offset)));
        }

        return errno;
    }

    private void Attach(int fd)
    {
        if (FileStatus.Of(fd) is { IsFile: true } status && status.Size == Size && _mapping.Show(fd))
        {
            Array.Clear(_isPrefaulted);
            Volatile.Write(ref _backing, new Backing(fd, status, Files.IsInMemory(fd)));
        }
        else
        {
            _mapping.Blank();
            _core.Access.Close(fd);
        }
    }

    // One call maps a stretch for less than a fault on each page would cost, and memory that is never written stays unmapped.
    private void Prefault(long offset, int length)
    {
        for (var stretch = offset >> PrefaultShift; stretch << PrefaultShift < offset + length; stretch++)
        {
            if (!_isPrefaulted[stretch])
            {
                _isPrefaulted[stretch] = true;
                var start = stretch << PrefaultShift;
                madvise(_mapping.Address + (nint)start, (nint)Math.Min(1 << PrefaultShift, Size - start), MADV_POPULATE_WRITE);
            }
        }
    }

    private bool FlushNow(long start, long end)
    {
        if (Volatile.Read(ref _backing) is not { HasFailed: false } backing)
        {
            return false;
        }

        // Unlike fdatasync, msync takes a range. It covers the file's pages there, whoever wrote them and how.
        start -= start % Environment.SystemPageSize;
        backing.HasFailed = msync(_mapping.Address + (nint)start, (nint)(end - start), MS_SYNC) != 0
            || FileStatus.Of(backing.Fd) is var status && (status.Links == 0 || status.Size < Size);
        return !backing.HasFailed && Volatile.Read(ref _backing) == backing;
    }

    private sealed class Backing(int fd, FileStatus status, bool isInMemory)
    {
        public int Fd => fd;

        public FileStatus Status => status;

        public bool IsInMemory => isInMemory;

        /// <summary>After a failed flush the kernel calls the lost pages clean, so a later success would be a lie.</summary>
        public bool HasFailed { get; set; }
    }
}
