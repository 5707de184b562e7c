using CsCheck;
using static Twinbay.Tests.Kernels.KernelInputs;

namespace Twinbay.Tests.Kernels;

public class Crc32CTests
{
    public static TheoryData<string> Paths => Names<CrcPath>();

    // RFC 7143, appendix A.4, which lists the digests in wire order: least significant byte first.
    [Theory]
    [InlineData("0000000000000000000000000000000000000000000000000000000000000000", "AA36918A")]
    [InlineData("FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF", "43ABA862")]
    [InlineData("000102030405060708090A0B0C0D0E0F101112131415161718191A1B1C1D1E1F", "4E79DD46")]
    [InlineData("1F1E1D1C1B1A191817161514131211100F0E0D0C0B0A09080706050403020100", "5CDB3F11")]
    [InlineData("01C000000000000000000000000000001400000000000400000000140000001828000000000000000200000000000000", "563A96D9")]
    public void The_standards_examples_hold(string bytes, string digest)
    {
        var expected = BitConverter.ToUInt32(Convert.FromHexString(digest));
        Assert.Equal(expected, Crc32C.Compute(Convert.FromHexString(bytes)));
        Assert.Equal(expected, Crc32C.Append(CrcPath.Scalar, 0, Convert.FromHexString(bytes)));
    }

    [SkippableTheory]
    [MemberData(nameof(Paths))]
    public void A_path_equals_the_scalar_twin_at_every_length_and_alignment(string name)
    {
        var path = Runnable<CrcPath>(name, Crc32C.Supports);
        const int LengthMax = 4400;
        Gen.Select(Bytes(LengthMax + Alignments), Gen.UInt).Sample(
            (bytes, before) =>
            {
                for (var start = 0; start < Alignments; start++)
                {
                    var expected = before;
                    for (var length = 0; length <= LengthMax; length++)
                    {
                        Assert.True(expected == Crc32C.Append(path, before, bytes.AsSpan(start, length)));
                        expected = Crc32C.Append(CrcPath.Scalar, expected, bytes.AsSpan(start + length, 1));
                    }
                }
            },
            iter: 2);
    }

    [SkippableTheory]
    [MemberData(nameof(Paths))]
    public void A_copy_has_the_same_bytes_and_checksum_and_stays_in_bounds(string name)
    {
        var path = Runnable<CrcPath>(name, Crc32C.Supports);
        int[] lengths = [0, 100, 128, 256, 768, 4096, 4097, 8192];
        Gen.Select(Bytes(8192 + Alignments), Gen.Int[0, Alignments - 1], Gen.Int[0, lengths.Length - 1].Select(at => lengths[at]))
            .Sample((bytes, start, length) =>
            {
                var (source, target) = (bytes.AsSpan(start, length).ToArray(), new byte[length + 2]);
                Assert.Equal(
                    Crc32C.Append(CrcPath.Scalar, 0, source), Crc32C.Copy(path, bytes.AsSpan(start, length), target.AsSpan(1)));
                Assert.Equal([0, .. source, 0], target);
            });
    }

    [Fact]
    public void Appending_in_two_parts_equals_the_whole() =>
        Gen.Select(Bytes(70_000), Gen.Int[0, 70_000]).Sample(
            (bytes, cut) => Crc32C.Append(Crc32C.Compute(bytes.AsSpan(0, cut)), bytes.AsSpan(cut))
                == Crc32C.Append(CrcPath.Scalar, 0, bytes),
            iter: 30);
}
