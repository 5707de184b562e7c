namespace Twinbay.Drivers.Snap;

/// <summary>
/// One old version of a chunk, in a word: 34 bits of chunk, a bit for "some was unreadable", and 29 bits of
/// <see cref="Through"/>. Zero is a free place in the table.
/// </summary>
internal readonly record struct SavedRecord(ulong Word)
{
    public const int SnapshotIdMax = (1 << 29) - 1;

    public SavedRecord(long chunk, int through, bool isLost)
        : this(((ulong)chunk << 30) | (isLost ? 1UL << 29 : 0) | (uint)through)
    {
    }

    public long Chunk => (long)(Word >> 30);

    public bool IsLost => (Word & (1UL << 29)) != 0;

    /// <summary>
    /// The newest snapshot when it was saved. It serves that one, and older ones back to the chunk's next record.
    /// </summary>
    public int Through => (int)(Word & SnapshotIdMax);
}

/// <summary>A stored array of records. In memory each also has a link to its chunk's next older one.</summary>
internal sealed class RecordTable : IPaged
{
    private const int Words = PageStore.Words;

    private readonly List<(ulong[] Words, int[] Older)> _pages = [];
    private readonly ChangeMap _free = new();

    public RecordTable(LayerKit kit, IBlockDevice device, PageRun run) =>
        Pages = new PageStore(kit, device, run, generation: 0, this);

    public PageStore Pages { get; }

    public int Capacity => _pages.Count * Words;

    public SavedRecord this[int index] => new(_pages[index / Words].Words[index % Words]);

    public ref int Older(int index) => ref _pages[index / Words].Older[index % Words];

    /// <summary>Takes the lowest free place, so that the space in use stays compact. Returns null if there is none.</summary>
    public int? Take()
    {
        if (_free.Count == 0 && _pages.Count < PageRun.PagesMax)
        {
            AddPage();
        }

        var index = _free.NextSet(0);
        if (index == ChangeMap.None)
        {
            return null;
        }

        _free.Clear(ChunkRange.One(index));
        return (int)index;
    }

    /// <summary>The places hold no record that any snapshot needs, in memory or in the log.</summary>
    public void Release(ChunkRange places) => _free.Set(places);

    /// <summary>Changes a record in memory, and returns the page to store.</summary>
    public int Put(int index, SavedRecord record)
    {
        _pages[index / Words].Words[index % Words] = record.Word;
        Pages.Touch(index / Words);
        return index / Words;
    }

    ReadOnlySpan<ulong> IPaged.WordsOf(int page) => _pages[page].Words;

    void IPaged.Restore(int page, ReadOnlySpan<ulong> words)
    {
        while (_pages.Count <= page)
        {
            AddPage();
        }

        words.CopyTo(_pages[page].Words);
        for (var word = 0; word < Words; word++)
        {
            _free.Clear(words[word] == 0 ? default : ChunkRange.One((page * Words) + word));
        }
    }

    private void AddPage()
    {
        _free.Set(new ChunkRange(Capacity, Capacity + Words));
        _pages.Add((new ulong[Words], new int[Words]));
    }
}
