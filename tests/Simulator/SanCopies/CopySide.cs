using Twinbay.Simulator.Hosts;
using Twinbay.Simulator.Mirrors;
using Twinbay.Simulator.Model;

namespace Twinbay.Simulator.SanCopies;

/// <summary>One end of a SAN copy.</summary>
internal sealed record CopySide(Site Site, LunModel Lun)
{
    public async Op LetHostsWrite()
    {
        Lun.Facts = Lun.Facts! with { Number = Lun.Number };
        await Site.Workload.Scatter([Lun], Site.Scene.Random.Between(1, 12));
    }

    /// <summary>Afterwards no fault can change what the LUN holds.</summary>
    public async Op StopHosts()
    {
        if (!Lun.IsExported)
        {
            return;
        }

        Lun.Facts = Lun.Facts! with { Number = null };
        await Site.Scene.Await($"the hosts to leave {Lun.Name}", () =>
            Site.Scene.Model.CopySource is null && Lun.Unanswered == 0 && Lun.Contents.IsSettled);
        var start = Lun.Contents.Tick();
        await Site.Scene.Await($"a flush of {Lun.Name}", async () =>
            (await Site.Send(Lun.Number, Cdbs.SynchronizeCache(), null, 0)).IsGood);
        Lun.Contents.Flushed(start);
    }
}
