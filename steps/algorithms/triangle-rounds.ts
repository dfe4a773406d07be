/**
 * Brings the upward lists of replicas to the shards that search them (see triangle-search.ts).
 *
 * A shard needs the lists of most vertices of high rank, and together those are most of the graph. So it never holds
 * them all. The search goes through the ranks in rounds, and in each round it gets only the lists of that range of
 * ranks, in memory that the next round uses again. All shards use the same ranges, so their work keeps in step.
 */
import { concatFloats, lowerBound, sum, takeInts, upperBound } from '../../columns/arrays.ts';
import { FloatList } from '../../columns/growing-lists.ts';
import { type IntIndex, intIndexOf } from '../../columns/int-index.ts';
import { takeOffsets } from '../../columns/lists.ts';
import { Scratch } from '../../columns/scratch.ts';
import { allGather, exchangeTransient, type Program } from '../../engine/superstep/program.ts';
import type { RankedLists, UpwardLists } from './upward-lists.ts';

/** The lists of one round have about this many items on all shards together, and at most twice as many. */
export const ITEMS_PER_ROUND = 2 ** 18;

/** A range of places (see upward-lists.ts). */
export interface Round {
  readonly from: number;
  readonly to: number;
}

/** Returns the ranks of some masters, between each two of which the lists here have about `itemCount` items. */
function milestonesOf({ cut, offsets, vertices, ranks }: UpwardLists, itemCount: number): Float64Array {
  const milestones = new FloatList();
  let itemsSinceLast = 0;
  for (let place = 0; place < vertices.length; place++) {
    const vertex = vertices[place];
    if (vertex >= cut.masterCount) continue;
    // A list's length travels too.
    itemsSinceLast += 1 + offsets[vertex + 1] - offsets[vertex];
    if (itemsSinceLast < itemCount) continue;
    milestones.push(ranks[place]);
    itemsSinceLast = 0;
  }
  return milestones.view();
}

/** Splits the places into rounds, of which all shards get equally many. This takes one superstep. */
export function* planRounds(lists: UpwardLists, itemsPerRound: number): Program<Round[]> {
  const { ranks } = lists;
  const { shard } = lists.cut;
  if (shard.count === 1) return [{ from: 0, to: ranks.length }];

  // A round has as many milestones as there are shards, whichever shards they come from.
  const milestones = concatFloats(yield* allGather(shard, milestonesOf(lists, itemsPerRound / shard.count))).sort();
  const lastRanks = milestones.filter((_, at) => (at + 1) % shard.count === 0);
  const ends = [...lastRanks, Number.POSITIVE_INFINITY].map((rank) => upperBound(ranks, 0, ranks.length, rank));
  return ends.map((to, round) => ({ from: ends[round - 1] ?? 0, to }));
}

/**
 * Exchanges the lists of one round after the other. A frame has the lists that its receiver needs, in order of rank.
 * Each is written as its length, the addresses of its items, and then their counts of edges if there are any.
 */
export class ListExchange {
  private readonly scratch = new Scratch();
  private readonly placeByAddress: IntIndex;
  /** For each shard, how many of the lists that it needs have been sent. */
  private readonly sentCounts: Int32Array;

  constructor(private readonly lists: UpwardLists) {
    const { shard } = lists.cut;
    this.placeByAddress = intIndexOf(shard.count > 1 ? lists.addresses : new Int32Array(0));
    this.sentCounts = new Int32Array(shard.count);
  }

  /**
   * Returns a list for each place of the next round, which is empty for the masters here. The lists last until the next
   * call. This takes one superstep.
   */
  *fetch(round: Round): Program<RankedLists> {
    const frames = this.lists.mirroredPlaces.map((_, peer) => ({ values: this.pack(peer, round) }));
    const received = yield* exchangeTransient(frames, round.to - round.from);
    const valuesByShard = received.map(({ values }) => values);
    return this.unpack(valuesByShard, round);
  }

  private pack(peer: number, round: Round): Int32Array {
    const { offsets, items, edgeCounts, vertices, addresses, mirroredPlaces } = this.lists;
    const first = this.sentCounts[peer];
    this.sentCounts[peer] = lowerBound(mirroredPlaces[peer], first, mirroredPlaces[peer].length, round.to);
    const masters = takeInts(vertices, mirroredPlaces[peer].subarray(first, this.sentCounts[peer]));

    const itemCount = takeOffsets(offsets, masters)[masters.length];
    const values = this.scratch.ints(`frame ${peer}`, masters.length + (edgeCounts ? 2 : 1) * itemCount);
    let writeAt = 0;
    for (let row = 0; row < masters.length; row++) {
      const start = offsets[masters[row]];
      const end = offsets[masters[row] + 1];
      values[writeAt++] = end - start;
      for (let at = start; at < end; at++) values[writeAt++] = addresses[items[at]];
      if (!edgeCounts) continue;
      for (let at = start; at < end; at++) values[writeAt++] = edgeCounts[at];
    }
    return values;
  }

  /** A vertex without a copy here is in no master's list, so it can close no triangle here, and is left out. */
  private unpack(frames: readonly Int32Array[], { from, to }: Round): RankedLists {
    const { placeByAddress, scratch } = this;
    const { cut, addresses } = this.lists;
    const maxItemCount = sum(frames.map((frame) => frame.length));
    const offsets = scratch.ints('offsets', to - from + 1);
    const items = scratch.ints('items', maxItemCount);
    const edgeCounts = this.lists.edgeCounts && new Uint8Array(maxItemCount);
    const readAt = new Int32Array(frames.length);
    let itemCount = 0;
    for (let place = from; place < to; place++) {
      offsets[place - from] = itemCount;
      const peer = addresses[place] % cut.shard.count;
      if (peer === cut.shard.index) continue;

      const frame = frames[peer];
      const length = frame[readAt[peer]];
      const start = readAt[peer] + 1;
      for (let at = start; at < start + length; at++) {
        const item = placeByAddress.find(frame[at]);
        if (item < 0) continue;
        if (edgeCounts) edgeCounts[itemCount] = frame[at + length];
        items[itemCount++] = item;
      }
      readAt[peer] = start + (edgeCounts ? 2 : 1) * length;
    }
    offsets[to - from] = itemCount;
    return { offsets, items, edgeCounts };
  }
}
