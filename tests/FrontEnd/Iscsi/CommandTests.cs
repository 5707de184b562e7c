using Twinbay.Drivers.FrontEnd.Iscsi;
using Twinbay.Drivers.FrontEnd.Scsi;
using Twinbay.Simulator.Hosts;
using static Twinbay.Tests.FrontEnd.Iscsi.RawHost;

namespace Twinbay.Tests.FrontEnd.Iscsi;

public sealed class CommandTests : IDisposable
{
    private const int FinalRead = 0xC0;
    private const int FinalWrite = 0xA0;

    private readonly PortRig _rig = new();

    public static TheoryData<int> Seeds => [.. Enumerable.Range(1, 40)];

    public void Dispose() => _rig.Dispose();

    [Theory]
    [MemberData(nameof(Seeds))]
    public void Commands_run_in_order_with_the_right_bytes_under_any_parameters(int seed)
    {
        using var rig = new PortRig(seed);
        var random = rig.World.Random;
        (rig.Network.SplitChance, rig.Network.BufferBytes) = (random.Pick(0, 0.1, 0.7), random.Pick(3000, 64 << 10, 4 << 20));
        var host = rig.Login(PortRig.Normal with
        {
            HeaderDigest = random.Chance(0.5),
            DataDigest = random.Chance(0.5),
            ImmediateData = random.Chance(0.7),
            InitialR2T = random.Chance(0.4),
            SegmentBytes = random.Pick(512, 8191, 20001, 65536, 262144),
            FirstBurstBytes = random.Pick(512, 30000, 65536, 262144),
            MaxBurstBytes = random.Pick(4096, 100_001, 1 << 20),
            MaxOutstandingR2T = random.Pick(1, 2, 8),
        });
        rig.Scsi.HoldsCommands = random.Chance(0.5);
        rig.World.After(TimeSpan.FromMilliseconds(random.Below(30)), () => rig.Node.Loop.Post(rig.Scsi.Release));
        var model = new byte[2 << 20];
        var replies = new List<(Op<ScsiReply> Reply, byte[] Expected)>();
        for (var count = 0; count < 160; count++)
        {
            var (block, bytes) = (random.Below(1024), 512 * random.Between(1, random.Chance(0.08) ? 1500 : 40));
            var range = model.AsSpan(block * 512, bytes);
            if (random.Chance(0.5))
            {
                random.Fill(range);
                replies.Add((host.Execute(0, FakeScsi.Write(block, bytes), range.ToArray()), []));
            }
            else
            {
                replies.Add((host.Execute(0, FakeScsi.Read(block, bytes), inBytes: bytes), range.ToArray()));
            }
        }

        foreach (var (pending, expected) in replies)
        {
            var reply = rig.World.Run(pending);
            Assert.True(reply is { IsGood: true, Residual: 0 } && reply.Data.AsSpan().SequenceEqual(expected), reply.ToString());
        }

        Assert.True(model.AsSpan().SequenceEqual(rig.Scsi.Disk.AsSpan(0, model.Length)));
    }

    [Theory]
    [InlineData(512, 0, -512)]
    [InlineData(512, 200, -312)]
    [InlineData(1024, 512, -512)]
    [InlineData(512, 10000, 9488)]
    public void Residuals_tell_how_the_expected_length_differs(int commandBytes, int expectedBytes, int residual)
    {
        var host = _rig.Login();
        var read = _rig.World.Run(host.Execute(0, FakeScsi.Read(0, commandBytes), inBytes: expectedBytes));
        var write = _rig.World.Run(host.Execute(0, FakeScsi.Write(0, commandBytes), new byte[expectedBytes]));
        Assert.Equal(
            (residual, Math.Min(commandBytes, expectedBytes), residual),
            (read.Residual, read.Data.Length, write.Residual));
    }

