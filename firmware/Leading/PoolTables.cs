using System.Collections.Immutable;
using Twinbay.Drivers.Raid;
using Twinbay.Drivers.Volume;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Stack;

namespace Twinbay.Firmware.Leading;

/// <summary>The slice tables of the pools. A pool is online while its table is loaded and it has enough drives.</summary>
internal sealed class PoolTables(Leader leader)
{
    private readonly Dictionary<int, SliceTable> _tables = [];
    private readonly LoopLock _loading = new(leader.Node.Loop);

    public SliceTable? this[int poolId] => _tables.GetValueOrDefault(poolId);

    public bool IsOnline(PoolConfig pool) => _tables.ContainsKey(pool.Id) && pool.HasEnoughDrives(leader.Node.Rack);

    public ImmutableHashSet<int> OnlinePools() => [.. leader.Config.Pools.Where(IsOnline).Select(pool => pool.Id)];

    /// <summary>Writes the empty table of a pool that is about to be committed.</summary>
    public Op<IoStatus> Format(PoolConfig pool) => (_tables[pool.Id] = NewTable(pool)).Format();

    public void Remove(int poolId) => _tables.Remove(poolId);

    /// <summary>Puts the drives that pools have gained to use, once both SPs can locate their stripes.</summary>
    public async Op Extend()
    {
        var grown = leader.Config.Pools.Select(pool => (Table: this[pool.Id], pool.Layout().Stripes))
            .Where(each => each.Table?.Capacity < each.Stripes).ToList();
        if (grown.Count > 0)
        {
            await leader.Publish();
            grown.ForEach(each => each.Table!.Capacity = each.Stripes);
        }
    }

    public async Op LoadMissing()
    {
        using var held = await _loading.Enter();
        foreach (var pool in leader.Config.Pools.Where(
            pool => !_tables.ContainsKey(pool.Id) && pool.HasEnoughDrives(leader.Node.Rack)))
        {
            var layout = pool.Layout();
            var slices = leader.Config.Spaces().Where(space => space.PoolId == pool.Id)
                .ToDictionary(space =>
                    space.Id, space => space.ThickBytes is { } bytes ? layout.SlicesFor(bytes) : long.MaxValue);
            foreach (var space in DeletedButRunning().Where(space => space.PoolId == pool.Id))
            {
                slices[space.Id] = long.MaxValue;
            }

            var table = NewTable(pool);
            table.Capacity = leader.Node.Stack.Lanes.Min(lane => lane.StripesOf(pool.Id)) ?? table.Capacity;
            if (await table.Load((lunId, slice) =>
                slices.TryGetValue(lunId, out var end) && (slice < end || slice >= table.FirstPrivateSlice)))
            {
                AdoptReservations(table, pool, slices);
                _tables[pool.Id] = table;
                table.Store().Detach();
            }
        }
    }

    public void DiscardLeftovers() => _tables.Values.ToList().ForEach(table => table.DiscardLeftovers().Detach());

    /// <summary>
    /// Spaces that the last leader deleted without living to say so. A lane may be writing to their stripes, which therefore
    /// stay theirs until the next view is in force.
    /// </summary>
    public List<OpenSpace> DeletedButRunning() =>
        [.. Running.ExceptBy(leader.Config.Spaces().Select(space => space.Id), space => space.Id)];

    /// <summary>Gives a space's slices back. In a pool that is offline, the next load of its table does.</summary>
    public async Op Free(int poolId, int spaceId, long firstSlice = 0, long endSlice = long.MaxValue)
    {
        if (this[poolId] is { } table)
        {
            await table.Free(spaceId,
                table.MapOf(spaceId).Where(mapping => mapping.Slice >= firstSlice && mapping.Slice < endSlice));
        }
    }

    private IEnumerable<OpenSpace> Running => leader.Node.Stack.Lanes.SelectMany(lane => lane.Volumes.Spaces);

    /// <summary>A lane that was running under the last leader holds slices that the drives may not show.</summary>
    private void AdoptReservations(SliceTable table, PoolConfig pool, Dictionary<int, long> slices)
    {
        foreach (var space in Running.Where(space => space.PoolId == pool.Id && slices.ContainsKey(space.Id)))
        {
            foreach (var mapping in space.Volume.Unrecorded)
            {
                table.Adopt(space.Id, mapping);
            }
        }
    }

    private SliceTable NewTable(PoolConfig pool)
    {
        PoolConfig Current() => leader.Config.PoolById(pool.Id) ?? pool;
        var space = new PoolSpace(leader.Node.Loop, leader.Config.Id, pool.Id, () =>
        {
            var layout = Current().Layout();
            return (layout, new PoolMembers(pool.Id, layout, Current().MemberViews(leader.Node.Rack), leader.Pools));
        });
        return new SliceTable(leader.Node.Loop, new EagerSpace(leader.Node.Loop, space, Current))
        {
            FirstPrivateSlice = pool.Layout().SlicesFor(PrivateSpace.Start),
        };
    }
}
