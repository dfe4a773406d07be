/**
 * `rolling` has the steps up to `collect` run once for each window of time. This file only lists the windows, and
 * engine/planning/repetition.ts does the repeating. In a view, live-rolling.ts does.
 *
 * Over the span 1 to 6, a width of 4 and a step of 2 give the sliding windows [1, 5), [3, 7) and [5, 9). The expanding
 * windows are [1, 5) and [1, 7).
 */

import * as z from 'zod';
import { InputError } from '../../columns/errors.ts';
import { timeType } from '../../engine/elements.ts';
import type { TimeRange } from '../../engine/planning/data.ts';
import { defineStep, type WindowGroup } from '../../engine/step.ts';
import { locally, type Program } from '../../engine/superstep/program.ts';
import { checkWindowCount, planFixedOrigin, planRuler, spanOf } from '../../engine/time/grid.ts';
import { gridOptions, lengthOption, readLength, requireTime } from '../../engine/time/options.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { Span } from '../../graph/time/bounds.ts';
import { addLengths, type Length, meanMs, type Ruler, repeated } from '../../graph/time/calendar.ts';
import { collect } from './collect.ts';
import { LiveRolling } from './live-rolling.ts';
import { groupWindows, windowIn } from './window-groups.ts';

/** Each window costs some work, even if it is empty. */
const MAX_WINDOWS = 100_000;

/** Window number `n` starts `n` steps after the ruler's origin. A ruler turns lengths, such as months, into times. */
interface Spacing {
  readonly ruler: Ruler;
  readonly width: Length;
  readonly step: Length;
}

const startOf = ({ ruler, step }: Spacing, window: number): number => ruler.after(repeated(step, window));
const endOf = ({ ruler, width, step }: Spacing, window: number): number => ruler.after(addLengths(width, step, window));

/** Returns a window for every step up to the last moment. */
function slidingRanges(spacing: Spacing, firstWindow: number, lastMoment: number): TimeRange[] {
  const lastWindow = spacing.ruler.stepsTo(lastMoment, spacing.step);
  checkWindowCount(lastWindow - firstWindow + 1, MAX_WINDOWS);

  const ranges: TimeRange[] = [];
  for (let window = firstWindow; window <= lastWindow; window++) {
    ranges.push([startOf(spacing, window), endOf(spacing, window)]);
  }
  return ranges;
}

/** Returns windows with one start, whose end moves on until it has passed the last moment. */
function expandingRanges(spacing: Spacing, firstWindow: number, lastMoment: number): TimeRange[] {
  // Months and days differ in length, so this is only good for checking the limit.
  const roughLastWindow = Math.ceil((lastMoment + 1 - endOf(spacing, 0)) / meanMs(spacing.step));
  checkWindowCount(Math.max(firstWindow, roughLastWindow) - firstWindow + 1, MAX_WINDOWS);

  const start = startOf(spacing, firstWindow);
  const ranges: TimeRange[] = [];
  let end: number;
  do {
    end = endOf(spacing, firstWindow + ranges.length);
    ranges.push([start, end]);
  } while (end <= lastMoment);
  return ranges;
}

export const rolling = defineStep({
  name: 'rolling',
  from: 'graph',
  to: 'graph',
  summary:
    'Runs the next steps on each window, up to `collect` or the end, and adds windowStart and windowEnd to their rows.',
  example: "'1 week' then pagerank then sort 'rank desc' then limit 1",
  options: {
    window: lengthOption.describe("The width: a number of ticks, or like '10 min' or '1 month'"),
    step: lengthOption.optional().describe('How far each window lies after the one before; by default its width'),
    expanding: z.boolean().default(false).describe('All windows start with the first, and only their ends move on'),
    ...gridOptions,
  },
  positional: ['window'],
  plan(options, schema, planner) {
    if (planner.windowType) throw new InputError('it stands within another. Keep one');
    requireTime(schema);
    const width = readLength('window', options.window, schema, planner);
    const step = options.step === undefined ? width : readLength('step', options.step, schema, planner);
    const rulerAt = planRuler(width, options, schema, planner);

    function rangesOver(span: Span): TimeRange[] {
      const ruler = rulerAt(span.first);
      // An origin that the user gave can lie any number of steps before or after the graph's first time.
      const firstWindow = options.origin === undefined ? 0 : ruler.stepsTo(span.first, step);
      const listRanges = options.expanding ? expandingRanges : slidingRanges;
      return listRanges({ ruler, width, step }, firstWindow, span.last);
    }

    function* groupsOf(graph: Graph): Program<WindowGroup[]> {
      const span = yield* spanOf(graph);
      return span ? yield* groupWindows(graph, rangesOver(span)) : [];
    }

    return {
      schema,
      method: 'clips the graph to each window; small windows share their supersteps',
      run: locally,
      fixOptions: planFixedOrigin(options, rulerAt),
      repeats: { endedBy: collect, groupsOf },
      repetitionOperator({ input }) {
        return input.snapshots ? new LiveRolling({ type: timeType(schema), rangesOver, windowIn }) : undefined;
      },
    };
  },
});