    [Fact]
    public void An_abort_that_drops_a_command_of_a_deleted_LUN_says_that_it_did()
    {
        var host = _rig.Login(PortRig.Normal with { ImmediateData = false, InitialR2T = true });
        _rig.Scsi.FunctionResponse = TaskResponse.NoSuchLun;
        var write = host.Execute(0, FakeScsi.Write(0, 4096), new byte[4096]);
        Assert.Equal(TaskResponse.Complete, _rig.World.Run(host.Manage(TaskFunction.AbortTaskSet, 0)));
        Assert.Equal(Delivery.Aborted, _rig.World.Run(write).Delivery);
        Assert.Equal(TaskResponse.NoSuchLun, _rig.World.Run(host.Manage(TaskFunction.AbortTaskSet, 0)));
    }

    [Fact]
    public void A_failure_carries_its_sense_data()
    {
        var reply = _rig.World.Run(_rig.Login().Execute(0, FakeScsi.Read(1 << 30, 512), inBytes: 512));
        Assert.Equal((2, 5, 0x2100, 512L), ((int)reply.Status, reply.SenseKey, reply.SenseCode, reply.Residual));
    }

    [Fact]
    public void The_largest_write_is_taken_and_a_larger_one_moves_nothing()
    {
        const int Largest = IScsiTarget.TransferBytesMax;
        var (host, data) = (_rig.Login(PortRig.Normal with { SegmentBytes = 65536 }), _rig.Noise(Largest + 512));
        Assert.Equal(data.Length, _rig.World.Run(host.Execute(0, FakeScsi.Write(0, data.Length), data)).Residual);
        Assert.False(_rig.Scsi.Disk.AsSpan().ContainsAnyExcept((byte)0));

        Assert.True(_rig.World.Run(host.Execute(0, FakeScsi.Write(0, Largest), data.AsMemory(0, Largest))).IsGood);
        Assert.True(data.AsSpan(0, Largest).SequenceEqual(_rig.Scsi.Disk.AsSpan(0, Largest)));
    }

    [Fact]
    public void Status_rides_in_the_last_data_PDU()
    {
        var host = _rig.RawSession();
        var first = host.Ask(Command(0, FinalRead, FakeScsi.Read(0, 16384), 16384))!;
        var last = host.Next()!;
        Assert.Equal((0x25, 0, 0x25, 0x81), (first.Opcode, first.Header[1], last.Opcode, last.Header[1]));
        host.AssertQuiet();
    }

    [Fact]
    public void Commands_outside_the_window_are_ignored()
    {
        var host = _rig.RawSession();
        var maxCmdSn = host.AssertQuiet()[32];
        Assert.Equal(IscsiLimits.CommandWindow - 1u, maxCmdSn);
        host.Wire.Send(Command(maxCmdSn + 1, 0x80, [0], 0));
        host.Wire.Send(Command(uint.MaxValue - 1, 0x80, [0], 0));
        host.Wire.Send(Command(1u << 31, 0x80, [0], 0));
        host.AssertQuiet();
        Assert.Equal(0x21, host.Ask(Command(0, 0x80, [0], 0))!.Opcode);
        host.Wire.Send(Command(0, 0x80, [0], 0));
        host.AssertQuiet();
        Assert.Equal(1, _rig.Scsi.Executed);
    }

    [Fact]
    public void As_many_R2Ts_are_outstanding_as_were_agreed()
    {
        var host = _rig.RawSession("MaxOutstandingR2T=3", "MaxBurstLength=512");
        var first = host.Ask(Command(0, FinalWrite, FakeScsi.Write(0, 4096), 4096))!;
        Assert.Equal((0u, 512u, 1024u), (first[40], host.Next()![40], host.Next()![40]));
        host.AssertQuiet();
        Assert.Equal(1536u, host.Ask(DataOut(first, new byte[512]))![40]);
    }

