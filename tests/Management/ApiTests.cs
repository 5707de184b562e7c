using System.Collections;
using System.Net;
using System.Reflection;
using System.Runtime.Versioning;
using System.Text.Json;
using Microsoft.AspNetCore.Routing;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Management;

namespace Twinbay.Tests.Management;

public sealed class ApiTests : FakeSpFixture
{
    [Fact]
    public async Task Every_route_but_the_page_and_the_login_refuses_a_missing_or_wrong_token()
    {
        var routes = Sp.Server.Endpoints.Where(endpoint =>
            endpoint.RoutePattern.RawText is ['/', 'a', 'p', 'i', '/', ..] and not "/api/v1/sessions" or "/metrics")
            .ToList();
        Assert.Contains(routes, route => route.RoutePattern.RawText == "/api/v1/luns/{name}/grow");
        var inspections = 0;
        Sp.BeforeInspect = () => Task.FromResult(inspections++);
        string[] headers = [null, "Bearer", $"Bearer {Sp.Token[..^1]}", $"Bearer {Sp.Token}0", $"Basic {Sp.Token}"];
        foreach (var route in routes)
        {
            var method = route.Metadata.GetMetadata<HttpMethodMetadata>().HttpMethods.Single();
            foreach (var header in headers)
            {
                var (status, _) = await Send(method, route.RoutePattern.RawText.Replace("{name}", "one"), "{}", header);
                Assert.Equal(HttpStatusCode.Unauthorized, status);
            }
        }

        Assert.Empty(Sp.Commands);
        Assert.Equal(0, inspections);
    }

    [Fact]
    public async Task The_page_needs_no_token_and_asks_the_array_nothing()
    {
        Sp.BeforeInspect = FakeSp.Unavailable;
        var (status, page) = await Send("GET", "/", null, null);
        Assert.Equal(HttpStatusCode.OK, status);
        Assert.Contains("Twinbay", page);
        Assert.DoesNotContain(Sp.Token, page);
    }

    [Theory]
    [InlineData("luns", "")]
    [InlineData("luns", "null")]
    [InlineData("luns", "[]")]
    [InlineData("luns", """{"name": "x"}""")]
    [InlineData("luns", """{"name": null, "size": 4096}""")]
    [InlineData("luns", """{"name": "x", "size": 4096, "thik": true}""")]
    [InlineData("luns", """{"name": "x", "size": 4096, "size": 8192}""")]
    [InlineData("luns", """{"name": "x", "size": 1e30}""")]
    [InlineData("luns", """{"name": "x", "size": 4096, "owner": 7}""")]
    [InlineData("luns", """{"name": "x", "size": 4096, "owner": "7"}""")]
    [InlineData("luns", """{"name": "\ud800", "size": 4096}""")]
    [InlineData("pools", """{"name": "x", "raid": 4, "drives": 3}""")]
    [InlineData("drives", """{"path": "relative"}""")]
    [InlineData("drives", """{"path": "/a", "size": 1}""")]
    public async Task A_malformed_body_is_refused_before_it_reaches_the_SP(string collection, string body)
    {
        AssertProblem(await Send("POST", $"/api/v1/{collection}", body), 400, "invalid");
        Assert.Empty(Sp.Commands);
    }

    [Fact]
    public async Task An_oversized_body_is_refused() => AssertProblem(
        await Send("POST", "/api/v1/hosts", $$"""{"name": "{{new string('x', ManagementServer.BodyBytesMax)}}"}"""),
        413,
        "too-large");

    [Fact]
    public async Task Failures_are_problem_details_and_a_bug_stays_on_the_console()
    {
        AssertProblem(await Send("GET", "/api/v1/luns/three"), 404, "not-found");
        AssertProblem(await Send("GET", "/api/v2/luns"), 404, "no-route");
        AssertProblem(await Send("PUT", "/api/v1/luns"), 405, "no-route");
        AssertProblem(await Send("POST", "/api/v1/storage-groups", """{"name": "LOCAL"}"""), 409, "conflict");
        Sp.BeforeInspect = () => throw new InvalidOperationException("a bug");
        var reply = await Send("GET", "/api/v1/status");
        AssertProblem(reply, 500, "internal");
        Assert.DoesNotContain("a bug", reply.Body);
        Assert.Contains("a bug", Assert.Single(Sp.Reports));
    }

