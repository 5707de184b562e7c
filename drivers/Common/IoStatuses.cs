namespace Twinbay.Drivers.Common;

internal static class IoStatuses
{
    /// <summary>The outcome of two steps that have both run: the first failure, if there is one.</summary>
    public static IoStatus And(this IoStatus first, IoStatus second) => first == IoStatus.Ok ? second : first;
}
