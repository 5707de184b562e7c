using System.Text.Json;

namespace Twinbay.Perf.Compare;

internal sealed record Sample(double Iops, double P99Us, double CpuUsPerIo)
{
    public static Sample Median(List<Sample> samples)
    {
        return new(Of(run => run.Iops), Of(run => run.P99Us), Of(run => run.CpuUsPerIo));

        double Of(Func<Sample, double> figure)
        {
            var sorted = samples.Select(figure).Order().ToList();
            return (sorted[(sorted.Count - 1) / 2] + sorted[sorted.Count / 2]) / 2;
        }
    }
}

/// <summary>The program that makes the load: client/load.c, or another with its command line and output.</summary>
internal sealed class LoadClient(string program)
{
    public string Name => Path.GetFileName(program);

    public static async Task<LoadClient> Build(CancellationToken cancel)
    {
        var program = Path.Combine(AppContext.BaseDirectory, "client", "load");
        var source = $"{program}.c";
        if (File.GetLastWriteTimeUtc(program) < File.GetLastWriteTimeUtc(source))
        {
            try
            {
                await ChildProcess.Run(new("cc", ["-O2", "-Wall", "-o", program, source, "-liscsi"]), cancel);
            }
            catch (MeasurementException error)
            {
                throw new MeasurementException($"{error.Message}\nInstall gcc and libiscsi-dev, or pass --client.");
            }
        }

        return new(program);
    }

    public Task Fill(string url, CancellationToken cancel, int spanMiB = Target.SpanMiB) =>
        ChildProcess.Run(new(program, ["fill", url, "--span", $"{spanMiB}"]), cancel);

    /// <param name="url">Of another LUN than the target's first.</param>
    public async Task<Sample> Measure(Target target, Workload work, int seconds, CancellationToken cancel, string? url = null)
    {
        var cpuBefore = await target.SettledCpuTime(cancel);
        var (iops, p99Us, ranSeconds) = await Run(url ?? target.Url, work, seconds, cancel);
        var cpu = await target.SettledCpuTime(cancel) - cpuBefore;
        return new(iops, p99Us, cpu.TotalMicroseconds / (iops * (ranSeconds ?? seconds)));
    }

    public async Task<(double Iops, double P99Us, double? Seconds)> Run(
        string url, Workload work, int seconds, CancellationToken cancel)
    {
        string[] arguments =
        [
            "run", url, "--bs", $"{work.BlockKiB << 10}", "--qd", $"{work.Depth}",
            "--write", $"{work.WritePercent}",
            "--seconds", $"{seconds}", "--span", $"{Target.SpanMiB}", .. Flag("--seq", work.Sequential),
            .. Flag("--fua", work.Durable), .. Flag("--first-writes", work.FirstWrites),
            .. work.TotalMiB is { } total ? ["--total", $"{total}"] : Array.Empty<string>(),
        ];
        return Parse(await ChildProcess.Run(new(program, arguments), cancel));
    }

    private static string[] Flag(string name, bool isSet) => isSet ? [name] : [];

    private (double Iops, double P99Us, double? Seconds) Parse(string output)
    {
        try
        {
            var result = JsonElement.Parse(output);
            return Number("errors") == 0 && Number("iops") > 0
                ? (Number("iops"), Number("p99_us"), result.TryGetProperty("seconds", out _) ? Number("seconds") : null)
                : throw new MeasurementException($"I/O failed, so the run does not count: {output.Trim()}");

            double Number(string name) => result.GetProperty(name).GetDouble();
        }
        catch (Exception error) when (error is JsonException or KeyNotFoundException or InvalidOperationException)
        {
            throw new MeasurementException($"{Name} should print JSON with iops, p99_us and errors, but printed: {output}");
        }
    }
}
