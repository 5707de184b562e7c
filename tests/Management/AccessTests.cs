using System.Net;
using System.Text.Json;
using Microsoft.AspNetCore.Http;
using Twinbay.Firmware.Events;
using Twinbay.Tests.Loader;

namespace Twinbay.Tests.Management;

public sealed class AccessTests : FakeSpFixture
{
    private const string Password = "correct horse";

    private static readonly string[] s_roles =
        ["monitor", "local-replication", "replication", "replication-recovery", "manager", "administrator"];

    private ApiClient _api;

    public override async Task InitializeAsync()
    {
        await base.InitializeAsync();
        _api = new ApiClient(Sp.Url);
    }

    public override Task DisposeAsync()
    {
        _api.Dispose();
        return base.DisposeAsync();
    }

    [Fact]
    public async Task Every_route_admits_its_role_and_refuses_those_below()
    {
        var expected = File.ReadAllLines(Path.Join(AppContext.BaseDirectory, "Management", "roles.txt"))
            .Select(line => line.Split(' ', 2)).ToDictionary(words => words[1], words => words[0]);
        var document = (await _api.Send(Sp.Token, "GET /openapi.json")).Json;
        var routes = document.GetProperty("paths").EnumerateObject()
            .SelectMany(path => path.Value.EnumerateObject(), (path, method) => $"{method.Name.ToUpperInvariant()} {path.Name}");
        Assert.Equal(expected.Keys.Order(), routes.Where(route => route != "POST /sessions").Order());
        Assert.Equal(expected.Count + 1,
            Sp.Server.Endpoints.Count(each => each.RoutePattern.RawText.StartsWith("/api/", StringComparison.Ordinal)));

        var tokens = new List<string>();
        foreach (var role in s_roles)
        {
            tokens.Add(await Token(role));
        }

        Sp.BeforeExecute = FakeSp.Unavailable;
        foreach (var (route, least) in expected)
        {
            for (var role = 0; role < s_roles.Length; role++)
            {
                var commands = Sp.Commands.Count;
                var reply = await _api.Send(tokens[role], route, route.StartsWith("GET", StringComparison.Ordinal) ? null
                    : new { });
                var isRefused = role < Array.IndexOf(s_roles, least);
                Assert.True(reply.Status != 401 && isRefused == (reply.Status == 403), $"{s_roles[role]}, {route}: {reply.Body}");
                Assert.True(!isRefused || Sp.Commands.Count == commands);
            }
        }
    }

    [Theory]
    [InlineData("POST /drives", """{"path": "/etc/x"}""")]
    [InlineData("POST /luns", """{"name": "x", "image": "/etc/x"}""")]
    [InlineData("POST /luns/one/copies", """{"image": "/etc/x"}""")]
    [InlineData("POST /luns/one/migrate", """{"image": "/etc/x"}""")]
    public async Task Only_an_administrator_names_a_file(string route, string body)
    {
        Assert.Equal(403, (await _api.Send(await Token("manager"), route, JsonElement.Parse(body))).Status);
        Assert.Single(Sp.Commands);
        Assert.Equal(EventCode.AccessRefused, Assert.Single(Sp.Notes).Code);
    }

    [Fact]
    public async Task A_session_ends_by_time_logout_or_a_new_password_and_cannot_be_forged()
    {
        await CreateUser();
        var (first, second) = ((await LogIn("ANN"))["token"], (await LogIn())["token"]);
        Assert.Equal("manager", (await _api.Send(first, "GET /session"))["role"]);
        Assert.Equal(EventCode.LoggedIn, Assert.Single(Sp.Notes).Code);
        var parts = first.Split('.');
        Assert.Equal(401, await StatusOf($"{parts[0]}.bG9jYWw.{parts[2]}.{parts[3]}"));
        Assert.Equal(401, await StatusOf($"{parts[0]}.{parts[1]}.9{parts[2]}.{parts[3]}"));

        await _api.Send(first, "DELETE /session");
        Assert.Equal((401, 200), (await StatusOf(first), await StatusOf(second)));
        Sp.Clock.Now += TimeSpan.FromHours(13);
        Assert.Equal(401, await StatusOf(second));

        var third = (await LogIn())["token"];
        Assert.Equal(401, (await _api.Send(third, "PUT /session/password", new { current = "wrong", password = "another one" }))
            .Status);
        Assert.Equal(204, (await _api.Send(third, "PUT /session/password", new { current = Password, password = "another one" }))
            .Status);
        Assert.Equal(401, await StatusOf(third));
        Assert.DoesNotContain("another one", JsonSerializer.Serialize(Sp.Config));
    }

