using Twinbay.Firmware;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;
using Twinbay.Firmware.Leading;

namespace Twinbay.Tests.Simulation;

/// <summary>Commits at once what would take hundreds of commands, on an array that has had no takeover since its start.</summary>
internal static class Inflation
{
    public static void Inflate(this ArrayRig rig, Func<ArrayConfig, ArrayConfig> edit) => Assert.Null(rig.RefusalOf(edit));

    public static string RefusalOf(this ArrayRig rig, Func<ArrayConfig, ArrayConfig> edit)
    {
        // A function cannot be sent from one SP to the other.
        var leader = rig.Events().FindLast(each => each.Code == (int)EventCode.ArrayStarted).Sp;
        var answer = rig.World.Run(rig.Sps.Up.Single(sp => sp.Board.Sp == leader).Call("Ask", sp => sp.Ask(new Change(edit))));
        Assert.False(answer.IsUnknown);
        return answer.Refusal?.Message;
    }

    private sealed record Change(Func<ArrayConfig, ArrayConfig> Edit) : LeaderRequest<bool>
    {
        protected override async Op<bool> Run(Leader leader)
        {
            await leader.Change(Edit);
            return true;
        }
    }
}
