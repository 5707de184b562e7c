using System.Text.Json;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Firmware.Management.Monitoring;

/// <summary>How far one receiver has got. A stored format.</summary>
/// <param name="Sequence">Every event up to this one is dealt with.</param>
/// <param name="Failures">Attempts that have failed since the last success.</param>
internal sealed record Delivery(
    long Sequence, int Failures = 0, DateTime? SentAt = null, DateTime? FailedAt = null, string? Failure = null, int Version = 1);

/// <summary>
/// The chassis's folder management/alerts, with a file for each receiver, from which the next leader goes on. It serves
/// while the drives take no commit. The configuration has each place too, for a leader that has another folder.
/// </summary>
internal sealed class DeliveryJournal(string chassisDirectory)
{
    private readonly string _folder = Path.Join(new ManagementFiles(chassisDirectory).Folder, "alerts");

    public Delivery Read(AlertReceiver receiver)
    {
        try
        {
            if (FirmwareJson.Read<Delivery>(File.ReadAllBytes(PathOf(receiver))) is { Version: 1 } delivery)
            {
                return delivery.Sequence < receiver.Since
                    ? delivery with { Sequence = receiver.Since, Failures = 0 } : delivery;
            }
        }
        catch (Exception fault) when (fault is IOException or UnauthorizedAccessException or JsonException)
        {
            // The configuration is all that is known.
        }

        return new Delivery(receiver.Since);
    }

    /// <summary>Alerts must go on when the file system is full, so a failure is only returned.</summary>
    public bool TryWrite(AlertReceiver receiver, Delivery delivery) => Try(() =>
    {
        var path = PathOf(receiver);
        Directory.CreateDirectory(_folder);
        File.WriteAllBytes(path + ".new", FirmwareJson.Write(delivery));
        File.Move(path + ".new", path, overwrite: true);
    });

    public void Forget(AlertReceiver receiver) => Try(() => File.Delete(PathOf(receiver)));

    private static bool Try(Action change)
    {
        try
        {
            change();
            return true;
        }
        catch (Exception fault) when (fault is IOException or UnauthorizedAccessException)
        {
            return false;
        }
    }

    private string PathOf(AlertReceiver receiver) => Path.Join(_folder, $"{receiver.Id:N}.json");
}
