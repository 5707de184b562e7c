using System.CommandLine;
using System.Text.Json.Nodes;
using Twinbay.Firmware.Administration;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Navi.Admsnap;

namespace Twinbay.Loader.Navi;

/// <summary>The ways in to `naviseccli` and `admsnap`, whose grammars are not that of the other commands.</summary>
internal static class Aliases
{
    private const string Mark = "# Written by `twinbay install-aliases`.";
    private const UnixFileMode Executable = (UnixFileMode)0b111_101_101;
    private static readonly string[] s_names = ["naviseccli", "navicli", "admsnap"];

    /// <summary>Returns null unless the first word, or the name of a link to this program, is one of theirs.</summary>
    public static Task<int>? TryRun(string[] args, Terminal terminal) =>
        Run(InvokedAs(), args, terminal) ?? (args.Length > 0 ? Run(args[0], args[1..], terminal) : null);

    /// <summary>Only a line in the help: <see cref="TryRun"/> takes the command before the parser sees it.</summary>
    public static Command Describe(string name) => Verb.Create(
        name, $"Run a command of {name}. `twinbay {name} -help` lists them.", [],
        _ => throw CommandException.Usage($"Put {name} first, and its own flags after it."));

    public static Command BuildInstall()
    {
        var directory = Inputs.Word("DIR", "A directory on the PATH.");
        return Verb.Create("install-aliases", "Install naviseccli, navicli and admsnap.", [directory], call =>
        {
            var paths = Install(call.Get(directory));
            call.Print(new JsonObject { ["installed"] = Printer.List(paths) }, string.Join('\n', paths.Select(Names.Printable)));
            return Task.CompletedTask;
        });
    }

    private static Task<int>? Run(string? name, string[] args, Terminal terminal) => name switch
    {
        "naviseccli" or "navicli" => Naviseccli.Run(args, terminal),
        "admsnap" => AdmsnapCommand.Run(args, terminal),
        _ => null,
    };

    /// <summary>The runtime replaces argv[0] with the assembly's path, so it is read from the kernel.</summary>
    private static string? InvokedAs() =>
        File.Exists("/proc/self/cmdline") ? Path.GetFileName(File.ReadAllText("/proc/self/cmdline").Split('\0')[0]) : null;

    private static string[] Install(string directory)
    {
        if (directory.Length == 0 || OperatingSystem.IsWindows())
        {
            throw CommandException.Usage("Name a directory, on Linux.");
        }

        var paths = Array.ConvertAll(s_names, name => Path.GetFullPath(Path.Combine(directory, name)));
        if (Array.Find(paths, path => Path.Exists(path) && !IsWrapper(path)) is { } other)
        {
            throw new CommandException($"{Names.Quote(other)} is another program. Move it away, or choose another directory.");
        }

        var host = Environment.ProcessPath!;
        string[] program =
            Path.GetFileName(host) == "dotnet" ? [host, Path.Combine(AppContext.BaseDirectory, "twinbay.dll")] : [host];
        var words = string.Join(' ', program.Select(Shell.Quote));
        Directory.CreateDirectory(directory);
        foreach (var path in paths)
        {
            File.WriteAllText(path, $"#!/bin/sh\n{Mark}\nexec {words} {Path.GetFileName(path)} \"$@\"\n");
            File.SetUnixFileMode(path, Executable);
        }

        return paths;
    }

    private static bool IsWrapper(string path) =>
        new FileInfo(path) is { Exists: true, LinkTarget: null, Length: < 16 << 10 } && File.ReadLines(path).Contains(Mark);
}
