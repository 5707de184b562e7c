using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Enablers;

namespace Twinbay.Firmware.Cluster;

/// <summary>One life of an SP, from a power-on to the next reset.</summary>
internal sealed record SpBoot(long Incarnation, FirmwareBuild Build);

/// <summary>The code that an SP runs. Builds of any age exchange this, so its members never change their meaning.</summary>
/// <param name="Format">The newest stored format that it knows.</param>
/// <param name="WireMin">The oldest level of the messages between SPs that it can still speak.</param>
/// <param name="WireMax">The newest.</param>
internal sealed record FirmwareBuild(Version Version, int Format, int WireMin, int WireMax)
{
    /// <summary>A build ignores members that it does not know, so a command that gains one needs a new level.</summary>
    public const int WireLevel = 2;

    public static FirmwareBuild This { get; } = new(FirmwareVersion.Current, ArrayConfig.CurrentFormat, WireLevel, WireLevel);

    /// <summary>The flash that staged it in the chassis. Null for a program that is installed elsewhere.</summary>
    public string? Id { get; init; }

    /// <summary>Why this build cannot run beside that one on an array of that format, or null if it can.</summary>
    public string? Misfit(FirmwareBuild peer, int format) => this switch
    {
        _ when Format < format =>
            $"Firmware {Version} knows stored formats up to {Format}, and the array has format {format}. " +
            $"Use firmware {peer.Version} or newer.",
        _ when WireMin > peer.WireMax || WireMax < peer.WireMin =>
            $"Firmware {Version} speaks levels {WireMin} to {WireMax} between SPs, and the running {peer.Version} speaks " +
            $"{peer.WireMin} to {peer.WireMax}. Go through a version between them, or stop both SPs and boot both with one.",
        _ => null,
    };
}
