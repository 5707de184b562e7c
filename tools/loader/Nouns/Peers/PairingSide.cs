using System.Net;
using System.Text.Json;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Management;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Client;

namespace Twinbay.Loader.Nouns.Peers;

/// <summary>One array's half of a pairing.</summary>
/// <param name="name">What it is to call the other. Null for the name that it uses already, or else the other's own.</param>
/// <param name="addresses">Where it is to reach the other. Empty for where the other listens.</param>
internal sealed class PairingSide(ArrayClient array, string? name, string[] addresses)
{
    private AddPeerRequest _request = null!;

    /// <summary>What it knew of the other array.</summary>
    public PeerInfo? Before { get; private set; }

    private ApiPath Peer => new("peers", _request.Name);

    public Task<IdentityInfo> ReadIdentity() => array.Read<IdentityInfo>(new ApiPath("identity"));

    public Task<JsonElement> ReadPeer() => array.Read(Peer);

    /// <summary>Checks what it can, and changes nothing.</summary>
    public async Task Prepare(IdentityInfo other)
    {
        Before = (await array.Read<List<PeerInfo>>(new ApiPath("peers"))).Find(peer => peer.Id == other.Id);
        var chosen = PeerEdits.CheckAddresses(addresses.Length > 0 ? addresses : other.Addresses.Select(Dialable));
        _request = new AddPeerRequest(name ?? Before?.Name ?? other.Name, other.Id, chosen);
        Names.Check("peer", _request.Name);
    }

    public Task Add(PairingKey? key, PairingTerms terms) =>
        Post(_request with { Key = key, Plain = terms.Plain, Bandwidth = terms.Bandwidth, Compression = terms.Compression });

    public async Task<bool> TryUndo()
    {
        try
        {
            await (Before is not { } old ? array.Change(HttpMethod.Delete, Peer) : Post(
                new AddPeerRequest(old.Name, old.Id, old.Addresses, null, !old.Encrypted, old.Bandwidth ?? 0, old.Compression)));
            return true;
        }
        catch (CommandException)
        {
            return false;
        }
    }

    /// <summary>An array that listens on every address is taken to be on the same machine.</summary>
    private static string Dialable(string listening) =>
        IPEndPoint.TryParse(listening, out var portal) && portal.Address.GetAddressBytes().All(part => part == 0)
            ? $"{IPAddress.Loopback}:{portal.Port}"
            : listening;

    private Task<JsonElement?> Post(AddPeerRequest request) =>
        array.Change(HttpMethod.Post, new ApiPath("peers"), JsonSerializer.SerializeToNode(request, ApiJson.Options)!.AsObject());
}
