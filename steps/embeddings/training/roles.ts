/**
 * Splits the examples, which are vertices or edges, into those for training and those for the test. A random choice
 * comes from a hash of ids, so the split is the same under any placement.
 */
import { sum } from '../../../columns/arrays.ts';
import { InputError } from '../../../columns/errors.ts';
import { hashPair } from '../../../columns/hash.ts';
import { uniform, vertexKeysOf } from '../../../engine/random/chance.ts';
import { allGather, type Program } from '../../../engine/superstep/program.ts';
import type { Shard } from '../../../graph/shard/cut.ts';
import type { Graph } from '../../../graph/shard/graph.ts';

// The role of an example. Arrays with a number for each role are indexed by these.
export const UNUSED = 0;
export const TRAINING = 1;
export const TEST = 2;
export const ROLES = [UNUSED, TRAINING, TEST];

const DEFAULT_TEST_SHARE = 0.2;

/** The values of `--train-where` and `--test-where` for each example, where those are given. True is 1. */
interface Conditions {
  readonly inTraining?: Float64Array;
  readonly inTest?: Float64Array;
}

/**
 * Returns the role of each example. With one condition, the examples that fail it have the other role. With none, a
 * random fifth is for the test. An example that meets both is for the test, and is not trained on.
 */
export function assignRoles(exampleKeys: Int32Array, seedKey: number, { inTraining, inTest }: Conditions): Uint8Array {
  function isForTest(example: number): boolean {
    if (inTest) return inTest[example] === 1;
    if (inTraining) return inTraining[example] !== 1;
    return uniform(seedKey, exampleKeys[example]) < DEFAULT_TEST_SHARE;
  }
  return Uint8Array.from(exampleKeys, (_, example) => {
    if (isForTest(example)) return TEST;
    return !inTraining || inTraining[example] === 1 ? TRAINING : UNUSED;
  });
}

/** Returns a hash of each edge's two ends, in either order. So all edges between two vertices are drawn together. */
export function* pairKeysOf(graph: Graph): Program<Int32Array> {
  const [vertexKeys] = yield* vertexKeysOf(graph);
  const { src, dst } = graph.edges;
  return src.map((source, edge) => {
    const sourceKey = vertexKeys[source];
    const targetKey = vertexKeys[dst[edge]];
    return hashPair(Math.min(sourceKey, targetKey), Math.max(sourceKey, targetKey));
  });
}

/** Takes this shard's number for each role, and returns their sums over all shards. One superstep. */
export function* sumByRole(shard: Shard, localNumber: (role: number) => number): Program<number[]> {
  const all = yield* allGather(shard, ROLES.map(localNumber));
  return ROLES.map((role) => sum(all.map((numbers) => numbers[role])));
}

/** Returns how many examples have each role, on all shards. It fails if none is for training. */
export function* countRoles(shard: Shard, roles: Uint8Array): Program<number[]> {
  const counts = yield* sumByRole(shard, (role) => roles.reduce((count, each) => count + Number(each === role), 0));
  if (counts[TRAINING] === 0) {
    throw new InputError('there is nothing to train on: no label is there, or --train-where keeps none');
  }
  return counts;
}
