using Twinbay.Drivers.FrontEnd.Outbound;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Firmware.Administration;

internal abstract record SanCopyCommand : AdminCommand;

/// <summary>Also starts its first run. A pull makes its LUN if there is none of that name.</summary>
/// <param name="Overwrites">A pull may replace the data of a LUN that exists.</param>
/// <param name="Snapshot">Whose image of the LUN a push sends. Null for the LUN as it is now.</param>
internal sealed record CreateSanCopy(
    string Name, string Lun, SanCopyDirection Direction, TargetAddress Target, bool IsIncremental = false,
    long? BytesPerSecond = null, bool Overwrites = false, string? Pool = null, string? Snapshot = null) : SanCopyCommand;

/// <summary>Begins a new run, in place of any that is unfinished.</summary>
/// <param name="Full">Copies everything, and accepts whichever disk is at the address now.</param>
internal sealed record StartSanCopy(string Name, bool Full = false, string? Snapshot = null) : SanCopyCommand;

internal sealed record PauseSanCopy(string Name) : SanCopyCommand;

internal sealed record ResumeSanCopy(string Name) : SanCopyCommand;

/// <param name="BytesPerSecond">0 for no limit.</param>
internal sealed record SetSanCopy(string Name, long BytesPerSecond) : SanCopyCommand;

internal sealed record DeleteSanCopy(string Name) : SanCopyCommand;
