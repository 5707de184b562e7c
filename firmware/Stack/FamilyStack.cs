using Twinbay.Drivers.Mirror;
using Twinbay.Drivers.Snap;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Replicas;

namespace Twinbay.Firmware.Stack;

/// <summary>
/// The layers above the cache for one family, and their background work. From the top, a LUN has only those that it needs:
/// <code>meter → overlay (view or restore) → mirror → clone splitter → snapshots → cache</code>
/// All that they know is in the log, so any change of shape just builds them anew, with no I/O under way.
/// </summary>
internal sealed class FamilyStack
{
    private readonly Node _node;
    private readonly LayerKit _kit;
    private readonly List<Chore> _chores = [];
    private readonly List<MirrorLeg> _legs;
    private readonly Dictionary<int, Chore> _sweeps = [];
    private readonly Dictionary<int, CloneSync> _syncs = [];
    private readonly Dictionary<int, Restorer> _restores = [];
    private readonly Dictionary<int, Leftovers> _leftovers = [];

    /// <summary>The views and clones, as they could be copied back to their sources.</summary>
    private readonly Dictionary<int, IImage> _images = [];

    private Dictionary<int, LunPlan> _plan;
    private List<LunPlan>? _followed;

    public FamilyStack(Node node, List<LunPlan> plan, IReadOnlyDictionary<int, LunStack> luns)
    {
        (_node, _kit, _plan) = (node, new LayerKit(node.Loop, node.Buffers), plan.ToDictionary(each => each.Lun.Id));
        Members = plan.ConvertAll(each => luns[each.Lun.Id]);
        Members.ForEach(AddSnapshots);
        Follow(plan);
        AddClones();
        Members.ForEach(lun => MirrorLayers.Add(node, _kit, lun, _plan[lun.Id].Mirror, () => ConfigOf(lun.Id)));
        _legs = [.. Members[0].Source?.Legs ?? []];
        Members.ForEach(AddView);
        Members.ForEach(AddRestore);
        foreach (var lun in Members)
        {
            MirrorLayers.AddMeter(node.Loop, lun, ConfigOf(lun.Id).Advisor);
            lun.Top = _plan[lun.Id].IsClosed ? ClosedDevice.Instance : lun.Top;
            AddChore((_leftovers[lun.Id] = LeftoversOf(lun)).Discard);
        }
    }

    public List<LunStack> Members { get; }

    /// <summary>Each LUN that is being copied to, with the generation that names the copy.</summary>
    public IEnumerable<CopyReport> Copies =>
        _restores.Select(each => new CopyReport(each.Key, ConfigOf(each.Key).Restore!.Generation, each.Value.State))
            .Concat(_syncs.Select(each => new CopyReport(each.Key, ConfigOf(each.Key).Cloning!.Generation, each.Value.State)));

    public bool Fits(List<LunPlan> plan) =>
        plan == _followed || (plan.Count == _plan.Count
            && plan.TrueForAll(each => _plan.TryGetValue(each.Lun.Id, out var now) && now.HasShapeOf(each)));

    /// <summary>Takes what may change within one shape: sizes, rates and snapshots.</summary>
    public void Follow(List<LunPlan> plan)
    {
        if (plan != _followed)
        {
            (_followed, _plan) = (plan, plan.ToDictionary(each => each.Lun.Id));
            Members.ForEach(lun => lun.Snapshots?.Follow(_plan[lun.Id].Snapshots));
            Members[0].Source?.WritesThrough = plan[0].Lun.Sync == SyncPolicy.Always;
        }
    }

    public void StartChores()
    {
        _chores.ForEach(chore => chore.Start());
        _legs.ForEach(leg => leg.Start());
        foreach (var lun in Members.Where(lun => lun.Snapshots is { NeedsTidying: true }))
        {
            _sweeps[lun.Id].Start();
        }
    }

    public Op StopChores() =>
        Ops.All(_chores.Concat(_sweeps.Values).Select(chore => chore.Stop()).Concat(_legs.Select(leg => leg.Stop())));

    public Op<bool> CatchUp(int cloneId) => _syncs.GetValueOrDefault(cloneId)?.CatchUp() ?? false;

    /// <summary>If no restore follows, the map goes again once the family is back at work.</summary>
    public Op<IoStatus> ReserveRestoreMap(LunStack lun)
    {
        _leftovers[lun.Id].AreGone = false;
        return Restorer.ReserveMap(_kit, lun.Cached, ConfigOf(lun.Id).SizeBytes);
    }

