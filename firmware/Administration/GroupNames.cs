namespace Twinbay.Firmware.Administration;

internal static class GroupNames
{
    /// <summary>The storage group that a LUN is exported to when none is named.</summary>
    public const string Local = "local";
}
