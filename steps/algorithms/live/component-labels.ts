/**
 * The component of each master on this shard, and the masters here of each component. A component's label is the
 * address of its member with the smallest id. The members are a doubly linked list, so one moves in constant time.
 */
import { withCapacity } from '../../../columns/arrays.ts';
import { IntList } from '../../../columns/growing-lists.ts';
import { IntIndex } from '../../../columns/int-index.ts';
import { sortedDistinct } from '../../../engine/indexes/key-set.ts';
import type { Masters, NewValues } from '../../../engine/views/algorithms/live-algorithm.ts';

/** Ends a list. */
const NONE = -1;

export class ComponentLabels {
  /** The label of each master. */
  labels: Int32Array = new Int32Array(0);
  private masterCount = 0;
  private next: Int32Array = new Int32Array(0);
  private previous: Int32Array = new Int32Array(0);
  /** Numbers the labels that a master here has had. */
  private readonly labelNumbers = new IntIndex();
  /** For each of those, its first member. */
  private firstMembers: Int32Array = new Int32Array(0);
  /** The masters that have been given another label since `takeChanges`. */
  private moved = new IntList();

  /** Takes in the masters that are new, with the labels that they have as their values. */
  growTo({ count, values: [labels] }: Masters): void {
    this.labels = withCapacity(this.labels, count);
    this.next = withCapacity(this.next, count);
    this.previous = withCapacity(this.previous, count);
    for (let master = this.masterCount; master < count; master++) this.join(master, labels[master]);
    this.masterCount = count;
  }

  membersOf(label: number): Int32Array {
    const members = new IntList();
    const number = this.labelNumbers.find(label);
    const first = number < 0 ? NONE : this.firstMembers[number];
    for (let master = first; master !== NONE; master = this.next[master]) members.push(master);
    return members.view();
  }

  set(master: number, label: number): void {
    if (this.labels[master] === label) return;
    this.leave(master);
    this.join(master, label);
    this.moved.push(master);
  }

  /** Returns the labels that have been set since the last call. */
  takeChanges(): NewValues {
    const masters = sortedDistinct(this.moved.view());
    this.moved = new IntList();
    return { masters, values: [Float64Array.from(masters, (master) => this.labels[master])] };
  }

  private join(master: number, label: number): void {
    const number = this.labelNumbers.add(label);
    const oldLength = this.firstMembers.length;
    if (number >= oldLength) this.firstMembers = withCapacity(this.firstMembers, number + 1).fill(NONE, oldLength);

    const first = this.firstMembers[number];
    if (first !== NONE) this.previous[first] = master;
    this.next[master] = first;
    this.previous[master] = NONE;
    this.firstMembers[number] = master;
    this.labels[master] = label;
  }

  private leave(master: number): void {
    const next = this.next[master];
    const previous = this.previous[master];
    if (next !== NONE) this.previous[next] = previous;
    if (previous !== NONE) this.next[previous] = next;
    else this.firstMembers[this.labelNumbers.find(this.labels[master])] = next;
  }
}
