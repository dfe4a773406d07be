/** Randomness as a hash of the seed and of what a vertex or edge is, so that it does not depend on where that is stored. */
import * as z from 'zod';
import { type Column, numbers, type TextColumn, valuesOf } from '../../columns/column.ts';
import { hashBytes, hashPair } from '../../columns/hash.ts';
import { columnsOf, tableOf } from '../../columns/table.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { cached, minOfAll, type Program } from '../superstep/program.ts';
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
