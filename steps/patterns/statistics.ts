/**
 * How many matches a set of terms has, if edges fall at random among vertices of the given degrees (the Chung-Lu model). That is
 * exact for stars and paths of two, and sees what hubs do to cycles. It rests on a sample of vertices that has all the hubs.
 */
import { sum } from '../../columns/arrays.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Lists } from './neighbour-lists.ts';

/** A relation on two of the pattern's vertices, or on one as both. */
export interface Atom {
  readonly a: string;
  readonly b: string;
  readonly text: string;
  /** The lists of each `a`, and of each `b`. */
  readonly sides: readonly [Lists, Lists];
  readonly columns: ReadonlyMap<string, string>;
}

/** Takes a bit for each atom. A row can stand for many `matches`, as where edges are parallel. */
export type Estimate = (atoms: number, of?: 'matches') => number;

const [HUBS_PER_SIDE, OTHERS] = [24, 192];

function measure({ from, to, shard, addressCount }: Lists): { total: number; hubs: number[] } {
  const hubs: number[] = [];
  let [total, least] = [0, 0];
  for (let key = shard.index; key < addressCount; key += shard.count) {
    const degree = to[key] - from[key];
    total += degree;
    if (degree <= least || hubs.push(key) < 2 * HUBS_PER_SIDE) continue;
    hubs.sort((x, y) => to[y] - from[y] - (to[x] - from[x]) || x - y).length = HUBS_PER_SIDE;
    least = to[hubs[HUBS_PER_SIDE - 1]] - from[hubs[HUBS_PER_SIDE - 1]];
  }
  return { total, hubs };
}

/** The sum of the weights of this shard's entries, going by one of each list. */
function weightOf({ from, to, weights, shard, addressCount }: Lists, entryCount: number): number {
  let total = 0;
  for (let key = shard.index; weights && key < addressCount; key += shard.count)
    if (from[key] < to[key]) total += (to[key] - from[key]) * weights[from[key] + (key % (to[key] - from[key]))];
  return weights ? total : entryCount;
}

function sampleOf(sides: readonly Lists[]) {
  const measured = sides.map(measure);
  const [{ shard, addressCount }] = sides;
  const weights = new Map(measured.flatMap(({ hubs }) => hubs.map((hub) => [hub, 1])));
  const stride = Math.ceil(addressCount / shard.count / OTHERS);
  for (let key = shard.index; key < addressCount; key += stride * shard.count)
    if (!weights.has(key)) weights.set(key, stride);
  return {
    totals: measured.map(({ total }) => total),
    masses: sides.map((lists, at) => weightOf(lists, measured[at].total)),
    weights: Float64Array.from(weights.values()),
    degrees: sides.map(({ from, to }) => Float64Array.from(weights.keys(), (key) => to[key] - from[key])),
  };
}

/** One superstep. */
export function* estimateFor(shard: Shard, atoms: readonly Atom[]): Program<Estimate> {
  const sides = [...new Set(atoms.flatMap((atom) => atom.sides))];
  const samples = yield* allGather(shard, sampleOf(sides));
  const [moments, known] = [new Map<string, number>(), new Map<number, number>()];
  /** The sum over all vertices of the product of some of their degrees. */
  function moment(chosen: number[]): number {
    const name = String(chosen.sort());
    const inSample = ({ weights, degrees }: (typeof samples)[number]) =>
      sum(weights.map((weight, vertex) => chosen.reduce((product, side) => product * degrees[side][vertex], weight)));
    if (!moments.has(name))
      moments.set(
        name,
        Math.max(0.5, sum(samples.map((sample) => (chosen.length > 1 ? inSample(sample) : sample.totals[chosen[0]])))),
      );
    return moments.get(name) as number;
  }
  const rowsOf = (bits: number): number => {
    if (known.has(bits)) return known.get(bits) as number;
    const ends = new Map<string, number[]>();
    let rows = 1;
    for (const { a, b, sides: own } of atoms.filter((_, at) => bits & (1 << at))) {
      const [ofA, ofB] = own.map((lists) => sides.indexOf(lists));
      ends.set(a, [...(ends.get(a) ?? []), ofA]);
      if (a === b) continue;
      ends.set(b, [...(ends.get(b) ?? []), ofB]);
      rows /= moment([ofA]);
    }
    for (const chosen of ends.values()) rows *= moment(chosen);
    known.set(bits, rows);
    return rows;
  };
  const meanWeights = sides.map((_, side) => sum(samples.map(({ masses }) => masses[side])) / moment([side]));
  return (bits, of) =>
    atoms.reduce(
      (rows, atom, at) => (of && bits & (1 << at) ? rows * meanWeights[sides.indexOf(atom.sides[0])] : rows),
      rowsOf(bits),
    );
}
