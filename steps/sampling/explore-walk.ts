/**
 * The sampling method `walk`, after Gomez et al., "Graph Sampling with Distributed In-Memory Dataflow Systems". Walkers
 * start at random vertices, and follow out-edges that no walker has taken yet. A walker jumps to any other vertex with
 * a given chance, and whenever it has no such edge left.
 *
 * The random numbers belong to a vertex's first, second, … departure, and not to a walker. So a walker is no more than
 * the vertex that it is at, and the order in which walkers arrive does not matter. A superstep moves each walker once.
 *
 * A vertex has two numbers here (see ranked-lists.ts). Its rank is the position of its id among all ids, and names it
 * on every shard. Its list index is the position of its neighbour list on the one shard that holds that list.
 */
import { hashPair } from '../../columns/hash.ts';
import { uniform } from '../../engine/random/chance.ts';
import { type Iteration, iterate, type Progress } from '../../engine/superstep/iterate.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { deliverCounting } from '../../engine/superstep/shuffle.ts';
import { type Exploration, localStarts, markVisited, unmarkSurplus } from './explore.ts';
import { rankOfList } from './ranked-lists.ts';
import { type Draws, UntakenEdges } from './untaken-edges.ts';

/**
 * The state of a shard between two moves. `Edges` is the type of `untaken`. A checkpoint can hold only plain data, so
 * there the object `UntakenEdges` is replaced by its `Draws`.
 */
interface Walking<Edges = UntakenEdges> {
  /** For each walker on this shard, the list index of the vertex that it is at. */
  readonly walkers: Int32Array;
  /** By list index, 1 if a walker has been at that vertex. */
  readonly isVisited: Int32Array;
  /** The number of visited vertices on all shards. */
  readonly visitedCount: number;
  /** By list index, how many walkers have left that vertex. */
  readonly departureCounts: Int32Array;
  /** The out-edges that no walker has taken yet. */
  readonly untaken: Edges;
}

/** Returns the rank of the vertex that each walker goes to. */
function depart({ lists, seedKey }: Exploration, walking: Walking, jumpChance: number): Int32Array {
  const { walkers, departureCounts, untaken } = walking;
  const { vertexCount } = lists;
  const destinations = new Int32Array(walkers.length);
  for (let walker = 0; walker < walkers.length; walker++) {
    const listIndex = walkers[walker];
    const rank = rankOfList(lists, listIndex);
    const key = hashPair(hashPair(seedKey, rank), departureCounts[listIndex]);
    departureCounts[listIndex]++;

    const neighbour = uniform(key, 0) < jumpChance ? -1 : untaken.take(listIndex, uniform(key, 1));
    if (neighbour >= 0) {
      destinations[walker] = neighbour;
    } else {
      // The walker jumps. Moving on by 1 to `vertexCount - 1` ranks, in a circle, reaches any vertex but its own.
      const distance = 1 + Math.floor(uniform(key, 2) * (vertexCount - 1));
      destinations[walker] = (rank + distance) % vertexCount;
    }
  }
  return destinations;
}

export function exploreByWalks(exploration: Exploration, walkerCount: number, jumpChance: number): Program<Int32Array> {
  const { lists, targetCount } = exploration;

  function* move(walking: Walking): Program<Iteration<Walking>> {
    const { walkers, isVisited, visitedCount } = walking;
    const newlyVisited = markVisited(isVisited, walkers);
    const destinations = depart(exploration, walking, jumpChance);
    const { arrived, total: newCount } = yield* deliverCounting(lists.shard, newlyVisited.length, destinations);

    const isDone = visitedCount + newCount >= targetCount;
    if (isDone) yield* unmarkSurplus(exploration, isVisited, newlyVisited, targetCount - visitedCount);
    return { state: { ...walking, walkers: arrived[0], visitedCount: visitedCount + newCount }, isDone };
  }

  const listCount = lists.offsets.length - 1;
  const start: Walking = {
    walkers: localStarts(exploration, 0, walkerCount),
    isVisited: new Int32Array(listCount),
    visitedCount: 0,
    departureCounts: new Int32Array(listCount),
    untaken: new UntakenEdges(lists),
  };
  const encoding = {
    encode: (walking: Walking): Walking<Draws> => ({ ...walking, untaken: walking.untaken.draws }),
    decode: (saved: Walking<Draws>): Walking => ({ ...saved, untaken: new UntakenEdges(lists, saved.untaken) }),
  };
  return iterate(start, { encoding, keep: ({ state }: Progress<Walking>) => state.isVisited }, move);
}
