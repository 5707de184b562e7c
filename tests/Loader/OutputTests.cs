using System.Text.Json;
using Microsoft.VisualBasic.FileIO;
using Twinbay.Firmware.Events;
using Twinbay.Loader.Cli;
using Twinbay.Tests.Interop;
using Twinbay.Tests.Management;

namespace Twinbay.Tests.Loader;

/// <summary>CSV and shell completion.</summary>
public sealed class OutputTests : FakeSpFixture
{
    [Theory]
    [InlineData("=1+1", "'=1+1")]
    [InlineData("+1", "'+1")]
    [InlineData("-1", "'-1")]
    [InlineData(" @SUM(A1)", "' @SUM(A1)")]
    [InlineData("\t=1", "\\u0009=1")]
    [InlineData("=\"a\",\"b\"", "'=\"a\",\"b\"")]
    [InlineData("one\r\n=two", "one\n=two")]
    [InlineData("<script> é漢;x", "<script> é漢;x")]
    public void Text_stays_text_in_one_cell_and_numbers_stay_numbers(string text, string cell) => Assert.Equal(
        [["text", "number"], [cell, "-5"]], Parse(Csv.Of(JsonSerializer.SerializeToElement(new { text, number = -5 }), [])));

    [Fact]
    public async Task Every_list_has_a_header_and_a_row_for_each_object()
    {
        Sp.Events.Enqueue(new ArrayEvent(1, default, SpId.A, 100, "=cmd, \"x\"", 1, 0));
        string[] nouns = ["sp", "drive", "pool", "lun", "snapshot", "mirror", "host", "storage-group", "enabler", "alert"];
        foreach (var line in nouns.Select(noun => $"{noun} list").Append("events"))
        {
            var (rows, json) = (Parse((await Run($"{line} --csv")).Succeeded().Output), (await Run($"{line} --json")).Json);
            Assert.Equal(json.EnumerateArray().Select(item => item.Text("name")), Column(rows, "name"));
            Assert.All(rows, row => Assert.Equal(rows[0].Length, row.Length));
        }

        Assert.Equal(["1048576", "2097152"], Column(Parse((await Run("lun list --csv")).Output), "size"));
        Assert.Equal(["'=cmd, \"x\""], Column(Parse((await Run("events --csv")).Output), "text"));
    }

    [Theory]
    [InlineData("mir", "mirror")]
    [InlineData("lun tr", "trespass")]
    [InlineData("lun create x --th", "--thick")]
    [InlineData("lun create x --owner ", "a b")]
    [InlineData("lun show ", "one two")]
    [InlineData("lun show one ", "")]
    [InlineData("lun create ", "")]
    [InlineData("snapshot create s --lun t", "two")]
    [InlineData("lun export one --group ", "local")]
    [InlineData("boot --config ", "")]
    [InlineData("compl", "completion")]
    public async Task Completion_offers_commands_options_values_and_names(string typed, string offered)
    {
        var outcome = await Outcome.OfCommand(["complete-word", "--", "--array", Folder.Path, .. typed.Split(' ')]);
        Assert.Equal(offered, outcome.Succeeded().Output.Replace('\n', ' ').Trim());
    }

    [SkippableFact]
    public async Task Bash_completes_with_the_script()
    {
        var script = (await Run("completion bash")).Succeeded().Output + """
            DOTNET=$0 DLL=$1; twinbay() { "$DOTNET" "$DLL" "$@"; }
            COMP_WORDS=(twinbay mirror pro --json) COMP_CWORD=2; _twinbay; echo "${COMPREPLY[@]}"
            """;
        var program = Path.Join(AppContext.BaseDirectory, "twinbay.dll");
        Assert.Equal("promote\n", (await ChildProcess.Run("bash", "-c", script, Environment.ProcessPath, program)).Output);
    }

    private static IEnumerable<string> Column(List<string[]> rows, string name)
    {
        Assert.Contains(name, rows[0]);
        return rows.Skip(1).Select(row => row[Array.IndexOf(rows[0], name)]);
    }

    private static List<string[]> Parse(string csv)
    {
        using var parser = new TextFieldParser(new StringReader(csv)) { Delimiters = [","], TrimWhiteSpace = false };
        var rows = new List<string[]>();
        while (parser.ReadFields() is { } row)
        {
            rows.Add(row);
        }

        return rows;
    }
}
