using System.Collections.Immutable;
using System.Net;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Mirrors;
using Twinbay.Tests.Management;

namespace Twinbay.Tests.Loader;

/// <summary>The commands for asynchronous mirrors and advisors, before a scripted SP.</summary>
public sealed class AsyncMirrorCommandTests : FakeSpFixture
{
    private const string Create = "mirror create m --lun one --peer west";

    private static readonly PeerConfig s_west = new(new Guid(1, 0, 0, new byte[8]), "west");
    private static readonly LegStatus s_normal = new(s_west.Id, ImageState.Consistent, MirrorCondition.Normal, true, 0, 0, null);
    private static readonly LegStatus s_suspended = s_normal with { Condition = MirrorCondition.AdminFractured };

    public override async Task InitializeAsync()
    {
        await base.InitializeAsync();
        var leg = new LegConfig(s_west.Id, 0, 1, SyncScope.Marked, LegState.InStep);
        var advisor = new AdvisorConfig("plan", Seconds(100), default);
        Sp.Config = Sp.Config with
        {
            Peers = [s_west],
            Luns = Sp.Config.Luns.ConvertAll(lun => lun with { Advisor = advisor }),
            Mirrors = [new(Guid.Empty, "m", ReplicationMode.Periodic, new(), [new(2, Guid.Empty)], [leg])],
        };
        Sp.Advice["plan"] = new Advice(Seconds(80), Seconds(70), false, 1000, 2000, 3 << 20, 1_250_000, 1 << 20, 8 << 20);
        Report(s_normal);
    }

    [Theory]
    [InlineData($"{Create} --interval 5m", 1, "--mode periodic")]
    [InlineData($"{Create} --mode ordered --interval-from end", 1, "--mode periodic")]
    [InlineData($"{Create} --mode periodic --interval 5m --rpo 10m", 1, "not both")]
    [InlineData($"{Create} --mode stack --rpo 10m", 1, "no recovery point")]
    [InlineData($"{Create} --mode ordered --split manual", 1, "--mode sync")]
    [InlineData($"{Create} --extent 1M", 2, "not an extent")]
    [InlineData($"{Create} --lun two --extent 0+1M", 2, "db:1G+512M")]
    [InlineData($"{Create} --extent 0+lots", 2, "not a size")]
    [InlineData($"{Create} --extent 0x+1M", 2, "not a size")]
    [InlineData($"{Create} --extent 0+1M --extent ONE:1M+1M", 1, "one extent at most")]
    [InlineData("mirror set m --interval often", 2, "not a time")]
    [InlineData("mirror set m --interval-from middle", 2, "start or end")]
    [InlineData("mirror set m --rpo 5", 2, "not a time")]
    [InlineData("mirror set m --reserve-warning half", 2, "not a whole number")]
    [InlineData("mirror stop m", 2, "--yes")]
    [InlineData("mirror end-drill m", 2, "--yes")]
    [InlineData("mirror drill m --group local --no-export", 1, "not both")]
    [InlineData("mirror promote m --incomplete", 2, "--force or --local-only")]
    [InlineData("mirror add-lun m", 2, "--lun")]
    [InlineData("mirror add-lun m --lun two --overwrite", 2, "--yes")]
    [InlineData("mirror add-lun m --lun three", 1, "no LUN named 'three'")]
    [InlineData("mirror remove-lun m --lun one", 2, "--yes")]
    [InlineData("mirror remove-lun m --lun two -y", 1, "not in the mirror")]
    [InlineData("mirror history m --longest --failed", 2, "one of")]
    [InlineData("mirror history m --csv --json", 2, "one of")]
    [InlineData("advisor create a --lun one", 2, "--rpo")]
    [InlineData("advisor show a", 1, "no advisor named 'a'")]
    public async Task Bad_input_is_explained_and_changes_nothing(string line, int exitCode, string cause)
    {
        (await Run(line)).Failed(exitCode, cause);
        Assert.Empty(Sp.Commands);
    }

