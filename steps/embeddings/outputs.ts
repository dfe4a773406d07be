/** What becomes of a network's embeddings: a column for the user, the best class, or a score for a pair of vertices. */
import { range } from '../../columns/arrays.ts';
import { type Column, listColumn, numbers } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import { type Matrix, times, zeros } from '../../columns/matrix.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { DescribeRow } from './features.ts';
import type { EdgeHead } from './model.ts';

/**
 * Rounds to seven decimals. That is the precision of a 32-bit float near 1, and prints in half the characters.
 * Unlike `Math.round`, this takes no branch, and never gives -0.
 */
export const roundForOutput = (value: number): number => Math.floor(value * 1e7 + 0.5) / 1e7;

/** Returns a column of lists, each of which has the next `width` of the `items`. */
export function vectorColumn(items: Float64Array, rowCount: number, width: number): Column {
  const offsets = range(0, rowCount + 1).map((row) => row * width);
  return listColumn(offsets, numbers(items));
}

export function embeddingColumn({ rows, width, values }: Matrix, describeRow: DescribeRow): Column {
  const items = new Float64Array(rows * width);
  for (let at = 0; at < items.length; at++) {
    items[at] = roundForOutput(values[at]);
    if (!Number.isFinite(items[at])) {
      const vertex = describeRow(Math.floor(at / width));
      throw new InputError(`the embedding of ${vertex} overflows. Scale the features down`);
    }
  }
  return vectorColumn(items, rows, width);
}

export const sigmoid = (score: number): number => 1 / (1 + Math.exp(-score));

/** Returns the column that has the row's greatest value, and of several such the first. */
export function argmax({ width, values }: Matrix, row: number): number {
  const first = row * width;
  let best = 0;
  for (let column = 1; column < width; column++) {
    if (values[first + column] > values[first + best]) best = column;
  }
  return best;
}

/** Pairs of vertices, each given as its row in a matrix of embeddings. */
export interface Pairs {
  readonly src: Int32Array;
  readonly dst: Int32Array;
  readonly undirected: boolean;
}

export const edgePairs = ({ edges: { src, dst }, undirected }: Graph): Pairs => ({ src, dst, undirected });

/**
 * Returns the inputs of an edge head, the last layer of a model that labels edges. For each pair, they are the source's
 * embedding followed by the target's. An undirected pair has the mean of the two in both halves, so that their order
 * makes no difference.
 */
export function pairEmbeddings({ width, values }: Matrix, { src, dst, undirected }: Pairs): Matrix {
  const result = zeros(src.length, 2 * width);
  for (let pair = 0; pair < src.length; pair++) {
    const first = 2 * pair * width;
    for (let cell = 0; cell < width; cell++) {
      const ofSource = values[src[pair] * width + cell];
      const ofTarget = values[dst[pair] * width + cell];
      result.values[first + cell] = undirected ? (ofSource + ofTarget) / 2 : ofSource;
      result.values[first + width + cell] = undirected ? (ofSource + ofTarget) / 2 : ofTarget;
    }
  }
  return result;
}

function dotProducts({ width, values }: Matrix, { src, dst }: Pairs): Matrix {
  const products = zeros(src.length, 1);
  for (let pair = 0; pair < src.length; pair++) {
    let dot = 0;
    for (let cell = 0; cell < width; cell++) dot += values[src[pair] * width + cell] * values[dst[pair] * width + cell];
    products.values[pair] = dot;
  }
  return products;
}

/** Returns a row for each pair: the outputs of the edge head, or without one the dot product of the two embeddings. */
export function scorePairs(embeddings: Matrix, pairs: Pairs, head?: EdgeHead): Matrix {
  if (!head) return dotProducts(embeddings, pairs);
  const scores = zeros(pairs.src.length, head.bias.width);
  for (let pair = 0; pair < scores.rows; pair++) scores.values.set(head.bias.values, pair * scores.width);
  return times(pairEmbeddings(embeddings, pairs), head.weight, scores);
}
