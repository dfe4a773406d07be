/**
 * Fetches the lists that partial matches read, a bounded number of entries at a time. For a triangle, the pairs `a`,
 * `b` have been sent to the shard of `b` (see send.ts), which also needs the list of each `a`.
 *
 * In one round (see rounds.ts), a shard takes some matches, and asks for their lists in the order of the matches. Each
 * shard answers as many of those as its share of the limit allows, and always the first. The matches whose lists have
 * all come go on, and the others wait for the next round. The copies are dropped with their round.
 *
 * A list has the neighbours of one vertex, its key, and lives on the shard of that vertex's master.
 */

import { newInts } from '../../columns/allocation.ts';
import { indicesWhere, sum } from '../../columns/arrays.ts';
import { type Chunked, mapInChunks } from '../../columns/chunks.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { PairIndex } from '../../columns/pair-index.ts';
import { get } from '../../columns/table.ts';
import type { Detail } from '../../engine/step.ts';
import { exchange, forEachShard, type Program, pause } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { SEARCH_LIMITS } from './limits.ts';
import { joinLists, type PackedLists, packLists, type Slots } from './list-copies.ts';
import type { NeighbourLists } from './neighbour-lists.ts';
import { type Batch, type ListAccess, takeBatch } from './operator.ts';
import { type FetchedLists, nextBatches, type Round, type Rounds, takeBatches } from './rounds.ts';

export interface Fetching {
  readonly shard: Shard;
  readonly accesses: readonly ListAccess[];
  /** The vertices and columns that a waiting match keeps. */
  readonly needed: ReadonlySet<string>;
  /** Counts the entries that come from other shards. */
  readonly detail: Detail;
}

/** The distinct keys that some matches have for one access. Their slots count up in the order of the matches. */
class WantedKeys implements Slots {
  slotCount = 0;
  readonly byShard: IntList[];
  private readonly index = new PairIndex();
  /** The slots of the arrays that were added. An operator asks for the same arrays, which need not be hashed again. */
  private readonly slotsByKeys = new Map<Int32Array, Int32Array>();

  constructor(shard: Shard) {
    this.byShard = forEachShard(shard, () => new IntList());
  }

  add(keys: Int32Array): void {
    const slots = this.slotsOf(keys);
    this.slotsByKeys.set(keys, slots);
    for (let row = 0; row < keys.length; row++) {
      if (slots[row] < this.slotCount) continue;
      this.slotCount++;
      this.byShard[keys[row] % this.byShard.length].push(keys[row]);
    }
  }

  slotsOf(keys: Int32Array): Int32Array {
    return this.slotsByKeys.get(keys) ?? this.findSlots(keys);
  }

  private findSlots(keys: Int32Array): Int32Array {
    const slots = newInts(keys.length);
    for (let row = 0; row < keys.length; row++) {
      const repeats = row > 0 && keys[row] === keys[row - 1];
      slots[row] = repeats ? slots[row - 1] : this.index.add(keys[row], 0);
    }
    return slots;
  }
}

/** What one shard sends another, with an element for each access. */
interface Answer {
  readonly lists: readonly PackedLists[];
  /** Whether its sender has left out lists that any shard has asked it for. */
  readonly isPartial: boolean;
}

function* wantedKeysOf(batches: readonly Batch[], { shard, accesses }: Fetching): Program<WantedKeys[]> {
  const wanted = accesses.map(() => new WantedKeys(shard));
  for (const { vertices } of batches) {
    for (const [at, { key }] of accesses.entries()) wanted[at].add(get(vertices, key));
    yield* pause();
  }
  return wanted;
}

/** Returns the first keys, up to the one whose list fills this shard's share of a round. */
function keysWithinLimit(lists: NeighbourLists, keys: Int32Array): Int32Array {
  const maxEntries = SEARCH_LIMITS.fetchedEntries / lists.shard.count;
  const slots = lists.slotsOf(keys);
  let entryCount = 0;
  let keyCount = 0;
  for (; keyCount < keys.length && entryCount < maxEntries; keyCount++) {
    entryCount += lists.to[slots[keyCount]] - lists.from[slots[keyCount]];
  }
  return keys.subarray(0, keyCount);
}

