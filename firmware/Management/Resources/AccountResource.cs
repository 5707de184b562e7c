using Twinbay.Firmware.Access;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Management.Access;

namespace Twinbay.Firmware.Management.Resources;

internal sealed record UserInfo(string Name, Role Role);

/// <param name="Token">Only in the reply that makes it, and not when that request is repeated.</param>
internal sealed record TokenInfo(string Name, Role Role, DateTimeOffset? ExpiresAt, string? Token);

internal sealed record CreateUserRequest(string Name, Role Role, string Password);

internal sealed record SetUserRequest(Role? Role = null, string? Password = null);

internal sealed record CreateTokenRequest(string Name, Role Role, double? ExpiresSeconds = null);

/// <summary>Users and named tokens. Their secrets are hashed here, so that no SP's loop sees or waits for one.</summary>
internal static class AccountResource
{
    public const int TokenDaysMax = 3650;

    public static void Map(ApiRoutes routes)
    {
        routes.Get("/users", (_, array) => array.Config.Accounts.Users.Select(Describe));
        routes.Get("/users/{name}", (call, array) => Describe(array.Config.Accounts.User(call.Name)));
        routes.Taking<CreateUserRequest>().Post("/users", async (call, body) =>
            await Change(call, body.Name,
                new CreateUser(body.Name, body.Role, await call.Gatekeeper.HashPassword(body.Password))));
        routes.Taking<SetUserRequest>().Patch("/users/{name}", async (call, body) => body == new SetUserRequest()
            ? throw new RefusedException(Refusal.Invalid, "The request changes nothing. Give a role or a password.")
            : await Change(call, call.Name, new SetUser(
                call.Name, body.Role, body.Password is null ? null : await call.Gatekeeper.HashPassword(body.Password))));
        routes.Delete("/users/{name}", call => call.Execute(new DeleteUser(call.Name)));

        routes.Get("/tokens", (_, array) => array.Config.Accounts.Tokens.Select(token => Describe(token, null)));
        routes.Get("/tokens/{name}", (call, array) => Describe(array.Config.Accounts.Token(call.Name), null));
        routes.Taking<CreateTokenRequest>().Post("/tokens", CreateToken);
        routes.Delete("/tokens/{name}", call => call.Execute(new DeleteToken(call.Name)));
    }

    private static Task<TokenInfo?> CreateToken(ApiCall call, CreateTokenRequest body)
    {
        if (body.ExpiresSeconds is not (null or (>= 1 and <= TokenDaysMax * TimeSpan.SecondsPerDay)))
        {
            throw new RefusedException(Refusal.Invalid, $"A token lasts from 1 s to {TokenDaysMax} days. Give no time for ever.");
        }

        var secret = Gatekeeper.NewToken();
        var expiresAt = body.ExpiresSeconds is { } seconds ? call.Now.AddSeconds(seconds) : (DateTimeOffset?)null;
        return call.Execute(
            new CreateToken(body.Name, body.Role, Gatekeeper.HashOf(secret), expiresAt),
            array => Describe(array.Config.Accounts.Token(body.Name), secret));
    }

    private static Task<UserInfo?> Change(ApiCall call, string name, AccountCommand command) =>
        call.Execute(command, array => Describe(array.Config.Accounts.User(name)));

    private static UserInfo Describe(UserConfig user) => new(user.Name, user.Role);

    private static TokenInfo Describe(TokenConfig token, string? secret) =>
        new(token.Name, token.Role, token.ExpiresAt, secret is not null && Gatekeeper.HashOf(secret) == token.SecretHash ? secret
            : null);
}
