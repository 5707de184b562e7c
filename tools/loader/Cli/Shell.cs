namespace Twinbay.Loader.Cli;

/// <summary>Writes text so that a POSIX shell reads it as one word.</summary>
internal static class Shell
{
    public static string Quote(string word) => $"'{word.Replace("'", @"'\''")}'";

    public static string QuoteIfNeeded(string word) =>
        word.All(letter => char.IsLetterOrDigit(letter) || "/._-".Contains(letter)) ? word : Quote(word);
}
