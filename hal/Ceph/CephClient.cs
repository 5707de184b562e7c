using System.Runtime.InteropServices;
using System.Text;
using System.Text.Json;
using Twinbay.Hal.Linux;
using static Twinbay.Hal.Ceph.Rados;

namespace Twinbay.Hal.Ceph;

/// <summary>One connection to a Ceph pool, which is what the blocklist bars. Its calls block, on any thread.</summary>
internal sealed class CephClient : IDisposable
{
    private const int ConnectSecondsMax = 10;
    private const int ObjectBytesMax = 256 << 10;
    private const int ListBytesMax = 32 << 10;
    private const int OptionsMax = 1024;

    /// <summary>Ceph's own hour would let a host that was frozen for longer write again.</summary>
    private const uint BarSeconds = 5 * 365 * 86_400;

    /// <summary>Two SPs share each image, so neither may cache it, and only a primary OSD is sure to be current.</summary>
    private static readonly (string Option, string Value)[] s_sharing =
        [("rbd_cache", "false"), ("rbd_read_from_replica_policy", "default")];

    private readonly nint _cluster;
    private readonly HashSet<nint> _images = [];
    private nint _io;

    private CephClient(nint cluster, CephPlace place) => (_cluster, Place) = (cluster, place);

    public CephPlace Place { get; }

    /// <summary>Set once it has been barred, or has given up on a call that may yet take effect.</summary>
    public bool IsLost { get; private set; }

    /// <summary>All methods throw <see cref="HardwareException"/>.</summary>
    /// <param name="patienceSeconds">For each call. Zero waits for ever.</param>
    public static CephClient Connect(CephPlace place, int patienceSeconds)
    {
        if (!NativeLibrary.TryLoad("librbd.so.1", out var library))
        {
            throw new HardwareException("Ceph's library librbd.so.1 is not installed. On Debian, install librbd1.");
        }

        // Calls are bound at their first use, which for this one would be in the middle of a takeover.
        HardwareException.Require(
            NativeLibrary.TryGetExport(library, nameof(rados_blocklist_add), out _),
            "Ceph's library is too old to fence an SP. Install librbd of Ceph 16 or later.");
        HardwareException.Require(rados_create(out var cluster, place.User) == 0, "Ceph's library does not start.");
        var client = new CephClient(cluster, place);
        try
        {
            client.Check(rados_conf_read_file(cluster, place.Conf), $"read Ceph's configuration {place.Conf ?? "file"}");
            foreach (var (option, value) in new[]
            {
                ("rbd_io_scheduler", "none"),
                ("client_mount_timeout", $"{ConnectSecondsMax}"), ("rados_osd_op_timeout", $"{patienceSeconds}"),
                ("rados_mon_op_timeout", $"{patienceSeconds}"),
            }.Concat(s_sharing))
            {
                client.Check(rados_conf_set(cluster, option, value), $"set Ceph's option {option}");
            }

            client.Check(rados_connect(cluster), "connect to Ceph");
            client.Check(rados_ioctx_create(cluster, place.Pool, out client._io), $"open the Ceph pool {place.Pool}");
            return client;
        }
        catch (HardwareException)
        {
            client.Dispose();
            throw;
        }
    }

    /// <summary>Takes note of what a result says of the connection, and returns it.</summary>
    public int Note(int result)
    {
        IsLost |= result is EBLOCKLISTED or ETIMEDOUT;
        return result;
    }

    /// <summary>Null if there is no such object.</summary>
    public T? Read<T>(string name)
        where T : class
    {
        var bytes = new byte[ObjectBytesMax];
        try
        {
            return rados_read(_io, name, bytes, bytes.Length, 0) is var count && count == ENOENT
                ? null
                : JsonSerializer.Deserialize<T>(bytes.AsSpan(0, Check(count, $"read {name} in Ceph")));
        }
        catch (JsonException)
        {
            throw new HardwareException(
                $"The object {name} in the Ceph pool {Place.Pool} is not Twinbay's. Choose another name.");
        }
    }

    /// <summary>Replaces an object in one step. With <paramref name="onlyIfNew"/>, one that exists stays.</summary>
    public void Write<T>(string name, T value, bool onlyIfNew = false)
    {
        var (bytes, operation) = (JsonSerializer.SerializeToUtf8Bytes(value), rados_create_write_op());
        rados_write_op_create(operation, onlyIfNew ? 1 : 0, 0);
        rados_write_op_write_full(operation, bytes, bytes.Length);
        var result = bytes.Length <= ObjectBytesMax ? rados_write_op_operate(operation, _io, name, 0, 0) : ENOSPC;
        rados_release_write_op(operation);
        Check(result, $"write {name} in Ceph", EEXIST);
    }

    public void Remove(string name) => Check(rados_remove(_io, name), $"remove {name} in Ceph", ENOENT);

    public bool Lock(string name, string lockName, string cookie, bool isShared, TimeSpan duration = default)
    {
        long[] time = [(long)duration.TotalSeconds, duration.Ticks % TimeSpan.TicksPerSecond / TimeSpan.TicksPerMicrosecond];
        var result = isShared
            ? rados_lock_shared(_io, name, lockName, cookie, "", "twinbay", time, LockMayRenew)
            : rados_lock_exclusive(_io, name, lockName, cookie, "twinbay", time, LockMayRenew);
        return Check(result, $"lock {name} in Ceph", EBUSY) == 0;
    }

