using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Cluster;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Enablers;
using Twinbay.Firmware.Leading;

namespace Twinbay.Firmware.Analyzer;

/// <summary>Reads both SPs' meters while the enabler is installed. The history is in the leader's memory alone.</summary>
internal sealed class Sampler(Leader leader)
{
    public const string Enabler = "analyzer";

    private static readonly TimeSpan Period = TimeSpan.FromSeconds(2);

    /// <summary>Five minutes in detail, and a day by the minute.</summary>
    public (SampleHistory Recent, SampleHistory Minutes)? History { get; private set; }

    public async Op Run()
    {
        for (var loop = leader.Node.Loop; !leader.IsStopped; await loop.Delay(Period))
        {
            if (leader.Config.FindEnabler(Enabler) is null)
            {
                History = null;
                continue;
            }

            // The first readings are of an unknown period.
            var readings = (await leader.AskBoth(new TakeReadings())).SelectMany(each => each).ToList();
            History?.Recent.Add(readings, loop);
            History?.Minutes.Add(readings, loop);
            History ??= (new(TimeSpan.Zero, 150, loop.Now), new(TimeSpan.FromMinutes(1) - (Period / 2), 1440, loop.Now));
        }
    }
}

internal sealed record Series(Subject Kind, string Name, List<Sample> Samples);

/// <summary>Asks for the latest sample of every object, or for the history of one.</summary>
internal sealed record ReadSamples(Subject? Kind, string? Name = null, bool ByMinute = false) : LeaderRequest<List<Series>>
{
    /// <summary>Spares the loop thousands of empty samples.</summary>
    public bool SkipsIdleLuns { get; init; }

    protected override Op<List<Series>> Run(Leader leader)
    {
        Features.Require(leader.Config, Sampler.Enabler);
        var objects = ObjectsOf(leader.Config).Where(each => each.Key.Subject == (Kind ?? each.Key.Subject)).ToList();
        var history = ByMinute ? leader.Sampler.History?.Minutes : leader.Sampler.History?.Recent;
        if (Name is null)
        {
            objects.RemoveAll(each => SkipsIdleLuns && each.Key.Subject == Subject.Lun && history?.IsBusy(each.Key) != true);
            var latest = history?.Latest(objects.Select(each => each.Key)) ?? [];
            return objects.ConvertAll(each =>
                new Series(each.Key.Subject, each.Name, latest.TryGetValue(each.Key, out var sample) ? [sample] : []));
        }

        var (key, name) = objects.Find(each => Names.Same(each.Name, Name));
        return key is null
            ? throw new RefusedException(Refusal.NotFound,
                $"Nothing of that kind is named {Names.Quote(Name)}. `twinbay analyzer list` lists all.")
            : new List<Series> { new(key.Subject, name, history?.Of(key, int.MaxValue) ?? []) };
    }

    private static IEnumerable<(MeterKey Key, string Name)> ObjectsOf(ArrayConfig config) =>
    [
        .. Enum.GetValues<SpId>().Select(sp => (new MeterKey(Subject.Sp, $"{sp}"), SpPower.Letter(sp))),
        .. config.Luns.Select(lun => (MeterKey.OfLun(lun.Id), lun.Name)),
        .. config.Drives.Select(drive => (new MeterKey(Subject.Drive, drive.Name), drive.Name)),
        .. config.Peers.Select(peer => (new MeterKey(Subject.Link, $"{peer.Id}"), peer.Name)),
    ];
}
