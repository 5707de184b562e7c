using System.Runtime.InteropServices;

namespace Twinbay.Drivers.Volume;

/// <summary>
/// Which slice of which LUN each stripe of a pool holds. The leading SP keeps it, in pages of eight-byte entries after a
/// root page that counts them.
/// <list type="bullet">
/// <item>A stripe is provisioned in the host's file system before it is handed out.</item>
/// <item>Handing it out need not be durable: recovery reserves again for whatever the log holds.</item>
/// <item>A stripe is durably free before it is handed out again.</item>
/// </list>
/// </summary>
internal sealed class SliceTable(SpLoop loop, IStripeSpace space)
{
    public const int EntriesPerPage = 500;

    private const ulong FreeEntry = 0;

    /// <summary>On its way to or from a LUN. One that is found on the drives is free.</summary>
    private const ulong BusyEntry = 1;

    private const int LunShift = 40;
    private const int RunStripesMax = 64;

    /// <summary>How many slices of a striped volume follow each other on one group of drives.</summary>
    private const int SlicesPerTurn = 4;

    private readonly List<ulong> _entries = [];
    private readonly Dictionary<int, Dictionary<long, int>> _stripesByLun = [];
    private readonly Dictionary<int, int> _privateStripesByLun = [];
    private readonly SortedSet<int> _dirtyPages = [];
    private readonly List<int> _freeing = [];

    /// <summary>Free stripes that may still take space in the file system.</summary>
    private readonly List<int> _leftovers = [];

    /// <summary>For each stripe that a search has started from, the one before which none after it is free.</summary>
    private readonly Dictionary<long, int> _lowestFree = [];
    private readonly LoopLock _storing = new(loop);
    private readonly LoopLock _growing = new(loop);
    private int _storedPages = -1;
    private bool _storeFailed;

    public long UsedStripes { get; private set; }

    /// <summary>How many stripes may be handed out. A pool's new drives count only once every lane knows of them.</summary>
    public long Capacity { get; set; } = space.Stripes;

    public long FreeStripes => Capacity - UsedStripes;

    /// <summary>Where a LUN's private space starts.</summary>
    public long FirstPrivateSlice { get; init; } = long.MaxValue;

    public long PrivateStripes { get; private set; }

    private int Pages => _entries.Count / EntriesPerPage;

    public static long PagesFor(long stripes) => 1 + ((stripes + EntriesPerPage - 1) / EntriesPerPage);

    /// <summary>Those that hold what hosts can address.</summary>
    public long StripesOf(int lunId) => (_stripesByLun.GetValueOrDefault(lunId)?.Count ?? 0) - PrivateStripesOf(lunId);

    public long PrivateStripesOf(int lunId) => _privateStripesByLun.GetValueOrDefault(lunId);

    public List<SliceMapping> MapOf(int lunId) => [.. _stripesByLun.GetValueOrDefault(lunId)?.Values.Select(MappingAt) ?? []];

    public async Op<IoStatus> Format() =>
        await space.ProvisionPages(0, 1) is not IoStatus.Ok and var refusal ? refusal
            : await Store() ? IoStatus.Ok : IoStatus.Offline;

    /// <summary>Reads the table, and starts to free the slices that an interrupted create, grow or delete left behind.</summary>
    public async Op<bool> Load(Func<int, long, bool> sliceExists)
    {
        if (await space.LoadPage(0) is not { } root)
        {
            return false;
        }

        _storedPages = BitConverter.ToInt32(root);
        for (var page = 0; page < _storedPages; page++)
        {
            if (await space.LoadPage(1 + page) is not { } payload)
            {
                return false;
            }

            _entries.AddRange(MemoryMarshal.Cast<byte, ulong>(payload));
        }

        for (var stripe = 0; stripe < _entries.Count; stripe++)
        {
            if (_entries[stripe] == BusyEntry)
            {
                // A logged write may have reserved it since. In a full file system, no other stripe could take its place.
                _entries[stripe] = FreeEntry;
                _leftovers.Add(stripe);
            }
            else if (_entries[stripe] != FreeEntry)
            {
                UsedStripes++;
                var (lunId, slice) = ((int)(_entries[stripe] >> LunShift), MappingAt(stripe).Slice);
                if (!sliceExists(lunId, slice) || !TryMap(lunId, slice, stripe))
                {
                    StartFreeing(stripe);
                }
            }
        }

        return true;
    }

    /// <summary>For when the logs have reserved again what they had.</summary>
    public async Op DiscardLeftovers()
    {
        var unused = _leftovers.FindAll(stripe => _entries[stripe] == FreeEntry);
        _leftovers.Clear();
        UsedStripes += unused.Count;
        unused.ForEach(StartFreeing);
        await (unused.Count > 0 ? Store() : true);
    }

