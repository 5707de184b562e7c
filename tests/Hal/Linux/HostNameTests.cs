using System.Net;
using System.Net.Sockets;
using Twinbay.Hal.Linux;

namespace Twinbay.Tests.Hal.Linux;

public sealed class HostNameTests : IDisposable
{
    private readonly Rig _rig = new();

    public void Dispose() => _rig.Dispose();

    [Fact]
    public async Task The_machine_resolves_localhost()
    {
        var board = _rig.A;
        Assert.Contains(IPAddress.Loopback, await board.Ask(() => board.ReplicationPort.Resolve("localhost", Rig.Patience)));
    }

    [Fact]
    public async Task A_late_answer_serves_the_next_call_and_outlasts_a_resolver_that_fails()
    {
        using var mayAnswer = new ManualResetEventSlim();
        var (board, lookUps, failure) = (_rig.A, 0, default(SocketError?));
        var names = new HostNames(board.Loop, _ =>
        {
            Interlocked.Increment(ref lookUps);
            mayAnswer.Wait();
            return failure is { } error ? throw new SocketException((int)error) : [IPAddress.Loopback];
        });
        Task<IPAddress[]> Resolve(TimeSpan patience) => board.Ask(() => names.Resolve("west.test", patience));

        Assert.Empty(await Resolve(TimeSpan.FromMilliseconds(10)));
        Assert.Empty(await Resolve(TimeSpan.FromMilliseconds(10)));
        mayAnswer.Set();
        Assert.Single(await Resolve(Rig.Patience));
        Assert.Equal(1, lookUps);

        failure = SocketError.TryAgain;
        while (lookUps < 3)
        {
            Assert.Single(await Resolve(Rig.Patience));
        }

        failure = SocketError.HostNotFound;
        for (var calls = 0; (await Resolve(Rig.Patience)).Length > 0; calls++)
        {
            Assert.InRange(calls, 0, 100);
        }
    }
}
