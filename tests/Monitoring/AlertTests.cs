using System.Collections.Concurrent;
using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using System.Text.Json;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Management.Monitoring;
using Twinbay.Tests.Interop;
using Twinbay.Tests.Loader;
using Twinbay.Tests.Management;

namespace Twinbay.Tests.Monitoring;

public sealed class AlertTests : FakeSpFixture
{
    private const string Hostile = "=?utf-8?q?x=0D=0A?= <script>\"é漢\"\r\nBcc: spy@example.com\r\n.\r\nQUIT";
    private const string Addresses = "--from east@example.com --to ops@example.com";

    private readonly ConcurrentDictionary<long, Guid> _noted = [];
    private WebhookServer _hook;
    private AlertSender _sender;

    public override async Task InitializeAsync()
    {
        await base.InitializeAsync();
        _hook = await WebhookServer.Start();
        Sp.Answers = query => query is NoteAlertSent sent
            ? _noted.TryAdd(sent.Sequence, sent.ReceiverId)
            : new AlertDuty("test", Sp.Config.AlertReceivers, Sp.Events.Count);
        Raise(EventCode.PoolFailed, "Before any receiver");
    }

    public override async Task DisposeAsync()
    {
        _sender?.Dispose();
        await base.DisposeAsync();
        await _hook.DisposeAsync();
    }

    [Fact]
    public async Task A_webhook_gets_new_events_of_its_severity_and_its_secrets_are_never_shown()
    {
        var created = await Run($"alert create hook --url {_hook.Url}/hidden-path --secret-file -", "hidden-token\r\n");
        Raise(EventCode.SpJoined, "A notice");
        Raise(EventCode.DriveFailed, "<b>\"d0\"</b>");
        StartSender();
        await Until(() => !_hook.Posts.IsEmpty);

        var post = Assert.Single(_hook.Posts);
        Assert.Equal(("/hidden-path", "Bearer hidden-token"), (post.Path, post.Authorization));
        Assert.Equal("drive-failed", Assert.Single(_hook.Events).Text("name"));
        Assert.Equal("[test] warning: <b>\"d0\"</b>", post.Body.Text("text"));
        var shown = created.Succeeded().Output + (await Run("alert list --json")).Succeeded().Output;
        Assert.DoesNotContain("hidden", shown + CommandText.Of(Sp.Commands.Single()));
    }

    [Fact]
    public async Task A_receiver_that_fails_or_hangs_holds_up_no_other_and_catches_up()
    {
        await using WebhookServer failing = await WebhookServer.Start(), hanging = await WebhookServer.Start();
        failing.Answer = context => Task.FromResult(context.Response.StatusCode = 500);
        hanging.Answer = context => Task.Delay(Timeout.Infinite, context.RequestAborted);
        foreach (var (name, server) in new[] { ("hanging", hanging), ("failing", failing), ("good", _hook) })
        {
            (await Run($"alert create {name} --url {server.Url}")).Succeeded();
        }

        StartSender();
        Raise(EventCode.DriveFailed, "First");
        await Until(() => !hanging.Posts.IsEmpty && failing.Posts.Count > 1);
        Raise(EventCode.DriveFailed, "Second");
        await Until(() => _hook.Events.Count == 2);
        Assert.Single(hanging.Posts);
        var shown = (await Run("alert show failing --json")).Json;
        Assert.Equal(("failing", "It answered with status 500."), (shown.Text("state"), shown.Text("lastFailure")));

        failing.Answer = _ => Task.CompletedTask;
        await Until(() => Delivery("failing") is { Sequence: 3, Failures: 0 });
        Assert.Equal(["First", "Second"], failing.Events.TakeLast(2).Select(each => each.Text("text")));
        Assert.Contains("failing", Assert.Single(Sp.Reports));
    }

    [Fact]
    public async Task A_flood_is_one_message_that_hides_no_other_code_and_the_next_sender_does_not_repeat_it()
    {
        (await Run($"alert create hook --url {_hook.Url}")).Succeeded();
        for (var count = 0; count < 1000; count++)
        {
            Raise(count == 500 ? EventCode.SpLost : EventCode.BlocksLost, $"{count}");
        }

        StartSender();
        await Until(() => Delivery("hook").Sequence == 1001);
        Assert.Equal(1000 - AlertMessage.EventsMax, Assert.Single(_hook.Posts).Body.Number("omitted"));
        Assert.Contains(_hook.Events, each => each.Text("name") == "sp-lost");

        StartSender();
        Raise(EventCode.DriveFailed, "Later");
        await Until(() => Delivery("hook").Sequence == 1002);
        Assert.Equal("Later", Assert.Single(_hook.Posts.Last().Body.GetProperty("events").EnumerateArray()).Text("text"));
    }

