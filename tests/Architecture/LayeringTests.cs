using Mono.Cecil;

namespace Twinbay.Tests.Architecture;

public class LayeringTests
{
    public static TheoryData<string> Layers => new(Layering.Assemblies);

    [Theory]
    [MemberData(nameof(Layers))]
    public void A_layer_refers_only_to_those_below(string layer) => AssertNone(Layering.ReferencesNotBelow(Read(layer), layer));

    [Theory]
    [MemberData(nameof(Layers))]
    public void A_layer_exports_no_types(string layer) => AssertNone(Layering.PublicTypes(Read(layer)));

    [Theory]
    [InlineData("Twinbay.Hal")]
    [InlineData("Twinbay.Drivers")]
    [InlineData("Twinbay.Firmware")]
    public void A_layer_keeps_to_its_namespace(string layer) => AssertNone(Layering.TypesOutside(Read(layer), layer));

    [Theory]
    [InlineData("Twinbay.Drivers")]
    [InlineData("Twinbay.Firmware")]
    public void Drivers_know_no_other_driver_and_the_core_knows_no_board(string layer) =>
        AssertNone(Layering.ForbiddenUses(Read(layer)));

    [Theory]
    [InlineData("Drivers.Cache", "Drivers.Common", true)]
    [InlineData("Drivers.FrontEnd.Iscsi", "Drivers.FrontEnd.Scsi", true)]
    [InlineData("Drivers.Cache", "Hal", true)]
    [InlineData("Firmware", "Drivers.Raid", true)]
    [InlineData("Firmware.Management.Api", "Hal.Linux", true)]
    [InlineData("Drivers.Cache", "Drivers.Volume", false)]
    [InlineData("Drivers.Common", "Drivers.Raid", false)]
    [InlineData("Drivers.Raid", "Drivers.RaidTools", false)]
    [InlineData("Drivers.Raid", "Hal.Linux", false)]
    [InlineData("Drivers.Common", "Hal.Sim.Faults", false)]
    [InlineData("Firmware.Configuration", "Hal.Linux", false)]
    [InlineData("Firmware.Management", "Hal.Sim", false)]
    [InlineData("Firmware.Enablers", "Firmware.Management", false)]
    public void The_rule_between_namespaces(string user, string used, bool allowed) =>
        Assert.Equal(allowed, Layering.Allows($"Twinbay.{user}", $"Twinbay.{used}"));

    [Fact]
    public void The_checker_finds_a_use_however_it_is_written()
    {
        string[] culprits = ["ByArgument", "ByAsyncBody", "ByBase", "ByConstraint", "ByField", "ByLambda", "ByParameter"];
        Assert.Equal(
            culprits.Select(name => $"Twinbay.Drivers.Trespasser.{name} uses Twinbay.Drivers.Neighbour.Insides"),
            Layering.ForbiddenUses(Read("Twinbay.Tests")).Order());
    }

    [Fact]
    public void The_checker_finds_an_upward_reference_an_export_and_a_stray_type()
    {
        var tests = Read("Twinbay.Tests");
        Assert.Contains("Twinbay.Drivers", Layering.ReferencesNotBelow(tests, "Twinbay.Hal"));
        Assert.Contains(typeof(LayeringTests).FullName, Layering.PublicTypes(tests));
        Assert.Contains("Twinbay.Drivers.Neighbour.Insides", Layering.TypesOutside(tests, "Twinbay.Tests"));
    }

    private static ModuleDefinition Read(string assembly) =>
        ModuleDefinition.ReadModule(Path.Combine(AppContext.BaseDirectory, $"{assembly}.dll"), new() { InMemory = true });

    private static void AssertNone(IEnumerable<string> violations) =>
        Assert.False(violations.Any(), string.Join('\n', violations));
}
