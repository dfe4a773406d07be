/** Follows one relation from a vertex of each match: to all of its list, or to the entries of another vertex that the match has. */
import { indicesWhere, seek, takeInts } from '../../columns/arrays.ts';
import { numbers, take, valuesOf } from '../../columns/column.ts';
import { type Columns, get } from '../../columns/table.ts';
import { BATCH_ROWS } from '../../engine/rows.ts';
import type { Lists } from './neighbour-lists.ts';
import { type Batch, Found, type Op, takeBatch, type Use, WORK_PER_BATCH } from './operator.ts';
import { TIMES } from './shape.ts';

export interface Probe extends Use {
  readonly other: string;
  /** For each column that it gives, the name in the payload. */
  readonly columns: ReadonlyMap<string, string>;
  /** Further vertices, whose addresses are in the payload under their names. */
  readonly vertices: readonly string[];
  readonly isTimed: boolean;
  /** The vertices that matches have before it. */
  readonly bound: readonly string[];
}

/** Returns the row to go on from. With `isCounting`, a row's entries become one, with their total weight. */
function findEntries(
  lists: Lists,
  keys: Int32Array,
  others: Int32Array | undefined,
  first: number,
  isCounting: boolean,
  found: Found,
): number {
  const { from, to, items, weights } = lists;
  let row = first;
  for (let work = 0; row < keys.length && found.size < BATCH_ROWS && work < WORK_PER_BATCH; row++) {
    let [low, high] = [from[keys[row]], to[keys[row]]];
    if (others) {
      const end = high;
      low = seek(items, low, end, others[row]);
      for (high = low; high < end && items[high] === others[row]; ) high++;
    }
    if (low === high) continue;
    found.makeRoom(isCounting ? 1 : high - low);
    if (!isCounting) for (let at = low; at < high; at++) found.push(row, at, weights ? weights[at] : 1);
    else if (!weights) found.push(row, low, high - low);
    else {
      let total = 0;
      for (let at = low; at < high; at++) total += weights[at];
      found.push(row, low, total);
      work += high - low;
    }
  }
  return row;
}

/** Completes matches with the `rows` of a payload, and keeps those that agree with it. */
export function joinPayload(
  taken: ReturnType<typeof takeBatch>,
  payload: Columns,
  rows: Int32Array,
  { columns, vertices, isTimed }: Pick<Probe, 'columns' | 'vertices' | 'isTimed'>,
  live: ReadonlySet<string>,
): Batch {
  const checks: ((row: number) => boolean)[] = [];
  for (const [name, stored] of columns) if (live.has(name)) taken.columns.set(name, take(get(payload, stored), rows));
  for (const name of vertices) {
    const [known, given] = [taken.vertices.get(name), new Int32Array(valuesOf(take(get(payload, name), rows)))];
    if (known) checks.push((row) => known[row] === given[row]);
    taken.vertices.set(name, given);
  }
  if (isTimed) {
    const [start, end] = TIMES.map((name) => {
      const [times, before] = [valuesOf(take(get(payload, name), rows)), taken.columns.get(name)];
      const [known, pick] = [before && valuesOf(before), name === 'start' ? Math.max : Math.min];
      for (let row = 0; known && row < times.length; row++) times[row] = pick(times[row], known[row]);
      taken.columns.set(name, numbers(times));
      return times;
    });
    checks.push((row) => start[row] < end[row]);
  }
  if (checks.length === 0) return taken;
  return takeBatch(
    taken,
    indicesWhere(taken.rowCount, (row) => checks.every((check) => check(row))),
    live,
  );
}

export function probe(spec: Probe): Op {
  const { lists, key, other, bound } = spec;
  const isBound = bound.includes(other);
  const checked = [...spec.vertices.filter((name) => bound.includes(name)), ...(spec.isTimed ? TIMES : [])];
  return {
    reads: [key, ...(isBound ? [other] : []), ...checked],
    uses: [{ lists, key }],
    finds: isBound ? undefined : other,
    *run(input, live) {
      const isCounting = !lists.rows && (isBound || !live.has(other));
      const [found, kept] = [new Found(), new Set([...live, ...checked])];
      for (const batch of input) {
        const [keys, others] = [get(batch.vertices, key), isBound ? get(batch.vertices, other) : undefined];
        let row = 0;
        do {
          row = findEntries(lists, keys, others, row, isCounting, found);
          const { taken, values: places } = found.drain(batch, kept, !!lists.weights || (isCounting && !isBound));
          if (!isBound && !isCounting) taken.vertices.set(other, takeInts(lists.items, places));
          yield lists.rows
            ? joinPayload(taken, lists.payload.columns, takeInts(lists.rows, places), spec, live)
            : taken;
        } while (row < batch.rowCount);
      }
    },
  };
}
