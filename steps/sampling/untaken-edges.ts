/**
 * Draws from each vertex's list of neighbours (see ranked-lists.ts) at random and without replacement, so that no
 * walker of explore-walk.ts takes an edge that another has taken.
 *
 * This is a Fisher-Yates shuffle that advances by one item for each draw: it picks one of the items that are left, and
 * moves the first of those into the gap. The lists themselves are shared with other queries and must not change, so
 * the moved items are kept on the side. Their memory grows with the number of draws, and not with the graph.
 */
import { withCapacity } from '../../columns/arrays.ts';
import { type IntIndex, intIndexOf } from '../../columns/int-index.ts';
import type { RankedLists } from './ranked-lists.ts';

/** The draws so far, as plain data. */
export interface Draws {
  /** For each list, how many of its items have been drawn. */
  readonly takenCounts: Int32Array;
  /** The positions in the lists that now have another item, and that item for each. */
  readonly movedPositions: Int32Array;
  readonly movedItems: Int32Array;
}

const noDraws = ({ offsets }: RankedLists): Draws => ({
  takenCounts: new Int32Array(offsets.length),
  movedPositions: new Int32Array(0),
  movedItems: new Int32Array(0),
});

export class UntakenEdges {
  private readonly takenCounts: Int32Array;
  private readonly movedPositions: IntIndex;
  private movedItems: Int32Array;

  constructor(
    private readonly lists: RankedLists,
    draws = noDraws(lists),
  ) {
    this.takenCounts = draws.takenCounts;
    this.movedPositions = intIndexOf(draws.movedPositions);
    this.movedItems = draws.movedItems;
  }

  get draws(): Draws {
    const { takenCounts, movedPositions, movedItems } = this;
    return { takenCounts, movedPositions: movedPositions.keys.view(), movedItems };
  }

  /** Draws an item of a list, given a random number from 0 up to 1. Returns -1 once all of them have been taken. */
  take(list: number, random: number): number {
    const { offsets } = this.lists;
    const firstLeft = offsets[list] + this.takenCounts[list];
    const leftCount = offsets[list + 1] - firstLeft;
    if (leftCount === 0) return -1;

    const picked = firstLeft + Math.floor(random * leftCount);
    const item = this.itemAt(picked);
    this.setItem(picked, this.itemAt(firstLeft));
    this.takenCounts[list]++;
    return item;
  }

  private itemAt(position: number): number {
    const slot = this.movedPositions.find(position);
    return slot < 0 ? this.lists.items[position] : this.movedItems[slot];
  }

  private setItem(position: number, item: number): void {
    const slot = this.movedPositions.add(position);
    this.movedItems = withCapacity(this.movedItems, slot + 1);
    this.movedItems[slot] = item;
  }
}