    public IReadOnlyList<LockHolder> Holders(string name, string lockName)
    {
        const int Bytes = ListBytesMax;
        var text = new byte[4 * Bytes].AsSpan();
        nint tags = Bytes, clients = Bytes, cookies = Bytes, addresses = Bytes;
        var count = (int)rados_list_lockers(
            _io, name, lockName, out _, text[(3 * Bytes)..], ref tags, text, ref clients, text[Bytes..], ref cookies,
            text[(2 * Bytes)..], ref addresses);
        return Check(count, $"list the locks of {name} in Ceph", ENOENT) <= 0 ? []
            : [.. Split(text.Slice(Bytes, (int)cookies))
                .Zip(Split(text[..(int)clients]), Split(text.Slice(2 * Bytes, (int)addresses))).Take(count)
                .Select(each => new LockHolder(each.First, each.Second, each.Third))];
    }

    public void Unlock(string name, string lockName, string cookie) =>
        Check(rados_unlock(_io, name, lockName, cookie), $"unlock {name} in Ceph", ENOENT);

    public void Break(string name, string lockName, LockHolder holder) =>
        Check(rados_break_lock(_io, name, lockName, holder.Client, holder.Cookie), $"break a lock of {name} in Ceph", ENOENT);

    public void Bar(LockHolder holder) =>
        Check(rados_blocklist_add(_cluster, holder.Address, BarSeconds), $"put {holder.Address} on Ceph's blocklist");

    public void CatchUp() => Check(rados_wait_for_latest_osdmap(_cluster), "get Ceph's newest map");

    public void CreateImage(string name, long sizeBytes)
    {
        var order = 0;
        Check(rbd_create2(_io, name, sizeBytes, FeatureLayering, ref order), $"create the image {name} in Ceph");
    }

    /// <summary>Returns false while another client has it open.</summary>
    public bool RemoveImage(string name) =>
        rbd_remove(_io, name) is var result && result != EBUSY && Check(result, $"remove the image {name}", ENOENT) <= 0;

    public (nint Handle, long Size) OpenImage(string name)
    {
        var image = Open(name);
        if (rbd_get_features(image, out var features) != 0 || (features & FeatureExclusiveLock) != 0
            || rbd_get_size(image, out var size) != 0)
        {
            CloseImage(image);
            throw new HardwareException(
                $"Both SPs write to the image {Place.Pool}/{name}, which its exclusive lock would hinder. Run `rbd feature " +
                $"disable {Place.Pool}/{name} fast-diff object-map exclusive-lock`.");
        }

        try
        {
            if (!OverruleUnsafeSettings(image, name))
            {
                return (image, size);
            }
        }
        catch (HardwareException)
        {
            CloseImage(image);
            throw;
        }

        // A handle keeps the cache that it was opened with.
        CloseImage(image);
        return (Open(name), size);
    }

    /// <summary>Waits for its I/O.</summary>
    public void CloseImage(nint image)
    {
        lock (_images)
        {
            Invariant.Check(_images.Remove(image));
        }

        Note(rbd_close(image));
    }

    public void CloseImages() => _images.ToList().ForEach(CloseImage);

    /// <summary>No other call may be under way.</summary>
    public void Dispose()
    {
        CloseImages();
        if (_io != 0)
        {
            rados_ioctx_destroy(_io);
        }

        rados_shutdown(_cluster);
    }

    private static string[] Split(ReadOnlySpan<byte> list) => Encoding.UTF8.GetString(list).Split('\0');

    private nint Open(string name)
    {
        Check(rbd_open(_io, name, out var image, null), $"open the image {Place.Pool}/{name}");
        lock (_images)
        {
            _images.Add(image);
        }

        return image;
    }

    /// <summary>
    /// What `rbd config` sets for a pool outranks this client's settings, and only the image's own outrank that. Returns true if
    /// it had to set any.
    /// </summary>
    private bool OverruleUnsafeSettings(nint image, string name)
    {
        var (options, count) = (new RbdOption[OptionsMax], OptionsMax);
        Check(rbd_config_image_list(image, options, ref count), $"read the settings of the image {name}");
        var lacking = s_sharing.Except(options.Take(count).Select(each =>
            (Marshal.PtrToStringUTF8(each.Name)!, Marshal.PtrToStringUTF8(each.Value)!))).ToList();
        rbd_config_image_list_cleanup(options, count);
        foreach (var (option, value) in lacking)
        {
            Check(rbd_metadata_set(image, $"conf_{option}", value), $"set {option} of the image {name}");
        }

        return lacking.Count > 0;
    }

    private int Check(int result, string action, int expected = 0) => Note(result) >= 0 || result == expected
        ? result
        : throw new HardwareException($"Cannot {action}: {Marshal.GetPInvokeErrorMessage(-result)}. " + result switch
        {
            ETIMEDOUT => "Check that this host reaches the cluster, with `ceph status`.",
            ENOENT => "Check the name, and Ceph's configuration and keyring.",
            _ => "Check the cluster, and that the Ceph user has the profile rbd.",
        });
}