    [Fact]
    public void A_burst_may_end_with_an_empty_PDU()
    {
        var (host, data) = (_rig.RawSession("MaxBurstLength=512"), _rig.Noise(1024));
        _rig.Scsi.HoldsCommands = true;
        host.Wire.Send(Command(0, FinalWrite, FakeScsi.Write(0, 1024), 1024));
        foreach (var burst in data.Chunk(512))
        {
            var r2t = host.Next()!;
            var (bytes, end) = (DataOut(r2t, burst), DataOut(r2t, default));
            (bytes.Header[1], end[36], end[40]) = (0, 1, r2t[40] + 512);
            host.Wire.Send(bytes);
            host.Wire.Send(end);
        }

        host.AssertQuiet();
        _rig.Scsi.Release();
        Assert.Equal(0x21, host.Next()!.Opcode);
        Assert.Equal(data, _rig.Scsi.Disk[..1024]);
    }

    [Theory]
    [InlineData(0x81)]
    [InlineData(0x88)]
    public void A_function_cannot_be_aborted_or_reassigned(int flags)
    {
        var host = _rig.RawSession();
        _rig.Scsi.HoldsFunctions = true;
        host.Wire.Send(new WirePdu(0x42, 0x85) { [16] = 7, [20] = WirePdu.NoTag });
        var refusal = host.Ask(new WirePdu(0x42, flags) { [16] = 8, [20] = 7 })!;
        _rig.Scsi.Release();
        var reset = host.Next()!;
        Assert.Equal((8u, 255, 7u, 0), (refusal.Tag, refusal.Header[2], reset.Tag, reset.Header[2]));
    }

    [Fact]
    public void A_wrong_DataSN_fails_only_its_command()
    {
        var host = _rig.RawSession("MaxBurstLength=512");
        var data = DataOut(host.Ask(Command(0, FinalWrite, FakeScsi.Write(0, 1024), 1024))!, _rig.Noise(512));
        data[36] = 27;
        var response = host.Ask(data)!;
        Assert.Equal((0x21, 2, 0x0B, 0x47), (response.Opcode, response.Header[3], response.Data.Span[4], response.Data.Span[14]));
        host.AssertQuiet();
        Assert.Equal(0, _rig.Scsi.Executed);
    }

    [Theory]
    [InlineData(0u, 512u, 1024)]
    [InlineData(1u, 0u, 1024)]
    [InlineData(0u, 0u, 0)]
    [InlineData(0u, 0u, 512)]
    [InlineData(0u, 0u, 1536)]
    public void Data_that_was_not_asked_for_ends_the_connection(uint tagError, uint offset, int length)
    {
        var host = _rig.RawSession();
        var data = DataOut(host.Ask(Command(0, FinalWrite, FakeScsi.Write(0, 1024), 1024))!, new byte[length]);
        (data[20], data[40]) = (data[20] + tagError, offset);
        host.Wire.Send(data);
        host.AssertRejected(0x04);
        Assert.Null(host.Next());
        Assert.Equal(0, _rig.Scsi.Executed);
    }

    [Fact]
    public void Aborting_a_write_that_awaits_data_frees_the_commands_behind_it()
    {
        var host = _rig.RawSession();
        var r2t = host.Ask(Command(0, FinalWrite, FakeScsi.Write(0, 512), 512))!;
        host.Wire.Send(Command(1, 0x80, [0], 0));
        var abort = host.Ask(new WirePdu(0x42, 0x81) { [16] = 77, [20] = 0, [24] = 2 })!;
        Assert.Equal((0x22, 0, 1u), (abort.Opcode, abort.Header[2], host.Next()!.Tag));

        host.Wire.Send(DataOut(r2t, _rig.Noise(512)));
        host.AssertQuiet();
        Assert.Equal((1, 1u), (_rig.Scsi.Executed, _rig.Scsi.LastTag));
    }

