namespace Twinbay.Tests.Drivers;

public sealed class HostAddressTests
{
    [Theory]
    [InlineData("192.0.2.7:3264", "192.0.2.7:3264")]
    [InlineData("192.0.2.7", "192.0.2.7:3260")]
    [InlineData("[2001:DB8::7]:1", "[2001:db8::7]:1")]
    [InlineData("2001:db8::7", "[2001:db8::7]:3260")]
    [InlineData("LocalHost:5", "127.0.0.1:5")]
    [InlineData("my-localhost:5", "my-localhost:5")]
    [InlineData("SP_A.2nd-site.test.", "sp_a.2nd-site.test.:3260")]
    [InlineData("0.0.0.0:1", "refused")]
    [InlineData("[::]:1", "refused")]
    [InlineData("192.0.2.300:1", "refused")]
    [InlineData("west:65536", "refused")]
    [InlineData("west:", "refused")]
    [InlineData("west..test:1", "refused")]
    [InlineData("-west:1", "refused")]
    [InlineData("west:1\n", "refused")]
    [InlineData("http://west:1", "refused")]
    [InlineData("", "refused")]
    public void An_address_has_one_spelling_or_is_refused(string text, string expected) =>
        Assert.Equal(expected, HostAddress.Parse(text, defaultPort: 3260)?.ToString() ?? "refused");
}
