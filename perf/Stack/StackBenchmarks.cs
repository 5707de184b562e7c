using System.Diagnostics;
using BenchmarkDotNet.Attributes;
using BenchmarkDotNet.Columns;
using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Reports;
using BenchmarkDotNet.Running;

namespace Twinbay.Perf.Stack;

/// <summary>One I/O at a time from a loopback socket to the drives and back, at random places in a filled span.</summary>
public class StackBenchmarks : IDisposable
{
    /// <summary>Several times the write cache, so that writes pay for its emptying and reads reach the drives.</summary>
    private const long SpanBytes = 256 << 20;

    private static readonly TimeSpan CountedTime = TimeSpan.FromSeconds(10);

    /// <summary>By method and size: the bytes that the two SP threads allocated with so many I/Os, and with none.</summary>
    private static readonly Dictionary<(string Method, int Bytes), (long Busy, long Count, long Idle)> SpAllocations = [];

    private readonly byte[] _data = new byte[BlockingInitiator.TransferBytesMax];
    private readonly BlockingInitiator _host = new();
    private HostedArray? _array;

    [Params(4096, BlockingInitiator.TransferBytesMax)]
    public int Bytes { get; set; }

    public static void Configure(ManualConfig config) => config.AddColumn(new SpAllocationColumn());

    [GlobalSetup(Target = nameof(Read))]
    public void SetUpRead() => SetUp(nameof(Read), Read);

    [GlobalSetup(Target = nameof(Write))]
    public void SetUpWrite() => SetUp(nameof(Write), Write);

    [Benchmark]
    public void Read() => _host.Read(AnyOffset(), _data.AsSpan(0, Bytes));

    [Benchmark]
    public void Write() => _host.Write(AnyOffset(), _data.AsSpan(0, Bytes));

    [GlobalCleanup]
    public void Dispose()
    {
        _host.Dispose();
        Interlocked.Exchange(ref _array, null)?.Dispose();
        GC.SuppressFinalize(this);
    }

    private void SetUp(string method, Action io)
    {
        // BenchmarkDotNet skips the cleanup of a benchmark that throws.
        AppDomain.CurrentDomain.ProcessExit += (_, _) => Dispose();
        _array = new HostedArray();
        _host.LogIn(_array.OwnerPortal, _array.Boot().GetAwaiter().GetResult());
        Random.Shared.NextBytes(_data);
        for (long offset = 0; offset < SpanBytes; offset += _data.Length)
        {
            _host.Write(offset, _data);
        }

        var readBack = new byte[_data.Length];
        _host.Read(0, readBack);
        if (!readBack.SequenceEqual(_data))
        {
            throw new MeasurementException("The LUN returned other bytes than were written.");
        }

        // The first pass grows the pools and lets the JIT settle; the second is steady I/O.
        AllocatedBy(io);
        var (busy, count) = AllocatedBy(io);
        SpAllocations[(method, Bytes)] = (busy, count, AllocatedBy(() => Thread.Sleep(1)).Bytes);
    }

    private (long Bytes, long Count) AllocatedBy(Action step)
    {
        var (before, count) = (_array!.AllocatedBytes().Sum(), 0L);
        for (var clock = Stopwatch.StartNew(); clock.Elapsed < CountedTime; count++)
        {
            step();
        }

        return (_array.AllocatedBytes().Sum() - before, count);
    }

    private long AnyOffset() => Random.Shared.NextInt64(SpanBytes / Bytes) * Bytes;

    private sealed class SpAllocationColumn : IColumn
    {
        public string Id => nameof(SpAllocationColumn);

        public string ColumnName => "SP bytes/IO";

        public string Legend => "Allocated on the two SP threads for each I/O, beyond what they allocate at rest in as long";

        public bool AlwaysShow => true;

        public ColumnCategory Category => ColumnCategory.Custom;

        public int PriorityInCategory => 0;

        public bool IsNumeric => true;

        public UnitType UnitType => UnitType.Dimensionless;

        public string GetValue(Summary summary, BenchmarkCase benchmarkCase) => SpAllocations.TryGetValue(
            (benchmarkCase.Descriptor.WorkloadMethod.Name, (int)benchmarkCase.Parameters[nameof(Bytes)]), out var seen)
            ? $"{(double)(seen.Busy - seen.Idle) / seen.Count:0.###} ({seen.Busy} in {seen.Count}, {seen.Idle} at rest)"
            : "NA";

        public string GetValue(Summary summary, BenchmarkCase benchmarkCase, SummaryStyle style) =>
            GetValue(summary, benchmarkCase);

        public bool IsAvailable(Summary summary) => true;

        public bool IsDefault(Summary summary, BenchmarkCase benchmarkCase) => false;
    }
}
