using System.Net;
using System.Text.Json;
using Twinbay.Perf.Compare;

namespace Twinbay.Perf.Takeover;

/// <summary>An array with each SP in a real `twinbay boot --sp` process.</summary>
internal sealed class SpProcesses : IDisposable
{
    private readonly ScratchDirectory _scratch;
    private readonly ChildProcess?[] _processes = new ChildProcess?[2];
    private readonly int _port;

    /// <summary>The default array, unless another is put in <see cref="Directory"/> first.</summary>
    public SpProcesses(string parent, int port)
    {
        (_scratch, _port) = (new ScratchDirectory(parent), port);
        File.WriteAllText(_scratch["array.toml"], "name = 'twinbay'");
    }

    /// <summary>An array of many small LUNs.</summary>
    public SpProcesses(string parent, int port, int luns)
        : this(parent, port)
    {
        var names = Enumerable.Range(0, luns).Select(lun => $"'lun{lun}'").ToList();
        File.WriteAllText(_scratch["array.toml"], $$"""
            drives = { count = 5, size = "32G" }
            pools = { name = "pool0", raid = 5, drives = 5 }
            storage-groups = { name = "local", loopback = true, luns = [{{string.Join(", ", names)}}] }
            {{string.Concat(names.Select(name => $"[[luns]]\nname = {name}\nsize = '64M'\n"))}}
            """);
    }

    public string Directory => _scratch["array"];

    public IPEndPoint[] Portals => [new(IPAddress.Loopback, _port), new(IPAddress.Loopback, _port + 1)];

    public string TargetName { get; private set; } = "";

    public string Errors => string.Concat(_processes.Select(process => process?.Errors));

    public ChildProcess this[SpId sp] => _processes[(int)sp]!;

    /// <summary>Finishes once the SP serves its LUNs.</summary>
    public async Task Boot(SpId sp, CancellationToken cancel)
    {
        Kill(sp);
        var process = _processes[(int)sp] = new ChildProcess(new("dotnet",
        [
            Path.Combine(AppContext.BaseDirectory, "twinbay.dll"), "boot", Directory, "--sp", $"{sp}",
            "--port", $"{_port}", "--config", _scratch["array.toml"], "--json",
        ]));
        await process.WaitUntilReady(() => process.Output.Length > 0, cancel);
        TargetName = JsonElement.Parse(process.Output).GetProperty("target").GetString()!;
    }

    public void Kill(SpId sp)
    {
        _processes[(int)sp]?.Dispose();
        _processes[(int)sp] = null;
    }

    public void Dispose()
    {
        Array.ForEach(_processes, process => process?.Dispose());
        _scratch.Dispose();
    }
}
