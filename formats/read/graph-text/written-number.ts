/** Reads the numbers of GML and Pajek, so that a long integer keeps its digits. */
import { WrittenNumber } from '../../events/json.ts';

/** Returns nothing if the word is no number. */
export function numberOf(word: string): number | WrittenNumber | undefined {
  if (/^[+-]?nan$/i.test(word)) return Number.NaN;
  if (/^[+-]?inf(inity)?$/i.test(word)) return word.startsWith('-') ? -Infinity : Infinity;
  if (!/^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(word)) return undefined;
  const losesDigits = /^[+-]?\d+$/.test(word) && !Number.isSafeInteger(Number(word));
  return losesDigits ? new WrittenNumber(word.replace('+', '')) : Number(word);
}
