/**
 * Copies to a shard the lists that its search may come to read. That happens before the search begins, so that the
 * search itself needs no superstep, and can make its batches as they are read.
 *
 * For `(a)-[]->(b)-[]->(c)-[]->(d)`, a shard starts from its own `a`s, whose lists it has. Their items are the
 * *candidates* for `b`, so it fetches the lists of those. Only then does it know the candidates for `c`, and fetches
 * theirs in turn. Where vertices that match together are placed together, no list is missing and none is sent.
 *
 * A list has the neighbours, or items, of one vertex, which is its key. It lives on the shard of that vertex's master
 * (see neighbour-lists.ts).
 */

import { type Chunked, mapInChunks } from '../../columns/chunks.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { exchange, forEachShard, type Program } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { NeighbourLists, PackedLists } from './neighbour-lists.ts';
import type { SearchOperator } from './operator.ts';

/**
 * Gives the addresses that a vertex of the pattern may take on this shard, or undefined if it may take any. It is a
 * function, so that they are worked out only if some list may be missing.
 */
export type Candidates = () => Int32Array | undefined;

const ANY_VERTEX: Candidates = () => undefined;

/** The lists of these candidates must be on this shard. */
interface ListNeed {
  readonly lists: NeighbourLists;
  readonly candidates: Candidates;
}

/** What one shard asks another for: the lists of some keys, or all that it has. */
type KeyRequest = Int32Array | 'all';

function computedOnce(compute: () => Int32Array): Candidates {
  let addresses: Int32Array | undefined;
  return () => {
    addresses ??= compute();
    return addresses;
  };
}

/** Returns the distinct items in the lists of some keys. */
function itemsOf({ from, to, entries, addressCount }: NeighbourLists, keys: Int32Array): Int32Array {
  const { items } = entries;
  const isSeen = new Uint8Array(addressCount);
  const distinct = new IntList();
  for (const key of keys) {
    for (let entry = from[key]; entry < to[key]; entry++) {
      const item = items[entry];
      if (isSeen[item] === 0) distinct.push(item);
      isSeen[item] = 1;
    }
  }
  return distinct.view();
}

/** Returns for each shard the keys to ask it for. If over half of the other shards' keys are missing, it takes all. */
function missingKeys({ lists, candidates }: ListNeed): Int32Array[] | 'all' {
  const { shard, addressCount } = lists;
  const wanted = lists.isComplete ? new Int32Array(0) : candidates();
  if (!wanted) return 'all';

  const missing = new Set(wanted.filter((key) => !lists.has(key)));
  const remoteKeyCount = (addressCount * (shard.count - 1)) / shard.count;
  if (2 * missing.size > remoteKeyCount) return 'all';

  const keysByShard = forEachShard(shard, () => new IntList());
  for (const key of missing) keysByShard[key % shard.count].push(key);
  return keysByShard.map((keys) => keys.view());
}

/** Fetches the lists for several needs at once. One superstep, and one more if any shard lacks anything. */
function* fetchLists(shard: Shard, needs: readonly ListNeed[]): Program<void> {
  const missing = needs.map(missingKeys);
  const lacksAny = missing.some((byShard) => byShard === 'all' || byShard.some((keys) => keys.length > 0));
  const requestsTo = (peer: number): KeyRequest[] =>
    missing.map((byShard) => (byShard === 'all' ? 'all' : byShard[peer]));
  const received = yield* exchange(forEachShard(shard, (peer) => ({ lacksAny, requests: requestsTo(peer) })));
  if (!received.some((frame) => frame.lacksAny)) return;

  // All shards have the same needs in the same order, so a position says which lists are meant.
  function answer(request: KeyRequest, need: number): Chunked<PackedLists> {
    const { lists } = needs[need];
    return lists.pack(request === 'all' ? lists.localKeys() : request);
  }
  const answers = yield* mapInChunks(received, ({ requests }, peer) =>
    mapInChunks(peer === shard.index ? [] : requests, answer),
  );
  for (const fromPeer of yield* exchange(answers)) {
    for (const [need, packed] of fromPeer.entries()) needs[need].lists.unpack(packed);
  }

  for (const [need, { lists }] of needs.entries()) {
    if (missing[need] === 'all') lists.isComplete = true;
  }
}

/** Fetches all that some operators may read. `initial` has the candidates for the vertices bound before the first. */
export function* fetchFor(
  shard: Shard,
  operators: readonly SearchOperator[],
  initial: ReadonlyMap<string, Candidates>,
): Program<void> {
  const candidates = new Map(initial);
  const candidatesFor = (vertex: string): Candidates => candidates.get(vertex) ?? ANY_VERTEX;

  // Needs are put off for as long as possible, so that many share their supersteps.
  let pendingNeeds: ListNeed[] = [];
  // The vertices whose candidates are items of lists that are still pending.
  const awaitingLists = new Set<string>();
  // The vertex that the search starts from. It takes only this shard's vertices, whose lists are all here.
  let localVertex: string | undefined;

  for (const { accesses = [], bindsItem, bindsKey } of operators) {
    if (bindsKey?.isLocalOnly) {
      const localKeys = computedOnce(() => bindsKey.lists.localKeys());
      localVertex = bindsKey.key;
      candidates.set(localVertex, localKeys);
    } else if (bindsKey) {
      candidates.set(bindsKey.key, ANY_VERTEX);
    }

    for (const { lists, key } of accesses) {
      if (key === localVertex) continue;
      if (awaitingLists.has(key)) {
        yield* fetchLists(shard, pendingNeeds);
        pendingNeeds = [];
        awaitingLists.clear();
      }
      pendingNeeds.push({ lists, candidates: candidatesFor(key) });
    }

    if (bindsItem) {
      const [{ lists, key }] = accesses;
      const keyCandidates = candidatesFor(key);
      const itemCandidates = computedOnce(() => itemsOf(lists, keyCandidates() ?? lists.allKeys()));
      candidates.set(bindsItem, itemCandidates);
      if (key !== localVertex) awaitingLists.add(bindsItem);
    }
  }
  if (pendingNeeds.length > 0) yield* fetchLists(shard, pendingNeeds);
}
