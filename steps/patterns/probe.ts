/**
 * The operator that joins one atom to partial matches, by looking up a bound vertex in the atom's lists. For the atom
 * `(b)-[]->(c)` and a match that has `b`, it does one of three things:
 *
 * - If `c` is not bound, it gives a row for each entry in the list of `b`.
 * - If `c` is bound too, it finds only the entries for that vertex, by binary search.
 * - If nothing needs the entries one by one, it gives a single row whose weight is multiplied by their total.
 *
 * An atom is one edge of the pattern (see atoms.ts), and a vertex is bound once the matches have a value for it.
 * neighbour-lists.ts explains the lists, with their keys, items, weights and payload.
 */

import { indicesWhere, lowerBound, takeInts } from '../../columns/arrays.ts';
import { type Column, numbers, take, valuesOf } from '../../columns/column.ts';
import { type Columns, get } from '../../columns/table.ts';
import { BATCH_ROWS } from '../../engine/rows.ts';
import type { Lifetimes } from '../../graph/time/lifetimes.ts';
import { TIME_COLUMNS } from './column-names.ts';
import type { ReadableLists } from './neighbour-lists.ts';
import {
  type Batch,
  type ListAccess,
  MAX_WORK_PER_BATCH,
  type MutableBatch,
  OutputBuffer,
  type SearchOperator,
  takeBatch,
} from './operator.ts';

/** What a relation's payload adds to the matches that it is joined with. */
export interface PayloadSpec {
  /** For each column that it adds, the name in the payload. */
  readonly columns: ReadonlyMap<string, string>;
  /** Further vertices that it binds. Their addresses are in the payload under their names. */
  readonly vertices: readonly string[];
  /** Whether the payload has a lifetime, which narrows that of the match. */
  readonly isTimed: boolean;
}

export interface ProbeSpec extends ListAccess, PayloadSpec {
  /** The vertex of the pattern that the items of the lists are for. */
  readonly item: string;
  /** The vertices that are bound before this operator. */
  readonly bound: readonly string[];
}

/** One batch on its way through the operator. */
interface Probing {
  readonly lists: ReadableLists;
  /** The slot of each row's list. */
  readonly slots: Int32Array;
  /** The item that each row looks for, if that vertex is bound. */
  readonly boundItems: Int32Array | undefined;
  /** Whether a row's entries become one output row, with their total weight. */
  readonly onlyCounts: boolean;
}

/** Puts the entries for the rows from `firstRow` on into `output`, until that is full. Returns the next row to do. */
function findEntries(
  { lists, slots, boundItems, onlyCounts }: Probing,
  firstRow: number,
  output: OutputBuffer,
): number {
  const { from, to } = lists;
  const { items, weights } = lists.entries;
  let work = 0;
  let row = firstRow;
  for (; row < slots.length && output.size < BATCH_ROWS && work < MAX_WORK_PER_BATCH; row++) {
    let start = from[slots[row]];
    let end = to[slots[row]];
    if (boundItems) {
      const listEnd = end;
      start = lowerBound(items, start, listEnd, boundItems[row]);
      end = start;
      while (end < listEnd && items[end] === boundItems[row]) end++;
    }
    if (start === end) continue;

    output.makeRoom(onlyCounts ? 1 : end - start);
    if (!onlyCounts) {
      for (let entry = start; entry < end; entry++) output.push(row, entry, weights ? weights[entry] : 1);
    } else if (!weights) {
      output.push(row, start, end - start);
    } else {
      let total = 0;
      for (let entry = start; entry < end; entry++) total += weights[entry];
      output.push(row, start, total);
      work += end - start;
    }
  }
  return row;
}

/** Cuts the lifetime of each match to `added`, which may leave it empty. The arrays of `added` get the result. */
function narrowLifetimes(batch: MutableBatch, added: Lifetimes): void {
  const { start, end } = added;
  // Before the first atom, a match has no lifetime yet.
  if (batch.columns.has('start')) {
    const oldStart = valuesOf(get(batch.columns, 'start'));
    const oldEnd = valuesOf(get(batch.columns, 'end'));
    for (let row = 0; row < start.length; row++) {
      start[row] = Math.max(start[row], oldStart[row]);
      end[row] = Math.min(end[row], oldEnd[row]);
    }
  }
  batch.columns.set('start', numbers(start));
  batch.columns.set('end', numbers(end));
}

/**
 * Adds to each match its row of a payload. It drops the matches that disagree with that row: on a vertex that both
 * have, or because their lifetimes do not overlap.
 */
export function joinPayload(
  batch: MutableBatch,
  payload: { readonly columns: Columns; readonly rows: Int32Array },
  spec: PayloadSpec,
  needed: ReadonlySet<string>,
): Batch {
  const columnOf = (name: string): Column => take(get(payload.columns, name), payload.rows);
  for (const [name, nameInPayload] of spec.columns) {
    if (needed.has(name)) batch.columns.set(name, columnOf(nameInPayload));
  }

  const checks: ((row: number) => boolean)[] = [];
  for (const vertex of spec.vertices) {
    const alreadyBound = batch.vertices.get(vertex);
    const addresses = new Int32Array(valuesOf(columnOf(vertex)));
    if (alreadyBound) checks.push((row) => alreadyBound[row] === addresses[row]);
    batch.vertices.set(vertex, addresses);
  }
  if (spec.isTimed) {
    const start = valuesOf(columnOf('start'));
    const end = valuesOf(columnOf('end'));
    narrowLifetimes(batch, { start, end });
    checks.push((row) => start[row] < end[row]);
  }

  if (checks.length === 0) return batch;
  const agreeing = indicesWhere(batch.rowCount, (row) => checks.every((check) => check(row)));
  return takeBatch(batch, agreeing, needed);
}

export function probe(spec: ProbeSpec): SearchOperator {
  const { key, item, bound } = spec;
  const isItemBound = bound.includes(item);
  const boundInPayload = spec.vertices.filter((vertex) => bound.includes(vertex));
  const comparedWithPayload = spec.isTimed ? [...boundInPayload, ...TIME_COLUMNS] : boundInPayload;
  return {
    reads: [key, ...(isItemBound ? [item] : []), ...comparedWithPayload],
    accesses: [{ lists: spec.lists, key }],
    *run(input, needed, [lists]) {
      const onlyCounts = !spec.lists.hasPayload && (isItemBound || !needed.has(item));
      const neededOfInput = new Set([...needed, ...comparedWithPayload]);
      const output = new OutputBuffer();

      /** Makes a batch of what `findEntries` has found. */
      function drain(source: Batch): Batch {
        const { items, weights, payloadRows } = lists.entries;
        const hasFactors = weights !== undefined || (onlyCounts && !isItemBound);
        const { batch, values: entries } = output.drain(source, neededOfInput, hasFactors);
        if (!isItemBound && !onlyCounts) batch.vertices.set(item, takeInts(items, entries));
        if (!payloadRows) return batch;
        return joinPayload(
          batch,
          { columns: lists.payload.columns, rows: takeInts(payloadRows, entries) },
          spec,
          needed,
        );
      }

      for (const batch of input) {
        const slots = lists.slotsOf(get(batch.vertices, key));
        const boundItems = isItemBound ? get(batch.vertices, item) : undefined;
        let row = 0;
        do {
          row = findEntries({ lists, slots, boundItems, onlyCounts }, row, output);
          yield drain(batch);
        } while (row < batch.rowCount);
      }
    },
  };
}