    [Theory]
    [InlineData((int)TaskFunction.AbortTask, "ADD")]
    [InlineData((int)TaskFunction.AbortTaskSet, "AAD")]
    [InlineData((int)TaskFunction.ClearTaskSet, "AAD")]
    [InlineData((int)TaskFunction.LogicalUnitReset, "AAD")]
    [InlineData((int)TaskFunction.TargetWarmReset, "AAA")]
    [InlineData((int)TaskFunction.ClearAca, "DDD")]
    public void No_reply_follows_the_function_that_ended_its_command(int function, string abortedOrDone)
    {
        var host = _rig.Login();
        _rig.Scsi.HoldsCommands = true;
        var reads = Enumerable.Range(0, 3).Select(index => host.Execute(index / 2, FakeScsi.Read(0, 512), inBytes: 512)).ToList();
        Assert.Equal(TaskResponse.Complete, _rig.World.Run(host.Manage((TaskFunction)function, 0, host.LastTag - 2)));

        _rig.Scsi.Release();

        Assert.Equal(abortedOrDone, string.Concat(reads.Select(read => _rig.World.Run(read).IsGood ? 'D' : 'A')));
        Assert.Equal([(TaskFunction)function], _rig.Scsi.Functions);
        _rig.AssertServes(host);
    }

    [Fact]
    public void The_window_reopens_after_a_full_one_is_aborted()
    {
        var host = _rig.Login();
        _rig.Scsi.HoldsCommands = true;
        var commands = Enumerable.Range(0, IscsiLimits.CommandWindow + 1).Select(_ => host.Execute(0, [0])).ToList();
        _rig.World.Run(host.Manage(TaskFunction.LogicalUnitReset, 0));
        Assert.Equal(IscsiLimits.CommandWindow, _rig.Scsi.Executed);
        _rig.Scsi.Release();
        Assert.True(_rig.World.Run(commands[^1]).IsGood);
    }

    [Fact]
    public void Functions_that_find_nothing_to_do_say_so()
    {
        var host = _rig.Login();
        _rig.AssertServes(host);
        Assert.Equal(TaskResponse.NoSuchTask, _rig.World.Run(host.Manage(TaskFunction.AbortTask, 0, host.LastTag)));
        Assert.Equal((TaskResponse)4, _rig.World.Run(host.Manage((TaskFunction)8, 0)));
        Assert.Equal(TaskResponse.NotSupported, _rig.World.Run(host.Manage((TaskFunction)99, 0)));
    }

    [Fact]
    public void A_cold_reset_is_answered_and_ends_every_session()
    {
        var (host, other) = (_rig.Login(), _rig.Login(PortRig.Normal with { Isid = 2 }));
        _rig.Network.SplitChance = 0;
        Assert.Equal(TaskResponse.Complete, _rig.World.Run(host.Manage(TaskFunction.TargetColdReset, 0)));
        _rig.Settle();
        Assert.Equal((false, false), (host.IsConnected, other.IsConnected));
    }

    [Fact]
    public void A_cold_reset_of_the_other_port_ends_this_ones_sessions()
    {
        var host = _rig.Login();
        _rig.Node.Loop.Post(_rig.Scsi.TakeColdResetOnPeer);
        _rig.Settle();
        Assert.False(host.IsConnected);
    }

    [Fact]
    public void A_preempted_write_that_awaits_its_data_never_runs()
    {
        var host = _rig.RawSession();
        var r2t = host.Ask(Command(0, FinalWrite, FakeScsi.Write(0, 512), 512));
        Assert.Equal(0x31, r2t.Opcode);
        List<bool> dropped = [];
        _rig.Node.Loop.Post(() =>
            dropped.AddRange(_rig.Scsi.DropWaiting(lun => lun != 0), _rig.Scsi.DropWaiting(lun => lun == 0)));
        _rig.Settle();
        host.Wire.Send(DataOut(r2t, new byte[512]));
        host.AssertQuiet();
        Assert.Equal([false, true], dropped);
        Assert.Equal(0, _rig.Scsi.Executed);
    }
}
