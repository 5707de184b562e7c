using Twinbay.Firmware.Cluster;
using Twinbay.Firmware.Replicas;

namespace Twinbay.Firmware.Stack;

/// <summary>The families of one lane, kept in line with the view. One call changes them at a time.</summary>
internal sealed class LaneFamilies(Node node, SpId owner)
{
    private readonly Dictionary<int, FamilyStack> _byRoot = [];
    private Dictionary<int, List<LunPlan>> _configured = [];

    /// <summary>Set from <see cref="Dismantle"/> to <see cref="Assemble"/>, if anything may have changed.</summary>
    private Dictionary<int, List<LunPlan>>? _plans;

    private ClusterView? _planned;

    /// <summary>Those whose chores have not been started since they were built, stopped or given more to do.</summary>
    private readonly HashSet<FamilyStack> _idle = [];

    private bool _isRetired;

    public IEnumerable<CopyReport> Copies => _byRoot.Values.SelectMany(family => family.Copies);

    public FamilyStack? Of(int lunId) => _byRoot.Values.FirstOrDefault(family => family.Members.Exists(lun => lun.Id == lunId));

    /// <summary>Takes down the families whose shape the view changes. Their LUNs are then detached and quiet.</summary>
    public async Op Dismantle(ClusterView view, Func<IEnumerable<LunStack>, Op> detach)
    {
        if (ReferenceEquals(_planned?.Config, view.Config)
            && (_planned.Starting?.Id, _planned.Starting?.Failure, _planned.HasStarted)
                == (view.Starting?.Id, view.Starting?.Failure, view.HasStarted))
        {
            return;
        }

        if (_planned is null)
        {
            _configured = FamilyPlan.Of(view.Config, owner);
        }
        else
        {
            FamilyPlan.Update(_configured, _planned.Config, view.Config, owner);
        }

        _plans = view.Starting is { Failure: null } starting
            ? FamilyPlan.With(_configured, starting, view.HasStarted)
            : _configured;
        _planned = view;
        var misfits = _byRoot.Where(each => !_plans.TryGetValue(each.Key, out var plan) || !each.Value.Fits(plan)).ToList();
        await detach(misfits.SelectMany(each => each.Value.Members));
        await Ops.All(misfits.Select(each => each.Value.StopChores()));
        foreach (var (root, family) in misfits)
        {
            _byRoot.Remove(root);
            _idle.Remove(family);
        }
    }

    /// <summary>Builds what is missing, and sets each family to work that has no LUN held.</summary>
    public void Assemble(ClusterView view, IReadOnlyDictionary<int, LunStack> luns)
    {
        foreach (var (root, plan) in _plans ?? [])
        {
            if (!_byRoot.TryGetValue(root, out var family))
            {
                _idle.Add(_byRoot[root] = new FamilyStack(node, plan, luns));
                continue;
            }

            family.Follow(plan);
            if (family.Members.Exists(lun => lun.Snapshots is { NeedsTidying: true }))
            {
                _idle.Add(family);
            }
        }

        _plans = null;
        foreach (var family in _idle.Where(family => !_isRetired && !family.Members.Exists(lun => view.HeldLuns.Contains(lun.Id)))
            .OrderBy(family => family.Members[0].Id).ToList())
        {
            _idle.Remove(family);
            family.StartChores();
        }
    }

    /// <summary>Until the next view that does not hold it, nothing writes to a held family.</summary>
    public Op Quiesce(FamilyStack family)
    {
        _idle.Add(family);
        return family.StopChores();
    }

    /// <summary>Stops all background work for good.</summary>
    public Op Retire()
    {
        _isRetired = true;
        return Ops.All(_byRoot.Values.Select(family => family.StopChores()));
    }
}
