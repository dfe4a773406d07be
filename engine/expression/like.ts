/**
 * SQL's `like`. In a pattern, `%` stands for any run of characters, `_` for any one, and `\` makes the next one plain.
 *
 * A `%` first matches nothing. When the rest then fails, the last `%` takes one more character and the rest is tried
 * again. No earlier `%` ever needs another try, so no pattern takes exponential time, as a regular expression could.
 */
export function matchesLike(text: string, pattern: string): boolean {
  const characters = [...text];
  const symbols = [...pattern];
  let textAt = 0;
  let patternAt = 0;
  // Where the text and the pattern go on after the last `%`. Before the first, the second is -1.
  let retryTextAt = 0;
  let retryPatternAt = -1;

  while (textAt < characters.length) {
    const symbol = symbols[patternAt];
    const isEscape = symbol === '\\' && patternAt + 1 < symbols.length;
    const wanted = isEscape ? symbols[patternAt + 1] : symbol;
    if (symbol === '%') {
      patternAt++;
      retryTextAt = textAt;
      retryPatternAt = patternAt;
    } else if (symbol === '_' || wanted === characters[textAt]) {
      textAt++;
      patternAt += isEscape ? 2 : 1;
    } else if (retryPatternAt >= 0) {
      retryTextAt++;
      textAt = retryTextAt;
      patternAt = retryPatternAt;
    } else {
      return false;
    }
  }
  return symbols.slice(patternAt).every((symbol) => symbol === '%');
}
