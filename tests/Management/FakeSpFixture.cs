using Twinbay.Tests.Loader;

namespace Twinbay.Tests.Management;

/// <summary>Gives each test a <see cref="FakeSp"/> in a chassis of its own.</summary>
public abstract class FakeSpFixture : IAsyncLifetime, IDisposable
{
    private protected FakeSp Sp { get; private set; }

    private protected ScratchFolder Folder { get; } = new();

    private protected HttpClient Http { get; } = new(new SocketsHttpHandler { UseProxy = false });

    public virtual async Task InitializeAsync() => Sp = await FakeSp.Start(Folder.Path);

    public virtual async Task DisposeAsync() => await Sp.DisposeAsync();

    public void Dispose()
    {
        Http.Dispose();
        Folder.Dispose();
        GC.SuppressFinalize(this);
    }

    private protected Task<Outcome> Run(string line, string piped = "") => Outcome.OfCommand(
        ["--array", Folder.Path, "--timeout", "1m", .. line.Split(' ', StringSplitOptions.RemoveEmptyEntries)], piped);
}
