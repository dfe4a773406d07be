/** A hash for each edge, of its content and of its number among identical ones, which may be on any shard. */
import { accumulate, sum } from '../../columns/arrays.ts';
import { hashRows } from '../../columns/grouping.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { hashNumber, hashPair, slotOf } from '../../columns/hash.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { type Lifetimes, runsOf } from '../../graph/time/lifetimes.ts';
import { cached, exchange, forEachShard, type Program, pause, sumOfAll } from '../superstep/program.ts';
import { vertexKeysOf } from './chance.ts';

/** Identical edges meet in one bin, whose table fits the cache. A shard takes so many bins in a round, which bounds the memory. */
const [BIN_EDGES, ROUND_BINS] = [1 << 14, 64];

/** Two hashes for each edge, bin after bin. */
interface Bins {
  readonly offsets: Int32Array;
  readonly pairs: Int32Array;
}

function mixTimes(hashes: Int32Array, { start, end }: Lifetimes): void {
  for (let at = 0, hash = 0; at < start.length; at++) {
    if (at === 0 || start[at] !== start[at - 1] || end[at] !== end[at - 1])
      hash = hashPair(hashNumber(start[at]), hashNumber(end[at]));
    hashes[at] += hash;
  }
}

function contentOf({ edges: { ids, states, src } }: Graph): Int32Array {
  if (ids?.codes.every((code) => code >= 0)) return hashRows([ids], src.length);
  const ofState = hashRows([...states.properties.values()], states.count);
  let first = 0;
  for (const run of states.life ? runsOf(states.life) : []) {
    mixTimes(ofState.subarray(first), run);
    first += run.start.length;
  }
  if (!ids && !states.owner) return ofState;
  const content = ids ? hashRows([ids], src.length) : new Int32Array(src.length);
  for (let state = 0; state < states.count; state++)
    content[states.owner ? states.owner[state] : state] += ofState[state];
  return content;
}

/** `b` comes with the content. The two keys of a vertex lie side by side, to be fetched together. */
function mixEnds({ edges: { src, dst }, undirected }: Graph, keys: Int32Array, a: Int32Array, b: Int32Array): void {
  for (let edge = 0; edge < src.length; edge++) {
    const turns =
      undirected &&
      (keys[2 * dst[edge]] - keys[2 * src[edge]] || keys[2 * dst[edge] + 1] - keys[2 * src[edge] + 1]) < 0;
    const from = 2 * (turns ? dst[edge] : src[edge]);
    const to = 2 * (turns ? src[edge] : dst[edge]);
    a[edge] = hashPair(hashPair(keys[from], keys[to]), b[edge]);
    b[edge] = hashPair(hashPair(keys[from + 1], keys[to + 1]), b[edge]);
  }
}

function offsetsOfBins(a: Int32Array, count: number): Int32Array {
  const sizes = new Int32Array(count + 1);
  for (let edge = 0; edge < a.length; edge++) sizes[slotOf(a[edge], count) + 1]++;
  return accumulate(sizes);
}

/** Afterwards `a` has each edge's key as the first of its kind, and `b` its place in the bins. */
function binned(a: Int32Array, b: Int32Array, offsets: Int32Array): Int32Array {
  const [pairs, next] = [new Int32Array(2 * a.length), offsets.slice(0, -1)];
  for (let edge = 0; edge < a.length; edge++) {
    const place = next[slotOf(a[edge], next.length)]++;
    pairs[2 * place] = a[edge];
    pairs[2 * place + 1] = b[edge];
    a[edge] = hashPair(a[edge], b[edge]);
    b[edge] = place;
  }
  return pairs;
}

/** A slot has two hashes and how often they were met. `repeats` gets the place and the number of each edge that is not the first. */
function meet(slots: Int32Array, { offsets, pairs }: Bins, bin: number, repeats: IntList): void {
  const mask = slots.length / 3 - 1;
  for (let at = 2 * (offsets[bin] - offsets[0]); at < 2 * (offsets[bin + 1] - offsets[0]); at += 2) {
    let slot = pairs[at + 1] & mask;
    while (slots[3 * slot + 2] > 0 && (slots[3 * slot] !== pairs[at] || slots[3 * slot + 1] !== pairs[at + 1]))
      slot = (slot + 1) & mask;
    slots[3 * slot] = pairs[at];
    slots[3 * slot + 1] = pairs[at + 1];
    if (slots[3 * slot + 2]++ === 0) continue;
    repeats.push(offsets[0] + at / 2);
    repeats.push(slots[3 * slot + 2] - 1);
  }
}

function repeatsIn(received: readonly Bins[]): Int32Array[] {
  const repeats = received.map(() => new IntList());
  let slots = new Int32Array(0);
  for (let bin = 0; bin < ROUND_BINS; bin++) {
    const size =
      3 * 2 ** Math.ceil(Math.log2(2 * sum(received.map(({ offsets }) => offsets[bin + 1] - offsets[bin])) + 1));
    slots = size > slots.length ? new Int32Array(size) : slots.fill(0, 0, size);
    for (const [peer, bins] of received.entries()) meet(slots.subarray(0, size), bins, bin, repeats[peer]);
  }
  return repeats.map((list) => list.view());
}

function rekey(keys: Int32Array, places: Int32Array, pairs: Int32Array, repeats: readonly Int32Array[]): void {
  const isRepeat = new Uint8Array((keys.length >> 3) + 1);
  for (const list of repeats) {
    for (let at = 0; at < list.length; at += 2) {
      isRepeat[list[at] >> 3] |= 1 << (list[at] & 7);
      pairs[2 * list[at]] += list[at + 1];
    }
  }
  for (let edge = 0; edge < keys.length; edge++) {
    const place = places[edge];
    if (isRepeat[place >> 3] & (1 << (place & 7))) keys[edge] = hashPair(pairs[2 * place], pairs[2 * place + 1]);
  }
}

export const edgeKeysOf = cached(function* (graph: Graph): Program<Int32Array> {
  const { shard } = graph.cut;
  const both = yield* vertexKeysOf(graph);
  const keys = new Int32Array(2 * both[0].length).map((_, at) => both[at & 1][at >> 1]);
  const [a, b] = [new Int32Array(graph.edges.src.length), contentOf(graph)];
  const roundCount = Math.ceil((yield* sumOfAll(shard, a.length)) / (shard.count * ROUND_BINS * BIN_EDGES)) || 1;
  mixEnds(graph, keys, a, b);
  yield* pause();
  const offsets = offsetsOfBins(a, roundCount * shard.count * ROUND_BINS);
  const pairs = binned(a, b, offsets);
  const repeats: Int32Array[] = [];
  for (let round = 0; round < roundCount; round++) {
    const asked = forEachShard(shard, (peer): Bins => {
      const own = offsets.subarray((round * shard.count + peer) * ROUND_BINS).subarray(0, ROUND_BINS + 1);
      return { offsets: own, pairs: pairs.subarray(2 * own[0], 2 * own[ROUND_BINS]) };
    });
    repeats.push(...(yield* exchange(repeatsIn(yield* exchange(asked)))));
  }
  rekey(a, b, pairs, repeats);
  return a;
});
