/**
 * Estimates how many matches a set of atoms has, for the planner. It assumes that edges fall at random among vertices
 * of the real degrees, which is the Chung-Lu model. Then the estimate is a product:
 *
 * - Each vertex of the pattern gives a *moment*: the sum, over the graph's vertices, of the product of their degrees in
 *   the atoms that meet there.
 * - Each atom that joins two vertices divides by the number of its pairs.
 *
 * For `(a)-[]->(b)-[]->(c)` on m edges that is m * Σ in(v) * out(v) * m / m², which is the true count. The model is
 * exact for stars too, and it sees what hubs do to cycles. The sums are taken over a sample that has all the hubs.
 *
 * An atom is one edge of the pattern with the pairs of vertices that satisfy it (see atoms.ts). An index is those pairs
 * as neighbour lists, by one of their two sides. A hub is a vertex with one of the longest lists.
 */

import { sum } from '../../columns/arrays.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Atom } from './atom-lists.ts';
import type { NeighbourLists } from './neighbour-lists.ts';

/** A set of atoms, with bit `i` for the atom at index `i`. */
export type AtomSet = number;

/** Bit 31 is the sign of an integer, so a set has room for this many atoms. */
export const MAX_ATOMS = 31;

export const atomSetOf = (index: number): AtomSet => 1 << index;

export const hasAtom = (set: AtomSet, index: number): boolean => (set & atomSetOf(index)) !== 0;

/** Each shard samples at least this many of its longest lists in each index, and about this many other vertices. */
const HUB_COUNT = 24;
const OTHER_VERTEX_COUNT = 192;

/** One shard's sample. The outer arrays have an element for each index: the lists of an atom by one of its sides. */
interface DegreeSample {
  /** The number of entries in all local lists. */
  readonly entryCounts: readonly number[];
  /** An estimate of the sum of their weights. */
  readonly weightTotals: readonly number[];
  /** For each sampled vertex, its degree. */
  readonly degrees: readonly Float64Array[];
  /** For each sampled vertex, the number of vertices that it stands for. A hub stands only for itself. */
  readonly multiplicities: Float64Array;
}

/** Counts the local entries, and finds the slots of the longest lists: up to twice `HUB_COUNT` of them. */
function findHubs({ from, to, slotCount }: NeighbourLists): { entryCount: number; hubs: number[] } {
  const degreeOf = (slot: number): number => to[slot] - from[slot];
  const hubs: number[] = [];
  let entryCount = 0;
  let degreeToBeat = 0;
  for (let slot = 0; slot < slotCount; slot++) {
    const degree = to[slot] - from[slot];
    entryCount += degree;
    if (degree <= degreeToBeat) continue;

    hubs.push(slot);
    if (hubs.length < 2 * HUB_COUNT) continue;
    hubs.sort((a, b) => degreeOf(b) - degreeOf(a) || a - b);
    hubs.length = HUB_COUNT;
    degreeToBeat = degreeOf(hubs[HUB_COUNT - 1]);
  }
  return { entryCount, hubs };
}

/** Estimates the sum of the weights of the local entries, from one entry of each list. */
function estimateWeightTotal({ from, to, entries, slotCount }: NeighbourLists, entryCount: number): number {
  const { weights } = entries;
  if (!weights) return entryCount;
  let total = 0;
  for (let slot = 0; slot < slotCount; slot++) {
    const degree = to[slot] - from[slot];
    if (degree > 0) total += degree * weights[from[slot] + (slot % degree)];
  }
  return total;
}

