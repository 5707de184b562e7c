using System.Collections.Immutable;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Firmware.Management;

/// <summary>The API's JSON: camelCase members, kebab-case states, and nothing in a request that is not understood.</summary>
internal static class ApiJson
{
    public static JsonSerializerOptions Options { get; } = new()
    {
        PropertyNamingPolicy = JsonNamingPolicy.CamelCase,
        PropertyNameCaseInsensitive = true,
        UnmappedMemberHandling = JsonUnmappedMemberHandling.Disallow,
        AllowDuplicateProperties = false,
        RespectNullableAnnotations = true,
        RespectRequiredConstructorParameters = true,
        MaxDepth = 16,
        Converters = { new JsonStringEnumConverter(JsonNamingPolicy.KebabCaseLower, allowIntegerValues: false) },
        TypeInfoResolver = new DefaultJsonTypeInfoResolver(),
    };

    /// <summary>Apart from <see cref="Options"/>, whose converter alone can list an enum's names in a schema.</summary>
    private static JsonSerializerOptions RequestOptions { get; } = WithNamedValues(Options);

    /// <summary>Times cross the API as seconds.</summary>
    public static TimeSpan? Time(double? seconds) =>
        seconds is null ? null
        : seconds >= 0 && seconds <= Limits.IntervalMax.TotalSeconds ? TimeSpan.FromSeconds(seconds.Value)
        : throw new RefusedException(Refusal.Invalid, $"Give a time of 0 to {Limits.IntervalMax.Days} days, in seconds.");

    /// <summary>The serializer lets a null into any list.</summary>
    public static ImmutableList<string> NameList(IReadOnlyList<string?>? names) =>
    [
        .. (names ?? []).Select(
            name => name ?? throw new RefusedException(Refusal.Invalid, "A list of names holds a null. Send only strings.")),
    ];

    public static string Spell(Enum value) => JsonNamingPolicy.KebabCaseLower.ConvertName(value.ToString());

    public static bool HasBody(HttpRequest request) => request.ContentLength != 0
        && request.HttpContext.Features.Get<IHttpRequestBodyDetectionFeature>() is not { CanHaveBody: false };

    public static async Task<T> ReadBody<T>(HttpRequest request)
    {
        try
        {
            return await JsonSerializer.DeserializeAsync<T>(request.Body, RequestOptions) ?? throw new JsonException();
        }
        catch (JsonException fault)
        {
            // The serializer's own message names .NET types, and may quote part of a secret.
            var members = Options.GetTypeInfo(typeof(T)).Properties.Select(
                member => member.IsRequired ? $"{member.Name} (required)" : member.Name);
            throw new RefusedException(
                Refusal.Invalid,
                $"The request's body has a missing, unknown or malformed member at {Names.Quote(fault.Path ?? "$")}. " +
                $"Send a JSON object with: {string.Join(", ", members)}.");
        }
    }

    private static JsonSerializerOptions WithNamedValues(JsonSerializerOptions options)
    {
        var strict = new JsonSerializerOptions(options);
        strict.Converters.Insert(0, new NamedValues(JsonNamingPolicy.KebabCaseLower));
        return strict;
    }
}
