using System.Numerics;

namespace Twinbay.Drivers.Raid;

/// <summary>One row of a stripe while it is worked on. Each mask has a bit for each column.</summary>
internal struct Row
{
    public int Number;

    /// <summary>To be read by the next fetch.</summary>
    public int Wanted;

    /// <summary>Read or rebuilt, and matching the header.</summary>
    public int Good;

    /// <summary>Could not be read, or did not match.</summary>
    public int Bad;

    /// <summary>Getting new contents.</summary>
    public int Changed;

    public int ToWrite;
}

/// <summary>
/// Chosen rows of one stripe in a buffer, column after column, so that neighbouring rows travel to a drive as one run.
/// It does the drive I/O and the parity arithmetic for reads, writes and rebuilds alike.
/// </summary>
internal sealed class RowSet(PoolLayout layout, PoolMembers members, BufferPool buffers)
{
    private const int BlockBytes = IDrive.BlockBytes;

    private readonly Row[] _rows = new Row[layout.Rows];
    private readonly List<(Op<bool> Done, int Column, int Index, int Count)> _transfers = [];
    private PooledBuffer? _buffer;
    private int _liveAtFetch;

    private enum Direction
    {
        Read,
        Write,
        WriteToSuccessor,
    }

    public Stripe Stripe { get; private set; } = null!;

    public int Count { get; private set; }

    /// <summary>For each row of the stripe, the columns of interest. Fill it in, then call <see cref="Open"/>.</summary>
    public int[] Selection { get; } = new int[layout.Rows];

    /// <summary>For each changed block of the stripe, its index in the batch.</summary>
    public int[] Sources { get; } = new int[layout.StripeBlocks];

    public ref Row this[int index] => ref _rows[index];

    /// <summary>The parity of all the rows: every P, then every Q.</summary>
    public Span<byte> AllParity => _buffer!.Span[(layout.DataColumns * Count * BlockBytes)..];

    /// <summary>Takes the selected rows, with the selected columns as the changed ones, and clears the selection.</summary>
    public void Open(Stripe stripe)
    {
        (Stripe, Count) = (stripe, 0);
        for (var row = 0; row < Selection.Length; row++)
        {
            if (Selection[row] != 0)
            {
                _rows[Count++] = new Row { Number = row, Changed = Selection[row] };
                Selection[row] = 0;
            }
        }

        _buffer = buffers.Rent(layout.Width * Count * BlockBytes);
    }

    public void Close()
    {
        _buffer?.Dispose();
        _buffer = null;
    }

    public Span<byte> Block(int column, int index) => _buffer!.Span.Slice(((column * Count) + index) * BlockBytes, BlockBytes);

    /// <summary>The columns that were live at the last fetch and still are. Only there does a bad block mean damage.</summary>
    public int ColumnsRead() => _liveAtFetch & LiveColumns();

    /// <summary>The columns whose drive is up and holds their current contents.</summary>
    public int LiveColumns()
    {
        var mask = 0;
        for (var column = 0; column < layout.Width; column++)
        {
            var member = members[layout.MemberOf(Stripe.Place, column)];
            mask |= member.Drive.IsUp && Stripe.Generation(column) == member.Generation ? 1 << column : 0;
        }

        return mask;
    }

    /// <summary>Reads and checks the wanted blocks that have not been tried yet. Each ends up good or bad.</summary>
    public async Op Fetch()
    {
        var live = _liveAtFetch = LiveColumns();
        for (var index = 0; index < Count; index++)
        {
            SettleWithoutReading(index, live);
        }

        Start(Direction.Read);
        for (var next = 0; next < _transfers.Count; next++)
        {
            var (done, column, first, count) = _transfers[next];
            var read = await done;
            for (var index = first; index < first + count; index++)
            {
                if (!read && count > 1)
                {
                    // One bad sector must not condemn its neighbours.
                    _transfers.Add((Transfer(column, index, 1, Direction.Read), column, index, 1));
                }
                else
                {
                    Judge(column, index, read);
                }
            }
        }

        _transfers.Clear();
    }

    /// <summary>
    /// Starts the marked writes. A column that has to miss one becomes stale. <see cref="FinishWrites"/> follows.
    /// </summary>
    public void StartWrites()
    {
        var (live, missed) = (LiveColumns(), 0);
        for (var index = 0; index < Count; index++)
        {
            missed |= _rows[index].ToWrite & ~live;
            _rows[index].ToWrite &= live;
        }

        for (; missed != 0; missed &= missed - 1)
        {
            Stripe.Generation(BitOperations.TrailingZeroCount(missed)) = Stripe.Stale;
        }

        Start(Direction.Write);
    }

    /// <summary>Writes the good blocks of these columns to the drives that will take their members' places.</summary>
    public Op CopyToSuccessors(int columns)
    {
        for (var index = 0; index < Count; index++)
        {
            _rows[index].ToWrite = columns & _rows[index].Good & Stripe.Stored(_rows[index].Number);
        }

        Start(Direction.WriteToSuccessor);
        return FinishWrites();
    }

    /// <summary>A failed write takes its drive down, which the next flush deals with.</summary>
    public async Op FinishWrites()
    {
        for (var next = 0; next < _transfers.Count; next++)
        {
            await _transfers[next].Done;
        }

        _transfers.Clear();
    }

