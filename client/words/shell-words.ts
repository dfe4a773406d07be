/** Splits a line into words as a shell would, and expands nothing. */
import { InputError } from '../../columns/errors.ts';

const PIECE = /(\s+|\\\n)|'([^']*)'|"((?:[^"\\]|\\[\s\S])*)"|\\([\s\S])|([^\s'"\\]+)/y;

export function splitWords(line: string): string[] {
  const words: string[] = [];
  let isOpen = false;
  for (let at = 0; at < line.length; at = PIECE.lastIndex) {
    PIECE.lastIndex = at;
    const [found, gap, single, double, escaped, bare] = PIECE.exec(line) ?? [];
    if (!found) throw new InputError(`the ${line[at]} at position ${at + 1} is never closed`);
    if (!gap)
      words.push((isOpen ? words.pop() : '') + (single ?? double?.replace(/\\(["\\])/g, '$1') ?? escaped ?? bare));
    isOpen = !gap;
  }
  return words;
}

export const asWord = (text: string): string =>
  /^[\w.-]+$/.test(text) ? text : text.includes("'") ? `"${text.replace(/["\\]/g, '\\$&')}"` : `'${text}'`;
