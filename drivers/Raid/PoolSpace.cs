namespace Twinbay.Drivers.Raid;

/// <summary>A pool's raw space and its metadata pages, on whichever members it has at the time of each call.</summary>
internal sealed class PoolSpace(
    SpLoop loop, Guid arrayId, int poolId, Func<(PoolLayout Layout, PoolMembers Members)> current) : IStripeSpace
{
    private const int BlockBytes = IDrive.BlockBytes;

    private long _sequence;

    public long Stripes => current().Layout.Stripes;

    public async Op<IoStatus> Provision(long first, long count)
    {
        var pool = current();
        var outcomes = await Ops.All(Ranges(pool, first, count).Select(each => each.Drive.Provision(each.Offset, each.Length)));
        return await Provisioned(pool.Members, outcomes.All(hasRoom => hasRoom));
    }

    public async Op Discard(long first, long count) =>
        await Ops.All(Ranges(current(), first, count).Select(each => each.Drive.Discard(each.Offset, each.Length)));

    public async Op<byte[]?> LoadPage(long index)
    {
        var (layout, members) = current();
        var drives = PageMembers(layout, members).Where(member => member.InSync).Select(member => member.Drive).ToList();
        var record = await AreaOf(layout).Load(drives, OffsetOf(layout, index), KeyOf(index), BlockBytes);
        if (record is null || !await members.ReportFailures()
            || !Envelope.TryOpen(record, KeyOf(index), out var sequence, out var payload))
        {
            return null;
        }

        _sequence = Math.Max(_sequence, sequence);
        return payload.ToArray();
    }

    public async Op<IoStatus> ProvisionPages(long first, long count)
    {
        var (layout, members) = current();
        Invariant.Check(first + count <= layout.PagesMax);
        return await Provisioned(members, await AreaOf(layout).Provision(
            [.. PageMembers(layout, members).SelectMany(member => member.Drives)], OffsetOf(layout, first), count * BlockBytes));
    }

    public async Op<bool> StorePages(IReadOnlyList<(long Index, byte[] Payload)> pages)
    {
        var (layout, members) = current();
        if (!members.AreEnough)
        {
            return false;
        }

        // The clock keeps a write that reached only a drive now absent from tying with a later one.
        _sequence = Math.Max(_sequence + 1, loop.UtcNow.UtcTicks);
        await AreaOf(layout).Store(
            [.. PageMembers(layout, members).SelectMany(member => member.Drives)],
            [.. pages.Select(page =>
                new PlacedRecord(OffsetOf(layout, page.Index), Envelope.Wrap(KeyOf(page.Index), _sequence, page.Payload)))]);
        return await members.ReportFailures();
    }

    /// <summary>A drive that is down took no space. Only if it is put out does a resync take the space when it returns.</summary>
    private static async Op<IoStatus> Provisioned(PoolMembers members, bool hasRoom) =>
        !hasRoom ? IoStatus.NoSpace : await members.ReportFailures() ? IoStatus.Ok : IoStatus.Offline;

    private static ReplicatedArea AreaOf(PoolLayout layout) => new(layout.PagesMax * BlockBytes);

    private static long OffsetOf(PoolLayout layout, long page) => layout.PagesOffset + (page * BlockBytes);

    private static IEnumerable<MemberView> PageMembers(PoolLayout layout, PoolMembers members) =>
        Enumerable.Range(0, layout.PageDrives).Select(member => members[member]);

    private RecordKey KeyOf(long page) => new(arrayId, RecordKind.SliceTablePage, poolId, page);

    /// <summary>Consecutive stripes of one set are consecutive on its drives.</summary>
    private static IEnumerable<(DriveHandle Drive, long Offset, long Length)> Ranges(
        (PoolLayout Layout, PoolMembers Members) pool, long first, long count)
    {
        var (layout, members) = pool;
        return Enumerable.Range(0, checked((int)count))
            .Select(index => layout.Locate(first + index))
            .GroupBy(place => place.FirstMember)
            .SelectMany(set => Enumerable.Range(set.Key, layout.Width).SelectMany(member => members[member].Drives)
                .Select(drive => (drive, set.First().Offset, set.Count() * layout.StrideBytes)));
    }
}