/** `asked[peer][access]` has the keys that a shard wants. */
function* answersTo(asked: readonly Int32Array[][], accesses: readonly ListAccess[]): Chunked<Answer[]> {
  const listsByShard = yield* mapInChunks(asked, (keysByAccess) =>
    mapInChunks(accesses, ({ lists }, at) => packLists(lists, keysWithinLimit(lists, keysByAccess[at]))),
  );
  const askedCount = sum(asked.flat().map((keys) => keys.length));
  const answeredCount = sum(listsByShard.flat().map(({ keys }) => keys.length));
  return listsByShard.map((lists) => ({ lists, isPartial: answeredCount < askedCount }));
}

/** Returns by slot 1 for each key whose list has come. */
function arrivalsOf(wanted: WantedKeys, received: readonly PackedLists[]): Uint8Array {
  const hasArrived = new Uint8Array(wanted.slotCount);
  for (const { keys } of received) {
    for (const slot of wanted.slotsOf(keys)) hasArrived[slot] = 1;
  }
  return hasArrived;
}

class ListFetcher implements Rounds {
  /** What is left of the input's current round, and whether this shard has taken all of that. */
  private untaken?: Iterator<Batch>;
  private hasTakenAll = false;
  /** The matches that have been taken, and whose lists have yet to come. */
  private waiting: Batch[] = [];

  constructor(
    private readonly input: Rounds,
    private readonly fetching: Fetching,
  ) {}

  /** Takes two supersteps, or one if no shard has any matches. */
  *nextRound(): Program<Round | undefined> {
    const { shard, accesses } = this.fetching;
    this.untaken ??= yield* nextBatches(this.input);
    if (!this.untaken) return undefined;
    if (this.waiting.length === 0) {
      const { taken, isDone } = yield* takeBatches(this.untaken, SEARCH_LIMITS.rowsPerRound);
      this.waiting = taken;
      this.hasTakenAll = isDone;
    }

    const wanted = yield* wantedKeysOf(this.waiting, this.fetching);
    const progress = { hasTakenAll: this.hasTakenAll, hasMatches: this.waiting.length > 0 };
    const requests = yield* exchange(
      forEachShard(shard, (peer) => ({ ...progress, keys: wanted.map(({ byShard }) => byShard[peer].view()) })),
    );
    const asked = requests.map(({ keys }) => keys);
    const hasAnyMatches = requests.some(({ hasMatches }) => hasMatches);
    const answers = hasAnyMatches ? yield* exchange(yield* answersTo(asked, accesses)) : [];

    const isPartial = answers.some((answer) => answer.isPartial);
    if (!isPartial && requests.every(({ hasTakenAll }) => hasTakenAll)) this.untaken = undefined;
    if (this.waiting.length === 0) return { batches: [] };

    const receivedByAccess = accesses.map((_, at) => answers.map(({ lists }) => lists[at]));
    const fetched = yield* mapInChunks(receivedByAccess, (received, at) => this.copyOf(at, received, wanted[at]));
    const batches = isPartial ? this.takeReady(wanted, receivedByAccess) : this.waiting.splice(0);
    return { batches, fetched };
  }

  private *copyOf(access: number, received: readonly PackedLists[], wanted: WantedKeys): Chunked<FetchedLists> {
    const { shard, accesses, detail } = this.fetching;
    detail.rows += sum(received.map(({ items }, peer) => (peer === shard.index ? 0 : items.length)));
    return { ...accesses[access], copy: yield* joinLists(received, wanted) };
  }

  /** Takes those of the waiting matches whose lists have all come. */
  private takeReady(wanted: readonly WantedKeys[], receivedByAccess: readonly PackedLists[][]): Batch[] {
    const { accesses, needed } = this.fetching;
    const arrivals = wanted.map((keys, at) => arrivalsOf(keys, receivedByAccess[at]));
    const ready: Batch[] = [];
    for (const batch of this.waiting.splice(0)) {
      const isReady = new Uint8Array(batch.rowCount).fill(1);
      for (const [at, { key }] of accesses.entries()) {
        const slots = wanted[at].slotsOf(get(batch.vertices, key));
        for (let row = 0; row < slots.length; row++) isReady[row] &= arrivals[at][slots[row]];
      }
      const readyRows = indicesWhere(batch.rowCount, (row) => isReady[row] === 1);
      const otherRows = indicesWhere(batch.rowCount, (row) => isReady[row] === 0);
      if (readyRows.length > 0) ready.push(takeBatch(batch, readyRows, needed));
      if (otherRows.length > 0) this.waiting.push(takeBatch(batch, otherRows, needed));
    }
    return ready;
  }
}

/** Returns the same matches, in rounds that come with the lists of some accesses. */
export const fetchLists = (input: Rounds, fetching: Fetching): Rounds => new ListFetcher(input, fetching);
