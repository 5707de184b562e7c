using System.Diagnostics;
using System.Net;
using System.Runtime.InteropServices;
using Twinbay.Perf.Stack;

namespace Twinbay.Perf.Scale;

/// <summary>A block of a LUN, with what the last acknowledged write put there.</summary>
internal sealed record Place(int Lun, SpId Owner, long Offset, bool IsRewritten = true)
{
    public long Stamp { get; set; }
}

/// <summary>A host that sends one command at a time, through its sessions in turn, and checks all that it reads.</summary>
internal sealed class ProbingHost(IReadOnlyList<Place> places) : IDisposable
{
    private readonly byte[] _block = new byte[IDrive.BlockBytes];
    private readonly Random _random = new(1);
    private readonly List<Place> _rewritten = [.. places.Where(place => place.IsRewritten)];
    private BlockingInitiator[][] _sessions = [];
    private long _commands;

    private Span<long> Words => MemoryMarshal.Cast<byte, long>(_block.AsSpan());

    /// <param name="portals">With one, all LUNs are reached through that.</param>
    public void LogIn(IPEndPoint[] portals, string targetName, int sessionsEach = 1)
    {
        Dispose();
        _sessions = Array.ConvertAll(portals, portal => Enumerable.Range(0, sessionsEach).Select(number =>
        {
            var session = new BlockingInitiator((byte)number);
            session.LogIn(portal, targetName);
            return session;
        }).ToArray());
    }

    /// <summary>Goes on through the sessions that it has with this SP.</summary>
    public void FailOverTo(SpId survivor)
    {
        Array.ForEach(_sessions[(int)survivor.Peer()], session => session.Dispose());
        _sessions = [_sessions[(int)survivor]];
    }

    public void WriteAll() => places.ToList().ForEach(Write);

    public void CheckAll() => places.ToList().ForEach(Check);

    /// <summary>A read and a write of one of that SP's LUNs.</summary>
    public void Visit(SpId owner)
    {
        var place = _rewritten.FindLast(each => each.Owner == owner)!;
        Check(place);
        Write(place);
    }

    /// <summary>Reads and writes random places in turn until the task ends. Returns the times in µs, in rising order.</summary>
    public Task<(List<double> Reads, List<double> Writes)> Probe(Task until) => Task.Factory.StartNew(
        () =>
        {
            List<double> reads = [], writes = [];
            do
            {
                reads.Add(Time(Check, places[_random.Next(places.Count)]));
                writes.Add(Time(Write, _rewritten[_random.Next(_rewritten.Count)]));
            }
            while (!until.IsCompleted);
            reads.Sort();
            writes.Sort();
            return (reads, writes);
        },
        TaskCreationOptions.LongRunning);

    public void Dispose() => _sessions.SelectMany(each => each).ToList().ForEach(session => session.Dispose());

    private static double Time(Action<Place> command, Place place)
    {
        var start = Stopwatch.GetTimestamp();
        command(place);
        return Stopwatch.GetElapsedTime(start).TotalMicroseconds;
    }

    private void Check(Place place)
    {
        Words.Fill(-1);
        SessionFor(place).Read(place.Offset, _block);
        if (Words.IndexOfAnyExcept(place.Stamp) is >= 0 and var at)
        {
            throw new MeasurementException($"A write is lost: {place} holds {Words[at]}.");
        }
    }

    private void Write(Place place)
    {
        Words.Fill(place.Stamp = _commands + 1);
        SessionFor(place).Write(place.Offset, _block);
    }

    private BlockingInitiator SessionFor(Place place)
    {
        var sessions = _sessions[(int)place.Owner % _sessions.Length];
        var session = sessions[_commands++ % sessions.Length];
        session.Lun = place.Lun;
        return session;
    }
}
