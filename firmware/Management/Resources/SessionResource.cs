using Twinbay.Firmware.Access;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Management.Access;

namespace Twinbay.Firmware.Management.Resources;

internal sealed record LoginRequest(string User, string Password);

internal sealed record ChangePasswordRequest(string Current, string Password);

internal sealed record SessionInfo(string Token, string User, Role Role, DateTimeOffset ExpiresAt);

internal sealed record CallerInfo(string User, Role Role, IReadOnlyList<string> Rights);

/// <summary>Logging in and out.</summary>
internal static class SessionResource
{
    public static void Map(ApiRoutes routes)
    {
        routes.Taking<LoginRequest>().Post(ApiRoutes.LoginPattern, LogIn);
        routes.Get("/session", call =>
            Task.FromResult(new CallerInfo(call.Caller.Name, call.Caller.Role, RouteRights.RightsOf(call.Caller.Role))));
        routes.Post("/session/renew", call => Start(call, call.Caller.Name, call.Caller.Role));
        routes.Delete("/session", async call =>
            call.Identity.SessionExpiry is { } expiry ? await call.Execute(new EndSession(expiry)) : null);
        routes.Taking<ChangePasswordRequest>().Put("/session/password", async (call, body) =>
        {
            var user = await call.Gatekeeper.CheckPassword(call.Caller.Name, body.Current, call.Caller.From);
            return await call.Execute(new SetUser(user.Name, null, await call.Gatekeeper.HashPassword(body.Password)));
        });
    }

    private static async Task<SessionInfo> LogIn(ApiCall call, LoginRequest body)
    {
        var from = RequestGuard.AddressOf(call.Request.HttpContext);
        var user = await call.Gatekeeper.CheckPassword(body.User, body.Password, from);
        await call.Gatekeeper.NoteLogin($"{user.Name} logged in from {from}");
        return await Start(call, user.Name, user.Role);
    }

    private static async Task<SessionInfo> Start(ApiCall call, string name, Role role)
    {
        if (call.IsRelayed)
        {
            throw new RefusedException(Refusal.Invalid, "A session is not relayed. Log in to that array itself.");
        }

        var (token, expiresAt) = await call.Gatekeeper.StartSession(name);
        return new SessionInfo(token, name, role, expiresAt);
    }
}
