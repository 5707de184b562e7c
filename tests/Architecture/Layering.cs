using Mono.Cecil;

namespace Twinbay.Tests.Architecture;

/// <summary>The rules of the layout. Each check lists what breaks its rule.</summary>
internal static class Layering
{
    /// <summary>From the bottom up.</summary>
    public static readonly string[] Assemblies = ["Twinbay.Hal", "Twinbay.Drivers", "Twinbay.Firmware", "twinbay"];

    public static IEnumerable<string> ReferencesNotBelow(ModuleDefinition module, string layer) =>
        module.AssemblyReferences
            .Select(reference => reference.Name)
            .Where(name => name.StartsWith("twinbay", StringComparison.OrdinalIgnoreCase))
            .Except(Assemblies.TakeWhile(name => name != layer));

    public static IEnumerable<string> PublicTypes(ModuleDefinition module) =>
        module.Types.Where(type => type.IsPublic).Select(type => type.FullName);

    /// <summary>The other rules go by namespace, so a type outside its layer's would escape them.</summary>
    public static IEnumerable<string> TypesOutside(ModuleDefinition module, string space) =>
        module.Types.Where(type => !IsGenerated(type) && !Within(type.Namespace, space)).Select(type => type.FullName);

    public static IEnumerable<string> ForbiddenUses(ModuleDefinition module) =>
        module.Types
            .SelectMany(user => TypeUses.Of(user)
                .Where(used => !Allows(user.Namespace, used.Namespace))
                .Select(used => $"{user.FullName} uses {used.FullName}"))
            .Distinct();

    public static bool Allows(string user, string used)
    {
        var isDriver = Within(user, "Twinbay.Drivers");
        if (isDriver && Within(used, "Twinbay.Drivers"))
        {
            return Driver(used) == "Common" || Driver(used) == Driver(user);
        }

        if (!isDriver && !Within(user, "Twinbay.Firmware"))
        {
            return true;
        }

        return Within(used, "Twinbay.Hal.Linux") || Within(used, "Twinbay.Firmware.Management")
            ? Within(user, "Twinbay.Firmware.Management")
            : !Within(used, "Twinbay.Hal.Sim");
    }

    private static string Driver(string space) => space.Split('.').ElementAtOrDefault(2);

    private static bool Within(string space, string outer) => $"{space}.".StartsWith($"{outer}.", StringComparison.Ordinal);

    private static bool IsGenerated(TypeDefinition type) =>
        type.Name.StartsWith('<')
        || type.CustomAttributes.Any(attribute => attribute.AttributeType.Name == "CompilerGeneratedAttribute");
}
