using Twinbay.Drivers.Cache;
using Twinbay.Drivers.Raid;
using Twinbay.Firmware.Cluster;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Firmware.Stack;

/// <summary>One owner's write log and RAID journal, with the stacks of its LUNs. One call changes it at a time.</summary>
internal sealed class Lane
{
    private const int CacheRecordBlocksMax = 64;

    private readonly Node _node;
    private readonly SpId _owner;
    private readonly RaidJournal _journal;
    private readonly Dictionary<int, RaidPool> _pools = [];
    private readonly Dictionary<int, LunStack> _luns = [];
    private ClusterView? _view;
    private bool _isRetired;

    private Lane(Node node, SpId owner, NvramLog writeLog, NvramLog journal)
    {
        (_node, _owner, Logs) = (node, owner, [writeLog, journal]);
        Cache = new WriteCache(node.Loop, node.Buffers, writeLog);
        _journal = new RaidJournal(node.Loop, journal);
        Families = new LaneFamilies(node, owner);
        Volumes = new LaneVolumes(node);
    }

    public WriteCache Cache { get; }

    public LaneFamilies Families { get; }

    public LaneVolumes Volumes { get; }

    public IReadOnlyList<NvramLog> Logs { get; }

    public IReadOnlyDictionary<int, LunStack> Luns => _luns;

    public bool IsRecovered { get; private set; }

    /// <summary>How many of a pool's stripes this lane can locate, if it knows the pool.</summary>
    public long? StripesOf(int poolId) => _pools.GetValueOrDefault(poolId)?.Stripes;

    public bool IsHeld(int lunId) => _view!.HeldLuns.Contains(lunId);

    /// <summary>Whether a job may write to a LUN: not while it is held, nor while the SP empties the cache to stop.</summary>
    public bool TakesJobsOn(int lunId) => !IsHeld(lunId) && !_node.Membership.IsStopping;

    /// <summary>Those of the write log and of the journal.</summary>
    public static LogRegion[] RegionsOf(Node node, Guid arrayId, SpId owner)
    {
        var cacheBytes = NvramSizing.CacheBytes(node.Board.Nvram.Size);
        var journalBytes = NvramSizing.JournalBytes(cacheBytes);
        var offset = NvramSizing.LabelBytes + ((int)owner * (cacheBytes + journalBytes));
        return
        [
            new(arrayId, offset, cacheBytes, (int)Math.Min(CacheRecordBlocksMax, cacheBytes / IDrive.BlockBytes / 64)),
            new(arrayId, offset + cacheBytes, journalBytes, RaidJournal.RecordBlocksMax),
        ];
    }

    public static async Op<Lane> Open(Node node, Guid arrayId, SpId owner, IReadOnlyList<INvram> currentCopies)
    {
        var regions = RegionsOf(node, arrayId, owner);
        Op<NvramLog> OpenLog(LogRegion region) => NvramLog.Open(node.Loop, node.Nvram, region, currentCopies, node.Board.Entropy);
        return new Lane(node, owner, await OpenLog(regions[0]), await OpenLog(regions[1]));
    }

    public async Op Match(ClusterView view)
    {
        await Volumes.ProbeImages();
        if (view == _view && _pools.Values.All(pool => pool.IsOnline) && Volumes.AreOnline)
        {
            await Ops.All(_pools.Values.Select(pool => pool.CheckMembers()));
            return;
        }

        var hasSameLuns = _view?.Config.Luns == view.Config.Luns;
        _view = view;
        await Detach(_luns.Values.Where(lun => view.HeldLuns.Contains(lun.Id)));
        await Families.Dismantle(view, Detach);
        await (hasSameLuns ? Op.Done : MatchLuns(view.Config));
        await MatchPools(view);
        await OpenImages();
        if (!IsRecovered)
        {
            await Cache.Recover();
            IsRecovered = true;

            // A held LUN may be on its way to the other lane, which must find its map as it was.
            Cache.Tidy(lunId => !view.HeldLuns.Contains(lunId)).Detach();
        }

        Families.Assemble(view, _luns);
        foreach (var lun in _luns.Values.Where(lun => !_isRetired && !view.HeldLuns.Contains(lun.Id)))
        {
            lun.Storage.Work();
        }

        foreach (var lun in _luns.Values.Where(lun => !lun.IsAttached && !view.HeldLuns.Contains(lun.Id)).ToList())
        {
            lun.IsAttached = true;
            lun.Target?.Attach();
            _node.Scsi.Attach(lun.Id, lun.Top);
        }
    }

    /// <summary>Ends all I/O. The logs stay as they are, for whoever opens the lane next.</summary>
    public async Op Close()
    {
        await Detach(_luns.Values);
        await Retire();
        await Cache.Stop();
        await _journal.Flush();
        Volumes.Close();
    }

    /// <summary>Empties the log for good, once the hosts are gone.</summary>
    public async Op<bool> Drain()
    {
        await Retire();
        return await Cache.Drain();
    }

