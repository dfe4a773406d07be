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
 * the earlier lists share are worked out once for each such run, and are marked (see common-items.ts). For each row,
 * only the last list is scanned for marked items.
 *
 * Some lists have a payload: columns of their edges that the query reads. Here such lists only help to find the vertex.
 * pipeline.ts adds a probe (probe.ts) of each afterwards, which gives a row for each edge, with its columns and weight.
 */

import { lowerBound } from '../../columns/arrays.ts';
import { get } from '../../columns/table.ts';
import { BATCH_ROWS } from '../../engine/rows.ts';
import { type AddressSpace, CommonItems, countedWeightsOf, ENTRIES_PER_SEARCH } from './common-items.ts';
import type { ReadableLists } from './neighbour-lists.ts';
import { type ListAccess, MAX_WORK_PER_BATCH, OutputBuffer, type SearchOperator } from './operator.ts';

function countMarked(isMarked: Uint8Array, items: Int32Array, from: number, to: number): number {
  let count = 0;
  for (let entry = from; entry < to; entry++) count += isMarked[items[entry]];
  return count;
}

/** Intersects each row's last list with the common items of its earlier lists. */
class Intersection {
  /** Gets a row for each vertex that is found, with that vertex as its value. */
  readonly output = new OutputBuffer();
  readonly isWeighted: boolean;
  private readonly lastLists: ReadableLists;
  private readonly common: CommonItems;

  constructor(
    allLists: readonly ReadableLists[],
    addresses: AddressSpace,
    /**
     * Whether no later operator reads the new vertex. Then all the vertices that are found for a row make just one
     * output row, with their total weight.
     */
    private readonly onlyCounts: boolean,
  ) {
    this.isWeighted = allLists.some((lists) => countedWeightsOf(lists) !== undefined);
    this.lastLists = allLists[allLists.length - 1];
    this.common = new CommonItems(allLists.slice(0, -1), addresses, this.isWeighted);
  }

  /** Fills `output` for the rows from `firstRow` on, until that is full. Returns the next row to do. */
  find(slotColumns: readonly Int32Array[], firstRow: number): number {
    const { output, lastLists, common, onlyCounts } = this;
    const { isMarked } = common;
    const { items } = lastLists.entries;
    const lastSlots = slotColumns[slotColumns.length - 1];
    // If every item counts once and none repeats, the count is a sum of marks, with no branch in its loop.
    const canSumMarks = onlyCounts && !this.isWeighted && !lastLists.entries.payloadRows;

    let work = 0;
    let row = firstRow;
    for (; row < lastSlots.length && output.size < BATCH_ROWS && work < MAX_WORK_PER_BATCH; row++) {
      const from = lastLists.from[lastSlots[row]];
      const to = lastLists.to[lastSlots[row]];
      if (from === to) continue;
      if (!common.holdsFor(slotColumns, row)) work += common.computeFor(slotColumns, row);
      if (common.size === 0) continue;

      // A list that is far longer than the common items, such as a hub's, is cheaper to search than to scan.
      const searchCost = ENTRIES_PER_SEARCH * common.size;
      const isFarLonger = to - from > searchCost;
      work += isFarLonger ? searchCost : to - from;
      output.makeRoom(common.size);
      const firstOutput = output.size;
      if (isFarLonger) {
        this.searchLastList(row, from, to);
      } else if (!common.hasExactMarks) {
        this.scanAndVerify(row, from, to);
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

  /** Does the same where addresses share their marks. Each marked item is looked for among the common ones. */
  private scanAndVerify(row: number, from: number, to: number): void {
    const { output, common } = this;
    const { isMarked, markMask } = common;
    const { items } = this.lastLists.entries;
    const weights = countedWeightsOf(this.lastLists);
    let at = 0;
    for (let entry = from; entry < to; entry++) {
      const item = items[entry];
      if (isMarked[item & markMask] === 0) continue;
      at = lowerBound(common.items, at, common.size, item);
      if (at === common.size || common.items[at] !== item) continue;
      output.push(row, item, common.weights[at] * (weights ? weights[entry] : 1));
      at++;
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
    *run(input, needed, allLists) {
      const onlyCounts = !needed.has(vertex);
      const intersection = new Intersection(allLists, accesses[0].lists, onlyCounts);
      const hasFactors = onlyCounts || intersection.isWeighted;

      for (const source of input) {
        const slotColumns = accesses.map(({ key }, at) => allLists[at].slotsOf(get(source.vertices, key)));
        let row = 0;
        do {
          row = intersection.find(slotColumns, row);
          const { batch, values } = intersection.output.drain(source, needed, hasFactors);
          if (!onlyCounts) batch.vertices.set(vertex, values);
          yield batch;
        } while (row < source.rowCount);
      }
    },
  };
}
