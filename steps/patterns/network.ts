/**
 * Decides how partial matches and the lists that they read get to the same shard, and what that costs. The planner adds
 * this cost to each move, and each of its plans knows how its matches are partitioned, as in GraphFrames.
 *
 * A list lives on the shard of its key's master. If the matches are there too, nothing is sent. Otherwise the cheaper
 * of two ways is taken:
 *
 * - The lists are copied whole to every shard (list-copies.ts). Only small ones can be (see limits.ts).
 * - The matches are sent to the shard of the last list that they read (send.ts), and any others are fetched in batches
 *   (fetch.ts). The keys of those were bound earlier, so many matches in a row share them.
 *
 * The choice rests only on counts that all shards know, and never on what an earlier query has left in a cache.
 */

import { sum } from '../../columns/arrays.ts';
import { SEARCH_LIMITS } from './limits.ts';
import { copyBytesOf, type RelationSize } from './relation-size.ts';

/** All that has to be known of some lists. The planner also has this for lists that are not built yet. */
interface SizedLists {
  readonly size: RelationSize;
}

/** Says that each match reads the list of its vertex `key`. */
export interface SizedAccess {
  readonly lists: SizedLists;
  readonly key: string;
}

/** Where the matches are at some point of a search, and which lists of other shards they can read there. */
export interface Partitioning {
  /** Each match is on the shard of this vertex's master. Without one, it may be on any. */
  readonly vertex?: string;
  readonly copied: readonly SizedLists[];
  readonly fetched: readonly SizedAccess[];
}

export const UNPARTITIONED: Partitioning = { copied: [], fetched: [] };

/** One use of the network. `count` estimates the matches or entries that pass from one shard to another. */
export type Transfer<Access> = { readonly count: number } & (
  | { readonly type: 'copy'; readonly access: Access }
  /** Without a vertex, each match goes to every shard. */
  | { readonly type: 'send'; readonly vertex?: string }
  | { readonly type: 'fetch'; readonly accesses: readonly Access[] }
);

/** What has to happen before an operator can run, and where that leaves the matches. */
export interface Route<Access = SizedAccess> {
  readonly transfers: readonly Transfer<Access>[];
  readonly partitioning: Partitioning;
  readonly cost: number;
}

/** The matches that reach an operator. */
export interface Arrival {
  readonly partitioning: Partitioning;
  readonly rowCount: number;
}

/** Costs, where making one row costs 1. An entry is cheaper than a match, since lists are copied as blocks. */
const COST = { sendRow: 4, askForKey: 1, sendEntry: 0.25 };

export interface NetworkOptions {
  readonly shardCount: number;
  readonly addressCount: number;
  /** The atoms that are joined. Their pairs show how well the graph's placement keeps neighbours together. */
  readonly atoms: readonly { readonly a: string; readonly b: string; readonly listsBy: { readonly a: SizedLists } }[];
  /** Whether lists may be copied whole. */
  readonly mayCopy: boolean;
}

export const isSameAccess = (a: SizedAccess, b: SizedAccess): boolean => a.lists === b.lists && a.key === b.key;

/** Whether the lists of an access can be read for as long as the matches stay on their shards. */
const isLocal = ({ lists, key }: SizedAccess, { vertex, copied }: Partitioning): boolean =>
  key === vertex || copied.includes(lists);

export class Network {
  private readonly peerCount: number;
  /** The share of the matches for which a vertex is on another shard: any vertex, and one that the edges lead to. */
  private readonly shareAtRandom: number;
  private readonly shareAlongEdges: number;

  constructor(private readonly options: NetworkOptions) {
    const { shardCount, atoms } = options;
    this.peerCount = shardCount - 1;
    this.shareAtRandom = this.peerCount / shardCount;
    const sizes = atoms.filter(({ a, b }) => a !== b).map(({ listsBy }) => listsBy.a.size);
    const shares = sizes.filter((size) => size.pairCount > 0).map((size) => size.crossingCount / size.pairCount);
    this.shareAlongEdges = shares.length > 0 ? Math.max(...shares) : this.shareAtRandom;
  }

  /** For the first scan of a search, in which each shard starts from its own vertices. */
  routeToFirstScan(vertex: string): Route<never> {
    return { transfers: [], partitioning: { ...UNPARTITIONED, vertex }, cost: 0 };
  }

