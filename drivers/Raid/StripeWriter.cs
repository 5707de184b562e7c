using System.Numerics;
using System.Runtime.InteropServices;

namespace Twinbay.Drivers.Raid;

/// <summary>
/// Changes the rows of a stripe under the protection of the <see cref="RaidJournal"/>, and replays its records.
/// A record's note is the slice number, a bit for each row whose parity it resets, and the header to fall back to.
/// </summary>
internal sealed class StripeWriter(RaidPool pool, PoolLayout layout, StripeHeaders headers, NvramLog journal)
{
    private const int BlockBytes = IDrive.BlockBytes;
    private const int LunIdOffset = sizeof(long);
    private const int RowBitsOffset = LunIdOffset + sizeof(int);
    private const int HeaderOffset = RowBitsOffset + (PoolLayout.RowsMax / 8);

    private readonly byte[] _note =
        new byte[HeaderOffset + (sizeof(uint) * (PoolLayout.WidthMax + (layout.Width * layout.Rows)))];

    /// <summary>What the changed blocks become when there is no batch.</summary>
    internal enum Fill
    {
        Batch,
        Zeros,
        Lost,
    }

    public static StripeRef OwnerOf(LogEntry record) =>
        new(record.Head.Address, BitConverter.ToInt32(record.Note[LunIdOffset..]), BitConverter.ToInt64(record.Note));

    public int RecordBytes(int blocks) =>
        LogRecord.LengthOf(layout.DataColumns == 1 ? 0 : layout.ParityColumns * Math.Min(blocks, layout.Rows), _note.Length);

    /// <param name="blank">Nothing durable points at the stripe yet, so it needs no record.</param>
    public async Op Change(RowSet rows, bool blank, Fill fill, IWriteBatch? batch)
    {
        ChooseReads(rows);
        await rows.Fetch();
        if (WantWholeRowsWithBadBlocks(rows))
        {
            await rows.Fetch();
            if (!pool.Assess())
            {
                return;
            }
        }

        var keepsBlocks = TakeOutChanged(rows);
        if (!blank)
        {
            await Record(rows, resetsParity: true, keepsBlocks);
        }

        for (var index = 0; index < rows.Count; index++)
        {
            PutIn(rows, index, fill, batch);
        }

        await Commit(rows);
    }

    /// <summary>Journals the header as it is now, for a change that leaves every stored block's contents alone.</summary>
    public Op RecordHeader(RowSet rows) => Record(rows, resetsParity: false, keepsBlocks: false);

    public async Op Commit(RowSet rows)
    {
        pool.NoteUnflushed(rows.Stripe);
        rows.StartWrites();
        await headers.Store(rows.Stripe);
        await rows.FinishWrites();
    }

    public async Op Replay(RowSet rows, Stripe stripe, LogEntry record)
    {
        await headers.Begin(stripe);
        Restore(rows, stripe, record);
        await Commit(rows);
    }

    private void Restore(RowSet rows, Stripe stripe, LogEntry record)
    {
        record.Note[HeaderOffset..].CopyTo(MemoryMarshal.AsBytes(stripe.Words.AsSpan()));
        for (var row = 0; row < layout.Rows; row++)
        {
            rows.Selection[row] = (record.Note[RowBitsOffset + (row / 8)] >> (row % 8)) & 1;
        }

        rows.Open(stripe);
        record.Data.Span.CopyTo(rows.AllParity);
        for (var index = 0; index < rows.Count; index++)
        {
            SealParity(rows, index);
        }

        // Parity that was damaged in NVRAM keeps its true checksum, so that it is never trusted.
        for (var block = 0; block < record.Head.Blocks; block++)
        {
            ref var entry = ref stripe.Entry(layout.DataColumns + (block / rows.Count), rows[block % rows.Count].Number);
            entry = entry == Stripe.Zeros ? entry : Stripe.EntryFor(record.Checksums[block]);
        }
    }

    /// <summary>Parity of the blocks that stay comes from those blocks, or from the old parity less the blocks that go.</summary>
    private void ChooseReads(RowSet rows)
    {
        var live = rows.LiveColumns();
        for (var index = 0; index < rows.Count && layout.ParityColumns > 0; index++)
        {
            ref var row = ref rows[index];
            var stored = rows.Stripe.Stored(row.Number);
            var staying = stored & layout.DataMask & ~row.Changed;
            var leaving = (stored & row.Changed) | layout.ParityMask;
            var fewerLeave = BitOperations.PopCount((uint)leaving) < BitOperations.PopCount((uint)staying);
            row.Wanted = (leaving & ~live) == 0 && (fewerLeave || (staying & ~live) != 0) ? leaving : staying;
        }
    }

