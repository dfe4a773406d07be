/**
 * The operators that drop partial matches: for conditions, for `--distinct`, and for negated terms.
 *
 * A partial match has values for some vertices of the pattern, which are then called bound (see operator.ts). A negated
 * term, such as `!(a)-[]->(b)`, names an edge that must not exist. Its atom has the pairs of vertices that do have such
 * an edge (see atoms.ts).
 */

import { indicesWhere, lowerBound } from '../../columns/arrays.ts';
import { numbers, valuesOf } from '../../columns/column.ts';
import { get, type Schema, type Table } from '../../columns/table.ts';
import { rowsWhere, Scope } from '../../engine/expression/compile.ts';
import type { SyntaxNode } from '../../engine/expression/nodes.ts';
import { columnsIn, expressionText } from '../../engine/expression/trees.ts';
import type { Plugins } from '../../engine/plugins.ts';
import { type Intervals, IntervalsBuilder } from '../../graph/time/intervals.ts';
import type { Lifetimes } from '../../graph/time/lifetimes.ts';
import type { Atom } from './atom-lists.ts';
import type { Predicate } from './atoms.ts';
import { TIME_COLUMNS } from './column-names.ts';
import { type ReadableLists, weightIn } from './neighbour-lists.ts';
import { type Batch, type SearchOperator, takeBatch } from './operator.ts';

/** A condition that is tested on partial matches. */
export interface Filter extends Predicate {
  /** How `--explain` shows it. */
  readonly text: string;
}

export function compileFilters(conditions: readonly SyntaxNode[], types: Schema, plugins: Plugins): Filter[] {
  return conditions.map((node) => ({
    ...new Scope(types, plugins).compile({ node, source: '' }),
    reads: columnsIn(node),
    text: expressionText(node),
  }));
}

function keeping(reads: readonly string[], keptRowsOf: (batch: Batch) => Int32Array): SearchOperator {
  return {
    reads,
    *run(input, needed) {
      for (const batch of input) yield takeBatch(batch, keptRowsOf(batch), needed);
    },
  };
}

export function keepWhere(predicate: Predicate): SearchOperator {
  return keeping(predicate.reads, (batch) => rowsWhere(predicate, batch));
}

/** Keeps the matches in which two vertices of the pattern are different vertices of the graph. */
export function keepDifferent(a: string, b: string): SearchOperator {
  return keeping([a, b], ({ vertices, rowCount }) => {
    const addressesOfA = get(vertices, a);
    const addressesOfB = get(vertices, b);
    return indicesWhere(rowCount, (row) => addressesOfA[row] !== addressesOfB[row]);
  });
}

/** Keeps the matches whose pair of vertices is not in the relation of a negated atom. This is an anti-join. */
export function keepAbsent({ a, b, listsBy }: Atom): SearchOperator {
  return {
    reads: [a, b],
    accesses: [{ lists: listsBy.a, key: a }],
    *run(input, needed, [lists]) {
      for (const batch of input) {
        const slots = lists.slotsOf(get(batch.vertices, a));
        const items = get(batch.vertices, b);
        const absent = indicesWhere(batch.rowCount, (row) => weightIn(lists, slots[row], items[row]) === 0);
        yield takeBatch(batch, absent, needed);
      }
    },
  };
}

function lifetimesIn({ columns }: Table): Lifetimes {
  return { start: valuesOf(get(columns, 'start')), end: valuesOf(get(columns, 'end')) };
}

/** Returns the stretches of each row's lifetime in which the lists have no edge from its key to its item. */
function timesWithoutEdge(lists: ReadableLists, keys: Int32Array, items: Int32Array, life: Lifetimes): Intervals {
  const { from, to, entries } = lists;
  const payloadRows = entries.payloadRows as Int32Array;
  const edgeLife = lifetimesIn(lists.payload);
  const byStart = (a: number, b: number): number => edgeLife.start[a] - edgeLife.start[b];

  const slots = lists.slotsOf(keys);
  const gaps = new IntervalsBuilder();
  for (let row = 0; row < keys.length; row++) {
    const slot = slots[row];
    const firstEntry = lowerBound(entries.items, from[slot], to[slot], items[row]);
    const endEntry = lowerBound(entries.items, from[slot], to[slot], items[row] + 1);

    let gapStart = life.start[row];
    for (const edge of payloadRows.slice(firstEntry, endEntry).sort(byStart)) {
      const gapEnd = Math.min(edgeLife.start[edge], life.end[row]);
      if (gapStart < gapEnd) gaps.add(row, gapStart, gapEnd);
      gapStart = Math.max(gapStart, edgeLife.end[edge]);
    }
    if (gapStart < life.end[row]) gaps.add(row, gapStart, life.end[row]);
  }
  return gaps.finish();
}

/**
 * Applies a negated atom to concurrent matches, by taking the times of its edges out of theirs. A match over [1, 9)
 * whose forbidden edge exists over [3, 5) becomes two, over [1, 3) and [5, 9).
 */
export function keepWhileAbsent({ a, b, listsBy }: Atom): SearchOperator {
  return {
    reads: [a, b, ...TIME_COLUMNS],
    accesses: [{ lists: listsBy.a, key: a }],
    *run(input, needed, [lists]) {
      for (const batch of input) {
        const gaps = timesWithoutEdge(lists, get(batch.vertices, a), get(batch.vertices, b), lifetimesIn(batch));
        const output = takeBatch(batch, gaps.owner, needed);
        for (const name of TIME_COLUMNS) output.columns.set(name, numbers(gaps[name]));
        yield output;
      }
    },
  };
}
