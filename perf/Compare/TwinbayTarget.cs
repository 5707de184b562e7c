using System.Text.Json;
using System.Text.RegularExpressions;
using Twinbay.Loader.Cli;

namespace Twinbay.Perf.Compare;

/// <summary>The real `twinbay boot`, built beside this program, with its default array.</summary>
internal sealed partial class TwinbayTarget(string directory, int port, string name = "twinbay") : Target(
    Label,
    new(
        "dotnet",
        [Path.Combine(AppContext.BaseDirectory, "twinbay.dll"), "boot", directory, "--port", $"{port}", "--name", name]))
{
    public const string Label = "Twinbay";
    public const int Ports = 6;

    public string Directory { get; } = Path.GetFullPath(directory);

    public int Port { get; } = port;

    public int ProcessId => Process.Id;

    public override async Task WaitUntilServing(CancellationToken cancel)
    {
        await Process.WaitUntilReady(() => ReadyLine().IsMatch(Process.Output) && LunUrl().IsMatch(Process.Output), cancel);
        Url = LunUrl().Match(Process.Output).Value;
    }

    /// <summary>Runs a `twinbay` command, whose words are split at spaces, inside this process.</summary>
    public static async Task<JsonElement> Manage(string directory, string line)
    {
        using StringWriter output = new(), error = new();
        string[] words = [.. line.Split(' '), "--array", directory, "--json", "--yes"];
        return await Loader.Cli.CommandLine.Run(words, new Terminal(output, error)) == 0
            ? JsonElement.Parse(output.ToString())
            : throw new MeasurementException($"`twinbay {line}` failed. {error}");
    }

    public Task<JsonElement> Manage(string line) => Manage(Directory, line);

    public override void Dispose()
    {
        Process.Terminate();
        base.Dispose();
    }

    [GeneratedRegex("^ready", RegexOptions.Multiline)]
    private static partial Regex ReadyLine();

    /// <summary>The first that is printed goes through the LUN's owner.</summary>
    [GeneratedRegex(@"iscsi://[^/\s]+/[^/\s]+/\d+")]
    private static partial Regex LunUrl();
}