    /// <summary>Adds a data block to the row's parity, or takes it out if it was in.</summary>
    public void AddToParity(int column, int index)
    {
        if (layout.ParityColumns > 0)
        {
            Parity.Add(Block(layout.DataColumns, index), Block(column, index));
        }

        if (layout.ParityColumns > 1)
        {
            Parity.AddScaled(Block(layout.DataColumns + 1, index), Block(column, index), Galois.PowerOfTwo(column));
        }
    }

    public void AddAllToParity(int columns, int index)
    {
        for (; columns != 0; columns &= columns - 1)
        {
            AddToParity(BitOperations.TrailingZeroCount(columns), index);
        }
    }

    /// <summary>Sets the row's parity to that of these data columns.</summary>
    public void ComputeParity(int columns, int index)
    {
        if (columns == layout.DataMask && layout.ParityColumns > 0)
        {
            var q = layout.ParityColumns > 1 ? Block(layout.DataColumns + 1, index) : default;
            Parity.Generate(_buffer!.Span[(index * BlockBytes)..], Count * BlockBytes, layout.DataColumns,
                Block(layout.DataColumns, index), q);
            return;
        }

        for (var column = layout.DataColumns; column < layout.Width; column++)
        {
            Block(column, index).Clear();
        }

        AddAllToParity(columns, index);
    }

    /// <summary>
    /// Rebuilds the bad blocks of a row that was fetched whole. Returns the data columns that are beyond repair; if there
    /// are none, the parity in the buffer is right too.
    /// </summary>
    public int Solve(int index)
    {
        ref var row = ref _rows[index];
        var missing = row.Bad & layout.DataMask;
        var parity = (row.Good & layout.ParityMask) >> layout.DataColumns;
        if (missing != 0 && BitOperations.PopCount((uint)missing) <= BitOperations.PopCount((uint)parity))
        {
            AddAllToParity(row.Good & layout.DataMask, index);
            SolveFromSyndromes(index, missing, hasP: (parity & 1) != 0);
            for (var columns = missing; columns != 0; columns &= columns - 1)
            {
                var column = BitOperations.TrailingZeroCount(columns);
                row.Good |= Stripe.Matches(Stripe.Entry(column, row.Number), Block(column, index)) ? 1 << column : 0;
            }
        }

        if (row.Bad != 0)
        {
            ComputeParity(row.Good & layout.DataMask, index);
        }

        return missing & ~row.Good;
    }

    /// <summary>With the good columns taken out, P is the sum of the missing blocks and Q their weighted sum.</summary>
    private void SolveFromSyndromes(int index, int missing, bool hasP)
    {
        var (x, y) = (BitOperations.TrailingZeroCount(missing), BitOperations.Log2((uint)missing));
        var p = Block(layout.DataColumns, index);
        if (x == y && hasP)
        {
            p.CopyTo(Block(x, index));
            return;
        }

        var weightY = x == y ? (byte)0 : Galois.PowerOfTwo(y);
        var scale = Galois.Inverse((byte)(Galois.PowerOfTwo(x) ^ weightY));
        Block(x, index).Clear();
        Parity.AddScaled(Block(x, index), Block(layout.DataColumns + 1, index), scale);
        if (x != y)
        {
            Parity.AddScaled(Block(x, index), p, Galois.Multiply(weightY, scale));
            p.CopyTo(Block(y, index));
            Parity.Add(Block(y, index), Block(x, index));
        }
    }

    private void SettleWithoutReading(int index, int live)
    {
        ref var row = ref _rows[index];
        row.Wanted &= ~(row.Good | row.Bad);
        if (row.Wanted == 0)
        {
            return;
        }

        var stored = Stripe.Stored(row.Number);
        for (var empty = row.Wanted & ~stored; empty != 0; empty &= empty - 1)
        {
            Block(BitOperations.TrailingZeroCount(empty), index).Clear();
        }

        row.Good |= row.Wanted & ~stored;
        row.Bad |= row.Wanted & stored & ~live;
        row.Wanted &= stored & live;
    }

    private void Judge(int column, int index, bool read)
    {
        ref var row = ref _rows[index];
        if (read && Stripe.Matches(Stripe.Entry(column, row.Number), Block(column, index)))
        {
            row.Good |= 1 << column;
        }
        else
        {
            row.Bad |= 1 << column;
        }
    }

    private void Start(Direction direction)
    {
        var write = direction != Direction.Read;
        for (var column = 0; column < layout.Width; column++)
        {
            for (int index = 0, count; index < Count; index += Math.Max(count, 1))
            {
                for (count = 0; index + count < Count && _rows[index + count].Number == _rows[index].Number + count; count++)
                {
                    if ((((write ? _rows[index + count].ToWrite : _rows[index + count].Wanted) >> column) & 1) == 0)
                    {
                        break;
                    }
                }

                if (count > 0)
                {
                    _transfers.Add((Transfer(column, index, count, direction), column, index, count));
                }
            }
        }
    }

    private Op<bool> Transfer(int column, int index, int count, Direction direction)
    {
        var member = members[layout.MemberOf(Stripe.Place, column)];
        var offset = PoolLayout.BlockOffset(Stripe.Place, _rows[index].Number);
        var blocks = _buffer!.Memory.Slice(((column * Count) + index) * BlockBytes, count * BlockBytes);
        return direction switch
        {
            Direction.Read => member.Drive.Read(offset, blocks),
            Direction.Write => member.Write(offset, blocks),
            _ => member.Successor?.Write(offset, blocks) ?? false,
        };
    }
}
