using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using System.Security.Cryptography;
using System.Text.Json;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using Twinbay.Loader.Boot;
using Twinbay.Perf.Compare;
using Twinbay.Perf.Stack;
using Twinbay.Perf.Takeover;

namespace Twinbay.Perf.Scale;

/// <summary>How long something took, and the CPU time of the array's processes meanwhile.</summary>
internal readonly record struct Cost(TimeSpan Wall, TimeSpan Cpu)
{
    public string Seconds => $"{Wall.TotalSeconds:N1} / {Cpu.TotalSeconds:N1}";

    public string Milliseconds => $"{Wall.TotalMilliseconds:N0} / {Cpu.TotalMilliseconds:N0}";
}

/// <summary>Builds one subject with each SP in a process, and takes it through a crash, work, rest and a takeover.</summary>
internal sealed class Trial(Subject subject, ScaleOptions options, CancellationToken cancel) : IDisposable
{
    private static readonly TimeSpan SyncPatience = TimeSpan.FromMinutes(20);
    private static readonly TimeSpan Settling = TimeSpan.FromSeconds(0.8);

    /// <summary>Two checkpoints clear the marks of the host's writes.</summary>
    private static readonly TimeSpan MirrorsSettling = TimeSpan.FromSeconds(11);
    private static readonly string[] Routes = ["api/v1/status", "api/v1/luns", "api/v1/snapshots", "api/v1/mirrors", "metrics"];

    private readonly SpProcesses _sps = new(options.Folder, options.Port);
    private readonly ScratchDirectory _farFolder = new(options.Folder);
    private readonly ProbingHost _host = new(subject.Places);
    private TwinbayTarget? _far;

    private int FarPort => options.Port + TwinbayTarget.Ports;

    private TimeSpan CpuTime => _sps[SpId.A].CpuTime + _sps[SpId.B].CpuTime;

    /// <summary>Returns its row of each of <see cref="ScaleCommand"/>'s tables.</summary>
    public async Task<string[][]> Run()
    {
        try
        {
            await Step("making", Populate);
            return await Measure();
        }
        catch (Exception lost) when (lost is SocketException or EndOfStreamException)
        {
            throw new MeasurementException($"The host failed. {lost.Message}\n{_sps.Errors}");
        }
    }

    public void Dispose()
    {
        _host.Dispose();
        _sps.Dispose();
        _far?.Dispose();
        _farFolder.Dispose();
    }

    private static string At(List<double> sorted, double share) => $"{sorted[(int)(share * (sorted.Count - 1))]:N0}";

    private async Task<string[][]> Measure()
    {
        var boot = await Step("boot", Boot);
        var inStep = subject.Mirrors > 0 ? (await Step("first syncs", () => Time(Synchronize))).Seconds : "";

        // The host answers no pings, so its sessions may not have outlasted the syncs.
        if (subject.Mirrors > 0)
        {
            _host.LogIn(_sps.Portals, _sps.TargetName);
        }

        _host.CheckAll();
        await _host.Probe(Task.Delay(options.Run / 2, cancel));
        var (reads, writes) = await Step("latency", () => _host.Probe(Task.Delay(options.Run, cancel)));
        await Task.Delay(subject.Mirrors > 1 ? MirrorsSettling : Settling, cancel);
        int[] processes = [_sps[SpId.A].Id, _sps[SpId.B].Id];
        var idle = await Step("idle", () => ProcessUse.Cpu(processes, Task.Delay(3 * options.Run, cancel)));
        var memory = processes.Max(id => ProcessUse.MemoryMiB(id, _sps.Directory));
        var management = await Step("management", TimeManagement);
        var takeover = await Step("takeover", TakeOver);
        _host.CheckAll();
        return
        [
            [
                boot.Seconds, inStep, takeover.Milliseconds, $"{memory:N0}", $"{idle:N2}",
                $"{At(reads, 0.5)} / {At(reads, 0.99)}", $"{At(writes, 0.5)} / {At(writes, 0.99)}",
            ],
            management,
        ];
    }

    private async Task Populate()
    {
        using var maker = new HostedArray(_sps.Directory);
        var targetName = await maker.Boot();
        await maker.Leader.Ask(Scale.Populate.LunsUpTo(subject.Luns));
        _host.LogIn([maker.OwnerPortal], targetName);
        await ExecuteAndWrite(maker, subject.Before);
        await (subject.After.Count > 0 ? ExecuteAndWrite(maker, subject.After) : Task.CompletedTask);
        Fill(maker.OwnerPortal, targetName);
        await maker.Leader.Ask(Scale.Populate.Snapshots(subject.Snapshots));
        if (subject.Mirrors > 0)
        {
            await Pair(maker);
            _far = new TwinbayTarget(_farFolder["array"], FarPort);
            await _far.WaitUntilServing(cancel);
        }
    }

    private async Task ExecuteAndWrite(HostedArray maker, IEnumerable<AdminCommand> commands)
    {
        foreach (var command in commands)
        {
            await maker.Leader.Execute(command);
        }

        while (await maker.Leader.Inspect() is var state
            && state.Config.Luns.Exists(lun => lun.Cloning is not null && state.Luns[lun.Id].Copy is not { IsDone: true }))
        {
            await Task.Delay(50, cancel);
        }

        _host.WriteAll();
    }

