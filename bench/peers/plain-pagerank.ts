/** PageRank as a plain loop on one thread, over typed arrays that are built beforehand. */

import { readFileSync } from 'node:fs';
import { numberOf } from '../numbering.ts';

export interface PlainGraph {
  readonly offsets: Int32Array;
  readonly sources: Int32Array;
  readonly outDegrees: Int32Array;
}

/** Reads `src dst` lines, and numbers the vertices without gaps. */
export function readPlainGraph(path: string): PlainGraph {
  const numbers = new Map<number, number>();
  const ends: number[] = [];
  let id = 0;
  for (const byte of readFileSync(path)) {
    if (byte >= 48) id = id * 10 + byte - 48;
    else {
      ends.push(numberOf(numbers, id));
      id = 0;
    }
  }
  return plainGraphOf(ends, numbers.size);
}

/** `ends` has the source and then the target of each edge. */
export function plainGraphOf(ends: ArrayLike<number>, vertexCount: number): PlainGraph {
  const offsets = new Int32Array(vertexCount + 1);
  const outDegrees = new Int32Array(vertexCount);
  for (let at = 0; at < ends.length; at += 2) {
    outDegrees[ends[at]]++;
    offsets[ends[at + 1] + 1]++;
  }
  for (let vertex = 0; vertex < vertexCount; vertex++) offsets[vertex + 1] += offsets[vertex];
  const next = offsets.slice();
  const sources = new Int32Array(ends.length / 2);
  for (let at = 0; at < ends.length; at += 2) sources[next[ends[at + 1]]++] = ends[at];
  return { offsets, sources, outDegrees };
}

export function plainPagerank({ offsets, sources, outDegrees }: PlainGraph, iterations: number): Float64Array {
  const count = outDegrees.length;
  const rank = new Float64Array(count).fill(1 / count);
  const offered = new Float64Array(count);
  for (let done = 0; done < iterations; done++) {
    let stuck = 0;
    for (let vertex = 0; vertex < count; vertex++) {
      if (outDegrees[vertex] === 0) stuck += rank[vertex];
      else offered[vertex] = rank[vertex] / outDegrees[vertex];
    }
    const base = (0.15 + 0.85 * stuck) / count;
    for (let vertex = 0; vertex < count; vertex++) {
      let total = 0;
      const end = offsets[vertex + 1];
      for (let at = offsets[vertex]; at < end; at++) total += offered[sources[at]];
      rank[vertex] = base + 0.85 * total;
    }
  }
  return rank;
}