    [Fact]
    public async Task A_redirect_is_a_failure()
    {
        (await Run($"alert create hook --url {_hook.Url}/old")).Succeeded();
        _hook.Answer = context =>
        {
            context.Response.Redirect("/new", permanent: false);
            return Task.CompletedTask;
        };
        (await Run("alert test hook")).Failed(1, "No redirect is followed");
        Assert.Equal("/old", Assert.Single(_hook.Posts).Path);
    }

    [Theory]
    [InlineData("smtp")]
    [InlineData("smtps")]
    public async Task Mail_goes_through_TLS_and_a_login_and_hostile_text_stays_text(string scheme)
    {
        await using var server = new MailServer(scheme);
        var options = $"--url {server.Url} {Addresses} --smtp-user east --secret-file -";
        var trusting = $"{options} --ca-file {Folder.Write("ca.pem", server.Pem)}";
        await using var other = new MailServer(scheme);
        (await Run($"alert create wary {options} --ca-file {Folder.Write("other.pem", other.Pem)}", "any")).Succeeded();
        (await Run("alert test wary")).Failed(1, "certificate");
        (await Run($"alert create wrong {trusting}", "wrong password")).Succeeded();
        (await Run("alert test wrong")).Failed(1, "The login failed");
        (await Run($"alert create ops {trusting}", MailServer.Password)).Succeeded();

        StartSender();
        Raise(EventCode.PoolFailed, Hostile);
        await Until(() => Delivery("ops") is not { SentAt: null, Failure: null });
        Assert.Null(Delivery("ops").Failure);
        var (mail, isSecure, recipients) = Assert.Single(server.Inbox);
        Assert.Equal((true, 1, 0, null), (isSecure, recipients, mail.Bcc.Count, mail.HtmlBody));
        Assert.StartsWith("[test] error: = ?utf-8?q?x=0D=0A?= <script>\"é漢\"\\u000D\\u000ABcc:", mail.Subject);
        Assert.Contains(Hostile.Replace("\r\n", "\\u000D\\u000A"), mail.TextBody);
    }

    [Fact]
    public async Task Mail_goes_in_clear_only_if_told_to()
    {
        await using var server = new MailServer(scheme: null);
        (await Run($"alert create strict --url {server.Url} {Addresses}")).Succeeded();
        (await Run("alert test strict")).Failed(1, "STARTTLS");
        (await Run($"alert create plain --url {server.Url} {Addresses} --plain")).Succeeded();
        (await Run("alert test plain")).Succeeded();
        Assert.Contains("This is a test", Assert.Single(server.Inbox).Mail.Subject);
    }

    [SkippableFact]
    public async Task Snmptrapd_reads_a_trap_by_the_shipped_MIB()
    {
        ChildProcess.Require("snmptrapd");
        EndPoint address;
        using (var free = new UdpClient(new IPEndPoint(IPAddress.Loopback, 0)))
        {
            address = free.Client.LocalEndPoint;
        }

        var config = Folder.Write("snmptrapd.conf", "authCommunity log hidden\n");
        var mib = Checkout.PathOf("packaging/snmp/TWINBAY-MIB.txt");
        using var daemon = new ChildProcess(
            "snmptrapd", ["-f", "-Lo", "-n", "-X", "-C", "-c", config, "-m", mib, $"udp:{address}"],
            ("SNMP_PERSISTENT_DIR", Folder["snmp"]));
        await daemon.Until(() => daemon.Output.Contains("NET-SNMP version"));
        (await Run($"alert create noc --url snmp://{address} --secret-file -", "hidden")).Succeeded();
        StartSender();
        Raise(EventCode.PoolFailed, "Pool pool0 has failed");
        await daemon.Until(() => daemon.Output.Contains("twinbayOmitted"));
        string[] bindings =
        [
            "OID: TWINBAY-MIB::twinbayEvent", "twinbayArray.0 = STRING: \"test\"", "twinbaySequence.0 = Counter64: 2",
            "twinbaySeverity.0 = INTEGER: error(3)", "twinbayCode.0 = INTEGER: 300", "twinbayName.0 = STRING: \"pool-failed\"",
            "twinbayText.0 = STRING: \"Pool pool0 has failed\"", "twinbayOmitted.0 = Gauge32: 0",
        ];
        Assert.All(bindings, binding => Assert.Contains(binding.Replace("\"", ""), daemon.Output.Replace("\"", "")));
    }