    [Fact]
    public async Task A_token_is_shown_once_kept_as_a_hash_and_takes_its_sessions_with_it()
    {
        var token = (await _api.Send(
            Sp.Token, "POST /tokens", new { name = "t", role = "monitor", expiresSeconds = 60 }))["token"];
        var session = (await _api.Send(token, "POST /session/renew"))["token"];
        Assert.DoesNotContain(
            token[4..], JsonSerializer.Serialize(Sp.Config) + (await _api.Send(Sp.Token, "GET /tokens")).Body);
        Assert.Equal((200, 200), (await StatusOf(token), await StatusOf(session)));
        Sp.Clock.Now += TimeSpan.FromMinutes(2);
        Assert.Equal((401, 401), (await StatusOf(token), await StatusOf(session)));
    }

    [Fact]
    public async Task Wrong_passwords_are_throttled_even_when_the_next_is_right()
    {
        await CreateUser();
        var replies = await Task.WhenAll(Enumerable.Range(0, 8).Select(_ => LogIn(password: "guess")));
        Assert.Equal([401, 401, 401, 401, 401, 429, 429, 429], replies.Select(reply => reply.Status).Order());
        Assert.Equal("throttled", (await LogIn())["code"]);
        Sp.Clock.Now += TimeSpan.FromSeconds(3);
        Assert.Equal(200, (await LogIn()).Status);
        Assert.Equal(5, Sp.Notes.Count(note => note.Code == EventCode.LoginFailed));
    }

    [Theory]
    [InlineData("Origin", "http://example.test")]
    [InlineData("Origin", "null")]
    [InlineData("Sec-Fetch-Site", "cross-site")]
    [InlineData("Host", "example.test")]
    public async Task Another_site_is_refused_even_with_the_token(string header, string value)
    {
        Assert.Equal(403, (await _api.Send(Sp.Token, "GET /status", null, (header, value))).Status);
        Assert.Equal(200, (await _api.Send(Sp.Token, "GET /status", null, ("Origin", $"http://{Sp.Url.Authority}"))).Status);
    }

    [Theory]
    [InlineData("http", 403)]
    [InlineData("https", 200)]
    public async Task Another_machine_needs_TLS(string scheme, int status)
    {
        var context = new DefaultHttpContext
        {
            Connection = { RemoteIpAddress = IPAddress.Parse("192.0.2.1") },
            Request = { Scheme = scheme, Method = "GET", Path = "/api/v1/status", Host = new HostString("localhost") },
        };
        context.Request.Headers.Authorization = $"Bearer {Sp.Token}";
        await Sp.Server.Pipeline(context);
        Assert.Equal(status, context.Response.StatusCode);
    }

    [Fact]
    public async Task The_command_logs_in_over_TLS_only_to_the_certificate_that_it_was_given()
    {
        await CreateUser();
        var fingerprint = (await Outcome.OfCommand(["certificate", "--array", Folder.Path])).Succeeded().Output.Trim();
        string[] status =
            ["status", "--array", $"https://{Sp.Url.Authority}", "--user", "ann", "--password-file",
                Folder.Write("p", Password + "\r\n")];
        Assert.Contains(fingerprint, (await Outcome.OfCommand(status)).Error);
        Assert.Contains("not the one", (await Outcome.OfCommand([.. status, "--fingerprint", new string('0', 64)])).Error);
        Assert.Empty(Sp.Notes);
        (await Outcome.OfCommand([.. status, "--fingerprint", fingerprint.Replace(":", "").ToLowerInvariant()])).Succeeded();
    }

    private async Task<string> Token(string role) =>
        (await _api.Send(Sp.Token, "POST /tokens", new { name = role, role }))["token"];

    private async Task<int> StatusOf(string token) => (await _api.Send(token, "GET /session")).Status;

    private async Task CreateUser() =>
        Assert.Equal(200, (await _api.Send(
            Sp.Token, "POST /users", new { name = "ann", role = "manager", password = Password })).Status);

    private Task<ApiReply> LogIn(string user = "ann", string password = Password) =>
        _api.Send("", "POST /sessions", new { user, password });
}
