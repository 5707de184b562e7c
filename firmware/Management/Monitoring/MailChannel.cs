using MailKit.Net.Smtp;
using MailKit.Security;
using MimeKit;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Management.Resources;

namespace Twinbay.Firmware.Management.Monitoring;

/// <summary>Sends a message as one plain-text mail.</summary>
internal static class MailChannel
{
    private const int SubjectCharactersMax = 160;

    public static bool IsAddress(string text) =>
        MailboxAddress.TryParse(text, out var mailbox) && mailbox.Address.Contains('@', StringComparison.Ordinal);

    public static async Task Send(AlertReceiver receiver, AlertMessage message, CancellationToken cancel)
    {
        var url = new Uri(receiver.Url);
        using var mail = Compose(receiver, message);
        using var client = new SmtpClient
        {
            CheckCertificateRevocation = false,
            ServerCertificateValidationCallback = AlertDelivery.CertificateCheck(receiver),
        };
        var security = url.Scheme == "smtps" ? SecureSocketOptions.SslOnConnect
            : receiver.IsPlain ? SecureSocketOptions.None
            : SecureSocketOptions.StartTls;
        await client.ConnectAsync(url.IdnHost, url.Port, security, cancel);
        if (receiver is { User: { } user, Secret: { } password })
        {
            try
            {
                await client.AuthenticateAsync(user, password, cancel);
            }
            catch (Exception refusal) when (refusal is AuthenticationException or SmtpProtocolException)
            {
                throw new AuthenticationException($"The login failed. Check the user and the password. {refusal.Message}");
            }
        }

        await client.SendAsync(mail, cancel);
        await client.DisconnectAsync(quit: true, cancel);
    }

    private static MimeMessage Compose(AlertReceiver receiver, AlertMessage message)
    {
        var lines = message.Events.Select(Line).Concat(
            message.Omitted > 0 ? [$"{message.Omitted} more are left out. `twinbay events` shows them."] : []);
        var mail = new MimeMessage
        {
            // A reader would decode what looks like an encoded word (RFC 2047), perhaps to a line break.
            Subject = string.Concat(message.Text.Replace("=?", "= ?").EnumerateRunes().Take(SubjectCharactersMax)),
            Body = new TextPart("plain") { Text = $"Events on the array {message.Array}:\n\n{string.Join('\n', lines)}\n" },
        };
        mail.From.Add(MailboxAddress.Parse(receiver.From!));
        mail.To.AddRange(receiver.To.Select(address => MailboxAddress.Parse(address)));
        mail.Headers.Add("Auto-Submitted", "auto-generated");
        return mail;
    }

    private static string Line(EventInfo entry) =>
        $"{entry.Sequence}  {entry.Time:u}  SP {entry.Sp}  {ApiJson.Spell(entry.Severity)}  {entry.Code} {entry.Name}: " +
        entry.Text + (entry.Count > 1 ? $" ({entry.Count} times)" : "");
}