    [Theory]
    [InlineData("--url ftp://{0}/hidden", "not a receiver's URL")]
    [InlineData("--url {0}", "not a receiver's URL")]
    [InlineData("--url http://me:hidden@{0}/", "no user or password")]
    [InlineData("--url snmp://{0}/hidden", "ends after its port")]
    [InlineData("--url http://{0} --to ops@example.com", "Only mail")]
    [InlineData("--url smtp://{0} --to ops@example.com", "needs `from`")]
    [InlineData("--url smtp://{0} --from east@example.com --to ops", "not one mail address")]
    [InlineData("--url smtp://{0} --from east@example.com --to a@example.com,b@example.com", "not one mail address")]
    [InlineData("--url smtp://{0} --from east@example.com --to a@example.com\r\nBcc:b@example.com", "one line")]
    [InlineData("--url smtp://{0} " + Addresses + " --smtp-user east", "both a user and a secret")]
    [InlineData("--url https://{0} --plain", "Only an smtp://")]
    public async Task A_bad_receiver_is_refused(string options, string cause)
    {
        var outcome = await Run($"alert create bad {options.Replace("{0}", new Uri(_hook.Url).Authority)}");
        outcome.Failed(1, cause);
        Assert.DoesNotContain("hidden", outcome.Error);
        Assert.Empty(Sp.Config.AlertReceivers);
    }

    [Fact]
    public async Task The_survivor_reports_the_loss_of_the_SP_that_was_sending_and_nothing_comes_twice()
    {
        using var array = new RealArray();
        var leader = await array.Boot(["--sp", "a"]);
        await array.Boot(["--sp", "b"]);
        await array.Run($"alert create hook --url {_hook.Url} --severity info");
        await array.Run("lun create first --size 1M");
        await Until(() => _hook.Events.Exists(each => each.Text("text").Contains("first")));
        await array.Until("alert show hook", shown => shown.GetProperty("lastSentAt").ValueKind == JsonValueKind.String
            && shown.GetProperty("lastSentAt").GetDateTime() > _hook.Events[^1].GetProperty("time").GetDateTime());

        leader.Send(Signal.Kill);
        await Until(() => _hook.Events.Exists(each => each.Text("name") == "takeover-finished"));
        Assert.Contains(_hook.Events, each => each.Text("name") == "sp-lost");
        Assert.Distinct(_hook.Events.Select(each => each.Number("sequence")));
    }

    [Fact]
    public async Task A_leader_on_another_host_goes_on_from_the_place_in_the_configuration()
    {
        await Run($"alert create hook --url {_hook.Url}");
        Raise(EventCode.DriveFailed, "Sent by the first");
        StartSender();
        await Until(() => !_noted.IsEmpty);
        _sender.Dispose();

        using var otherHost = new ScratchFolder();
        var receiver = Sp.Config.AlertReceivers.Single(each => each.Id == _noted.Values.Single());
        Assert.True(new DeliveryJournal(otherHost.Path).TryWrite(receiver, new Delivery(receiver.Since)));
        Sp.Config = Sp.Config with { AlertReceivers = [receiver with { Since = _noted.Keys.Single() }] };
        _sender = new AlertSender(Sp, SpId.B, new(otherHost.Path), Sp.Reports.Enqueue, TimeSpan.FromMilliseconds(20));
        Raise(EventCode.SpLost, "Sent by the second");
        await Until(() => _hook.Posts.Count > 1);
        Assert.Equal(["drive-failed", "sp-lost"], _hook.Events.Select(each => each.Text("name")));
    }

    private static async Task Until(Func<bool> condition)
    {
        for (var clock = Stopwatch.StartNew(); !condition(); await Task.Delay(20))
        {
            Assert.True(clock.Elapsed < ChildProcess.Patience, "No alert came.");
        }
    }

    private Delivery Delivery(string name) =>
        new DeliveryJournal(Folder.Path).Read(Sp.Config.AlertReceivers.Single(receiver => receiver.Name == name));

    private void StartSender()
    {
        _sender?.Dispose();
        _sender = new AlertSender(Sp, SpId.A, new(Folder.Path), Sp.Reports.Enqueue, TimeSpan.FromMilliseconds(20));
    }

    private void Raise(EventCode code, string text) =>
        Sp.Events.Enqueue(new ArrayEvent(Sp.Events.Count + 1, DateTimeOffset.UtcNow, SpId.A, (int)code, text, 1, 0));
}
