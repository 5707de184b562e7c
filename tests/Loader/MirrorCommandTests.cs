using System.Net;
using System.Text.Json;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;
using Twinbay.Loader.Nouns.Mirrors;
using Twinbay.Tests.Management;

namespace Twinbay.Tests.Loader;

/// <summary>The commands for mirrors, before a scripted SP.</summary>
public sealed class MirrorCommandTests : FakeSpFixture
{
    private static readonly PeerConfig s_west = new(new Guid(1, 0, 0, new byte[8]), "west");
    private static readonly PeerConfig s_north = s_west with { Id = new Guid(2, 0, 0, new byte[8]), Name = "north" };
    private static readonly LegConfig s_leg = new(s_west.Id, 0, 1, SyncScope.Marked, LegState.InStep);
    private static readonly LegStatus s_normal = new(s_west.Id, ImageState.Consistent, MirrorCondition.Normal, true, 0, 0, null);

    public override async Task InitializeAsync()
    {
        await base.InitializeAsync();
        Sp.Config = Sp.Config with
        {
            Peers = [s_west, s_north],
            Mirrors = [new(Guid.Empty, "m", ReplicationMode.Sync, new(), [new(2, Guid.Empty), new(3, Guid.Empty)], [s_leg])],
        };
        Report(s_normal);
    }

    [Theory]
    [InlineData("mirror create m --lun one", 2, "--peer")]
    [InlineData("mirror create m --peer west", 2, "--lun")]
    [InlineData("mirror create m --lun one --peer west --mode eventual", 2, "not a mode")]
    [InlineData("mirror create m --lun one --peer west --overwrite", 2, "--yes")]
    [InlineData("mirror add-secondary m --peer north --overwrite", 2, "--yes")]
    [InlineData("mirror remove-secondary m --peer west", 2, "--yes")]
    [InlineData("mirror set m", 2, "--fracture-timeout")]
    [InlineData("mirror set m --split sometimes", 2, "not a policy")]
    [InlineData("mirror set m --fracture-timeout 10", 2, "not a time")]
    [InlineData("mirror set m --min-images -1", 2, "not a whole number")]
    [InlineData("mirror promote m --force", 2, "--yes")]
    [InlineData("mirror promote m --local-only", 2, "--yes")]
    [InlineData("mirror promote m --force --local-only --yes", 2, "not both")]
    [InlineData("mirror failback m", 2, "--yes")]
    [InlineData("mirror delete m", 2, "--yes")]
    [InlineData("mirror show n", 1, "no mirror named 'n'")]
    [InlineData("mirror verify n", 1, "no mirror named 'n'")]
    public async Task Bad_input_is_explained_and_changes_nothing(string line, int exitCode, string cause)
    {
        (await Run(line)).Failed(exitCode, cause);
        Assert.Empty(Sp.Commands);
    }

    [Fact]
    public async Task Options_reach_the_array()
    {
        const string Settings =
            "--rate high --recovery manual --split Manual --fracture-timeout 3s --quiesce-threshold 0 --min-images 1";
        var timeout = TimeSpan.FromSeconds(3);
        var settings = new MirrorSettings
        {
            Rate = CopyRate.High,
            Recovery = RecoveryPolicy.Manual,
            Split = SplitPolicy.Manual,
            Timeout = timeout,
            QuiesceThreshold = TimeSpan.Zero,
            MinImages = 1,
        };
        (string Line, AdminCommand Command)[] cases =
        [
            ("create m --lun one --lun two --peer west", new CreateMirror("m", ["one", "two"], "west", default, new(), new())),
            ($"create m --lun one --peer west --mode sync --pool p --overwrite -y {Settings}",
                new CreateMirror("m", ["one"], "west", ReplicationMode.Sync, settings, new("p", Overwrites: true))),
            ("add-secondary m --peer north --skip-first-sync", new AddSecondary("m", "north", new(SkipsFirstSync: true))),
            ("remove-secondary m --peer west -y", new RemoveSecondary("m", "west", false)),
            ("remove-secondary m --peer west --force -y", new RemoveSecondary("m", "west", true)),
            ($"set m {Settings}",
                new SetMirror("m", CopyRate.High, RecoveryPolicy.Manual, SplitPolicy.Manual, timeout, TimeSpan.Zero, 1)),
            ("set m --recovery auto --min-images 0", new SetMirror("m", Recovery: RecoveryPolicy.Automatic, MinImages: 0)),
            ("fracture m", new FractureMirror("m")),
            ("fracture m --peer west", new FractureMirror("m", "west")),
            ("sync m --full", new SyncMirror("m", Full: true)),
            ("sync m --peer west --no-gold", new SyncMirror("m", "west", SkipsGold: true)),
            ("promote m", new PromoteMirror("m", PromoteKind.Normal)),
            ("promote m --force -y", new PromoteMirror("m", PromoteKind.Force)),
            ("promote m --local-only -y", new PromoteMirror("m", PromoteKind.LocalOnly)),
            ("failback m --peer west -y", new FailBackMirror("m", "west")),
            ("delete m -y", new DeleteMirror("m", false)),
            ("delete m --force -y", new DeleteMirror("m", true)),
        ];
        foreach (var (line, command) in cases)
        {
            Sp.Commands.Clear();
            (await Run($"mirror {line}")).Succeeded();
            Assert.Equal(FirmwareJson.Write(command), FirmwareJson.Write(Assert.Single(Sp.Commands)));
        }
    }

