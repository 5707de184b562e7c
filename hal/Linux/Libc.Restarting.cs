using System.Runtime.InteropServices;

namespace Twinbay.Hal.Linux;

// On network and FUSE file systems a signal can end these calls with EINTR, whatever SA_RESTART says. Their callers would take
// that for a missing file or a failed drive, so they are made again.
internal static partial class Libc
{
    public static int open(string path, int flags, int mode)
    {
        int result;
        while (IsInterrupted(result = open_once(path, flags, mode)))
        {
        }

        return result;
    }

    public static int ftruncate(int fd, long length)
    {
        int result;
        while (IsInterrupted(result = ftruncate_once(fd, length)))
        {
        }

        return result;
    }

    public static int fsync(int fd)
    {
        int result;
        while (IsInterrupted(result = fsync_once(fd)))
        {
        }

        return result;
    }

    public static int fdatasync(int fd)
    {
        int result;
        while (IsInterrupted(result = fdatasync_once(fd)))
        {
        }

        return result;
    }

    public static int statx(int directory, string path, int flags, uint mask, out FileStatus status)
    {
        int result;
        while (IsInterrupted(result = statx_once(directory, path, flags, mask, out status)))
        {
        }

        return result;
    }

    public static int msync(nint address, nint length, int flags)
    {
        int result;
        while (IsInterrupted(result = msync_once(address, length, flags)))
        {
        }

        return result;
    }

    private static bool IsInterrupted(int result) => result < 0 && Errno == EINTR;

    [LibraryImport(Library, EntryPoint = "open", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    private static partial int open_once(string path, int flags, int mode);

    [LibraryImport(Library, EntryPoint = "ftruncate", SetLastError = true)]
    private static partial int ftruncate_once(int fd, long length);

    [LibraryImport(Library, EntryPoint = "fsync", SetLastError = true)]
    private static partial int fsync_once(int fd);

    [LibraryImport(Library, EntryPoint = "fdatasync", SetLastError = true)]
    private static partial int fdatasync_once(int fd);

    [LibraryImport(Library, EntryPoint = "statx", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    private static partial int statx_once(int directory, string path, int flags, uint mask, out FileStatus status);

    [LibraryImport(Library, EntryPoint = "msync", SetLastError = true)]
    private static partial int msync_once(nint address, nint length, int flags);
}
