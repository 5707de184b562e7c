using System.Net;
using System.Net.Sockets;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Management;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Client;
using Twinbay.Tests.Management;

namespace Twinbay.Tests.Loader;

public sealed class CommandLineTests : FakeSpFixture
{
    [Theory]
    [InlineData("", "A command is missing")]
    [InlineData("luns list", "'luns' is not a command")]
    [InlineData("lun make x", "Use one of: list, show, create")]
    [InlineData("lun create x", "--size")]
    [InlineData("lun create --size 1G", "create")]
    [InlineData("lun create x --size big", "'big' is not a size")]
    [InlineData("lun create x --size 1G --size 2G", "--size")]
    [InlineData("lun create x --size 1G --owner c", "Use a or b")]
    [InlineData("lun create x --size 1G --thik", "'--thik'")]
    [InlineData("lun create --thik x --size 1G", "'--thik'")]
    [InlineData("lun delete one", "--yes")]
    [InlineData("drive pull d0", "--yes")]
    [InlineData("drive add --count 2", "either --size")]
    [InlineData("host create h --chap-user u", "--chap-secret")]
    [InlineData("boot --check --prot", "'--prot'")]
    [InlineData("boot --check --port 65531", "65530")]
    [InlineData("boot --check --port 0", "65530")]
    [InlineData("boot --check --bind 3260", "not an IP address")]
    public async Task Bad_usage_exits_with_2_and_changes_nothing(string line, string cause)
    {
        (await Run(line)).Failed(2, cause);
        Assert.Empty(Sp.Commands);
    }

    [Fact]
    public async Task Options_reach_the_array_and_global_ones_go_anywhere()
    {
        (await Run("--yes lun --json create one --size 1.5G --pool p --thick --owner B --sync always")).Succeeded();
        (await Run("pool create pool0 --raid 1/0 --drives 4 --yes")).Succeeded();
        (await Run("drive add --path disk --erase")).Succeeded();
        Assert.Equal(
            [
                new CreateLun("one", 3L << 29, "p", true, SpId.B, SyncPolicy.Always),
                new CreatePool("pool0", RaidLevel.Raid10, 4),
                new AttachDrive(Path.GetFullPath("disk"), true),
            ],
            Sp.Commands.ToArray<AdminCommand>());
    }

    [Fact]
    public async Task Urls_name_the_serving_SP_first_and_prefer_the_local_group()
    {
        Sp.Config = Sp.Config with { Groups = Sp.Config.Groups.Insert(0, new GroupConfig("far", false, [], [])) };
        Assert.Empty((await Run("lun show two --json")).Json.Texts("urls"));
        Assert.EndsWith("/9", (await Run("lun export two --group far --id 9 --json")).Json.Texts("urls")[0]);
        Assert.Equal(
            ["iscsi://127.0.0.1:3261/iqn.2026-01.test:array/0", "iscsi://127.0.0.1:3260/iqn.2026-01.test:array/0"],
            (await Run("lun export two --json")).Json.Texts("urls"));
    }

    [Fact]
    public async Task Tables_keep_text_as_text() =>
        Assert.Matches(@"d0 +pool0 +online +1 GiB +/\[red\]\\u001B", (await Run("drive list")).Succeeded().Output);

    [Fact]
    public async Task A_terminal_is_asked_before_a_delete()
    {
        string[] delete = ["lun", "delete", "one", "--array", Folder.Path];
        (await Outcome.OfCommand(delete, typed: "\n")).Failed(1, "Nothing was changed");
        Assert.Empty(Sp.Commands);
        (await Outcome.OfCommand(delete, typed: "y\n")).Succeeded();
        Assert.Equal(new DeleteLun("one"), Assert.Single(Sp.Commands));
    }

    [Fact]
    public async Task Secrets_come_from_a_file_or_standard_input()
    {
        var file = Folder.Write("secret", "\uFEFFfrom-the-file\r\n");
        var line = $"host create h --chap-user u --chap-secret-file - --mutual-chap-user v --mutual-chap-secret-file {file}";
        (await Outcome.OfCommand([.. line.Split(' '), "--array", Folder.Path], piped: "from-the-pipe\n")).Succeeded();
        Assert.Equal(
            ("from-the-pipe", "from-the-file"), (Sp.Config.Host("h").Chap.Secret, Sp.Config.Host("h").MutualChap.Secret));
    }

