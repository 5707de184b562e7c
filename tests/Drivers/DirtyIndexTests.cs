using CsCheck;
using Twinbay.Drivers.Cache;

namespace Twinbay.Tests.Drivers;

public sealed class DirtyIndexTests
{
    /// <summary>Near the borders of regions, where a search could pass one over.</summary>
    private static readonly Gen<ulong> Keys =
        Gen.Select(Gen.ULong[1, 12], Gen.ULong[0, 8], (region, step) => (region << 16) + step - 4);

    [Fact]
    public void The_first_block_of_a_range_is_the_lowest_that_was_written() =>
        Gen.Select(Gen.Select(Keys, Gen.Int[1, 4]).Array[0, 6], Keys, Keys).Sample(
            (writes, one, other) =>
            {
                var (index, start, end) = (new DirtyIndex(), Math.Min(one, other), Math.Max(one, other));
                Array.ForEach(writes, write => index.AddBlocks(write.Item1, 0, new uint[write.Item2]));
                Assert.Equal(index.Blocks.Keys.Where(key => key >= start).Append(end).Min(), index.FirstBlock(start, end));
            },
            iter: 2000);
}
