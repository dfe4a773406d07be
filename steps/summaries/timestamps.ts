/**
 * Cuts a graph's time into the timestamps of a summary. With `--step '1 day'` each day is one, and without `--step` the
 * whole history is one. A timestamp is closed once an event has come for a later one.
 */
import type * as z from 'zod';
import type { TimeRange } from '../../engine/planning/data.ts';
import type { Planner } from '../../engine/step.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { checkWindowCount, planFixedOrigin, planRuler, spanOf, windowsOver } from '../../engine/time/grid.ts';
import { type gridOptions, type lengthOption, readLength, requireTime } from '../../engine/time/options.ts';
import type { Incremental } from '../../engine/views/incremental.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';

export const MAX_TIMESTAMPS = 20_000;

interface TimestampOptions extends z.output<z.ZodObject<typeof gridOptions>> {
  readonly step?: z.output<typeof lengthOption>;
  /** Whether to leave out the last timestamp, which is still open. */
  readonly closed: boolean;
}

export interface Timestamps {
  /** Returns the ranges of the timestamps from the time `from` on, or by default from the graph's first time. */
  rangesOf(graph: Graph, from?: number): Program<TimeRange[]>;
  /** Returns whether an event at `eventTime` closes the timestamp that begins at `start`. */
  isClosedBy(start: number, eventTime: number): boolean;
  /** A view shows only closed timestamps, and must keep their bounds as its graph grows. This fixes both. */
  readonly fixForView?: Incremental['fixOptions'];
}

const WHOLE_HISTORY: Timestamps = {
  *rangesOf(graph) {
    const span = yield* spanOf(graph);
    return [span ? [span.first, span.last + 1] : [-Infinity, Infinity]];
  },
  isClosedBy: () => false,
};

export function planTimestamps(options: TimestampOptions, schema: GraphSchema, planner: Planner): Timestamps {
  if (options.step === undefined) return WHOLE_HISTORY;
  requireTime(schema);
  const width = readLength('step', options.step, schema, planner);
  const rulerAt = planRuler(width, options, schema, planner);
  const fixOrigin = planFixedOrigin(options, rulerAt);

  function* rangesOf(graph: Graph, from?: number): Program<TimeRange[]> {
    const span = yield* spanOf(graph);
    if (!span) return [];
    const first = from ?? span.first;
    if (span.last < first) return [];

    const grid = windowsOver({ first, last: span.last }, rulerAt(first), width, options.zone === undefined);
    checkWindowCount(grid.count, MAX_TIMESTAMPS);
    const count = options.closed ? grid.count - 1 : grid.count;
    return Array.from({ length: count }, (_, at) => [grid.startOf(at), grid.startOf(at + 1)]);
  }

  function isClosedBy(start: number, eventTime: number): boolean {
    const ruler = rulerAt(start);
    return ruler.stepsTo(Math.max(start, eventTime), width) > ruler.stepsTo(start, width);
  }

  function* fixForView(graph: Graph): Program<Record<string, unknown> | undefined> {
    const origin = fixOrigin && (yield* fixOrigin(graph));
    return origin || !options.closed ? { ...origin, closed: true } : undefined;
  }

  const isAlreadyFixed = options.closed && !fixOrigin;
  return { rangesOf, isClosedBy, fixForView: isAlreadyFixed ? undefined : fixForView };
}