    [Theory]
    [InlineData("..")]
    [InlineData("../../h")]
    [InlineData("%2e%2e")]
    public async Task A_name_cannot_steer_a_request_to_another_route(string initiator)
    {
        (await Run("host create h")).Succeeded();
        Assert.Equal(1, (await Run($"host remove-initiator h {initiator}")).ExitCode);
        Assert.Single(Sp.Config.Hosts);
    }

    [Fact]
    public async Task A_scrub_that_finds_data_lost_fails_its_wait()
    {
        var polls = 0;
        Sp.BeforeExecute = () => Task.FromResult(Sp.Pool = Sp.Pool with { Scrubbing = true });
        Sp.BeforeInspect = () => Task.FromResult(
            Sp.Pool = Sp.Pool.Scrubbing && ++polls == 3 ? Sp.Pool with { Scrubbing = false, Unrepairable = 7 } : Sp.Pool);
        (await Run("pool scrub pool0 --wait")).Failed(1, "7 blocks");
    }

    [Fact]
    public async Task A_URL_needs_the_token()
    {
        string[] status = ["status", "--json", "--array", Sp.Url.ToString()];
        (await Outcome.OfCommand(status)).Failed(2, "TWINBAY_TOKEN");
        (await Outcome.OfCommand([.. status, "--token-file", Folder.Write("wrong", "abc")])).Failed(1, "token");
        var right = await Outcome.OfCommand([.. status, "--token-file", new ManagementFiles(Folder.Path).TokenPath]);
        Assert.Equal("ok", right.Json.Text("health"));
    }

    [Fact]
    public void A_URL_that_would_expose_the_token_is_refused() => Assert.Contains(
        "in clear", Assert.Throws<CommandException>(() => ArrayLocator.For("http://array.invalid:3262", null, "t")).Message);

    [Fact]
    public async Task A_naviseccli_verb_that_needs_no_LUN_fetches_none()
    {
        var reads = 0;
        Sp.BeforeInspect = () => Task.FromResult(Interlocked.Increment(ref reads));
        (await Outcome.OfCommand(["naviseccli", "-h", Folder.Path, "-t", "60", "getagent"])).Succeeded();

        // The array's identity, and its SPs.
        Assert.Equal(2, reads);
    }

    [Fact]
    public async Task A_copy_of_the_chassis_does_not_reach_the_original()
    {
        using var copy = new ScratchFolder();
        Directory.CreateDirectory(copy["management"]);
        foreach (var file in Directory.GetFiles(Folder["management"]))
        {
            File.Copy(file, Path.Combine(copy["management"], Path.GetFileName(file)));
        }

        (await Outcome.OfCommand(["lun", "delete", "one", "--yes", "--array", copy.Path])).Failed(1, "not running");
        Assert.Empty(Sp.Commands);
    }

    [Fact]
    public async Task A_change_goes_past_a_frozen_SP_to_its_peer_once_that_is_ready()
    {
        await using var peer = await FakeSp.Start(Folder.Path, SpId.B);
        var (thaw, inspections) = (new TaskCompletionSource(), 0);
        Sp.BeforeInspect = () => thaw.Task;
        peer.BeforeInspect = () => ++inspections < 3 ? FakeSp.Unavailable() : Task.CompletedTask;
        (await Run("lun trespass one")).Succeeded();
        thaw.SetResult();
        Assert.Empty(Sp.Commands);
        Assert.Single(peer.Commands);
    }

    [Fact]
    public async Task A_change_is_repeated_only_if_the_array_did_nothing()
    {
        Sp.BeforeExecute = () => Sp.Commands.Count < 3
            ? FakeSp.Unavailable()
            : throw new RefusedException(Refusal.Interrupted, "The leading SP was lost.");
        (await Run("lun trespass one")).Failed(1, "was lost");
        Assert.Equal(3, Sp.Commands.Count);
    }

    [Fact]
    public async Task A_change_whose_connection_ends_is_not_sent_again()
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        var token = Folder.Write("any", "t");
        var command = Outcome.OfCommand(
            ["lun", "trespass", "x", "--array", $"http://{listener.LocalEndpoint}", "--token-file", token]);
        var changes = 0;
        while (listener.AcceptTcpClientAsync() is var accept && await Task.WhenAny(command, accept) == accept)
        {
            using var connection = await accept;
            using var reader = new StreamReader(connection.GetStream());
            while (await reader.ReadLineAsync() is { } line && !line.StartsWith("POST", StringComparison.Ordinal))
            {
                await connection.GetStream().WriteAsync(
                    line == "" ? "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n{}"u8.ToArray() : []);
            }

            changes++;
        }

        (await command).Failed(1, "full effect or none");
        Assert.Equal(1, changes);
    }
}
