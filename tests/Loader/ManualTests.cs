using System.CommandLine;
using System.CommandLine.Parsing;
using System.Text.RegularExpressions;
using Twinbay.Loader.Cli;

namespace Twinbay.Tests.Loader;

/// <summary>Holds the README and docs/ to the command, and to each other.</summary>
public sealed partial class ManualTests
{
    private static readonly string[] s_pages =
        [Checkout.PathOf("README.md"), .. Directory.GetFiles(Checkout.PathOf("docs"), "*.md")];

    [Fact]
    public void Every_example_is_a_command_that_parses()
    {
        var examples = s_pages.SelectMany(page => ShellBlock().Matches(File.ReadAllText(page)))
            .SelectMany(block => Example().Matches(block.Value.Replace("\\\n", " ")), (_, line) => line.Groups[1].Value)
            .ToList();
        Assert.True(examples.Count > 50, $"Only {examples.Count} examples were found.");
        var root = CommandLine.Build(new GlobalOptions());
        Assert.Empty(
            from example in examples
            from error in root.Parse([.. CommandLineParser.SplitCommandLine(example)]).Errors
            select $"twinbay {example}: {error.Message}");
    }

    [Fact]
    public void Every_link_leads_to_a_file_and_a_heading() => Assert.Empty(
        from page in s_pages
        from link in RelativeLink().Matches(File.ReadAllText(page))
        let target = link.Groups["file"].Value is [_, ..] file ? Path.Join(Path.GetDirectoryName(page), file) : page
        where !Path.Exists(target) || (link.Groups["anchor"].Success && !Anchors(target).Contains(link.Groups["anchor"].Value))
        select $"{Path.GetFileName(page)}: {link.Value}");

    private static IEnumerable<string> Anchors(string page) => File.ReadLines(page)
        .Where(line => line.StartsWith('#'))
        .Select(line => line.TrimStart('#', ' ').ToLowerInvariant().Replace(' ', '-'))
        .Select(title => string.Concat(title.Where(each => char.IsLetterOrDigit(each) || each is '-' or '_')));

    [GeneratedRegex("```sh\n.*?```", RegexOptions.Singleline)]
    private static partial Regex ShellBlock();

    /// <summary>The tutorial's `east` and `west` are shell functions around `twinbay`.</summary>
    [GeneratedRegex(@"^(?:twinbay|east|west) ([^#&|>\n]+)", RegexOptions.Multiline)]
    private static partial Regex Example();

    [GeneratedRegex(@"\]\((?!https?:)(?<file>[^)#]*)(#(?<anchor>[^)]+))?\)")]
    private static partial Regex RelativeLink();
}
