namespace Twinbay.Drivers.Raid;

/// <summary>
/// Closes the write hole for all the pools that one log serves.
/// <para>
/// Before a stripe changes, a record describes a state that it can always fall back to: the blocks that will change are
/// lost, and parity covers only the blocks that stay. Replay needs no reads, so it works with drives missing, and the write
/// log then writes the lost blocks again. Host data is never journalled, and rows that are replaced whole need no parity.
/// </para>
/// <para>
/// The blocks that stay must be durable, so a stripe changes once between flushes. The order is: record flushed, stripe
/// written, drives flushed, missing drives put out, record retired. Only then may the write log forget.
/// </para>
/// </summary>
internal sealed class RaidJournal(SpLoop loop, NvramLog log)
{
    /// <summary>The parity of every row of the narrowest stripe that can have blocks that stay.</summary>
    public const int RecordBlocksMax = PoolLayout.RowsMax;

    private readonly Dictionary<int, RaidPool> _pools = [];
    private readonly HashSet<int> _offlinePools = [];
    private readonly List<Op> _flushes = [];
    private readonly WaitList _changed = new(loop);
    private long _settledHead = -1;
    private long _reservedBytes;
    private int _changing;
    private bool _exclusive;

    public NvramLog Log => log;

    /// <summary>Keeps the pool's records until it is opened.</summary>
    public async Op Add(RaidPool pool)
    {
        await EnterExclusive();
        if (_pools.GetValueOrDefault(pool.Id) is { } previous)
        {
            await previous.Close();
        }

        _pools[pool.Id] = pool;
        LeaveExclusive();
    }

    public async Op Remove(int poolId)
    {
        await EnterExclusive();
        _pools.Remove(poolId);
        _settledHead = -1;
        LeaveExclusive();
    }

    /// <summary>Replays the pool's records for the stripes that are still in use, and brings it online if it can.</summary>
    public async Op Open(RaidPool pool, Func<StripeRef, bool> isWritten)
    {
        await EnterExclusive();
        log.Mend();
        await pool.Replay([.. log.ReadAll().Where(entry => entry.Head.Owner == pool.Id)], isWritten);
        _settledHead = -1;
        await Settle();
        LeaveExclusive();
    }

    public async Op Flush()
    {
        await EnterExclusive();
        await Settle();
        LeaveExclusive();
    }

    /// <summary>Admits a change whose record is at most this long. Returns false if it cannot be made now.</summary>
    internal async Op<bool> Enter(RaidPool pool, Stripe stripe, int recordBytes)
    {
        while (pool.IsOnline && log.CouldHaveRoom(recordBytes))
        {
            if (_exclusive)
            {
                await _changed.Wait();
            }
            else if (stripe.IsUnflushed || !log.HasRoom(_reservedBytes + recordBytes))
            {
                await Flush();
            }
            else
            {
                _changing++;
                _reservedBytes += recordBytes;
                return true;
            }
        }

        return false;
    }

    internal void Leave(int recordBytes)
    {
        _reservedBytes -= recordBytes;
        if (--_changing == 0)
        {
            _changed.WakeAll();
        }
    }

    private async Op EnterExclusive()
    {
        while (_exclusive)
        {
            await _changed.Wait();
        }

        _exclusive = true;
        while (_changing > 0)
        {
            await _changed.Wait();
        }
    }

    private void LeaveExclusive()
    {
        _exclusive = false;
        _changed.WakeAll();
    }

    private async Op Settle()
    {
        foreach (var pool in _pools.Values)
        {
            _flushes.Add(pool.FlushDrives());
        }

        foreach (var flush in _flushes)
        {
            await flush;
        }

        _flushes.Clear();
        _offlinePools.Clear();
        foreach (var pool in _pools.Values)
        {
            if (!pool.IsOnline)
            {
                _offlinePools.Add(pool.Id);
            }
        }

        if (log.Head != _settledHead)
        {
            await log.Retire(log.Mark(), _offlinePools);
            _settledHead = log.Head;
        }
    }
}
