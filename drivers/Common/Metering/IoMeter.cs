using System.Numerics;

namespace Twinbay.Drivers.Common;

/// <summary>What some I/O came to. Readings add up, across time and across SPs.</summary>
/// <param name="BusyTicks">The sum of all latencies.</param>
/// <param name="Latencies">How many fell into each of the <see cref="IoMeter"/>'s buckets that is not empty.</param>
internal sealed record Reading(
    long Reads, long Writes, long ReadBytes, long WrittenBytes, long BusyTicks, Dictionary<int, long> Latencies)
{
    public static readonly Reading None = new(0, 0, 0, 0, 0, []);

    public long CacheHits { get; init; }

    public long CacheMisses { get; init; }

    public Reading Plus(Reading other) => new(
        Reads + other.Reads, Writes + other.Writes, ReadBytes + other.ReadBytes, WrittenBytes + other.WrittenBytes,
        BusyTicks + other.BusyTicks, Sum(Latencies, other.Latencies))
    {
        CacheHits = CacheHits + other.CacheHits,
        CacheMisses = CacheMisses + other.CacheMisses,
    };

    /// <summary>A time that this share of the I/O stayed within, overstated by up to an eighth. Null if there was none.</summary>
    public TimeSpan? Percentile(double share)
    {
        var rest = (long)Math.Ceiling(share * Latencies.Values.Sum());
        return Latencies.Count == 0 ? null
            : IoMeter.EndOf(Enumerable.Range(0, IoMeter.Buckets).First(each => (rest -= Latencies.GetValueOrDefault(each)) <= 0));
    }

    private static Dictionary<int, long> Sum(Dictionary<int, long> these, Dictionary<int, long> those)
    {
        if (these.Count == 0 || those.Count == 0)
        {
            return these.Count == 0 ? those : these;
        }

        var sum = new Dictionary<int, long>(these.Count + those.Keys.Count(bucket => !these.ContainsKey(bucket)));
        foreach (var (bucket, count) in these.Concat(those))
        {
            sum[bucket] = sum.GetValueOrDefault(bucket) + count;
        }

        return sum;
    }
}

/// <summary>Counts and times I/O. It allocates once, at its first use.</summary>
internal sealed class IoMeter(SpLoop loop)
{
    public const int Buckets = 256;

    /// <summary>Each doubling of the latency has 8 buckets.</summary>
    private const int StepBits = 3;

    private long[]? _latencies;
    private (long Reads, long Writes, long ReadBytes, long WrittenBytes, long BusyTicks) _sums;

    public static TimeSpan EndOf(int bucket)
    {
        var shift = Math.Max(0, (bucket >> StepBits) - 1);
        return new TimeSpan((bucket - ((long)shift << StepBits) + 1) << shift);
    }

    public void Add(bool isWrite, long bytes, TimeSpan latency)
    {
        var shift = Math.Max(0, BitOperations.Log2((ulong)latency.Ticks) - StepBits);
        (_latencies ??= new long[Buckets])[Math.Min(Buckets - 1, (shift << StepBits) + (int)(latency.Ticks >> shift))]++;
        (isWrite ? ref _sums.Writes : ref _sums.Reads)++;
        (isWrite ? ref _sums.WrittenBytes : ref _sums.ReadBytes) += bytes;
        _sums.BusyTicks += latency.Ticks;
    }

    /// <summary>Counts an operation once it has ended.</summary>
    public Op<T> Time<T>(bool isWrite, long bytes, TimeSpan started, Op<T> operation)
    {
        if (!operation.IsCompleted)
        {
            return TimeLater(isWrite, bytes, started, operation);
        }

        Add(isWrite, bytes, loop.Now - started);
        return operation;
    }

    /// <summary>What was counted since the last call, or null if nothing was.</summary>
    public Reading? Take()
    {
        if (_sums == default)
        {
            return null;
        }

        var latencies = new Dictionary<int, long>(Buckets - _latencies!.AsSpan().Count(0));
        foreach (var (bucket, count) in _latencies!.Index().Where(each => each.Item > 0))
        {
            latencies[bucket] = count;
        }

        var reading = new Reading(_sums.Reads, _sums.Writes, _sums.ReadBytes, _sums.WrittenBytes, _sums.BusyTicks, latencies);
        _sums = default;
        Array.Clear(_latencies!);
        return reading;
    }

    private async Op<T> TimeLater<T>(bool isWrite, long bytes, TimeSpan started, Op<T> operation)
    {
        var result = await operation;
        Add(isWrite, bytes, loop.Now - started);
        return result;
    }
}