  /** For a later scan, which pairs each match with the vertices of all shards. */
  routeToScan(vertex: string, { partitioning, rowCount }: Arrival): Route<never> {
    const count = rowCount * this.peerCount;
    return {
      transfers: this.peerCount > 0 ? [{ type: 'send', count }] : [],
      partitioning: { vertex, copied: partitioning.copied, fetched: [] },
      cost: COST.sendRow * count,
    };
  }

  /** For an operator that reads lists. The `accesses` are in the order in which their keys were bound. */
  routeToLists<Access extends SizedAccess>(accesses: readonly Access[], arrival: Arrival): Route<Access> {
    return this.cheapestRoute(accesses, arrival, () => this.bySending(accesses, arrival));
  }

  /** For looking up columns of vertices. A match is no smaller than those, so it stays where it is. */
  routeToColumns<Access extends SizedAccess>(accesses: readonly Access[], arrival: Arrival): Route<Access> {
    return this.cheapestRoute(accesses, arrival, () => this.byFetching(accesses, arrival));
  }

  /** Returns the cost of storing so many matches on the shards of one of their vertices. */
  costToDistribute(rowCount: number): number {
    return COST.sendRow * this.shareAlongEdges * rowCount;
  }

  private cheapestRoute<Access extends SizedAccess>(
    accesses: readonly Access[],
    { partitioning }: Arrival,
    routeInRounds: () => Route<Access>,
  ): Route<Access> {
    const isFetched = (access: Access): boolean => partitioning.fetched.some((each) => isSameAccess(each, access));
    const missing = accesses.filter((access) => !isLocal(access, partitioning) && !isFetched(access));
    if (this.peerCount === 0 || missing.length === 0) return { transfers: [], partitioning, cost: 0 };

    const inRounds = routeInRounds();
    const byCopying = this.byCopying(missing, partitioning);
    return byCopying && byCopying.cost <= inRounds.cost ? byCopying : inRounds;
  }

  /** Returns undefined if the copies would be too large. */
  private byCopying<Access extends SizedAccess>(missing: Access[], before: Partitioning): Route<Access> | undefined {
    const { addressCount, mayCopy } = this.options;
    const distinct = missing.filter((access) => access === missing.find(({ lists }) => lists === access.lists));
    const copied = [...before.copied, ...distinct.map(({ lists }) => lists)];
    const byteCount = sum(copied.map(({ size }) => copyBytesOf(size, addressCount)));
    if (!mayCopy || byteCount > SEARCH_LIMITS.copiedBytes) return undefined;

    const transfers = distinct.map(
      (access): Transfer<Access> => ({ type: 'copy', access, count: access.lists.size.pairCount * this.peerCount }),
    );
    const cost = COST.sendEntry * sum(transfers.map(({ count }) => count));
    return { transfers, partitioning: { ...before, copied }, cost };
  }

  private bySending<Access extends SizedAccess>(accesses: readonly Access[], arrival: Arrival): Route<Access> {
    const { partitioning, rowCount } = arrival;
    const last = accesses[accesses.length - 1];
    if (isLocal(last, partitioning)) return this.byFetching(accesses, arrival);

    const count = this.crossingRowCount(arrival);
    const afterSending = { vertex: last.key, copied: partitioning.copied, fetched: [] };
    const rest = this.byFetching(accesses, { partitioning: afterSending, rowCount });
    return {
      transfers: [{ type: 'send', vertex: last.key, count }, ...rest.transfers],
      partitioning: rest.partitioning,
      cost: COST.sendRow * count + rest.cost,
    };
  }

  private byFetching<Access extends SizedAccess>(accesses: readonly Access[], arrival: Arrival): Route<Access> {
    const { partitioning } = arrival;
    const fetched = accesses.filter((access) => !isLocal(access, partitioning));
    if (fetched.length === 0) return { transfers: [], partitioning, cost: 0 };

    // Each match may need a list of the mean length, but a list is taken to reach each shard only once.
    const keyCount = this.crossingRowCount(arrival);
    const timesSent = Math.min(keyCount / this.options.addressCount, this.peerCount);
    const count = timesSent * sum(fetched.map(({ lists }) => lists.size.pairCount));
    return {
      transfers: [{ type: 'fetch', accesses: fetched, count }],
      partitioning: { ...partitioning, fetched },
      cost: COST.askForKey * keyCount * fetched.length + COST.sendEntry * count,
    };
  }

  /** Estimates the matches that are on another shard than one of their vertices. */
  private crossingRowCount({ partitioning, rowCount }: Arrival): number {
    return rowCount * (partitioning.vertex === undefined ? this.shareAtRandom : this.shareAlongEdges);
  }
}
