using System.Text.Json;
using System.Text.Json.Serialization;

namespace Twinbay.Firmware.Configuration;

/// <summary>
/// Reads an enum only from one of its names. The library's converter also takes a list of names, and combines them into a value
/// that has none.
/// </summary>
/// <param name="spelling">If given, a name may also be spelt this way, and in any case.</param>
internal sealed class NamedValues(JsonNamingPolicy? spelling = null) : JsonConverterFactory
{
    public override bool CanConvert(Type typeToConvert) => typeToConvert.IsEnum;

    public override JsonConverter CreateConverter(Type typeToConvert, JsonSerializerOptions options) =>
        (JsonConverter)Activator.CreateInstance(typeof(Converter<>).MakeGenericType(typeToConvert), [spelling])!;

    private static StringComparer ComparerFor(JsonNamingPolicy? spelling) =>
        spelling is null ? StringComparer.Ordinal : StringComparer.OrdinalIgnoreCase;

    private sealed class Converter<T>(JsonNamingPolicy? spelling) : JsonConverter<T>
        where T : struct, Enum
    {
        private readonly Dictionary<string, T> _byName = Enum.GetNames<T>()
            .SelectMany(name => new[] { name, spelling?.ConvertName(name) ?? name }, (name, word) => (word, Enum.Parse<T>(name)))
            .DistinctBy(each => each.word, ComparerFor(spelling))
            .ToDictionary(ComparerFor(spelling));

        public override T Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
            reader.TokenType == JsonTokenType.String && _byName.TryGetValue(reader.GetString()!, out var value)
                ? value
                : throw new JsonException($"Not a name of {typeof(T).Name}.");

        public override void Write(Utf8JsonWriter writer, T value, JsonSerializerOptions options) =>
            writer.WriteStringValue(spelling?.ConvertName(value.ToString()) ?? value.ToString());
    }
}
