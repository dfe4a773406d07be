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
import type { Lifetimes } from '../../graph/time/lifetimes.ts';
import type { TimeRange } from '../planning/data.ts';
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
  /** The latest end among each `ZONE_ROWS` listed rows. It spares most rows where only a few last long. */
  readonly latestEnds: Float64Array;
}

const ZONE_ROWS = 32;

/** Fills in the lifetimes of the rows from the position `first` on, and returns how long the longest of them lasts. */
function readLifetimes(blocks: Sequence<Block>, first: number, { start, end }: Lifetimes): number {
  let longest = 0;
  let filled = 0;
  blocks.readRange(first, first + start.length, (block, fromRow, toRow) => {
    for (let row = fromRow; row < toRow; row++) {
      start[filled] = startOfRow(block, row);
      end[filled] = endOfRow(block, row);
      longest = Math.max(longest, end[filled] - start[filled]);
      filled++;
    }
  });
  return longest;
}

function* latestEndsOf(ends: Float64Array, order: Int32Array): Chunked<Float64Array> {
  const latestEnds = new Float64Array(Math.ceil(order.length / ZONE_ROWS)).fill(-Infinity);
  yield* inChunks(order.length, (from, to) => {
    for (let at = from; at < to; at++) {
      const zone = Math.floor(at / ZONE_ROWS);
      latestEnds[zone] = Math.max(latestEnds[zone], ends[order[at]]);
    }
  });
  return latestEnds;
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
  const ends = new Float64Array(keys.length);
  let longest = 0;
  yield* inChunks(keys.length, (fromRow, toRow) => {
    keys.set(rows.keysIn(from + fromRow, from + toRow), fromRow);
    const lifetimes = { start: starts.subarray(fromRow, toRow), end: ends.subarray(fromRow, toRow) };
    if (blocks) longest = Math.max(longest, readLifetimes(blocks, from + fromRow, lifetimes));
  });

  // The second sort is stable, so it keeps the rows of each key in time order.
  const byStart = yield* sortByKeyInChunks(starts);
  const order = yield* sortByKeyInChunks(new Float64Array(keys), byStart);
  const otherEnds = rows.otherEndsIn && (yield* takeIntsInChunks(rows.otherEndsIn(from, to), order));
  const lists = keysAndOffsetsOf(yield* takeIntsInChunks(keys, order));
  const latestEnds = yield* latestEndsOf(ends, order);
  yield PAUSE;

  for (let at = 0; at < order.length; at++) order[at] += from;
  return { from, to, ...lists, positions: order, otherEnds, longest, latestEnds };
}

/** Is given the listed rows from `from` up to `to`. */
export type VisitStretch = (from: number, to: number) => void;

/** Calls `visit` with the stretch of `positions` that each of some ascending keys has. */
export function forEachList(run: SortedRun, wanted: Int32Array, visit: VisitStretch): void {
  const { keys, offsets } = run;
  let at = 0;
  for (let next = 0; next < wanted.length && at < keys.length; next++) {
    at = lowerBound(keys, at, keys.length, wanted[next]);
    if (at < keys.length && keys[at] === wanted[next]) visit(offsets[at], offsets[at + 1]);
  }
}

/** Within the list of one key, from `from` up to `to`, finds the first row that starts no earlier than `time`. */
function seek(run: SortedRun, blocks: Sequence<Block>, from: number, to: number, time: number): number {
  let low = from;
  let high = to;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (blocks.read(run.positions[middle], startOfRow) < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Returns a visitor of lists that hands on only the stretches which can have a row that overlaps a time. */
export function onlyDuring(
  run: SortedRun,
  blocks: Sequence<Block>,
  during: TimeRange,
  visit: VisitStretch,
): VisitStretch {
  return (listStart, listEnd) => {
    const from = seek(run, blocks, listStart, listEnd, during[0] - run.longest);
    const to = seek(run, blocks, from, listEnd, during[1]);
    for (let zone = Math.floor(from / ZONE_ROWS); zone * ZONE_ROWS < to; zone++) {
      if (run.latestEnds[zone] > during[0]) {
        visit(Math.max(from, zone * ZONE_ROWS), Math.min(to, (zone + 1) * ZONE_ROWS));
      }
    }
  };
}