    private LunConfig ConfigOf(int lunId) => _plan[lunId].Lun;

    private LunStack Member(int lunId) => Members.Find(lun => lun.Id == lunId)!;

    private void AddChore(Func<Chore, Op> work) => _chores.Add(new Chore(_node.Loop, work));

    private void AddSnapshots(LunStack lun)
    {
        lun.Snapshots = _plan[lun.Id].Snapshots.Count == 0 ? null : lun.Snapshots ?? NewSnapSource(_node, _kit, lun);
        lun.Top = lun.Base;
        if (lun.Snapshots is { } source)
        {
            _sweeps[lun.Id] = new Chore(_node.Loop, source.Tidy);
        }
    }

    private static SnapSource NewSnapSource(Node node, LayerKit kit, LunStack lun) =>
        new(kit, lun.Cached, (ids, cause) => node.AskLeader(new FailSnapshotsOf(lun.Id, ids, cause)));

    private void AddClones()
    {
        var (source, ranges, trackers) = (Members[0], new RangeLock(_node.Loop), new List<WriteTracker>());
        foreach (var clone in Members.Where(lun => ConfigOf(lun.Id).Cloning is not null))
        {
            var config = ConfigOf(clone.Id).Cloning!;
            WriteTracker Track(LunStack lun, PageRun run) => new(
                new StoredMap(_kit, lun.Cached, run, config.Generation), config.NeedsFullCopy,
                () => _node.AskLeader(new LoseTracking(clone.Id, config.Generation)));
            trackers.Add(Track(source, PrivateSpace.SourceWrites(config.Slot)));
            var cloneWrites = Track(clone, PrivateSpace.CloneWrites);
            var image = new CloneImage(_kit, source.Base, trackers[^1], clone.Base, cloneWrites);
            _images[clone.Id] = image;
            clone.Top = new CloneSplitter(clone.Base, [cloneWrites], [], ranges);
            if (!config.IsFractured)
            {
                _syncs[clone.Id] = new CloneSync(
                    _kit, image, ranges, () => ConfigOf(source.Id).SizeBytes, () => ConfigOf(clone.Id).Cloning!.Rate);
                AddChore(_syncs[clone.Id].Run);
            }
        }

        if (trackers.Count > 0)
        {
            source.Top = new CloneSplitter(source.Base, [.. trackers], [.. _syncs.Values], ranges);
        }
    }

    private void AddView(LunStack lun)
    {
        if (ConfigOf(lun.Id).View is { } view && _plan[lun.Id].ShownImage is { } imageId && HasImage(lun))
        {
            var origin = Member(view.SourceId).Snapshots!.ImageOf(imageId, outlivesFailure: _plan[lun.Id].IsClosed);
            var overlay = new Overlay(_kit, lun.Cached, OwnedMap(lun, view.Generation), origin, discardsOld: true);
            (lun.Top, _images[lun.Id]) = (overlay, overlay);
            AddChore(async _ => await overlay.Load());
        }
    }

    private bool HasImage(LunStack view) =>
        !_plan[view.Id].IsClosed || ConfigOf(ConfigOf(view.Id).View!.SourceId).Restore?.FromLunId == view.Id;

    private void AddRestore(LunStack lun)
    {
        if (ConfigOf(lun.Id).Restore is { } restore)
        {
            var origin = restore.FromLunId is { } from
                ? _images[from]
                : lun.Snapshots!.ImageOf(_plan[lun.Id].ShownImage!.Value, outlivesFailure: true);
            var overlay = new Overlay(_kit, lun.Top, OwnedMap(lun, restore.Generation), origin, discardsOld: false);
            lun.Top = overlay;
            _restores[lun.Id] = new Restorer(overlay, ConfigOf(lun.Id).SizeBytes, () => ConfigOf(lun.Id).Restore!.Rate);
            AddChore(_restores[lun.Id].Run);
        }
    }

    private StoredMap OwnedMap(LunStack lun, long generation) => new(_kit, lun.Cached, PrivateSpace.OwnedMap, generation);

    private Leftovers LeftoversOf(LunStack lun) => new(
        _node.Loop, lun, ConfigOf(lun.Id), isDeadView: ConfigOf(lun.Id).View is not null && !HasImage(lun),
        cloneSlots: lun == Members[0] ? [.. _plan.Values.Select(each => each.Lun.Cloning?.Slot).OfType<int>()] : [],
        _plan[lun.Id].Mirror);
}
