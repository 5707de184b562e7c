using System.Text.Json.Nodes;
using Twinbay.Loader.Cli;

namespace Twinbay.Loader.Lab;

/// <summary>The life of `twinbay lab`: boot both sites, build what is missing, serve until a signal, and stop both.</summary>
internal sealed class LabRun(LabFolder lab, int port, Call call)
{
    public const int PortsApart = 10;

    public async Task Run()
    {
        using var stop = new CancellationTokenSource();
        using var signals = new StopSignals(() => _ = stop.CancelAsync());
        var sites = LabFolder.Sites
            .Select((name, index) => new LabSite(lab, name, port + (index * PortsApart), call.Terminal.Error)).ToList();
        var runs = sites.ConvertAll(site => site.Run(stop.Token));
        var (ended, preparing) = (Task.WhenAny(runs), Prepare(sites));
        try
        {
            if (await Task.WhenAny(ended, preparing) == preparing && !stop.IsCancellationRequested)
            {
                await preparing;
                Announce(sites);
                await ended;
            }
        }
        finally
        {
            await stop.CancelAsync();
            await Task.WhenAll(runs);
        }

        await call.Terminal.Error.WriteLineAsync("stopped");
    }

    /// <summary>Each step can be repeated, so a lab that was stopped half built is finished by the next run.</summary>
    private async Task Prepare(List<LabSite> sites)
    {
        await Task.WhenAll(sites.Select(site => site.Ready));
        if (lab.Port == port)
        {
            return;
        }

        string[] east = ["--array", Path.GetFullPath(lab["east"]), "--timeout", "1m"];
        string[] remote = ["west", "--remote", Path.GetFullPath(lab["west"]), .. east];
        await Subcommand.Run(["peer", "add", .. remote]);
        if (lab.Port is null)
        {
            await Subcommand.Run(["domain", "add", .. remote]);
            await Ensure("lun", "--size", "1G");
            await Subcommand.Run(["lun", "export", "db", .. east]);
            await Ensure("mirror", "--lun", "db", "--peer", "west", "--wait");
        }

        lab.Port = port;

        async Task Ensure(string noun, params string[] options)
        {
            if (!(await Subcommand.Names(noun, east)).Contains("db"))
            {
                await Subcommand.Run([noun, "create", "db", .. options, .. east]);
            }
        }
    }

    private void Announce(List<LabSite> sites)
    {
        var (east, west) = (Shell.QuoteIfNeeded(lab["east"]), Shell.QuoteIfNeeded(lab["west"]));
        var where = lab.Location == LabCommand.DirectoryDefault ? "" : $" --dir {Shell.QuoteIfNeeded(lab.Location)}";
        (string Command, string Purpose)[] hints =
        [
            ($"--array {east} lun show db", "the LUN, and its iscsi:// URLs"),
            ($"--array {east} mirror show db", "its mirror to west"),
            ($"--array {east} web", "a link that logs a browser in"),
            ($"--array {west} mirror drill db", "rehearse a failover"),
            ($"lab kill east{where}", "lose a site"),
            ($"--array {west} mirror promote db --force", "go on at the other"),
            ($"lab start east{where}", "bring it back"),
        ];
        var described = sites.Select(site =>
            new JsonObject { ["name"] = site.Name, ["array"] = lab[site.Name], ["management"] = site.Page });
        call.Print(
            new JsonObject { ["state"] = "ready", ["sites"] = new JsonArray([.. described]) },
            $"ready  {string.Join("  ", sites.Select(site => $"{site.Name} {site.Page}"))}\n\nTry, in another terminal:\n" +
            Tables.Align([.. hints.Select(hint => (string[])[$"  twinbay {hint.Command}", $"# {hint.Purpose}"])]) +
            "\n\nCtrl-C stops both sites. The same command boots them again.");
    }
}
