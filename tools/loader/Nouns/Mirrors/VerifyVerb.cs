using System.CommandLine;
using System.Net;
using System.Text.Json;
using System.Text.Json.Nodes;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Management;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Client;

namespace Twinbay.Loader.Nouns.Mirrors;

/// <summary>`mirror verify`: one comparison of a mirror's sides, gathered from its pages.</summary>
internal sealed class VerifyVerb(Call call, MirrorInfo mirror)
{
    public const int ListedMax = 10_000;
    private const int AttemptsMax = 3;

    private readonly List<Difference> _listed = [];
    private long _comparedBytes;
    private long _differingBytes;

    public static Command Build(Noun mirrors)
    {
        var peer = Inputs.Text("--peer", "PEER", "Only this secondary. Default: each in turn.");
        return Verb.Create("verify", "Compare both sides by checksum, while hosts write.", [mirrors.Name, peer], async call =>
            await new VerifyVerb(call, await call.Array.Read<MirrorInfo>(mirrors.Item(call))).Run(call.Get(peer)));
    }

    private async Task Run(string? only)
    {
        string?[] peers = only is null && mirror is { Role: MirrorRole.Primary, Peers.Count: > 1 }
            ? [.. mirror.Peers.Select(peer => peer.Name)]
            : [only];
        foreach (var peer in peers)
        {
            await Tables.Follow(call.Terminal, $"The comparison of mirror {mirror.Name}", report => Compare(peer, report));
        }

        var result = new
        {
            mirror.Name,
            Identical = _differingBytes == 0,
            Compared = _comparedBytes,
            Differing = _differingBytes,
            Differences = _listed,
        };
        call.Print(JsonSerializer.SerializeToNode(result, ApiJson.Options)!, Text());
        if (_differingBytes > 0)
        {
            var isBehind = mirror.Peers.Any(
                peer => peer.Condition != MirrorCondition.Normal && _listed.Exists(range => range.Peer == peer.Name));
            throw new CommandException(
                $"The sides of the mirror {Names.Quote(mirror.Name)} differ in {Sizes.Format(_differingBytes)}. " +
                (isBehind
                    ? $"It is not in step, so that is to be expected; see `twinbay mirror show {mirror.Name}`."
                    : $"`twinbay mirror sync {mirror.Name} --full` gives the secondary the primary's data."));
        }
    }

    private async Task<bool> Compare(string? peer, Action<double> report)
    {
        var label = mirror.Peers.FirstOrDefault(each => peer is null || Names.Same(each.Name, peer))?.Name ?? peer ?? "";
        for (VerifyMirrorRequest? request = new(peer); request is not null;)
        {
            var page = await Fetch(request);
            _comparedBytes += page.Compared;
            foreach (var range in page.Differences)
            {
                Add(new Difference(label, page.Lun, range.Offset, range.Length));
            }

            report(page.Progress);
            request = page.Next;
        }

        return true;
    }

    /// <summary>A page changes nothing, so one that a takeover has cut short is asked for again.</summary>
    private async Task<VerifiedInfo> Fetch(VerifyMirrorRequest request)
    {
        for (var attempt = 1; ; attempt++)
        {
            try
            {
                var body = (JsonObject)JsonSerializer.SerializeToNode(request, ApiJson.Options)!;
                return await call.Array.Post<VerifiedInfo>(new ApiPath("mirrors", mirror.Name, "verify"), body);
            }
            catch (CommandException failure) when (
                attempt < AttemptsMax && failure is { IsUnanswered: true, Status: not HttpStatusCode.ServiceUnavailable })
            {
            }
        }
    }

    private void Add(Difference found)
    {
        _differingBytes += found.Length;
        if (_listed is [.., var last] && found == last with { Offset = last.Offset + last.Length, Length = found.Length })
        {
            _listed[^1] = last with { Length = last.Length + found.Length };
        }
        else if (_listed.Count < ListedMax)
        {
            _listed.Add(found);
        }
    }

    private string Text()
    {
        if (_differingBytes == 0)
        {
            return $"The sides of {Names.Printable(mirror.Name)} are identical: {Sizes.Format(_comparedBytes)} compared.";
        }

        var unlisted = _differingBytes - _listed.Sum(range => range.Length);
        return Tables.Align(
            [
                ["PEER", "LUN", "OFFSET", "LENGTH"],
                .. _listed.Select(range => new[]
                {
                    Names.Printable(range.Peer), Names.Printable(range.Lun), $"{range.Offset}", $"{range.Length}",
                }),
            ])
            + (unlisted > 0 ? $"\nFurther ranges, of {Sizes.Format(unlisted)} in all, are not listed." : "");
    }

    private sealed record Difference(string Peer, string Lun, long Offset, long Length);
}
