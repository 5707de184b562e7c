using System.Globalization;
using System.Text.RegularExpressions;
using Twinbay.Drivers.Common;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Hal;

namespace Twinbay.Loader.Cli;

/// <summary>
/// Values as people type them, on the command line and in files. Each parser throws <see cref="FormatException"/>.
/// </summary>
internal static partial class Quantities
{
    private const int BlockBytes = IDrive.BlockBytes;

    /// <summary>Units are powers of 1024 however they are spelt. A size with a fraction is rounded up to whole blocks.</summary>
    public static long ParseSize(string text)
    {
        var (amount, unit) = Split(text);
        var power = unit switch
        {
            "" or "B" => 0,
            [var prefix, .. "" or "B" or "I" or "IB"] when "KMGTP".IndexOf(prefix) is var index and >= 0 => index + 1,
            _ => -1,
        };
        if (amount is not { } count || power < 0 || (power == 0 && !decimal.IsInteger(count)))
        {
            throw new FormatException($"{Names.Quote(text)} is not a size. Write it like 512M, 10GiB or 1.5T.");
        }

        var unitBytes = 1L << (10 * power);
        if (count > (1L << 62) / unitBytes)
        {
            throw new FormatException(
                $"{Names.Quote(text)} is too large. A LUN holds {Sizes.Format(Limits.LunBytesMax)} at most.");
        }

        var bytes = count * unitBytes;
        return (long)(decimal.IsInteger(bytes) ? bytes : Math.Ceiling(bytes / BlockBytes) * BlockBytes);
    }

    public static TimeSpan ParseTime(string text) => ParseTime(text, Limits.IntervalMax.Days);

    public static TimeSpan ParseTime(string text, int daysMax)
    {
        var (amount, unit) = Split(text);
        long unitMs = unit switch
        {
            "MS" => 1,
            "S" or "SEC" or "SECOND" or "SECONDS" => 1000,
            "M" or "MIN" or "MINUTE" or "MINUTES" => 60_000,
            "H" or "HOUR" or "HOURS" => 3_600_000,
            "D" or "DAY" or "DAYS" => 86_400_000,
            _ => 0,
        };
        return amount is { } count and > 0 && unitMs > 0 && count <= daysMax * 86_400_000m / unitMs
            ? TimeSpan.FromMilliseconds((double)(count * unitMs))
            : throw new FormatException(
                $"{Names.Quote(text)} is not a time above 0 and up to {daysMax}d. Write it like 30s, 5m or 2h.");
    }

    /// <summary>
    /// In bytes a second, or zero for no limit. Bits are in powers of 1000, as networks are sold, and bytes are as in a size.
    /// </summary>
    public static long ParseBandwidth(string text)
    {
        if (Fold(text) is "NONE" or "OFF" or "UNLIMITED" or "0")
        {
            return 0;
        }

        var (amount, unit) = Split(text);
        var match = BandwidthUnit().Match(unit);
        var (prefix, hasSmallB) = (match.Groups["prefix"].Value, text.Contains('b'));

        // Mb and mbps are bits. MB and MBps are bytes, and so is mb, as in a size.
        var isBits = match.Groups["bits"].Success
            || (hasSmallB && (unit.EndsWith("PS", StringComparison.Ordinal) || text.Any(char.IsUpper)));
        var step = isBits && !match.Groups["binary"].Success ? 1000 : 1024;
        var bytes = (double?)amount * Math.Pow(step, prefix == "" ? 0 : "KMGT".IndexOf(prefix[0]) + 1) / (isBits ? 8 : 1);
        return match.Success && bytes is >= Limits.LinkBytesPerSecondMin and <= Limits.LinkBytesPerSecondMax
            ? (long)Math.Round(bytes.Value)
            : throw new FormatException(
                $"{Names.Quote(text)} is not a bandwidth from 64kbit to 1TB/s. Write it like 100Mbit or 10MB/s, or none.");
    }

    public static LinkCompression ParseCompression(string text) => Fold(text) switch
    {
        "NONE" or "OFF" => LinkCompression.None,
        "LZ4" => LinkCompression.Lz4,
        "ZSTD" or "ZSTANDARD" => LinkCompression.Zstd,
        _ => throw new FormatException($"{Names.Quote(text)} is not a compression. Use none, lz4 or zstd."),
    };

    public static int ParseNumber(string text) =>
        int.TryParse(text.Trim(), NumberStyles.None, CultureInfo.InvariantCulture, out var number)
            ? number
            : throw new FormatException($"{Names.Quote(text)} is not a whole number from 0 to {int.MaxValue}.");

    public static SpId ParseSp(string text) => Fold(text) switch
    {
        "A" or "SPA" => SpId.A,
        "B" or "SPB" => SpId.B,
        _ => throw new FormatException($"{Names.Quote(text)} is not an SP. Use a or b."),
    };

    public static OnOff ParseOnOff(string text) => Fold(text) switch
    {
        "ON" or "YES" or "TRUE" => OnOff.On,
        "OFF" or "NO" or "FALSE" => OnOff.Off,
        _ => throw new FormatException($"{Names.Quote(text)} is not a setting. Use on or off."),
    };

    public static SyncPolicy ParseSync(string text) => Fold(text) switch
    {
        "STANDARD" => SyncPolicy.Standard,
        "ALWAYS" => SyncPolicy.Always,
        _ => throw new FormatException($"{Names.Quote(text)} is not a sync policy. Use standard or always."),
    };

    /// <summary>Zero stands for never.</summary>
    public static TimeSpan ParseInterval(string text) => Fold(text) is "OFF" or "NEVER" or "0" ? TimeSpan.Zero : ParseTime(text);

    public static SizeLimit ParseSizeLimit(string text) => new(Fold(text) == "DEFAULT" ? null : ParseSize(text));

    public static CopyRate ParseRate(string text) => Fold(text) switch
    {
        "LOW" => CopyRate.Low,
        "MEDIUM" => CopyRate.Medium,
        "HIGH" => CopyRate.High,
        _ => throw new FormatException($"{Names.Quote(text)} is not a rate. Use low, medium or high."),
    };

    public static RaidLevel ParseRaid(string text) =>
        (Fold(text) is ['R', 'A', 'I', 'D', .. var level] ? level : Fold(text)) switch
        {
            "0" => RaidLevel.Raid0,
            "1" => RaidLevel.Raid1,
            "10" or "1/0" or "1+0" => RaidLevel.Raid10,
            "5" => RaidLevel.Raid5,
            "6" => RaidLevel.Raid6,
            _ => throw new FormatException($"{Names.Quote(text)} is not a RAID level. Use 0, 1, 10, 5 or 6."),
        };

    public static string Fold(string word) => word.Trim().ToUpperInvariant().Replace(" ", "");

    [GeneratedRegex(@"\A((?<prefix>[KMGT])(?<binary>I)?)?((?<bits>BITS?)|B)?(/S|/SEC|PS)?\z")]
    private static partial Regex BandwidthUnit();

    private static (decimal? Amount, string Unit) Split(string text)
    {
        var trimmed = text.AsSpan().Trim();
        var digits = 0;
        while (digits < trimmed.Length && trimmed[digits] is (>= '0' and <= '9') or '.')
        {
            digits++;
        }

        var parsed = decimal.TryParse(
            trimmed[..digits], NumberStyles.AllowDecimalPoint, CultureInfo.InvariantCulture, out var amount);
        return (parsed ? amount : null, trimmed[digits..].Trim().ToString().ToUpperInvariant());
    }
}
