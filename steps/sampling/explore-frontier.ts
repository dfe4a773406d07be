/**
 * The sampling method `frontier` (Ribeiro and Towsley, 2010). Of several walkers, one moves at a time, and it is picked
 * in proportion to the degree of its vertex.
 *
 * One move for each superstep would be far too slow. But the same process results if each walker has a clock of its
 * own, and waits at each vertex for an exponential time whose rate is the degree. Such walkers are independent, so all
 * can move at once. The sample is then the vertices with the earliest visits. Each move takes two supersteps.
 *
 * A vertex has two numbers here (see ranked-lists.ts). Its rank is the position of its id among all ids, and names it
 * on every shard. Its list index is the position of its neighbour list on the one shard that holds that list.
 */
import { range } from '../../columns/arrays.ts';
import { hashPair } from '../../columns/hash.ts';
import { fineUniform, thresholdOf, uniform } from '../../engine/random/chance.ts';
import { type Iteration, iterate, type Progress } from '../../engine/superstep/iterate.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import { deliver, deliverCounting } from '../../engine/superstep/shuffle.ts';
import { type Exploration, randomRank, startRank } from './explore.ts';

/** After so many moves in a row that reach no new vertex, the walkers are taken to be trapped, and jump. */
const MAX_FRUITLESS_MOVES = 16;

/** The walkers that are on this shard. */
interface Walkers {
  /** For each walker, the list index of the vertex that it is at. */
  readonly positions: Int32Array;
  /** The number of each among all walkers. */
  readonly numbers: Int32Array;
  /** The time at which each has arrived there. */
  readonly clocks: Float64Array;
}

/** The state of a shard between two moves. */
interface Walking {
  readonly walkers: Walkers;
  /** By list index, the earliest time so far at which a walker was at that vertex. */
  readonly firstVisits: Float64Array;
  /** The list indices of the visited vertices that a walker with a slow clock might still reach at an earlier time. */
  readonly unsettled: number[];
  /** The number of visited vertices on this shard whose first visit is final. */
  readonly settledCount: number;
  readonly fruitlessMoveCount: number;
}

/** Sends each walker to its random start. Clocks begin just before 0, and differ so that no two starts tie. */
function* placeWalkers(exploration: Exploration, walkerCount: number): Program<Walkers> {
  const { shard } = exploration.lists;
  const localCount = Math.ceil((walkerCount - shard.index) / shard.count);
  const localNumbers = range(0, localCount).map((at) => at * shard.count + shard.index);
  const starts = localNumbers.map((number) => startRank(exploration, number));
  const startClocks = Float64Array.from(localNumbers, (number) => (number - walkerCount) * 2 ** -20);

  const [positions, numbers, clocks] = yield* deliver(shard, starts, localNumbers, startClocks);
  return { positions, numbers, clocks };
}

/** Notes where the walkers are, and returns whether any of them is the first at its vertex. */
function recordVisits({ walkers: { positions, clocks }, firstVisits, unsettled }: Walking): boolean {
  const countBefore = unsettled.length;
  for (let walker = 0; walker < positions.length; walker++) {
    const list = positions[walker];
    if (firstVisits[list] === Infinity) unsettled.push(list);
    firstVisits[list] = Math.min(firstVisits[list], clocks[walker]);
  }
  return unsettled.length > countBefore;
}

/** Advances each walker's clock by its wait. Returns the rank that each goes to, and the earliest of the clocks. */
function depart(
  { lists, seedKey }: Exploration,
  { walkers, fruitlessMoveCount }: Walking,
  moveNumber: number,
): { destinations: Int32Array; earliestClock: number } {
  const { offsets, items } = lists;
  const { positions, numbers, clocks } = walkers;
  const areTrapped = fruitlessMoveCount >= MAX_FRUITLESS_MOVES;
  const destinations = new Int32Array(positions.length);
  let earliestClock = Infinity;
  for (let walker = 0; walker < positions.length; walker++) {
    const first = offsets[positions[walker]];
    const degree = offsets[positions[walker] + 1] - first;
    const key = hashPair(hashPair(seedKey, numbers[walker]), moveNumber);
    const jumps = degree === 0 || areTrapped;
    destinations[walker] = jumps ? randomRank(lists, key, 0) : items[first + Math.floor(uniform(key, 0) * degree)];

    const wait = -Math.log(fineUniform(key, 1, 2)) / Math.max(1, degree);
    clocks[walker] = Math.max(0, clocks[walker]) + wait;
    earliestClock = Math.min(earliestClock, clocks[walker]);
  }
  return { destinations, earliestClock };
}

function* move(exploration: Exploration, walking: Walking, moveNumber: number): Program<Iteration<Walking>> {
  const { shard } = exploration.lists;
  const { walkers, firstVisits } = walking;
  const isFruitful = recordVisits(walking);
  const { destinations, earliestClock } = depart(exploration, walking, moveNumber);
  const shards = yield* allGather(shard, { earliestClock, isFruitful });
  const fruitlessMoveCount = shards.some((each) => each.isFruitful) ? 0 : walking.fruitlessMoveCount + 1;

  // No walker can arrive anywhere before the earliest clock any more, so the visits before that are final.
  const now = Math.min(...shards.map((each) => each.earliestClock));
  const unsettled = walking.unsettled.filter((list) => firstVisits[list] >= now);
  const settledCount = walking.settledCount + walking.unsettled.length - unsettled.length;

  const { arrived, total } = yield* deliverCounting(shard, settledCount, destinations, walkers.numbers, walkers.clocks);
  const [positions, numbers, clocks] = arrived;
  return {
    state: { walkers: { positions, numbers, clocks }, firstVisits, unsettled, settledCount, fruitlessMoveCount },
    isDone: total >= exploration.targetCount,
  };
}

export function* exploreByFrontier(exploration: Exploration, walkerCount: number): Program<Int32Array> {
  const { lists, targetCount } = exploration;
  const start: Walking = {
    walkers: yield* placeWalkers(exploration, walkerCount),
    firstVisits: new Float64Array(lists.offsets.length - 1).fill(Infinity),
    unsettled: [],
    settledCount: 0,
    fruitlessMoveCount: 0,
  };
  const keep = ({ state }: Progress<Walking>) => state.firstVisits;
  const firstVisits = yield* iterate(start, { keep }, (walking, number) => move(exploration, walking, number));

  const threshold = yield* thresholdOf(lists.shard, firstVisits, targetCount);
  return Int32Array.from(firstVisits, (time) => Number(time <= threshold));
}
