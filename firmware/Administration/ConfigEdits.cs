using Twinbay.Firmware.Access;
using Twinbay.Firmware.Configuration;
using Twinbay.Firmware.Enablers;

namespace Twinbay.Firmware.Administration;

/// <summary>The commands that change only the configuration, as pure functions.</summary>
internal static class ConfigEdits
{
    /// <summary>
    /// Throws <see cref="RefusedException"/>. An edit that is already in effect returns an equal configuration.
    /// </summary>
    public static ArrayConfig Apply(ArrayConfig config, ConfigEdit edit) => edit switch
    {
        SetLun set => Set(config, config.Lun(set.Name), set),
        ClearReservations clear =>
            config.WithLun(config.Lun(clear.Name).Id, lun => lun with { Reservations = lun.Reservations?.Cleared() }),
        ExportLun export => GroupEdits.Export(config, config.Group(export.Group), config.Lun(export.Name), export.Number),
        UnexportLun unexport => GroupEdits.Unexport(config, config.Group(unexport.Group), config.Lun(unexport.Name)),
        SetLabel set => LabelEdits.Set(config, new LabelConfig(set.Kind, set.Name, set.Title, set.Note)),
        DeleteLabel delete => LabelEdits.Delete(config, delete.Kind, delete.Name),
        InstallEnabler install => EnablerEdits.Install(config, install.Enabler),
        RemoveEnabler remove => EnablerEdits.Remove(config, remove.Name),
        TrustKey trust => EnablerEdits.Trust(config, trust.Key),
        UntrustKey untrust => EnablerEdits.Untrust(config, untrust.Name),
        AlertEdit alert => AlertEdits.Apply(config, alert),
        AccountCommand account => AccountEdits.Apply(config, account),
        EndSession end => AccountEdits.End(config, end),
        DomainCommand domain => DomainEdits.Apply(config, domain),
        CreateHost create => HostEdits.Create(config, create),
        SetHostChap set => HostEdits.SetChap(config, config.Host(set.Name), set.Chap, set.MutualChap),
        AddInitiator add => HostEdits.AddInitiator(config, config.Host(add.Host), add.Initiator),
        RemoveInitiator remove => HostEdits.RemoveInitiator(config, config.Host(remove.Host), remove.Initiator),
        DeleteHost delete => HostEdits.Delete(config, config.Host(delete.Name)),
        CreateGroup create => GroupEdits.Create(config, create),
        AddHostToGroup add => GroupEdits.AddHost(config, config.Group(add.Group), config.Host(add.Host)),
        RemoveHostFromGroup remove => GroupEdits.RemoveHost(config, config.Group(remove.Group), config.Host(remove.Host)),
        DeleteGroup delete => config with { Groups = config.Groups.Remove(config.Group(delete.Name)) },
        _ => throw new RefusedException(Refusal.Invalid, $"This firmware does not know the command {edit.GetType().Name}."),
    };

    /// <summary>Refuses to add one more of something that has reached its limit.</summary>
    public static void CheckRoom(int count, int limit, string what)
    {
        if (count >= limit)
        {
            throw new RefusedException(Refusal.Conflict, $"The limit of {limit} {what} is reached. Remove one first.");
        }
    }

    private static ArrayConfig Set(ArrayConfig config, LunConfig lun, SetLun set) => config.WithLun(lun.Id, each => each with
    {
        Sync = set.Sync ?? lun.Sync,
        AutoTrespass = set.AutoTrespass ?? lun.AutoTrespass,
        ReadOnly = set.ReadOnly ?? lun.ReadOnly,
    });
}
