using System.Runtime.CompilerServices;
using System.Text.RegularExpressions;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Enablers;
using Twinbay.Firmware.Management;
using Twinbay.Tests.Management;

namespace Twinbay.Tests.Enablers;

public sealed class EnablerRuleTests
{
    private const string Access = "access-control";

    private ArrayConfig _config = FakeSp.SampleConfig;

    [Fact]
    public void Each_feature_ships_one_package_that_a_new_array_can_install()
    {
        var packages = Directory.GetFiles(Path.GetDirectoryName(ShippedEnablers.PathOf(Access)));
        Assert.Equal(ShippedEnablers.All.Order(), packages.Select(path => PackageFiles.Read(path).Manifest.Name).Order());
        Run([.. ShippedEnablers.WithRequirements(ShippedEnablers.All).Select(enabler => new InstallEnabler(enabler))]);
        Assert.Equal(Features.All.Count, _config.Enablers.Count);
    }

    [Fact]
    public void No_feature_gates_a_delete()
    {
        var deletes = typeof(AdminCommand).Assembly.GetTypes()
            .Where(type => type.IsSubclassOf(typeof(AdminCommand)) && !type.IsAbstract)
            .Where(type => Regex.IsMatch(type.Name, "^(Delete|Remove|Unexport|Untrust)"))
            .Select(type => (AdminCommand)RuntimeHelpers.GetUninitializedObject(type))
            .ToList();
        Assert.Contains(deletes, command => command is DeleteHost);
        Assert.DoesNotContain(deletes, command => Features.All.Any(feature => feature.Gates(command)));
    }

    [Fact]
    public void Access_control_needs_its_enabler_and_keeps_it_while_in_use()
    {
        Run(new DeleteGroup("local"), new CreateGroup("Local", true), new ExportLun("one", "local", null));
        Refused("enabler flash", Host("h"));
        Refused(Access, new CreateGroup("g", false));
        Run(Install(Access), Host("h"), new CreateGroup("g", false));
        Refused("hosts: 1, storage-groups: 1", new RemoveEnabler(Access));
        Run(new DeleteHost("h"));
        Refused("(storage-groups: 1)", new RemoveEnabler(Access));
        Run(new DeleteGroup("g"), new RemoveEnabler("Access-Control"));
        Refused(Access, Host("h"));
    }

    [Fact]
    public void A_limit_bounds_use_and_cannot_go_below_it()
    {
        Run(Limited("hosts", 2), Host("a"), Host("b"), new AddInitiator("a", "eui.0123456789abcdef"));
        Refused("limits hosts to 2", Host("c"));
        Refused("the array has 2", Limited("hosts", 1));
        Refused("Use: hosts, storage-groups", Limited("host", 5));
        Run(Limited("hosts", 3), Host("c"));
        Assert.Single(_config.Enablers);

        static InstallEnabler Limited(string name, long max) =>
            Install(Access, edit: each => each with { Limits = [new(name, max)] });
    }

    [Fact]
    public void At_the_limit_of_limits_one_that_exists_can_still_be_changed()
    {
        Run(Install("qos", edit: each => each with { Limits = [new("limits", 1)] }));
        _config = LimitEdits.Apply(_config, new SetLimit("one", IsGroup: false, 100, null));
        Features.Admit(_config, new SetLimit("one", IsGroup: false, 200, null));
        Assert.Throws<RefusedException>(() => Features.Admit(_config, new SetLimit("two", IsGroup: false, 200, null)));
        Assert.Throws<RefusedException>(() => Features.Admit(_config, new SetLimit("local", IsGroup: true, 200, null)));
    }

    [Fact]
    public void Versions_and_requirements_hold()
    {
        var addon = Install("addon", edit: Needing("base", "1.10.0"));
        Refused("has none", addon);
        Run(Install("base", "1.9.0"));
        Refused("has 1.9.0", addon);
        Run(Install("base", "1.10.0"), Install("base", "1.10.0"), addon, Install("top", edit: Needing("addon", "1.0.0")));
        Refused("is older", Install("base", "1.9.0"));
        Refused("in turn", Install("base", "2.0.0", Needing("top", "1.0.0")));
        Refused("'addon' requires", new RemoveEnabler("base"));
        Refused("needs firmware 99.0.0", Install("late", edit: each => each with { FirmwareMin = new(99, 0, 0) }));
        Run(new RemoveEnabler("top"), new RemoveEnabler("addon"), new RemoveEnabler("base"));
        Assert.Empty(_config.Enablers);

        static Func<EnablerManifest, EnablerManifest> Needing(string name, string version) =>
            each => each with { Requires = [new(name, new(version))] };
    }

    [Fact]
    public void Firmware_goes_only_forward_and_stays()
    {
        Refused("is older", Install("firmware", "0.0.1", AsFirmware));
        Refused("another kind", Install(Access, "99.0.0", AsFirmware));
        Run(Install("firmware", FirmwareVersion.Current.ToString(), AsFirmware));
        Refused("cannot be removed", new RemoveEnabler("firmware"));

        static EnablerManifest AsFirmware(EnablerManifest manifest) => manifest with { Kind = EnablerKind.Firmware };
    }

    [Fact]
    public void Trusted_keys_shut_out_all_other_packages()
    {
        Run(Install("a", signer: "stranger"), new TrustKey(new("ours", "f1")), new TrustKey(new("ours", "f1")));
        Refused("not signed", Install("b"));
        Refused("does not trust", Install("b", signer: "stranger"));
        Refused("already trusted", new TrustKey(new("alias", "f1")));
        Refused("already exists", new TrustKey(new("OURS", "f2")));
        Run(Install("b", signer: "f1"), new UntrustKey("ours"), Install("c"));
        Assert.Equal(["a", "b", "c"], _config.Enablers.Select(enabler => enabler.Name));
    }

    private static CreateHost Host(string name) => new(name, [], null, null);

    private static InstallEnabler Install(
        string name, string version = "1.0.0", Func<EnablerManifest, EnablerManifest> edit = null, string signer = null) =>
        new(new Enabler((edit ?? (same => same))(new EnablerManifest(name, new(version))), "digest", signer));

    /// <summary>The configuration goes through its stored form each time.</summary>
    private void Run(params ConfigEdit[] edits)
    {
        foreach (var edit in edits)
        {
            Features.Admit(_config, edit);
            _config = FirmwareJson.Read<ArrayConfig>(FirmwareJson.Write(ConfigEdits.Apply(_config, edit)));
        }
    }

    private void Refused(string cause, ConfigEdit edit) =>
        Assert.Contains(cause, Assert.Throws<RefusedException>(() => Run(edit)).Message);
}
