/**
 * Finds the pieces that come off components when links break, after Even and Shiloach (1981).
 *
 * Every piece has an end of a broken link in it. So a breadth-first search starts from each such end, and all of them
 * advance at the same pace. Searches that meet go on as one. A search that runs out of vertices has found a piece.
 * Once only one search of a component is left, it stops, since all that has not been found belongs to it.
 *
 * So a split costs about as much as its smaller side. If nothing has come off, the cost is that of the searches until
 * they meet, which in a well connected graph is a few rounds. A round takes two supersteps.
 */
import { concatInts, indicesWhere, positionsOf, range, takeInts } from '../../../columns/arrays.ts';
import { IntList } from '../../../columns/growing-lists.ts';
import { KeySet, sortedDistinct } from '../../../engine/indexes/key-set.ts';
import { allGather, type Program } from '../../../engine/superstep/program.ts';
import { deliver } from '../../../engine/superstep/shuffle.ts';
import type { Shard } from '../../../graph/shard/cut.ts';
import { unionFind } from '../weak-components.ts';
import type { LiveNeighbours } from './live-neighbours.ts';

/** In round n, a search follows at most n times this many links on each shard. So it reads little of a hub's list. */
const LINKS_PER_ROUND = 32;

/** Past any of these limits, it is about as quick to find all components anew. The last two are for one shard. */
const MAX_ROUNDS = 48;
const MAX_SEARCHES = 2 ** 14;
const MAX_REACHED_MASTERS = 2 ** 18;

export interface Pieces {
  /** For each piece, the label of the component that it was a part of. All shards have the same. */
  readonly oldLabels: Int32Array;
  /** This shard's masters that are in a piece, and the piece of each. */
  readonly masters: Int32Array;
  readonly pieces: Int32Array;
}

/** A master that has been reached, and how many of its links have been followed. */
interface Visit {
  readonly master: number;
  readonly search: number;
  followedCount: number;
}

/** What a shard tells all others after a round. */
interface Report {
  /** Pairs of searches that have met. */
  readonly first: Int32Array;
  readonly second: Int32Array;
  /** The searches that have links left to follow. */
  readonly open: Int32Array;
  readonly reachedCount: number;
}

/**
 * `ends` are this shard's distinct masters that have lost a link, and `labels` has the label of each master.
 * All shards give nothing if the search would be too long.
 */
export function* findPieces(
  shard: Shard,
  neighbours: LiveNeighbours,
  ends: Int32Array,
  labels: Int32Array,
): Program<Pieces | undefined> {
  const labelsByShard = yield* allGather(shard, ends.length > MAX_SEARCHES ? null : takeInts(labels, ends));
  if (!labelsByShard.every((each) => each !== null)) return undefined;

  const searches = new Searches(shard, neighbours, concatInts(labelsByShard));
  const firstSearch = concatInts(labelsByShard.slice(0, shard.index)).length;
  for (const [at, master] of ends.entries()) searches.reach(master, firstSearch + at);
  return yield* searches.run();
}

class Searches {
  /** For each search, the one that stands for all that it has met. All shards have the same. */
  private roots: Int32Array;
  /** The roots that have links left to follow on some shard. */
  private open: KeySet;
  /** The search that has first reached each master here. */
  private readonly searchOf = new Map<number, number>();
  private queue: Visit[] = [];

  /** `labels` has the component in which each search starts. */
  constructor(
    private readonly shard: Shard,
    private readonly neighbours: LiveNeighbours,
    private readonly labels: Int32Array,
  ) {
    this.roots = range(0, labels.length);
    this.open = new KeySet(this.roots);
  }

  reach(master: number, search: number): void {
    this.searchOf.set(master, search);
    this.queue.push({ master, search, followedCount: 0 });
  }

  *run(): Program<Pieces | undefined> {
    const { shard } = this;
    for (let round = 1; round <= MAX_ROUNDS; round++) {
      const rivals = this.rivals();
      if (rivals.length === 0) return this.pieces();

      const [masters, searches] = yield* deliver(shard, ...this.follow(rivals, round * LINKS_PER_ROUND));
      const reports = yield* allGather(shard, this.arrive(masters, searches));
      if (reports.some(({ reachedCount }) => reachedCount > MAX_REACHED_MASTERS)) return undefined;

      const first = concatInts([range(0, this.roots.length), ...reports.map((report) => report.first)]);
      const second = concatInts([this.roots, ...reports.map((report) => report.second)]);
      this.roots = unionFind(this.roots.length, first, second);
      this.open = new KeySet(takeInts(this.roots, concatInts(reports.map((report) => report.open))));
    }
    return undefined;
  }

  /** Returns the open searches that are not the last in their component. */
  private rivals(): Int32Array {
    const { labels, open } = this;
    const openCounts = new Map<number, number>();
    for (const root of open.keys) openCounts.set(labels[root], (openCounts.get(labels[root]) ?? 0) + 1);
    return open.keys.filter((root) => openCounts.get(labels[root]) !== 1);
  }

  /** Follows up to `maxLinks` links for each of the searches. Returns where they lead, and the search of each. */
  private follow(searches: Int32Array, maxLinks: number): [addresses: Int32Array, searches: Int32Array] {
    const { lists, addresses } = this.neighbours;
    const allowances = new Int32Array(this.roots.length);
    for (const root of searches) allowances[root] = maxLinks;

    const targets = new IntList();
    const followers = new IntList();
    for (const visit of this.queue) {
      const root = this.roots[visit.search];
      const from = lists.starts[visit.master] + visit.followedCount;
      const to = Math.min(lists.endOf(visit.master), from + allowances[root]);
      for (let row = from; row < to; row++) {
        targets.push(addresses[row]);
        followers.push(root);
      }
      visit.followedCount += to - from;
      allowances[root] -= to - from;
    }
    this.queue = this.queue.filter(({ master, followedCount }) => followedCount < lists.lengths[master]);
    return [targets.view(), followers.view()];
  }

  /** Lets searches arrive at some masters. */
  private arrive(masters: Int32Array, searches: Int32Array): Report {
    const first = new IntList();
    const second = new IntList();
    for (let at = 0; at < masters.length; at++) {
      const earlier = this.searchOf.get(masters[at]);
      if (earlier === undefined) {
        this.reach(masters[at], searches[at]);
      } else if (this.roots[earlier] !== searches[at]) {
        first.push(earlier);
        second.push(searches[at]);
      }
    }
    const open = sortedDistinct(Int32Array.from(this.queue, ({ search }) => search));
    return { first: first.view(), second: second.view(), open, reachedCount: this.searchOf.size };
  }

  private pieces(): Pieces {
    const { roots, open } = this;
    const finished = indicesWhere(roots.length, (search) => roots[search] === search && !open.has(search));
    const pieceOfSearch = takeInts(positionsOf(finished, roots.length), roots);
    const masters = new IntList();
    const pieces = new IntList();
    for (const [master, search] of this.searchOf) {
      if (pieceOfSearch[search] < 0) continue;
      masters.push(master);
      pieces.push(pieceOfSearch[search]);
    }
    return { oldLabels: takeInts(this.labels, finished), masters: masters.view(), pieces: pieces.view() };
  }
}
