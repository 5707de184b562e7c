using System.Net;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Management;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Hal;
using Twinbay.Loader.Boot;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Client;

namespace Twinbay.Loader.Navi;

/// <summary>Turns -h and the other global flags into arrays that are logged in to.</summary>
internal sealed class Connections(Arguments globals, Terminal terminal) : IDisposable
{
    public const string Grammar = "[-h ADDRESS] [-address ADDRESS] [-port PORT] [-user USER] [-password ±PASSWORD] " +
        "[-scope 0|1|global|local] [-secfilepath DIR] [-t SECONDS] [-timeout SECONDS] [-np] [-nopoll]";

    private const int DefaultPort = PortPlan.FirstPortDefault + PortPlan.ManagementOffset;

    private readonly List<ArrayClient> _open = [];

    public string? Address => globals.AnyOf("-h", "-address") is { } flag ? globals[flag] : null;

    public string Location => Address ?? DefaultLocation;

    /// <summary>Of the SP that -h names. Null for a directory.</summary>
    public int? Port => UrlOf(Location)?.Port;

    public string Host => UrlOf(Location)?.Host ?? $"{IPAddress.Loopback}";

    public TimeSpan Patience => TimeSpan.FromSeconds(
        globals.AnyOf("-t", "-timeout") is { } flag ? Math.Clamp(globals.Number(flag)!.Value, 1, 86400) : 10);

    public SecurityFile SecurityFile => new(globals.Text("-secfilepath") ?? terminal.Variable("HOME") ?? ".");

    private string? Fingerprint =>
        terminal.Variable("TWINBAY_FINGERPRINT") is { } text ? ArrayLocator.CheckFingerprint(text) : null;

    private string DefaultLocation => Call.DefaultLocation(terminal);

    public Credential? TypedCredential() => globals.Text("-user") is { } user
        ? new Credential(Address, user, globals.Text("-password") ?? terminal.Variable("TWINBAY_PASSWORD")
            ?? throw NaviException.Usage("-user needs -password, or the variable TWINBAY_PASSWORD."), Fingerprint)
        : globals.Has("-password") ? throw NaviException.Usage("-password needs -user.") : null;

    public async Task<NaviArray> Open(bool readsLuns)
    {
        try
        {
            return await Open(Location, readsLuns);
        }
        catch (CommandException failure) when (failure.IsUnanswered)
        {
            throw new NaviException(
                $"A network error occurred while trying to connect: {Names.Quote(Location)}.\nMessage : {failure.Message}",
                NaviExit.Network);
        }
        catch (CommandException failure) when (failure.Status == HttpStatusCode.Unauthorized)
        {
            throw new NaviException(
                $"Authentication failed: invalid username, password and/or scope.\n{Names.Printable(failure.Message)}");
        }
    }

    /// <param name="location">An address with or without a port, a URL, or a chassis directory.</param>
    public Task<NaviArray> Open(string location, bool readsLuns)
    {
        var url = UrlOf(location);
        var stored = url is not null || globals.Has("-secfilepath");
        var credential = TypedCredential() ?? (stored ? SecurityFile.For(location) : null);
        NaviException.Unless(
            credential is not null || !globals.Has("-secfilepath"),
            "Security file not found. Already removed or check -secfilepath option.");
        var target = url?.AbsoluteUri ?? location;
        var locator = credential is not null
            ? ArrayLocator.For(target, new LoginRequest(credential.User, credential.Password))
            : ArrayLocator.For(target, url is null ? null : TokenFileFor(location, url), terminal.Variable("TWINBAY_TOKEN"));
        var fingerprint = (location == Location ? Fingerprint : null)
            ?? (url?.Scheme == "https" ? SecurityFile.For(location)?.Fingerprint : null);
        _open.Add(new ArrayClient(locator with { Fingerprint = fingerprint }, Patience));
        return NaviArray.Open(_open[^1], readsLuns);
    }

    public void Dispose() => _open.ForEach(client => client.Dispose());

    /// <summary>A token goes only to the array that it is for: that of a chassis here whose SP listens at the address.</summary>
    private string? TokenFileFor(string location, Uri url)
    {
        var chassis = (terminal.Variable("TWINBAY_ARRAYS")?.Split(':') ?? []).Append(DefaultLocation)
            .Where(Directory.Exists).Select(directory => new ManagementFiles(directory))
            .FirstOrDefault(files => Enum.GetValues<SpId>().Any(sp => files.FindRunning(sp) is { } own && IsSame(own, url)));
        return chassis?.TokenPath ?? (location == Location && terminal.Variable("TWINBAY_TOKEN") is not null
            ? null
            : throw new NaviException(
                $"Security file not found. Give -user and -password for {Names.Quote(location)}, save them with " +
                "-AddUserSecurity, or list the array's directory in TWINBAY_ARRAYS."));
    }

    private static bool IsSame(Uri own, Uri url) =>
        own.Port == url.Port && (own.Host == url.Host || (url.Host == "localhost" && own.IsLoopback));

    /// <summary>Null for a directory. A bare word is one only if it holds a chassis.</summary>
    private Uri? UrlOf(string location)
    {
        var isUrl = ArrayLocator.IsUrl(location);
        if (!isUrl
            && (location.Contains('/') || Directory.Exists(new ManagementFiles(location).Folder) || location == DefaultLocation))
        {
            return null;
        }

        var authority = location.Count(':') > 1 && !location.StartsWith('[') ? $"[{location}]" : location;
        var hasPort = authority.LastIndexOf(':') > authority.LastIndexOf(']');
        var text = isUrl ? location : $"http://{authority}{(hasPort ? "" : $":{globals.Number("-port") ?? DefaultPort}")}";
        return !Uri.TryCreate(text, UriKind.Absolute, out var url)
            ? throw NaviException.Usage($"{Names.Quote(location)} is not an address, or the port is out of range.")
            : isUrl || url.IsLoopback ? url : new UriBuilder(url) { Scheme = "https", Port = url.Port }.Uri;
    }
}
