/**
 * A key for each edge, from which random numbers for that edge are made (see chance.ts).
 *
 * The key must not depend on placement, so it is a hash of what the edge is: its ends, and its id or else its
 * properties and times. But a graph may have identical edges, and each needs a key of its own. So those are numbered,
 * on whichever shards they are, and the number goes into the key. It does not matter which of them gets which number,
 * except that an undirected edge is still listed as it was written. So those that are written one way come first.
 *
 * 1. Each edge gets a fingerprint of two 32-bit hashes, `high` and `low`.
 * 2. Fingerprints are sorted into bins by `high`, and each bin is sent to one shard, so that equal ones meet.
 * 3. That shard counts them, and answers with the number of each repeat: 1 for the second of its kind, and so on.
 * 4. The key is `hashPair(high + number, low)`, where the first of a kind has the number 0.
 */

import { accumulate, sum } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { hashPair, slotOf } from '../../columns/hash.ts';
import { HashSlots } from '../../columns/hash-slots.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { allGather, cached, exchange, forEachShard, type Program, pause } from '../superstep/program.ts';
import { vertexKeysOf } from './chance.ts';
import { type Fingerprints, fingerprintsOf, haveIds } from './edge-fingerprints.ts';

/** A bin has about this many edges, so that its hash table fits into the processor's cache. */
const EDGES_PER_BIN = 1 << 14;
/** A shard counts this many bins in a round of two supersteps, which bounds the memory. */
const BINS_PER_ROUND = 64;

/** Fingerprints, bin after bin. The position of one is its number in this order, among all of its shard. */
interface Bins {
  /** The position at which each bin begins, and one more for the end. In a frame, the first need not be 0. */
  readonly offsets: Int32Array;
  /** The `high` and the `low` of each fingerprint, side by side. */
  readonly pairs: Int32Array;
  /** The `reversed` of each fingerprint. */
  readonly reversed?: Uint8Array;
}

/** A shard's edges, with their fingerprints sorted into bins. */
interface BinnedEdges extends Bins {
  /** For each edge, its key if it is the first of its kind. */
  readonly keys: Int32Array;
  /** For each edge, the position of its fingerprint. */
  readonly positions: Int32Array;
}

function offsetsOfBins(high: Int32Array, binCount: number): Int32Array {
  const sizes = new Int32Array(binCount + 1);
  for (let edge = 0; edge < high.length; edge++) sizes[slotOf(high[edge], binCount) + 1]++;
  return accumulate(sizes);
}

/** Sorts fingerprints into bins. The result takes over the memory of the two arrays. */
function sortIntoBins({ high, low, reversed: reversedEdges }: Fingerprints, offsets: Int32Array): BinnedEdges {
  const pairs = new Int32Array(2 * high.length);
  const reversed = reversedEdges && new Uint8Array(high.length);
  const nextFree = offsets.slice(0, -1);
  const keys = high;
  const positions = low;
  for (let edge = 0; edge < high.length; edge++) {
    const position = nextFree[slotOf(high[edge], nextFree.length)]++;
    pairs[2 * position] = high[edge];
    pairs[2 * position + 1] = low[edge];
    if (reversed) reversed[position] = reversedEdges[edge];
    keys[edge] = hashPair(high[edge], low[edge]);
    positions[edge] = position;
  }
  return { offsets, pairs, reversed, keys, positions };
}

/** Returns the bins of one round for one shard, without a copy. */
function sliceBins({ offsets, pairs, reversed }: Bins, firstBin: number): Bins {
  const sliced = offsets.subarray(firstBin, firstBin + BINS_PER_ROUND + 1);
  const from = sliced[0];
  const to = sliced[BINS_PER_ROUND];
  return { offsets: sliced, pairs: pairs.subarray(2 * from, 2 * to), reversed: reversed?.subarray(from, to) };
}

/** Counts how often each fingerprint of one bin has been seen. */
class FingerprintCounter {
  /** The hash of a fingerprint is its `low`, so only `high` is left to compare. */
  private readonly slots: HashSlots;
  private readonly highs: Int32Array;
  private readonly counts: Int32Array;
  private distinctCount = 0;

  constructor(maxCount: number) {
    this.slots = new HashSlots(maxCount);
    this.highs = new Int32Array(maxCount);
    this.counts = new Int32Array(maxCount);
  }

  /** Forgets all fingerprints, so that the next bin can use the same memory. */
  clear(): void {
    this.slots.clear();
    this.distinctCount = 0;
  }

