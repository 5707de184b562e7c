using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Firmware.Management.Resources;

internal sealed record SetLabelRequest(string Title, string? Note = null);

internal static class LabelResource
{
    public static void Map(ApiRoutes routes)
    {
        routes.Get("/labels", (_, array) => array.Config.Labels);

        // A route for each kind, since each takes the right that its object does.
        foreach (var kind in Enum.GetValues<LabelKind>())
        {
            var pattern = $"/labels/{ApiJson.Spell(kind)}/{{name}}";
            routes.Taking<SetLabelRequest>().Put(
                pattern, (call, body) => call.Execute(new SetLabel(kind, call.Name, body.Title, body.Note)));
            routes.Delete(pattern, call => call.Execute(new DeleteLabel(kind, call.Name)));
        }
    }
}
