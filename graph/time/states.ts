/** The histories of vertices or of edges. Both are "entities" here, numbered from 0. */
import { indicesWhere, range, takeFloats, takeInts } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { comparator, firstDifference } from '../../columns/order.ts';
import { type Columns, takeColumns } from '../../columns/table.ts';
import { type Lifetimes, takeLifetimes } from './lifetimes.ts';

/** States sorted by entity, then by time. Those of one entity never overlap. */
export interface States {
  readonly count: number;
  /** Each state's entity. Left out where state `i` is the only state of entity `i`, for every entity. */
  readonly owner?: Int32Array;
  /** Left out in a graph without time. */
  readonly life?: Lifetimes;
  readonly properties: Columns;
}

export const ownersOf = (states: States): Int32Array => states.owner ?? range(0, states.count);

export const takeStates = (states: States, rows: Int32Array): States => ({
  count: rows.length,
  owner: states.owner ? takeInts(states.owner, rows) : rows,
  life: states.life && takeLifetimes(states.life, rows),
  properties: takeColumns(states.properties, rows),
});

/** Joins neighbouring states that hold the same values, so that each state is maximal. */
export function coalesce(states: States): States {
  const { owner, life, count } = states;
  if (!owner || !life) return states;
  const compare = firstDifference([...states.properties.values()].map((column) => comparator(column)));
  const firsts = indicesWhere(
    count,
    (row) =>
      row === 0 ||
      owner[row] !== owner[row - 1] ||
      life.start[row] !== life.end[row - 1] ||
      compare(row - 1, row) !== 0,
  );
  if (firsts.length === count) return states;
  const lasts = firsts.map((_, at) => (at + 1 < firsts.length ? firsts[at + 1] : count) - 1);
  return {
    ...takeStates(states, firsts),
    life: { start: takeFloats(life.start, firsts), end: takeFloats(life.end, lasts) },
  };
}

/** Numbers the entities that have a state anew, without gaps. `kept` holds their old numbers. */
export function dropStateless(states: States): { states: States; kept: Int32Array } {
  const old = ownersOf(states);
  let repeat = 1;
  while (repeat < old.length && old[repeat] !== old[repeat - 1]) repeat++;
  if (repeat >= old.length) return { states: { ...states, owner: undefined }, kept: old };
  const [kept, owner] = [new IntList(), new Int32Array(old.length)];
  for (let row = 0; row < old.length; row++) {
    if (row === 0 || old[row] !== old[row - 1]) kept.push(old[row]);
    owner[row] = kept.length - 1;
  }
  return { states: { ...states, owner }, kept: kept.view() };
}

/** Each entity once, with its last values, from its first start to its last end. One with no state gets nulls. */
export function flattenStates(states: States, entityCount: number): States {
  const { owner, life } = states;
  if (!owner) return states;
  const first = new Int32Array(entityCount).fill(-1);
  const last = new Int32Array(entityCount).fill(-1);
  for (let row = 0; row < owner.length; row++) {
    if (first[owner[row]] < 0) first[owner[row]] = row;
    last[owner[row]] = row;
  }
  return {
    count: entityCount,
    life: life && { start: takeFloats(life.start, first), end: takeFloats(life.end, last) },
    properties: takeColumns(states.properties, last),
  };
}