    private bool WantWholeRowsWithBadBlocks(RowSet rows)
    {
        var any = false;
        for (var index = 0; index < rows.Count; index++)
        {
            rows[index].Wanted = rows[index].Bad == 0 ? 0 : layout.AllMask;
            any |= rows[index].Bad != 0;
        }

        return any;
    }

    /// <summary>Marks the changed blocks lost, and leaves the parity of the rest. Returns true if any row has a rest.</summary>
    private bool TakeOutChanged(RowSet rows)
    {
        var (stripe, keepsBlocks) = (rows.Stripe, false);
        for (var index = 0; index < rows.Count; index++)
        {
            ref var row = ref rows[index];
            var stored = stripe.Stored(row.Number) & layout.DataMask;
            var lost = row.Bad == 0 ? 0 : rows.Solve(index) & ~row.Changed;
            var staying = stored & ~row.Changed & ~lost;
            if (row.Bad == 0 && (row.Good & layout.ParityMask) != 0)
            {
                rows.AddAllToParity(stored & row.Changed, index);
            }
            else if (staying != 0)
            {
                rows.ComputeParity(staying, index);
            }

            if (row.Bad != 0)
            {
                row.ToWrite = row.Bad & staying & rows.LiveColumns();
                pool.NoteDamage(stripe, row.Number, repaired: row.Bad & ~lost & rows.ColumnsRead(), lost);
            }

            for (var columns = row.Changed | lost; columns != 0; columns &= columns - 1)
            {
                stripe.Entry(BitOperations.TrailingZeroCount(columns), row.Number) = Stripe.Lost;
            }

            keepsBlocks |= staying != 0 && layout.ParityColumns > 0;
        }

        return keepsBlocks;
    }

    private Op Record(RowSet rows, bool resetsParity, bool keepsBlocks)
    {
        var stripe = rows.Stripe;
        BitConverter.TryWriteBytes(_note, stripe.Owner.Slice);
        BitConverter.TryWriteBytes(_note.AsSpan(LunIdOffset), stripe.Owner.LunId);
        _note.AsSpan(RowBitsOffset..HeaderOffset).Clear();
        for (var index = 0; resetsParity && index < rows.Count; index++)
        {
            _note[RowBitsOffset + (rows[index].Number / 8)] |= (byte)(1 << (rows[index].Number % 8));
        }

        MemoryMarshal.AsBytes(stripe.Words.AsSpan()).CopyTo(_note.AsSpan(HeaderOffset));
        journal.Append(pool.Id, stripe.Owner.Number, _note, keepsBlocks ? rows.AllParity : default);
        return journal.Flush();
    }

    private void PutIn(RowSet rows, int index, Fill fill, IWriteBatch? batch)
    {
        ref var row = ref rows[index];
        var staying = rows.Stripe.Stored(row.Number) & layout.DataMask;
        var added = 0;
        for (var columns = row.Changed; columns != 0 && fill != Fill.Lost; columns &= columns - 1)
        {
            var column = BitOperations.TrailingZeroCount(columns);
            ref var entry = ref rows.Stripe.Entry(column, row.Number);
            var block = rows.Block(column, index);
            if (fill == Fill.Zeros)
            {
                entry = Stripe.Zeros;
            }
            else if (!batch!.TryCopy(rows.Sources[(column << layout.RowShift) + row.Number], block, out var checksum))
            {
                pool.NoteDamage(rows.Stripe, row.Number, repaired: 0, lost: 1 << column);
            }
            else
            {
                entry = Zeros.All(block) ? Stripe.Zeros : Stripe.EntryFor(checksum);
                added |= entry == Stripe.Zeros ? 0 : 1 << column;
            }
        }

        if (staying != 0)
        {
            rows.AddAllToParity(added, index);
        }
        else if (added != 0)
        {
            rows.ComputeParity(added, index);
        }

        row.ToWrite |= added;
        SealParity(rows, index);
    }

    private void SealParity(RowSet rows, int index)
    {
        ref var row = ref rows[index];
        var holdsData = (rows.Stripe.Stored(row.Number) & layout.DataMask) != 0;
        for (var column = layout.DataColumns; column < layout.Width; column++)
        {
            rows.Stripe.Entry(column, row.Number) = holdsData
                ? Stripe.EntryFor(Crc32C.Compute(rows.Block(column, index)))
                : Stripe.Zeros;
        }

        row.ToWrite |= holdsData ? layout.ParityMask : 0;
    }
}
