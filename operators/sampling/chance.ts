/** Randomness as a hash of the seed and of what a vertex or edge is, so that it does not depend on where that is stored. */
import * as z from 'zod';
import { bucket, concatInts, listAt, takeInts } from '../../graph/arrays.ts';
import { type Column, numbers, type TextColumn, valuesOf } from '../../graph/column.ts';
import type { Shard } from '../../graph/cut.ts';
import type { Graph } from '../../graph/graph.ts';
import { groupPairs, hashRows } from '../../graph/grouping.ts';
import { hashBytes, hashNumber, hashPair, slotOf } from '../../graph/hash.ts';
import { runsOf } from '../../graph/states.ts';
import { columnsOf, tableOf } from '../../graph/table.ts';
import { cached, exchange, forEachShard, minOfAll, type Program } from '../superstep/program.ts';
import { countRows, sortEverywhere } from '../superstep/sort.ts';
import { scatter } from '../superstep/sync.ts';

export const seedOption = z
  .int()
  .optional()
  .describe('The same seed gives the same result. By default one is picked, and reported');

/** From 0 up to 1. */
export const uniform = (key: number, draw: number): number => (hashPair(key, draw) >>> 0) / 2 ** 32;

/** Above 0, and fine enough that a billion of them hardly ever tie. */
export const fineUniform = (key: number, first: number, second: number): number =>
  uniform(key, first) + (uniform(hashPair(key, first), second) + 2 ** -33) / 2 ** 32;

/** Two hashes of each id. */
export function idKeys(ids: Column): Int32Array[] {
  const {
    codes,
    dictionary: { bytes, offsets },
  } = ids as TextColumn;
  return [0, 1].map((salt) =>
    codes.map((code) => hashBytes(bytes, offsets[code], offsets[code + 1], hashPair(salt, salt))),
  );
}

/** Those of each local vertex. */
export const vertexKeysOf = cached(function* ({ cut, ids }: Graph): Program<Int32Array[]> {
  const both = [new Int32Array(cut.vertexCount), new Int32Array(cut.vertexCount)];
  for (const [at, own] of idKeys(ids).entries()) {
    both[at].set(own);
    yield* scatter(cut, both[at]);
  }
  return both;
});

function contentOf({ edges: { ids, states, src } }: Graph): Int32Array {
  if (ids?.codes.every((code) => code >= 0)) return hashRows([ids], src.length);
  const ofState = hashRows([...states.properties.values()], states.count);
  let first = 0;
  for (const { start, end } of states.life ? runsOf(states.life) : []) {
    for (let at = 0; at < start.length; at++)
      ofState[first + at] = hashPair(ofState[first + at] + hashNumber(start[at]), hashNumber(end[at]));
    first += start.length;
  }
  const content = ids ? hashRows([ids], src.length) : new Int32Array(src.length);
  for (let state = 0; state < states.count; state++)
    content[states.owner ? states.owner[state] : state] += ofState[state];
  return content;
}

/** A hash of each edge's content, and of its number among identical ones, which may be on any shard. */
export const edgeKeysOf = cached(function* (graph: Graph): Program<Int32Array> {
  const {
    cut: { shard },
    edges: { src, dst },
    undirected,
  } = graph;
  const content = contentOf(graph);
  const [a, b] = (yield* vertexKeysOf(graph)).map((keys) => {
    const hashes = new Int32Array(src.length);
    for (let edge = 0; edge < src.length; edge++) {
      const [from, to] = [keys[src[edge]], keys[dst[edge]]];
      hashes[edge] = hashPair(
        hashPair(undirected && to < from ? to : from, undirected && to < from ? from : to),
        content[edge],
      );
    }
    return hashes;
  });
  const rows = bucket(
    a.map((hash) => slotOf(hash, shard.count)),
    shard.count,
  );
  const asked = yield* exchange(
    forEachShard(shard, (peer) => [a, b].map((hashes) => takeInts(hashes, listAt(rows, peer)))),
  );
  const { ofRow, count } = groupPairs(concatInts(asked.map(([x]) => x)), concatInts(asked.map(([, y]) => y)));
  const met = new Int32Array(count);
  let row = 0;
  const ranks = concatInts(yield* exchange(asked.map(([x]) => x.map(() => met[ofRow[row++]]++))));
  for (let at = 0; at < ranks.length; at++)
    a[rows.items[at]] = hashPair(a[rows.items[at]] + ranks[at], b[rows.items[at]]);
  return a;
});

/** The key that `count` keys of all shards are at or below. Infinite ones are never among those. */
export function* thresholdOf(shard: Shard, keys: Float64Array, count: number): Program<number> {
  if (count <= 0) return -Infinity;
  const finite = keys.filter((key) => key < Infinity);
  const sorted = yield* sortEverywhere(shard, tableOf(finite.length, [numbers(finite)]), (table) => [
    { column: columnsOf(table)[0] },
  ]);
  const { before } = yield* countRows(shard, sorted.rowCount);
  return yield* minOfAll(shard, valuesOf(columnsOf(sorted)[0])[count - 1 - before] ?? Number.MAX_VALUE);
}
