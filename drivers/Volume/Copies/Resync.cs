namespace Twinbay.Drivers.Volume;

/// <summary>What the configuration says of a copy that is not current.</summary>
/// <param name="Generation">Names the map of what it lacks.</param>
/// <param name="NeedsFullCopy">Until that map is sealed, it does not hold all that the copy lacks.</param>
internal sealed record Staleness(int VolumeId, long Generation, bool NeedsFullCopy);

/// <summary>
/// Brings a stale copy up to date. What it lacks is marked on the current copy, before the log forgets it. These marks do not
/// pass the log, so a crash may tear a page of them; all of that page then counts as marked.
/// </summary>
internal sealed class Resync
{
    private static readonly TimeSpan CheckpointInterval = TimeSpan.FromSeconds(5);

    private readonly LayerKit _kit;
    private readonly StoreReader _source;
    private readonly StagedWrites _toMarks;
    private readonly Copier _copier;
    private Staleness _staleness;
    private StoredMap _marks;

    /// <summary>
    /// What is pending covers all that the copy lacks, unless writes to it were dropped since this many had been.
    /// </summary>
    private int? _knownAtFailures;
    private int _restarts;

    /// <param name="ranges">Whoever else changes either copy holds all of it.</param>
    public Resync(LayerKit kit, IBackingStore source, IBackingStore target, RangeLock ranges, Staleness staleness)
    {
        (_kit, _source, _staleness) = (kit, new StoreReader(source), staleness);
        (_toMarks, Target) = (new StagedWrites(kit, source, isEssential: true),
            new StagedWrites(kit, target, isEssential: false));
        (_copier, _marks) = (new Copier(kit, _source, Target, ranges), NewMarks());
    }

    public int VolumeId => _staleness.VolumeId;

    public StagedWrites Target { get; }

    public CopyState State => _copier.StateWith(isDone: false);

    /// <summary>Right after a checkpoint, it says that the copies are the same.</summary>
    public bool IsDone => IsKnown && _copier.Pending.Count == 0;

    private bool IsKnown => _knownAtFailures == Target.Failures;

    private bool AreMarksComplete => !_staleness.NeedsFullCopy || _marks.Pages.IsSealed;

    /// <summary>Goes on from what is durable, under these terms.</summary>
    public void Restart(Staleness? staleness = null)
    {
        (_staleness, _knownAtFailures) = (staleness ?? _staleness, null);
        (_marks, _restarts) = (NewMarks(), _restarts + 1);
    }

    /// <summary>Durably notes chunks that the copy has missed. The caller holds all ranges.</summary>
    public async Op<IoStatus> Miss(ChangeMap chunks)
    {
        _copier.Pending.Add(chunks);
        var status = await LoadMarks();
        if (status != IoStatus.Ok || !AreMarksComplete)
        {
            return status;
        }

        for (var run = chunks.NextRun(0, ChangeMap.PageBits); run.Count > 0; run = chunks.NextRun(run.End, ChangeMap.PageBits))
        {
            if (!_marks.Chunks.ContainsAll(run))
            {
                _marks.Change(run, isMarked: true);
            }
        }

        return await StoreMarks(seals: false);
    }

    /// <summary>Copies until a checkpoint is due.</summary>
    public async Op<IoStatus> Copy(Chore chore, long sizeBytes, Func<CopyRate> rate)
    {
        var status = IsKnown ? IoStatus.Ok : await FindDifferences(chore, sizeBytes);
        var due = _kit.Loop.Now + CheckpointInterval;
        status = status == IoStatus.Ok ? await _copier.Walk(rate, () => chore.IsStopping || _kit.Loop.Now > due) : status;
        return _copier.Problem = chore.IsStopping ? IoStatus.Ok : status;
    }

    public void Stall(IoStatus problem) => _copier.Problem = problem;

    /// <summary>Flushes the copy, and cuts the marks down to what it still lacks. The caller holds all ranges.</summary>
    public async Op<IoStatus> Checkpoint()
    {
        var status = await Target.Flush();
        status = status == IoStatus.Ok && _knownAtFailures < Target.Failures ? Target.Failure : status;
        _copier.Problem = status == IoStatus.Ok ? _copier.Problem : status;
        if (status != IoStatus.Ok || !IsKnown || IsDone || await LoadMarks() != IoStatus.Ok)
        {
            return status;
        }

        // A failure here leaves more marks, or none that count, which does no harm.
        _marks.Become(_copier.Pending);
        await StoreMarks(seals: !AreMarksComplete);
        return IoStatus.Ok;
    }

    private StoredMap NewMarks() => new(_kit, _toMarks, PrivateSpace.StaleMap, _staleness.Generation);

    private Op<IoStatus> LoadMarks()
    {
        var marks = _marks;
        return marks.Pages.Load(page =>
        {
            marks.Change(new ChunkRange((long)page * ChangeMap.PageBits, (page + 1L) * ChangeMap.PageBits), isMarked: true);
            return IoStatus.Ok;
        });
    }

    /// <summary>Nothing orders pages here but a flush, so the seal follows one.</summary>
    private async Op<IoStatus> StoreMarks(bool seals)
    {
        var status = await Flushed(_marks.Pages.StoreAll());
        status = status == IoStatus.Ok && seals ? await Flushed(_marks.Pages.Seal()) : status;
        _marks = status == IoStatus.Ok ? _marks : NewMarks();
        return status;
    }

    private async Op<IoStatus> Flushed(Op<IoStatus> staging) => (await staging).And(await _toMarks.Flush());

    private async Op<IoStatus> FindDifferences(Chore chore, long sizeBytes)
    {
        var (failures, restarts, marks, status) = (Target.Failures, _restarts, _marks, await LoadMarks());
        if (status == IoStatus.Ok && marks == _marks && AreMarksComplete)
        {
            _copier.Pending.Add(marks.Chunks);
        }
        else
        {
            ChunkRange[] ranges = [ChunkRange.Over(0, sizeBytes),
                ChunkRange.Over(PrivateSpace.Start, PrivateSpace.End - PrivateSpace.Start)];
            foreach (var (side, range) in new[] { _source, Target }.SelectMany(_ => ranges, (side, range) => (side, range)))
            {
                status = status == IoStatus.Ok ? await side.AddDataChunks(_copier.Pending, range, _kit.Loop, chore) : status;
            }
        }

        _knownAtFailures = status == IoStatus.Ok && restarts == _restarts ? failures : null;
        return status;
    }
}