    [Theory]
    [InlineData("PATCH", "m", "{}")]
    [InlineData("PATCH", "m", """{"fractureTimeoutSeconds": -1}""")]
    [InlineData("POST", "m/promote", """{"kind": "gentle"}""")]
    [InlineData("POST", "m/verify", """{"member": 2}""")]
    [InlineData("POST", "m/verify", """{"offset": -4096}""")]
    [InlineData("POST", "", """{"name": "n", "peer": "west", "luns": [null]}""")]
    public async Task A_malformed_request_is_refused(string method, string path, string body)
    {
        using var http = new HttpClient();
        using var request = new HttpRequestMessage(new(method), new Uri(Sp.Url, $"api/v1/mirrors/{path}"));
        (request.Content, request.Headers.Authorization) = (new StringContent(body), new("Bearer", Sp.Token));
        using var response = await http.SendAsync(request);
        Assert.Equal(HttpStatusCode.BadRequest, response.StatusCode);
        Assert.Empty(Sp.Commands);
    }

    [Fact]
    public async Task A_mirror_shows_its_sync_and_its_LUNs_their_role()
    {
        Report(new(s_west.Id, ImageState.Synchronizing, MirrorCondition.Synchronizing, true, 3 << 20, 1 << 20, null)
        {
            LastSyncBytes = 8192,
        });
        var mirror = (await Run("mirror show M --json")).Json;
        Assert.Equal(
            ("m", "sync", "primary", "synchronizing", "synchronizing", 8192),
            (mirror.Text("name"), mirror.Text("mode"), mirror.Text("role"), mirror.Text("state"), mirror.Text("condition"),
                mirror.Number("lastSyncBytes")));
        Assert.Equal(["one", "two"], mirror.Texts("luns"));
        Assert.Equal(0.25, mirror.GetProperty("peers")[0].GetProperty("progress").GetDouble(), 3);
        Assert.Contains("west: synchronizing, 1 MiB sent, 3 MiB to go", (await Run("mirror show m")).Output);
        Assert.Matches(@"\nm +sync +primary .* west +one, two\n", (await Run("mirror list")).Output);
        Assert.Matches(@"\none +online .* primary of m\n", (await Run("lun list")).Output);

        Sp.Config = Sp.Config with { Snapshots = [new(7, "kept", DateTimeOffset.UnixEpoch, [new(2, 1 << 20)])] };
        Edit(each => each with { Secondary = new(false), GoldId = 7 });
        Assert.Matches(@"\none +closed .* secondary of m\n", (await Run("lun list")).Output);
        Assert.Equal("m", (await Run("snapshot show kept --json")).Json.Text("goldOf"));
        Assert.Equal("kept", (await Run("mirror show m --json")).Json.Text("gold"));
    }

    [Fact]
    public async Task The_status_names_each_trouble()
    {
        var fractured = s_normal with { Condition = MirrorCondition.AdminFractured };
        var lost = s_normal with { Condition = MirrorCondition.SystemFractured, IsReachable = false };
        (LegConfig Leg, LegStatus Status, string Health, string Words)[] cases =
        [
            (s_leg, s_normal with { Condition = MirrorCondition.Synchronizing }, "ok", null),
            (s_leg, fractured, "degraded", "administrator has fractured: m."),
            (s_leg with { State = LegState.Faulted }, fractured, "degraded", "faulted: m."),
            (s_leg, lost, "degraded", "system has fractured: m."),
            (s_leg with { BlocksWrites = true }, lost, "failed", "fail hosts' writes"),
            (s_leg, s_normal with { Condition = MirrorCondition.WaitingOnAdmin }, "degraded", "wait on an administrator: m."),
            (s_leg, s_normal with { Condition = MirrorCondition.Conflict }, "degraded", "failback"),
            (s_leg, lost with { Condition = MirrorCondition.Queued }, "degraded", "west does not answer"),
        ];
        foreach (var (leg, state, health, words) in cases)
        {
            Edit(mirror => mirror with { Legs = [leg] });
            Report(state);
            var status = (await Run("status --json")).Json;
            Assert.Equal(health, status.Text("health"));
            Assert.Equal(words is not null, status.Texts("problems").Any(problem => problem.Contains(words ?? "")));
        }

        Report(s_normal);
        Sp.Mirror = Sp.Mirror with { NeedsAttention = true };
        Assert.Contains("need attention", Assert.Single((await Run("status --json")).Json.Texts("problems")));
    }

