using System.Collections.Immutable;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using static Twinbay.Firmware.Administration.RefusedException;

namespace Twinbay.Firmware.Management.Monitoring;

/// <summary>A new alert receiver, whose kind is its URL's scheme. No refusal quotes the URL or the secret.</summary>
internal sealed record CreateReceiverRequest(
    string Name, string Url, Severity? Severity = null, string? From = null, IReadOnlyList<string?>? To = null,
    bool Plain = false, string? User = null, string? Secret = null, string? Authority = null)
{
    private const int TextCharactersMax = 2048;
    private const int AuthorityCharactersMax = 16 << 10;
    private const int RecipientsMax = 16;

    public AlertReceiver ToReceiver(long since)
    {
        var to = ApiJson.NameList(To);
        RequireValid(
            to.Concat([Url, From, User, Secret]).OfType<string>().All(IsOneLine),
            $"Each of the URL, the addresses, the user and the secret must be one line of 1 to {TextCharactersMax} characters.");
        RequireValid(
            Uri.TryCreate(Url.Trim(), UriKind.Absolute, out var url) && url is
            { Scheme: "smtp" or "smtps" or "snmp" or "http" or "https", Host.Length: > 0, Port: not 0 },
            "That is not a receiver's URL. Use smtp://HOST:PORT, smtps://HOST:PORT, snmp://HOST:PORT, or a webhook's URL.");
        RequireValid(url!.UserInfo.Length == 0, "The URL must hold no user or password. Give them apart from it.");
        var (kind, port) = url.Scheme switch
        {
            "smtp" => (AlertKind.Email, Plain ? 25 : 587),
            "smtps" => (AlertKind.Email, 465),
            "snmp" => (AlertKind.Snmp, 162),
            _ => (AlertKind.Webhook, url.Port),
        };
        RequireValid(
            kind == AlertKind.Webhook || url.PathAndQuery == "/", "The URL of a mail or SNMP server ends after its port.");
        CheckMail(kind, to);
        CheckSecurity(url);
        var address = kind == AlertKind.Webhook ? url.AbsoluteUri
            : $"{url.Scheme}://{url.Host}:{(url.Port < 0 ? port : url.Port)}";
        return new AlertReceiver(Guid.NewGuid(), Name, kind, address, Severity ?? Events.Severity.Warning, since)
        {
            From = From,
            To = to,
            IsPlain = Plain,
            User = User,
            Secret = Secret,
            Authority = Authority is null ? null : CertificatesIn(Authority),
        };
    }

    private static bool IsOneLine(string text) => text.Length is > 0 and <= TextCharactersMax && Names.Printable(text) == text;

    /// <summary>Drops all else, such as a private key in the same file.</summary>
    private static string CertificatesIn(string pem)
    {
        var certificates = new X509Certificate2Collection();
        try
        {
            certificates.ImportFromPem(pem.Length <= AuthorityCharactersMax ? pem : "");
        }
        catch (CryptographicException)
        {
            certificates.Clear();
        }

        RequireValid(
            certificates.Count > 0, $"The authority must be certificates in PEM, of at most {AuthorityCharactersMax} bytes.");
        return certificates.ExportCertificatePems();
    }

    private void CheckMail(AlertKind kind, ImmutableList<string> to)
    {
        if (kind != AlertKind.Email)
        {
            RequireValid(
                From is null && to.Count == 0 && User is null, "Only mail has a sender, recipients or a user. Omit them.");
            return;
        }

        RequireValid(
            From is not null && to.Count is > 0 and <= RecipientsMax, $"Mail needs `from`, and 1 to {RecipientsMax} of `to`.");
        RequireValid(User is null == Secret is null, "Give a mail server both a user and a secret, or neither.");
        foreach (var address in to.Prepend(From!))
        {
            RequireValid(
                MailChannel.IsAddress(address),
                $"{Names.Quote(address)} is not one mail address. Write it like ops@example.com.");
        }
    }

    private void CheckSecurity(Uri url)
    {
        var isClear = Plain || url.Scheme is "http" or "snmp";
        RequireValid(!Plain || url.Scheme == "smtp", "Only an smtp:// receiver can be plain. Leave that out.");
        RequireValid(!isClear || Authority is null, "This receiver uses no TLS, so it needs no authority. Leave that out.");
        RequireValid(
            !isClear || Secret is null || url.IsLoopback || url.Scheme == "snmp",
            "The secret would cross the network in clear. Use TLS, or no secret.");
        RequireValid(
            !url.Scheme.StartsWith("http", StringComparison.Ordinal) || !Secret.AsSpan().ContainsAnyExceptInRange('!', '~'),
            "A webhook's secret is a bearer token, so it must be ASCII with no space.");
    }
}