    /// <summary>Takes note of a slice that the last leader handed out and may not have stored.</summary>
    public void Adopt(int lunId, SliceMapping mapping)
    {
        while (_entries.Count <= mapping.Stripe)
        {
            AddPage();
        }

        var stripe = (int)mapping.Stripe;
        if (_entries[stripe] == FreeEntry || _freeing.Remove(stripe))
        {
            UsedStripes += _entries[stripe] == FreeEntry ? 1 : 0;
            Assign(stripe, lunId, mapping.Slice, written: false);
        }
    }

    /// <summary>Maps every slice of the range that is not mapped yet.</summary>
    /// <param name="starts">The first stripes of the drive groups to deal the slices out to. Empty for the lowest
    /// stripes.</param>
    public async Op<IoStatus> Allocate(int lunId, long firstSlice, long endSlice, IReadOnlyList<long>? starts = null)
    {
        if (!await Settle())
        {
            return IoStatus.Offline;
        }

        for (var slice = firstSlice; slice < endSlice;)
        {
            if (SlicesOf(lunId).ContainsKey(slice))
            {
                slice++;
                continue;
            }

            var (turn, place) = Math.DivRem(slice, SlicesPerTurn);
            var (status, first, count) = starts is { Count: > 1 }
                ? await TakeRun((int)Math.Min(endSlice - slice, SlicesPerTurn - place), starts[(int)(turn % starts.Count)])
                : await TakeRun((int)Math.Min(endSlice - slice, RunStripesMax), from: 0);
            status = count > 0 ? await space.Provision(first, count) : status;
            var provisioned = status == IoStatus.Ok;
            if (count > 0 && !provisioned)
            {
                await space.Discard(first, count);
            }

            for (var stripe = first; stripe < first + count; stripe++, slice++)
            {
                if (provisioned && !SlicesOf(lunId).ContainsKey(slice))
                {
                    Assign(stripe, lunId, slice, written: false);
                }
                else
                {
                    Release(stripe);
                }
            }

            if (!provisioned)
            {
                return status;
            }

            if (slice < endSlice)
            {
                await loop.Yield();
            }
        }

        return IoStatus.Ok;
    }

    public SliceMapping? Find(int lunId, long slice) =>
        SlicesOf(lunId).TryGetValue(slice, out var stripe) ? MappingAt(stripe) : null;

    public Op<bool> Commit(int lunId, IEnumerable<SliceMapping> slices)
    {
        foreach (var mapping in slices)
        {
            Invariant.Check(Find(lunId, mapping.Slice)?.Stripe == mapping.Stripe);
            Assign((int)mapping.Stripe, lunId, mapping.Slice, written: true);
        }

        return Store();
    }

    public Op<bool> Free(int lunId, IEnumerable<SliceMapping> slices)
    {
        foreach (var mapping in slices.Where(mapping => Find(lunId, mapping.Slice)?.Stripe == mapping.Stripe))
        {
            SlicesOf(lunId).Remove(mapping.Slice);
            CountPrivate(lunId, mapping.Slice, -1);
            StartFreeing((int)mapping.Stripe);
        }

        if (SlicesOf(lunId).Count == 0)
        {
            _privateStripesByLun.Remove(lunId);
            _stripesByLun.Remove(lunId);
        }

        return Store();
    }

    /// <summary>Finishes a store that failed. Until then the drives may hold an older truth, so nothing is handed out.</summary>
    public Op<bool> Settle() => _storeFailed ? Store() : true;

    /// <summary>Writes every page again, for a drive that has missed some.</summary>
    public async Op<bool> StoreAll()
    {
        if (await space.ProvisionPages(0, 1 + Pages) != IoStatus.Ok)
        {
            return false;
        }

        _dirtyPages.UnionWith(Enumerable.Range(0, Pages));
        _storedPages = -1;
        return await Store();
    }

    /// <summary>Makes every change so far durable. Callers that arrive during one store share the next.</summary>
    public async Op<bool> Store()
    {
        using var held = await _storing.Enter();
        var (dirty, freed, pages) = (_dirtyPages.ToList(), _freeing.Order().ToList(), Pages);
        _dirtyPages.Clear();
        _freeing.Clear();
        _storeFailed = (dirty.Count > 0 && !await space.StorePages([.. dirty.Select(page => (1L + page, PayloadOf(page)))]))
            || (pages != _storedPages && !await space.StorePages([(0, BitConverter.GetBytes(pages))]));
        if (_storeFailed)
        {
            _dirtyPages.UnionWith(dirty);
            _freeing.AddRange(freed);
            return false;
        }

        _storedPages = pages;
        await DiscardAndRelease(freed);
        return true;
    }