    private async Task Pair(HostedArray near)
    {
        using var far = new HostedArray(_farFolder["array"]);
        await far.Boot();
        await far.Leader.Ask(Scale.Populate.LunsUpTo(subject.Mirrors));
        var key = new PairingKey(Guid.NewGuid(), RandomNumberGenerator.GetHexString(2 * PairingKey.SecretBytes));
        List<Guid> ids = [.. Enumerable.Range(1, subject.Mirrors - 1).Select(_ => Guid.NewGuid())];
        await near.Leader.Ask(Scale.Populate.Mirrors(await AsPeer(far, "far", FarPort), ids, MirrorRole.Primary));
        await far.Leader.Ask(Scale.Populate.Mirrors(await AsPeer(near, "near", options.Port), ids, MirrorRole.Secondary));

        async Task<PeerConfig> AsPeer(HostedArray array, string name, int port) =>
            new((await array.Leader.Inspect()).Config.Id, name)
            {
                Addresses = [.. Enum.GetValues<SpId>().Select(sp => $"{new PortPlan(IPAddress.Loopback, port).Replication(sp)}")],
                Key = key,
            };
    }

    private void Fill(IPEndPoint portal, string targetName)
    {
        const int Start = 1 << 20;
        var data = new byte[BlockingInitiator.TransferBytesMax];
        using var session = new BlockingInitiator(byte.MaxValue) { Lun = 1 };
        session.LogIn(portal, targetName);
        for (long offset = 0; offset < (long)subject.FilledMiB << 20; offset += data.Length)
        {
            for (var at = 0; at < data.Length; at += IDrive.BlockBytes)
            {
                BitConverter.TryWriteBytes(data.AsSpan(at), ~(offset + at));
            }

            session.Write(Start + offset, data);
        }
    }

    /// <summary>The array was left by a power cut.</summary>
    private async Task<Cost> Boot()
    {
        var clock = Stopwatch.StartNew();
        await _sps.Boot(SpId.A, cancel);
        await _sps.Boot(SpId.B, cancel);
        _host.LogIn(_sps.Portals, _sps.TargetName, subject.SessionsEach);
        _host.Visit(SpId.A);
        return new Cost(clock.Elapsed, CpuTime);
    }

    /// <summary>The worst case: the leader dies, and its follower has never taken over.</summary>
    private async Task<Cost> TakeOver()
    {
        var (clock, cpuTime) = (Stopwatch.StartNew(), _sps[SpId.B].CpuTime);
        _sps[SpId.A].Send(ChildProcess.SigKill);
        _host.FailOverTo(SpId.B);
        await Task.Run(() => _host.Visit(SpId.A));
        return new Cost(clock.Elapsed, _sps[SpId.B].CpuTime - cpuTime);
    }

    private async Task Synchronize()
    {
        await _sps[SpId.A].WaitUntilReady(() => _sps[SpId.A].Errors.Contains($"(event {(int)EventCode.PeerLinkUp}"), cancel);
        await Manage($"mirror create last --lun lun{subject.Mirrors} --peer far --rate high");
        for (var clock = Stopwatch.StartNew(); ; await Task.Delay(100 + subject.Mirrors, cancel))
        {
            var behind = (await Manage("mirror list")).EnumerateArray()
                .Count(mirror => mirror.GetProperty("condition").GetString() != "normal");
            if (behind == 0)
            {
                return;
            }

            if (clock.Elapsed > SyncPatience)
            {
                throw new MeasurementException($"{behind} mirrors are not in step after {SyncPatience.TotalMinutes} minutes.");
            }
        }
    }

    private async Task<string[]> TimeManagement()
    {
        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        http.DefaultRequestHeaders.Authorization =
            new("Bearer", File.ReadAllText(Path.Join(_sps.Directory, "management", "token")).Trim());
        async Task Poll()
        {
            foreach (var route in Routes)
            {
                await using var body = await http.GetStreamAsync($"http://127.0.0.1:{options.Port + 2}/{route}", cancel);
                await body.CopyToAsync(Stream.Null, cancel);
            }
        }

        Task Change() => Task.Run(async () =>
        {
            await Manage("snapshot create extra --lun lun0");
            await Manage("snapshot delete extra");
        });
        return [.. await Beside(Change), .. await Beside(Poll)];
    }

    /// <summary>Its mean cost after a first round, and the median of a host's longest wait in a round.</summary>
    private async Task<string[]> Beside(Func<Task> work)
    {
        await work();
        var all = await Time(async () =>
        {
            for (var round = 0; round < options.Repeats; round++)
            {
                await work();
            }
        });
        var waits = new List<double>();
        for (var round = 0; round < options.Repeats; round++)
        {
            var working = work();
            var (reads, writes) = await _host.Probe(working);
            await working;
            waits.Add(Math.Max(reads[^1], writes[^1]) / 1000);
        }

        return [new Cost(all.Wall / options.Repeats, all.Cpu / options.Repeats).Milliseconds, At([.. waits.Order()], 0.5)];
    }

    private async Task<Cost> Time(Func<Task> work)
    {
        var (clock, cpuTime) = (Stopwatch.StartNew(), CpuTime);
        await work();
        return new Cost(clock.Elapsed, CpuTime - cpuTime);
    }

    private Task<JsonElement> Manage(string line) => TwinbayTarget.Manage(_sps.Directory, line);

    private async Task Step(string name, Func<Task> step) => await Step(name, async () =>
    {
        await step();
        return true;
    });

    private async Task<T> Step<T>(string name, Func<Task<T>> step)
    {
        var clock = Stopwatch.StartNew();
        var result = await step();
        var cpu = result is Cost cost ? $", {cost.Cpu.TotalSeconds:N1} s of CPU" : "";
        Console.Error.WriteLine($"{subject.Title}: {name}, {clock.Elapsed.TotalSeconds:N1} s{cpu}");
        return result;
    }
}
