using System.CommandLine;
using System.Text.Json;
using System.Text.Json.Nodes;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Client;

namespace Twinbay.Loader.Cli;

/// <summary>One run of a verb: what was typed, the array that it is aimed at, and where its result goes.</summary>
internal sealed class Call(ParseResult parsed, GlobalOptions globals, Terminal terminal) : IDisposable
{
    private ArrayClient? _client;
    private bool _isTokenLent;

    public Terminal Terminal => terminal;

    public bool WantsJson => Get(globals.Json);

    public bool WantsCsv => Get(globals.Csv);

    /// <summary>True if the output is for people, so that hints may follow the result.</summary>
    public bool WantsText => !WantsJson && !WantsCsv;

    /// <summary>The directory or URL of the array.</summary>
    public string Location => Get(globals.Array) ?? DefaultLocation(terminal);

    public ArrayClient Array => _client ??= new ArrayClient(Locator, Patience);

    public ArrayLocator Locator => field ??= (
        (Get(globals.User) ?? (Get(globals.TokenFile) is null ? terminal.Variable("TWINBAY_USER") : null)) is { } user
            ? ArrayLocator.For(Location, new LoginRequest(user, Get(globals.PasswordFile) is null
                && terminal.Variable("TWINBAY_PASSWORD") is { } password ? password
                    : Secrets.Password(this, globals.PasswordFile)))
            : ArrayLocator.For(Location, _isTokenLent ? null : Get(globals.TokenFile), TokenVariable)) with
    {
        Fingerprint = Checked(Get(globals.Fingerprint) ?? terminal.Variable("TWINBAY_FINGERPRINT")),
        Peer = Get(globals.On),
    };

    /// <summary>How long to wait for an SP that can answer, or for a stalled copy to go on.</summary>
    public TimeSpan Patience => Get(globals.Timeout) ?? TimeSpan.FromSeconds(10);

    private string? TokenVariable => terminal.Variable("TWINBAY_TOKEN");

    public static string DefaultLocation(Terminal terminal) => terminal.Variable("TWINBAY_ARRAY") ?? "./array";

    /// <summary>
    /// Reaches a second array, before any use of <see cref="Array"/>. The usual token is for it only if it alone is given by
    /// URL, so that one array never sees the other's.
    /// </summary>
    public ArrayClient Connect(string location, string? tokenFile, string? fingerprint = null)
    {
        _isTokenLent = tokenFile is null && ArrayLocator.IsUrl(location);
        if (_isTokenLent && (ArrayLocator.IsUrl(Location) || (Get(globals.TokenFile) ?? TokenVariable) is null))
        {
            throw CommandException.Usage(
                "A remote array given by URL needs its token. Use --remote-token-file with that array's management/token.");
        }

        var file = _isTokenLent ? Get(globals.TokenFile) : tokenFile;
        return new ArrayClient(ArrayLocator.For(location, file, TokenVariable) with { Fingerprint = Checked(fingerprint) },
            Patience);
    }

    public T? Get<T>(Option<T> option) => parsed.GetValue(option);

    public T Get<T>(Argument<T> argument) => parsed.GetValue(argument)!;

    /// <summary>The values of a repeatable option, for a request's body.</summary>
    public JsonArray List(Option<string[]> option) => Printer.List(Get(option) ?? []);

    /// <summary>Returns only if the user agrees, at a prompt or with --yes.</summary>
    /// <param name="consequence">A sentence that says what will be lost.</param>
    public void Confirm(string consequence)
    {
        if (Get(globals.Yes))
        {
            return;
        }

        if (!terminal.IsInteractive)
        {
            throw CommandException.Usage($"{consequence} Add --yes to go ahead.");
        }

        terminal.Error.Write($"{consequence} Go ahead? [y/N] ");
        using var input = new StreamReader(terminal.OpenInput());
        if (input.ReadLine()?.Trim().ToUpperInvariant() is not ("Y" or "YES"))
        {
            throw new CommandException("Nothing was changed.");
        }
    }

    /// <summary>
    /// Prints an object, a list of objects, or, for a change that the array could not describe, that it is done.
    /// </summary>
    public void Print(JsonElement? result, Field[] fields)
    {
        if (WantsJson)
        {
            terminal.Output.WriteLine(result is { } value ? Printer.Json(value.WriteTo) : "null");
        }
        else if (WantsCsv)
        {
            terminal.Output.Write(result is { } value ? Csv.Of(value, fields.Select(field => field.Member)) : "");
        }
        else if (result is { ValueKind: JsonValueKind.Array } rows)
        {
            Tables.Write(terminal, rows, fields);
        }
        else
        {
            terminal.Output.WriteLine(result is { } value ? Printer.Details(value, fields) : "Done.");
        }
    }

    public void Print(JsonNode json, string text) =>
        terminal.Output.Write(WantsCsv
            ? Csv.Of(Printer.Element(json), [])
            : (WantsJson ? Printer.Json(writer => json.WriteTo(writer)) : text) + "\n");

    public void Dispose() => _client?.Dispose();

    private static string? Checked(string? fingerprint) =>
        fingerprint is null ? null : ArrayLocator.CheckFingerprint(fingerprint);
}
