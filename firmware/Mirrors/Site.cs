using System.Collections.Immutable;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Leading;

namespace Twinbay.Firmware.Mirrors;

/// <summary>A paired array, as the leader deals with it: its requests, the news told to it, and the news heard from it.</summary>
internal sealed class Site(Leader leader, Guid peerId)
{
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(30);

    private const int TextCharactersMax = 1000;

    private static readonly TimeSpan HeartbeatInterval = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan HeartbeatPatience = TimeSpan.FromSeconds(10);

    private readonly Guid _teller = leader.Node.Board.Entropy.NewGuid();
    private readonly LoopLock _telling = new(leader.Node.Loop);
    private Dictionary<Guid, MirrorNews>? _told;
    private ImmutableList<Guid> _rivals = [];
    private Dictionary<Guid, MirrorNews> _heard = [];
    private (Guid Teller, long Serial, long Sequence, TimeSpan At)? _lastHeard;
    private long _serial;
    private TimeSpan? _toldAt;
    private bool _hasAnswered;
    private bool _isBehind;

    public Guid PeerId => peerId;

    public string Name => leader.Config.PeerName(peerId);

    /// <summary>Since when it has left a heartbeat unanswered.</summary>
    public TimeSpan? SilentSince { get; private set; }

    public bool IsReachable => _hasAnswered && leader.Node.Links.To(peerId).IsUp;

    /// <summary>For so long that the timeout of some mirror may have passed.</summary>
    public bool IsSilent => Now - SilentSince > Limits.MirrorTimeoutMin;

    /// <summary>All that may change how it is judged without a word from it.</summary>
    public (bool IsReachable, bool IsSilent, bool IsHeard) Standing =>
        (IsReachable, IsSilent, Now - _lastHeard?.At < HeartbeatPatience);

    /// <summary>The sequence of its configuration in the last news.</summary>
    public long HeardThrough => _lastHeard?.Sequence ?? 0;

    /// <summary>
    /// Its news tells of a time no earlier than this long ago, since it looks at its lanes before each heartbeat.
    /// </summary>
    public TimeSpan NewsAge => Now - (_lastHeard?.At ?? default) + HeartbeatInterval;

    public IEnumerable<MirrorNews> News => _heard.Values;

    /// <summary>The mirrors that it leads without a leg to this array, as far as it has had cause to say.</summary>
    public IReadOnlySet<Guid> Rivals { get; private set; } = new HashSet<Guid>();

    private TimeSpan Now => leader.Node.Loop.Now;

    /// <summary>Another array's words, made safe to show.</summary>
    public static string Quote(string text) => Names.Printable(text[..Math.Min(text.Length, TextCharactersMax)]);

    /// <summary>
    /// Whether its news is no older than what this leg knows. If so, a mirror that it has no news of is not there.
    /// </summary>
    public bool IsFresh(LegConfig leg) =>
        IsReachable && _lastHeard is var (_, _, sequence, at) && sequence >= leg.HeardThrough && Now - at < HeartbeatPatience;

    public MirrorNews? NewsOf(Guid mirrorId) => _heard.GetValueOrDefault(mirrorId);

    public async Op<TReply> Ask<TReply>(SiteRequest<TReply> request)
    {
        if (!leader.Node.Links.To(peerId).IsUp)
        {
            throw new RefusedException(Refusal.Conflict, $"Array {Name} does not answer. `twinbay peer show {Name}` says why.");
        }

        var answer = await SiteChannel.Ask(leader.Node, peerId, request, Patience) ?? throw new RefusedException(
            Refusal.Interrupted,
            $"Array {Name} did not answer in time, and may have acted or not. Look at the result, and repeat it if needed.");

        // This array is not the one that is unavailable, so its other SP is not to be asked instead.
        return answer.Refusal is { } kind
            ? throw new RefusedException(
                kind == Refusal.Unavailable ? Refusal.Conflict : kind, $"Array {Name} says: {Quote(answer.Reason!)}")
            : answer.Value;
    }

    /// <summary>Sends what has changed, or a heartbeat if one is due. It does not wait.</summary>
    /// <param name="isUnchanged">The news is known to be what it was at the last call.</param>
    public void TellSoon(bool isUnchanged)
    {
        _isBehind = _telling.IsHeld;
        if (!_isBehind)
        {
            Tell(isUnchanged).Detach();
        }
    }

