/** From embeddings to what a task asks for. */
import { type Matrix, times, zeros } from '../../columns/matrix.ts';
import type { Model } from './model.ts';

export const sigmoid = (score: number): number => 1 / (1 + Math.exp(-score));

export function greatestIn({ width, values }: Matrix, row: number): number {
  let best = 0;
  for (let at = 1; at < width; at++) if (values[row * width + at] > values[row * width + best]) best = at;
  return best;
}

/** For a layer on edges: the embeddings of both ends, one after the other. Where pairs are unordered, their mean twice. */
export function endsOf({ width, values }: Matrix, src: Int32Array, dst: Int32Array, isUnordered: boolean): Matrix {
  const ends = zeros(src.length, 2 * width);
  for (let pair = 0; pair < src.length; pair++) {
    for (let at = 0; at < width; at++) {
      const [a, b] = [values[src[pair] * width + at], values[dst[pair] * width + at]];
      ends.values[2 * pair * width + at] = isUnordered ? (a + b) / 2 : a;
      ends.values[(2 * pair + 1) * width + at] = isUnordered ? (a + b) / 2 : b;
    }
  }
  return ends;
}

/** By the model's layer on edges, or else the dot product. */
export function scorePairs(
  embeddings: Matrix,
  src: Int32Array,
  dst: Int32Array,
  head: Model['head'],
  isUnordered: boolean,
): Matrix {
  const [{ width, values }, scores] = [embeddings, zeros(src.length, head?.bias.width ?? 1)];
  for (let pair = 0; pair < src.length; pair++) {
    let dot = 0;
    for (let at = 0; !head && at < width; at++) dot += values[src[pair] * width + at] * values[dst[pair] * width + at];
    if (head) scores.values.set(head.bias.values, pair * scores.width);
    else scores.values[pair] = dot;
  }
  return head ? times(endsOf(embeddings, src, dst, isUnordered), head.weight, scores) : scores;
}
