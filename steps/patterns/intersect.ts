/**
 * The operator that binds a vertex to the items that several lists have in common, as worst-case optimal joins do. For
 * a triangle whose `a` and `b` are bound, `c` is any vertex that is in the list of `a` and in that of `b`. If those
 * lists are [2, 5, 7] and [5, 7, 9], the partial match becomes two, one with `c` = 5 and one with `c` = 7.
 *
 * A list belongs to one vertex, its key, and its items are that vertex's neighbours. Both are addresses, the numbers by
 * which all shards know vertices. An item's weight is how many edges lead to it (see neighbour-lists.ts). A row is one
 * partial match (see operator.ts).
 *
 * Partial matches arrive grouped by their earlier vertices: all rows with one `a` follow each other. So the items that
 * the earlier lists share are worked out once for each such run, and are marked in an array by address. For each row,
 * only the last list is scanned for marked items.
 *
 * Some lists have a payload: columns of their edges that the query reads. Here such lists only help to find the vertex.
 * pipeline.ts adds a probe (probe.ts) of each afterwards, which gives a row for each edge, with its columns and weight.
 */

import { lowerBound, withCapacity } from '../../columns/arrays.ts';
import { get } from '../../columns/table.ts';
import { BATCH_ROWS } from '../../engine/rows.ts';
import type { NeighbourLists } from './neighbour-lists.ts';
import { type ListAccess, MAX_WORK_PER_BATCH, OutputBuffer, type SearchOperator } from './operator.ts';

/** A binary search costs about as much as scanning this many entries. */
const ENTRIES_PER_SEARCH = 24;

/** Returns the weights that count in an intersection. Those of lists with a payload are left to their probe. */
const countedWeightsOf = ({ entries }: NeighbourLists): Float64Array | undefined =>
  entries.payloadRows ? undefined : entries.weights;

function countMarked(isMarked: Uint8Array, items: Int32Array, from: number, to: number): number {
  let count = 0;
  for (let entry = from; entry < to; entry++) count += isMarked[items[entry]];
  return count;
}

/** The items that all lists but the last have in common, for the keys of one row. */
class CommonItems {
  /** The distinct items in ascending order, each with the product of its weights. */
  items: Int32Array = new Int32Array(0);
  weights: Float64Array = new Float64Array(0);
  size = 0;
  /** By address, 1 for each of those items. */
  readonly isMarked: Uint8Array;
  /** By address, the position of a marked item in `items`. It is kept only if any list has weights. */
  readonly positions: Int32Array;
  /** For each of the lists, the key whose items these are. */
  private readonly keys: Int32Array;

  constructor(
    private readonly lists: readonly NeighbourLists[],
    addressCount: number,
    private readonly isWeighted: boolean,
  ) {
    this.keys = new Int32Array(lists.length).fill(-1);
    this.isMarked = new Uint8Array(addressCount);
    this.positions = new Int32Array(isWeighted ? addressCount : 0);
  }

  /**
   * Whether a row has the keys for which the items were last worked out. `keyColumns[list][row]` is the key whose list
   * a row reads.
   */
  holdsFor(keyColumns: readonly Int32Array[], row: number): boolean {
    const { keys } = this;
    for (let list = 0; list < keys.length; list++) {
      if (keys[list] !== keyColumns[list][row]) return false;
    }
    return true;
  }

  /** Works out the items for the keys of a row, starting from the shortest list. Returns the work that it took. */
  computeFor(keyColumns: readonly Int32Array[], row: number): number {
    const { lists, keys, isMarked } = this;
    for (let at = 0; at < this.size; at++) isMarked[this.items[at]] = 0;

    let shortest = 0;
    for (let list = 0; list < lists.length; list++) {
      keys[list] = keyColumns[list][row];
      if (this.lengthOf(list) < this.lengthOf(shortest)) shortest = list;
    }
    this.startFrom(lists[shortest], keys[shortest]);
    for (let list = 0; list < lists.length; list++) {
      if (list !== shortest) this.keepOnlyThoseIn(lists[list], keys[list]);
    }

    const { items, size, positions } = this;
    for (let at = 0; at < size; at++) isMarked[items[at]] = 1;
    if (this.isWeighted) {
      for (let at = 0; at < size; at++) positions[items[at]] = at;
    }
    return this.lengthOf(shortest) * lists.length;
  }

  private lengthOf(list: number): number {
    const key = this.keys[list];
    return this.lists[list].to[key] - this.lists[list].from[key];
  }

  private startFrom(lists: NeighbourLists, key: number): void {
    const listItems = lists.entries.items;
    const listWeights = countedWeightsOf(lists);
    const from = lists.from[key];
    const to = lists.to[key];
    this.items = withCapacity(this.items, to - from);
    this.weights = withCapacity(this.weights, to - from);

    let size = 0;
    for (let entry = from; entry < to; entry++) {
      // In lists with a payload, an item can repeat.
      if (entry > from && listItems[entry] === listItems[entry - 1]) continue;
      this.items[size] = listItems[entry];
      this.weights[size] = listWeights ? listWeights[entry] : 1;
      size++;
    }
    this.size = size;
  }

