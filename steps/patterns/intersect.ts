/**
 * Finds a new vertex in the lists of several that a match has already, as worst-case optimal joins do. Matches come grouped by
 * their earlier vertices, so what those have in common is worked out once and marked, and only the last list is scanned.
 * Lists with a payload only narrow the choice here: their entries are fetched afterwards.
 */
import { seek, withCapacity } from '../../columns/arrays.ts';
import { get } from '../../columns/table.ts';
import { BATCH_ROWS } from '../../engine/rows.ts';
import type { Lists } from './neighbour-lists.ts';
import { Found, type Op, type Use, WORK_PER_BATCH } from './operator.ts';

/** A binary search costs about as much as scanning this many entries. */
const SEARCH_STEPS = 24;

const weightsOf = (lists: Lists): Float64Array | undefined => (lists.rows ? undefined : lists.weights);

function countMarked(marks: Uint8Array, items: Int32Array, from: number, to: number): number {
  let count = 0;
  for (let at = from; at < to; at++) count += marks[items[at]];
  return count;
}

class Intersection {
  readonly found = new Found();
  readonly isWeighted: boolean;
  private readonly last: Lists;
  private readonly earlier: readonly Lists[];
  /** The keys of the earlier lists, and the distinct items that those share, with the product of their weights. */
  private readonly keys: Int32Array;
  private common: Int32Array = new Int32Array(0);
  private commonWeights: Float64Array = new Float64Array(0);
  private size = 0;
  private readonly marks: Uint8Array;
  /** For a marked item, its place among the common ones. */
  private readonly places: Int32Array;

  constructor(
    all: readonly Lists[],
    private readonly isCounting: boolean,
  ) {
    [this.earlier, this.last] = [all.slice(0, -1), all[all.length - 1]];
    this.isWeighted = all.some(weightsOf);
    this.keys = new Int32Array(this.earlier.length).fill(-1);
    this.marks = new Uint8Array(this.last.addressCount);
    this.places = new Int32Array(this.isWeighted ? this.last.addressCount : 0);
  }

  /** Returns the row to go on from. */
  search(keys: readonly Int32Array[], first: number): number {
    const { found, last, marks } = this;
    const lastKeys = keys[keys.length - 1];
    const isPlain = this.isCounting && !this.isWeighted && !last.rows;
    let row = first;
    for (let work = 0; row < lastKeys.length && found.size < BATCH_ROWS && work < WORK_PER_BATCH; row++) {
      const from = last.from[lastKeys[row]];
      const to = last.to[lastKeys[row]];
      if (from === to) continue;
      for (let at = 0; at < this.keys.length; at++) if (this.keys[at] !== keys[at][row]) work += this.share(keys, row);
      if (this.size === 0) continue;
      const isLong = to - from > SEARCH_STEPS * this.size;
      work += isLong ? SEARCH_STEPS * this.size : to - from;
      found.makeRoom(this.size);
      const before = found.size;
      if (isLong) this.searchIn(row, from, to);
      else if (!isPlain) this.scan(row, from, to);
      else {
        const count = countMarked(marks, last.items, from, to);
        if (count > 0) found.push(row, 0, count);
      }
      if (this.isCounting)
        for (; found.size > before + 1; found.size--) found.factors[before] += found.factors[found.size - 1];
    }
    return row;
  }

  private scan(row: number, from: number, to: number): void {
    const { found, marks, isWeighted } = this;
    const [{ items }, weights] = [this.last, weightsOf(this.last)];
    for (let at = from, before = -1; at < to; at++) {
      const item = items[at];
      if (marks[item] === 0 || item === before) continue;
      before = item;
      found.push(row, item, isWeighted ? this.commonWeights[this.places[item]] * (weights ? weights[at] : 1) : 1);
    }
  }

  private searchIn(row: number, from: number, to: number): void {
    const [{ items }, weights] = [this.last, weightsOf(this.last)];
    for (let place = 0, at = from; place < this.size; place++) {
      at = seek(items, at, to, this.common[place]);
      if (at < to && items[at] === this.common[place])
        this.found.push(row, items[at], this.commonWeights[place] * (weights ? weights[at] : 1));
    }
  }

  /** Works out what the earlier lists of a row share. Returns the work that it took. */
  private share(keys: readonly Int32Array[], row: number): number {
    const { marks, earlier } = this;
    for (let place = 0; place < this.size; place++) marks[this.common[place]] = 0;
    let shortest = 0;
    const lengthOf = (at: number): number => earlier[at].to[keys[at][row]] - earlier[at].from[keys[at][row]];
    for (let at = 0; at < earlier.length; at++) {
      this.keys[at] = keys[at][row];
      if (lengthOf(at) < lengthOf(shortest)) shortest = at;
    }
    this.begin(earlier[shortest], this.keys[shortest]);
    for (let at = 0; at < earlier.length; at++) if (at !== shortest) this.narrow(earlier[at], this.keys[at]);
    for (let place = 0; place < this.size; place++) marks[this.common[place]] = 1;
    if (this.isWeighted) for (let place = 0; place < this.size; place++) this.places[this.common[place]] = place;
    return lengthOf(shortest) * earlier.length;
  }

  private begin(lists: Lists, key: number): void {
    const [{ items }, weights, from, to] = [lists, weightsOf(lists), lists.from[key], lists.to[key]];
    this.common = withCapacity(this.common, to - from);
    this.commonWeights = withCapacity(this.commonWeights, to - from);
    let size = 0;
    for (let at = from; at < to; at++) {
      if (at > from && items[at] === items[at - 1]) continue;
      this.common[size] = items[at];
      this.commonWeights[size++] = weights ? weights[at] : 1;
    }
    this.size = size;
  }

  private narrow(lists: Lists, key: number): void {
    const { common, commonWeights } = this;
    const [{ items }, weights, to] = [lists, weightsOf(lists), lists.to[key]];
    const isLong = to - lists.from[key] > (SEARCH_STEPS / 2) * this.size;
    let size = 0;
    for (let place = 0, at = lists.from[key]; place < this.size; place++) {
      if (isLong) at = seek(items, at, to, common[place]);
      else while (at < to && items[at] < common[place]) at++;
      if (at === to || items[at] !== common[place]) continue;
      common[size] = common[place];
      commonWeights[size++] = commonWeights[place] * (weights ? weights[at] : 1);
    }
    this.size = size;
  }
}

/** `uses` are in the order in which their keys were found. */
export const intersect = (vertex: string, uses: readonly Use[]): Op => ({
  reads: uses.map(({ key }) => key),
  uses,
  finds: vertex,
  *run(input, live) {
    const isCounting = !live.has(vertex);
    const intersection = new Intersection(
      uses.map(({ lists }) => lists),
      isCounting,
    );
    for (const batch of input) {
      const keys = uses.map(({ key }) => get(batch.vertices, key));
      let row = 0;
      do {
        row = intersection.search(keys, row);
        const { taken, values } = intersection.found.drain(batch, live, isCounting || intersection.isWeighted);
        if (!isCounting) taken.vertices.set(vertex, values);
        yield taken;
      } while (row < batch.rowCount);
    }
  },
});
