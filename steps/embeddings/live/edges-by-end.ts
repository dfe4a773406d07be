/** Finds edges by one of their ends. The edges at a slot are a linked list, so adding one takes constant time. */
import { withCapacity } from '../../../columns/arrays.ts';
import { IntList } from '../../../columns/growing-lists.ts';

export class EdgesByEnd {
  /** For each edge, the slot of that end. */
  readonly slots = new IntList();
  /** For each slot its latest edge, and for each edge the one before it. Both add one, so that 0 means none. */
  private latest: Int32Array = new Int32Array(0);
  private readonly previous = new IntList();

  /** Adds the next edge, whose end is in this slot. */
  add(slot: number): void {
    this.latest = withCapacity(this.latest, slot + 1);
    this.previous.push(this.latest[slot]);
    this.slots.push(slot);
    this.latest[slot] = this.slots.length;
  }

  /** Appends the edges at a slot to `edges`. */
  collect(slot: number, edges: IntList): void {
    if (slot >= this.latest.length) return;
    for (let edge = this.latest[slot] - 1; edge >= 0; edge = this.previous.at(edge) - 1) edges.push(edge);
  }
}
