/**
 * How one aggregate is carried over time, for timeline.ts.
 *
 * A group's time is cut into slots wherever one of its rows starts or ends, so each row covers a run of slots. Given
 * the aggregate's partial state for each row, a sweep gives its state for each slot. For a sum:
 *
 *     slot           0   1   2   3
 *     row with 5     ├───────┤
 *     row with 2         ├───────────┤
 *     sum            5   7   2   2
 *
 * A state here is that of an aggregate, such as a sum and a count, and has a column for each of those.
 */

import { concatInts, range } from '../../columns/arrays.ts';
import { type Column, concatColumns, numbers, take, valuesOf } from '../../columns/column.ts';
import { DECIMAL_TERM_COUNT, decimalTerms, partsOfExactSums } from '../../columns/decimal-sums.ts';
import type { Scale } from '../../columns/exact-sums.ts';
import type { Groups } from '../../columns/grouping.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { type Aggregate, counts, totals } from '../../engine/expression/aggregates.ts';
import { type Slots, totalsOver } from '../../graph/time/slots.ts';

export interface Sweeper {
  /** Returns a state for each group of input values. */
  fold(values: Column, groups: Groups): Column[];
  /** Returns a state for each slot, given one for each row. */
  sweep(states: readonly Column[], slots: Slots): Column[];
  /** Returns the aggregate's value for each state. */
  finish(states: readonly Column[]): Column;
}

/** Counts the values of each group that are not null. The groups of a timeline have no weights. */
function countValues(column: Column, groups: Groups): Column {
  if (!('values' in column)) return counts(column, groups);
  const { values } = column;
  const { ofRow } = groups;
  const found = new Float64Array(groups.count);
  for (let row = 0; row < ofRow.length; row++) if (!Number.isNaN(values[row])) found[ofRow[row]]++;
  return numbers(found);
}

/**
 * Sweeps a count, or with a `scale` a sum. A row is added where it starts and taken out where it ends, in linear time.
 *
 * The scale splits each number into limbs: a few integers that hold its digits, and whose sums are exact. Otherwise a
 * rounding error could make two equal sums differ, and so split a vertex's history in two, depending on the number of
 * workers. The aggregate's state is the count, then the sums of the `decimalTerms` unless all numbers are integers, and
 * then the limbs.
 */
export function addingSweeper(aggregate: Aggregate, scale?: Scale): Sweeper {
  const keepsDecimals = scale?.hasFractions && !aggregate.isBinary;
  return {
    fold(values, groups) {
      const decimals = keepsDecimals ? decimalTerms(valuesOf(values)) : [];
      const limbs = scale?.split(valuesOf(values)) ?? [];
      return [countValues(values, groups), ...[...decimals, ...limbs].map((terms) => totals(numbers(terms), groups))];
    },
    sweep: (states, slots) => states.map((state) => numbers(totalsOver(slots, valuesOf(state)))),
    finish([count, ...rest]) {
      if (!scale) return aggregate.finish([count]);
      const limbs = rest.map(valuesOf);
      const decimals = keepsDecimals ? limbs.splice(0, DECIMAL_TERM_COUNT) : undefined;
      const { mains, fractions } = partsOfExactSums(scale.join(limbs), decimals);
      return aggregate.finish([numbers(mains), count, numbers(fractions)]);
    },
  };
}

/** The rows that one level of the segment tree takes, each with its node, and those that need higher levels too. */
interface LevelAssignment {
  readonly rows: Int32Array;
  readonly nodes: Int32Array;
  readonly unfinishedRows: Int32Array;
}

/**
 * Each of the `openRows` has yet to cover the nodes `from[row]` up to `to[row]` of this level. A node at either end
 * whose sibling is outside that range takes the row. The range is then rewritten as one of their parents.
 */
function assignToLevel(openRows: Int32Array, from: Int32Array, to: Int32Array): LevelAssignment {
  const rows = new IntList();
  const nodes = new IntList();
  const unfinishedRows = new IntList();
  for (const row of openRows) {
    if (from[row] & 1) {
      rows.push(row);
      nodes.push(from[row]);
      from[row]++;
    }
    if (to[row] & 1) {
      to[row]--;
      rows.push(row);
      nodes.push(to[row]);
    }
    from[row] >>= 1;
    to[row] >>= 1;
    if (from[row] < to[row]) unfinishedRows.push(row);
  }
  return { rows: rows.view(), nodes: nodes.view(), unfinishedRows: unfinishedRows.view() };
}

function sweepBySegmentTree(aggregate: Aggregate, states: readonly Column[], slots: Slots): Column[] {
  const from = slots.from.slice();
  const to = slots.to.slice();

  /** Returns for each node of a level the merged state of the rows that it and its ancestors have taken. */
  function statesOfLevel(openRows: Int32Array, nodeCount: number): Column[] {
    const { rows, nodes, unfinishedRows } = assignToLevel(openRows, from, to);
    const taken = states.map((state) => take(state, rows));
    if (unfinishedRows.length === 0) return aggregate.merge(taken, { ofRow: nodes, count: nodeCount });

    const allNodes = range(0, nodeCount);
    const parents = allNodes.map((node) => node >> 1);
    const above = statesOfLevel(unfinishedRows, (nodeCount + 1) >> 1);
    const takenAndInherited = taken.map((state, at) => concatColumns([state, take(above[at], parents)]));
    return aggregate.merge(takenAndInherited, { ofRow: concatInts([nodes, allNodes]), count: nodeCount });
  }

  return statesOfLevel(range(0, from.length), slots.group.length);
}

/**
 * Sweeps an aggregate from which a row cannot be taken out again, such as `max`. It uses a segment tree whose leaves
 * are the slots. A row goes to the O(log slots) nodes that tile its lifetime: one over the slots 1, 2 and 3 goes to
 * leaf 1 and to the parent of 2 and 3. Each level is then merged into the one below.
 */
export function mergingSweeper(aggregate: Aggregate): Sweeper {
  return {
    fold: (values, groups) => aggregate.fold(values, groups),
    sweep: (states, slots) => sweepBySegmentTree(aggregate, states, slots),
    finish: (states) => aggregate.finish(states),
  };
}
