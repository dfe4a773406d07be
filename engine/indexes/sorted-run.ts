/**
 * Some consecutive rows of a part, sorted by key and then by start. It is never changed. Say that the edges at the
 * positions 0 to 3 come from the vertices 7, 2, 7 and 2, and start at 5, 9, 3 and 9. By source, that is:
 *
 *     keys        2      7
 *     offsets     0      2      4
 *     positions   1  3   2  0
 */
import { lowerBound, takeIntsInChunks } from '../../columns/arrays.ts';
import { type Chunked, inChunks, PAUSE } from '../../columns/chunks.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { sortByKeyInChunks } from '../../columns/radix-sort.ts';
import type { Block } from '../../graph/stored/batch.ts';
import { endOfRow, startOfRow } from '../../graph/stored/block-lifetimes.ts';
import type { KeyedRows } from './fields.ts';
import type { Sequence } from './stored-rows.ts';

export interface SortedRun {
  /** It has the positions from `from` up to `to`. */
  readonly from: number;
  readonly to: number;
  /** Ascending. The rows with `keys[k]` are listed from `offsets[k]` up to `offsets[k + 1]`. */
  readonly keys: Int32Array;
  readonly offsets: Int32Array;
  readonly positions: Int32Array;
  /** For edges, the other end of each listed row. With it, a hub's list can be searched without reading its rows. */
  readonly otherEnds?: Int32Array;
  /** How long the longest row lasts. So no row that starts more than this before some time lasts until then. */
  readonly longest: number;
}

/** Fills `starts` for the rows from the position `first` on, and returns how long the longest of them lasts. */
function readStarts(blocks: Sequence<Block>, first: number, starts: Float64Array): number {
  let longest = 0;
  let filled = 0;
  blocks.readRange(first, first + starts.length, (block, fromRow, toRow) => {
    for (let row = fromRow; row < toRow; row++) {
      const start = startOfRow(block, row);
      starts[filled++] = start;
      longest = Math.max(longest, endOfRow(block, row) - start);
    }
  });
  return longest;
}

/** Finds where each key begins among sorted keys. */
function keysAndOffsetsOf(sortedKeys: Int32Array): Pick<SortedRun, 'keys' | 'offsets'> {
  const keys = new IntList();
  const offsets = new IntList();
  for (let at = 0; at < sortedKeys.length; at++) {
    if (at > 0 && sortedKeys[at] === sortedKeys[at - 1]) continue;
    keys.push(sortedKeys[at]);
    offsets.push(at);
  }
  offsets.push(sortedKeys.length);
  return { keys: keys.view().slice(), offsets: offsets.view().slice() };
}

export function* sortRun(rows: KeyedRows, from: number, to: number): Chunked<SortedRun> {
  const { blocks } = rows;
  const keys = new Int32Array(to - from);
  const starts = new Float64Array(keys.length);
  let longest = 0;
  yield* inChunks(keys.length, (fromRow, toRow) => {
    keys.set(rows.keysIn(from + fromRow, from + toRow), fromRow);
    if (blocks) longest = Math.max(longest, readStarts(blocks, from + fromRow, starts.subarray(fromRow, toRow)));
  });

  // The second sort is stable, so it keeps the rows of each key in time order.
  const byStart = yield* sortByKeyInChunks(starts);
  const order = yield* sortByKeyInChunks(new Float64Array(keys), byStart);
  const otherEnds = rows.otherEndsIn && (yield* takeIntsInChunks(rows.otherEndsIn(from, to), order));
  const lists = keysAndOffsetsOf(yield* takeIntsInChunks(keys, order));
  yield PAUSE;

  for (let at = 0; at < order.length; at++) order[at] += from;
  return { from, to, ...lists, positions: order, otherEnds, longest };
}

/** Calls `visit` with the stretch of `positions` that each of some ascending keys has. */
export function forEachList(run: SortedRun, wanted: Int32Array, visit: (from: number, to: number) => void): void {
  const { keys, offsets } = run;
  let at = 0;
  for (let next = 0; next < wanted.length && at < keys.length; next++) {
    at = lowerBound(keys, at, keys.length, wanted[next]);
    if (at < keys.length && keys[at] === wanted[next]) visit(offsets[at], offsets[at + 1]);
  }
}

/** Within the list of one key, from `from` up to `to`, finds the first row that starts no earlier than `time`. */
export function seek(run: SortedRun, blocks: Sequence<Block>, from: number, to: number, time: number): number {
  let low = from;
  let high = to;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (blocks.read(run.positions[middle], startOfRow) < time) low = middle + 1;
    else high = middle;
  }
  return low;
}
