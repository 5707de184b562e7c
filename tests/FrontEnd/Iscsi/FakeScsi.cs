using System.Buffers.Binary;
using System.Net;
using Twinbay.Drivers.FrontEnd;
using Twinbay.Drivers.FrontEnd.Scsi;

namespace Twinbay.Tests.FrontEnd.Iscsi;

/// <summary>A RAM disk behind the transport, whose commands and nexus closings a test can hold up.</summary>
internal sealed class FakeScsi(SpLoop loop, BufferPool buffers) : IScsiTarget, INexus
{
    public const string TargetName = "iqn.2026-01.test:array";

    private const byte ReadCode = 0x28;
    private const byte WriteCode = 0x2A;

    private readonly WaitList _released = new(loop);

    public event Action? ViewChanged;

    public event Action? PeerColdReset;

    public Func<Func<ulong, bool>, bool>? DropWaiting { get; set; }

    public TargetView? View { get; private set; } =
        new(Guid.Empty, TargetName, [new(IPAddress.Any, 3260), new(IPAddress.Any, 3261)], [], [], []);

    public byte[] Disk { get; } = new byte[9 << 20];

    public HashSet<string> Strangers { get; } = [];

    public bool HoldsCommands { get; set; }

    public TaskResponse FunctionResponse { get; set; }

    public bool HoldsFunctions { get; set; }

    public bool HoldsClosings { get; set; }

    public int Executed { get; private set; }

    public uint LastTag { get; private set; }

    public int OpenNexuses { get; private set; }

    public List<TaskFunction> Functions { get; } = [];

    public static byte[] Read(int block, int bytes) => Cdb(ReadCode, block, bytes);

    public static byte[] Write(int block, int bytes) => Cdb(WriteCode, block, bytes);

    public void Apply(TargetView? view)
    {
        View = view;
        ViewChanged?.Invoke();
    }

    public void TakeColdResetOnPeer() => PeerColdReset?.Invoke();

    public void Release()
    {
        HoldsCommands = HoldsFunctions = HoldsClosings = false;
        _released.WakeAll();
    }

    public HostView? FindHost(string initiatorName) =>
        View?.Hosts.FirstOrDefault(host => host.Initiators.Contains(initiatorName));

    public bool Admits(string initiatorName, bool overLoopback) => !Strangers.Contains(initiatorName);

    public INexus OpenNexus(string initiatorName, long isid, bool overLoopback)
    {
        OpenNexuses++;
        return this;
    }

    public async Op Execute(ScsiTask task)
    {
        (Executed, LastTag) = (Executed + 1, task.Tag);
        if (HoldsCommands)
        {
            await _released.Wait();
        }

        var offset = BinaryPrimitives.ReadUInt32BigEndian(task.Cdb.AsSpan(2)) * 512L;
        var length = BinaryPrimitives.ReadUInt16BigEndian(task.Cdb.AsSpan(7)) * 512;
        if (offset + length > Disk.Length)
        {
            task.Status = ScsiStatus.CheckCondition;
            task.SenseLength = new Sense(SenseCode.LbaOutOfRange).Encode(task.Sense, descriptorFormat: false);
            return;
        }

        task.CommandBytes = length;
        if (task.Cdb[0] == ReadCode)
        {
            task.DataIn = buffers.RentCopy(Disk.AsSpan((int)offset, (int)Math.Min(length, task.ExpectedInBytes)));
        }
        else if (task.Cdb[0] == WriteCode)
        {
            task.DataOut[..Math.Min(length, task.DataOut.Length)].CopyTo(Disk.AsMemory((int)offset));
        }
    }

    public async Op<TaskResponse> Manage(TaskFunction function, ulong lun, uint tag)
    {
        Functions.Add(function);
        await (HoldsFunctions ? _released.Wait() : Op.Done);
        return FunctionResponse;
    }

    public async Op Close()
    {
        if (HoldsClosings)
        {
            await _released.Wait();
        }

        OpenNexuses--;
    }

    private static byte[] Cdb(byte code, int block, int bytes)
    {
        var cdb = new byte[10];
        cdb[0] = code;
        BinaryPrimitives.WriteInt32BigEndian(cdb.AsSpan(2), block);
        BinaryPrimitives.WriteUInt16BigEndian(cdb.AsSpan(7), (ushort)(bytes / 512));
        return cdb;
    }
}
