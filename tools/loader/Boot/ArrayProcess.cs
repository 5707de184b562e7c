using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using Twinbay.Firmware;
using Twinbay.Firmware.Cluster;
using Twinbay.Firmware.Management;
using Twinbay.Firmware.Management.Access;
using Twinbay.Firmware.Management.Monitoring;
using Twinbay.Hal;
using Twinbay.Hal.Linux;
using Twinbay.Loader.Cli;

namespace Twinbay.Loader.Boot;

/// <summary>The life of `twinbay boot`: take the ports, then the chassis; boot; serve until a signal; stop in order.</summary>
internal sealed class ArrayProcess : IAsyncDisposable
{
    private readonly BootOptions _options;
    private readonly Call _call;
    private readonly ManagementFiles _files;
    private readonly BootSettings _settings;
    private readonly Lazy<SslStreamCertificateContext> _certificate;
    private readonly ConsoleLog _log = new();
    private readonly CancellationTokenSource _stop = new();
    private readonly Stack<IDisposable> _held = [];
    private readonly List<Task<ManagementServer>> _servers = [];
    private readonly List<SpSupervisor> _sps = [];
    private readonly Dictionary<SpId, Watchdog> _watchdogs = [];

    private ArrayProcess(BootOptions options, FirmwareBuild build, Call call)
    {
        (_options, _call, _files) = (options, call, new ManagementFiles(options.Directory));
        _settings = new BootSettings(options.Ports.Portals, Report) { Build = build };
        _certificate = new(
            () => _files.EnsureCertificate(options.Ports.IsEverywhere ? null : options.Ports.Address),
            LazyThreadSafetyMode.PublicationOnly);
    }

    public static async Task Run(BootOptions options, FirmwareBuild build, Call call)
    {
        await using var process = new ArrayProcess(options, build, call);
        process.Hold(new StopSignals(() => _ = process._stop.CancelAsync()));
        await process.Run();
    }

    public async ValueTask DisposeAsync()
    {
        await Task.WhenAll(_servers.Select(async server => await (await server).DisposeAsync()));
        await _log.DisposeAsync();
        while (_held.TryPop(out var resource))
        {
            resource.Dispose();
        }
    }

    private async Task Run()
    {
        var ports = BindPorts();
        var chassis = Hold(Chassis.Open(_options.Directory, _options.Sps, NvramSizing.NvramBytes(_options.Plan.CacheBytes),
            _options.Shared));
        bool isClean;
        try
        {
            Assemble(chassis, ports);
            await Boot(chassis);
            await Serve();
        }
        catch (OperationCanceledException) when (_stop.IsCancellationRequested)
        {
            // A signal, during the boot or after it.
        }
        finally
        {
            isClean = await StopSps();
            chassis.DiscardIfNew();
        }

        if (!isClean)
        {
            throw new CommandException("The array did not stop cleanly. Its NVRAM keeps the cached writes for the next boot.");
        }

        Report("stopped");
    }

    private List<SpPorts> BindPorts()
    {
        // Looked at first because the ports would be the symptom, not the cause.
        foreach (var sp in _options.Sps.Where(sp => _files.FindRunning(sp) is not null))
        {
            throw new CommandException(
                $"SP {sp} of the array in {_options.Directory} is already running. Stop it, or boot another directory.");
        }

        return [.. _options.Sps.Select(sp => new SpPorts(
            sp, Hold(TcpPort.Bind(_settings.Portals[(int)sp])), [.. _options.Ports.BindManagement(sp).Select(Hold)],
            Hold(TcpPort.Bind(_options.Ports.Replication(sp)))))];
    }

    private void Assemble(Chassis chassis, List<SpPorts> ports)
    {
        var token = _files.EnsureToken();
        if (!IPAddress.IsLoopback(_options.Ports.Address) || File.Exists(_files.CertificatePath))
        {
            Report($"The management certificate has the fingerprint " +
                $"{Certificates.FingerprintOf(_certificate.Value.TargetCertificate)}");
        }

        _sps.AddRange(ports.Select(port =>
            new SpSupervisor(chassis, port.Sp, port.FrontEnd, (board, settings) => new StorageProcessor(board, settings))
            {
                ReplicationPort = port.Replication,
            }));
        var services = new ChassisServices(_options, _watchdogs, token);
        var builds = _sps.Count == 1 ? new BuildKeeper(services.Firmware, Report) : null;
        _sps.ForEach(sp => _watchdogs[sp.Sp] = new Watchdog(sp, _sps.Find(other => other != sp), _settings, builds)
        {
            OutlivesFencing = _options.Shared is not null,
        });
        foreach (var ((sp, frontEnd, management, _), supervisor) in ports.Zip(_sps))
        {
            var settings = new ManagementSettings(supervisor, token, _settings.Portals, Report, services)
            {
                ReplicationPortals = [.. Enum.GetValues<SpId>().Select(_options.Ports.Replication)],
                Alerts = new DeliveryJournal(_options.Directory),
                Certificate = () => _certificate.Value,
            };
            var server = Task.Run(() => ManagementServer.Start(management, settings));
            supervisor.ServeRelayed = async call => await ApiRelay.Serve(call, (await server).Pipeline);
            _servers.Add(server);
            Hold(new AlertSender(supervisor, sp, settings.Alerts, Report));
            Hold(_files.Publish(sp, _options.Ports.Management(sp), frontEnd.EndPoint));
        }
    }

    private async Task Boot(Chassis chassis)
    {
        var wasNew = chassis.IsNew;
        foreach (var sp in _sps)
        {
            var newArray = chassis.IsNew ? _options.Plan.Array : null;
            await sp.Start(
                _settings with { NewArray = newArray, DiscardCache = _options.DiscardCache, Host = _watchdogs[sp.Sp] },
                _stop.Token);
        }

        await Task.WhenAll(_servers);
        var banner = new ReadyBanner(_options, await _sps[0].Inspect().WaitAsync(_stop.Token));
        foreach (var note in banner.Notes(wasNew))
        {
            Report(note);
        }

        _log.Write(_call.Terminal.Output, _call.WantsJson ? banner.Json : banner.Text);
    }

    private async Task Serve()
    {
        var watchdogs = _watchdogs.Values.Select(watchdog => watchdog.Run(_stop.Token)).ToList();
        await Task.WhenAny(watchdogs);
        await _stop.CancelAsync();
        await Task.WhenAll(watchdogs);
    }

    private async Task<bool> StopSps()
    {
        var isClean = true;
        foreach (var sp in Enumerable.Reverse(_sps).Where(sp => sp.IsServing))
        {
            try
            {
                // The last SP to stop takes over what an earlier one left, so its outcome is the array's.
                isClean = true;
                if (!await sp.Stop())
                {
                    Report($"SP {sp.Sp} keeps writes for a failed pool in NVRAM. They reach the drives once the pool is back.");
                }
            }
            catch (Exception failure)
            {
                Report(CommandException.IsExpected(failure) ? failure.Message : failure.ToString());
                isClean = false;
            }
        }

        return isClean;
    }

    private void Report(string line) => _log.Write(_call.Terminal.Error, line);

    private T Hold<T>(T resource)
        where T : IDisposable
    {
        _held.Push(resource);
        return resource;
    }

    private sealed record SpPorts(SpId Sp, TcpPort FrontEnd, IReadOnlyList<Socket> Management, TcpPort Replication);
}
