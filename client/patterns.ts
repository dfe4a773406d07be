/** The texts of common patterns, for `match`. */
import { InputError } from '../columns/errors.ts';

export interface PatternOptions {
  /** Follow edges both ways. */
  readonly undirected?: boolean;
  /** The label that every edge must have. */
  readonly type?: string;
}

const LETTERS = 'abcdefghijklmnopqrstuvwxyz';

function shaped(least: number, pairsOf: (places: number[]) => number[][]) {
  return (size: number, { undirected, type }: PatternOptions = {}): string => {
    if (!Number.isInteger(size) || size < least || size >= LETTERS.length)
      throw new InputError(`the size of that pattern is a whole number from ${least} to ${LETTERS.length - 1}`);
    const mark = [...'`"\''].find((each) => !type?.includes(each));
    if (!mark) throw new InputError('a label cannot hold all three kinds of quote. Test `type` with `where`');
    const label = type === undefined ? '' : `:${mark}${type}${mark}`;
    return pairsOf(Array.from({ length: size }, (_, at) => at))
      .map(([from, to], at) => `(${LETTERS[from]})-[e${at + 1}${label}]-${undirected ? '' : '>'}(${LETTERS[to]})`)
      .join('; ');
  };
}

/** Vertices are named a, b, c, … and edges e1, e2, … A star and a path take their edges, the others their vertices. */
export const patterns = {
  star: shaped(1, (places) => places.map((at) => [0, at + 1])),
  path: shaped(1, (places) => places.map((at) => [at, at + 1])),
  cycle: shaped(1, (places) => places.map((at) => [at, (at + 1) % places.length])),
  /** With directions, each edge goes from the earlier letter to the later. */
  clique: shaped(2, (places) => places.flatMap((to) => places.slice(0, to).map((from) => [from, to]))),
};
