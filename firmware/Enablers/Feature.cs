using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Firmware.Enablers;

/// <summary>A row of <see cref="Features"/>: something that the firmware does only while an enabler is installed.</summary>
/// <param name="Enabler">The enabler's name, and that of its source folder under enablers/.</param>
/// <param name="Gates">True for a command that needs the enabler. Never for one that deletes or undoes.</param>
/// <param name="Meters">The feature is in use while any of them counts something.</param>
internal sealed record Feature(string Enabler, Func<AdminCommand, bool> Gates, IReadOnlyList<Meter> Meters);

/// <summary>Something that a feature's users have some of, and that a manifest may limit under this name.</summary>
/// <param name="Adds">By how much a gated command would raise the count.</param>
internal sealed record Meter(string Name, Func<ArrayConfig, long> Count, Func<ArrayConfig, AdminCommand, long> Adds);
