using Twinbay.Firmware.Administration;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Events;

namespace Twinbay.Tests.Simulation;

public sealed class AlertPlaceTests
{
    [Fact]
    public void A_receivers_place_only_advances_and_outlives_the_host_of_its_leader()
    {
        var (rig, id) = (new ArrayRig(RaidLevel.Raid1, 2, isApart: true), new Guid(1, 0, 0, new byte[8]));
        rig.Execute(new CreateAlertReceiver(new(id, "ops", AlertKind.Webhook, "http://localhost/", Severity.Warning, Since: 1)));
        Assert.True(rig.Ask(new NoteAlertSent(id, 7)) && rig.Ask(new NoteAlertSent(id, 5)));
        var leader = new[] { SpId.A, SpId.B }.Single(sp => rig.Ask(new ReadAlertDuty(sp)).Receivers.Count > 0);
        rig.Chassis.Kill(leader);
        rig.Verify();
        Assert.Equal(7, rig.Ask(new ReadAlertDuty(leader.Peer())).Receivers.Single().Since);
    }
}
