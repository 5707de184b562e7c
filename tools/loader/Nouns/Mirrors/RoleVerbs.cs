using System.CommandLine;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Client;

namespace Twinbay.Loader.Nouns.Mirrors;

/// <summary>`mirror promote` and `mirror failback`.</summary>
internal static class RoleVerbs
{
    public static void AddTo(Noun mirrors)
    {
        AddPromote(mirrors);

        var peer = Inputs.Text("--peer", "PEER", "The array to follow, if more than one other is a primary.");
        var wait = MirrorWatch.Flag();
        mirrors.Add("failback", "Give up this array's changes, and become a secondary.", [mirrors.Name, peer, wait], async call =>
        {
            call.Confirm(
                $"This closes the LUNs of the mirror {Names.Quote(call.Get(mirrors.Name))} on this array, and replaces their " +
                "data with the other array's. A snapshot keeps what they hold now.");
            var demoted = await call.Array.Change(
                HttpMethod.Post, mirrors.Item(call, "failback"), new() { ["peer"] = call.Get(peer) });
            return call.Get(wait) ? await MirrorWatch.UntilInStep(call, call.Get(mirrors.Name)) : demoted;
        });
    }

    private static void AddPromote(Noun mirrors)
    {
        var force = Inputs.Flag("--force", "Even if the primary does not answer, or has writes that are not here.");
        var local = Inputs.Flag("--local-only", "Leave the other array a primary too.");
        var wait = Inputs.Flag("--wait", "Follow any copy that it starts. Hosts need not wait for that.");
        var incomplete = Inputs.Flag("--incomplete", "Even if LUNs that were added have not had their first sync.");
        Symbol[] inputs = [mirrors.Name, force, local, incomplete, wait];
        mirrors.Command.Add(Verb.Create("promote", "Make this array the primary.", inputs, async call =>
        {
            var name = call.Get(mirrors.Name);
            if (call.Get(force) && call.Get(local))
            {
                throw CommandException.Usage("Give either --force or --local-only, not both.");
            }

            if (call.Get(incomplete) && !call.Get(force) && !call.Get(local))
            {
                throw CommandException.Usage("--incomplete goes with --force or --local-only.");
            }

            if (call.Get(force) || call.Get(local))
            {
                call.Confirm(call.Get(force)
                    ? $"This makes this array the primary of {Names.Quote(name)}, without any writes that have not reached it."
                    : $"This gives the mirror {Names.Quote(name)} two primaries, of which one must later give up its changes.");
            }

            var kind = call.Get(force) ? "force" : call.Get(local) ? "local-only" : "normal";
            var result = await call.Array.Change(
                HttpMethod.Post, mirrors.Item(call, "promote"), new() { ["kind"] = kind, ["incomplete"] = call.Get(incomplete) });
            result = call.Get(wait) ? await MirrorWatch.UntilSettled(call, name) : result;
            call.Print(result, MirrorNoun.Fields);
            if (call.WantsText && result is { } promoted)
            {
                await PrintNextSteps(call, promoted.As<MirrorInfo>());
            }
        }));
    }

    private static async Task PrintNextSteps(Call call, MirrorInfo mirror)
    {
        var output = call.Terminal.Output;
        var hidden = (await call.Array.ReadPatiently(new ApiPath("luns"))).EnumerateArray()
            .Where(lun => lun.GetProperty("exports").GetArrayLength() == 0)
            .Select(lun => lun.GetProperty("name").GetString()!)
            .Intersect(mirror.Luns)
            .Select(lun => $"\n  twinbay lun export {Names.Printable(lun)}")
            .ToList();
        output.WriteLine(hidden.Count == 0
            ? "\nThis array is the primary now, and its hosts can use the LUNs."
            : $"\nThis array is the primary now. To show the LUNs to hosts, run on it:{string.Concat(hidden)}");
        foreach (var peer in mirror.Peers.Where(IsApart))
        {
            var when = peer.Reachable ? "" : " once it is back";
            output.WriteLine($"To mirror to {Names.Printable(peer.Name)} again, which gives up its changes, run there{when}:");
            output.WriteLine($"  twinbay mirror failback {Names.Printable(mirror.Name)}");
        }
    }

    private static bool IsApart(MirrorPeerInfo peer) =>
        peer.State == ImageState.LocalOnly || peer.Condition == MirrorCondition.Conflict;
}
