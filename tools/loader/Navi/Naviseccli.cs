using Twinbay.Firmware.Administration;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Navi.Mirrors;
using Twinbay.Loader.Navi.Verbs;

namespace Twinbay.Loader.Navi;

/// <summary>The `naviseccli` command. Like the original, it prints its errors on standard output.</summary>
internal static class Naviseccli
{
    private const string OwnFlags = "[-AddUserSecurity] [-RemoveUserSecurity] [-help]";

    public static IReadOnlyList<NaviVerb> Verbs { get; } =
    [
        .. AgentVerbs.All.Select(verb => verb.WithoutLuns()),
        .. ClassicLunVerbs.All, .. PoolLunVerbs.All, .. PoolVerbs.All, .. StorageGroupVerbs.All, .. MigrateVerbs.All,
        .. NduVerbs.All.Select(verb => verb.WithoutLuns()),
        .. SnapViewVerbs.All, .. CloneVerbs.All,
        .. PathVerbs.All.Select(verb => verb.WithoutLuns()),
        .. MirrorKind.Both.SelectMany(kind => new MirrorVerbs(kind).All.Concat(new GroupVerbs(kind).All)),
    ];

    public static async Task<int> Run(string[] args, Terminal terminal)
    {
        var command = "naviseccli";
        try
        {
            // The SnapView paper writes one command with a dash.
            var words = new Queue<string>(args.Select(word => word == "--help" ? "-help" : word));
            var globals = new Syntax($"{Connections.Grammar} {OwnFlags}").Parse(
                words, word => !word.StartsWith('-') || Names.Same(word, "-storagegroup"));
            using var connections = new Connections(globals, terminal);
            if (globals.AnyOf("-AddUserSecurity", "-RemoveUserSecurity") is { } flag)
            {
                ChangeSecurityFile(connections, flag, words);
            }
            else if (!words.TryDequeue(out var first) || globals.Has("-help"))
            {
                terminal.Output.WriteLine($"naviseccli {Connections.Grammar.Replace("±", "")} {OwnFlags} COMMAND\n");
                PrintHelp(terminal, Verbs);
                return globals.Has("-help") ? 0 : (int)NaviExit.Failed;
            }
            else if (Names.Same(first, "security"))
            {
                ShowSecurityLevel(words, terminal);
            }
            else
            {
                command = first.TrimStart('-').ToLowerInvariant();
                await RunVerb(Verbs, command, [.. words], connections, terminal);
            }

            return 0;
        }
        catch (Exception failure) when (failure is NaviException || CommandException.IsExpected(failure))
        {
            return Explain(failure, command, terminal.Output);
        }
    }

    public static async Task RunVerb(
        IReadOnlyList<NaviVerb> verbs, string command, List<string> words, Connections connections, Terminal terminal)
    {
        if (words is [.., "-help"] && verbs.Where(verb => verb.Command == command).ToList() is [_, ..] family)
        {
            PrintHelp(terminal, family);
            return;
        }

        var verb = NaviVerb.Choose(verbs, command, words);
        var arguments = verb.Parse(words);
        await verb.Run(new NaviCall(arguments, await connections.Open(verb.ReadsLuns), connections, terminal));
    }

    public static void PrintHelp(Terminal terminal, IEnumerable<NaviVerb> verbs) =>
        terminal.Output.WriteLine(string.Join('\n', verbs.Select(verb => verb.Usage)));

    /// <summary>Returns the exit code.</summary>
    public static int Explain(Exception failure, string command, TextWriter writer)
    {
        writer.WriteLine(failure is NaviException
            ? string.Join('\n', failure.Message.Split('\n').Select(Names.Printable))
            : $"Error: {command} command failed\n{Names.Printable(failure.Message)}");
        return (int)((failure as NaviException)?.Exit ?? NaviExit.Failed);
    }

    /// <summary>A certificate is always checked, so the level cannot be set to low.</summary>
    private static void ShowSecurityLevel(Queue<string> words, Terminal terminal)
    {
        if (new Syntax("-certificate [-getLevel] [-setLevel medium]").Parse(words).OneOf("-getLevel", "-setLevel") == "-getLevel")
        {
            terminal.Output.WriteLine("medium");
        }
    }

    private static void ChangeSecurityFile(Connections connections, string flag, Queue<string> rest)
    {
        if (rest.Count > 0)
        {
            throw NaviException.Usage($"{flag} takes no command.");
        }

        connections.SecurityFile.Set(connections.Address, flag == "-RemoveUserSecurity" ? null
            : connections.TypedCredential() ?? throw NaviException.Usage($"{flag} needs -user and -password."));
    }
}
