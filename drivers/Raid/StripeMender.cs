using System.Numerics;

namespace Twinbay.Drivers.Raid;

/// <summary>
/// Gets blocks back from redundancy: for a read that met damage, a scrub, a drive that is catching up, or a copy-off.
/// Repairing a block writes what the header already promises, so it needs no journal record. The caller holds the stripe.
/// </summary>
internal sealed class StripeMender(
    RaidPool pool, PoolLayout layout, PoolMembers members, StripeWriter writer, StripeHeaders headers)
{
    private const int BlockBytes = IDrive.BlockBytes;

    /// <summary>Reads blocks of one column the slow, sure way.</summary>
    public async Op<IoStatus> Read(RowSet rows, Stripe stripe, int firstBlock, Memory<byte> buffer)
    {
        var column = firstBlock >> layout.RowShift;
        rows.Selection.AsSpan(firstBlock & (layout.Rows - 1), buffer.Length / BlockBytes).Fill(1);
        await FetchAndSolve(rows, stripe);
        var status = pool.IsOnline ? IoStatus.Ok : IoStatus.Offline;
        for (var index = 0; index < rows.Count && status == IoStatus.Ok; index++)
        {
            rows.Block(column, index).CopyTo(buffer.Span[(index * BlockBytes)..]);
            var good = ((rows[index].Good >> column) & 1) != 0 && stripe.Entry(column, rows[index].Number) != Stripe.Lost;
            status = good ? IoStatus.Ok : IoStatus.Unreadable;
        }

        await WriteRepairs(rows);
        return status;
    }

    /// <summary>
    /// Checks the stripe and rewrites its stale columns. Returns false if it had to give some blocks up first, and must be
    /// called again.
    /// </summary>
    public async Op<bool> Mend(RowSet rows, Stripe stripe, bool verify)
    {
        var (stale, leaving) = ColumnsToMend(stripe);
        if ((stale | leaving) == 0 && !verify)
        {
            return true;
        }

        for (var row = 0; row < layout.Rows; row++)
        {
            rows.Selection[row] = stripe.Stored(row);
        }

        var anyLost = await FetchAndSolve(rows, stripe);
        await WriteRepairs(rows);
        if (leaving != 0 && pool.IsOnline)
        {
            await rows.CopyToSuccessors(leaving);
            await headers.CopyToSuccessors(stripe);
        }

        if (stale == 0 || !pool.IsOnline)
        {
            return true;
        }

        await (anyLost ? GiveUpLostBlocks(rows, stripe) : Rebuild(rows, stale));
        return !anyLost;
    }

    private (int Stale, int Leaving) ColumnsToMend(Stripe stripe)
    {
        var (stale, leaving) = (0, 0);
        for (var column = 0; column < layout.Width; column++)
        {
            var member = members[layout.MemberOf(stripe.Place, column)];
            stale |= member.Drive.IsUp && stripe.Generation(column) != member.Generation ? 1 << column : 0;
            leaving |= member.Successor is null ? 0 : 1 << column;
        }

        return (stale, leaving);
    }

    /// <summary>Returns true if some block is beyond repair.</summary>
    private async Op<bool> FetchAndSolve(RowSet rows, Stripe stripe)
    {
        rows.Open(stripe);
        for (var index = 0; index < rows.Count; index++)
        {
            rows[index].Wanted = layout.AllMask;
        }

        await rows.Fetch();
        var (live, anyLost, online) = (rows.ColumnsRead(), false, pool.Assess());
        for (var index = 0; index < rows.Count && online; index++)
        {
            if (rows[index].Bad != 0)
            {
                var lost = rows.Solve(index);
                rows[index].ToWrite = rows[index].Bad & live & (lost == 0 ? layout.AllMask : layout.DataMask & ~lost);
                pool.NoteDamage(stripe, rows[index].Number, rows[index].ToWrite, lost);
                anyLost |= lost != 0;
            }
        }

        return anyLost;
    }

    private static Op WriteRepairs(RowSet rows)
    {
        rows.StartWrites();
        return rows.FinishWrites();
    }

    private Op GiveUpLostBlocks(RowSet rows, Stripe stripe)
    {
        for (var index = 0; index < rows.Count; index++)
        {
            rows.Selection[rows[index].Number] = layout.DataMask & ~rows[index].Good;
        }

        rows.Close();
        rows.Open(stripe);
        return writer.Change(rows, blank: false, StripeWriter.Fill.Lost, batch: null);
    }

    private async Op Rebuild(RowSet rows, int stale)
    {
        await writer.RecordHeader(rows);
        for (var columns = stale; columns != 0; columns &= columns - 1)
        {
            var column = BitOperations.TrailingZeroCount(columns);
            rows.Stripe.Generation(column) = (uint)members[layout.MemberOf(rows.Stripe.Place, column)].Generation;
        }

        for (var index = 0; index < rows.Count; index++)
        {
            rows[index].ToWrite = stale & rows.Stripe.Stored(rows[index].Number);
        }

        await writer.Commit(rows);
    }
}
