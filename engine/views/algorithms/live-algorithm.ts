/**
 * What an algorithm has to say in order to be kept current in a view: how its values change when edges come and go.
 * algorithm-operator.ts does the rest. Vertices are named by their lasting addresses and masters (live-vertices.ts).
 *
 * All values are numbers. For a property of the type `id`, the value is the address of the vertex with that id. A
 * vertex without edges must have the value 0, or its own id.
 */
import { newInts } from '../../../columns/allocation.ts';
import { concatInts, indicesWhere, takeFloats, takeInts } from '../../../columns/arrays.ts';
import type { TextColumn } from '../../../columns/column.ts';
import { groupPairs } from '../../../columns/grouping.ts';
import { KeySet } from '../../indexes/key-set.ts';
import type { Program } from '../../superstep/program.ts';
import type { Values } from '../../superstep/sync.ts';
import { type AddressedGraph, endsOf } from './live-vertices.ts';

/** So many edges from `src` to `dst` come, or go if the weight is negative. Other shards may have the same pair. */
export interface EdgeChanges {
  readonly src: Int32Array;
  readonly dst: Int32Array;
  readonly weights: Int32Array;
}

/** This shard's masters. */
export interface Masters {
  readonly count: number;
  readonly ids: TextColumn;
  /** An array for each of the algorithm's properties, by master. */
  readonly values: readonly Float64Array[];
}

export interface Batch {
  readonly edges: EdgeChanges;
  /** They include the new masters, and have the values from before the batch. */
  readonly masters: Masters;
  /** The whole graph after the batch. */
  whole(): Program<AddressedGraph>;
}

/** Some distinct masters, and for each property an array with a value for each of those. */
export interface NewValues {
  readonly masters: Int32Array;
  readonly values: readonly Float64Array[];
}

export interface LiveAlgorithm {
  /** Is called whenever the values have been computed from the whole graph, as they are for the first batch. */
  start?(whole: AddressedGraph, masters: Masters): Program<void>;
  /** Returns the values that may have changed. All shards give nothing if it is cheaper to compute them all anew. */
  update(batch: Batch): Program<NewValues | undefined>;
}

/** Subtracts the edges of one subgraph from those of the other, on this shard. */
export function edgeChangesBetween(before: AddressedGraph | undefined, after: AddressedGraph): EdgeChanges {
  const ends = (before ? [after, before] : [after]).map(endsOf);
  const src = concatInts(ends.map((each) => each.src));
  const dst = concatInts(ends.map((each) => each.dst));
  const addedCount = ends[0].src.length;

  const { ofRow, count, firstRows } = groupPairs(src, dst);
  const weights = newInts(count);
  for (let edge = 0; edge < src.length; edge++) weights[ofRow[edge]] += edge < addedCount ? 1 : -1;

  const changed = indicesWhere(count, (pair) => weights[pair] !== 0);
  const rows = takeInts(firstRows, changed);
  return { src: takeInts(src, rows), dst: takeInts(dst, rows), weights: takeInts(weights, changed) };
}

/** Returns the values that result from adding row `r` of `increments` to `masters[r]`. A master may repeat. */
export function incremented(
  values: readonly Float64Array[],
  masters: Int32Array,
  increments: readonly Values[],
): NewValues {
  const distinct = new KeySet(masters);
  const sums = values.map((byMaster) => takeFloats(byMaster, distinct.keys));
  for (let row = 0; row < masters.length; row++) {
    const at = distinct.indexOf(masters[row]);
    for (let property = 0; property < sums.length; property++) sums[property][at] += increments[property][row];
  }
  return { masters: distinct.keys, values: sums };
}
