using CsCheck;
using Twinbay.Drivers.Volume;

namespace Twinbay.Tests.Drivers;

public sealed class SliceGroupsTests
{
    [Fact]
    public void It_lists_just_the_slices_of_a_range() =>
        Gen.Select(Gen.Long[0, 400].List[0, 30], Gen.Long[0, 400], Gen.Long[0, 400]).Sample((toggled, first, end) =>
        {
            var map = new HashSet<long>();
            var groups = new SliceGroups(map.Contains);
            foreach (var slice in toggled.Concat(toggled.Take(toggled.Count / 2)))
            {
                (map.Add(slice) || !map.Remove(slice) ? groups.NoteAdded : (Action<long>)groups.NoteRemoved)(slice);
            }

            Assert.Equal(map.Where(slice => slice >= first && slice < end).Order(), groups.Within(first, end));
        });

    [Fact]
    public void A_walk_over_scattered_slices_looks_at_their_neighbours_alone()
    {
        const long Count = 1000, Stride = 65_537;
        var looks = 0;
        var groups = new SliceGroups(slice => ++looks > 0 && slice % Stride == 0);
        for (var index = 0; index < Count; index++)
        {
            groups.NoteAdded(index * Stride);
        }

        for (var index = 1; index < Count; index++)
        {
            Assert.Equal(index * Stride, groups.Within(((index - 1) * Stride) + 1, Count * Stride).First());
        }

        Assert.InRange(looks, Count, 128 * Count);
    }
}
