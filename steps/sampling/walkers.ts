/**
 * One round of random walks. All walkers move once a superstep, on the shard that has their vertex, and tell the shard that collects
 * their walk. node2vec is by rejection: a proposed move is put to the shard of the previous vertex only if the draw leaves it open.
 */
import { range, seek, takeInts } from '../../columns/arrays.ts';
import { hashPair } from '../../columns/hash.ts';
import { bucket, listAt } from '../../columns/lists.ts';
import { uniform } from '../../engine/random/chance.ts';
import { exchange, forEachShard, type Program } from '../../engine/superstep/program.ts';
import { concatValues } from '../../engine/superstep/shuffle.ts';
import { takeValues, type Values } from '../../engine/superstep/sync.ts';
import type { Trails } from './trails.ts';

export interface Rules {
  readonly trails: Trails;
  readonly length: number;
  /** `plain` has lists in the order of places. */
  readonly bias?: { readonly p: number; readonly q: number; readonly plain: Trails };
}

/** A walker's `cell` is `step << bits | walker`, and the shard `walker % shard.count` collects it. */
type Walkers = {
  cell: Int32Array;
  /** The place whose shard it goes to next, or -1 at its end. */
  at: Int32Array;
  /** The start of its last edge. */
  time?: Float64Array;
} & Partial<Biased>;

/** While a move is in doubt, a walker is `at` its previous vertex, and has `proposed` one. */
type Biased = {
  previous: Int32Array;
  current: Int32Array;
  proposed: Int32Array;
  proposedTime: Float64Array;
  tries: Int32Array;
};

