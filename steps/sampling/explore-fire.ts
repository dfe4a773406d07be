/**
 * The sampling methods `forest-fire` (Leskovec and Faloutsos, 2006) and `snowball`. A fire starts at a random vertex,
 * and each vertex that catches fire passes it on to some of its unvisited neighbours. The two methods differ only in
 * how many those are. When the fire dies out, another is started. Each hop of the fire takes three supersteps.
 *
 * A vertex has two numbers here (see ranked-lists.ts). Its rank is the position of its id among all ids, and names it
 * on every shard. Its list index is the position of its neighbour list on the one shard that holds that list.
 */
import { IntList } from '../../columns/growing-lists.ts';
import { hashPair } from '../../columns/hash.ts';
import { type Lists, listAt } from '../../columns/lists.ts';
import { uniform } from '../../engine/random/chance.ts';
import { type Iteration, iterate, type Progress } from '../../engine/superstep/iterate.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { deliverCounting, lookUp } from '../../engine/superstep/shuffle.ts';
import { type Exploration, localStarts, markVisited, unmarkSurplus } from './explore.ts';
import { type RankedLists, rankOfList } from './ranked-lists.ts';

/** Gives the number of neighbours that a vertex passes the fire to, from a random number from 0 up to 1. */
export type FanOut = (random: number) => number;

/**
 * After this many restarts, twice as many fires are started at once. Otherwise a graph of many small components would
 * take supersteps for each of them.
 */
const RESTARTS_PER_DOUBLING = 16;

/** The state of a shard between two hops. The counts are those of all shards. */
interface Fire {
  /** The list indices of the vertices that the fire has just reached. */
  readonly reached: Int32Array;
  readonly isVisited: Int32Array;
  readonly visitedCount: number;
  /** How often the fire has been started anew, and at how many vertices in all. */
  readonly restartCount: number;
  readonly startCount: number;
}

/** Lists the distinct neighbours of each burning vertex. */
function neighboursOf({ offsets, items }: RankedLists, burning: Int32Array): Lists {
  const neighbours = new IntList();
  const neighbourOffsets = new Int32Array(burning.length + 1);
  for (const [row, list] of burning.entries()) {
    for (let at = offsets[list]; at < offsets[list + 1]; at++) {
      const isRepeat = at > offsets[list] && items[at] === items[at - 1];
      if (!isRepeat) neighbours.push(items[at]);
    }
    neighbourOffsets[row + 1] = neighbours.length;
  }
  return { offsets: neighbourOffsets, items: neighbours.view() };
}

/** Adds up to `count` of the candidates to `drawn`, at random and without replacement. This overwrites `candidates`. */
function drawInto(drawn: IntList, candidates: Int32Array, count: number, key: number): void {
  const drawCount = Math.min(candidates.length, count);
  for (let draw = 0; draw < drawCount; draw++) {
    const picked = draw + Math.floor(uniform(key, draw) * (candidates.length - draw));
    drawn.push(candidates[picked]);
    candidates[picked] = candidates[draw];
  }
}

/** Returns the ranks of the vertices that the burning ones pass the fire to. This takes two supersteps. */
function* spread(
  exploration: Exploration,
  fanOut: FanOut,
  burning: Int32Array,
  isVisited: Int32Array,
): Program<Int32Array> {
  const { lists, seedKey } = exploration;
  const neighbours = neighboursOf(lists, burning);
  const isNeighbourVisited = yield* lookUp(lists.shard, neighbours.items, isVisited);

  const targets = new IntList();
  for (const [row, list] of burning.entries()) {
    const first = neighbours.offsets[row];
    const unvisited = listAt(neighbours, row).filter((_, at) => isNeighbourVisited[first + at] === 0);
    const key = hashPair(seedKey, rankOfList(lists, list));
    drawInto(targets, unvisited, fanOut(uniform(key, -1)), key);
  }
  return targets.view();
}

/** Starts fires at the next random vertices. */
function restart(exploration: Exploration, fire: Fire): Fire {
  const { restartCount, startCount } = fire;
  const count = Math.min(exploration.lists.vertexCount, 2 ** Math.floor(restartCount / RESTARTS_PER_DOUBLING));
  return {
    ...fire,
    reached: localStarts(exploration, startCount, count),
    restartCount: restartCount + 1,
    startCount: startCount + count,
  };
}

export function exploreByFire(exploration: Exploration, fanOut: FanOut): Program<Int32Array> {
  const { lists, targetCount } = exploration;

  function* hop(fire: Fire): Program<Iteration<Fire>> {
    const { reached, isVisited, visitedCount } = fire;
    const burning = markVisited(isVisited, reached);
    const targets = yield* spread(exploration, fanOut, burning, isVisited);
    const { arrived, total: newCount } = yield* deliverCounting(lists.shard, burning.length, targets);

    if (visitedCount + newCount >= targetCount) {
      yield* unmarkSurplus(exploration, isVisited, burning, targetCount - visitedCount);
      return { state: fire, isDone: true };
    }
    if (newCount === 0) return { state: restart(exploration, fire) };
    return { state: { ...fire, reached: arrived[0], visitedCount: visitedCount + newCount } };
  }

  // Nothing burns at first, so the first hop starts a fire.
  const start: Fire = {
    reached: new Int32Array(0),
    isVisited: new Int32Array(lists.offsets.length - 1),
    visitedCount: 0,
    restartCount: 0,
    startCount: 0,
  };
  return iterate(start, { keep: ({ state }: Progress<Fire>) => state.isVisited }, hop);
}
