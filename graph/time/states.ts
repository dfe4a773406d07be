/**
 * The histories of vertices or of edges. Both are called entities here, and are numbered from 0. A state is the
 * properties of one entity during one lifetime. If vertex 0 is always at MIT, and vertex 1 moves at time 5:
 *
 *     state   owner   lifetime   school
 *     0       0       [1, 9)     MIT
 *     1       1       [2, 5)     MIT
 *     2       1       [5, 9)     CMU
 *
 * An entity exists exactly while it has a state.
 */
import { indicesWhere, range, takeFloats, takeInts } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { comparator, firstDifference } from '../../columns/order.ts';
import { type Columns, takeColumns } from '../../columns/table.ts';
import { type Lifetimes, takeLifetimes } from './lifetimes.ts';

/** States are sorted by entity and then by time. Those of one entity never overlap. */
export interface States {
  readonly count: number;
  /** Each state's entity. It is left out if every entity has exactly one state, which then has the entity's number. */
  readonly owner?: Int32Array;
  /** Each state's lifetime. It is left out in a graph without time. */
  readonly life?: Lifetimes;
  readonly properties: Columns;
}

/** Returns each state's entity. */
export const ownersOf = (states: States): Int32Array => states.owner ?? range(0, states.count);

/** Given a value for each entity, such as the source of each edge, returns the value for each state. */
export const intsPerState = ({ owner }: States, values: Int32Array): Int32Array =>
  owner ? takeInts(values, owner) : values;

/** Returns some of the states. The entities keep their numbers. */
export const takeStates = (states: States, rows: Int32Array): States => ({
  count: rows.length,
  owner: states.owner ? takeInts(states.owner, rows) : rows,
  life: states.life && takeLifetimes(states.life, rows),
  properties: takeColumns(states.properties, rows),
});

/** Merges the states of an entity that follow each other without a gap and hold the same values. */
export function coalesce(states: States): States {
  const { owner, life, count } = states;
  if (!owner || !life) return states;

  const compareValues = firstDifference([...states.properties.values()].map((column) => comparator(column)));
  const continuesPrevious = (row: number): boolean =>
    row > 0 &&
    owner[row] === owner[row - 1] &&
    life.start[row] === life.end[row - 1] &&
    compareValues(row - 1, row) === 0;
  const firstRows = indicesWhere(count, (row) => !continuesPrevious(row));
  if (firstRows.length === count) return states;

  const lastRows = firstRows.map((_, at) => (at + 1 < firstRows.length ? firstRows[at + 1] : count) - 1);
  return {
    ...takeStates(states, firstRows),
    life: { start: takeFloats(life.start, firstRows), end: takeFloats(life.end, lastRows) },
  };
}

/** Numbers the entities that have a state anew, without gaps. `kept` holds their old numbers. */
export function dropStateless(states: States): { states: States; kept: Int32Array } {
  const oldOwner = ownersOf(states);
  if (!hasRepeats(oldOwner)) return { states: { ...states, owner: undefined }, kept: oldOwner };

  const kept = new IntList();
  const owner = new Int32Array(oldOwner.length);
  for (let row = 0; row < oldOwner.length; row++) {
    if (row === 0 || oldOwner[row] !== oldOwner[row - 1]) kept.push(oldOwner[row]);
    owner[row] = kept.length - 1;
  }
  return { states: { ...states, owner }, kept: kept.view() };
}

function hasRepeats(sorted: Int32Array): boolean {
  for (let at = 1; at < sorted.length; at++) if (sorted[at] === sorted[at - 1]) return true;
  return false;
}

/**
 * Gives each entity one state, which has its last values and lasts from its first start to its last end. An entity
 * without any state gets null values, and NaN for its times.
 */
export function flattenStates(states: States, entityCount: number): States {
  const { owner, life } = states;
  if (!owner) return states;

  const firstRows = new Int32Array(entityCount).fill(-1);
  const lastRows = new Int32Array(entityCount).fill(-1);
  for (let row = 0; row < owner.length; row++) {
    if (firstRows[owner[row]] < 0) firstRows[owner[row]] = row;
    lastRows[owner[row]] = row;
  }
  return {
    count: entityCount,
    life: life && { start: takeFloats(life.start, firstRows), end: takeFloats(life.end, lastRows) },
    properties: takeColumns(states.properties, lastRows),
  };
}