  /** Walks along the list beside the items, or jumps ahead by binary search if the list is far longer. */
  private keepOnlyThoseIn(lists: NeighbourLists, key: number): void {
    const { items, weights } = this;
    const listItems = lists.entries.items;
    const listWeights = countedWeightsOf(lists);
    const to = lists.to[key];
    let entry = lists.from[key];
    const isFarLonger = to - entry > (ENTRIES_PER_SEARCH / 2) * this.size;

    let size = 0;
    for (let at = 0; at < this.size; at++) {
      const item = items[at];
      if (isFarLonger) entry = lowerBound(listItems, entry, to, item);
      else while (entry < to && listItems[entry] < item) entry++;
      if (entry === to || listItems[entry] !== item) continue;
      items[size] = item;
      weights[size] = weights[at] * (listWeights ? listWeights[entry] : 1);
      size++;
    }
    this.size = size;
  }
}

/** Intersects each row's last list with the common items of its earlier lists. */
class Intersection {
  /** Gets a row for each vertex that is found, with that vertex as its value. */
  readonly output = new OutputBuffer();
  readonly isWeighted: boolean;
  private readonly lastLists: NeighbourLists;
  private readonly common: CommonItems;

  constructor(
    allLists: readonly NeighbourLists[],
    /**
     * Whether no later operator reads the new vertex. Then all the vertices that are found for a row make just one
     * output row, with their total weight.
     */
    private readonly onlyCounts: boolean,
  ) {
    this.isWeighted = allLists.some((lists) => countedWeightsOf(lists) !== undefined);
    this.lastLists = allLists[allLists.length - 1];
    this.common = new CommonItems(allLists.slice(0, -1), this.lastLists.addressCount, this.isWeighted);
  }

  /** Fills `output` for the rows from `firstRow` on, until that is full. Returns the next row to do. */
  find(keyColumns: readonly Int32Array[], firstRow: number): number {
    const { output, lastLists, common, onlyCounts } = this;
    const { isMarked } = common;
    const { items } = lastLists.entries;
    const lastKeys = keyColumns[keyColumns.length - 1];
    // If every item counts once and none repeats, the count is a sum of marks, with no branch in its loop.
    const canSumMarks = onlyCounts && !this.isWeighted && !lastLists.hasPayload;

    let work = 0;
    let row = firstRow;
    for (; row < lastKeys.length && output.size < BATCH_ROWS && work < MAX_WORK_PER_BATCH; row++) {
      const from = lastLists.from[lastKeys[row]];
      const to = lastLists.to[lastKeys[row]];
      if (from === to) continue;
      if (!common.holdsFor(keyColumns, row)) work += common.computeFor(keyColumns, row);
      if (common.size === 0) continue;

      // A list that is far longer than the common items, such as a hub's, is cheaper to search than to scan.
      const searchCost = ENTRIES_PER_SEARCH * common.size;
      const isFarLonger = to - from > searchCost;
      work += isFarLonger ? searchCost : to - from;
      output.makeRoom(common.size);
      const firstOutput = output.size;
      if (isFarLonger) {
        this.searchLastList(row, from, to);
      } else if (canSumMarks) {
        const count = countMarked(isMarked, items, from, to);
        if (count > 0) output.push(row, 0, count);
      } else {
        this.scanLastList(row, from, to);
      }
      if (onlyCounts) output.mergeFrom(firstOutput);
    }
    return row;
  }

  /** Reads the whole list, and gives its marked items. */
  private scanLastList(row: number, from: number, to: number): void {
    const { output, isWeighted } = this;
    const { isMarked, positions, weights: commonWeights } = this.common;
    const { items } = this.lastLists.entries;
    const weights = countedWeightsOf(this.lastLists);
    let previousItem = -1;
    for (let entry = from; entry < to; entry++) {
      const item = items[entry];
      if (isMarked[item] === 0 || item === previousItem) continue;
      previousItem = item;
      if (isWeighted) output.push(row, item, commonWeights[positions[item]] * (weights ? weights[entry] : 1));
      else output.push(row, item, 1);
    }
  }

  /** Looks for each common item in the list by binary search. */
  private searchLastList(row: number, from: number, to: number): void {
    const { output, common } = this;
    const { items } = this.lastLists.entries;
    const weights = countedWeightsOf(this.lastLists);
    let entry = from;
    for (let at = 0; at < common.size; at++) {
      const item = common.items[at];
      entry = lowerBound(items, entry, to, item);
      if (entry < to && items[entry] === item) {
        output.push(row, item, common.weights[at] * (weights ? weights[entry] : 1));
      }
    }
  }
}

/**
 * Returns the operator that binds `vertex`. Each access names some lists, and the bound vertex that is their key. The
 * `accesses` must be in the order in which their keys were bound.
 */
export function intersect(vertex: string, accesses: readonly ListAccess[]): SearchOperator {
  return {
    reads: accesses.map(({ key }) => key),
    accesses,
    bindsItem: vertex,
    *run(input, needed) {
      const onlyCounts = !needed.has(vertex);
      const allLists = accesses.map(({ lists }) => lists);
      const intersection = new Intersection(allLists, onlyCounts);
      const hasFactors = onlyCounts || intersection.isWeighted;

      for (const source of input) {
        const keyColumns = accesses.map(({ key }) => get(source.vertices, key));
        let row = 0;
        do {
          row = intersection.find(keyColumns, row);
          const { batch, values } = intersection.output.drain(source, needed, hasFactors);
          if (!onlyCounts) batch.vertices.set(vertex, values);
          yield batch;
        } while (row < source.rowCount);
      }
    },
  };
}
