using System.IO.Compression;
using Microsoft.AspNetCore.Http;
using Twinbay.Firmware.Access;
using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Management.Access;

namespace Twinbay.Firmware.Management;

/// <summary>Carries requests to another array of the domain over the links, and serves those that come that way.</summary>
internal static class ApiRelay
{
    /// <summary>With its encoding, it fits one message of a link.</summary>
    private const int PackedBytesMax = 2 << 20;
    private const int ReplyBytesMax = 64 << 20;

    public static void Map(ApiRoutes routes)
    {
        foreach (var method in new[] { "GET", "POST", "PUT", "PATCH", "DELETE" })
        {
            var body = method == "GET" ? null : typeof(object);
            routes.MapRaw(new ApiRoute(method, "/arrays/{name}/{**route}", body, IsBodyOptional: true, typeof(object)), Send);
        }
    }

    /// <param name="server">All that a request from the network passes through.</param>
    public static async Task<RelayedReply> Serve(RelayedCall call, RequestDelegate server)
    {
        var context = new DefaultHttpContext();
        context.Features.Set(new Identity(call.Caller));
        (context.Request.Method, context.Request.Path) = (call.Method, new PathString($"{ApiRoutes.Prefix}/{call.Path}"));
        context.Request.QueryString = new QueryString(call.Query.StartsWith('?') ? call.Query : null);
        (context.Request.Body, context.Request.ContentLength) = (new MemoryStream(call.Body), call.Body.Length);
        context.Request.Headers[ApiCall.KeyHeader] = call.RequestKey;
        using var packed = new MemoryStream();
        await using (context.Response.Body = new BrotliStream(packed, CompressionLevel.Fastest, leaveOpen: true))
        {
            await server(context);
            await context.Response.CompleteAsync();
        }

        return packed.Length <= PackedBytesMax
            ? new RelayedReply(context.Response.StatusCode, packed.ToArray())
            : throw new RefusedException(Refusal.Conflict, "The reply is too large to relay. Ask that array itself.");
    }

    private static async Task Send(ApiCall call)
    {
        var (request, response) = (call.Request, call.Request.HttpContext.Response);
        if (call.IsRelayed)
        {
            throw new RefusedException(
                Refusal.Invalid, "A request is relayed only once. Ask an array that is paired with that one.");
        }

        var relayed = new RelayedCall(
            call.Caller, request.Method, request.RouteValues["route"] as string ?? "", $"{request.QueryString}",
            request.Headers[ApiCall.KeyHeader], await call.ReadBytes());
        var reply = await call.Gateway.Ask(new RelayToPeer(call.Name, relayed));

        response.StatusCode = reply.Status is >= 200 and < 600 ? reply.Status : StatusCodes.Status502BadGateway;
        if (reply.Status != StatusCodes.Status204NoContent)
        {
            response.ContentType = reply.Status < 400 ? "application/json" : RequestGuard.ProblemType;
            await using var body = new BrotliStream(new MemoryStream(reply.Body), CompressionMode.Decompress);
            await Microsoft.AspNetCore.Http.Extensions.StreamCopyOperation.CopyToAsync(
                body, response.Body, ReplyBytesMax, request.HttpContext.RequestAborted);
        }
    }
}
