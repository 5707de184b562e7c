using System.Diagnostics;
using System.Formats.Asn1;
using System.Net;
using System.Net.Sockets;
using System.Text;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Management.Resources;

namespace Twinbay.Firmware.Management.Monitoring;

/// <summary>Sends an SNMPv2c trap (RFC 1901, RFC 3416) for each event, as packaging/snmp/TWINBAY-MIB.txt describes it.</summary>
internal static class TrapChannel
{
    private const string Root = "1.3.6.1.4.1.8072.9999.9999.3260";
    private const string SysUpTime = "1.3.6.1.2.1.1.3.0";
    private const string SnmpTrapOid = "1.3.6.1.6.3.1.1.4.1.0";
    private const int Version2c = 1;

    /// <summary>The size of an SnmpAdminString, which also keeps a trap within one packet.</summary>
    private const int TextBytesMax = 255;

    private static readonly Asn1Tag s_trap = new(TagClass.ContextSpecific, 7, isConstructed: true);
    private static readonly Asn1Tag s_gauge = new(TagClass.Application, 2);
    private static readonly Asn1Tag s_timeTicks = new(TagClass.Application, 3);
    private static readonly Asn1Tag s_counter64 = new(TagClass.Application, 6);
    private static readonly TimeSpan s_refusalTime = TimeSpan.FromMilliseconds(200);
    private static readonly DateTime s_startedAt = ReadStartTime();

    public static async Task Send(AlertReceiver receiver, AlertMessage message, CancellationToken cancel)
    {
        var url = new Uri(receiver.Url);

        // Nothing tells which of a name's addresses listens, and snmptrapd takes IPv4 alone by default.
        var address = (await Dns.GetHostAddressesAsync(url.IdnHost, cancel)).MinBy(each => each.AddressFamily)!;
        using var socket = new Socket(address.AddressFamily, SocketType.Dgram, ProtocolType.Udp);
        await socket.ConnectAsync(address, url.Port, cancel);
        foreach (var entry in message.Events)
        {
            await socket.SendAsync(Encode(receiver.Secret ?? "public", message, entry), cancel);
        }

        // A trap has no answer, but a host with nothing on that port says so.
        await Task.Delay(s_refusalTime, cancel);
        if (socket.GetSocketOption(SocketOptionLevel.Socket, SocketOptionName.Error) is int error and not 0)
        {
            throw new SocketException(error);
        }
    }

    private static DateTime ReadStartTime()
    {
        using var process = Process.GetCurrentProcess();
        return process.StartTime.ToUniversalTime();
    }

    private static byte[] Encode(string community, AlertMessage message, EventInfo entry)
    {
        var centiseconds = (uint)(long)((DateTime.UtcNow - s_startedAt).TotalMilliseconds / 10);
        var writer = new AsnWriter(AsnEncodingRules.BER);
        using (writer.PushSequence())
        {
            writer.WriteInteger(Version2c);
            writer.WriteOctetString(Encoding.UTF8.GetBytes(community));
            using (writer.PushSequence(s_trap))
            {
                // The request's id, then an error's status and index.
                writer.WriteInteger(entry.Sequence & int.MaxValue);
                writer.WriteInteger(0);
                writer.WriteInteger(0);
                using (writer.PushSequence())
                {
                    Bind(SysUpTime, () => writer.WriteInteger(centiseconds, s_timeTicks));
                    Bind(SnmpTrapOid, () => writer.WriteObjectIdentifier($"{Root}.0.1"));
                    Bind($"{Root}.1.1.0", () => WriteText(writer, message.Array));
                    Bind($"{Root}.1.2.0", () => writer.WriteInteger(entry.Sequence, s_counter64));
                    Bind($"{Root}.1.3.0", () => writer.WriteInteger((int)entry.Severity + 1));
                    Bind($"{Root}.1.4.0", () => writer.WriteInteger(entry.Code));
                    Bind($"{Root}.1.5.0", () => WriteText(writer, entry.Name));
                    Bind($"{Root}.1.6.0", () => WriteText(writer, entry.Text));
                    Bind($"{Root}.1.7.0", () => WriteText(writer, $"{entry.Time:u}"));
                    Bind($"{Root}.1.8.0", () => writer.WriteInteger(message.Omitted, s_gauge));
                }
            }
        }

        return writer.Encode();

        void Bind(string name, Action writeValue)
        {
            using var binding = writer.PushSequence();
            writer.WriteObjectIdentifier(name);
            writeValue();
        }
    }

    private static void WriteText(AsnWriter writer, string text)
    {
        Span<byte> bytes = stackalloc byte[TextBytesMax];
        System.Text.Unicode.Utf8.FromUtf16(text, bytes, out _, out var length);
        writer.WriteOctetString(bytes[..length]);
    }
}
