/**
 * What the exploring samplers share. They move through the graph until they have visited enough vertices: by random
 * walks (explore-walk.ts), as a fire (explore-fire.ts), or by frontier sampling (explore-frontier.ts).
 *
 * They work on the neighbour lists of ranked-lists.ts. There a vertex's rank is the position of its id among all ids,
 * and names it on every shard. Within the shard that holds its list, it is known by the index of that list. Each
 * sampler returns an array by list index, with a 1 for every vertex that it has visited.
 */
import { IntList } from '../../columns/growing-lists.ts';
import { fineUniform, thresholdOf, uniform } from '../../engine/random/chance.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { type RankedLists, rankOfList } from './ranked-lists.ts';

export interface Exploration {
  readonly lists: RankedLists;
  /** The hash of the user's seed. */
  readonly seedKey: number;
  /** How many vertices to visit. */
  readonly targetCount: number;
}

/** Returns the rank of a random vertex of the whole graph. */
export const randomRank = ({ vertexCount }: RankedLists, key: number, draw: number): number =>
  Math.floor(uniform(key, draw) * vertexCount);

/** Returns the rank of a vertex to start from. The seed fixes an endless sequence of these, which all shards know. */
export const startRank = ({ lists, seedKey }: Exploration, number: number): number =>
  randomRank(lists, ~seedKey, number);

/**
 * Takes `count` vertices from that sequence, from number `first` on. Returns the list indices of those on this shard.
 */
export function localStarts(exploration: Exploration, first: number, count: number): Int32Array {
  const { shard } = exploration.lists;
  const starts = new IntList();
  for (let number = first; number < first + count; number++) {
    const rank = startRank(exploration, number);
    if (rank % shard.count === shard.index) starts.push(Math.floor(rank / shard.count));
  }
  return starts.view();
}

/** Marks the vertices with these list indices as visited. Returns those that were not visited before, each once. */
export function markVisited(isVisited: Int32Array, reached: Int32Array): Int32Array {
  const newlyVisited = new IntList();
  for (let at = 0; at < reached.length; at++) {
    if (isVisited[reached[at]] === 1) continue;
    isVisited[reached[at]] = 1;
    newlyVisited.push(reached[at]);
  }
  return newlyVisited.view();
}

/**
 * Ends an exploration whose last superstep may have reached too many vertices. Of the `newlyVisited` on all shards,
 * `keptCount` stay marked, picked by the seed.
 */
export function* unmarkSurplus(
  { lists, seedKey }: Exploration,
  isVisited: Int32Array,
  newlyVisited: Int32Array,
  keptCount: number,
): Program<void> {
  const draws = Float64Array.from(newlyVisited, (list) => fineUniform(seedKey + 1, rankOfList(lists, list), 0));
  const threshold = yield* thresholdOf(lists.shard, draws, keptCount);
  for (const [at, list] of newlyVisited.entries()) isVisited[list] = Number(draws[at] <= threshold);
}
