using System.Collections.Immutable;
using Twinbay.Firmware.Events;

namespace Twinbay.Firmware.Configuration;

internal enum AlertKind
{
    Email,
    Snmp,
    Webhook,
}

/// <summary>Where events are sent. A stored format.</summary>
/// <param name="Url">The path and query of a webhook's count as a secret.</param>
/// <param name="Severity">The least that is sent.</param>
/// <param name="Since">The last event before it was made, or the last that it is known to have been sent.</param>
internal sealed record AlertReceiver(Guid Id, string Name, AlertKind Kind, string Url, Severity Severity, long Since)
{
    public string? From { get; init; }

    public ImmutableList<string> To { get; init; } = [];

    /// <summary>Mail goes without TLS.</summary>
    public bool IsPlain { get; init; }

    public string? User { get; init; }

    /// <summary>The mail user's password, the SNMP community, or the webhook's bearer token.</summary>
    public string? Secret { get; init; }

    /// <summary>Certificates in PEM, trusted in place of the system's.</summary>
    public string? Authority { get; init; }
}
