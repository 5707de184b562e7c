using System.Diagnostics;
using System.Net;
using System.Text.Json;
using System.Text.Json.Nodes;
using Twinbay.Firmware.Management;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Cli;

namespace Twinbay.Loader.Client;

/// <summary>
/// Talks to whichever SP answers. A read goes to the second SP too if the first is slow. A change goes to one SP, which has
/// just answered a read, and is sent again only if the array replied that it did nothing.
/// </summary>
/// <param name="patience">How long to look for an SP that can answer.</param>
internal sealed class ArrayClient(ArrayLocator array, TimeSpan patience) : IDisposable
{
    private const int ReplyBytesMax = 64 << 20;
    private static readonly TimeSpan s_headStart = TimeSpan.FromMilliseconds(500);
    private static readonly TimeSpan s_retryPause = TimeSpan.FromMilliseconds(200);
    private static readonly TimeSpan s_changeTimeMax = TimeSpan.FromMinutes(10);

    private readonly CertificateCheck _certificates = new(array.Fingerprint);
    private Task<Reply>? _login;
    private HttpClient? _http;

    private HttpClient Http => _http ??= new(new SocketsHttpHandler
    {
        SslOptions = { RemoteCertificateValidationCallback = _certificates.Accepts },
        UseProxy = false,
        UseCookies = false,
        AllowAutoRedirect = false,
        ActivityHeadersPropagator = null,
        Expect100ContinueTimeout = TimeSpan.FromMinutes(1),
    })
    {
        Timeout = Timeout.InfiniteTimeSpan,
        MaxResponseContentBufferSize = ReplyBytesMax,
    };

    public async Task<JsonElement> Read(ApiPath path) =>
        (await FindAnswer(path, Stopwatch.StartNew())).Unwrap() ?? throw EmptyReply();

    public async Task<T> Read<T>(ApiPath path) => (await Read(path)).As<T>();

    /// <summary>The URL of an SP that answers.</summary>
    public async Task<Uri> FindSp() => (await FindAnswer(new ApiPath("status"), Stopwatch.StartNew())).Sp;

    /// <summary>Returns the changed object, or null if the array sent none.</summary>
    /// <param name="needsFirmware">False if the management port of an SP that is off can do it too.</param>
    public Task<JsonElement?> Change(HttpMethod method, ApiPath path, JsonObject? body = null, bool needsFirmware = true) =>
        Change(method, path, needsFirmware, () =>
            new StringContent(Printer.Json(writer => (body ?? []).WriteTo(writer)), null, "application/json"));

    /// <summary>Posts a request that always has a result, such as a page of a comparison.</summary>
    public async Task<T> Post<T>(ApiPath path, JsonObject body) =>
        (await Change(HttpMethod.Post, path, body) ?? throw EmptyReply()).As<T>();

    /// <summary>Posts a file, and returns the object that the array made of it.</summary>
    public async Task<JsonElement> Upload(ApiPath path, Func<Stream> open) =>
        await Change(HttpMethod.Post, path, needsFirmware: true, () => new StreamContent(open()))
        ?? throw EmptyReply();

    public void Dispose() => _http?.Dispose();

    private static CommandException EmptyReply() => new("The array's reply was empty.");

    private async Task<JsonElement?> Change(HttpMethod method, ApiPath path, bool needsFirmware, Func<HttpContent> content)
    {
        var clock = Stopwatch.StartNew();
        while (true)
        {
            var probe = await FindAnswer(new ApiPath(needsFirmware ? "status" : "ping"), clock);
            probe.Unwrap();
            using var limit = new CancellationTokenSource(s_changeTimeMax);

            // There is always content: HttpClient silently repeats a request with none if the connection ends before the reply.
            var reply = await Send(probe.Sp, method, path, content(), limit.Token);
            if (reply.Status is null)
            {
                throw new CommandException(
                    $"{reply.Explain()} The command took either full effect or none. " +
                    "Look with `list` or `show` before you repeat it.")
                {
                    IsUnanswered = true,
                };
            }

            if (reply.Status != HttpStatusCode.ServiceUnavailable || clock.Elapsed >= patience)
            {
                return reply.Unwrap();
            }

            await Task.Delay(s_retryPause);
        }
    }

