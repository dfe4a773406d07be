/**
 * Neighbour lists, local and whole.
 *
 * A vertex's edges are spread over the shards. That suits sums and minima, for which each shard needs only its local
 * lists (`adjacency`). Counting labels or intersecting needs a vertex's whole list in one place, so
 * `collectNeighbours` joins the local lists at the master. That gives a new cut, whose replicas are the neighbours
 * that have their master elsewhere.
 */
import { accumulate, renumberInPlace, takeFloats, takeInts } from '../../columns/arrays.ts';
import { bucket, type Lists } from '../../columns/lists.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import { buildCut } from '../superstep/build-cut.ts';
import { exchange, forEachShard, type Program } from '../superstep/program.ts';
import type { Arcs } from './arcs.ts';

/**
 * A list of neighbours for each vertex, in compressed sparse row form, with a weight for each item if there are any.
 * The arcs 0→1, 0→2 and 2→0 give the offsets 0, 2, 2, 3 and the items 1, 2, 0.
 */
export interface Adjacency extends Lists {
  readonly weights?: Float64Array;
}

/** The whole list of each master of `cut`. The items are local vertices of that cut. */
export interface Neighbours extends Adjacency {
  readonly cut: Cut;
}

/** Lists, for each local vertex, where its local arcs lead. */
export function adjacency({ from, to, weights }: Arcs, vertexCount: number): Adjacency {
  if (!weights) return bucket(from, vertexCount, to);
  const { offsets, items: arcs } = bucket(from, vertexCount);
  return { offsets, items: takeInts(to, arcs), weights: takeFloats(weights, arcs) };
}

/** Returns, for each local vertex, how often it stands in `ends`, or the sum of the weights with which it does. */
export function countPerVertex(ends: Int32Array, vertexCount: number, weights?: Float64Array): Float64Array {
  const totals = new Float64Array(vertexCount);
  if (weights) {
    for (let arc = 0; arc < ends.length; arc++) totals[ends[arc]] += weights[arc];
  } else {
    for (let arc = 0; arc < ends.length; arc++) totals[ends[arc]]++;
  }
  return totals;
}

/** Returns the lists of a run of vertices, without a copy. The offsets still count from the start of all lists. */
const sliceLists = ({ offsets, items, weights }: Adjacency, firstVertex: number, endVertex: number): Adjacency => ({
  offsets: offsets.subarray(firstVertex, endVertex + 1),
  items: items.subarray(offsets[firstVertex], offsets[endVertex]),
  weights: weights?.subarray(offsets[firstVertex], offsets[endVertex]),
});

/** What one shard contributes to the lists of the masters here. */
interface Contribution {
  /** A slice, as `sliceLists` makes it. */
  readonly lists: Adjacency;
  /** The master that each list belongs to. By default, list `n` belongs to master `n`. */
  readonly masters?: Int32Array;
}

/** Adds the length of each list to `lengths[master + 1]`, from where running totals make offsets of them. */
function addLengths(lengths: Int32Array, { lists: { offsets }, masters }: Contribution): void {
  for (let list = 0; list + 1 < offsets.length; list++) {
    const master = masters ? masters[list] : list;
    lengths[master + 1] += offsets[list + 1] - offsets[list];
  }
}

/** Appends each list to that of its master in `joined`. `nextFree` has the position at which each of those goes on. */
function appendLists(joined: Adjacency, nextFree: Int32Array, { lists, masters }: Contribution): void {
  const { offsets, items, weights } = lists;
  const { items: joinedItems, weights: joinedWeights } = joined;
  for (let list = 0; list + 1 < offsets.length; list++) {
    const master = masters ? masters[list] : list;
    const start = offsets[list] - offsets[0];
    const end = offsets[list + 1] - offsets[0];
    const shift = nextFree[master] - start;
    nextFree[master] = end + shift;

    for (let at = start; at < end; at++) joinedItems[at + shift] = items[at];
    if (weights && joinedWeights) {
      for (let at = start; at < end; at++) joinedWeights[at + shift] = weights[at];
    }
  }
}

/** Lists, for each master, where the arcs of all its copies lead. This takes two supersteps. */
export const collectNeighbours = (cut: Cut, arcs: Arcs): Program<Neighbours> =>
  collectLists(cut, adjacency(arcs, cut.vertexCount));

/** Joins each vertex's local lists at its master. This overwrites `local`, and takes two supersteps. */
export function* collectLists(cut: Cut, local: Adjacency): Program<Neighbours> {
  if (cut.shard.count === 1) return { ...local, cut };
  const joined = yield* collectAddresses(cut, local);
  return { ...joined, cut: yield* buildCut(cut.shard, cut.masterCount, [joined.items]) };
}

/** Does the same in one superstep, but gives lists of addresses. */
export function* collectAddresses(cut: Cut, local: Adjacency): Program<Adjacency> {
  const { shard, masterCount, replicaOffsets } = cut;
  if (shard.count === 1) return local;

  // The items travel as addresses, since the number of a local vertex means nothing to another shard.
  renumberInPlace(local.items, cut.addresses);
  const received = yield* exchange(
    forEachShard(shard, (peer) => sliceLists(local, replicaOffsets[peer], replicaOffsets[peer + 1])),
  );
  const contributions: Contribution[] = [
    { lists: sliceLists(local, 0, masterCount), masters: undefined },
    ...received.map((lists, peer) => ({ lists, masters: cut.mirrored[peer] })),
  ];

  const offsets = new Int32Array(masterCount + 1);
  for (const contribution of contributions) addLengths(offsets, contribution);
  accumulate(offsets);

  const itemCount = offsets[masterCount];
  const joined = { offsets, items: new Int32Array(itemCount), weights: local.weights && new Float64Array(itemCount) };
  const nextFree = offsets.slice();
  for (const contribution of contributions) appendLists(joined, nextFree, contribution);
  return joined;
}

/** Keeps each neighbour once in each list, and combines the weights of its repeats. This overwrites the given lists. */
export function mergeRepeats(
  neighbours: Neighbours,
  combine: (a: number, b: number) => number = (a, b) => a + b,
): Neighbours {
  const { cut, offsets, items, weights } = neighbours;
  // Where each vertex was last written. A position before the start of the current list is from an earlier list.
  const lastPosition = new Int32Array(cut.vertexCount).fill(-1);
  let readAt = 0;
  let writeAt = 0;
  for (let master = 0; master < cut.masterCount; master++) {
    const listStart = writeAt;
    const readEnd = offsets[master + 1];
    for (; readAt < readEnd; readAt++) {
      const neighbour = items[readAt];
      const position = lastPosition[neighbour];
      if (position < listStart) {
        lastPosition[neighbour] = writeAt;
        if (weights) weights[writeAt] = weights[readAt];
        items[writeAt++] = neighbour;
      } else if (weights) {
        weights[position] = combine(weights[position], weights[readAt]);
      }
    }
    offsets[master + 1] = writeAt;
  }
  return { cut, offsets, items: items.subarray(0, writeAt), weights: weights?.subarray(0, writeAt) };
}
