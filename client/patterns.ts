/** Writes the texts of common patterns for the step `match`. `patterns.path(2)` is `(a)-[e1]->(b); (b)-[e2]->(c)`. */
import { InputError } from '../columns/errors.ts';

export interface PatternOptions {
  /** Follow edges both ways. */
  readonly undirected?: boolean;
  /** The label that every edge must have. */
  readonly type?: string;
}

const VERTEX_NAMES = 'abcdefghijklmnopqrstuvwxyz';
/** A star or a path has one vertex more than its size. */
const MAX_SIZE = VERTEX_NAMES.length - 1;

/** The ends of an edge, as indices into `VERTEX_NAMES`. */
interface Edge {
  readonly src: number;
  readonly dst: number;
}

/** A pattern has no escapes, so a label goes in a kind of quote that it does not hold. */
function formatLabel(type: string | undefined): string {
  if (type === undefined) return '';
  const quote = ['`', '"', "'"].find((each) => !type?.includes(each));
  if (!quote) throw new InputError('a label cannot hold all three kinds of quote. Test `type` with `where`');
  return `:${quote}${type}${quote}`;
}

/** Returns the function that writes one family of patterns. `edgesOf` gets the numbers from 0 up to the size. */
function patternFamily(minSize: number, edgesOf: (numbers: number[]) => Edge[]) {
  return (size: number, { undirected, type }: PatternOptions = {}): string => {
    if (!Number.isInteger(size) || size < minSize || size > MAX_SIZE) {
      throw new InputError(`the size of that pattern is a whole number from ${minSize} to ${MAX_SIZE}`);
    }
    const label = formatLabel(type);
    const arrow = undirected ? '-' : '->';
    const edges = edgesOf(Array.from({ length: size }, (_, number) => number));
    return edges
      .map(({ src, dst }, at) => `(${VERTEX_NAMES[src]})-[e${at + 1}${label}]${arrow}(${VERTEX_NAMES[dst]})`)
      .join('; ');
  };
}

/**
 * Vertices are named a, b, c, … and edges e1, e2, … The size of a star or a path is its number of edges, and that of a
 * cycle or a clique its number of vertices.
 */
export const patterns = {
  star: patternFamily(1, (numbers) => numbers.map((leaf) => ({ src: 0, dst: leaf + 1 }))),
  path: patternFamily(1, (numbers) => numbers.map((src) => ({ src, dst: src + 1 }))),
  cycle: patternFamily(1, (numbers) => numbers.map((src) => ({ src, dst: (src + 1) % numbers.length }))),
  /** With directions, each edge goes from the earlier letter to the later. */
  clique: patternFamily(2, (numbers) => numbers.flatMap((dst) => numbers.slice(0, dst).map((src) => ({ src, dst })))),
};