    private async Task<Reply> FindAnswer(ApiPath path, Stopwatch clock)
    {
        var refusals = 0;
        while (true)
        {
            var left = patience - clock.Elapsed;
            using var limit = new CancellationTokenSource(left > 2 * s_headStart ? left : 2 * s_headStart);
            var reply = await Race(array.FindSps(), path, limit.Token);
            await limit.CancelAsync();

            // A port that refuses is looked at once more, in case its SP was just then stopping.
            if (reply.IsAnswer || clock.Elapsed >= patience || (reply.Status is null && ++refusals > 1))
            {
                return reply;
            }

            await Task.Delay(s_retryPause);
        }
    }

    private async Task<Reply> Race(IReadOnlyList<Uri> sps, ApiPath path, CancellationToken cancel)
    {
        var first = Ask(sps[0]);
        if (sps.Count == 1 || (await Task.WhenAny(first, Task.Delay(s_headStart, cancel)) == first && first.Result.IsAnswer))
        {
            return await first;
        }

        var second = Ask(sps[1]);
        var winner = await Task.WhenAny(first, second);
        var (reply, other, sp) = (await winner, winner == first ? second : first, (await winner).Sp);

        // An SP that is not ready may be about to take over from the one that is silent, so it is asked again meanwhile.
        while (reply.Status == HttpStatusCode.ServiceUnavailable && !other.IsCompleted)
        {
            if (await Task.WhenAny(other, Task.Delay(s_retryPause, CancellationToken.None)) != other
                && await Ask(sp) is { Status: not null } again)
            {
                reply = again;
            }
        }

        return reply.IsAnswer || (await other).Status is null ? reply : await other;

        Task<Reply> Ask(Uri sp) => Send(sp, HttpMethod.Get, path, null, cancel);
    }

    private async Task<Reply> Send(Uri sp, HttpMethod method, ApiPath path, HttpContent? content, CancellationToken cancel)
    {
        if (array.Login is null)
        {
            return await Send(sp, method, path.At(sp, array.Peer), content, array.Token, cancel);
        }

        // An answer is kept, so that a wrong password is tried only once.
        var login = _login is { IsCompletedSuccessfully: true, Result.IsAnswer: true } ? _login.Result : await (_login = Send(
            sp, HttpMethod.Post, new ApiPath("sessions").At(sp),
            new StringContent(JsonSerializer.Serialize(array.Login, ApiJson.Options), null, "application/json"), "", cancel));
        return login.Status == HttpStatusCode.OK
            ? await Send(sp, method, path.At(sp, array.Peer), content, login.Unwrap()!.Value.As<SessionInfo>().Token, cancel)
            : login;
    }

    private async Task<Reply> Send(Uri sp, HttpMethod method, Uri url, HttpContent? content, string token,
        CancellationToken cancel)
    {
        using var request = new HttpRequestMessage(method, url);
        request.Headers.TryAddWithoutValidation("Authorization", "Bearer " + token);
        request.Content = content;

        // A refusal that came in the middle of a large body would be lost with the connection.
        request.Headers.ExpectContinue = content is StreamContent;
        try
        {
            using var response = await Http.SendAsync(request, cancel);
            return new Reply(sp, response.StatusCode, await response.Content.ReadAsByteArrayAsync(cancel));
        }
        catch (HttpRequestException) when (_certificates.Refusal is { } refusal)
        {
            throw new CommandException(refusal);
        }
        catch (HttpRequestException fault)
        {
            return new Reply(sp, null, [], fault.GetBaseException().Message);
        }
        catch (OperationCanceledException)
        {
            return new Reply(sp, null, [], "the time ran out");
        }
    }
}
