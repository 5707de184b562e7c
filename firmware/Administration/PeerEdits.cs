using System.Collections.Immutable;
using Twinbay.Firmware.Access;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Firmware.Administration;

/// <summary>Pairings, as pure functions. No message here quotes a secret.</summary>
internal static class PeerEdits
{
    public static ArrayConfig Apply(ArrayConfig config, PeerCommand command) => command switch
    {
        AddPeer add => Add(config, add),
        SetPeer set => Set(config, set),
        DeletePeer delete => Delete(config, config.Peer(delete.Name)),
        _ => throw new ArgumentOutOfRangeException(nameof(command)),
    };

    /// <summary>Returns the usual spelling of each, once.</summary>
    public static ImmutableList<string> CheckAddresses(IEnumerable<string> typed)
    {
        ImmutableList<string> addresses = [.. typed.Select(CheckAddress).Distinct()];
        return addresses.Count is > 0 and <= Limits.AddressesPerPeerMax ? addresses : throw new RefusedException(
            Refusal.Invalid, $"A peer has 1 to {Limits.AddressesPerPeerMax} addresses. Give one for each of its SPs.");
    }

    private static ArrayConfig Add(ArrayConfig config, AddPeer add)
    {
        if (add.ArrayId == config.Id || add.ArrayId == Guid.Empty)
        {
            throw new RefusedException(Refusal.Invalid, "An array cannot be paired with itself. Name another array.");
        }

        var known = config.Peers.Find(peer => peer.Id == add.ArrayId);
        if (known is null)
        {
            if (config.Peers.Find(peer => Names.Same(peer.Name, add.Name)) is { } other)
            {
                throw new RefusedException(
                    Refusal.Conflict,
                    $"The peer '{other.Name}' is a different array. Choose another name, or delete that peer first.");
            }

            Names.Check("peer", add.Name);
            ConfigEdits.CheckRoom(config.Peers.Count, Limits.PeersMax, "peers");
            known = new PeerConfig(add.ArrayId, add.Name);
            config = config with { Peers = config.Peers.Add(known) };
        }
        else if (!Names.Same(known.Name, add.Name))
        {
            throw new RefusedException(Refusal.Conflict, $"That array is already the peer '{known.Name}'. Use that name.");
        }

        if (add.Plain && config.SharesDomainWith(known.Id))
        {
            throw DomainEdits.Unencrypted(known);
        }

        var key = add.Key ?? known.Key;
        if (key?.Secret is not { Length: PairingKey.SecretBytes * 2 } secret || !secret.All(char.IsAsciiHexDigit))
        {
            throw new RefusedException(
                Refusal.Invalid, $"A pairing needs a secret of {PairingKey.SecretBytes} random bytes, in hex.");
        }

        config = config with { Peers = config.Peers.Replace(known, known with { Key = key, IsPlain = add.Plain }) };
        return Set(config, new SetPeer(known.Name, add.Addresses, add.BytesPerSecond, add.Compression));
    }

    private static ArrayConfig Set(ArrayConfig config, SetPeer set)
    {
        var peer = config.Peer(set.Name);
        if (set.BytesPerSecond is not (null or 0 or (>= Limits.LinkBytesPerSecondMin and <= Limits.LinkBytesPerSecondMax)))
        {
            throw new RefusedException(Refusal.Invalid, "A bandwidth cap lies between 64 kbit/s and 1 TiB/s. `none` lifts it.");
        }

        var changed = peer with
        {
            Addresses = set.Addresses is null ? peer.Addresses : CheckAddresses(set.Addresses),
            BytesPerSecond = set.BytesPerSecond == 0 ? null : set.BytesPerSecond ?? peer.BytesPerSecond,
            Compression = set.Compression ?? peer.Compression,
        };
        return config with { Peers = config.Peers.Replace(peer, changed) };
    }

    private static ArrayConfig Delete(ArrayConfig config, PeerConfig peer) =>
        config.Mirrors.Find(mirror => mirror.Legs.Exists(leg => leg.PeerId == peer.Id)) is { } user
            ? throw new RefusedException(
                Refusal.Conflict, $"Mirror '{user.Name}' uses the peer '{peer.Name}'. Delete the mirrors that use it first.")
            : config.WithoutDomainPeer(peer.Id) with { Peers = config.Peers.Remove(peer) };

    private static string CheckAddress(string typed) => HostAddress.Parse(typed.Trim())?.ToString() ?? throw new RefusedException(
        Refusal.Invalid,
        $"{Names.Quote(typed)} is not an SP's address. Use a host name or an IP address, and its replication port, such as " +
        "storage2:3264, 192.0.2.7:3264 or [2001:db8::7]:3264.");
}
