using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;

namespace Twinbay.Firmware.Management.Monitoring;

/// <summary>
/// While its SP leads, follows the event log for each receiver in a task of its own. The log is the only queue: a receiver
/// that is down holds nothing but its place in it.
/// </summary>
internal sealed class AlertSender : IDisposable
{
    private const int FloodPauseBeatsMax = 30;
    private const int RetryPauseBeatsMax = 300;

    private readonly ISpGateway _gateway;
    private readonly DeliveryJournal _journal;
    private readonly Action<string> _report;
    private readonly TimeSpan _beat;
    private readonly CancellationTokenSource _stop = new();
    private volatile AlertDuty _duty = AlertDuty.None;

    /// <param name="beat">How often the log is looked at, and the unit of all pauses. By default a second.</param>
    public AlertSender(ISpGateway gateway, SpId sp, DeliveryJournal journal, Action<string> report, TimeSpan? beat = null)
    {
        (_gateway, _journal, _report, _beat) = (gateway, journal, report, beat ?? TimeSpan.FromSeconds(1));
        _ = Task.Run(() => Supervise(sp, _stop.Token));
    }

    public void Dispose() => _stop.Cancel();

    private async Task Supervise(SpId sp, CancellationToken stop)
    {
        var followers = new Dictionary<Guid, CancellationTokenSource>();
        while (true)
        {
            await Task.Delay(_beat, stop);
            var duty = _duty = await OrNull(() => _gateway.Ask(new ReadAlertDuty(sp))) ?? AlertDuty.None;
            foreach (var id in followers.Keys.Except(duty.Receivers.Select(receiver => receiver.Id)).ToList())
            {
                followers.Remove(id, out var ended);
                await ended!.CancelAsync();
                ended.Dispose();
            }

            foreach (var receiver in duty.Receivers.Where(receiver => !followers.ContainsKey(receiver.Id)))
            {
                var cancel = (followers[receiver.Id] = CancellationTokenSource.CreateLinkedTokenSource(stop)).Token;
                _ = Task.Run(() => Follow(receiver, duty.Array, cancel), cancel);
            }
        }
    }

    private async Task Follow(AlertReceiver receiver, string array, CancellationToken cancel)
    {
        var delivery = _journal.Read(receiver);
        var (seen, isSaved) = (delivery.Sequence, true);
        for (var pause = 1; ; await Task.Delay(_beat * pause, cancel))
        {
            var (last, query) = (_duty.LastSequence, new EventQuery(seen, receiver.Severity));
            var events = last > seen ? await OrNull(() => _gateway.ReadEvents(query)) : null;
            if (events is not [.., var newest])
            {
                (seen, pause) = (events is null ? seen : last, 1);
                isSaved = isSaved || _journal.TryWrite(receiver, delivery);
                continue;
            }

            if (await AlertDelivery.Try(receiver, AlertMessage.Of(array, events), cancel) is { } failure)
            {
                if (delivery.Failures == 0)
                {
                    _report($"The alert receiver {receiver.Name} failed, and will be tried again: {failure}");
                }

                delivery = delivery with { Failures = delivery.Failures + 1, FailedAt = DateTime.UtcNow, Failure = failure };
                pause = Math.Min(2 * pause, RetryPauseBeatsMax);
            }
            else
            {
                // While events keep coming, ever more of them share a message.
                pause = delivery.Failures > 0 ? 1 : Math.Min(2 * pause, FloodPauseBeatsMax);
                delivery = delivery with { Sequence = seen = newest.Sequence, Failures = 0, SentAt = DateTime.UtcNow };

                // Not awaited, since alerts must go on while the drives hang. If it fails, the next one covers it.
                _ = OrNull<object>(async () => await _gateway.Ask(new NoteAlertSent(receiver.Id, newest.Sequence)));
            }

            isSaved = _journal.TryWrite(receiver, delivery);
        }
    }

    /// <summary>Null while the SP is off, booting or stopping.</summary>
    private async Task<T?> OrNull<T>(Func<Task<T>> ask)
        where T : class
    {
        try
        {
            return await ask();
        }
        catch (RefusedException)
        {
            return null;
        }
        catch (Exception bug)
        {
            _report($"Looking for alerts failed: {bug}");
            return null;
        }
    }
}
