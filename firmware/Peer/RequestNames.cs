using System.Text;

namespace Twinbay.Firmware.Peer;

/// <summary>A request travels, to the other SP or to another array, as its type's name, a line break, and its JSON.</summary>
/// <typeparam name="TKind">What all the requests of one channel are.</typeparam>
internal static class RequestNames<TKind>
    where TKind : class
{
    private static readonly Dictionary<string, Type> Types = typeof(TKind).Assembly.GetTypes()
        .Where(type => !type.IsAbstract && type.IsAssignableTo(typeof(TKind)))
        .ToDictionary(type => type.Name);

    public static byte[] HeaderOf(TKind request) => Encoding.UTF8.GetBytes(request.GetType().Name + "\n");

    /// <summary>Returns false if the message starts with no name.</summary>
    /// <param name="type">Null for a request that this firmware does not know.</param>
    public static bool TrySplit(ReadOnlySpan<byte> message, out Type? type, out ReadOnlySpan<byte> json)
    {
        var end = message.IndexOf((byte)'\n');
        type = end > 0 ? Types.GetValueOrDefault(Encoding.UTF8.GetString(message[..end])) : null;
        json = message[(end + 1)..];
        return end > 0;
    }
}
