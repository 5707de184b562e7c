using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Twinbay.Firmware.Access;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Management.Access;

namespace Twinbay.Firmware.Management;

/// <summary>One authenticated request, as a resource's handler sees it.</summary>
internal sealed class ApiCall(HttpRequest request, ApiRoute route, ManagementSettings settings, Gatekeeper gatekeeper)
{
    public const string KeyHeader = "Idempotency-Key";

    private const int KeyCharactersMax = 255;
    private const int DescribeAttemptsMax = 25;
    private static readonly TimeSpan s_describePause = TimeSpan.FromMilliseconds(200);

    private Receipt? _receipt;

    public HttpRequest Request => request;

    public ApiQuery Query => field ??= new ApiQuery(request, route.Parameters);

    public Gatekeeper Gatekeeper => gatekeeper;

    public Identity Identity => request.HttpContext.Features.GetRequiredFeature<Identity>();

    public Caller Caller => Identity.Caller;

    /// <summary>True if it came from another array over a link, and so on no connection.</summary>
    public bool IsRelayed => request.HttpContext.Connection.RemoteIpAddress is null;

    public DateTimeOffset Now => settings.Clock.GetUtcNow();

    public IChassisServices Chassis => settings.Chassis
        ?? throw new RefusedException(Refusal.Conflict, "This SP has no chassis to control. Run it with `twinbay boot`.");

    public ISpGateway Gateway => settings.Gateway;

    public string Name => this["name"];

    public string this[string routeParameter] => (string)request.RouteValues[routeParameter]!;

    public async Task<ArrayView> Inspect() => new(await settings.Gateway.Inspect(), settings.Portals);

    public Task Demand(Role least, string action) => gatekeeper.Demand(Caller, least, action);

    public Receipt? ReceiptIn(ArrayConfig config) => config.Find(_receipt);

    /// <summary>Leaves the body to be read again.</summary>
    public async Task<byte[]> ReadBytes()
    {
        var copy = new MemoryStream();
        await request.Body.CopyToAsync(copy);
        (request.Body, copy.Position) = (copy, 0);
        return copy.ToArray();
    }

    /// <summary>Makes the command that this request runs safe to repeat, if the client has given it a key.</summary>
    public async Task ReadKey()
    {
        if (request.Headers[KeyHeader] is not [_, ..] keys || route.Method != HttpMethods.Post || route.LeastRole is null)
        {
            return;
        }

        if (keys is not [{ Length: > 0 and <= KeyCharactersMax } key])
        {
            throw new RefusedException(Refusal.Invalid, $"Give one {KeyHeader} of 1 to {KeyCharactersMax} characters.");
        }

        // The key salts the digest and is not kept, so a password in the body cannot be guessed from the receipt.
        var body = route.Body == typeof(Stream) ? $"{request.ContentLength}" : Convert.ToBase64String(await ReadBytes());
        _receipt = new Receipt(
            Gatekeeper.HashOf($"{Caller.Name} {key}")[..32], Gatekeeper.HashOf($"{key} {request.Path} {body}")[..32]);
    }

    /// <summary>Runs a command that leaves nothing to describe.</summary>
    public async Task<NoContent?> Execute(AdminCommand command)
    {
        if (command is AttachDrive or CreateLun { Spec.Image: not null } or AddCopy { Spec.Image: not null }
            or MigrateLun { Spec.Image: not null })
        {
            // The file could be the chassis's token.
            await Demand(Role.Administrator, "the use of a file or device by its path");
        }

        await settings.Gateway.Execute(command with { By = Caller, Receipt = _receipt });
        return null;
    }

    /// <summary>
    /// Runs a command and describes its result. Once the command has succeeded, so does the request, if need be with no
    /// content: a refusal would tell the client that nothing was done.
    /// </summary>
    public async Task<T?> Execute<T>(AdminCommand command, Func<ArrayView, T> describe)
        where T : class
    {
        await Execute(command);
        for (var attempt = 0; attempt < DescribeAttemptsMax; attempt++)
        {
            try
            {
                return describe(await Inspect());
            }
            catch (RefusedException refused) when (refused.Kind == Refusal.NotFound)
            {
                break;
            }
            catch (RefusedException)
            {
                await Task.Delay(s_describePause);
            }
        }

        return null;
    }
}
