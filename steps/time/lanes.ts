/** How one aggregate is carried over time: from states of rows to a state for each slot that the rows cover. */
import { concatInts, range } from '../../columns/arrays.ts';
import { type Column, concatColumns, numbers, take, valuesOf } from '../../columns/column.ts';
import type { Scale } from '../../columns/exact-sums.ts';
import type { Groups } from '../../columns/grouping.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { type Aggregate, counts, totals } from '../../engine/expression/aggregates.ts';
import { type Slots, totalsOver } from '../../graph/time/slots.ts';

export interface Lane {
  fold(values: Column, groups: Groups): Column[];
  sweep(states: readonly Column[], slots: Slots): Column[];
  finish(states: readonly Column[]): Column;
}

/**
 * Counts, and with a scale sums: a row is added where it starts and taken out where it ends. Sums are exact, since a
 * difference in the last digit would split a state in two, and only on some numbers of workers.
 */
export const addingLane = (aggregate: Aggregate, scale?: Scale): Lane => ({
  fold: (values, groups) => [
    counts(values, groups),
    ...(scale?.split(valuesOf(values)) ?? []).map((limbs) => totals(numbers(limbs), groups)),
  ],
  sweep: (states, slots) => states.map((state) => numbers(totalsOver(slots, valuesOf(state)))),
  finish: ([count, ...limbs]) => aggregate.finish(scale ? [numbers(scale.join(limbs.map(valuesOf))), count] : [count]),
});

/**
 * Any aggregate that can merge, by a segment tree over the slots. A row goes to the O(log slots) nodes that tile its
 * lifetime, and each level is then merged into the one below.
 */
export const mergingLane = (aggregate: Aggregate): Lane => ({
  fold: (values, groups) => aggregate.fold(values, groups),
  finish: (states) => aggregate.finish(states),
  sweep(states, slots) {
    const [from, to] = [slots.from.slice(), slots.to.slice()];
    const level = (open: Int32Array, count: number): Column[] => {
      const [rows, nodes, higher] = [new IntList(), new IntList(), new IntList()];
      const give = (row: number, node: number): void => {
        rows.push(row);
        nodes.push(node);
      };
      for (const row of open) {
        if (from[row] & 1) give(row, from[row]++);
        if (to[row] & 1) give(row, --to[row]);
        from[row] >>= 1;
        to[row] >>= 1;
        if (from[row] < to[row]) higher.push(row);
      }
      const own = states.map((state) => take(state, rows.view()));
      if (higher.length === 0) return aggregate.merge(own, { ofRow: nodes.view(), count });
      const all = range(0, count);
      const parents = all.map((node) => node >> 1);
      const above = level(higher.view(), (count + 1) >> 1);
      const both = own.map((state, at) => concatColumns([state, take(above[at], parents)]));
      return aggregate.merge(both, { ofRow: concatInts([nodes.view(), all]), count });
    };
    return level(range(0, from.length), slots.group.length);
  },
});
