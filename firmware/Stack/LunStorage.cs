using Twinbay.Drivers.Cache;
using Twinbay.Drivers.Volume;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Copies;

namespace Twinbay.Firmware.Stack;

/// <summary>A LUN from the cache down: its one copy, or two, and their background work.</summary>
internal sealed class LunStorage : ITwinRegistry
{
    private readonly Node _node;
    private readonly WriteCache _cache;
    private readonly LaneVolumes _lane;
    private readonly Chore _tender;
    private LunConfig _config;

    public LunStorage(Node node, WriteCache cache, LaneVolumes lane, LunConfig config)
    {
        (_node, _cache, _lane, _config) = (node, cache, lane, config);
        Cached = cache.Add(config.Id, Build());
        _tender = new Chore(node.Loop, chore => Cached.Lower.Tend(chore, Cached));
    }

    public LunConfig Config => _config;

    public CachedLun Cached { get; }

    public IReadOnlyList<OpenVolume> Volumes { get; private set; } = [];

    public TwinStore? Twin { get; private set; }

    public bool IsOnline => Cached.Lower.IsOnline;

    public bool AreAllOnline => Volumes.All(volume => volume.Store.IsOnline);

    public bool HasSlicesIn(long offset, long length) => Volumes.Any(volume => volume.Own.HasSlicesIn(offset, length));

    /// <summary>
    /// If its copies are others now, the LUN is detached. Which copy is stale is taken from the configuration only then: from
    /// there on this side knows first.
    /// </summary>
    public async Op Match(LunConfig config)
    {
        (var before, _config) = (_config, config);
        if (before.VolumeIds() != config.VolumeIds())
        {
            await Rest();
            await _cache.WhileIdle(() =>
            {
                Cached.Lower = Build();
                return Op.Done;
            });
        }

        if (Twin is not null)
        {
            (Twin.PrimaryId, Twin.SizeBytes, Twin.Rate) = (config.Volume.Id, config.SizeBytes, config.Twin!.Rate);
        }
    }

    public void Work()
    {
        if (!_config.IsPlain())
        {
            _tender.Start();
        }
    }

    public Op Rest() => _tender.Stop();

    async Op<Staleness?> ITwinRegistry.Outdate(int volumeId, bool losesMarks) =>
        await _node.AskLeader(new OutdateCopy(_config.Id, volumeId, losesMarks));

    Op<bool> ITwinRegistry.Restore(int volumeId) => _node.AskLeader(new RestoreCopy(_config.Id, volumeId));

    private IBackingStore Build()
    {
        var (offset, length) = PrivateSpace.CopyMaps;
        Volumes = [.. _config.Copies().Select(copy => _lane.Get(copy, _config.SizeBytes))];
        Twin = _config.Twin is null ? null : new TwinStore(
            new LayerKit(_node.Loop, _node.Buffers),
            [.. Volumes.Select(volume =>
                (volume.Config.Id, volume.Store, (Func<bool>)(() => volume.Own.HasSlicesIn(offset, length))))],
            _config.Twin.Stale, this);
        return Twin ?? Volumes[0].Store;
    }
}