function sampleDegrees(indexes: readonly NeighbourLists[]): DegreeSample {
  const [{ slotCount }] = indexes;
  const scans = indexes.map(findHubs);

  const multiplicityBySlot = new Map(scans.flatMap(({ hubs }) => hubs.map((hub) => [hub, 1])));
  const stride = Math.ceil(slotCount / OTHER_VERTEX_COUNT);
  for (let slot = 0; slot < slotCount; slot += stride) {
    if (!multiplicityBySlot.has(slot)) multiplicityBySlot.set(slot, stride);
  }

  return {
    entryCounts: scans.map(({ entryCount }) => entryCount),
    weightTotals: indexes.map((lists, at) => estimateWeightTotal(lists, scans[at].entryCount)),
    degrees: indexes.map(({ from, to }) =>
      Float64Array.from(multiplicityBySlot.keys(), (slot) => to[slot] - from[slot]),
    ),
    multiplicities: Float64Array.from(multiplicityBySlot.values()),
  };
}

/** Returns one shard's share of a moment. That of a single index is its number of entries, which is known exactly. */
function momentIn({ entryCounts, degrees, multiplicities }: DegreeSample, indexes: readonly number[]): number {
  if (indexes.length === 1) return entryCounts[indexes[0]];
  const products = multiplicities.map((multiplicity, vertex) =>
    indexes.reduce((product, index) => product * degrees[index][vertex], multiplicity),
  );
  return sum(products);
}

/** Every shard has all samples, and so gets the same estimates and makes the same plan. */
export class Estimator {
  private readonly momentCache = new Map<string, number>();
  private readonly rowCountCache = new Map<AtomSet, number>();
  /** For each atom, the mean weight of an entry. */
  private readonly meanWeights: readonly number[];

  constructor(
    private readonly atoms: readonly Atom[],
    /** The distinct lists of the atoms. The samples refer to them by their positions here. */
    private readonly indexes: readonly NeighbourLists[],
    private readonly samples: readonly DegreeSample[],
  ) {
    this.meanWeights = atoms.map(({ listsBy }) => {
      const index = indexes.indexOf(listsBy.a);
      return sum(samples.map(({ weightTotals }) => weightTotals[index])) / this.moment([index]);
    });
  }

  /** Estimates the rows that a search for these atoms makes, which is what the search costs. */
  rowCount(set: AtomSet): number {
    const rowCount = this.rowCountCache.get(set) ?? this.computeRowCount(set);
    this.rowCountCache.set(set, rowCount);
    return rowCount;
  }

  /** Estimates the matches. One row can stand for many of them, as where edges are parallel. */
  matchCount(set: AtomSet): number {
    let count = this.rowCount(set);
    for (const [at, meanWeight] of this.meanWeights.entries()) {
      if (hasAtom(set, at)) count *= meanWeight;
    }
    return count;
  }

  private computeRowCount(set: AtomSet): number {
    const indexesByVertex = new Map<string, number[]>();
    const meetAt = (vertex: string, index: number): void => {
      indexesByVertex.set(vertex, [...(indexesByVertex.get(vertex) ?? []), index]);
    };

    let rowCount = 1;
    for (const { a, b, listsBy } of this.atoms.filter((_, at) => hasAtom(set, at))) {
      const indexByA = this.indexes.indexOf(listsBy.a);
      meetAt(a, indexByA);
      if (a === b) continue;
      meetAt(b, this.indexes.indexOf(listsBy.b));
      rowCount /= this.moment([indexByA]);
    }
    for (const indexes of indexesByVertex.values()) rowCount *= this.moment(indexes);
    return rowCount;
  }

  /** Returns the sum over all vertices of the product of their degrees in some indexes, but never 0. */
  private moment(indexes: readonly number[]): number {
    const sorted = indexes.toSorted();
    const cacheKey = String(sorted);
    const moment =
      this.momentCache.get(cacheKey) ?? Math.max(0.5, sum(this.samples.map((sample) => momentIn(sample, sorted))));
    this.momentCache.set(cacheKey, moment);
    return moment;
  }
}

/** Samples the degrees of the atoms on all shards. One superstep. */
export function* estimatorFor(shard: Shard, atoms: readonly Atom[]): Program<Estimator> {
  const indexes = [...new Set(atoms.flatMap(({ listsBy }) => [listsBy.a, listsBy.b]))];
  return new Estimator(atoms, indexes, yield* allGather(shard, sampleDegrees(indexes)));
}
