namespace Twinbay.Drivers.Volume;

/// <summary>
/// Finds a volume's slices in order, at a cost that follows how many are found, and not the range or the size of the map. It
/// knows only which groups of neighbours have any, so it takes little memory.
/// </summary>
internal sealed class SliceGroups(Func<long, bool> isMapped)
{
    private const int GroupSlices = 64;

    private readonly SortedSet<long> _groups = [];

    public void NoteAdded(long slice) => _groups.Add(slice / GroupSlices);

    public void NoteRemoved(long slice)
    {
        var group = slice / GroupSlices;
        if (!Within(group * GroupSlices, (group + 1) * GroupSlices).Any())
        {
            _groups.Remove(group);
        }
    }

    public void Clear() => _groups.Clear();

    /// <summary>The map must not change while they are listed.</summary>
    public IEnumerable<long> Within(long first, long end)
    {
        if (first >= end || _groups.Count == 0 || first / GroupSlices > _groups.Max)
        {
            yield break;
        }

        foreach (var group in _groups.GetViewBetween(first / GroupSlices, (end - 1) / GroupSlices))
        {
            for (var slice = Math.Max(first, group * GroupSlices); slice < Math.Min(end, (group + 1) * GroupSlices); slice++)
            {
                if (isMapped(slice))
                {
                    yield return slice;
                }
            }
        }
    }
}
