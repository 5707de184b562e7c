using System.Text.Json;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Client;

namespace Twinbay.Loader.Nouns.Mirrors;

/// <summary>`mirror drill` and `mirror end-drill`.</summary>
internal static class DrillVerbs
{
    private static readonly Field[] s_viewFields = [new("View", "name"), new("Size", "size", Field.Size), new("URLs", "urls")];

    public static void AddTo(Noun mirrors)
    {
        var group = Inputs.Text("--group", "GROUP", "The storage group that sees the copy. Default: local.");
        var noExport = Inputs.Flag("--no-export", "Show it to no host yet.");
        mirrors.Command.Add(Verb.Create(
            "drill", "Present a writable copy of a secondary, while it goes on following.", [mirrors.Name, group, noExport],
            async call =>
            {
                await call.Array.Change(
                    HttpMethod.Post, mirrors.Item(call, "drill"),
                    new() { ["group"] = call.Get(group), ["noExport"] = call.Get(noExport) });
                var views = (await call.Array.Read<MirrorInfo>(mirrors.Item(call))).Drill;
                var luns = (await call.Array.Read(new ApiPath("luns"))).EnumerateArray()
                    .Where(lun => views.Contains(lun.GetProperty("name").GetString()));
                call.Print(JsonSerializer.SerializeToElement(luns), s_viewFields);
            }));
        mirrors.Add("end-drill", "Remove the copy that a drill presents.", [mirrors.Name], call =>
        {
            call.Confirm(
                $"This deletes the drill of the mirror {Names.Quote(call.Get(mirrors.Name))}, and what was written to it.");
            return call.Array.Change(HttpMethod.Delete, mirrors.Item(call, "drill"));
        });
    }
}
