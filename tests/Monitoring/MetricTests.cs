using System.Diagnostics;
using System.Net;
using System.Text.RegularExpressions;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Analyzer;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Enablers;
using Twinbay.Tests.Interop;
using Twinbay.Tests.Loader;
using Twinbay.Tests.Management;

namespace Twinbay.Tests.Monitoring;

public sealed partial class MetricTests : FakeSpFixture
{
    private static readonly string s_rules = Checkout.PathOf("packaging/prometheus/twinbay.rules.yml");

    public override async Task InitializeAsync()
    {
        await base.InitializeAsync();
        Http.DefaultRequestHeaders.Authorization = new("Bearer", Sp.Token);
        Sp.Config = Sp.Config with { Enablers = [new(new EnablerManifest(Sampler.Enabler, FirmwareVersion.Current), "")] };
        var idle = new Sample(default, 0, 0, 0, 0, null, null, null, 0, null);
        Sp.Answers = _ => new List<Series>
        {
            new(Subject.Lun, "a\"b\\c\nd é", [idle with { ReadIops = 12.3f, LatencyP99Ms = 2.5f }]),
        };
    }

    [Fact]
    public async Task Metrics_follow_the_array_and_escape_their_labels()
    {
        Sp.Pool = Sp.Pool with { Condition = PoolCondition.Degraded, SizeBytes = 1L << 49, Repaired = 7 };
        var lines = (await Scrape()).Split('\n');
        string[] expected =
        [
            """twinbay_array_health{array="test",health="ok"} 0""",
            """twinbay_array_health{array="test",health="degraded"} 1""",
            """twinbay_pool_size_bytes{array="test",pool="pool0"} 562949953421312""",
            """twinbay_pool_repaired_blocks_total{array="test",pool="pool0"} 7""",
            """twinbay_lun_size_bytes{array="test",lun="two",pool="pool0"} 2097152""",
            """twinbay_io_reads_per_second{array="test",kind="lun",name="a\"b\\c\nd é"} 12.3""",
            """twinbay_io_latency_p99_seconds{array="test",kind="lun",name="a\"b\\c\nd é"} 0.0025""",
        ];
        Assert.All(expected, line => Assert.Contains(line, lines));

        Http.DefaultRequestHeaders.Authorization = null;
        Assert.Equal(HttpStatusCode.Unauthorized, (await Assert.ThrowsAsync<HttpRequestException>(Scrape)).StatusCode);
    }

    [Fact]
    public async Task An_idle_LUN_costs_four_series()
    {
        var before = (await Scrape()).Count('\n');
        var more = Enumerable.Range(10, Limits.LunsMax - 2).Select(id => Sp.Config.Luns[0] with { Id = id, Name = $"lun{id}" });
        Sp.Config = Sp.Config with { Luns = Sp.Config.Luns.AddRange(more) };
        Assert.Equal(before + (4 * (Limits.LunsMax - 2)), (await Scrape()).Count('\n'));
    }

    [SkippableFact]
    public async Task Promtool_accepts_the_metrics_and_the_rules_which_use_only_those_metrics()
    {
        var metrics = await Scrape();
        Assert.All(MetricName().Matches(File.ReadAllText(s_rules)), name => Assert.Contains($"# TYPE {name.Value} ", metrics));
        (await ChildProcess.Run("promtool", "check", "rules", s_rules)).Succeeded();
        (await ChildProcess.Run("promtool", "test", "rules", Path.ChangeExtension(s_rules, "test.yml"))).Succeeded();
        (await ChildProcess.Run("sh", "-c", "promtool check metrics < \"$0\"", Folder.Write("metrics", metrics))).Succeeded();
    }

    [SkippableFact]
    public async Task A_real_array_has_figures_for_its_busy_LUN_and_none_for_an_idle_one()
    {
        ChildProcess.Require("qemu-img");
        using var array = await RealArray.Booted();
        await array.Run("lun create idle --size 1M");
        var token = (await array.Run("token create prometheus --role monitor")).Text("token");
        Http.DefaultRequestHeaders.Authorization = new("Bearer", token);
        using var host = new ChildProcess("qemu-img", ["bench", "-f", "raw", "-d", "1", "-c", "100000000", await Limited()]);
        var (metrics, url) = ("", new Uri($"http://127.0.0.1:{array.Port + 3}/metrics"));
        for (var clock = Stopwatch.StartNew(); !metrics.Contains("kind=\"lun\",name=\"lun0\""); await Task.Delay(500))
        {
            Assert.True(clock.Elapsed < ChildProcess.Patience, metrics + host.Error);
            metrics = await Http.GetStringAsync(url);
        }

        Assert.Contains("lun=\"idle\"", metrics);
        Assert.DoesNotContain("name=\"idle\"", metrics);

        async Task<string> Limited() => (await array.Run("lun limit lun0 --iops 20")).Texts("urls")[0];
    }

    [GeneratedRegex(@"twinbay_\w+")]
    private static partial Regex MetricName();

    private Task<string> Scrape() => Http.GetStringAsync(new Uri(Sp.Url, "metrics"));
}
