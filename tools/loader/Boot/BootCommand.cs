using System.CommandLine;
using System.Net;
using System.Net.Sockets;
using System.Text.Json.Nodes;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Cluster;
using Twinbay.Hal;
using Twinbay.Hal.Ceph;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Client;
using Twinbay.Loader.Plans;

namespace Twinbay.Loader.Boot;

/// <param name="Sps">Those that this process runs, in the order that they boot.</param>
internal sealed record BootOptions(
    string Directory, IReadOnlyList<SpId> Sps, PortPlan Ports, ChassisPlan Plan, bool DiscardCache)
{
    /// <summary>Null unless the peer is on another host.</summary>
    public SharedChassis? Shared { get; init; }

    /// <summary>For a shell, to run an SP of this array in a process of its own.</summary>
    public string CommandToBoot(SpId sp) =>
        $"twinbay boot {Shell.Quote(Directory)} --sp {SpPower.Letter(sp)} --port {Ports.FirstPort}" +
        (Ports.Address.Equals(IPAddress.Loopback) ? "" : $" --bind {Ports.Address}");
}

internal sealed class BootCommand
{
    public const string TiedOption = "--end-with-input";

    private readonly Option<bool> _tied = Inputs.Flag(TiedOption, "Lose power when standard input ends, as a lab's site does.");
    private readonly Argument<string> _directory = Inputs.Word("DIR", "The chassis. A missing or empty one becomes a new array.");
    private readonly Option<string> _name = Inputs.Text("--name", "NAME", "The name of a new array. Default: twinbay.");
    private readonly Option<int?> _port = Inputs.Parsed("--port", "N", "The first of six ports. Default: 3260.", ParsePort);
    private readonly Option<string> _bind = Inputs.Text("--bind", "ADDRESS", "Where to listen. Default: 127.0.0.1.");
    private readonly Option<SpId?> _sp = Inputs.Sp("--sp", "Run only this SP. Another process may run its peer.");
    private readonly Option<string> _config = Inputs.Text("--config", "FILE.toml", "What a new array is made of.");
    private readonly Option<bool> _check = Inputs.Flag("--check", "Print what a new array would be made of, and do nothing.");
    private readonly Option<bool> _discardCache = Inputs.Flag(
        "--discard-cache", "Start even if the cache is lost, without its writes.");
    private readonly TwoHostOptions _twoHosts = new();

    public static Command Build()
    {
        var boot = new BootCommand();
        boot._directory.Arity = ArgumentArity.ZeroOrOne;
        boot._tied.Hidden = true;
        return Verb.Create(
            "boot",
            "Run an array in the foreground, until SIGTERM or Ctrl-C.",
            [
                boot._directory, boot._name, boot._port, boot._bind, boot._sp, boot._config, boot._check, boot._discardCache,
                boot._tied, .. boot._twoHosts.All,
            ],
            boot.Run);
    }

    private static int ParsePort(string text) => Quantities.ParseNumber(text) is var port and >= 1 and <= PortPlan.FirstPortMax
        ? port
        : throw new FormatException($"The array needs ports N to N+5, so use 1 to {PortPlan.FirstPortMax}.");

    public static IPAddress ParseAddress(string? text, string option = "--bind")
    {
        if (text is null || Names.Same(text, "localhost"))
        {
            return IPAddress.Loopback;
        }

        // The parser also takes "3260" and "10.1" as IPv4 addresses, and drops the port of "[::1]:3260".
        var valid = IPAddress.TryParse(text, out var address) && (address.AddressFamily == AddressFamily.InterNetwork
            ? address.ToString() == text
            : !text.Contains("]:", StringComparison.Ordinal));
        return valid ? address!.IsIPv4MappedToIPv6 ? address.MapToIPv4() : address : throw CommandException.Usage(
            $"{option}: {Names.Quote(text)} is not an IP address. Give one without a port" +
            (option == "--bind" ? ": one of this machine's, or 0.0.0.0 for all." : "."));
    }

    private async Task Run(Call call)
    {
        var directory = call.Get(_directory) ?? call.Location;
        if (directory.Length == 0 || ArrayLocator.IsUrl(directory))
        {
            throw CommandException.Usage($"{Names.Quote(directory)} is not a directory. Name one: `twinbay boot DIR`.");
        }

        var ports = new PortPlan(ParseAddress(call.Get(_bind)), call.Get(_port) ?? PortPlan.FirstPortDefault);
        (ports, var shared) = _twoHosts.Read(call, ports, call.Get(_sp), isBound: call.Get(_bind) is not null);
        var plan = !Launcher.IsResumed && call.Get(_config) is { } path ? PlanFile.Read(path)
            : shared is null ? ChassisPlan.Default : ChassisPlan.OnCeph;
        if (call.Get(_name) is { } name)
        {
            Names.Check("array", name);
            plan = plan with { Name = name };
        }

        if (call.Get(_check))
        {
            call.Print(new JsonArray([.. plan.Describe().Select(step => (JsonNode)step)]), string.Join('\n', plan.Describe()));
            return;
        }

        if (call.Get(_tied))
        {
            TrialProcess.EndWithParent();
        }

        SpId[] sps = call.Get(_sp) is { } sp ? [sp] : [SpId.A, SpId.B];
        var discardCache = !Launcher.IsResumed && call.Get(_discardCache);
        await Launcher.Run(new BootOptions(Path.GetFullPath(directory), sps, ports, plan, discardCache) { Shared = shared },
            call);
    }
}
