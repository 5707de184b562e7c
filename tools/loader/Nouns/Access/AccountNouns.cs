using System.CommandLine;
using Twinbay.Firmware.Access;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Client;

namespace Twinbay.Loader.Nouns.Access;

internal static class AccountNouns
{
    public static Command BuildUsers()
    {
        var users = new Noun("user", "user", "users", "Who may log in, and with which role.",
            [new("Name", "name"), new("Role", "role")]);
        var (role, password) = (Role().Require(), NewPassword());
        users.Add("create", "Add a user.", [users.Name, role, password], call =>
            call.Array.Change(HttpMethod.Post, users.Collection, new()
            {
                ["name"] = call.Get(users.Name),
                ["role"] = Inputs.Spell(call.Get(role)),
                ["password"] = Secrets.Password(call, password, isNew: true),
            }));
        users.Add("set", "Change a user's role.", [users.Name, role], call =>
            call.Array.Change(HttpMethod.Patch, users.Item(call), new() { ["role"] = Inputs.Spell(call.Get(role)) }));
        users.Add("set-password", "Change a password, which ends its sessions. Anyone may change their own.",
            [users.Name, password], call =>
            call.Locator.Login is { } own && Firmware.Administration.Names.Same(own.User, call.Get(users.Name))
                ? call.Array.Change(HttpMethod.Put, new ApiPath("session", "password"), new()
                {
                    ["current"] = own.Password,
                    ["password"] = Secrets.Password(call, password, isNew: true),
                })
                : call.Array.Change(
                    HttpMethod.Patch, users.Item(call), new() { ["password"] = Secrets.Password(call, password, isNew: true) }));
        users.AddDelete("Remove a user.", ", and ends their sessions");
        return users.Command;
    }

    public static Command BuildTokens()
    {
        var tokens = new Noun("token", "token", "tokens", "Named secrets with a role, for scripts and monitors.",
        [
            new("Name", "name"),
            new("Role", "role"),
            new("Expires", "expiresAt", Field.Moment),
            new("Token", "token") { IsDetail = true },
        ]);
        var role = Role().Require();
        var expires = Inputs.Parsed(
            "--expires", "TIME", "How long it lasts. Default: until it is deleted.",
            text => Quantities.ParseTime(text, AccountResource.TokenDaysMax));
        tokens.Add("create", "Make a token, and show it this once.", [tokens.Name, role, expires], call =>
            call.Array.Change(HttpMethod.Post, tokens.Collection, new()
            {
                ["name"] = call.Get(tokens.Name),
                ["role"] = Inputs.Spell(call.Get(role)),
                ["expiresSeconds"] = call.Get(expires)?.TotalSeconds,
            }));
        tokens.AddDelete("Revoke a token.");
        return tokens.Command;
    }

    private static Option<Role?> Role() => Inputs.Choice<Role>("--role", "Each may do all that those before it may.");

    private static Option<string> NewPassword() =>
        Inputs.Text("--new-password-file", "FILE", "The password to set; - is standard input. Default: a prompt.");
}
