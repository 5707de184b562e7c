using Twinbay.Hal.Ceph;
using static Twinbay.Hal.Linux.HardwareException;
using static Twinbay.Hal.Linux.Libc;

namespace Twinbay.Hal.Linux;

/// <summary>The drive slots, as entries of a directory. Each change takes effect in one rename, link or unlink.</summary>
internal sealed class LinuxDriveBay(BoardCore core, ChassisLayout layout, RbdAttachments images) : IDriveBay
{
    private const int SlotLengthMax = 64;

    private readonly LoopLock _changing = new(core.Loop);

    public Op<IReadOnlyList<string>> List() => core.OffLoop<IReadOnlyList<string>>(() => Directory.Exists(layout.Drives)
        ? [.. new DirectoryInfo(layout.Drives).GetFileSystemInfos().Select(entry => entry.Name).Where(IsSlotName)
            .Order(StringComparer.Ordinal)]
        : []);

    public async Op<IDrive?> Open(string slot)
    {
        var (file, image) = await core.OffLoop(() =>
            IsSlotName(slot) ? (DriveFile.Open(core.Access, layout, slot, core.Sp), ImageIn(slot)) : default);
        return file is not null ? new LinuxDrive(core, file)
            : image.Place is null ? null
            : await images.Open(image.Place, () => core.OffLoop(() => ImageIn(slot) != image ? DriveStatus.Failed
                : Holds(layout.PathCut(slot, core.Sp)) ? DriveStatus.PathDown : DriveStatus.Ok));
    }

    public string PathOf(string slot) => layout.Drive(slot);

    public Op<string?> Create(string slot, long sizeBytes) => Change(slot, () =>
    {
        Require(
            sizeBytes > 0 && sizeBytes % IDrive.BlockBytes == 0,
            $"A drive cannot hold {sizeBytes} bytes. Choose a positive multiple of {IDrive.BlockBytes}.");
        RequireEmpty(slot);
        Files.Publish(layout.Drive(slot), fd => ftruncate(fd, sizeBytes) == 0 ? 0 : Errno);
    });

    public Op<string?> Attach(string slot, string path) => Change(slot, () =>
    {
        RequireEmpty(slot);
        Check(symlink(CephPlace.IsOne(path) ? Attachment.VetImage(layout, path)
            : Attachment.Vet(layout, path), layout.Drive(slot)), $"attach {path}");
        Files.SyncParent(layout.Drive(slot));
    });

    public Op<string?> Pull(string slot) => Change(slot, () =>
    {
        Require(Holds(layout.Drive(slot)), $"Slot {slot} is empty. Choose a slot that holds a drive.");
        Require(!Holds(layout.Shelved(slot)), $"Slot {slot} already has a pulled drive, {layout.Shelved(slot)}. Move that away.");
        CountPull(slot);
        Files.Move(layout.Drive(slot), layout.Shelved(slot));
    });

    public Op<string?> Insert(string slot) => Change(slot, () =>
    {
        RequireEmpty(slot);
        Require(Holds(layout.Shelved(slot)), $"No drive was pulled from slot {slot}. Add a new drive instead.");
        Files.Move(layout.Shelved(slot), layout.Drive(slot));
    });

    public Op<string?> Remove(string slot) => Change(slot, () =>
    {
        // A link can be made again to the same target, which would look as if the drive had never left.
        if (FileStatus.OfEntry(layout.Drive(slot)) is { Exists: true, IsFile: false })
        {
            CountPull(slot);
        }

        Files.Delete(layout.Drive(slot));
        Files.Delete(layout.Shelved(slot));
        Files.Delete(layout.PathCut(slot, SpId.A));
        Files.Delete(layout.PathCut(slot, SpId.B));
    });

    public Op<string?> SetPath(string slot, SpId sp, bool up) => Change(slot, () =>
    {
        if (up)
        {
            Files.Delete(layout.PathCut(slot, sp));
        }
        else
        {
            Files.Publish(layout.PathCut(slot, sp), _ => 0);
        }
    });

    private static bool IsSlotName(string slot) => slot.Length is > 0 and <= SlotLengthMax
        && char.IsAsciiLetterOrDigit(slot[0])
        && slot.All(letter => char.IsAsciiLetterOrDigit(letter) || letter is '-' or '_' or '.');

    private static bool Holds(string path) => FileStatus.OfEntry(path).Exists;

    /// <summary>The slot of an RBD image is a link whose target is the image's name.</summary>
    private (CephPlace? Place, long Pulls) ImageIn(string slot) =>
        (Attachment.ImageOf(layout.Drive(slot)), FileStatus.Of(layout.Pulls(slot)).Size);

    private void RequireEmpty(string slot) =>
        Require(!Holds(layout.Drive(slot)), $"Slot {slot} already holds a drive. Choose an empty slot.");

    private void CountPull(string slot)
    {
        var pulls = FileStatus.Of(layout.Pulls(slot)).Size;
        Files.Publish(layout.Pulls(slot), fd => ftruncate(fd, pulls + 1) == 0 ? 0 : Errno);
    }

    private async Op<string?> Change(string slot, Action change)
    {
        if (!IsSlotName(slot))
        {
            return $"'{slot}' cannot name a slot. Use up to {SlotLengthMax} letters, digits, '-', '_' and '.', "
                + "and start with a letter or digit.";
        }

        using var held = await _changing.Enter();
        return await core.OffLoop(() =>
        {
            try
            {
                // A user who deletes every drive may well delete their directory too.
                foreach (var path in (string[])[layout.Drives, layout.Shelf, layout.Paths])
                {
                    if (mkdir(path, Files.PrivateDirectory) == 0)
                    {
                        Files.SyncParent(path);
                    }
                }

                change();
                return null;
            }
            catch (HardwareException refusal)
            {
                return refusal.Message;
            }
        });
    }
}
