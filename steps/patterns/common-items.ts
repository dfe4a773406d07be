/**
 * The items that all lists of an intersection but the last have in common (see intersect.ts). They are marked in an
 * array, so that one read tells whether an item of the last list is among them.
 *
 * The array has an element for each address, unless that is far more than this shard's share of the vertices. Then
 * addresses with the same low bits share a mark, and a marked item is only likely to be a common one.
 */

import { newInts, reserve } from '../../columns/allocation.ts';
import { lowerBound, withCapacity } from '../../columns/arrays.ts';
import { SEARCH_LIMITS } from './limits.ts';
import type { NeighbourLists, ReadableLists } from './neighbour-lists.ts';

/** A binary search costs about as much as scanning this many entries. */
export const ENTRIES_PER_SEARCH = 24;

/** Returns the weights that count in an intersection. Those of lists with a payload are left to their probe. */
export const countedWeightsOf = ({ entries }: ReadableLists): Float64Array | undefined =>
  entries.payloadRows ? undefined : entries.weights;

/** How many addresses there are, and how many of them are this shard's. */
export type AddressSpace = Pick<NeighbourLists, 'addressCount' | 'slotCount'>;

/** The items that all lists but the last have in common, for one row. */
export class CommonItems {
  /** The distinct items in ascending order, each with the product of its weights. */
  items: Int32Array = new Int32Array(0);
  weights: Float64Array = new Float64Array(0);
  size = 0;
  /** At `address & markMask`, 1 for each of those items. */
  readonly isMarked: Uint8Array;
  readonly markMask: number;
  /** Whether each address has a mark of its own, at its own index. */
  readonly hasExactMarks: boolean;
  /** By address, the position of a marked item in `items`. It is kept only for exact marks and lists with weights. */
  readonly positions: Int32Array;
  /** For each of the lists, the slot whose items these are. */
  private readonly slots: Int32Array;

  constructor(
    private readonly lists: readonly ReadableLists[],
    { addressCount, slotCount }: AddressSpace,
    isWeighted: boolean,
  ) {
    this.slots = new Int32Array(lists.length).fill(-1);
    const maxMarks = Math.max(SEARCH_LIMITS.addressesPerArray, 2 ** Math.ceil(Math.log2(2 * slotCount)));
    this.hasExactMarks = addressCount <= maxMarks;
    this.markMask = (maxMarks - 1) | 0;
    const markCount = Math.min(addressCount, maxMarks);
    reserve(markCount);
    this.isMarked = new Uint8Array(markCount);
    this.positions = newInts(isWeighted && this.hasExactMarks ? addressCount : 0);
  }

  /**
   * Whether a row has the slots for which the items were last worked out. `slotColumns[list][row]` is the slot of the
   * list that a row reads.
   */
  holdsFor(slotColumns: readonly Int32Array[], row: number): boolean {
    const { slots } = this;
    for (let list = 0; list < slots.length; list++) {
      if (slots[list] !== slotColumns[list][row]) return false;
    }
    return true;
  }

  /** Works out the items for the slots of a row, starting from the shortest list. Returns the work that it took. */
  computeFor(slotColumns: readonly Int32Array[], row: number): number {
    const { lists, slots, isMarked, markMask } = this;
    for (let at = 0; at < this.size; at++) isMarked[this.items[at] & markMask] = 0;

    let shortest = 0;
    for (let list = 0; list < lists.length; list++) {
      slots[list] = slotColumns[list][row];
      if (this.lengthOf(list) < this.lengthOf(shortest)) shortest = list;
    }
    this.startFrom(lists[shortest], slots[shortest]);
    for (let list = 0; list < lists.length; list++) {
      if (list !== shortest) this.keepOnlyThoseIn(lists[list], slots[list]);
    }

    const { items, size, positions } = this;
    for (let at = 0; at < size; at++) isMarked[items[at] & markMask] = 1;
    if (positions.length > 0) {
      for (let at = 0; at < size; at++) positions[items[at]] = at;
    }
    return this.lengthOf(shortest) * lists.length;
  }

  private lengthOf(list: number): number {
    const slot = this.slots[list];
    return this.lists[list].to[slot] - this.lists[list].from[slot];
  }

  private startFrom(lists: ReadableLists, slot: number): void {
    const listItems = lists.entries.items;
    const listWeights = countedWeightsOf(lists);
    const from = lists.from[slot];
    const to = lists.to[slot];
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
  private keepOnlyThoseIn(lists: ReadableLists, slot: number): void {
    const { items, weights } = this;
    const listItems = lists.entries.items;
    const listWeights = countedWeightsOf(lists);
    const to = lists.to[slot];
    let entry = lists.from[slot];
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
