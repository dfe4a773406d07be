/** Text for a terminal. */

const escapeCharacter = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** Users' text must not reach a terminal as escape sequences, nor turn the line around. */
export const printable = (text: string): string =>
  text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (character) =>
    character === '\n' ? '\\n' : escapeCharacter(character),
  );

export const printableLines = (text: string): string => text.split('\n').map(printable).join('\n');

export function printNotice(text: string): void {
  process.stderr.write(`notice: ${printable(text)}\n`);
}