    [Fact]
    public async Task A_secret_never_comes_back()
    {
        const string Secret = "correct-horse-battery";
        var created = await Send(
            "POST", "/api/v1/hosts", $$$"""{"name": "h", "chap": {"user": "u", "secret": "{{{Secret}}}"}}""");
        Assert.Equal(Secret, Sp.Config.Host("h").Chap.Secret);
        var malformed = await Send("PUT", "/api/v1/hosts/h/chap", $$$"""{"chap": {"user": "u", "secret": t{{{Secret}}}}}""");
        Assert.All([created, malformed, await Send("GET", "/api/v1/hosts")], reply => Assert.DoesNotContain(Secret, reply.Body));
    }

    [Fact]
    public async Task A_change_that_took_effect_is_never_answered_as_unavailable()
    {
        var inspections = 0;
        Sp.BeforeInspect = () => ++inspections < 3 ? FakeSp.Unavailable() : Task.CompletedTask;
        Assert.Equal(HttpStatusCode.OK, (await Send("POST", "/api/v1/luns/one/trespass")).Status);
    }

    [Theory]
    [InlineData("PATCH", "pools/pool0", """{"rebuildRate": "medium, high"}""")]
    [InlineData("POST", "tokens", """{"name": "t", "role": "manager, replication-recovery"}""")]
    [InlineData("POST", "luns/one/trespass", """{"to": "a, b"}""")]
    [InlineData("POST", "copy-splits", """{"luns": [null], "names": ["x"]}""")]
    [InlineData("POST", "copy-splits", """{"luns": ["one"], "names": [null]}""")]
    public async Task What_the_serializer_would_let_through_never_reaches_the_SP(string method, string path, string body)
    {
        AssertProblem(await Send(method, $"/api/v1/{path}", body), 400, "invalid");
        Assert.Empty(Sp.Commands);
    }

    [Theory]
    [InlineData("local-replication")]
    [InlineData("LOCAL-Replication")]
    [InlineData("LocalReplication")]
    public async Task A_choice_is_read_in_any_case(string role)
    {
        var (_, body) = await Send("POST", "/api/v1/tokens", $$"""{"name": "t", "role": "{{role}}"}""");
        Assert.Equal("local-replication", JsonElement.Parse(body).GetProperty("role").GetString());
    }

    /// <summary>The compiler then makes each handler deal with a null item.</summary>
    [Fact]
    public void Every_list_in_a_request_admits_that_it_may_hold_a_null()
    {
        var lists = typeof(ApiJson).Assembly.GetTypes()
            .Where(type => type.Name.EndsWith("Request", StringComparison.Ordinal))
            .SelectMany(type => type.GetProperties())
            .Where(member => member.PropertyType.IsGenericType && member.PropertyType.IsAssignableTo(typeof(IEnumerable)))
            .ToList();
        Assert.NotEmpty(lists);
        Assert.DoesNotContain(lists, member =>
            new NullabilityInfoContext().Create(member).GenericTypeArguments[0].ReadState != NullabilityState.Nullable);
    }

    [Fact]
    [SupportedOSPlatform("linux")]
    public void The_token_is_private_and_lasts()
    {
        var files = new ManagementFiles(Folder.Path);
        Assert.Equal(UnixFileMode.UserRead | UnixFileMode.UserWrite, File.GetUnixFileMode(files.TokenPath));
        Assert.Equal(Sp.Token, files.EnsureToken());
        File.WriteAllText(files.TokenPath, "");
        var renewed = files.EnsureToken();
        Assert.Equal(64, renewed.Length);
        Assert.NotEqual(Sp.Token, renewed);
    }

    private static void AssertProblem((HttpStatusCode Status, string Body) reply, int status, string code)
    {
        Assert.Equal(status, (int)reply.Status);
        Assert.Equal(code, JsonElement.Parse(reply.Body).GetProperty("code").GetString());
    }

    private Task<(HttpStatusCode Status, string Body)> Send(string method, string path, string body = null) =>
        Send(method, path, body, $"Bearer {Sp.Token}");

    private async Task<(HttpStatusCode Status, string Body)> Send(string method, string path, string body, string authorization)
    {
        using var request = new HttpRequestMessage(new HttpMethod(method), new Uri(Sp.Url, path));
        request.Content = body is null ? null : new StringContent(body);
        if (authorization is not null)
        {
            request.Headers.TryAddWithoutValidation("Authorization", authorization);
        }

        using var response = await Http.SendAsync(request);
        return (response.StatusCode, await response.Content.ReadAsStringAsync());
    }
}
