using Twinbay.Firmware.Access;

namespace Twinbay.Firmware.Management.Access;

/// <summary>The least role for each route. A read that has no row is a monitor's, and a change an administrator's.</summary>
internal static class RouteRights
{
    /// <summary>The first match counts. A final * stands for anything, and "CHANGE" for every method but GET.</summary>
    private static readonly (Role Role, string[] Routes)[] s_rows =
    [
        // Whoever chooses a pairing's secret could pass for an array of the domain.
        (Role.Administrator, ["GET /users*", "GET /tokens*", "POST /peers"]),

        // The far array checks a relayed request.
        (Role.Monitor, ["CHANGE /session*", "CHANGE /arrays/*"]),
        (Role.LocalReplication,
        [
            "POST /snapshots", "DELETE /snapshots/*", "POST /views/{name}/activate", "POST /views/{name}/deactivate",
            "POST /clones/{name}/sync", "POST /fractures", "PUT /labels/snapshot/{name}",
        ]),
        (Role.Replication,
        [
            "POST /mirrors/{name}/fracture", "POST /mirrors/{name}/sync", "POST /mirrors/{name}/suspend",
            "POST /mirrors/{name}/verify", "POST /mirrors/{name}/clear", "POST /san-copies/{name}/*",
        ]),
        (Role.ReplicationRecovery,
        [
            "POST /snapshots/{name}/rollback", "PATCH /snapshots/{name}", "POST /clones/{name}/reverse-sync",
            "DELETE /luns/{name}/restore", "POST /mirrors/{name}/promote", "POST /mirrors/{name}/failback",
            "CHANGE /mirrors/{name}/drill",
        ]),
        (Role.Manager,
        [
            "CHANGE /sps*", "CHANGE /drives*", "CHANGE /pools*", "CHANGE /luns*", "CHANGE /copy-splits", "CHANGE /views*",
            "CHANGE /clones*", "CHANGE /schedules*", "CHANGE /mirrors*", "CHANGE /advisors*", "CHANGE /san-copies*",
            "CHANGE /hosts*", "CHANGE /storage-groups*", "CHANGE /peers*", "CHANGE /labels*",
        ]),
    ];

    private static readonly string[] s_rights = ["read", "local-replication", "replication", "recovery", "manage", "administer"];

    public static Role LeastRole(string method, string pattern)
    {
        string[] spellings = [$"{method} {pattern}", $"{(method == "GET" ? method : "CHANGE")} {pattern}"];
        return s_rows.Where(row => row.Routes.Any(route => spellings.Any(spelling => Matches(route, spelling))))
            .Select(row => row.Role).FirstOrDefault(method == "GET" ? Role.Monitor : Role.Administrator);
    }

    public static IReadOnlyList<string> RightsOf(Role role) => s_rights[..((int)role + 1)];

    private static bool Matches(string route, string spelling) =>
        route.EndsWith('*') ? spelling.StartsWith(route[..^1], StringComparison.Ordinal) : route == spelling;
}
