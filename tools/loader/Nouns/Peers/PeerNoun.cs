using System.CommandLine;
using System.Text.Json;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Client;

namespace Twinbay.Loader.Nouns.Peers;

internal static class PeerNoun
{
    public static Command Build()
    {
        var peers = new Noun("peer", "peer", "peers", "Other arrays that this one is paired with, and the links to them.",
        [
            new("Name", "name"),
            new("State", "state"),
            new("Encrypted", "encrypted"),
            new("Addresses", "addresses"),
            new("Bandwidth", "bandwidth", rate => $"{Field.Size(rate)}/s"),
            new("Compression", "compression"),
            new("Mirrors", "mirrors") { IsDetail = true },
            new("Identity", "id") { IsDetail = true },
            new("Links", "links", Format) { IsDetail = true },
        ]);
        var addresses = Inputs.Texts("--address", "HOST:PORT", "Where this array reaches one of the peer's SPs. Repeatable.");
        var bandwidth = Inputs.Parsed(
            "--bandwidth", "RATE", "The most that an array sends: 100Mbit, 10MB/s or none.", Quantities.ParseBandwidth);
        var compression = Inputs.Parsed(
            "--compression", "none|lz4|zstd", "How an array compresses the data of syncs.", Quantities.ParseCompression);
        var remote = new RemoteOptions();
        var alias = Inputs.Text("--as", "NAME", "What the other array calls this one. Default: this array's name.");
        var ownAddresses = Inputs.Texts("--local-address", "HOST:PORT", "Where the peer reaches one of these SPs. Repeatable.");
        var plain = Inputs.Flag("--plain", "Do not encrypt. Anyone on the network can read and change the data.");
        Symbol[] inputs = [peers.Name, .. remote.All, alias, addresses, ownAddresses, plain, bandwidth, compression];
        peers.Add("add", "Pair this array and another, or repair their pairing.", inputs, async call =>
        {
            using var there = remote.Connect(call);
            var terms = new PairingTerms(call.Get(plain), call.Get(bandwidth), call.Get(compression));
            return await Pairing.Make(
                new PairingSide(call.Array, call.Get(peers.Name), call.Get(addresses) ?? []),
                new PairingSide(there, call.Get(alias), call.Get(ownAddresses) ?? []),
                terms,
                call.Patience);
        });
        peers.Add("set", "Change how this array reaches a peer.", [peers.Name, addresses, bandwidth, compression], call =>
            (call.Get(addresses), call.Get(bandwidth), call.Get(compression)) is (null or [], null, null)
                ? throw CommandException.Usage("Give --address, --bandwidth or --compression.")
                : call.Array.Change(HttpMethod.Patch, peers.Item(call), new()
                {
                    ["addresses"] = call.Get(addresses) is [_, ..] ? call.List(addresses) : null,
                    ["bandwidth"] = call.Get(bandwidth),
                    ["compression"] = Inputs.Spell(call.Get(compression)),
                }));
        peers.AddDelete("Forget a peer, on this array.", " on this array, with the secret of the pairing");
        return peers.Command;
    }

    private static string Format(JsonElement value)
    {
        var link = value.As<LinkInfo>();
        var path = link.PeerSp is { } far
            ? $" to SP {far} at {link.Address}, {link.RoundTripSeconds * 1000:0.###} ms round trip"
            : "";
        return $"SP {link.Sp}: {Inputs.Spell(link.State)}{path}; sent {Amount(link.Sent, link.SentUncompressed)}, " +
            $"received {Amount(link.Received, link.ReceivedUncompressed)}" +
            (link.Problem is null ? "" : $"; last problem: {link.Problem}");
    }

    private static string Amount(long bytes, long uncompressed) =>
        Sizes.Format(bytes) + (bytes == uncompressed ? "" : $" ({Sizes.Format(uncompressed)} uncompressed)");
}
