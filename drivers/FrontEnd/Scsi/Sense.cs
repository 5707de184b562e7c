using static System.Buffers.Binary.BinaryPrimitives;

namespace Twinbay.Drivers.FrontEnd.Scsi;

/// <summary>The sense key, the additional sense code and its qualifier, a byte each.</summary>
internal enum SenseCode
{
    None = 0,
    BecomingReady = 0x02_04_01,
    ManualInterventionRequired = 0x02_04_03,
    UnrecoveredReadError = 0x03_11_00,
    SelfTestFailed = 0x04_3E_03,
    SetPortGroupsFailed = 0x04_67_0A,
    OperationInProgress = 0x05_00_16,
    InvalidFieldInInformationUnit = 0x05_0E_03,
    ParameterListLengthError = 0x05_1A_00,
    InvalidOperationCode = 0x05_20_00,
    LbaOutOfRange = 0x05_21_00,
    InvalidFieldInCdb = 0x05_24_00,
    LunNotSupported = 0x05_25_00,
    InvalidFieldInParameterList = 0x05_26_00,
    InvalidRelease = 0x05_26_04,
    TooManyTargetDescriptors = 0x05_26_06,
    UnsupportedTargetDescriptor = 0x05_26_07,
    TooManySegmentDescriptors = 0x05_26_08,
    UnsupportedSegmentDescriptor = 0x05_26_09,
    InlineDataLengthExceeded = 0x05_26_0B,
    SavingParametersNotSupported = 0x05_39_00,
    InvalidMessage = 0x05_49_00,
    InsufficientRegistrationResources = 0x05_55_04,
    PowerOnOrReset = 0x06_29_00,
    LunWasReset = 0x06_29_03,
    ModeParametersChanged = 0x06_2A_01,
    ReservationsPreempted = 0x06_2A_03,
    ReservationsReleased = 0x06_2A_04,
    RegistrationsPreempted = 0x06_2A_05,
    AccessStateChanged = 0x06_2A_06,
    CapacityChanged = 0x06_2A_09,
    CommandsClearedByAnother = 0x06_2F_00,
    InquiryDataChanged = 0x06_3F_03,
    ReportedLunsChanged = 0x06_3F_0E,
    WriteProtected = 0x07_27_00,
    SoftwareWriteProtected = 0x07_27_02,
    SpaceAllocationFailed = 0x07_27_07,
    CopyAborted = 0x0A_00_00,
    UnreachableCopyTarget = 0x0A_08_04,
    ThirdPartyDeviceFailure = 0x0A_0D_01,
    CopyTargetNotReachable = 0x0A_0D_02,
    CommunicationFailure = 0x0B_08_00,
    ProtocolServiceCrcError = 0x0B_47_05,
    Miscompare = 0x0E_1D_00,

    /// <summary>Reaches the host as a status of its own, with no sense data.</summary>
    ReservationConflict = 0x18_00_00_00,
}

/// <summary>Why a command failed. The default value is success.</summary>
/// <param name="Detail">
/// The offset of the invalid field or of the first unequal byte, the segment of a copy, or which of the command's sectors is the
/// first that cannot be read, counted from 1.
/// </param>
internal readonly record struct Sense(SenseCode Code, int Detail = 0)
{
    private const int FixedBytes = 18;

    public static Sense Good => default;

    public bool Failed => Code != SenseCode.None;

    private bool PointsAtField => Code is SenseCode.InvalidFieldInCdb or SenseCode.InvalidFieldInParameterList;

    private bool NamesSegment => (int)Code >> 16 == (int)SenseCode.CopyAborted >> 16;

    /// <summary>SPC-4 keeps these in the fixed format, since the host cannot know what D_SENSE has become.</summary>
    public bool MayFollowModeChange =>
        Code is SenseCode.PowerOnOrReset or SenseCode.LunWasReset or SenseCode.ModeParametersChanged;

    public bool NamesSector => Code == SenseCode.UnrecoveredReadError && Detail > 0;

    public static implicit operator Sense(SenseCode code) => new(code);

    public static Sense BadCdbField(int offset) => new(SenseCode.InvalidFieldInCdb, offset);

    public static Sense BadParameter(int offset) => new(SenseCode.InvalidFieldInParameterList, offset);

    public static Sense Of(IoStatus status) => status switch
    {
        IoStatus.Ok => SenseCode.None,
        IoStatus.Unreadable => SenseCode.UnrecoveredReadError,
        IoStatus.NoSpace => SenseCode.SpaceAllocationFailed,
        _ => SenseCode.ManualInterventionRequired,
    };

    /// <summary>Writes sense data in the fixed or the descriptor format, and returns its length.</summary>
    /// <param name="lba">Where the command starts, if <see cref="NamesSector"/>.</param>
    public int Encode(Span<byte> data, bool descriptorFormat, long lba = 0)
    {
        data.Clear();
        long? information = Code == SenseCode.Miscompare ? Detail : NamesSector ? lba + Detail - 1 : null;
        var length = descriptorFormat ? EncodeDescriptors(data, information) : EncodeFixed(data, information);
        data[7] = (byte)(length - 8);
        return length;
    }

    private int EncodeFixed(Span<byte> data, long? information)
    {
        data[0] = 0x70;
        data[2] = (byte)((int)Code >> 16);
        WriteUInt16BigEndian(data[12..], (ushort)Code);
        if (PointsAtField)
        {
            EncodeFieldPointer(data[15..]);
        }
        else if (information <= uint.MaxValue)
        {
            data[0] |= 0x80; // VALID
            WriteUInt32BigEndian(data[3..], (uint)information);
        }
        else if (NamesSegment)
        {
            WriteInt32BigEndian(data[8..], Detail);
        }

        return FixedBytes;
    }

    private int EncodeDescriptors(Span<byte> data, long? information)
    {
        WriteInt32BigEndian(data, (0x72 << 24) | (int)Code);
        if (PointsAtField)
        {
            (data[8], data[9]) = (0x02, 6); // The sense key specific descriptor
            EncodeFieldPointer(data[12..]);
            return 16;
        }

        if (information is not null)
        {
            (data[9], data[10]) = (10, 0x80); // The information descriptor, VALID
            WriteInt64BigEndian(data[12..], information.Value);
            return 20;
        }

        if (NamesSegment)
        {
            (data[8], data[9]) = (0x01, 10); // The command-specific information descriptor
            WriteInt64BigEndian(data[12..], Detail);
            return 20;
        }

        return 8;
    }

    private void EncodeFieldPointer(Span<byte> data)
    {
        data[0] = (byte)(Code == SenseCode.InvalidFieldInCdb ? 0xC0 : 0x80); // SKSV, C/D
        WriteUInt16BigEndian(data[1..], (ushort)Detail);
    }
}
