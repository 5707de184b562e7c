using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Management;
using Twinbay.Firmware.Management.Resources;
using Twinbay.Loader.Cli;
using Twinbay.Loader.Client;

namespace Twinbay.Loader.Navi;

/// <summary>
/// An array in Navisphere's terms. An object's *title* is what Navisphere calls it: its label's, or else its own name.
/// The LUNs and labels are those of when the command began.
/// </summary>
internal sealed class NaviArray
{
    private readonly string[] _prefix;
    private Dictionary<(LabelKind, string), LabelConfig>? _labels;
    private Dictionary<string, LunInfo>? _luns;

    private NaviArray(ArrayClient client, string[] prefix) => (Client, _prefix) = (client, prefix);

    public ArrayClient Client { get; }

    public IdentityInfo Identity { get; private set; } = null!;

    /// <summary>With the views.</summary>
    public IEnumerable<LunInfo> AllLuns => LunsByName.Values;

    /// <summary>Those that have a number, in its order.</summary>
    public IEnumerable<LunInfo> Luns => AllLuns.Where(lun => lun.Number is not null).OrderBy(lun => lun.Number);

    private Dictionary<string, LunInfo> LunsByName => _luns ?? throw NotRead();

    private Dictionary<(LabelKind, string), LabelConfig> LabelsByName => _labels ?? throw NotRead();

    /// <param name="readsLuns">False for a caller that needs no LUN and no label, of which there may be thousands.</param>
    /// <param name="prefix">Leads to another array of the domain.</param>
    public static async Task<NaviArray> Open(ArrayClient client, bool readsLuns, params string[] prefix)
    {
        var array = new NaviArray(client, prefix);
        array.Identity = await array.Read<IdentityInfo>("identity");
        if (readsLuns)
        {
            array._luns = (await array.List<LunInfo>("luns")).ToDictionary(lun => lun.Name, Names.Comparer);
            array._labels = (await array.List<LabelConfig>("labels")).ToDictionary(label => Key(label.Kind, label.Name));
        }

        return array;
    }

    /// <summary>The name closest to a title that Twinbay allows and nothing has.</summary>
    public static string NameFor(string title, IEnumerable<string> taken)
    {
        LabelEdits.CheckTitle(title);
        var stem = Names.WithSuffix(
            string.Concat(title.EnumerateRunes().Select((rune, index) =>
                Rune.IsLetterOrDigit(rune) || (index > 0 && rune.Value is '.' or '-') ? rune.ToString() : "_")), "");
        var names = taken.ToHashSet(Names.Comparer);
        return Enumerable.Range(1, names.Count + 1).Select(count => count == 1 ? stem : Names.WithSuffix(stem, $"-{count}"))
            .First(name => !names.Contains(name));
    }

    public ApiPath Path(params string[] segments) => new([.. _prefix, .. segments]);

    public Task<T> Read<T>(params string[] path) => Client.Read<T>(Path(path));

    public Task<List<T>> List<T>(string collection) => Read<List<T>>(collection);

    public Task<JsonElement?> Post(JsonObject? body, params string[] path) => Client.Change(HttpMethod.Post, Path(path), body);

    public Task Put(JsonObject? body, params string[] path) => Client.Change(HttpMethod.Put, Path(path), body);

    public Task Patch(JsonObject body, params string[] path) => Client.Change(HttpMethod.Patch, Path(path), body);

    public Task Delete(JsonObject? body, params string[] path) => Client.Change(HttpMethod.Delete, Path(path), body);

    public LabelConfig? Label(LabelKind kind, string name) => LabelsByName.GetValueOrDefault(Key(kind, name));

    public IEnumerable<LabelConfig> Labels(LabelKind kind) => LabelsByName.Values.Where(label => label.Kind == kind);

    public string Title(LabelKind kind, string name) => Label(kind, name)?.Title ?? name;

    public string Title(LunInfo lun) => Title(lun.Kind == LunKind.View ? LabelKind.View : LabelKind.Lun, lun.Name);

    public Task SetLabel(LabelKind kind, string name, string title, string? note = null) =>
        Put(new() { ["title"] = title, ["note"] = note }, "labels", ApiJson.Spell(kind), name);

    public Task DeleteLabel(LabelKind kind, string name) => Delete(null, "labels", ApiJson.Spell(kind), name);

    /// <summary>Makes an object with its title, or neither. Returns its name.</summary>
    public async Task<string> Create(LabelKind kind, string collection, string title, IEnumerable<string> taken, JsonObject body)
    {
        var name = NameFor(title, taken);
        body["name"] = name;
        await Post(body, collection);
        try
        {
            await (name == title ? Task.CompletedTask : SetLabel(kind, name, title));
        }
        catch (CommandException failure) when (!failure.IsUnanswered)
        {
            await Delete(null, collection, name);
            throw;
        }

        return name;
    }

    public LunInfo Lun(string name) =>
        LunsByName.GetValueOrDefault(name)
            ?? throw new CommandException($"LUN {name} has only just been made. Repeat the command.");

    public LunInfo? LunNumbered(int? number) => AllLuns.FirstOrDefault(lun => number is not null && lun.Number == number);

    public LunInfo? LunTitled(string title) => Luns.FirstOrDefault(lun => Title(lun) == title);

    /// <summary>By its number, or else by its UID or title.</summary>
    public LunInfo? FindLun(string word) => Arguments.AsNumber(word) is { } number
        ? LunNumbered(number)
        : Luns.FirstOrDefault(lun => Spelling.SameUid(lun.Wwn, word)) ?? LunTitled(word);

    public LunInfo BoundLun(string word) =>
        FindLun(word)
            ?? throw new NaviException($"Invalid LUN number\nLUN does not exist: {Names.Quote(word)}", NaviExit.LunMissing);

    private static InvalidOperationException NotRead() => new("The array was opened without its LUNs and labels.");

    private static (LabelKind, string) Key(LabelKind kind, string name) => (kind, name.ToUpperInvariant());
}
