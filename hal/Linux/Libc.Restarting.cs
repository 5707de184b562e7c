using System.Runtime.InteropServices;

namespace Twinbay.Hal.Linux;

// On network and FUSE file systems a signal can end these calls with EINTR, whatever SA_RESTART says. Their callers would take
// that for a missing file or a failed drive, so they are made again.
internal static partial class Libc
{
    public static int open(string path, int flags, int mode) =>
        Restart((path, flags, mode), static call => open_once(call.path, call.flags, call.mode));

    public static int ftruncate(int fd, long length) =>
        Restart((fd, length), static call => ftruncate_once(call.fd, call.length));

    public static int fsync(int fd) => Restart(fd, fsync_once);

    public static int fdatasync(int fd) => Restart(fd, fdatasync_once);

    public static unsafe int statx(int directory, string path, int flags, uint mask, out FileStatus status)
    {
        status = default;
        fixed (FileStatus* target = &status)
        {
            return Restart(
                (directory, path, flags, mask, target: (nint)target),
                static call => statx_once(call.directory, call.path, call.flags, call.mask, call.target));
        }
    }

    public static int msync(nint address, nint length, int flags) =>
        Restart((address, length, flags), static call => msync_once(call.address, call.length, call.flags));

    private static int Restart<T>(T arguments, Func<T, int> call)
    {
        int result;
        do
        {
            result = call(arguments);
        }
        while (result < 0 && Errno == EINTR);
        return result;
    }

    [LibraryImport(Library, EntryPoint = "open", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    private static partial int open_once(string path, int flags, int mode);

    [LibraryImport(Library, EntryPoint = "ftruncate", SetLastError = true)]
    private static partial int ftruncate_once(int fd, long length);

    [LibraryImport(Library, EntryPoint = "fsync", SetLastError = true)]
    private static partial int fsync_once(int fd);

    [LibraryImport(Library, EntryPoint = "fdatasync", SetLastError = true)]
    private static partial int fdatasync_once(int fd);

    [LibraryImport(Library, EntryPoint = "statx", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    private static partial int statx_once(int directory, string path, int flags, uint mask, nint status);

    [LibraryImport(Library, EntryPoint = "msync", SetLastError = true)]
    private static partial int msync_once(nint address, nint length, int flags);
}
