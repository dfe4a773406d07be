/**
 * Makes text safe to print on a terminal. Users' text must not reach one as escape sequences, nor reverse the direction
 * of the line, so control characters are shown as `\u001b` and the like.
 */

/** Matches control characters, and the marks that override the direction of writing. */
const UNSAFE_CHARACTER = /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;

function escapeCharacter(character: string): string {
  if (character === '\n') return '\\n';
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** Returns the text as one safe line. */
export const printable = (text: string): string => text.replace(UNSAFE_CHARACTER, escapeCharacter);

/** Does the same, but keeps the line breaks. */
export const printableLines = (text: string): string => text.split('\n').map(printable).join('\n');

export function printNotice(text: string): void {
  process.stderr.write(`notice: ${printable(text)}\n`);
}