    [Fact]
    public async Task Options_reach_the_array()
    {
        var (create, set) = (new CreateMirror("m", ["one"], "west", ReplicationMode.Periodic, new(), new()), new SetMirror("m"));
        var extents = ImmutableDictionary<string, LunExtent>.Empty;
        (string Line, AdminCommand Command)[] cases =
        [
            ($"{Create} --mode async --interval 90s --interval-from END",
                create with { Settings = new() { Interval = Seconds(90), IntervalFrom = IntervalStart.End } }),
            ($"{Create} --mode periodic --rpo 1h --update-warning 5m --reserve-warning 50%", create with
            {
                Settings = new() { Rpo = Seconds(3600), UpdateWarning = Seconds(300), ReserveWarningPercent = 50 },
            }),
            ($"{Create} --mode stack --extent 0+1M",
                create with { Mode = ReplicationMode.Stack, Extents = extents.Add("one", new(0, 1 << 20)) }),
            ($"{Create} --mode consistency --extent one:1GiB+2M",
                create with { Mode = ReplicationMode.Ordered, Extents = extents.Add("one", new(1 << 30, 2 << 20)) }),
            ($"{Create} --mode periodic --as far", create with { Options = new() { LunNames = ["far"] } }),
            ("mirror promote m --force --incomplete -y", new PromoteMirror("m", PromoteKind.Force, IsIncomplete: true)),
            ("mirror set m --mode ordered --rpo 5s", set with { Mode = ReplicationMode.Ordered, Rpo = Seconds(5) }),
            ("mirror set m --interval manual --rpo none --update-warning auto",
                set with { Interval = TimeSpan.Zero, Rpo = TimeSpan.Zero, UpdateWarning = TimeSpan.Zero }),
            ("mirror set m --interval 28d", set with { Interval = TimeSpan.FromDays(28) }),
            ("mirror suspend m --peer west", new SuspendMirror("m", "west")),
            ("mirror suspend m --force", new FractureMirror("m")),
            ("mirror resume m --wait", new SyncMirror("m")),
            ("mirror stop m --force -y", new DeleteMirror("m", Force: true)),
            ("mirror clear m --longest", new ClearMirrorAlert("m", ClearsLongest: true)),
            ("mirror drill m", new StartDrill("m", "local")),
            ("mirror drill m --group lab", new StartDrill("m", "lab")),
            ("mirror drill m --no-export", new StartDrill("m", null)),
            ("mirror end-drill m -y", new EndDrill("m")),
            ("advisor create plan --lun one --lun two --rpo 15m --wait", new CreateAdvisor("plan", ["one", "two"], Seconds(900))),
            ("advisor delete plan -y", new DeleteAdvisor("plan")),
        ];
        foreach (var (line, command) in cases)
        {
            Sp.Commands.Clear();
            (await Run(line)).Succeeded();
            Assert.IsType(command.GetType(), Assert.Single(Sp.Commands));
            Assert.Equivalent(command, Sp.Commands.Single(), strict: true);
        }
    }

    [Theory]
    [InlineData("stop m -y", false, 0, "SuspendMirror DeleteMirror")]
    [InlineData("add-lun m --lun two --wait", false, 0, "SuspendMirror ChangeMirrorLuns SyncMirror")]
    [InlineData("add-lun m --lun two", true, 1, "SuspendMirror ChangeMirrorLuns SyncMirror")]
    public async Task A_change_that_needs_a_suspend_makes_one_and_ends_it(
        string line, bool refuses, int exitCode, string commands)
    {
        Sp.BeforeExecute = () =>
        {
            var command = Sp.Commands.Last();
            Report(command is SyncMirror ? s_normal : s_suspended);
            return refuses && command is ChangeMirrorLuns
                ? throw new RefusedException(Refusal.Conflict, "No.")
                : Task.CompletedTask;
        };
        Assert.Equal(exitCode, (await Run($"mirror {line}")).ExitCode);
        Assert.Equal(commands.Split(' '), Sp.Commands.Select(command => command.GetType().Name));
    }

    [Fact]
    public async Task A_stop_whose_last_changes_cannot_be_sent_leaves_the_mirror()
    {
        Report(s_suspended with { Problem = "It stopped because the reserve is full." });
        (await Run("mirror stop m -y")).Failed(1, "the reserve is full");
        Assert.IsType<SuspendMirror>(Assert.Single(Sp.Commands));
    }

