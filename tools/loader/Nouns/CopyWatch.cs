using System.Diagnostics;
using System.Net;
using System.Text.Json;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Client;

namespace Twinbay.Loader.Nouns;

/// <summary>Shows and follows the copies behind rollbacks, clones and migrations.</summary>
internal static class CopyWatch
{
    public static string Format(JsonElement copy)
    {
        var info = copy.As<CopyInfo>();
        var progress = info.Progress is null ? "starting" : Field.Percent(copy.GetProperty("progress"));
        var pace = info.Problem is null ? $"{copy.GetProperty("rate")} rate" : $"stalled ({copy.GetProperty("problem")})";
        return $"{progress}, {Field.Size(copy.GetProperty("copied"))} copied, {pace}";
    }

    /// <summary>
    /// Reads an object, through takeovers, until the wait is over. Fails once its copy has had a problem, and has made no
    /// progress, for the command's timeout.
    /// </summary>
    /// <param name="title">What the copy is, as the subject of a sentence.</param>
    /// <param name="member">The member of the object that describes the copy.</param>
    /// <returns>Null if the object has been deleted.</returns>
    public static Task<JsonElement?> Follow(
        Call call, ApiPath path, string title, string member, Func<JsonElement, bool> isOver) =>
        Tables.Follow<JsonElement?>(call.Terminal, title, async report =>
        {
            var (stall, remaining) = (new Stopwatch(), (long?)null);
            var newest = await call.Array.ReadPatiently(new ApiPath("events").With("limit", 1));
            var since = newest.EnumerateArray().Select(each => each.GetProperty("sequence").GetInt64()).LastOrDefault();
            try
            {
                var ended = await call.Array.Until(path, item => isOver(item) || Watch(item.GetProperty(member)));
                return await WasAbandoned(call, ended, since)
                    ? throw new CommandException($"{title} was abandoned by another command. See `twinbay events`.")
                    : ended;
            }
            catch (CommandException failure) when (failure.Status == HttpStatusCode.NotFound)
            {
                return null;
            }

            bool Watch(JsonElement described)
            {
                var copy = described.As<CopyInfo>();
                report(copy.Progress ?? 0);
                if (copy.Remaining != remaining)
                {
                    remaining = copy.Remaining;
                    stall.Reset();
                }

                if (copy.Problem is { } problem)
                {
                    stall.Start();
                    if (stall.Elapsed >= call.Patience)
                    {
                        throw new CommandException(
                            $"{title} is stalled: {CopyInfo.Explain(problem)} It then goes on by itself.");
                    }
                }

                return false;
            }
        });

    /// <summary>A restore that was given up leaves the same state as one that finished, so only the log can tell.</summary>
    private static async Task<bool> WasAbandoned(Call call, JsonElement item, long since)
    {
        if (item.TryGetProperty("copies", out _))
        {
            return false;
        }

        JsonElement[] luns = item.TryGetProperty("luns", out var all) ? [.. all.EnumerateArray()] : [item.GetProperty("source")];
        var warnings = await call.Array.ReadPatiently(new ApiPath("events").With("since", since).With("severity", "warning"));
        return warnings.EnumerateArray().Any(each => each.GetProperty("code").GetInt32() == (int)EventCode.RestoreAbandoned
            && luns.Any(lun => each.GetProperty("text").GetString()!.Contains($"LUN {lun} ", StringComparison.Ordinal)));
    }
}
