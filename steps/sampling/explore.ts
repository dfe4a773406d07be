/** Samplers that move through the graph until they have visited enough vertices. Each gives a 1 for every list that it visited. */
import { withCapacity } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { hashPair } from '../../columns/hash.ts';
import { type IntIndex, indexOf } from '../../columns/int-index.ts';
import { fineUniform, thresholdOf, uniform } from '../../engine/random/chance.ts';
import { checkpointed, safePoint } from '../../engine/superstep/checkpoints.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import { deliver, deliverCounting, lookUp } from '../../engine/superstep/shuffle.ts';
import type { Trails } from './trails.ts';

export interface Quest {
  readonly trails: Trails;
  readonly key: number;
  /** How many vertices to visit. */
  readonly target: number;
}

const placeOf = ({ shard }: Trails, list: number): number => list * shard.count + shard.index;
const anyPlace = ({ vertexCount }: Trails, key: number, draw: number): number =>
  Math.floor(uniform(key, draw) * vertexCount);

/** Of the random places numbered `from` up to `to`, the lists of those on this shard. */
function ownAmongRandom({ trails, key }: Quest, from: number, to: number): Int32Array {
  const [own, { count, index }] = [new IntList(), trails.shard];
  for (let draw = from; draw < to; draw++) {
    const place = anyPlace(trails, ~key, draw);
    if (place % count === index) own.push(Math.floor(place / count));
  }
  return own.view();
}

/** Marks the lists, and gives those that are new. */
const visit = (visited: Int32Array, lists: Int32Array): Int32Array =>
  lists.filter((list) => !visited[list] && ++visited[list]);

/** The last superstep may have reached too many. Those that stay are picked in a seeded order. */
function* settle({ trails, key }: Quest, visited: Int32Array, latest: Int32Array, wanted: number): Program<Int32Array> {
  const ranks = Float64Array.from(latest, (list) => fineUniform(key + 1, placeOf(trails, list), 0));
  const threshold = yield* thresholdOf(trails.shard, ranks, wanted);
  for (const [at, list] of latest.entries()) visited[list] = Number(ranks[at] <= threshold);
  return visited;
}

/** Deals each list's items in a random order, by a shuffle of which only the moved items are stored. */
class Dealer {
  private readonly moved: IntIndex;

  constructor(
    private readonly trails: Trails,
    private readonly dealt: Int32Array = new Int32Array(trails.offsets.length),
    movedPlaces: Int32Array = new Int32Array(0),
    private movedItems: Int32Array = new Int32Array(0),
  ) {
    this.moved = indexOf(movedPlaces);
  }

  get state(): [Int32Array, Int32Array, Int32Array] {
    return [this.dealt, this.moved.keys.view(), this.movedItems];
  }

  /** -1 once all are dealt. */
  next(list: number, chance: number): number {
    const { offsets } = this.trails;
    const first = offsets[list] + this.dealt[list];
    if (first === offsets[list + 1]) return -1;
    const picked = first + Math.floor(chance * (offsets[list + 1] - first));
    const [item, replacement, slot] = [this.itemAt(picked), this.itemAt(first), this.moved.add(picked)];
    this.movedItems = withCapacity(this.movedItems, slot + 1);
    this.movedItems[slot] = replacement;
    this.dealt[list]++;
    return item;
  }

  private itemAt(at: number): number {
    const slot = this.moved.find(at);
    return slot < 0 ? this.trails.items[at] : this.movedItems[slot];
  }
}

interface Walking {
  readonly walkers: Int32Array;
  readonly visited: Int32Array;
  readonly departures: Int32Array;
  readonly dealer: Dealer['state'];
  readonly visitedCount: number;
}

/**
 * The random walk of Gomez et al., one superstep a move. Chance belongs to a vertex's nth departure, and not to a walker. So
 * walkers are bare numbers, and it does not matter in which order they meet.
 */
export function walk(quest: Quest, walkerCount: number, jump: number): Program<Int32Array> {
  const { trails, key, target } = quest;
  const fresh = () => new Int32Array(trails.offsets.length - 1);
  return checkpointed(function* (resumed?: Walking) {
    const { visited = fresh(), departures = fresh() } = resumed ?? {};
    let { walkers = ownAmongRandom(quest, 0, walkerCount), visitedCount = 0 } = resumed ?? {};
    const dealer = new Dealer(trails, ...(resumed?.dealer ?? []));
    for (;;) {
      yield* safePoint<Walking>(() => ({ walkers, visited, departures, dealer: dealer.state, visitedCount }));
      const latest = visit(visited, walkers);
      const moves = walkers.map((list) => {
        const place = placeOf(trails, list);
        const own = hashPair(hashPair(key, place), departures[list]++);
        const next = uniform(own, 0) < jump ? -1 : dealer.next(list, uniform(own, 1));
        return next >= 0
          ? next
          : (place + 1 + Math.floor(uniform(own, 2) * (trails.vertexCount - 1))) % trails.vertexCount;
      });
      const [[arrived], gained] = yield* deliverCounting(trails.shard, latest.length, moves);
      if (visitedCount + gained >= target) return yield* settle(quest, visited, latest, target - visitedCount);
      [walkers, visitedCount] = [arrived, visitedCount + gained];
    }
  });
}

