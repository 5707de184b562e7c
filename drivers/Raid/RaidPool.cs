using System.Numerics;

namespace Twinbay.Drivers.Raid;

/// <summary>
/// One log's stripes of a pool, from the replay of its journal until it loses too many drives.
/// Reads take no lock: a block that matches its checksum is right, and any other is read again under the stripe's lock.
/// </summary>
internal sealed class RaidPool : IStripeStore
{
    private const int BlockBytes = IDrive.BlockBytes;
    private const int ReplaysAtOnce = 32;
    private const int RememberedLossesMax = 1 << 16;

    private readonly SpLoop _loop;
    private readonly BufferPool _buffers;
    private readonly PoolLayout _layout;
    private readonly PoolMembers _members;
    private readonly RaidJournal _journal;
    private readonly IRaidObserver _observer;
    private readonly StripeCache _stripes;
    private readonly StripeHeaders _headers;
    private readonly StripeWriter _writer;
    private readonly StripeMender _mender;
    private readonly Stack<RowSet> _rowSets = new();
    private readonly List<Stripe> _unflushed = [];
    private readonly List<Op<bool>> _flushes = [];
    private readonly HashSet<(int LunId, long Block)> _losses = [];
    private bool _needsFlush;

    public RaidPool(
        SpLoop loop, BufferPool buffers, RaidJournal journal, IRaidObserver observer,
        Guid arrayId, int id, PoolLayout layout, IReadOnlyList<MemberView> members, int cachedStripesMax)
    {
        (_loop, _buffers, _journal, _observer, Id, _layout) = (loop, buffers, journal, observer, id, layout);
        _members = new PoolMembers(id, layout, members, observer);
        _stripes = new StripeCache(loop, layout, cachedStripesMax);
        _headers = new StripeHeaders(arrayId, layout, _members, buffers);
        _writer = new StripeWriter(this, layout, _headers, journal.Log);
        _mender = new StripeMender(this, layout, _members, _writer, _headers);
    }

    public int Id { get; }

    public int StripeBlocks => _layout.StripeBlocks;

    public long Stripes => _stripes.Layout.Stripes;

    public bool IsOnline { get; private set; }

    /// <summary>Follows the configuration: members change state, and the pool may have gained drives.</summary>
    public Op Update(PoolLayout layout, IReadOnlyList<MemberView> members)
    {
        _stripes.Layout = layout;
        _members.Update(members);

        // All that an interruption outdates must be marked before a resync starts, or the resync would miss it.
        return Assess() && _members.Interrupted.Count > 0 ? _journal.Flush() : Op.Done;
    }

    /// <summary>Reports drives that went down while nothing was being written.</summary>
    public async Op CheckMembers()
    {
        if (IsOnline && !await _members.ReportFailures())
        {
            IsOnline = false;
        }
    }

    public async Op<IoStatus> Read(StripeRef stripe, int firstBlock, Memory<byte> buffer)
    {
        var header = _stripes.Acquire(stripe);
        var status = header.IsLoaded || await LoadUnderLock(header) ? IoStatus.Ok : IoStatus.Offline;
        while (!buffer.IsEmpty && status == IoStatus.Ok)
        {
            var (column, row) = (firstBlock >> _layout.RowShift, firstBlock & (_layout.Rows - 1));
            var entry = header.Entries[firstBlock];
            var run =
                buffer[..(RunLength(header, firstBlock, Math.Min(buffer.Length / BlockBytes, _layout.Rows - row)) * BlockBytes)];
            var member = _members[_layout.MemberOf(header.Place, column)];
            if (entry == Stripe.Zeros)
            {
                run.Span.Clear();
            }
            else if (header.Generation(column) != member.Generation
                || !await member.Drive.Read(PoolLayout.BlockOffset(header.Place, row), run)
                || !AllMatch(header, firstBlock, run.Span))
            {
                status = await ReadFromRedundancy(header, firstBlock, run);
            }

            firstBlock += run.Length / BlockBytes;
            buffer = buffer[run.Length..];
        }

        _stripes.Release(header);
        return status;
    }

    public async Op<Extent> Describe(StripeRef stripe, int firstBlock, int blocksMax)
    {
        var header = _stripes.Acquire(stripe);
        var extent = header.IsLoaded || await LoadUnderLock(header)
            ? new Extent(IoStatus.Ok, (long)RunLength(header, firstBlock, blocksMax) * BlockBytes,
                header.Entries[firstBlock] != Stripe.Zeros)
            : new Extent(IoStatus.Offline, 0, false);
        _stripes.Release(header);
        return extent;
    }

