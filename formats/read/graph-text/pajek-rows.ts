/**
 * Reads the words on one line of a Pajek file. A vertex or an edge may end in pairs of a name and a value, such as
 * `c Blue`, and in a set of times, such as `[1-3,7,9-*]`, whose ends are included.
 */
import { quote } from '../../../columns/errors.ts';
import type { Attributes } from './elements.ts';
import { decodeEntities } from './entities.ts';
import { numberOf } from './written-number.ts';

const SHAPES = /^(ellipse|box|diamond|triangle|cross|empty|house|man|woman)$/i;
const COORDINATES = ['x', 'y', 'z'];
/** A string as igraph writes it, with `\"` for a quote; one as Pajek does, with no escapes; times; a word; a quote. */
const WORD = /"[^"\\]*(?:\\.[^"\\]*)*"(?!\S)|"[^"]*"|\[[^\]]*\]|[^\s"]+|"/g;

/** A fault in one line. Its message has the cause and the remedy. */
export class BadLine extends Error {}

/** Words in quotes keep them, so that `"7"` can be told from `7`. */
export function wordsOf(text: string): string[] {
  const words: string[] = text.match(WORD) ?? [];
  if (words.includes('"')) throw new BadLine('a quote is never closed. Close it');
  return words;
}

export function unquoted(word: string): string {
  if (!word.startsWith('"')) return word;
  return decodeEntities(word.slice(1, -1).replace(/\\(["\\])/g, '$1'));
}

const isTimeSet = (word: string): boolean => word.startsWith('[');

/** Returns how many of the first words are numbers, up to `max`. */
function countNumbers(words: readonly string[], max: number): number {
  const firstOther = words.findIndex((word) => numberOf(word) === undefined);
  return Math.min(max, firstOther < 0 ? words.length : firstOther);
}

function pairsOf(words: readonly string[]): Attributes {
  if (words.length % 2 === 1) {
    throw new BadLine(`${quote(words[words.length - 1])} has no value. Put text with blanks in double quotes`);
  }
  const pairs: [string, unknown][] = [];
  for (let at = 0; at < words.length; at += 2) {
    if (/^[-+.]?\d/.test(words[at])) {
      throw new BadLine(`${quote(words[at])} stands where a name should. Put a name before each further number`);
    }
    pairs.push([unquoted(words[at]), numberOf(words[at + 1]) ?? unquoted(words[at + 1])]);
  }
  return Object.fromEntries(pairs);
}

/** Returns the lifetimes that a line gives, or one that is unbounded if it gives none. */
export function lifetimesOf(words: readonly string[]): Attributes[] {
  const timeSet = words.find(isTimeSet);
  if (timeSet === undefined) return [{}];
  return timeSet
    .slice(1, -1)
    .split(',')
    .map((span) => {
      const match = /^(\d+)(?:-(\d+|\*))?$/.exec(span.replace(/\s/g, ''));
      if (!match) throw new BadLine(`${quote(timeSet)} is no set of times. Write it like [1-3,7,9-*]`);
      const [, first, last = first] = match;
      return last === '*' ? { start: Number(first) } : { start: Number(first), end: Number(last) + 1 };
    });
}

/** `words` are those after the number of the vertex. */
export function vertexAttributes(words: readonly string[]): Attributes {
  const [label, ...rest] = words.filter((word) => !isTimeSet(word));
  if (label === undefined) return {};
  const coordinates = rest.splice(0, countNumbers(rest, COORDINATES.length));
  // Other tools have shapes of their own. But a bare word right after the label is more likely a part of that.
  const mayHaveOwnShape = coordinates.length > 0 || rest[0]?.startsWith('"');
  const hasShape = SHAPES.test(rest[0] ?? '') || (mayHaveOwnShape && rest.length % 2 === 1);
  const shape = hasShape ? { shape: unquoted(rest[0]) } : {};
  return {
    ...pairsOf(rest.slice(hasShape ? 1 : 0)),
    label: unquoted(label),
    ...Object.fromEntries(coordinates.map((word, at) => [COORDINATES[at], numberOf(word)])),
    ...shape,
  };
}

/** `words` are those after the two ends. An edge that gives no weight has the weight 1. */
export function edgeAttributes(words: readonly string[]): Attributes {
  const rest = words.filter((word) => !isTimeSet(word));
  const [weight = '1'] = rest.splice(0, countNumbers(rest, 1));
  return { weight: numberOf(weight), ...pairsOf(rest) };
}
