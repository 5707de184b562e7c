namespace Twinbay.Firmware.Administration;

internal enum Refusal
{
    Invalid,
    NotFound,
    Conflict,

    /// <summary>The array cannot answer now, and did nothing.</summary>
    Unavailable,

    /// <summary>The leading SP was lost during the command, which either took full effect or none.</summary>
    Interrupted,
}

/// <summary>A command or a boot was refused. The message names the cause and the way out.</summary>
internal sealed class RefusedException(Refusal kind, string message) : Exception(message)
{
    public Refusal Kind { get; } = kind;

    /// <summary>Refuses a request that is wrong in itself, whatever the array's state.</summary>
    public static void RequireValid(bool condition, string otherwise)
    {
        if (!condition)
        {
            throw new RefusedException(Refusal.Invalid, otherwise);
        }
    }
}
