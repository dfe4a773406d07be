/**
 * Splits a line into words as a shell would. Nothing is expanded. This lets a chain be typed into the dashboard just as
 * on the command line.
 */
import { InputError } from '../../columns/errors.ts';

/** A word is one or more tokens with no gap between them, as in `--by="a b"`. */
const TOKEN = new RegExp(
  [
    /(?<gap>\s+|\\\n)/,
    /'(?<singleQuoted>[^']*)'/,
    /"(?<doubleQuoted>(?:[^"\\]|\\[\s\S])*)"/,
    /\\(?<escaped>[\s\S])/,
    /(?<bare>[^\s'"\\]+)/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'y',
);

export function splitWords(line: string): string[] {
  const words: string[] = [];
  let isInWord = false;
  for (let at = 0; at < line.length; at = TOKEN.lastIndex) {
    TOKEN.lastIndex = at;
    const token = TOKEN.exec(line)?.groups;
    if (!token) throw new InputError(`the ${line[at]} at position ${at + 1} is never closed`);
    if (token.gap) {
      isInWord = false;
      continue;
    }

    // Within double quotes, a backslash escapes only a quote or a backslash.
    const text = token.singleQuoted ?? token.doubleQuoted?.replace(/\\(["\\])/g, '$1') ?? token.escaped ?? token.bare;
    if (isInWord) words[words.length - 1] += text;
    else words.push(text);
    isInWord = true;
  }
  return words;
}
