using Twinbay.Hal.Linux;

namespace Twinbay.Hal.Ceph;

/// <summary>
/// The RBD images among the drives of an array on one host. Killing an SP does not stop what it has already sent to Ceph. So
/// each open image has a lock that names its client, and whoever finds the lock of a dead or lost client bars that first.
/// </summary>
internal sealed class RbdAttachments(BoardCore core, IPowerSwitch power)
{
    private const string InUse = "in-use";

    /// <summary>The configuration waits for every drive, so a cluster that is silent for longer counts as failed.</summary>
    private const int PatienceSeconds = 30;

    private readonly Dictionary<CephPlace, Connection> _connections = [];
    private readonly LoopLock _opening = new(core.Loop);
    private int _serial;

    /// <summary>Throws <see cref="HardwareException"/> unless the image can become a drive.</summary>
    public static void Vet(CephClient client, string image)
    {
        client.CloseImage(client.OpenImage(image).Handle);
        HardwareException.Require(
            client.Holders(LocksOf(image), InUse).Count == 0,
            $"The image {image} is in use by another array. Delete the drive there, or if that array is gone, run " +
            $"`rados -p {client.Place.Pool} rm {LocksOf(image)}`.");
    }

    /// <summary>Marks a drive of two hosts as in use. The cookie names no SP, so nobody is ever barred for it.</summary>
    public static void Reserve(CephClient client, string image) =>
        client.Lock(LocksOf(image), InUse, "two-hosts", isShared: true);

    public static void Release(CephClient client, string image) => client.Remove(LocksOf(image));

    public static void Vet(CephPlace place)
    {
        using var client = CephClient.Connect(place, PatienceSeconds);
        Vet(client, place.Name);
    }

    public async Op<IDrive?> Open(CephPlace place, Func<Op<DriveStatus>> probe)
    {
        using var held = await _opening.Enter();
        if (await Connect(place with { Name = "" }) is not { Session: { } session } connection
            || !await Evict(connection, place.Name))
        {
            return null;
        }

        var (locks, cookie) = (LocksOf(place.Name), $"{connection.Cookie} {++_serial}");
        connection.Images.Add(place.Name);
        if (await session.Try(client => client.OpenImage(place.Name)) is not ((var image, var size), null))
        {
            return null;
        }

        if (await session.Try(client => client.Lock(locks, InUse, cookie, isShared: true)) is not (true, null))
        {
            await session.Try(client => client.CloseImage(image));
            return null;
        }

        var drive = new RbdDrive(session, image, size, probe, client => client.Unlock(locks, InUse, cookie));
        await drive.Probe();
        return drive;
    }

    /// <summary>The peer is off. Finishes once it is barred, or this SP's own handles have failed.</summary>
    public async Op EvictPeer()
    {
        using var held = await _opening.Enter();
        foreach (var connection in _connections.Values.Where(each => each.Session is not null).ToList())
        {
            foreach (var image in connection.Images)
            {
                if (!await Evict(connection, image))
                {
                    connection.Session!.Client.Note(Rados.ETIMEDOUT);
                }
            }
        }
    }

    /// <summary>For a board that has halted.</summary>
    public void End()
    {
        lock (_connections)
        {
            foreach (var connection in _connections.Values)
            {
                connection.Session?.EndAndWait(client =>
                {
                    foreach (var locks in connection.Images.Select(LocksOf))
                    {
                        client.Holders(locks, InUse).Where(connection.Owns).ToList().ForEach(own =>
                            client.Break(locks, InUse, own));
                    }
                });
            }
        }
    }

    private static string LocksOf(string image) => $"twinbay_locks.{image}";

    /// <summary>After a failure it tries in the background, so that a cluster that is down holds up no other drive.</summary>
    private async Op<Connection> Connect(CephPlace place)
    {
        var old = _connections.GetValueOrDefault(place);
        if (old is { IsConnecting: true } or { Session.IsUsable: true })
        {
            return old;
        }

        var connection = new Connection($"{core.Sp} {power.Incarnation:x} {++_serial}");
        lock (_connections)
        {
            old?.Session?.End();
            _connections[place] = connection;
        }

        var attempt = Dial(connection, place);
        (old is null ? Op.Done : attempt).Detach();
        await (old is null ? attempt : Op.Done);
        return connection;
    }

    private async Op Dial(Connection connection, CephPlace place)
    {
        var client = await core.OffLoop(() =>
        {
            CephClient? dialled = null;
            try
            {
                // A monitor may answer while the pool does not.
                (dialled = CephClient.Connect(place, PatienceSeconds)).Holders(LocksOf(""), InUse);
                return dialled;
            }
            catch (HardwareException)
            {
                dialled?.Dispose();
                return null;
            }
        });
        (connection.Session, connection.IsConnecting) = (client is null ? null
            : new CephSession(core, client, halt: null), false);
    }

    private async Op<bool> Evict(Connection connection, string image)
    {
        var (holders, problem) = await connection.Session!.Try(client => client.Holders(LocksOf(image), InUse));
        var dead = holders?.Where(holder => !connection.Owns(holder) && holder.Cookie.Split(' ') is [var sp, var life, ..]
            && (sp == $"{core.Sp}" || !power.IsPeerOn(Convert.ToInt64(life, 16)))).ToList();
        return problem is null && null == await connection.Session.Try(client =>
        {
            dead!.DistinctBy(holder => holder.Address).ToList().ForEach(client.Bar);
            client.CatchUp();
            dead!.ForEach(holder => client.Break(LocksOf(image), InUse, holder));
        });
    }

    private sealed class Connection(string cookie)
    {
        public string Cookie => cookie;

        public bool IsConnecting { get; set; } = true;

        public CephSession? Session { get; set; }

        public HashSet<string> Images { get; } = [];

        public bool Owns(LockHolder holder) => holder.Cookie.StartsWith($"{cookie} ", StringComparison.Ordinal);
    }
}
