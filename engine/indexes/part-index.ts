/**
 * An index on one field of one part. It has a base and a delta:
 *
 *     positions   0                                                       count
 *                 [ sorted run       ][ sorted run ][ run ][ not sorted yet ]
 *                 └─────────────────── base ──────────────┘└───── delta ────┘
 *
 * A look-up searches each run and scans the delta. The delta is simply the rows after the last run, so an append need
 * not touch the index. A version ignores the positions beyond its own rows, so one index serves all versions.
 *
 * `merge` sorts the delta into the base. The worker calls it between jobs, so no query waits for it, and until then
 * look-ups are only slower.
 */
import { type Chunked, inChunks } from '../../columns/chunks.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { endOfRow, startOfRow } from '../../graph/stored/block-lifetimes.ts';
import type { TimeRange } from '../planning/data.ts';
import type { KeyedRows } from './fields.ts';
import type { KeySet } from './key-set.ts';
import { forEachList, onlyDuring, type SortedRun, sortRun } from './sorted-run.ts';

export interface RunSizes {
  /** A delta of fewer rows is left as it is. Scanning it takes some microseconds. */
  readonly minRows: number;
  /** No run is larger. That bounds the time and the memory of one merge. */
  readonly maxRows: number;
}

const RUN_SIZES: RunSizes = { minRows: 512, maxRows: 2 ** 19 };

export interface RowQuery {
  readonly keys: KeySet;
  /** Only the rows whose other end is one of these. */
  readonly otherEnds?: KeySet;
  /** Only the rows whose own times overlap this stretch. */
  readonly during?: TimeRange;
}

/** Is called for each row that is found. `otherEnd` is -1 for a field that has none. */
export type Visit = (position: number, otherEnd: number) => void;

export class PartIndex {
  private runs: readonly SortedRun[] = [];

  constructor(private readonly sizes: RunSizes = RUN_SIZES) {}

  /** The number of rows in the base. */
  get sortedCount(): number {
    return this.runs.at(-1)?.to ?? 0;
  }

  /** Returns the positions of the rows that it finds, ascending. So they do not depend on what has been sorted. */
  *find(rows: KeyedRows, query: RowQuery): Chunked<Int32Array> {
    const found = new IntList();
    yield* this.visit(rows, query, (position) => found.push(position));
    return found.view().sort();
  }

  /** Visits the rows that it finds, in no fixed order. */
  *visit(rows: KeyedRows, query: RowQuery, visit: Visit): Chunked<void> {
    // A merge may replace the runs while this pauses.
    const { runs, sortedCount } = this;
    const visitIfWanted = filtered(rows, query, visit);
    for (const run of runs) {
      if (run.from < rows.count) yield* searchRun(run, rows, query, visitIfWanted);
    }
    yield* inChunks(rows.count - sortedCount, (from, to) =>
      scan(rows, sortedCount + from, sortedCount + to, query, visitIfWanted),
    );
  }

  /**
   * Sorts the delta into runs. A new run takes in the last ones that are not much larger. So a part has few runs, and a
   * row is sorted O(log n) times. Of two merges side by side, the one that gets further counts.
   */
  *merge(rows: KeyedRows): Chunked<void> {
    const { minRows, maxRows } = this.sizes;
    while (rows.count - this.sortedCount >= minRows) {
      const { runs } = this;
      let from = this.sortedCount;
      const to = Math.min(rows.count, from + maxRows);
      for (const run of runs.toReversed()) {
        const isMuchLarger = run.to - run.from > 2 * (to - from);
        if (isMuchLarger || to - run.from > maxRows) break;
        from = run.from;
      }
      const merged = yield* sortRun(rows, from, to);
      if (to > this.sortedCount) this.runs = [...runs.filter((run) => run.to <= from), merged];
    }
  }
}

/** Returns a visitor that passes over the rows of later versions, and those of another time. */
function filtered({ count, blocks }: KeyedRows, { during }: RowQuery, visit: Visit): Visit {
  function isInTime(position: number): boolean {
    if (!during || !blocks) return true;
    return blocks.read(position, startOfRow) < during[1] && blocks.read(position, endOfRow) > during[0];
  }
  return (position, otherEnd) => {
    if (position < count && isInTime(position)) visit(position, otherEnd);
  };
}

/** Looking for a key takes a binary search, and may find many rows. */
const KEYS_PER_CHUNK = 256;

function searchRun(
  run: SortedRun,
  rows: KeyedRows,
  { keys, otherEnds: wantedEnds, during }: RowQuery,
  visit: Visit,
): Chunked<void> {
  const { positions, otherEnds } = run;
  function visitStretch(from: number, to: number): void {
    for (let at = from; at < to; at++) {
      const otherEnd = otherEnds ? otherEnds[at] : -1;
      if (!wantedEnds || wantedEnds.has(otherEnd)) visit(positions[at], otherEnd);
    }
  }

  // Seeking reads the rows, so the version must have them all.
  const blocks = run.to <= rows.count ? rows.blocks : undefined;
  const visitList = during && blocks ? onlyDuring(run, blocks, during, visitStretch) : visitStretch;
  return inChunks(keys.size, (from, to) => forEachList(run, keys.keys.subarray(from, to), visitList), KEYS_PER_CHUNK);
}

function scan(rows: KeyedRows, from: number, to: number, wanted: RowQuery, visit: Visit): void {
  const keys = rows.keysIn(from, to);
  let otherEnds: Int32Array | undefined;
  for (let at = 0; at < keys.length; at++) {
    if (!wanted.keys.has(keys[at])) continue;
    otherEnds ??= rows.otherEndsIn?.(from, to);
    const otherEnd = otherEnds ? otherEnds[at] : -1;
    if (!wanted.otherEnds || wanted.otherEnds.has(otherEnd)) visit(from + at, otherEnd);
  }
}
