using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Nouns.Peers;

namespace Twinbay.Loader.Navi.Mirrors;

/// <summary>`mirror -enablepath` and `-disablepath`, which pair two arrays and part them.</summary>
internal static class PathVerbs
{
    private const string Grammar = "[ADDRESS] [-pathSPHost ADDRESS] [-connectiontype iscsi]";

    public static IEnumerable<NaviVerb> All =>
    [
        new("mirror -enablepath", Grammar, Enable), new("mirror -disablepath", $"{Grammar} [-o]", Disable),
    ];

    private static Task<NaviArray> Far(NaviCall call) =>
        call.Connections.Open(call.Args[call.Args.OneOf("ADDRESS", "-pathSPHost")], readsLuns: false);

    private static async Task<PeerInfo?> PeerOf(NaviArray array, NaviArray other) =>
        (await array.List<PeerInfo>("peers")).Find(peer => peer.Id == other.Identity.Id);

    /// <summary>Arrays often have the same name, and a script has no way to choose another.</summary>
    private static async Task<PairingSide> Side(NaviArray array, NaviArray other)
    {
        var peers = await array.List<PeerInfo>("peers");
        var known = peers.Find(peer => peer.Id == other.Identity.Id);
        var name = known?.Name ?? NaviArray.NameFor(other.Identity.Name, peers.Select(peer => peer.Name));
        return new PairingSide(array.Client, name, [.. known?.Addresses ?? []]);
    }

    private static async Task Enable(NaviCall call)
    {
        var (here, far) = (call.Array, await Far(call));
        var terms = new PairingTerms(Plain: await PeerOf(here, far) is { Encrypted: false }, null, null);
        await Pairing.Make(await Side(here, far), await Side(far, here), terms, call.Connections.Patience);
    }

    private static async Task Disable(NaviCall call)
    {
        var (here, far) = (call.Array, await Far(call));
        var halves = new[] { (Array: here, Peer: await PeerOf(here, far)), (Array: far, Peer: await PeerOf(far, here)) }
            .Where(half => half.Peer is not null).ToList();
        NaviException.Unless(halves.Count > 0, "Error: mirror command failed\nThere is no path to that array.");
        NaviException.Unless(
            halves.TrueForAll(half => half.Peer!.Mirrors.Count == 0),
            "Error: mirror command failed\nMirrors use the path. Remove their images first.");
        foreach (var (array, peer) in halves)
        {
            await array.Delete(null, "peers", peer!.Name);
        }
    }
}