    /// <summary>
    /// Runs a job while nothing else writes to a LUN's family. Returns null unless the family is here and held.
    /// </summary>
    public async Op<IoStatus?> WhileQuiet(int lunId, Func<FamilyStack, Op<IoStatus>> job)
    {
        if (Families.Of(lunId) is not { } family || !family.Members.TrueForAll(lun => IsHeld(lun.Id)))
        {
            return null;
        }

        await Families.Quiesce(family);
        await Rest(family.Members);
        return await job(family);
    }

    /// <param name="lunId">One that uses the space.</param>
    public async Op<IoStatus?> Mend(int lunId, int spaceId, IReadOnlyList<long> slices, bool verify)
    {
        if (Volumes.Find(spaceId) is not { } space || IsHeld(lunId))
        {
            return null;
        }

        var status = await space.Mend(slices, verify);
        if (verify)
        {
            await Cache.Tidy(id => id == lunId);
        }

        await _node.Stack.Damage.Send();
        return status;
    }

    private static Op Rest(IEnumerable<LunStack> luns) => Ops.All(luns.Select(lun => lun.Storage.Rest()));

    private async Op Retire()
    {
        _isRetired = true;
        await Families.Retire();
        await Rest(_luns.Values);
    }

    /// <summary>Opens something again while nothing changes it.</summary>
    private async Op Reopen(Func<Op> open)
    {
        await Rest(_luns.Values);
        await Cache.WhileIdle(open);
        if (Cache.HasStuckLuns)
        {
            await Cache.Drain();
        }
    }

    private async Op OpenImages()
    {
        foreach (var (id, image) in Volumes.Images.Where(each => !each.Value.IsOnline).ToList())
        {
            if (await _node.Rack.Open(Configuration.Volumes.ImageSlot(id)) is { IsUp: true } drive)
            {
                await Reopen(() =>
                {
                    image.Open(drive);
                    return Op.Done;
                });
            }
        }
    }

    private Op Detach(IEnumerable<LunStack> luns) => Ops.All(luns.Where(lun => lun.IsAttached).ToList().Select(Detach));

    private async Op Detach(LunStack lun)
    {
        lun.IsAttached = false;
        var mirrored = lun.Target?.Detach() ?? Op.Done;
        await _node.Scsi.Detach(lun.Id);
        await mirrored;
    }

    private async Op MatchLuns(ArrayConfig config)
    {
        var owned = config.Luns.Where(lun => lun.Owner == _owner).ToDictionary(lun => lun.Id);
        foreach (var lun in _luns.Values.Where(lun => !owned.ContainsKey(lun.Id)).ToList())
        {
            await lun.Storage.Rest();
            await Cache.Remove(lun.Id);
            _luns.Remove(lun.Id);
        }

        foreach (var lun in owned.Values)
        {
            var stack = _luns.GetValueOrDefault(lun.Id) ?? new LunStack(lun.Id, new LunStorage(_node, Cache, Volumes, lun));
            await (_luns[lun.Id] = stack).Storage.Match(lun);
        }

        await Volumes.Match(config, _luns.Values.SelectMany(lun => lun.Storage.Volumes));
    }

    private async Op MatchPools(ClusterView view)
    {
        foreach (var id in _pools.Keys.Where(id => view.Config.PoolById(id) is null).ToList())
        {
            _pools.Remove(id);
            await _journal.Remove(id);
        }

        // The journal keeps the records only of pools that it knows, so all are added before any is opened.
        foreach (var pool in view.Config.Pools.Where(pool => !_pools.ContainsKey(pool.Id)))
        {
            await AddPool(view, pool);
        }

        foreach (var pool in view.Config.Pools)
        {
            await _pools[pool.Id].Update(pool.Layout(), pool.MemberViews(_node.Rack));
            await _pools[pool.Id].CheckMembers();
            if (_pools[pool.Id].IsOnline)
            {
                await OpenVolumes(pool.Id);
            }
            else if (view.OnlinePools.Contains(pool.Id) && pool.HasEnoughDrives(_node.Rack))
            {
                await Reopen(() => OpenPool(view, pool));
            }
        }
    }

    private async Op AddPool(ClusterView view, PoolConfig pool)
    {
        var raid = new RaidPool(
            _node.Loop, _node.Buffers, _journal, _node.Stack.Damage, view.Config.Id, pool.Id, pool.Layout(),
            pool.MemberViews(_node.Rack), _node.Settings.CachedStripesMax);
        await _journal.Add(_pools[pool.Id] = raid);
    }

    /// <summary>Starts from what is durable, exactly as after a crash, since the drives may have dropped the rest.</summary>
    private async Op OpenPool(ClusterView view, PoolConfig pool)
    {
        await AddPool(view, pool);
        if (await OpenVolumes(pool.Id))
        {
            await _journal.Open(_pools[pool.Id], stripe => Volumes.Find(stripe.LunId)?.IsWritten(stripe) == true);
        }
    }

    private Op<bool> OpenVolumes(int poolId) => Volumes.Open(poolId, _pools[poolId]);
}