/** After this many new starts they come in twice the number, or a graph of small pieces would take a superstep for each. */
const STARTS_PER_DOUBLING = 16;

/** Forest fire and snowball: each new vertex takes in `spread(chance)` of its unvisited neighbours. A fire that dies is lit anew. */
export function* burn(quest: Quest, spread: (chance: number) => number): Program<Int32Array> {
  const { trails, key, target } = quest;
  const { shard, offsets, items } = trails;
  const visited = new Int32Array(offsets.length - 1);
  let reached: Int32Array = new Int32Array(0);
  for (let [visitedCount, starts, lit] = [0, 0, 0]; ; ) {
    const burning = visit(visited, reached);
    const [near, ends] = [new IntList(), new IntList()];
    for (const list of burning) {
      for (let at = offsets[list]; at < offsets[list + 1]; at++)
        if (at === offsets[list] || items[at] !== items[at - 1]) near.push(items[at]);
      ends.push(near.length);
    }
    const isVisited = yield* lookUp(shard, near.view(), visited);
    const sparks = new IntList();
    for (const [nth, list] of burning.entries()) {
      const [from, own] = [nth > 0 ? ends.at(nth - 1) : 0, hashPair(key, placeOf(trails, list))];
      const open = near
        .view()
        .subarray(from, ends.at(nth))
        .filter((_, at) => isVisited[from + at] === 0);
      for (let taken = 0, count = Math.min(open.length, spread(uniform(own, -1))); taken < count; taken++) {
        const picked = taken + Math.floor(uniform(own, taken) * (open.length - taken));
        sparks.push(open[picked]);
        open[picked] = open[taken];
      }
    }
    const [[arrived], gained] = yield* deliverCounting(shard, burning.length, sparks.view());
    if (visitedCount + gained >= target) return yield* settle(quest, visited, burning, target - visitedCount);
    [reached, visitedCount] = [arrived, visitedCount + gained];
    if (gained > 0) continue;
    const count = Math.min(trails.vertexCount, 2 ** Math.floor(starts++ / STARTS_PER_DOUBLING));
    [reached, lit] = [ownAmongRandom(quest, lit, lit + count), lit + count];
  }
}

/** After so many moves that found nothing new, the walkers are taken to be trapped, and jump. */
const FRUITLESS_MOVES = 16;

/**
 * Frontier sampling moves one walker at a time, picked in proportion to its vertex's degree. That is the same as independent
 * walkers that each wait an exponential time with that rate, which can all move at once. The earliest visits count.
 */
export function* frontier({ trails, key, target }: Quest, walkerCount: number): Program<Int32Array> {
  const { shard, offsets, items } = trails;
  const firstVisit = new Float64Array(offsets.length - 1).fill(Infinity);
  const own = Int32Array.from({ length: Math.ceil((walkerCount - shard.index) / shard.count) }, (_, at) =>
    placeOf(trails, at),
  );
  const starts = own.map((walker) => anyPlace(trails, ~key, walker));
  let [lists, walkers, clocks] = yield* deliver(
    shard,
    starts,
    own,
    Float64Array.from(own, (walker) => (walker - walkerCount) * 2 ** -20),
  );
  let [pending, settledCount]: [number[], number] = [[], 0];
  for (let [move, fruitless] = [0, 0]; ; move++) {
    const [places, known] = [new Int32Array(lists.length), pending.length];
    let earliest = Infinity;
    for (const [at, list] of lists.entries()) {
      if (firstVisit[list] === Infinity) pending.push(list);
      firstVisit[list] = Math.min(firstVisit[list], clocks[at]);
      const [degree, draw] = [offsets[list + 1] - offsets[list], hashPair(hashPair(key, walkers[at]), move)];
      const jumps = degree === 0 || fruitless >= FRUITLESS_MOVES;
      places[at] = jumps ? anyPlace(trails, draw, 0) : items[offsets[list] + Math.floor(uniform(draw, 0) * degree)];
      clocks[at] = Math.max(0, clocks[at]) - Math.log(fineUniform(draw, 1, 2)) / Math.max(1, degree);
      earliest = Math.min(earliest, clocks[at]);
    }
    const all = yield* allGather(shard, { earliest, isFruitful: pending.length > known });
    // No walker can arrive anywhere before the earliest clock any more.
    const now = Math.min(...all.map((each) => each.earliest));
    const open = pending.filter((list) => firstVisit[list] >= now);
    [pending, settledCount] = [open, settledCount + pending.length - open.length];
    fruitless = all.some(({ isFruitful }) => isFruitful) ? 0 : fruitless + 1;
    const [arrived, total] = yield* deliverCounting(shard, settledCount, places, walkers, clocks);
    [lists, walkers, clocks] = arrived;
    if (total >= target) break;
  }
  const threshold = yield* thresholdOf(shard, firstVisit, target);
  return Int32Array.from(firstVisit, (time) => Number(time <= threshold));
}