  /** Counts a fingerprint, and returns how often it had been seen before. */
  add(high: number, low: number): number {
    const { slots, highs, counts } = this;
    let slot = slots.startOf(low);
    while (slots.isTaken(slot)) {
      const number = slots.numberAt(slot);
      if (slots.hashAt(slot) === low && highs[number] === high) {
        counts[number]++;
        return counts[number];
      }
      slot = slots.after(slot);
    }
    highs[this.distinctCount] = high;
    counts[this.distinctCount] = 0;
    slots.put(slot, low, this.distinctCount);
    this.distinctCount++;
    return 0;
  }
}

/**
 * For each fingerprint of the bin that has been seen before, adds its position and how often to `repeats`. Of
 * undirected edges, it counts only those whose `reversed` equals `way`.
 */
function countBin(counter: FingerprintCounter, bins: Bins, bin: number, way: number, repeats: IntList): void {
  const { offsets, pairs, reversed } = bins;
  const firstPosition = offsets[0];
  const end = offsets[bin + 1] - firstPosition;
  for (let at = offsets[bin] - firstPosition; at < end; at++) {
    if (reversed && reversed[at] !== way) continue;
    const seenCount = counter.add(pairs[2 * at], pairs[2 * at + 1]);
    if (seenCount === 0) continue;
    repeats.push(firstPosition + at);
    repeats.push(seenCount);
  }
}

/** Counts the bins that all shards have sent here. Returns the repeats for each shard, as `countBin` lists them. */
function findRepeats(received: readonly Bins[]): Int32Array[] {
  const repeats = received.map(() => new IntList());
  const sizeOfBin = (_: unknown, bin: number): number =>
    sum(received.map(({ offsets }) => offsets[bin + 1] - offsets[bin]));
  const counter = new FingerprintCounter(Math.max(...Array.from({ length: BINS_PER_ROUND }, sizeOfBin)));
  const ways = received[0].reversed ? [0, 1] : [0];
  for (let bin = 0; bin < BINS_PER_ROUND; bin++) {
    counter.clear();
    for (const way of ways) {
      for (const [peer, bins] of received.entries()) countBin(counter, bins, bin, way, repeats[peer]);
    }
  }
  return repeats.map((list) => list.view());
}

/** Makes new keys for the edges that are repeats. */
function rekeyRepeats({ keys, positions, pairs }: BinnedEdges, repeatLists: readonly Int32Array[]): void {
  // This has one bit for each position. It is read in random order, so it must be small enough for the cache.
  const repeatBits = new Uint8Array((keys.length >> 3) + 1);
  for (const repeats of repeatLists) {
    for (let at = 0; at < repeats.length; at += 2) {
      const position = repeats[at];
      repeatBits[position >> 3] |= 1 << (position & 7);
      pairs[2 * position] += repeats[at + 1];
    }
  }
  for (let edge = 0; edge < keys.length; edge++) {
    const position = positions[edge];
    const isRepeat = repeatBits[position >> 3] & (1 << (position & 7));
    if (isRepeat) keys[edge] = hashPair(pairs[2 * position], pairs[2 * position + 1]);
  }
}

/** Returns the key of each local edge. */
export const edgeKeysOf = cached((graph: Graph) => edgeKeysInSubgraph(graph, { othersHaveIds: true }));

/**
 * Returns the keys that the edges of a subgraph have in the whole graph, if it has all edges of each of its pairs.
 * `othersHaveIds` says whether all edges outside it have an id.
 */
export function* edgeKeysInSubgraph(graph: Graph, { othersHaveIds }: { othersHaveIds: boolean }): Program<Int32Array> {
  const { shard } = graph.cut;
  const vertexKeys = yield* vertexKeysOf(graph);
  const shards = yield* allGather(shard, { edgeCount: graph.edges.src.length, haveIds: haveIds(graph.edges) });
  const edgeCount = sum(shards.map((each) => each.edgeCount));
  const allHaveIds = othersHaveIds && shards.every((each) => each.haveIds);
  const roundCount = Math.max(1, Math.ceil(edgeCount / (shard.count * BINS_PER_ROUND * EDGES_PER_BIN)));

  const fingerprints = fingerprintsOf(graph, vertexKeys, allHaveIds);
  yield* pause();
  const offsets = offsetsOfBins(fingerprints.high, roundCount * shard.count * BINS_PER_ROUND);
  const binned = sortIntoBins(fingerprints, offsets);

  const repeatLists: Int32Array[] = [];
  for (let round = 0; round < roundCount; round++) {
    const frames = forEachShard(shard, (peer) => sliceBins(binned, (round * shard.count + peer) * BINS_PER_ROUND));
    const received = yield* exchange(frames);
    repeatLists.push(...(yield* exchange(findRepeats(received))));
  }
  rekeyRepeats(binned, repeatLists);
  return binned.keys;
}
