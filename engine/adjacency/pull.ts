/**
 * The inner loop of PageRank and its kin: each vertex sums what the sources of its local in-arcs offer. That is a
 * sparse matrix times a vector.
 *
 * Most lists are short, so a plain loop spends much of its time mispredicting where each list ends. Here the lists are
 * stored in order of their length, which makes the ends predictable.
 */

import { newInts } from '../../columns/allocation.ts';
import { range, takeInts } from '../../columns/arrays.ts';
import { listsToSum, type OwnedLists, sumListedValues } from '../../columns/list-sums.ts';
import { bucket, type Lists } from '../../columns/lists.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Arcs } from './arcs.ts';
import type { Origins } from './carry-over.ts';
import type { Adjacency } from './neighbours.ts';

/** Lists of this length and more are not ordered any further, since one misprediction no longer matters to them. */
const MAX_GROUPED_LENGTH = 64;
const GROUPS_PER_KIND = MAX_GROUPED_LENGTH + 1;

/** For each local vertex, the sources of its in-arcs. The masters' lists come first, each kind by length. */
export interface Incoming extends Adjacency, OwnedLists {
  readonly masterCount: number;
}

/** Writes each arc into the list of its target. `nextFree` has the position at which each vertex's list goes on. */
function fillLists({ items, weights }: Incoming, nextFree: Int32Array, arcs: Arcs): void {
  const { from, to, weights: arcWeights } = arcs;
  for (let arc = 0; arc < to.length; arc++) {
    const at = nextFree[to[arc]]++;
    items[at] = from[arc];
    if (weights && arcWeights) weights[at] = arcWeights[arc];
  }
}

/** Lists that have their places, but no items yet. */
interface Layout extends Pick<Incoming, 'owners' | 'offsets'> {
  /** For each vertex, the position at which its list starts. */
  readonly starts: Int32Array;
}

function groupsOf(lengths: Int32Array, masterCount: number): Int32Array {
  const groups = new Int32Array(lengths.length);
  for (let vertex = 0; vertex < lengths.length; vertex++) {
    const firstGroup = vertex < masterCount ? 0 : GROUPS_PER_KIND;
    groups[vertex] = firstGroup + Math.min(lengths[vertex], MAX_GROUPED_LENGTH);
  }
  return groups;
}

/** Returns the offsets of the lists of `vertices`, and replaces each vertex's length by the start of its list. */
function placeLists(vertices: Int32Array, lengths: Int32Array): Int32Array {
  const offsets = new Int32Array(vertices.length + 1);
  for (let list = 0; list < vertices.length; list++) {
    offsets[list + 1] = offsets[list] + lengths[vertices[list]];
    lengths[vertices[list]] = offsets[list];
  }
  return offsets;
}

/** Lays out a list for each vertex. The array of `lengths` is used again, for the starts. */
function layOut(lengths: Int32Array, masterCount: number): Layout {
  const vertices = bucket(groupsOf(lengths, masterCount), 2 * GROUPS_PER_KIND).items;
  return { owners: vertices, offsets: placeLists(vertices, lengths), starts: lengths };
}

function countArcs(targets: Int32Array, vertexCount: number): Int32Array {
  const counts = newInts(vertexCount);
  for (let arc = 0; arc < targets.length; arc++) counts[targets[arc]]++;
  return counts;
}

/** Arranges arcs for `pull`. Each list has its arcs in the order in which they are given. */
export function incomingOf(arcs: Arcs, { vertexCount, masterCount }: Cut): Incoming {
  const { owners, offsets, starts } = layOut(countArcs(arcs.to, vertexCount), masterCount);
  const weights = arcs.weights && new Float64Array(arcs.to.length);
  const incoming = { ...listsToSum(offsets, owners), masterCount, weights };
  fillLists(incoming, starts, arcs);
  return incoming;
}

/** Takes each vertex's list from an earlier version's lists or from fresh ones. Neither may have weights. */
export function mergeIncoming(earlier: Incoming, fresh: Incoming, { newNumbers, keptFrom }: Origins): Incoming {
  const vertexCount = keptFrom.length;
  // These say whose list each list of the two becomes, or -1 if it is not used.
  const ownersOfEarlier = takeInts(newNumbers, earlier.owners);
  const ownersOfFresh = fresh.owners.slice();
  dropOwners(ownersOfEarlier, keptFrom, 'fresh');
  dropOwners(ownersOfFresh, keptFrom, 'kept');

  const lengths = new Int32Array(vertexCount);
  noteLengths(lengths, earlier, ownersOfEarlier);
  noteLengths(lengths, fresh, ownersOfFresh);
  const { owners, offsets, starts } = layOut(lengths, fresh.masterCount);

  const merged = listsToSum(offsets, owners);
  const { items } = merged;
  copyLists({ items, starts }, earlier, ownersOfEarlier, newNumbers);
  copyLists({ items, starts }, fresh, ownersOfFresh, range(0, vertexCount));
  return { ...merged, masterCount: fresh.masterCount, weights: undefined };
}

/** Puts -1 in place of the owners that get a fresh list, or of those that keep theirs. */
function dropOwners(owners: Int32Array, keptFrom: Int32Array, which: 'fresh' | 'kept'): void {
  const dropsKept = which === 'kept';
  for (let list = 0; list < owners.length; list++) {
    if (owners[list] < 0) continue;
    const isKept = keptFrom[owners[list]] >= 0;
    if (isKept === dropsKept) owners[list] = -1;
  }
}

function noteLengths(lengths: Int32Array, { offsets }: Lists, owners: Int32Array): void {
  for (let list = 0; list < owners.length; list++) {
    if (owners[list] >= 0) lengths[owners[list]] = offsets[list + 1] - offsets[list];
  }
}

/** Copies each list to the place of its owner, and gives its items their new numbers. */
function copyLists(
  target: { items: Int32Array; starts: Int32Array },
  { offsets, items }: Lists,
  owners: Int32Array,
  newNumbers: Int32Array,
): void {
  const { items: copies, starts } = target;
  for (let list = 0; list < owners.length; list++) {
    if (owners[list] < 0) continue;
    const end = offsets[list + 1];
    const shift = starts[owners[list]] - offsets[list];
    let at = offsets[list];
    // Four at a time, which saves most of the loop's own cost.
    for (; at < end - 3; at += 4) {
      copies[at + shift] = newNumbers[items[at]];
      copies[at + shift + 1] = newNumbers[items[at + 1]];
      copies[at + shift + 2] = newNumbers[items[at + 2]];
      copies[at + shift + 3] = newNumbers[items[at + 3]];
    }
    for (; at < end; at++) copies[at + shift] = newNumbers[items[at]];
  }
}

/** Sets `received`, for each vertex of one kind, to the sum over its local in-arcs of the offer times the weight. */
export function pull(
  incoming: Incoming,
  kind: 'masters' | 'replicas',
  offered: Float64Array,
  received: Float64Array,
): void {
  const { owners, offsets, items, weights, masterCount } = incoming;
  const [from, to] = kind === 'masters' ? [0, masterCount] : [masterCount, owners.length];
  if (from === to) return;
  if (!weights) {
    sumListedValues(incoming, [from, to], offered, received);
    return;
  }
  for (let list = from; list < to; list++) {
    const end = offsets[list + 1];
    let total = 0;
    for (let at = offsets[list]; at < end; at++) total += offered[items[at]] * weights[at];
    received[owners[list]] = total;
  }
}