    /// <summary>Finishes once it has heard how things stand now, or has failed to answer.</summary>
    public async Op Tell(bool isUnchanged = false)
    {
        using var held = await _telling.Enter();
        if (await TellOnce(isUnchanged) == false)
        {
            await TellOnce(isUnchanged: false);
        }

        if (_isBehind)
        {
            leader.Mirrors.Look();
        }
    }

    public bool Hear(TellNews message)
    {
        var isNext = _lastHeard is var (teller, serial, _, _) && (teller, serial + 1) == (message.Teller, message.Serial);
        var isOvertaken = _lastHeard is { } last
            && (last.Teller == message.Teller
                ? last.Serial >= message.Serial : last.Sequence > message.Sequence && Now - last.At < Patience);
        if (isOvertaken || !(isNext || message.IsEverything))
        {
            return false;
        }

        var known = _heard;
        _heard = message.IsEverything ? [] : known;
        message.Gone.ForEach(id => _heard.Remove(id));
        foreach (var news in message.Changed.Where(news => (news.Primary is null) != (news.Secondary is null)))
        {
            if (_heard.Count < Limits.ImagesMax || _heard.ContainsKey(news.Id))
            {
                _heard[news.Id] = news with { Members = news.Members ?? known.GetValueOrDefault(news.Id)?.Members };
            }
        }

        (var rivals, Rivals) = (Rivals, message.Rivals.Take(Limits.ImagesMax).ToHashSet());
        var isNew = _lastHeard?.Sequence != message.Sequence || message.Changed.Count + message.Gone.Count > 0
            || !rivals.SetEquals(Rivals);
        _lastHeard = (message.Teller, message.Serial, message.Sequence, Now);
        _toldAt = message.IsEverything ? null : _toldAt;
        if (isNew || message.IsEverything)
        {
            leader.Mirrors.Look();
        }

        return true;
    }

    private static bool HaveSameMembers(MirrorNews news, MirrorNews? told) =>
        news.Members is null || (told?.Members is { } members && members.SequenceEqual(news.Members));

    /// <summary>Returns false if it has to be told everything, and null if it did not answer.</summary>
    private async Op<bool?> TellOnce(bool isUnchanged)
    {
        var present = isUnchanged && _told is not null ? _told : Gather();
        var message = new TellNews(_teller, _serial + 1, leader.Config.Sequence, IsEverything: _told is null, [], [], _rivals);
        message = present == _told ? message : message with
        {
            Changed = [.. present.Values.Select(ChangesIn).OfType<MirrorNews>()],
            Gone = [.. _told?.Keys.Except(present.Keys) ?? []],
        };
        if (_told is not null && message.Changed.Count + message.Gone.Count == 0 && Now - _toldAt < HeartbeatInterval * 0.9)
        {
            return true;
        }

        (_serial, _toldAt, SilentSince) = (message.Serial, Now, SilentSince ?? Now);
        var answer = await SiteChannel.Ask(leader.Node, peerId, message, HeartbeatPatience);
        var wasReachable = _hasAnswered;
        (_hasAnswered, _told) = (answer is { Refusal: null }, answer is { Value: true } ? present : null);
        SilentSince = _hasAnswered ? null : SilentSince;
        if (_hasAnswered != wasReachable)
        {
            leader.Mirrors.Look();
        }

        return _hasAnswered ? answer!.Value : null;
    }

    private Dictionary<Guid, MirrorNews> Gather()
    {
        _rivals = [.. leader.Config.Mirrors.Where(MayBeRival).Select(mirror => mirror.Id)];
        return leader.Config.Mirrors.Where(mirror => mirror.LegTo(peerId) is not null)
            .Select(mirror => MirrorNews.Of(leader, mirror, mirror.LegTo(peerId)!)).ToDictionary(news => news.Id);
    }

    /// <summary>It says that it is a primary too, or it may have been promoted after the same loss as this array.</summary>
    private bool MayBeRival(MirrorConfig mirror) => mirror.Role == MirrorRole.Primary && mirror.LegTo(peerId) is null
        && (NewsOf(mirror.Id)?.Primary is not null || mirror.Legs.Exists(leg => leg.State == LegState.Promoted));

    private MirrorNews? ChangesIn(MirrorNews news)
    {
        var told = _told?.GetValueOrDefault(news.Id);
        return !HaveSameMembers(news, told) ? news
            : told is not null && (news.Primary, news.Secondary) == (told.Primary, told.Secondary) ? null
            : news with { Members = null };
    }
}
