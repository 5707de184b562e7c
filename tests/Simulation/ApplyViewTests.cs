using System.Collections.Immutable;
using CsCheck;
using Twinbay.Firmware.Cluster;
using Twinbay.Firmware.Configuration;

namespace Twinbay.Tests.Simulation;

public sealed class ApplyViewTests
{
    [Fact]
    public void A_splice_turns_any_list_into_any_other()
    {
        string[] items = ["a", "b", "c"];
        var lists = Gen.Int[0, 2].Select(index => items[index]).List[0, 6].Select(list => list.ToImmutableList());
        Gen.Select(lists, lists).Sample(
            (old, next) => Assert.Equal(next, Splice<string>.Between(old, next).ApplyTo(old)),
            iter: 2000);
    }

    [Fact]
    public void Changes_at_both_ends_of_a_list_leave_out_what_lies_between()
    {
        ImmutableList<string> old = [.. Enumerable.Range(0, 1000).Select(index => $"item{index}")];
        var next = old.SetItem(500, "other").RemoveAt(0).Add("new");
        var (gone, come) = Splice<string>.Changes(old, next);
        Assert.Equal(["item0", "item500"], gone);
        Assert.Equal(["other", "new"], come);
        Assert.Same(old, Splice<string>.Between(old, [.. old.ToList()]).ApplyTo(old));
    }

    [Fact]
    public void A_trespass_among_many_LUNs_sends_one()
    {
        var known = new ArrayConfig
        {
            Id = Guid.Empty,
            Name = "array",
            TargetName = "target",
            Luns = [.. Enumerable.Range(1, 1024).Select(id => new LunConfig(id, default, $"{id}", 0, 512, true, 0, SpId.A))],
        };
        var next = known with { Sequence = 1, Luns = known.Luns.SetItem(500, known.Luns[500] with { Owner = SpId.B }) };
        var message = FirmwareJson.Write(ApplyView.Of(new ClusterView(1, next, [SpId.A, SpId.B], [], []), known));
        Assert.InRange(message.Length, 1, 2000);
        Assert.Equal(next.Luns, FirmwareJson.Read<ApplyView>(message).Complete(known).Config.Luns);
    }
}