    [Fact]
    public async Task A_wait_outlasts_the_queue_and_a_passing_fracture()
    {
        var conditions = new Queue<MirrorCondition>(
            [.. Enumerable.Repeat(MirrorCondition.Queued, 4), MirrorCondition.SystemFractured, MirrorCondition.Synchronizing]);
        Sp.BeforeInspect = () =>
        {
            Report(s_normal with { Condition = conditions.TryDequeue(out var next) ? next : MirrorCondition.Normal });
            return Task.CompletedTask;
        };
        Assert.Equal("normal", (await Run("mirror failback m --wait --yes --json")).Json.Text("condition"));
    }

    [Theory]
    [InlineData("AdminFractured", true, "", "administrator has fractured")]
    [InlineData("WaitingOnAdmin", true, "", "waits for")]
    [InlineData("SystemFractured", false, "", "does not answer")]
    [InlineData("Queued", false, "", "does not answer")]
    [InlineData("Conflict", true, "", "Both are primaries")]
    [InlineData("Queued", true, "Its pool is full.", "Its pool is full.")]
    public async Task A_wait_fails_if_the_sync_cannot_end(string condition, bool isReachable, string problem, string cause)
    {
        var said = problem == "" ? null : problem;
        Report(new(s_west.Id, ImageState.Consistent, Enum.Parse<MirrorCondition>(condition), isReachable, 0, 0, said));
        (await Outcome.OfCommand(["mirror", "sync", "m", "--wait", "--timeout", "4s", "--array", Folder.Path]))
            .Failed(1, cause);
    }

    [Fact]
    public async Task A_wait_for_one_secondary_ignores_the_other()
    {
        Edit(mirror => mirror with { Legs = [s_leg, s_leg with { PeerId = s_north.Id }] });
        Report(s_normal with { Condition = MirrorCondition.AdminFractured }, s_normal);
        (await Run("mirror sync m --peer North --wait")).Succeeded();
        (await Run("mirror sync m --wait")).Failed(1, "not in step with west");
    }

    [Fact]
    public async Task A_promote_says_what_to_do_next()
    {
        (await Run("lun export one")).Succeeded();
        Report(s_normal with { State = ImageState.LocalOnly, Condition = MirrorCondition.SystemFractured, IsReachable = false });
        var output = (await Run("mirror promote m --force --yes --wait")).Succeeded().Output;
        Assert.Contains("twinbay lun export two", output);
        Assert.DoesNotContain("twinbay lun export one", output);
        Assert.Contains("twinbay mirror failback m", output);
        Assert.Equal("local-only", (await Run("mirror promote m --json")).Json.Text("state"));
        Assert.Equal(2, (await Run("mirror promote m --csv")).Succeeded().Output.TrimEnd().Split("\r\n").Length);
    }

    [Fact]
    public async Task A_verify_joins_its_pages_through_a_takeover_and_fails_on_a_difference()
    {
        var calls = 0;
        Sp.Pages = query => (++calls, query.Member, query.Offset) switch
        {
            (2, _, _) => throw new RefusedException(Refusal.Interrupted, "The leading SP was lost."),
            (_, 0, 0) => new("one", 8192, [new(4096, 4096)], query with { Offset = 8192 }),
            (_, 0, _) => new("one", 8192, [new(8192, 4096)], query with { Member = 1, Offset = 0 }),
            _ => new("two", 16384, [new(12288, 4096)], null),
        };
        var outcome = await Run("mirror verify m");
        outcome.Failed(1, "differ in 12 KiB");
        Assert.Matches(@"\nwest +one +4096 +8192\nwest +two +12288 +4096\n$", outcome.Output);

        Assert.Contains("--full", outcome.Error);
        Report(s_normal with { Condition = MirrorCondition.AdminFractured });
        (await Run("mirror verify m")).Failed(1, "not in step");

        Sp.Pages = _ => new("one", 4096, [], null);
        Assert.Equal(4096, (await Run("mirror verify m --json")).Json.Number("compared"));
    }

    [Fact]
    public async Task A_verify_covers_each_secondary_and_bounds_its_list()
    {
        Edit(mirror => mirror with { Legs = [s_leg, s_leg with { PeerId = s_north.Id }] });
        Report(s_normal, s_normal);
        var ranges = Enumerable.Range(0, VerifyVerb.ListedMax + 1).Select(n => new ChangedRange(n * 8192L, 4096)).ToList();
        Sp.Pages = query => new("one", 0, query.Peer == "north" ? ranges : [], null);
        (await Run("mirror verify m --peer west")).Succeeded();
        var outcome = await Run("mirror verify m --json");
        outcome.Failed(1, "differ");
        var result = JsonElement.Parse(outcome.Output);
        Assert.Equal(ranges.Count * 4096L, result.Number("differing"));
        Assert.Equal(VerifyVerb.ListedMax, result.GetProperty("differences").GetArrayLength());
    }

    private void Report(LegStatus first, params LegStatus[] others) =>
        Sp.Mirror = new MirrorState(first.State, first.Condition, false, false, [first, .. others]);

    private void Edit(Func<MirrorConfig, MirrorConfig> edit) => Sp.Config = Sp.Config.WithMirror(Guid.Empty, edit);
}
