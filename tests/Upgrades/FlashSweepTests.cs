using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Cluster;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Enablers;
using Twinbay.Firmware.Upgrades;
using Twinbay.Hal;
using Twinbay.Simulator.Actors;
using Twinbay.Tests.Simulation;

namespace Twinbay.Tests.Upgrades;

/// <summary>Flashes on the Sim board. <see cref="Upgrader"/> checks that each one ends whole.</summary>
public sealed class FlashSweepTests
{
    private static readonly TimeSpan s_pause = TimeSpan.FromSeconds(0.3);
    private static readonly TimeSpan s_patience = TimeSpan.FromSeconds(5);

    private readonly ArrayRig _rig = new(RaidLevel.Raid1, 2);

    [Theory]
    [InlineData("", "")]
    [InlineData("None", "")]
    [InlineData("Crashes", "old build")]
    [InlineData("CrashesOnItsSecondBoot", "old build")]
    [InlineData("Hangs", "did not come back")]
    [InlineData("JoinsLate", "did not come back")]
    public void With_no_other_fault_only_a_flawed_build_is_rolled_back(string flaw, string reason)
    {
        var boots = _rig.Sps.Up.ToList();
        var flash = Flash(flaw == "" ? null : Enum.Parse<BuildFlaw>(flaw));
        Assert.Equal(reason == "" ? FlashPhase.Committed : FlashPhase.RolledBack, flash.Phase);
        Assert.Contains(reason == "" ? "committed" : reason, flash.Progress);
        Assert.Equal(reason == "" || flaw == "CrashesOnItsSecondBoot" ? 0 : 1, boots.Count(sp => sp.IsUp));
        _rig.Verify();
    }

    [Theory]
    [InlineData("power")]
    [InlineData("A")]
    [InlineData("B")]
    public void A_crash_at_any_moment_of_a_flash_leaves_it_whole(string victim)
    {
        var (endings, isOver) = (new HashSet<FlashPhase?>(), false);
        for (var ms = 0; !isOver; ms += 70)
        {
            var (isRunning, hasStruck) = (true, false);
            _rig.Write(ms % ArrayRig.LunSectors, 1);
            _rig.World.After(TimeSpan.FromMilliseconds(ms), () =>
            {
                if (hasStruck = isRunning)
                {
                    (victim == "power" ? _rig.Sps.CutPower : (Action)(() => _rig.Chassis.Kill(Enum.Parse<SpId>(victim))))();
                }
            });
            var ending = Flash(BuildFlaw.None)?.Phase;
            (isRunning, isOver) = (false, !hasStruck);
            endings.Add(hasStruck ? ending : null);
            _rig.Verify();
        }

        Assert.Superset(new HashSet<FlashPhase?> { FlashPhase.Committed, FlashPhase.RolledBack }, endings);
    }

    [Fact]
    public void A_flash_needs_both_sps_and_no_other_flash_and_a_package_that_still_fits()
    {
        Assert.True(Execute(new SwitchSp(SpId.B, PowerOrder.Fail)).Succeeded);
        _rig.World.RunFor(TimeSpan.FromSeconds(0.5));
        Assert.Contains("needs both SPs", Execute(Start("one")).Refusal.Message);
        Assert.Contains("last one running", Execute(new SwitchSp(SpId.A, PowerOrder.Reboot)).Refusal.Message);
        _rig.Verify();

        Assert.True(Execute(Start("one")).Succeeded);
        Assert.Contains("under way", Execute(Start("two")).Refusal.Message);
        Assert.True(Execute(new TrustKey(new TrustedKey("key", "00"))).Succeeded);
        var config = _rig.World.Run(_rig.Sps.AwaitState("the end", state => state.Config.Flash.IsOver)).Config;
        Assert.Contains("not signed", config.Flash.Reason);
        Assert.Null(config.FindEnabler("one"));

        static StartFlash Start(string name) => new(name, new Enabler(new(name, new(1, 0, 0)), ""), s_pause, s_patience);
    }

    [Theory]
    [InlineData(1, 2)]
    [InlineData(2, 1)]
    [InlineData(2, 3)]
    public void A_build_that_lacks_the_format_or_the_protocol_cannot_join(int format, int wire)
    {
        Flash(BuildFlaw.None);
        var fitting = _rig.Sps.Hosts.Adopted;
        _rig.Sps.Hosts.Adopted = fitting with { Format = format, WireMin = wire, WireMax = wire };
        _rig.Chassis.Kill(SpId.B);
        _rig.World.RunFor(TimeSpan.FromSeconds(5));
        Assert.Equal(SpId.A, Assert.Single(_rig.Sps.Up).Board.Sp);
        _rig.Sps.Hosts.Adopted = fitting;
        _rig.Verify();
    }

    private Flash Flash(BuildFlaw? flaw) => _rig.World.Run(_rig.Upgrader.Flash(flaw, s_pause, s_patience));

    private Answer<bool> Execute(AdminCommand command) => _rig.World.Run(_rig.Sps.Execute(command));
}