/** The first index whose value is above `bound`. */
function firstAbove(values: Float64Array, from: number, to: number, bound: number): number {
  let [low, high] = [from, to];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (values[middle] > bound) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The index of a random item of a list, or -1 at a dead end. */
function pick({ offsets, totals, starts }: Trails, list: number, time: number, chance: number): number {
  const end = offsets[list + 1];
  const first = starts && !Number.isNaN(time) ? firstAbove(starts, offsets[list], end, time) : offsets[list];
  if (first === end) return -1;
  if (!totals) return first + Math.floor(chance * (end - first));
  const before = first > offsets[list] ? totals[first - 1] : 0;
  const found = firstAbove(totals, first, end, before + chance * (totals[end - 1] - before));
  return found < end ? found : -1;
}

export class Round {
  /** For each step and then each walker that is collected here, its place or -1. */
  readonly paths: Int32Array;
  readonly ownCount: number;
  private readonly bits: number;

  constructor(
    private readonly rules: Rules,
    private readonly key: number,
    /** Of the round's first walker among all. */
    private readonly firstNumber: number,
    count: number,
  ) {
    const { shard } = rules.trails;
    this.bits = 32 - Math.clz32(count);
    this.ownCount = Math.ceil((count - shard.index) / shard.count);
    this.paths = new Int32Array(this.ownCount * (rules.length + 1)).fill(-1);
  }

  *run(startOf: (number: number) => number): Program<void> {
    const {
      trails: { shard, starts },
      length,
      bias,
    } = this.rules;
    const cell = range(0, this.ownCount).map((own) => own * shard.count + shard.index);
    const at = cell.map((walker) => startOf(this.firstNumber + walker));
    const [none, never] = [() => cell.map(() => -1), () => new Float64Array(cell.length).fill(Number.NaN)];
    this.paths.set(at);
    let walkers: Walkers | undefined = {
      ...{ cell, at: length > 0 ? at : none() },
      ...(starts && { time: never() }),
      ...(bias && { previous: none(), current: at.slice(), proposed: none(), proposedTime: never(), tries: none() }),
    };
    for (let moved = [new Int32Array(0), new Int32Array(0)] as Int32Array[]; ; ) {
      walkers = yield* this.exchanged(walkers, moved);
      if (!walkers) return;
      moved = bias ? this.moveBiased(walkers as Walkers & Biased, bias) : this.move(walkers);
    }
  }

  private keyOf(cell: number): number {
    const number = this.firstNumber + (cell & ((1 << this.bits) - 1));
    return hashPair(hashPair(this.key + Math.floor(number / 2 ** 32), number), cell >> this.bits);
  }

  /** Both of these give the cells that have been filled, and their places. */
  private move({ cell, at, time }: Walkers): Int32Array[] {
    const { trails, length } = this.rules;
    const {
      shard: { count },
      items,
      starts,
    } = trails;
    // In two loops, so that the cache misses of different walkers overlap.
    for (let row = 0; row < at.length; row++)
      at[row] = pick(trails, (at[row] / count) | 0, time ? time[row] : 0, (this.keyOf(cell[row]) >>> 0) / 2 ** 32);
    const places = takeInts(items, at);
    for (let row = 0; row < at.length; row++) {
      if (time && starts) time[row] = starts[at[row]];
      cell[row] += 1 << this.bits;
      at[row] = cell[row] >> this.bits < length ? places[row] : -1;
    }
    return [cell, places];
  }

  private moveBiased(walkers: Walkers & Biased, { p, q, plain }: NonNullable<Rules['bias']>): Int32Array[] {
    const { cell, at, time, previous, current, proposed, proposedTime, tries } = walkers;
    const { trails, length } = this.rules;
    const { count } = trails.shard;
    const [most, places] = [Math.max(1, 1 / p, 1 / q), new Int32Array(at.length).fill(-1)];
    for (let row = 0; row < at.length; row++) {
      const [key, list] = [this.keyOf(cell[row]), (at[row] / count) | 0];
      const bar = (): number => most * uniform(key, 2 * tries[row] + 1);
      if (proposed[row] >= 0) {
        const found = seek(plain.items, plain.offsets[list], plain.offsets[list + 1], proposed[row]);
        const isNear = found < plain.offsets[list + 1] && plain.items[found] === proposed[row];
        if (bar() < (isNear ? 1 : 1 / q)) places[row] = proposed[row];
        [at[row], proposed[row]] = [current[row], -1];
      } else {
        for (at[row] = -1; at[row] < 0 && places[row] < 0; ) {
          const item = pick(trails, list, time ? time[row] : 0, uniform(key, 2 * ++tries[row]));
          if (item < 0) break;
          const [next, height] = [trails.items[item], previous[row] < 0 ? 0 : bar()];
          proposedTime[row] = trails.starts ? trails.starts[item] : 0;
          if (height < (next === previous[row] ? 1 / p : Math.min(1, 1 / q))) places[row] = next;
          else if (next !== previous[row] && height < Math.max(1, 1 / q))
            [at[row], proposed[row]] = [previous[row], next];
        }
      }
      if (places[row] < 0) continue;
      [previous[row], current[row], tries[row]] = [current[row], places[row], -1];
      if (time) time[row] = proposedTime[row];
      cell[row] += 1 << this.bits;
      at[row] = cell[row] >> this.bits < length ? places[row] : -1;
    }
    return [cell, places];
  }

  /** Nothing once all walkers have ended. */
  private *exchanged(walkers: Walkers, [cells, places]: Int32Array[]): Program<Walkers | undefined> {
    const { paths, ownCount, bits } = this;
    const { shard } = this.rules.trails;
    const [{ count }, mask] = [shard, (1 << bits) - 1];
    const [hosts, homes] = [new Int32Array(walkers.at.length), new Int32Array(cells.length)];
    for (let row = 0; row < hosts.length; row++) hosts[row] = walkers.at[row] < 0 ? count : walkers.at[row] % count;
    for (let row = 0; row < homes.length; row++) homes[row] = places[row] < 0 ? count : (cells[row] & mask) % count;
    const [going, telling] = [bucket(hosts, count + 1), bucket(homes, count + 1)];
    const fields = Object.entries<Values>(walkers);
    const received = yield* exchange(
      forEachShard(shard, (peer) => ({
        isBusy: going.offsets[count] > 0,
        arrays: fields.map(([, values]) => takeValues(values, listAt(going, peer))),
        filled: [cells, places].map((values) => takeInts(values, listAt(telling, peer))),
      })),
    );
    for (const {
      filled: [own, found],
    } of received)
      for (let row = 0; row < own.length; row++)
        paths[(own[row] >> bits) * ownCount + (((own[row] & mask) / count) | 0)] = found[row];
    if (!received.some(({ isBusy }) => isBusy)) return undefined;
    return Object.fromEntries(
      fields.map(([name], field) => [name, concatValues(received.map(({ arrays }) => arrays[field]))]),
    ) as Walkers;
  }
}