    private async Op DiscardAndRelease(List<int> stripes)
    {
        for (int index = 0, count; index < stripes.Count; index += count)
        {
            for (count = 1; count < RunStripesMax && index + count < stripes.Count
                && stripes[index + count] == stripes[index] + count;)
            {
                count++;
            }

            await space.Discard(stripes[index], count);
            stripes.GetRange(index, count).ForEach(Release);
            await loop.Yield();
        }
    }

    /// <summary>Takes the lowest free stripes, so that sparse drives stay small and recovery meets the same ones again.</summary>
    /// <param name="from">Earlier stripes are taken only if no later one is free.</param>
    /// <returns>With no stripes, the reason.</returns>
    private async Op<(IoStatus Status, int First, int Count)> TakeRun(int countMax, long from)
    {
        using var held = await _growing.Enter();
        if (FreeStripes == 0 && (_freeing.Count > 0 || _storing.IsHeld))
        {
            await Store();
        }

        var first = FirstFree(FirstFree(from) < Capacity ? from : 0);
        var lacking = (first / EntriesPerPage) + 1 - Pages;
        if (lacking > 0 && first < Capacity)
        {
            if (await space.ProvisionPages(1 + Pages, lacking) is not IoStatus.Ok and var refusal)
            {
                return (refusal, first, 0);
            }

            while (_entries.Count <= first)
            {
                AddPage();
            }
        }

        var (count, end) = (0, Math.Min(_entries.Count, Capacity));
        for (; count < countMax && first + count < end && _entries[first + count] == FreeEntry; count++)
        {
            _entries[first + count] = BusyEntry;
            UsedStripes++;
        }

        return (count > 0 ? IoStatus.Ok : IoStatus.NoSpace, first, count);
    }

    private int FirstFree(long from)
    {
        var start = _lowestFree.GetValueOrDefault(from, (int)from);
        var found = start < _entries.Count ? CollectionsMarshal.AsSpan(_entries)[start..].IndexOf(FreeEntry) : 0;
        return _lowestFree[from] = found < 0 ? _entries.Count : start + found;
    }

    private void AddPage()
    {
        _dirtyPages.Add(Pages);
        _entries.AddRange(new ulong[EntriesPerPage]);
    }

    private byte[] PayloadOf(int page) =>
        MemoryMarshal.AsBytes(CollectionsMarshal.AsSpan(_entries).Slice(page * EntriesPerPage, EntriesPerPage)).ToArray();

    private Dictionary<long, int> SlicesOf(int lunId) =>
        CollectionsMarshal.GetValueRefOrAddDefault(_stripesByLun, lunId, out _) ??= [];

    private SliceMapping MappingAt(int stripe) =>
        new((long)((_entries[stripe] & ((1UL << LunShift) - 1)) >> 1), stripe, (_entries[stripe] & 1) != 0);

    private void Assign(int stripe, int lunId, long slice, bool written)
    {
        TryMap(lunId, slice, stripe);
        SlicesOf(lunId)[slice] = stripe;
        _entries[stripe] = ((ulong)lunId << LunShift) | ((ulong)slice << 1) | (written ? 1UL : 0);
        _dirtyPages.Add(stripe / EntriesPerPage);
    }

    private bool TryMap(int lunId, long slice, int stripe)
    {
        var isNew = SlicesOf(lunId).TryAdd(slice, stripe);
        CountPrivate(lunId, slice, isNew ? 1 : 0);
        return isNew;
    }

    private void CountPrivate(int lunId, long slice, int change)
    {
        if (slice >= FirstPrivateSlice)
        {
            CollectionsMarshal.GetValueRefOrAddDefault(_privateStripesByLun, lunId, out _) += change;
            PrivateStripes += change;
        }
    }

    private void StartFreeing(int stripe)
    {
        _entries[stripe] = BusyEntry;
        _dirtyPages.Add(stripe / EntriesPerPage);
        _freeing.Add(stripe);
    }

    private void Release(int stripe)
    {
        _entries[stripe] = FreeEntry;
        _dirtyPages.Add(stripe / EntriesPerPage);
        foreach (var (from, lowest) in _lowestFree)
        {
            CollectionsMarshal.GetValueRefOrNullRef(_lowestFree, from) = stripe >= from ? Math.Min(lowest, stripe) : lowest;
        }

        UsedStripes--;
    }
}
