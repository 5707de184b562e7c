using System.Diagnostics;
using System.Net;
using System.Text.Json;
using Twinbay.Loader.Cli;

namespace Twinbay.Loader.Client;

internal static class Polling
{
    private static readonly TimeSpan s_pause = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan s_silenceMax = TimeSpan.FromMinutes(1);

    /// <summary>Reads once, after any spell in which no SP answers.</summary>
    public static Task<JsonElement> ReadPatiently(this ArrayClient array, ApiPath path) => array.Until(path, _ => true);

    /// <summary>Follows work that may take any time.</summary>
    public static Task<JsonElement> Until(this ArrayClient array, ApiPath path, Func<JsonElement, bool> condition) =>
        array.Until(path, condition, TimeSpan.MaxValue, "");

    /// <summary>Reads until the condition holds, through spells in which no SP answers because one is rebooting.</summary>
    /// <param name="overdue">Says what is wrong once the time is up.</param>
    public static async Task<JsonElement> Until(
        this ArrayClient array, ApiPath path, Func<JsonElement, bool> condition, TimeSpan timeMax, string overdue)
    {
        var (clock, silence) = (Stopwatch.StartNew(), Stopwatch.StartNew());
        for (; clock.Elapsed < timeMax; await Task.Delay(s_pause))
        {
            JsonElement value;
            try
            {
                value = await array.Read(path);
            }
            catch (CommandException failure) when (failure.Status != HttpStatusCode.NotFound && silence.Elapsed < s_silenceMax)
            {
                continue;
            }

            silence.Restart();
            if (condition(value))
            {
                return value;
            }
        }

        throw new CommandException(overdue);
    }
}
