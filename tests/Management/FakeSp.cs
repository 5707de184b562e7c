using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;
using Twinbay.Firmware;
using Twinbay.Firmware.Access;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Leading;
using Twinbay.Firmware.Management;
using Twinbay.Firmware.Mirrors;

namespace Twinbay.Tests.Management;

/// <summary>A real management server before a scripted SP, which applies edits and only records other commands.</summary>
internal sealed class FakeSp : ISpGateway, IAsyncDisposable
{
    private IDisposable _address;

    public static ArrayConfig SampleConfig { get; } = new()
    {
        Id = Guid.Empty,
        Name = "test",
        TargetName = "iqn.2026-01.test:array",
        Drives = [new("d0", Guid.Empty, 1 << 30)],
        Pools = [new(1, "pool0", RaidLevel.Raid0, [new(1 << 30, [new("d0", MemberState.InSync, 1, 1)])])],
        Luns =
        [
            new(2, Guid.Empty, "one", 1, 1 << 20, true, SyncPolicy.Standard, SpId.A),
            new(3, Guid.Empty, "two", 1, 2 << 20, false, SyncPolicy.Standard, SpId.B),
        ],
        Groups = [new("local", true, [], [])],
    };

    public ArrayConfig Config { get; set; } = SampleConfig;

    public PoolState Pool { get; set; } = new(PoolCondition.Online, 1 << 30, 0, 0, 0, false, null);

    /// <summary>What every LUN reports of the copy to it.</summary>
    public CopyState Copy { get; set; }

    public Func<ListChanges, ChangedRanges> Changes { get; set; }

    /// <summary>What every mirror reports.</summary>
    public MirrorState Mirror { get; set; }

    public Dictionary<string, Advice> Advice { get; } = [];

    public Func<VerifyMirror, VerifiedPage> Pages { get; set; }

    public UpdateHistory Updates { get; set; } = UpdateHistory.Empty;

    /// <summary>To any other question for the leader.</summary>
    public Func<object, object> Answers { get; set; }

    public ConcurrentQueue<AdminCommand> Commands { get; } = new();

    public ConcurrentQueue<ArrayEvent> Events { get; } = new();

    public ConcurrentQueue<string> Reports { get; } = new();

    public Func<Task> BeforeInspect { get; set; } = () => Task.CompletedTask;

    public Func<Task> BeforeExecute { get; set; } = () => Task.CompletedTask;

    public ConcurrentQueue<NoteAccess> Notes { get; } = new();

    public SkippingClock Clock { get; } = new();

    public ManagementServer Server { get; private set; }

    public Uri Url { get; private set; }

    public string Token { get; private set; }

    public static async Task<FakeSp> Start(string chassis, SpId id = SpId.A)
    {
        var files = new ManagementFiles(chassis);
        var socket = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        socket.Bind(new IPEndPoint(IPAddress.Loopback, 0));
        IPEndPoint[] portals = [new(IPAddress.Any, 3260), new(IPAddress.Any, 3261)];
        var sp = new FakeSp { Token = files.EnsureToken(), Url = new Uri($"http://{socket.LocalEndPoint}/") };
        sp.Server = await ManagementServer.Start([socket], new ManagementSettings(sp, sp.Token, portals, sp.Reports.Enqueue)
        {
            Certificate = () => files.EnsureCertificate(),
            Alerts = new(chassis),
            Clock = sp.Clock,
        });
        sp._address = files.Publish(id, (IPEndPoint)socket.LocalEndPoint, portals[(int)id]);
        return sp;
    }

    public static Task Unavailable() => throw new RefusedException(Refusal.Unavailable, "The SP is booting.");

    public async Task Execute(AdminCommand command)
    {
        Commands.Enqueue(command with { By = null });
        await BeforeExecute();
        Config = command is ConfigEdit edit ? ConfigEdits.Apply(Config, edit) : Config;
    }

    public async Task<ArrayState> Inspect()
    {
        await BeforeInspect();
        return new ArrayState(
            Config,
            [SpCondition.Online, SpCondition.Online],
            Config.Drives.ToDictionary(
                drive => drive.Name, _ => new DriveState(DriveCondition.Online, "pool0", "/[red]\u001b", [])),
            Config.Pools.ToDictionary(pool => pool.Id, _ => Pool),
            Config.Luns.ToDictionary(lun => lun.Id, lun => new LunState(true, 0, lun.Owner) { Copy = Copy }))
        {
            Mirrors = Config.Mirrors.ToDictionary(mirror => mirror.Id, _ => Mirror),
            Advice = Advice,
        };
    }

    public Task<List<ArrayEvent>> ReadEvents(EventQuery query) => Task.FromResult(query.Select(Events));

    public Task<TReply> Ask<TReply>(LeaderRequest<TReply> query) => Task.FromResult((TReply)(query switch
    {
        ReadCredentials => new Credentials(Config.Id, Config.Accounts, Config.EndedSessions),
        NoteAccess note => Note(note),
        ListChanges list => Changes(list),
        VerifyPage page => Pages(page.Query),
        FindHistory => Updates,
        _ => Answers(query),
    }));

    public async ValueTask DisposeAsync()
    {
        _address.Dispose();
        await Server.DisposeAsync();
    }

    private bool Note(NoteAccess note)
    {
        Notes.Enqueue(note);
        return true;
    }
}

/// <summary>A time of day that stands still until a test moves it.</summary>
internal sealed class SkippingClock : TimeProvider
{
    public DateTimeOffset Now { get; set; } = DateTimeOffset.UtcNow;

    public override DateTimeOffset GetUtcNow() => Now;
}