    public async Op<StripeChange> Write(StripeRef stripe, bool blank, IWriteBatch batch, int start, int count)
    {
        using var change = await BeginChange(stripe, count);
        if (!change.IsAdmitted || !await Load(change.Stripe, blank))
        {
            return new StripeChange(IoStatus.Offline, false);
        }

        var (rows, firstBlock) = (change.Rows, stripe.Slice * StripeBlocks);
        for (var index = start; index < start + count; index++)
        {
            var block = (int)(batch.BlockAt(index) - firstBlock);
            rows.Selection[block & (_layout.Rows - 1)] |= 1 << (block >> _layout.RowShift);
            rows.Sources[block] = index;
        }

        rows.Open(change.Stripe);
        await _writer.Change(rows, blank, StripeWriter.Fill.Batch, batch);
        return OutcomeOf(change.Stripe);
    }

    public async Op<StripeChange> Zero(StripeRef stripe, int firstBlock, int blocks)
    {
        using var change = await BeginChange(stripe, blocks);
        if (!change.IsAdmitted || !await Load(change.Stripe, blank: false))
        {
            return new StripeChange(IoStatus.Offline, false);
        }

        for (var block = firstBlock; block < firstBlock + blocks; block++)
        {
            change.Rows.Selection[block & (_layout.Rows - 1)] |= change.Stripe.Entries[block] == Stripe.Zeros
                ? 0
                : 1 << (block >> _layout.RowShift);
        }

        change.Rows.Open(change.Stripe);
        if (change.Rows.Count > 0)
        {
            await _writer.Change(change.Rows, blank: false, StripeWriter.Fill.Zeros, batch: null);
        }

        return OutcomeOf(change.Stripe);
    }

    public async Op<StripeChange> Mend(StripeRef stripe, bool blank, bool verify)
    {
        while (true)
        {
            using var change = await BeginChange(stripe, StripeBlocks);
            _needsFlush = true;
            if (!change.IsAdmitted || !await ProvisionReturningMembers(change.Stripe))
            {
                return new StripeChange(change.IsAdmitted ? IoStatus.NoSpace : IoStatus.Offline, false);
            }

            if (blank || !await LoadHeader(change.Stripe))
            {
                return new StripeChange(IsOnline ? IoStatus.Ok : IoStatus.Offline, false);
            }

            if (await _mender.Mend(change.Rows, change.Stripe, verify))
            {
                return OutcomeOf(change.Stripe);
            }
        }
    }

    public async Op<IoStatus> Flush()
    {
        await _journal.Flush();
        return IsOnline ? IoStatus.Ok : IoStatus.Offline;
    }

    public Op Forget(long number) => IsOnline ? _stripes.Forget(number) : Op.Done;

    internal bool Assess() => IsOnline &= _members.AreEnough;

    internal Op Close()
    {
        IsOnline = false;
        return _stripes.WhenUnused();
    }

    internal async Op Replay(IReadOnlyList<LogEntry> records, Func<StripeRef, bool> isWritten)
    {
        if (!_members.AreEnough)
        {
            return;
        }

        var group = new OpGroup(_loop, ReplaysAtOnce);
        foreach (var record in records.Where(record => isWritten(StripeWriter.OwnerOf(record))))
        {
            await group.Room();
            group.Add(Replay(record));
        }

        await group.Finish();
        IsOnline = _members.AreEnough;
    }

    internal void NoteUnflushed(Stripe stripe)
    {
        _needsFlush = stripe.IsUnflushed = true;
        _unflushed.Add(stripe);
    }

    internal void NoteDamage(Stripe stripe, int row, int repaired, int lost)
    {
        if (repaired != 0)
        {
            _needsFlush = true;
            _observer.Repaired(Id, BitOperations.PopCount((uint)repaired));
        }

        for (; lost != 0 && _losses.Count < RememberedLossesMax; lost &= lost - 1)
        {
            var block = (stripe.Owner.Slice * StripeBlocks) + (BitOperations.TrailingZeroCount(lost) << _layout.RowShift) + row;
            if (_losses.Add((stripe.Owner.LunId, block)))
            {
                _observer.Lost(Id, stripe.Owner.LunId, block);
            }
        }
    }

    /// <summary>Runs while no stripe is changing.</summary>
    internal async Op FlushDrives()
    {
        while (IsOnline && (_needsFlush || _members.Interrupted.Count > 0))
        {
            _needsFlush = false;
            for (var member = 0; member < _members.Count; member++)
            {
                _flushes.Add(_members[member].Flush());
            }

            foreach (var flush in _flushes)
            {
                await flush;
            }

            _flushes.Clear();
            await CheckMembers();
            if (IsOnline && _members.Interrupted.Count > 0)
            {
                await OutdateInterruptedColumns();
            }
        }

        foreach (var stripe in _unflushed)
        {
            stripe.IsUnflushed = false;
        }

        _unflushed.Clear();
    }

