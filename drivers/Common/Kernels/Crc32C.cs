using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace Twinbay.Drivers.Common;

internal enum CrcPath
{
    Scalar,

    /// <summary>The CRC instruction of x86 or Arm, eight bytes at a time.</summary>
    Words,
    Fold128,
    Fold256,
    Fold512,
}

/// <summary>The Castagnoli CRC, as iSCSI digests and all stored checksums use it.</summary>
internal static unsafe class Crc32C
{
    private const uint ReflectedPolynomial = 0x82F63B78;

    /// <summary>Below this, the final reduction costs more than folding saves.</summary>
    private const int FoldBytesMin = 128;

    public static CrcPath Best
    {
        [MethodImpl(Lane.Inline)]
        get => Supports(CrcPath.Fold512) ? CrcPath.Fold512
            : Supports(CrcPath.Fold256) ? CrcPath.Fold256
            : Supports(CrcPath.Fold128) ? CrcPath.Fold128
            : CrcPath.Words;
    }

    [MethodImpl(Lane.Inline)]
    public static bool Supports(CrcPath path) => path switch
    {
        CrcPath.Fold512 => Pclmulqdq.V512.IsSupported,
        CrcPath.Fold256 => Pclmulqdq.V256.IsSupported && Avx2.IsSupported,
        CrcPath.Fold128 => Pclmulqdq.IsSupported,
        _ => true,
    };

    [MethodImpl(Lane.Kernel)]
    public static uint Compute(ReadOnlySpan<byte> bytes) => Append(Best, 0, bytes);

    /// <summary>Extends the finished checksum of what came before.</summary>
    [MethodImpl(Lane.Kernel)]
    public static uint Append(uint checksum, ReadOnlySpan<byte> bytes) => Append(Best, checksum, bytes);

    /// <summary>Copies bytes that do not overlap their target, and checksums them while waiting for memory.</summary>
    [MethodImpl(Lane.Kernel)]
    public static uint Copy(ReadOnlySpan<byte> bytes, Span<byte> target) => Copy(Best, bytes, target);

    [MethodImpl(Lane.Inline)]
    public static uint Copy(CrcPath path, ReadOnlySpan<byte> bytes, Span<byte> target)
    {
        target = target[..bytes.Length];
        if (path is CrcPath.Scalar or CrcPath.Words || bytes.IsEmpty || bytes.Length % (4 * sizeof(Lane512)) != 0)
        {
            bytes.CopyTo(target);
            return Append(path, 0, target);
        }

        return ~(path == CrcPath.Fold512 ? Fold<Lane512, Copying>(~0u, bytes, target)
            : path == CrcPath.Fold256 ? Fold<Lane256, Copying>(~0u, bytes, target)
            : Fold<Lane128, Copying>(~0u, bytes, target));
    }

    [MethodImpl(Lane.Inline)]
    public static uint Append(CrcPath path, uint checksum, ReadOnlySpan<byte> bytes)
    {
        if (path == CrcPath.Scalar)
        {
            return ~Scalar(~checksum, bytes);
        }

        if (path == CrcPath.Words || bytes.Length < FoldBytesMin)
        {
            return ~Words(~checksum, bytes);
        }

        return ~(path == CrcPath.Fold512 ? Fold<Lane512, InPlace>(~checksum, bytes, default)
            : path == CrcPath.Fold256 ? Fold<Lane256, InPlace>(~checksum, bytes, default)
            : Fold<Lane128, InPlace>(~checksum, bytes, default));
    }

    /// <summary>The definition, a bit at a time.</summary>
    private static uint Scalar(uint state, ReadOnlySpan<byte> bytes)
    {
        foreach (var value in bytes)
        {
            state ^= value;
            for (var bit = 0; bit < 8; bit++)
            {
                state = (state >> 1) ^ (state & 1) * ReflectedPolynomial;
            }
        }

        return state;
    }

    [MethodImpl(Lane.Kernel)]
    private static uint Words(uint state, ReadOnlySpan<byte> bytes)
    {
        fixed (byte* start = bytes)
        {
            return Words(state, start, bytes.Length);
        }
    }

    [MethodImpl(Lane.Inline)]
    private static uint Words(uint state, byte* at, nint left)
    {
        for (; left >= 16; at += 16, left -= 16)
        {
            state = BitOperations.Crc32C(BitOperations.Crc32C(state, Lane.Load<ulong>(at)), Lane.Load<ulong>(at, 1));
        }

        for (; left >= 4; at += 4, left -= 4)
        {
            state = BitOperations.Crc32C(state, Lane.Load<uint>(at));
        }

        for (; left > 0; at++, left--)
        {
            state = BitOperations.Crc32C(state, *at);
        }

        return state;
    }

    /// <summary>
    /// Folds at least one register of input down to 16 bytes with the same CRC, and finishes by words. When copying, the input
    /// is whole groups of four registers.
    /// </summary>
    [MethodImpl(Lane.Kernel)]
    private static uint Fold<TLane, TMode>(uint state, ReadOnlySpan<byte> bytes, Span<byte> target)
        where TLane : unmanaged, ILane<TLane>
        where TMode : struct
    {
        fixed (byte* start = bytes, copy = target)
        {
            var end = start + bytes.Length;
            var at = start + sizeof(TLane);
            var toCopy = (nint)(copy - start);
            var overOne = FoldFactors.Over<TLane>(sizeof(TLane));
            var sum = Take<TLane, TMode>(start, 0, toCopy) ^ TLane.Extend(Vector128.CreateScalar(state).AsByte());
            if (bytes.Length >= 4 * sizeof(TLane))
            {
                // Four independent sums hide the latency of the multiplier.
                var overTwo = FoldFactors.Over<TLane>(2 * sizeof(TLane));
                var overFour = FoldFactors.Over<TLane>(4 * sizeof(TLane));
                var second = Take<TLane, TMode>(start, 1, toCopy);
                var third = Take<TLane, TMode>(start, 2, toCopy);
                var last = Take<TLane, TMode>(start, 3, toCopy);
                for (at = start + 4 * sizeof(TLane); at <= end - 4 * sizeof(TLane); at += 4 * sizeof(TLane))
                {
                    sum = sum.Fold(overFour, Take<TLane, TMode>(at, 0, toCopy));
                    second = second.Fold(overFour, Take<TLane, TMode>(at, 1, toCopy));
                    third = third.Fold(overFour, Take<TLane, TMode>(at, 2, toCopy));
                    last = last.Fold(overFour, Take<TLane, TMode>(at, 3, toCopy));
                }

                sum = sum.Fold(overTwo, third).Fold(overOne, second.Fold(overTwo, last));
            }

            for (; at <= end - sizeof(TLane); at += sizeof(TLane))
            {
                sum = sum.Fold(overOne, Lane.Load<TLane>(at));
            }

            var folded = sum.FoldToEnd().Bytes.AsUInt64();
            return Words(BitOperations.Crc32C(BitOperations.Crc32C(0, folded[0]), folded[1]), at, (nint)(end - at));
        }
    }

    /// <summary>Each register is loaded once, so the checksum is that of the copy even if the source changes.</summary>
    [MethodImpl(Lane.Inline)]
    private static TLane Take<TLane, TMode>(byte* at, int index, nint toCopy)
        where TLane : unmanaged
    {
        var value = Lane.Load<TLane>(at, index);
        if (typeof(TMode) == typeof(Copying))
        {
            Lane.Store(at + toCopy, index, value);
        }

        return value;
    }

    private struct InPlace;

    private struct Copying;
}
