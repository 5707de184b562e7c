using System.CommandLine;
using System.Diagnostics;
using System.Text.Json;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Client;

namespace Twinbay.Loader.Nouns.Access;

internal static class DomainNoun
{
    private static readonly Field[] s_fields =
    [
        new("Master", "master"),
        new("Arrays", "members", value => value.As<DomainMemberInfo>() is var member && member.Self ? $"{member.Name} (this one)"
            : member.Reachable ? member.Name : $"{member.Name} (out of reach)"),
    ];

    public static Command Build()
    {
        var (peer, remote) = (Inputs.Word("PEER", "The paired array."), new RemoteOptions());
        var replace = Inputs.Flag("--replace-users", "Let the member's own users and tokens be deleted.");
        return new Command("domain", "Paired arrays with one set of users, and one login.")
        {
            Describing("show", "Show the domain.", [], async call => await call.Array.Read(new ApiPath("domain"))),
            Describing("add", "Make a peer a member, with this array as the master.", [peer, .. remote.All, replace],
                async call =>
            {
                using var there = remote.Connect(call);
                return await Add(call, call.Get(peer), there, call.Get(replace));
            }),
            Describing("remove", "On the master: drop a member, which keeps its copy of the users.", [peer], call =>
                call.Array.Change(HttpMethod.Delete, new ApiPath("domain", "members", call.Get(peer)))),
            Describing("leave", "On a member: stop following the master, and keep the users.", [], call =>
                call.Array.Change(HttpMethod.Delete, new ApiPath("domain", "master"))),
        };
    }

    private static Command Describing(string verb, string description, Symbol[] inputs, Func<Call, Task<JsonElement?>> run) =>
        Verb.Create(verb, description, inputs, async call => call.Print(await run(call), s_fields));

    private static async Task<JsonElement?> Add(Call call, string peer, ArrayClient there, bool replaceUsers)
    {
        var (own, far) = (await Read<IdentityInfo>(call.Array, "identity"), await Read<IdentityInfo>(there, "identity"));
        var master = (await Read<List<PeerInfo>>(there, "peers")).Find(each => each.Id == own.Id);
        if ((await Read<PeerInfo>(call.Array, "peers", peer)).Id != far.Id || master is null)
        {
            throw new CommandException($"The remote array is not paired with this one as {peer}. Use `twinbay peer add` first.");
        }

        var wasMember = (await Read<DomainInfo>(there, "domain")).Master == master.Name;
        var member = new ApiPath("domain", "members", peer);
        var domain = await call.Array.Change(HttpMethod.Put, member);
        try
        {
            await there.Change(HttpMethod.Put, new ApiPath("domain", "master"),
                new() { ["peer"] = master.Name, ["replaceUsers"] = replaceUsers });
        }
        catch (CommandException failure) when (!failure.IsUnanswered && !wasMember)
        {
            await call.Array.Change(HttpMethod.Delete, member);
            throw new CommandException($"The remote array: {failure.Message}");
        }

        for (var clock = Stopwatch.StartNew(); await Revision(there) != await Revision(call.Array); await Task.Delay(100))
        {
            if (clock.Elapsed > call.Patience)
            {
                throw new CommandException(
                    $"{peer} is a member, and will copy the users once its link is up. See `twinbay peer show {peer}`.");
            }
        }

        return domain;
    }

    private static async Task<string> Revision(ArrayClient array) => (await Read<DomainInfo>(array, "domain")).Revision;

    private static Task<T> Read<T>(ArrayClient array, params string[] path) => array.Read<T>(new ApiPath(path));
}
