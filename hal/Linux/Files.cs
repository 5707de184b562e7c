using System.Runtime.InteropServices;
using static Twinbay.Hal.Linux.HardwareException;
using static Twinbay.Hal.Linux.Libc;

namespace Twinbay.Hal.Linux;

/// <summary>Blocking file operations. .NET's own hide fsync errors and cannot sync a directory.</summary>
internal static unsafe class Files
{
    public const int PrivateFile = 0b110_000_000;
    public const int PrivateDirectory = 0b111_000_000;

    /// <summary>Stands in for errno when a read meets the end of the file.</summary>
    public const int EndOfFile = -1;

    private const long TmpfsMagic = 0x01021994;
    private const long RamfsMagic = 0x858458F6;
    private const int PathBytesMax = 4096;

    public static int TryOpen(string path, int flags) => open(path, flags | O_CLOEXEC | O_NOCTTY, PrivateFile);

    public static int Open(string path, int flags) => Check(TryOpen(path, flags), $"open {path}");

    /// <summary>True where I/O never waits for a device and nothing survives a power cut.</summary>
    public static bool IsInMemory(int fd)
    {
        var status = stackalloc long[32];
        return FileStatus.Of(fd).IsFile && fstatfs(fd, status) == 0 && status[0] is TmpfsMagic or RamfsMagic;
    }

    /// <summary>False if the bytes surely cannot fit. Finding out by trying would fill the file system first.</summary>
    public static bool MayFit(int fd, long bytes)
    {
        var status = stackalloc long[32];
        var isKnown = fstatfs(fd, status) == 0;
        var (blockBytes, blocks, freeBlocks) = (status[9], status[2], status[3]); // f_frsize, f_blocks, f_bfree
        return !isKnown || blocks == 0 || bytes <= freeBlocks * blockBytes;
    }

    /// <summary>Returns 0, errno or <see cref="EndOfFile"/>.</summary>
    public static int Read(int fd, long offset, Span<byte> buffer) => Transfer(fd, offset, buffer, isWrite: false);

    /// <summary>Returns 0 or errno.</summary>
    public static int Write(int fd, long offset, ReadOnlySpan<byte> bytes) => Transfer(fd, offset, bytes, isWrite: true);

    /// <summary>Returns 0 or errno. Where fallocate is not supported, it does nothing and succeeds.</summary>
    public static int Allocate(int fd, int mode, long offset, long length)
    {
        while (length > 0 && fallocate(fd, mode, offset, length) != 0)
        {
            if (Errno != EINTR)
            {
                return Errno is EOPNOTSUPP or ENOSYS or ENODEV ? 0 : Errno;
            }
        }

        return 0;
    }

    /// <summary>Writes out what is cached of a file or a device, or of all the file system that holds it.</summary>
    public static void Sync(string path, bool wholeFileSystem)
    {
        var fd = Open(path, O_RDONLY);
        try
        {
            Check(wholeFileSystem ? syncfs(fd) : fsync(fd), $"flush {path}");
        }
        finally
        {
            close(fd);
        }
    }

    /// <summary>Makes a file appear whole or not at all, durably. <paramref name="fill"/> returns 0 or errno.</summary>
    public static void Publish(string path, Func<int, int> fill)
    {
        var draft = DraftOf(path);
        var action = $"create {path}";
        var fd = Check(TryOpen(draft, O_RDWR | O_CREAT | O_TRUNC), action);
        try
        {
            if (fill(fd) is var errno and not 0)
            {
                throw From(errno, action);
            }

            Check(fsync(fd), action);
            Move(draft, path);
        }
        finally
        {
            unlink(draft);
            close(fd);
        }
    }

    public static string[] Entries(string directory) =>
        Translate($"list {directory}", () => Directory.GetFileSystemEntries(directory));

    public static string DraftOf(string path) => Path.Join(Path.GetDirectoryName(path), $".{Path.GetFileName(path)}.draft");

    public static void Move(string from, string to)
    {
        Check(rename(from, to), $"move {from} to {to}");
        SyncParent(to);
        SyncParent(from);
    }

    public static void Delete(string path)
    {
        if (unlink(path) == 0)
        {
            SyncParent(path);
        }
        else if (Errno != ENOENT)
        {
            throw From(Errno, $"delete {path}");
        }
    }

    /// <summary>Creates a private directory and its missing parents, durably. Adds those that it made to the list.</summary>
    public static void MakeDirectory(string path, List<string>? made = null, int mode = PrivateDirectory)
    {
        if (Path.GetDirectoryName(path) is { } parent && !FileStatus.Of(parent).Exists)
        {
            MakeDirectory(parent, made, mode: 0b111_111_111);
        }

        if (mkdir(path, mode) == 0)
        {
            made?.Add(path);
            SyncParent(path);
        }
        else if (Errno != EEXIST)
        {
            throw From(Errno, $"create the directory {path}");
        }
    }

    public static void SyncParent(string path)
    {
        var parent = Path.GetDirectoryName(path)!;
        var fd = Open(parent, O_RDONLY | O_DIRECTORY);
        var errno = fsync(fd) == 0 ? 0 : Errno;
        close(fd);
        if (errno is not (0 or EINVAL))
        {
            throw From(errno, $"flush {parent}");
        }
    }

    /// <summary>Returns the path with every symbolic link followed, or null with errno set.</summary>
    public static string? Resolve(string path)
    {
        var resolved = stackalloc byte[PathBytesMax];
        return Marshal.PtrToStringUTF8((nint)realpath(path, resolved));
    }

    private static int Transfer(int fd, long offset, ReadOnlySpan<byte> bytes, bool isWrite)
    {
        fixed (byte* start = bytes)
        {
            for (nint done = 0; done < bytes.Length;)
            {
                var count = isWrite
                    ? pwrite(fd, start + done, bytes.Length - done, offset + done)
                    : pread(fd, start + done, bytes.Length - done, offset + done);
                if (count > 0)
                {
                    done += count;
                }
                else if (count == 0)
                {
                    return isWrite ? EIO : EndOfFile;
                }
                else if (Errno != EINTR)
                {
                    return Errno;
                }
            }
        }

        return 0;
    }
}
