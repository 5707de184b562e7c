namespace Twinbay.Perf.Compare;

/// <param name="Port">The first of <see cref="Comparison.Ports"/>.</param>
internal sealed record CompareSettings(
    Workload[] Rows, int Seconds, int Repeats, int Port, string MemoryDirectory, string DiskDirectory, bool Twinbay, bool Tgt)
{
    public string DirectoryOf(Workload row) => row.IsOnDisk ? DiskDirectory : MemoryDirectory;
}

/// <summary>The medians of a row. A target that was skipped has none.</summary>
internal sealed record RowResult(Workload Work, Sample? Twinbay, Sample? Tgt);

/// <summary>Runs each row on both targets in turn, so that a change in background load falls on both.</summary>
internal sealed class Comparison(CompareSettings settings, LoadClient client, CancellationToken cancel)
{
    public const int Ports = (2 * TwinbayTarget.Ports) + 1;

    public int WarmUpSeconds => Math.Min(settings.Seconds, 2);

    public async Task<List<RowResult>> Run()
    {
        List<RowResult> results = [];
        foreach (var rows in settings.Rows.GroupBy(settings.DirectoryOf))
        {
            await MeasureIn(rows.Key, [.. rows], results);
        }

        return [.. results.OrderBy(result => Array.IndexOf(settings.Rows, result.Work))];
    }

    private async Task MeasureIn(string parent, Workload[] rows, List<RowResult> results)
    {
        if (!LoopbackPorts.AreFree(settings.Port, Ports))
        {
            throw new MeasurementException(
                $"A port from {settings.Port} to {settings.Port + Ports - 1} is not free. Pass another --port, or none.");
        }

        using var directory = new ScratchDirectory(parent);
        using var twinbay = settings.Twinbay ? new TwinbayTarget(directory["array"], settings.Port) : null;
        using var tgt = settings.Tgt ? new TgtTarget(directory, settings.Port + TwinbayTarget.Ports) : null;
        Target[] targets = [.. new Target?[] { twinbay, tgt }.OfType<Target>()];
        await Task.WhenAll(targets.Select(target => target.WaitUntilServing(cancel)));
        await MeasureAll(row => row.IsBlank);
        foreach (var target in targets)
        {
            Console.Error.WriteLine($"Filling {target.Name} in {parent}");
            await client.Fill(target.Url, cancel);
        }

        await MeasureAll(row => !row.IsBlank && !row.IsProtected);
        using var far = twinbay is not null && rows.Any(row => row.IsProtected)
            ? new TwinbayTarget(directory["far"], settings.Port + TwinbayTarget.Ports + 1, "far")
            : null;
        await (far is null ? Task.CompletedTask : Protect(twinbay!, far));
        await MeasureAll(row => row.IsProtected);
        await (far is null ? Task.CompletedTask : CheckStillProtected(twinbay!));

        async Task MeasureAll(Func<Workload, bool> chosen)
        {
            foreach (var row in rows.Where(chosen))
            {
                results.Add(await Measure(row, targets));
            }
        }
    }

    /// <summary>A snapshot or mirror that ended by itself would have cost nothing.</summary>
    private static async Task CheckStillProtected(TwinbayTarget array)
    {
        var snapshot = (await array.Manage("snapshot show oltp")).GetProperty("state").GetString();
        var mirror = (await array.Manage("mirror show oltp")).GetProperty("condition").GetString();
        if ((snapshot, mirror) != ("ready", "normal"))
        {
            throw new MeasurementException($"The figures do not count: the snapshot is {snapshot}, and the mirror {mirror}.");
        }
    }

    private async Task Protect(TwinbayTarget array, TwinbayTarget far)
    {
        await far.WaitUntilServing(cancel);
        await far.Manage("lun delete lun0");
        await array.Manage($"peer add far --remote {far.Directory}");
        await array.Manage("mirror create oltp --lun lun0 --peer far --rate high --wait");
        await array.Manage("snapshot create oltp --lun lun0");
    }

    private async Task<RowResult> Measure(Workload row, Target[] targets)
    {
        // On a disk the warm-up has FUA, so that it leaves no dirty pages for the measured run to flush.
        foreach (var target in targets)
        {
            await client.Measure(target, row with { TotalMiB = null, Durable = row.IsOnDisk }, WarmUpSeconds, cancel);
        }

        var samples = targets.ToDictionary(target => target.Name, _ => new List<Sample>());
        for (var repeat = 0; repeat < settings.Repeats; repeat++)
        {
            foreach (var target in targets)
            {
                var sample = await client.Measure(target, row, settings.Seconds, cancel);
                samples[target.Name].Add(sample);
                Console.Error.WriteLine($"{row.Title}: {target.Name} {sample.Iops:N0} IOPS, {sample.CpuUsPerIo:N1} CPU µs");
            }
        }

        return new(
            row, Median(samples.GetValueOrDefault(TwinbayTarget.Label)), Median(samples.GetValueOrDefault(TgtTarget.Label)));
    }

    private static Sample? Median(List<Sample>? samples) => samples is null ? null : Sample.Median(samples);
}
