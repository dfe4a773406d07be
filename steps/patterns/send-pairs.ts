/**
 * Brings each pair of a relation to the shard of its key `a`, which makes it an entry of that key's list (see
 * neighbour-lists.ts). The pairs are sent in rounds, and written straight to their final arrays. So a shard never holds
 * its whole share once more as frames to send, and again as frames that it has received.
 */

import { newInts } from '../../columns/allocation.ts';
import { sum, takeInts } from '../../columns/arrays.ts';
import { type Chunked, inChunks, mapInChunks } from '../../columns/chunks.ts';
import { concatTablesInChunks, sliceRows, type Table } from '../../columns/table.ts';
import { exchange, type Program } from '../../engine/superstep/program.ts';
import { packRows, rowsForEachShard } from '../../engine/superstep/shuffle.ts';
import { mastersOf, type Shard, shardsOf } from '../../graph/shard/cut.ts';
import { SEARCH_LIMITS } from './limits.ts';
import type { Relation } from './relation.ts';
import { payloadBytesOf, type RelationSize, totalSizeOf } from './relation-size.ts';

/** Pairs whose keys have their masters on one shard. A key is given by its slot, its number among those masters. */
export interface SlottedPairs {
  readonly slots: Int32Array;
  readonly items: Int32Array;
  readonly table: Table;
}

/** Counts a shard's pairs by where they go. */
class Tally {
  readonly countByShard: Int32Array;
  crossingCount = 0;

  constructor(shard: Shard) {
    this.countByShard = new Int32Array(shard.count);
  }

  add({ a, b }: Relation, from: number, to: number): void {
    const { countByShard } = this;
    for (let row = from; row < to; row++) {
      const shardOfKey = a[row] % countByShard.length;
      countByShard[shardOfKey]++;
      this.crossingCount += Number(shardOfKey !== b[row] % countByShard.length);
    }
  }
}

/** Returns for each shard what it gets in one round. */
function* pairsOfRound(shard: Shard, relation: Relation, round: number): Chunked<SlottedPairs[]> {
  const from = Math.min(round * SEARCH_LIMITS.pairsPerRound, relation.a.length);
  const to = Math.min(from + SEARCH_LIMITS.pairsPerRound, relation.a.length);
  const keys = relation.a.subarray(from, to);
  const slots = mastersOf(keys, shard.count);
  const items = relation.b.subarray(from, to);
  const table = sliceRows(relation.table, from, to);

  const rowsByShard = yield* rowsForEachShard(shard, shardsOf(keys, shard.count));
  return yield* mapInChunks(rowsByShard, function* (rows) {
    return { slots: takeInts(slots, rows), items: takeInts(items, rows), table: yield* packRows(table, rows) };
  });
}

/** Collects the pairs that arrive, whose number is known beforehand. */
class ArrivingPairs {
  private readonly slots: Int32Array;
  private readonly items: Int32Array;
  private readonly tables: Table[] = [];
  private size = 0;

  constructor(pairCount: number) {
    this.slots = newInts(pairCount);
    this.items = newInts(pairCount);
  }

  add(received: readonly SlottedPairs[]): void {
    for (const { slots, items, table } of received) {
      this.slots.set(slots, this.size);
      this.items.set(items, this.size);
      this.tables.push(table);
      this.size += slots.length;
    }
  }

  *finish(): Chunked<SlottedPairs> {
    return { slots: this.slots, items: this.items, table: yield* concatTablesInChunks(this.tables.splice(0)) };
  }
}

/** The first round also says what is to come. Returns the size of each shard's share, and the pairs so far. */
function* firstRound(shard: Shard, relation: Relation): Program<{ sizes: RelationSize[]; arriving: ArrivingPairs }> {
  const pairCount = relation.a.length;
  const tally = new Tally(shard);
  yield* inChunks(pairCount, (from, to) => tally.add(relation, from, to));
  const size = { pairCount, crossingCount: tally.crossingCount, payloadBytes: payloadBytesOf(relation.table) };

  const pairsByShard = yield* pairsOfRound(shard, relation, 0);
  const received = yield* exchange(
    pairsByShard.map((pairs, peer) => ({ pairs, size, countInAllRounds: tally.countByShard[peer] })),
  );
  const arriving = new ArrivingPairs(sum(received.map((frame) => frame.countInAllRounds)));
  arriving.add(received.map((frame) => frame.pairs));
  return { sizes: received.map((frame) => frame.size), arriving };
}

/** Returns the pairs that arrive, and the size of the whole relation. One superstep a round, or none on one shard. */
export function* sendToKeys(shard: Shard, relation: Relation): Program<{ pairs: SlottedPairs; size: RelationSize }> {
  if (shard.count === 1) {
    const { a, b, table } = relation;
    const size = { pairCount: a.length, crossingCount: 0, payloadBytes: payloadBytesOf(table) };
    return { pairs: { slots: a, items: b, table }, size };
  }

  const { sizes, arriving } = yield* firstRound(shard, relation);
  const roundCount = Math.ceil(Math.max(...sizes.map(({ pairCount }) => pairCount)) / SEARCH_LIMITS.pairsPerRound);
  for (let round = 1; round < roundCount; round++) {
    arriving.add(yield* exchange(yield* pairsOfRound(shard, relation, round)));
  }
  return { pairs: yield* arriving.finish(), size: totalSizeOf(sizes) };
}
