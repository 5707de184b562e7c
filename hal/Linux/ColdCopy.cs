using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace Twinbay.Hal.Linux;

/// <summary>
/// Copies to memory that nobody will read soon. Stores that bypass the CPU's caches neither fetch the old contents nor evict
/// what is in use.
/// </summary>
internal static unsafe class ColdCopy
{
    private const int LineBytes = 64;
    private const int BytesMin = 2048;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void To(byte* target, ReadOnlySpan<byte> bytes)
    {
        var lines = Avx.IsSupported && bytes.Length >= BytesMin && (nint)target % LineBytes == 0 ? bytes.Length & -LineBytes : 0;
        if (lines > 0)
        {
            fixed (byte* source = bytes)
            {
                for (nint at = 0; at < lines; at += LineBytes)
                {
                    Vector256.Load(source + at).StoreAlignedNonTemporal(target + at);
                    Vector256.Load(source + at + 32).StoreAlignedNonTemporal(target + at + 32);
                }
            }

            // Such stores are not ordered with later ones, and the peer must find them once anyone has been told.
            Sse.StoreFence();
        }

        bytes[lines..].CopyTo(new Span<byte>(target + lines, bytes.Length - lines));
    }
}
