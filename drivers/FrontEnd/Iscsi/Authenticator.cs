using System.Security.Cryptography;
using System.Text;

namespace Twinbay.Drivers.FrontEnd.Iscsi;

/// <summary>The security stage of one login: CHAP for a host that has a secret (RFC 7143, section 12.1.3), else none.</summary>
internal sealed class Authenticator(HostView? host, IEntropy entropy)
{
    private const int ChallengeBytesMax = 1024;

    private Step _step = Step.Method;
    private HashAlgorithmName _hash;
    private byte _identifier;
    private byte[] _challenge = [];

    private enum Step
    {
        Method,
        Algorithm,
        Response,
        Done,
    }

    public bool IsSatisfied => host?.Chap is null || _step == Step.Done;

    /// <summary>The host whose secret the initiator has proved, if any.</summary>
    public string? ProvenHost => _step == Step.Done && host?.Chap is not null ? host.Name : null;

    public static bool Owns(string key) => key is "AuthMethod" or "CHAP_A" or "CHAP_N" or "CHAP_R" or "CHAP_I" or "CHAP_C";

    public static byte[] Respond(HashAlgorithmName hash, byte identifier, ChapCredential credential, byte[] challenge) =>
        CryptographicOperations.HashData(hash, (byte[])[identifier, .. Encoding.UTF8.GetBytes(credential.Secret), .. challenge]);

    /// <summary>Answers the security keys of one request. Only a wrong value fails authentication (section 9.2).</summary>
    public LoginStatus Advance(Dictionary<string, string> keys, TextExchange text)
    {
        var passed = true;
        if (_step == Step.Method && keys.Remove("AuthMethod", out var methods))
        {
            passed = ChooseMethod(methods, text);
        }

        if (passed && _step == Step.Algorithm && keys.Remove("CHAP_A", out var algorithms))
        {
            passed = Challenge(algorithms, text);
        }
        else if (_step == Step.Response && keys.Count > 0)
        {
            if (!keys.Remove("CHAP_N", out var user) || !keys.Remove("CHAP_R", out var response)
                || keys.Remove("CHAP_I", out var identifier) != keys.Remove("CHAP_C", out var challenge))
            {
                return LoginStatus.MissingParameter;
            }

            passed = Verify(user, response) && (challenge is null || ProveSelf(identifier!, challenge, text));
            _step = passed ? Step.Done : _step;
        }

        // Whatever is left came out of turn.
        return !passed ? LoginStatus.AuthenticationFailed : keys.Count > 0 ? LoginStatus.InitiatorError : LoginStatus.Success;
    }

    private bool ChooseMethod(string offers, TextExchange text)
    {
        (var method, _step) = host?.Chap is null ? ("None", Step.Done) : ("CHAP", Step.Algorithm);
        text.Answer("AuthMethod", method);
        return offers.Split(',').Contains(method);
    }

    private bool Challenge(string offers, TextExchange text)
    {
        var algorithm = offers.Split(',')
            .Select(offer => TextExchange.TryParseNumber(offer, out var number) ? number : 0)
            .FirstOrDefault(number => number is 5 or 6 or 7);
        if (algorithm == 0)
        {
            return false;
        }

        (_hash, var length) = algorithm switch
        {
            5 => (HashAlgorithmName.MD5, MD5.HashSizeInBytes),
            6 => (HashAlgorithmName.SHA1, SHA1.HashSizeInBytes),
            _ => (HashAlgorithmName.SHA256, SHA256.HashSizeInBytes),
        };
        var random = new byte[1 + length];
        entropy.Fill(random);
        (_identifier, _challenge, _step) = (random[0], random[1..], Step.Response);
        text.Answer("CHAP_A", (int)algorithm);
        text.Answer("CHAP_I", _identifier);
        text.Answer("CHAP_C", "0x" + Convert.ToHexStringLower(_challenge));
        return true;
    }

    private bool Verify(string user, string response) =>
        CryptographicOperations.FixedTimeEquals(TextExchange.ParseBinary(response), Respond(_identifier, host!.Chap!, _challenge))
        & user == host.Chap!.User;

    private bool ProveSelf(string number, string encoded, TextExchange text)
    {
        // With our own challenge sent back, or one secret for both directions, our answer could serve as somebody's proof.
        if (host!.MutualChap is not { } own
            || own.Secret == host.Chap!.Secret
            || !TextExchange.TryParseNumber(number, out var identifier)
            || identifier > byte.MaxValue
            || TextExchange.ParseBinary(encoded) is not { Length: > 0 and <= ChallengeBytesMax } challenge
            || challenge.AsSpan().SequenceEqual(_challenge))
        {
            return false;
        }

        text.Answer("CHAP_N", own.User);
        text.Answer("CHAP_R", "0x" + Convert.ToHexStringLower(Respond((byte)identifier, own, challenge)));
        return true;
    }

    private byte[] Respond(byte identifier, ChapCredential credential, byte[] challenge) =>
        Respond(_hash, identifier, credential, challenge);
}
