using System.Buffers.Binary;
using System.Runtime.CompilerServices;

namespace Twinbay.Drivers.FrontEnd.Iscsi;

internal enum Opcode : byte
{
    NopOut = 0x00,
    ScsiCommand = 0x01,
    TaskRequest = 0x02,
    LoginRequest = 0x03,
    TextRequest = 0x04,
    DataOut = 0x05,
    LogoutRequest = 0x06,
    NopIn = 0x20,
    ScsiResponse = 0x21,
    TaskResponse = 0x22,
    LoginResponse = 0x23,
    TextResponse = 0x24,
    DataIn = 0x25,
    LogoutResponse = 0x26,
    ReadyToTransfer = 0x31,
    AsyncMessage = 0x32,
    Reject = 0x3F,
}

/// <summary>The second byte of a header. What a bit means depends on the opcode.</summary>
internal static class PduFlags
{
    public const int Final = 0x80;
    public const int Transit = 0x80;
    public const int Continue = 0x40;
    public const int Read = 0x40;
    public const int Write = 0x20;
    public const int Overflow = 0x04;
    public const int Underflow = 0x02;
    public const int HasStatus = 0x01;
}

/// <summary>Numbered as in RFC 7143, section 11.17.1.</summary>
internal enum RejectReason : byte
{
    DataDigestError = 0x02,
    ProtocolError = 0x04,
    CommandNotSupported = 0x05,
    TooManyImmediateCommands = 0x06,
    TaskInProgress = 0x07,
    InvalidField = 0x09,
    OutOfResources = 0x0A,
}

/// <summary>The basic header segment (RFC 7143, section 11.2.1). Fields of different opcodes share offsets.</summary>
[InlineArray(Bytes)]
internal struct PduHeader
{
    public const int Bytes = 48;
    public const int DigestBytes = 4;
    public const uint NoTag = uint.MaxValue;

    private byte _first;

    public PduHeader(Opcode opcode, int flags, uint tag) => (this[0], this[1], Tag) = ((byte)opcode, (byte)flags, tag);

    public readonly Opcode Opcode => (Opcode)(this[0] & 0x3F);

    public bool IsImmediate { readonly get => (this[0] & 0x40) != 0; set => this[0] = (byte)((int)Opcode | (value ? 0x40 : 0)); }

    public int Flags { readonly get => this[1]; set => this[1] = (byte)value; }

    /// <summary>The response code, or the reason of a Reject.</summary>
    public byte Response { readonly get => this[2]; set => this[2] = value; }

    public byte Status { readonly get => this[3]; set => this[3] = value; }

    public readonly byte VersionMin => this[3];

    public readonly int AdditionalBytes => this[4] * 4;

    public int DataBytes { readonly get => (int)(Get(4) & 0xFF_FFFF); set => Set(4, (uint)value); }

    public ulong Lun
    {
        readonly get => BinaryPrimitives.ReadUInt64BigEndian(this[8..]);
        set => BinaryPrimitives.WriteUInt64BigEndian(this[8..], value);
    }

    public long Isid { readonly get => (long)(Lun >> 16); set => Lun = ((ulong)value << 16) | Tsih; }

    public ushort Tsih { readonly get => (ushort)Lun; set => Lun = ((ulong)Isid << 16) | value; }

    public uint Tag { readonly get => Get(16); set => Set(16, value); }

    public uint TransferTag { readonly get => Get(20); set => Set(20, value); }

    public uint ExpectedBytes { readonly get => Get(20); set => Set(20, value); }

    public readonly uint ReferencedTag => Get(20);

    public readonly ushort ConnectionId => (ushort)(Get(20) >> 16);

    public readonly uint CmdSn => Get(24);

    public readonly uint StatSn => Get(24);

    public readonly uint ExpCmdSn => Get(28);

    public readonly uint MaxCmdSn => Get(32);

    public readonly uint RefCmdSn => Get(32);

    public readonly byte AsyncEvent => this[36];

    /// <summary>Also R2TSN and ExpDataSN.</summary>
    public uint DataSn { readonly get => Get(36); set => Set(36, value); }

    public LoginStatus LoginStatus { readonly get => (LoginStatus)(Get(36) >> 16); set => Set(36, (uint)value << 16); }

    public uint Offset { readonly get => Get(40); set => Set(40, value); }

    /// <summary>The residual count, or the length that an R2T asks for.</summary>
    public uint Count { readonly get => Get(44); set => Set(44, value); }

    public static int PaddingOf(int dataBytes) => -dataBytes & 3;

    public readonly bool Has(int flag) => (this[1] & flag) != 0;

    public readonly void CopyCdbTo(Span<byte> cdb) => this[32..].CopyTo(cdb);

    /// <summary>In a request the first two are CmdSN and ExpStatSN.</summary>
    public void SetSequence(uint statSn, uint expCmdSn, uint maxCmdSn)
    {
        Set(24, statSn);
        Set(28, expCmdSn);
        Set(32, maxCmdSn);
    }

    private readonly uint Get(int offset) => BinaryPrimitives.ReadUInt32BigEndian(this[offset..]);

    private void Set(int offset, uint value) => BinaryPrimitives.WriteUInt32BigEndian(this[offset..], value);
}
