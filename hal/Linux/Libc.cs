using System.Runtime.InteropServices;

namespace Twinbay.Hal.Linux;

/// <summary>The C library calls and constants of Linux on x64 and arm64.</summary>
internal static unsafe partial class Libc
{
    public const int EPERM = 1, ENOENT = 2, ESRCH = 3, EINTR = 4, EIO = 5, EAGAIN = 11, EACCES = 13, EBUSY = 16, EEXIST = 17;
    public const int ENODEV = 19, ENOTDIR = 20, EINVAL = 22, ENFILE = 23, EMFILE = 24, EFBIG = 27, ENOSPC = 28, EROFS = 30;
    public const int ENOSYS = 38, ENODATA = 61, EOPNOTSUPP = 95, EADDRINUSE = 98, EADDRNOTAVAIL = 99, EINPROGRESS = 115;
    public const int EDQUOT = 122;

    public const int O_RDONLY = 0, O_RDWR = 2, O_CREAT = 0x40, O_EXCL = 0x80, O_NOCTTY = 0x100, O_TRUNC = 0x200;
    public const int O_NONBLOCK = 0x800, O_CLOEXEC = 0x80000, O_PATH = 0x200000;
    public const int AT_FDCWD = -100, AT_SYMLINK_NOFOLLOW = 0x100, AT_EMPTY_PATH = 0x1000, SEEK_END = 2, RWF_NOWAIT = 8;
    public const int FALLOC_FL_KEEP_SIZE = 1, FALLOC_FL_PUNCH_HOLE = 2, SYNC_FILE_RANGE_WRITE = 2;
    public const int F_OFD_GETLK = 36, F_OFD_SETLK = 37, LOCK_EX = 2, LOCK_NB = 4, LOCK_UN = 8;

    public const int PROT_READ = 1, PROT_WRITE = 2, MAP_SHARED = 1, MAP_PRIVATE = 2, MAP_FIXED = 0x10, MAP_ANONYMOUS = 0x20;
    public const int MAP_NORESERVE = 0x4000, MS_SYNC = 4, MADV_POPULATE_WRITE = 23;

    public const int AF_UNIX = 1, AF_INET = 2, AF_INET6 = 10, SOCK_STREAM = 1, SHUT_WR = 1, SHUT_RDWR = 2, MSG_NOSIGNAL = 0x4000;
    public const int SOL_SOCKET = 1, SO_REUSEADDR = 2, SO_SNDBUF = 7, SO_KEEPALIVE = 9, SO_SNDBUFFORCE = 32;
    public const int IPPROTO_TCP = 6, TCP_NODELAY = 1, TCP_KEEPIDLE = 4, TCP_KEEPINTVL = 5, TCP_KEEPCNT = 6;
    public const int TCP_NOTSENT_LOWAT = 25;
    public const int IPPROTO_IPV6 = 41, IPV6_V6ONLY = 26;

    public const uint EPOLLIN = 1, EPOLLOUT = 4, EPOLLERR = 8, EPOLLHUP = 0x10, EPOLLET = 1u << 31;
    public const int EPOLL_CTL_ADD = 1, EPOLL_CTL_DEL = 2, EPOLL_CTL_MOD = 3, CLOCK_MONOTONIC = 1, POLLIN = 1;
    public const int SIGKILL = 9, SIGTERM = 15, SYS_pidfd_send_signal = 424, SYS_pidfd_open = 434;

    private const string Library = "libc";

    public static bool IsX64 => RuntimeInformation.ProcessArchitecture == Architecture.X64;

    public static int O_DIRECTORY => IsX64 ? 0x10000 : 0x4000;

    public static int Errno => Marshal.GetLastPInvokeError();

    [LibraryImport(Library, SetLastError = true)]
    public static partial int close(int fd);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int dup3(int fd, int replaced, int flags);

    [LibraryImport(Library, SetLastError = true)]
    public static partial nint write(int fd, void* bytes, nint count);

    [LibraryImport(Library, SetLastError = true)]
    public static partial nint pread(int fd, void* bytes, nint count, long offset);

    [LibraryImport(Library, SetLastError = true)]
    public static partial nint pwrite(int fd, void* bytes, nint count, long offset);

    [LibraryImport(Library, SetLastError = true)]
    public static partial nint preadv2(int fd, IoVector* parts, int count, long offset, int flags);

    [LibraryImport(Library, SetLastError = true)]
    public static partial long lseek(int fd, long offset, int whence);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int fallocate(int fd, int mode, long offset, long length);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int sync_file_range(int fd, long offset, long length, int flags);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int syncfs(int fd);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int fcntl(int fd, int command, void* argument);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int flock(int fd, int operation);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int fstatfs(int fd, long* status);

    [LibraryImport(Library, SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int rename(string from, string to);

    [LibraryImport(Library, SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int symlink(string target, string path);

    [LibraryImport(Library, SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int unlink(string path);

    [LibraryImport(Library, SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int mkdir(string path, int mode);

    [LibraryImport(Library, SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int rmdir(string path);

    [LibraryImport(Library, SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int chmod(string path, int mode);

    [LibraryImport(Library, SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial byte* realpath(string path, byte* resolved);

    [LibraryImport(Library, SetLastError = true)]
    public static partial nint mmap(nint address, nint length, int protection, int flags, int fd, long offset);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int munmap(nint address, nint length);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int madvise(nint address, nint length, int advice);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int socket(int family, int type, int protocol);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int setsockopt(int fd, int level, int option, in int value, int length);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int bind(int fd, ReadOnlySpan<byte> address, int length);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int connect(int fd, ReadOnlySpan<byte> address, int length);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int listen(int fd, int backlog);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int accept4(int fd, nint address, nint length, int flags);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int getsockname(int fd, Span<byte> address, ref int length);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int getpeername(int fd, Span<byte> address, ref int length);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int shutdown(int fd, int how);

    [LibraryImport(Library, SetLastError = true)]
    public static partial nint recv(int fd, Span<byte> bytes, nint count, int flags);

    [LibraryImport(Library, SetLastError = true)]
    public static partial nint send(int fd, ReadOnlySpan<byte> bytes, nint count, int flags);

    [LibraryImport(Library, SetLastError = true)]
    public static partial nint sendmsg(int fd, MessageHeader* message, int flags);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int epoll_create1(int flags);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int epoll_ctl(int epoll, int operation, int fd, uint* interest);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int epoll_wait(int epoll, Span<uint> events, int count, int timeoutMs);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int poll(PollRequest* requests, nint count, int timeoutMs);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int eventfd(uint initial, int flags);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int timerfd_create(int clock, int flags);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int timerfd_settime(int fd, int flags, ReadOnlySpan<long> intervalAndValue, nint previous);

    [LibraryImport(Library)]
    public static partial int sched_yield();

    /// <summary>Both lists end with null.</summary>
    [LibraryImport(Library, SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int execve(string path, string?[] arguments, string?[] environment);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int kill(int pid, int signal);

    [LibraryImport(Library, SetLastError = true)]
    public static partial nint syscall(nint number, nint first, nint second, nint third, nint fourth);

    internal record struct IoVector(nint Start, nint Length);

    internal record struct MessageHeader(
        nint Name, int NameLength, nint Parts, nint PartCount, nint Control, nint ControlLength, int Flags);

    internal record struct PollRequest(int Fd, short Events, short Happened);
}
