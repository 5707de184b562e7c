using System.Runtime.InteropServices;

namespace Twinbay.Hal.Linux;

/// <summary>
/// Runs a drive's calls on the loop where they cannot block, and on workers otherwise. Writes always go to workers: no host
/// waits for them, and their copying then overlaps the loop's work.
/// </summary>
internal sealed class LinuxDrive : IDrive
{
    private const long InlineSpaceBytesMax = 256 << 10;

    private readonly Stack<Request> _spareRequests = new();
    private readonly BoardCore _core;
    private readonly DriveFile _file;
    private readonly FlushQueue<DriveStatus> _flushes;
    private int _underWay;
    private bool _isClosed;

    public LinuxDrive(BoardCore core, DriveFile file)
    {
        (_core, _file) = (core, file);
        _flushes = new FlushQueue<DriveStatus>(core, (_, _) => file.Flush());
    }

    private enum Verb
    {
        Read,
        Write,
        Flush,
        Provision,
        Discard,
        Probe,
    }

    public long Size => _file.Size;

    public bool EndsWithBlock => _file.EndsWithBlock;

    public Op<DriveStatus> Read(long offset, Memory<byte> buffer) => Start(new(Verb.Read, offset, buffer.Length, buffer));

    public Op<DriveStatus> Write(long offset, ReadOnlyMemory<byte> data) =>
        Start(new(Verb.Write, offset, data.Length, MemoryMarshal.AsMemory(data)));

    public Op<DriveStatus> Flush() => Start(new(Verb.Flush));

    public Op<DriveStatus> Provision(long offset, long length) => Start(new(Verb.Provision, offset, length));

    public Op<DriveStatus> Discard(long offset, long length) => Start(new(Verb.Discard, offset, length));

    public Op<DriveStatus> Probe() => Start(new(Verb.Probe));

    public void Close()
    {
        if (!_isClosed)
        {
            _isClosed = true;
            ReleaseIfDone();
        }
    }

    private Op<DriveStatus> Start(in Command command)
    {
        Invariant.Check((command.Offset | command.Length) is >= 0 and var bits && bits % IDrive.BlockBytes == 0);
        Invariant.Check(command.Offset <= Size - command.Length);
        using var call = _core.Access.Enter();
        var status = _isClosed || !call.IsAllowed ? DriveStatus.Failed : _file.Status;
        if (status == DriveStatus.Failed || (status == DriveStatus.PathDown && command.Verb != Verb.Probe))
        {
            return status;
        }

        return command.Verb switch
        {
            Verb.Read or Verb.Flush when _file.IsInMemory => Perform(command),
            Verb.Provision or Verb.Discard when _file.IsInMemory && command.Length <= InlineSpaceBytesMax => Perform(command),
            Verb.Read when _file.TryReadCached(command.Offset, command.Buffer.Span) => DriveStatus.Ok,
            Verb.Read => Submit(_core.Readers, command),
            Verb.Write => Submit(_core.Writers, command),
            Verb.Flush => FlushOnWorker(),
            _ => Submit(_core.Keepers, command),
        };
    }

    private DriveStatus Perform(in Command command) => command.Verb switch
    {
        Verb.Read => _file.Read(command.Offset, command.Buffer.Span),
        Verb.Write => _file.Write(command.Offset, command.Buffer.Span),
        Verb.Flush => _file.Flush(),
        Verb.Provision => _file.Provision(command.Offset, command.Length),
        Verb.Discard => _file.Discard(command.Offset, command.Length),
        _ => _file.Probe(),
    };

    private Op<DriveStatus> Submit(WorkerPool pool, in Command command)
    {
        var request = _spareRequests.TryPop(out var spare) ? spare : new Request(this);
        var op = request.Prepare(command);
        _underWay++;
        pool.Submit(request);
        return op;
    }

    private async Op<DriveStatus> FlushOnWorker()
    {
        _underWay++;
        var status = await _flushes.Flush(0, Size);
        _underWay--;
        ReleaseIfDone();
        return status;
    }

    private void ReleaseIfDone()
    {
        if (_isClosed && _underWay == 0)
        {
            // The last close of a deleted file frees its blocks, which can take long.
            _core.OffLoop(CloseFile).Detach();
        }
    }

    private Nothing CloseFile()
    {
        _core.Access.Close(_file.Fd);
        return default;
    }

    private readonly record struct Command(Verb Verb, long Offset = 0, long Length = 0, Memory<byte> Buffer = default);

    private sealed class Request(LinuxDrive drive) : Job
    {
        private Command _command;
        private Completion<DriveStatus>? _completion;
        private DriveStatus _status;

        public Op<DriveStatus> Prepare(in Command command)
        {
            _command = command;
            return (_completion = Completion<DriveStatus>.Rent()).Op;
        }

        public override void Run() => _status = drive.Perform(_command);

        public override void Finish()
        {
            _completion!.CompleteOn(drive._core.Loop, _status);
            (_command, _completion) = (default, null);
            drive._spareRequests.Push(this);
            drive._underWay--;
            drive.ReleaseIfDone();
        }
    }
}
