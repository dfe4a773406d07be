/**
 * Seeded randomness that does not depend on placement.
 *
 * A generator of random numbers would give a vertex another number on another shard. So a random number is here a hash
 * of the seed and of what it is for. A key is a 32-bit hash that stands for something, such as a seed or a vertex, and
 * `hashPair` combines keys. For example, `uniform(hashNumber(seed), vertexKey) < 0.1` picks a tenth of the vertices,
 * and picks the same ones on any number of workers.
 */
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

/** Returns a random number from 0 up to, but not including, 1. One key has another number for each `draw`. */
export const uniform = (key: number, draw: number): number => (hashPair(key, draw) >>> 0) / 2 ** 32;

/** Returns a random number between 0 and 1 that is never 0. It has two draws' bits, so a billion hardly ever tie. */
export function fineUniform(key: number, firstDraw: number, secondDraw: number): number {
  const coarse = uniform(key, firstDraw);
  const fine = uniform(hashPair(key, firstDraw), secondDraw) + 2 ** -33;
  return coarse + fine / 2 ** 32;
}

/** Returns two arrays, each with an independent key for every id. One key alone would collide in a large graph. */
export function keysOfIds(ids: Column): Int32Array[] {
  const { codes, dictionary } = ids as TextColumn;
  const { bytes, offsets } = dictionary;
  return [0, 1].map((salt) => {
    const seed = hashPair(salt, salt);
    return codes.map((code) => hashBytes(bytes, offsets[code], offsets[code + 1], seed));
  });
}

/** Returns the two arrays of `keysOfIds` for all local vertices, replicas included. */
export const vertexKeysOf = cached(function* ({ cut, ids }: Graph): Program<Int32Array[]> {
  const arrays: Int32Array[] = [];
  for (const masterKeys of keysOfIds(ids)) {
    const keys = new Int32Array(cut.vertexCount);
    keys.set(masterKeys);
    yield* scatter(cut, keys);
    arrays.push(keys);
  }
  return arrays;
});

/**
 * Returns the bound that the `count` smallest values of all shards are at or below. With random values, that draws
 * exactly `count` things. An infinite value is never among them, even if there are too few others.
 */
export function* thresholdOf(shard: Shard, values: Float64Array, count: number): Program<number> {
  if (count <= 0) return -Infinity;
  const finite = values.filter((value) => value < Infinity);
  const table = tableOf(finite.length, [numbers(finite)]);
  const sorted = yield* sortEverywhere(shard, table, (rows) => [{ column: columnsOf(rows)[0] }]);
  const { before } = yield* countRows(shard, sorted.rowCount);

  // At most one shard has the row that is wanted.
  const threshold: number | undefined = valuesOf(columnsOf(sorted)[0])[count - 1 - before];
  return yield* minOfAll(shard, threshold ?? Number.MAX_VALUE);
}