    private static int RunLength(Stripe stripe, int firstBlock, int blocksMax)
    {
        var entries = stripe.Entries.Slice(firstBlock, blocksMax);
        var end = entries[0] == Stripe.Zeros ? entries.IndexOfAnyExcept(Stripe.Zeros) : entries.IndexOf(Stripe.Zeros);
        return end < 0 ? blocksMax : end;
    }

    private static bool AllMatch(Stripe stripe, int firstBlock, ReadOnlySpan<byte> blocks)
    {
        for (var block = firstBlock; !blocks.IsEmpty; blocks = blocks[BlockBytes..])
        {
            if (!Stripe.Matches(stripe.Entries[block++], blocks[..BlockBytes]))
            {
                return false;
            }
        }

        return true;
    }

    /// <summary>
    /// A drive that left may have dropped what it was given since the last flush. Its resync must redo those stripes.
    /// </summary>
    private async Op OutdateInterruptedColumns()
    {
        var interrupted = _members.Interrupted.ToArray();
        _members.Interrupted.Clear();
        foreach (var stripe in _unflushed)
        {
            var columns = Enumerable.Range(0, _layout.Width)
                .Where(column => stripe.Generation(column) != Stripe.Stale
                    && interrupted.Contains(_layout.MemberOf(stripe.Place, column)))
                .ToList();
            if (columns.Count > 0)
            {
                columns.ForEach(column => stripe.Generation(column) = Stripe.Stale);
                _needsFlush = true;
                await _headers.Store(stripe);
            }
        }
    }

    private StripeChange OutcomeOf(Stripe stripe) =>
        new(IsOnline ? IoStatus.Ok : IoStatus.Offline, !stripe.Entries[..StripeBlocks].ContainsAnyExcept(Stripe.Zeros));

    private async Op<bool> ProvisionReturningMembers(Stripe stripe)
    {
        for (var member = stripe.Place.FirstMember; member < stripe.Place.FirstMember + _layout.Width; member++)
        {
            var newcomer = _members[member].InSync ? _members[member].Successor : _members[member].Drive;
            if (newcomer is not null && !await newcomer.Provision(stripe.Place.Offset, _layout.StrideBytes))
            {
                return false;
            }
        }

        return true;
    }

    private async Op<bool> Load(Stripe stripe, bool blank)
    {
        if (blank)
        {
            await _headers.Begin(stripe);
        }

        return stripe.IsLoaded || await LoadHeader(stripe);
    }

    private async Op<bool> LoadUnderLock(Stripe stripe)
    {
        using var held = await stripe.Lock.Enter();
        return await Load(stripe, blank: false);
    }

    private async Op<bool> LoadHeader(Stripe stripe)
    {
        if (!IsOnline || await _headers.Load(stripe) is not { } repaired)
        {
            return IsOnline = false;
        }

        if (repaired > 0)
        {
            _needsFlush = true;
            _observer.Repaired(Id, repaired);
        }

        return true;
    }

    private async Op<IoStatus> ReadFromRedundancy(Stripe stripe, int firstBlock, Memory<byte> buffer)
    {
        using var held = await stripe.Lock.Enter();
        var rows = RentRows();
        var status = Assess() ? await _mender.Read(rows, stripe, firstBlock, buffer) : IoStatus.Offline;
        ReturnRows(rows);
        return status;
    }

    private async Op<IoStatus> Replay(LogEntry record)
    {
        var (stripe, rows) = (_stripes.Acquire(StripeWriter.OwnerOf(record)), RentRows());
        await _writer.Replay(rows, stripe, record);
        ReturnRows(rows);
        _stripes.Release(stripe);
        return IoStatus.Ok;
    }

    private RowSet RentRows() => _rowSets.TryPop(out var rows) ? rows : new RowSet(_layout, _members, _buffers);

    private void ReturnRows(RowSet rows)
    {
        rows.Close();
        _rowSets.Push(rows);
    }

    private async Op<Change> BeginChange(StripeRef owner, int blocks)
    {
        var stripe = _stripes.Acquire(owner);
        var held = await stripe.Lock.Enter();
        var recordBytes = _writer.RecordBytes(blocks);
        return new Change(this, stripe, held, await _journal.Enter(this, stripe, recordBytes) ? recordBytes : 0, RentRows());
    }

    /// <summary>All that a change to a stripe holds: the header, its lock, room in the journal and a buffer.</summary>
    private readonly record struct Change(
        RaidPool Pool, Stripe Stripe, LoopLock.Holder Held, int RecordBytes, RowSet Rows) : IDisposable
    {
        public bool IsAdmitted => RecordBytes > 0;

        public void Dispose()
        {
            Pool.ReturnRows(Rows);
            if (IsAdmitted)
            {
                Pool._journal.Leave(RecordBytes);
            }

            Held.Dispose();
            Pool._stripes.Release(Stripe);
        }
    }
}