    [Fact]
    public async Task The_recovery_point_is_shown_and_a_missed_objective_is_a_problem()
    {
        Sp.Config = Sp.Config.WithMirror(Guid.Empty, mirror => mirror.WithLegs(leg => leg with { Alert = "It was late." }) with
        {
            Settings = new() { Rpo = Seconds(100) },
        });
        Report(s_normal with { RecoveryPointAge = Seconds(125), RpoState = RpoState.Missed, Interval = Seconds(70) });
        var mirror = (await Run("mirror show m --json")).Json;
        Assert.Equal(
            (125, 100, 70, 30, "missed"),
            (mirror.Number("recoveryPointAgeSeconds"), mirror.Number("rpoSeconds"), mirror.Number("intervalSeconds"),
                mirror.Number("updateWarningSeconds"), mirror.Text("rpoState")));
        Assert.Contains("RECOVERY POINT AGE", (await Run("mirror list")).Succeeded().Output);
        Assert.Contains("It was late", (await Run("mirror show m")).Succeeded().Output);
        var problems = string.Join(' ', (await Run("status --json")).Json.Texts("problems"));
        Assert.All(["miss their recovery point objective", "mirror clear"], words => Assert.Contains(words, problems));
        Assert.Contains("10 Mbit/s", (await Run("advisor list")).Succeeded().Output);
    }

    [Fact]
    public async Task The_history_is_a_table_JSON_or_CSV()
    {
        const string Header = "ordinal,startedAt,durationSeconds,bytes,minWriteSeconds,maxWriteSeconds,totalWriteSeconds," +
            "minBytesPerSecond,maxBytesPerSecond,reservePercent,recoveryPointAgeSeconds,failure,routine,role,mode,owners," +
            "intervalSeconds,updateWarningSeconds,reserveWarningPercent\r\n";
        Assert.Equal(Header, (await Run("mirror history m --csv")).Succeeded().Output);
        var update = new UpdateRecord(
            1, new DateTimeOffset(2026, 1, 2, 3, 4, 5, default), Seconds(2.5), true, 4096, Seconds(0.01), Seconds(0.5),
            Seconds(1), 100, 200, 1.25, Seconds(12), ReplicationMode.Periodic, [SpId.A, SpId.B], Seconds(10), null, 80);
        Sp.Updates = Sp.Updates.With(update with { Failure = UpdateFailure.NoAnswer })
            .With(update with { Ordinal = 2, Duration = Seconds(9) });
        Assert.Equal(
            Header + "1,2026-01-02T03:04:05Z,2.5,4096,0.01,0.5,1,100,200,1.25,12,no-answer,true,primary,periodic,a b,10,,80\r\n",
            (await Run("mirror history m --failed --csv")).Succeeded().Output);
        Assert.Equal([2, 1], (await Run("mirror history m --longest --json")).Json.EnumerateArray().Select(Ordinal));
        Assert.Equal([1, 2], (await Run("mirror history m --json")).Json.EnumerateArray().Select(Ordinal));
        Assert.Contains("no-answer", (await Run("mirror history m")).Succeeded().Output);

        static long Ordinal(System.Text.Json.JsonElement each) => each.Number("ordinal");
    }

    [Theory]
    [InlineData("mirrors", """{"name": "m", "luns": ["one"], "peer": "west", "extents": [null]}""")]
    [InlineData("mirrors", """{"name": "m", "luns": ["one"], "peer": "west", "extents": [{"offset": 0, "length": 1}]}""")]
    [InlineData("mirrors", """{"name": "m", "luns": ["one"], "peer": "west", "mode": "periodic", "rpoSeconds": 1e300}""")]
    [InlineData("mirrors/m/luns", """{"add": [null]}""")]
    [InlineData("mirrors/m/luns", "{}")]
    [InlineData("mirrors/m/drill", """{"hosts": []}""")]
    [InlineData("advisors", """{"name": "a", "luns": ["one"]}""")]
    public async Task The_API_refuses_a_malformed_body(string path, string body)
    {
        using var client = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        client.DefaultRequestHeaders.Authorization = new("Bearer", Sp.Token);
        using var content = new StringContent(body);
        using var reply = await client.PostAsync(new Uri(Sp.Url, $"api/v1/{path}"), content);
        Assert.Equal(HttpStatusCode.BadRequest, reply.StatusCode);
        Assert.Empty(Sp.Commands);
    }

    private static TimeSpan Seconds(double seconds) => TimeSpan.FromSeconds(seconds);

    private void Report(LegStatus leg) => Sp.Mirror = new MirrorState(leg.State, leg.Condition, false, false, [leg]);
}
