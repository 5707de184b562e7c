using System.Globalization;
using System.Security.Cryptography;
using System.Text;
using Twinbay.Hal;

namespace Twinbay.Loader.Navi;

/// <summary>Values, as Navisphere spells them.</summary>
internal static class Spelling
{
    public const int BlockBytes = 512;

    public static string YesNo(bool value) => value ? "YES" : "NO";

    public static string Sp(SpId sp) => $"SP {sp}";

    public static long Blocks(long bytes) => bytes / BlockBytes;

    public static string Gigabytes(long bytes) => Fixed((double)bytes / (1 << 30));

    public static string Fixed(double value) => value.ToString("F3", CultureInfo.InvariantCulture);

    /// <summary>Never 100 before the end.</summary>
    public static int Percent(double? progress) => (int)((progress ?? 0) * 100);

    public static string Uid(string hex) => string.Join(':', hex.ToUpperInvariant().Chunk(2).Select(pair => new string(pair)));

    /// <summary>An NAA 5 name, which is also the UID of each mirror image on the array.</summary>
    public static string ArrayUid(Guid id) => Uid($"5{id:N}"[..16]);

    /// <summary>For what has no identity but its name, and must have the same UID on every array.</summary>
    public static string UidOfName(string kind, string name, int bytes = 16) =>
        Uid(Convert.ToHexString(SHA256.HashData(Encoding.UTF8.GetBytes($"{kind}:{name}")), 0, bytes));

    public static bool SameUid(string left, string right) => string.Equals(
        left.Replace(":", "", StringComparison.Ordinal), right.Replace(":", "", StringComparison.Ordinal),
        StringComparison.OrdinalIgnoreCase);
}
