/**
 * Before a search begins, each shard fetches the lists that it may come to read, level by level. From then on the search is local
 * and lazy. Where the data is placed right, nothing is fetched.
 */
import { IntList } from '../../columns/growing-lists.ts';
import { exchange, forEachShard, type Program } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Lists } from './neighbour-lists.ts';
import type { Op } from './operator.ts';

/** The values that a vertex of the pattern may take here. Nothing stands for any. They are worked out only if they matter. */
export type Candidates = () => Int32Array | undefined;

const ANY: Candidates = () => undefined;

function once(find: Candidates): Candidates {
  let found: [Int32Array | undefined] | undefined;
  return () => {
    found ??= [find()];
    return found[0];
  };
}

function neighboursOf({ from, to, items, addressCount }: Lists, keys: Int32Array): Int32Array {
  const [isMet, met] = [new Uint8Array(addressCount), new IntList()];
  for (const key of keys) {
    for (let at = from[key]; at < to[key]; at++) {
      if (isMet[items[at]] === 0) met.push(items[at]);
      isMet[items[at]] = 1;
    }
  }
  return met.view();
}

/** For each shard, the vertices to ask it for. Past half of them it is simpler to have all. */
function missing(lists: Lists, candidates: Candidates): Int32Array[] | 'all' {
  const { shard, addressCount } = lists;
  const wanted = lists.isComplete ? new Int32Array(0) : candidates();
  if (!wanted) return 'all';
  const lacking = [...new Set(wanted.filter((address) => !lists.has(address)))];
  if (2 * lacking.length * shard.count > addressCount * (shard.count - 1) && lacking.length > 0) return 'all';
  const asked = forEachShard(shard, () => new IntList());
  for (const address of lacking) asked[address % shard.count].push(address);
  return asked.map((list) => list.view());
}

/** One superstep, and one more if any shard lacks anything. */
function* fetch(shard: Shard, wants: readonly { lists: Lists; candidates: Candidates }[]): Program<void> {
  const asks = wants.map(({ lists, candidates }) => missing(lists, candidates));
  const isAsking = asks.some((ask) => ask === 'all' || ask.some(({ length }) => length > 0));
  const questions = yield* exchange(
    forEachShard(shard, (peer) => ({ isAsking, asks: asks.map((ask) => (ask === 'all' ? ask : ask[peer])) })),
  );
  if (!questions.some((question) => question.isAsking)) return;
  const answers = yield* exchange(
    questions.map((question, peer) =>
      peer === shard.index
        ? []
        : question.asks.map((ask, at) => wants[at].lists.pack(ask === 'all' ? wants[at].lists.keys(true) : ask)),
    ),
  );
  for (const parcels of answers) for (const [at, parcel] of parcels.entries()) wants[at].lists.unpack(parcel);
  for (const [at, { lists }] of wants.entries()) lists.isComplete ||= asks[at] === 'all';
}

/** `known` has the vertices that the first batches come with. */
export function* fetchFor(shard: Shard, ops: readonly Op[], known: ReadonlyMap<string, Candidates>): Program<void> {
  const candidates = new Map(known);
  let pending: { lists: Lists; candidates: Candidates }[] = [];
  const unfetched = new Set<string>();
  let root: string | undefined;
  for (const { uses = [], finds, spreads } of ops) {
    if (spreads?.ownOnly) root = spreads.vertex;
    if (spreads) candidates.set(spreads.vertex, spreads.ownOnly ? once(() => spreads.lists.keys(true)) : ANY);
    for (const { lists, key } of uses) {
      if (key === root) continue;
      // What a vertex may be is known only once the lists that lead to it are here.
      if (unfetched.has(key)) {
        yield* fetch(shard, pending);
        pending = [];
        unfetched.clear();
      }
      pending.push({ lists, candidates: candidates.get(key) ?? ANY });
    }
    if (!finds) continue;
    const [{ lists, key }] = uses;
    const keys = candidates.get(key) ?? ANY;
    candidates.set(
      finds,
      once(() => neighboursOf(lists, keys() ?? lists.keys(false))),
    );
    if (key !== root) unfetched.add(finds);
  }
  if (pending.length > 0) yield* fetch(shard, pending);
}
