using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Twinbay.Firmware.Management.Access;
using Twinbay.Firmware.Management.Monitoring;
using Twinbay.Firmware.Management.Resources;

namespace Twinbay.Firmware.Management;

/// <param name="Portals">The iSCSI addresses of SP A and SP B.</param>
/// <param name="Report">Takes a line for the console.</param>
internal sealed record ManagementSettings(
    ISpGateway Gateway, string Token, IReadOnlyList<IPEndPoint> Portals, Action<string> Report, IChassisServices? Chassis = null)
{
    /// <summary>Where SP A and SP B listen for other arrays.</summary>
    public IReadOnlyList<IPEndPoint> ReplicationPortals { get; init; } = [];

    public DeliveryJournal? Alerts { get; init; }

    /// <summary>Called at each TLS handshake.</summary>
    public Func<SslStreamCertificateContext> Certificate { get; init; } = () => throw new NotSupportedException();

    public TimeProvider Clock { get; init; } = TimeProvider.System;
}

/// <summary>One SP's HTTP server. It outlives the SP's resets, and answers that the SP is unavailable meanwhile.</summary>
internal sealed class ManagementServer : IAsyncDisposable
{
    public const int BodyBytesMax = 64 << 10;
    private const int ConnectionsMax = 512;

    private readonly WebApplication _app;
    private readonly Gatekeeper _gatekeeper;

    private ManagementServer(WebApplication app, Gatekeeper gatekeeper) => (_app, _gatekeeper) = (app, gatekeeper);

    /// <summary>All that a request passes through.</summary>
    public RequestDelegate Pipeline { get; private set; } = null!;

    public IEnumerable<RouteEndpoint> Endpoints =>
        ((IEndpointRouteBuilder)_app).DataSources.SelectMany(source => source.Endpoints).OfType<RouteEndpoint>();

    /// <param name="listeners">Already bound.</param>
    public static async Task<ManagementServer> Start(IReadOnlyList<Socket> listeners, ManagementSettings settings)
    {
        // The empty builder reads no environment variable and no settings file, and logs nothing.
        var builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions { ContentRootPath = AppContext.BaseDirectory });
        builder.WebHost.UseKestrelCore().UseSockets(sockets =>
            sockets.CreateBoundListenSocket = address => listeners.First(listener => address.Equals(listener.LocalEndPoint)));
        builder.WebHost.ConfigureKestrel(kestrel =>
        {
            kestrel.AddServerHeader = false;
            kestrel.Limits.MaxRequestBodySize = BodyBytesMax;
            kestrel.Limits.MaxConcurrentConnections = ConnectionsMax;
            kestrel.Limits.RequestHeadersTimeout = TimeSpan.FromSeconds(10);
            foreach (var listener in listeners)
            {
                kestrel.Listen(listener.LocalEndPoint!, port => Transport.ServeBoth(port, settings.Certificate));
            }
        });
        builder.Services.AddRoutingCore().AddSingleton<IHostLifetime, NoSignals>();

        var app = builder.Build();
        var server = new ManagementServer(app, new Gatekeeper(settings));
        app.Use(next => server.Pipeline = next);
        app.Use(new RequestGuard(settings, server._gatekeeper).Run);
        app.Use(PageFiles.Serve);
        app.UseRouting();
        MapRoutes(app, settings, server._gatekeeper);
        await app.StartAsync();
        return server;
    }

    public async ValueTask DisposeAsync()
    {
        using var patience = new CancellationTokenSource(TimeSpan.FromSeconds(1));
        await _app.StopAsync(patience.Token);
        await _app.DisposeAsync();
        _gatekeeper.Dispose();
    }

    private static void MapRoutes(WebApplication app, ManagementSettings settings, Gatekeeper gatekeeper)
    {
        var routes = new ApiRoutes(app.MapGroup(ApiRoutes.Prefix), settings, gatekeeper);
        StatusResource.Map(routes);
        PowerResource.Map(routes);
        FlashResource.Map(routes);
        EventResource.Map(routes);
        DriveResource.Map(routes);
        PoolResource.Map(routes);
        LunResource.Map(routes);
        CopyResource.Map(routes);
        SnapshotResource.Map(routes);
        ViewResource.Map(routes);
        CloneResource.Map(routes);
        ScheduleResource.Map(routes);
        PeerResource.Map(routes, settings);
        MirrorResource.Map(routes);
        AdvisorResource.Map(routes);
        SanCopyResource.Map(routes);
        AnalyzerResource.Map(routes);
        AlertResource.Map(routes, settings.Alerts);
        app.MapGet("/metrics", context => Metrics.Serve(context, settings));
        HostResource.Map(routes);
        GroupResource.Map(routes);
        LabelResource.Map(routes);
        EnablerResource.Map(routes);
        SessionResource.Map(routes);
        AccountResource.Map(routes);
        DomainResource.Map(routes);
        ApiRelay.Map(routes);
        routes.Get("/openapi.json", _ => Task.FromResult(OpenApi.Describe(routes.All)));
    }

    /// <summary>The default lifetime takes SIGTERM and Ctrl-C, which belong to whoever stops the SPs.</summary>
    private sealed class NoSignals : IHostLifetime
    {
        public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
