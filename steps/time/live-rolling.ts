/**
 * `rolling` in a view. It keeps the rows of each window, and runs the repeated steps again only on the windows that are
 * new or in which the graph has changed.
 *
 * Those steps may give other last digits in another run. So the operator gives all its rows and not their changes, and
 * the view stores them and compares them, as it does for any step that is recomputed.
 */
import { range, sum } from '../../columns/arrays.ts';
import type { ValueType } from '../../columns/column.ts';
import { get, type Table } from '../../columns/table.ts';
import type { TimeRange } from '../../engine/planning/data.ts';
import type { Rows } from '../../engine/rows.ts';
import type { Window } from '../../engine/step.ts';
import { locally, type Program, pause } from '../../engine/superstep/program.ts';
import { packRows } from '../../engine/superstep/shuffle.ts';
import { spanOf } from '../../engine/time/grid.ts';
import type { GraphChanges, Operator, RunStep } from '../../engine/views/incremental.ts';
import { spanOfInput } from '../../engine/views/input-span.ts';
import { fewRanges, overlaps } from '../../engine/views/time-ranges.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { bytesOf } from '../../graph/stored/blocks.ts';
import type { Span } from '../../graph/time/bounds.ts';
import { concatWindows } from './collect.ts';

/** Reading a stretch of the graph takes some supersteps, so windows that lie close together share one reading. */
const MAX_READINGS = 16;

/** The windows of one use of the step. */
export interface Windowing {
  /** The type of their bounds. */
  readonly type: ValueType;
  rangesOver(span: Span): TimeRange[];
  windowIn(graph: Graph, range: TimeRange): Window;
}

/** This shard's rows of one window. */
interface KeptRows {
  readonly rounds: readonly (readonly Table[])[];
  readonly byteCount: number;
}

/** Copies the rows, so that they do not keep the graph in memory that they were made of. */
function* keep(rows: Rows): Program<KeptRows> {
  const rounds: Table[][] = [];
  for (let batches = yield* rows.nextRound(); batches; batches = yield* rows.nextRound()) {
    const round: Table[] = [];
    for (const batch of batches) {
      if (batch.rowCount > 0) round.push(yield* packRows(batch, range(0, batch.rowCount)));
      yield* pause();
    }
    rounds.push(round);
  }
  return { rounds, byteCount: bytesOf(rounds) };
}

function rowsIn({ rounds }: KeptRows): Rows {
  const unread = [...rounds];
  return { nextRound: () => locally(unread.shift()) };
}

const keyOf = (window: TimeRange): string => window.join();

export class LiveRolling implements Operator<'graph', 'table'> {
  readonly givesWhole = true;
  private span?: Span;
  private rowsByWindow = new Map<string, KeptRows>();

  constructor(private readonly windowing: Windowing) {}

  get heldBytes(): number {
    return sum([...this.rowsByWindow.values()].map(({ byteCount }) => byteCount));
  }

  *push(changes: GraphChanges, runOnWindow: RunStep<'graph', 'table'>): Program<Rows> {
    const { type, rangesOver, windowIn } = this.windowing;
    const times = yield* changes.times();
    // Without a span there were no windows, so all have to be made.
    const whole = this.span ? undefined : yield* changes.whole();
    this.span = whole ? yield* spanOf(whole) : yield* spanOfInput(changes, this.span, times);
    const windows = this.span ? rangesOver(this.span) : [];

    const untouched = windows.filter((window) => !times.some((time) => overlaps(time, window)));
    const untouchedKeys = new Set(untouched.map(keyOf));
    const rowsByWindow = new Map([...this.rowsByWindow].filter(([key]) => untouchedKeys.has(key)));
    this.rowsByWindow = rowsByWindow;

    const missing = windows.filter((window) => !rowsByWindow.has(keyOf(window)));
    for (const stretch of fewRanges(missing, MAX_READINGS)) {
      const graph = whole ?? (yield* changes.during(stretch));
      for (const window of missing.filter(([from, to]) => stretch[0] <= from && to <= stretch[1])) {
        const rows = yield* runOnWindow(yield* windowIn(graph, window).graph());
        rowsByWindow.set(keyOf(window), yield* keep(rows));
      }
    }

    const results = windows.map((window) => ({
      range: window,
      rows: () => locally(rowsIn(get(rowsByWindow, keyOf(window)))),
    }));
    return concatWindows(results, type);
  }
}
