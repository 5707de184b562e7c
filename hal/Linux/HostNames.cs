using System.Net;
using System.Net.Sockets;

namespace Twinbay.Hal.Linux;

/// <summary>
/// Looks host names up for a loop. A look-up cannot be cancelled, so it runs on a thread that touches nothing of the board, and
/// that no takeover waits for. A name keeps its last addresses while the resolver is out, as it may be when a site is lost.
/// </summary>
/// <param name="lookUp">Blocks, and throws <see cref="SocketException"/>.</param>
internal sealed class HostNames(SpLoop loop, Func<string, IPAddress[]> lookUp)
{
    private const int NamesMax = 1024;

    private static readonly TimeSpan PollInterval = TimeSpan.FromMilliseconds(5);
    private static readonly TimeSpan PatienceIfKnown = TimeSpan.FromMilliseconds(250);

    private readonly Dictionary<string, Entry> _entries = [];

    /// <summary>An answer that comes too late serves the next call.</summary>
    public async Op<IPAddress[]> Resolve(string name, TimeSpan patience)
    {
        if (!_entries.TryGetValue(name, out var entry))
        {
            if (_entries.Count == NamesMax)
            {
                _entries.Clear();
            }

            entry = _entries[name] = new Entry();
        }

        var answer = entry.Running ??= Task.Factory.StartNew(
            () => TryLookUp(name), CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);
        var end = loop.Now + (entry.Addresses.Length > 0 && PatienceIfKnown < patience ? PatienceIfKnown : patience);
        while (!answer.IsCompleted && loop.Now < end)
        {
            await loop.Delay(PollInterval);
        }

        if (answer.IsCompleted && entry.Running == answer)
        {
            (entry.Addresses, entry.Running) = (answer.Result ?? entry.Addresses, null);
        }

        return entry.Addresses;
    }

    /// <summary>Null if the resolver could not tell.</summary>
    private IPAddress[]? TryLookUp(string name)
    {
        try
        {
            return lookUp(name);
        }
        catch (SocketException failure)
        {
            return failure.SocketErrorCode is SocketError.HostNotFound or SocketError.NoData ? [] : null;
        }
        catch (ArgumentException)
        {
            return [];
        }
    }

    private sealed class Entry
    {
        public IPAddress[] Addresses { get; set; } = [];

        public Task<IPAddress[]?>? Running { get; set; }
    }
}
