using System.Buffers;
using System.Collections.Immutable;

namespace Twinbay.Firmware.Configuration;

/// <summary>Turns one list into another by replacing runs of items. Items count as the same only by reference.</summary>
internal sealed record Splice<T>(int Start, int Removed, ImmutableList<T> Added) where T : class
{
    /// <summary>Further runs, each after the one before. Every start is a place in the old list.</summary>
    public ImmutableList<Splice<T>>? More { get; init; }

    public static Splice<T> Between(ImmutableList<T> before, ImmutableList<T> after)
    {
        if (before == after)
        {
            return new(0, 0, []);
        }

        // Arrays this large would be garbage that only a full collection frees, which stops both SPs.
        var both = ArrayPool<T>.Shared.Rent(before.Count + after.Count);
        before.CopyTo(both);
        after.CopyTo(both, before.Count);
        var splice = Between(both.AsSpan(0, before.Count), both.AsSpan(before.Count, after.Count));
        ArrayPool<T>.Shared.Return(both, clearArray: true);
        return splice;
    }

    /// <summary>The items that only the first list has, and only the second. One that moved may be among both.</summary>
    public static (List<T> Gone, List<T> Come) Changes(ImmutableList<T> before, ImmutableList<T> after)
    {
        var runs = Between(before, after).Runs().ToList();
        return ([.. runs.SelectMany(run => before.GetRange(run.Start, run.Removed))], [.. runs.SelectMany(run => run.Added)]);
    }

    /// <summary>With nothing to change, it returns the very list.</summary>
    public ImmutableList<T> ApplyTo(ImmutableList<T> before) => Runs().Reverse().Aggregate(
        before, (list, run) => list.RemoveRange(run.Start, run.Removed).InsertRange(run.Start, run.Added));

    private static Splice<T> Between(ReadOnlySpan<T> old, ReadOnlySpan<T> next)
    {
        while (!old.IsEmpty && !next.IsEmpty && old[^1] == next[^1])
        {
            old = old[..^1];
            next = next[..^1];
        }

        var runs = new List<Splice<T>>();
        for (int from = 0, to = 0; ;)
        {
            for (; from < old.Length && to < next.Length && old[from] == next[to]; from++)
            {
                to++;
            }

            if (from == old.Length && to == next.Length)
            {
                return runs.Count == 0 ? new(0, 0, []) : runs[0] with { More = runs.Count == 1 ? null : [.. runs.Skip(1)] };
            }

            var (removed, added) = StepsToMeet(old[from..], next[to..]);
            runs.Add(new(from, removed, [.. next.Slice(to, added)]));
            (from, to) = (from + removed, to + added);
        }
    }

    /// <summary>Walks both lists until they show an item in common, so its cost follows the length of the run.</summary>
    private static (int Old, int Next) StepsToMeet(ReadOnlySpan<T> old, ReadOnlySpan<T> next)
    {
        Dictionary<T, int> inOld = new(ReferenceEqualityComparer.Instance), inNext = new(ReferenceEqualityComparer.Instance);
        for (var step = 0; step < Math.Max(old.Length, next.Length) && !old.IsEmpty && !next.IsEmpty; step++)
        {
            if (step < old.Length && inOld.TryAdd(old[step], step) && inNext.TryGetValue(old[step], out var added))
            {
                return (step, added);
            }

            if (step < next.Length && inNext.TryAdd(next[step], step) && inOld.TryGetValue(next[step], out var removed))
            {
                return (removed, step);
            }
        }

        return (old.Length, next.Length);
    }

    private IEnumerable<Splice<T>> Runs() => (More ?? []).Prepend(this).Where(run => run.Removed + run.Added.Count > 0);
}
