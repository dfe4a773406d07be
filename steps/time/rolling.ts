/** `rolling` has the steps up to `collect` run once for each window. engine/planning/execute.ts does the repeating. */

import * as z from 'zod';
import { InputError } from '../../columns/errors.ts';
import { clip } from '../../engine/history/restrict.ts';
import type { TimeRange } from '../../engine/planning/data.ts';
import { defineStep } from '../../engine/step.ts';
import { locally } from '../../engine/superstep/program.ts';
import { checkWindowCount, planFixing, planRuler, spanOf } from '../../engine/time/grid.ts';
import { gridOptions, lengthOption, needTime, readLength } from '../../engine/time/options.ts';
import { meanMs, plus, repeated } from '../../graph/time/calendar.ts';
import { collect } from './collect.ts';

/** Each costs some supersteps, even if it is empty. */
const MAX_WINDOWS = 100_000;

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
    needTime(schema);
    const width = readLength('window', options.window, schema, planner);
    const step = options.step === undefined ? width : readLength('step', options.step, schema, planner);
    const rulerAt = planRuler(width, options, schema, planner);
    return {
      schema,
      method: 'clips the graph to one window after the other',
      run: locally,
      fix: planFixing(options, rulerAt),
      repeats: {
        endedBy: collect,
        *windowsOf(graph) {
          const span = yield* spanOf(graph);
          if (!span) return [];
          const ruler = rulerAt(span.first);
          const first = options.origin === undefined ? 0 : ruler.stepsTo(span.first, step);
          const startOf = (window: number) => ruler.after(repeated(step, window));
          const endOf = (window: number) => ruler.after(plus(width, step, window));
          const needed = options.expanding
            ? Math.max(first, Math.ceil((span.last + 1 - endOf(0)) / meanMs(step)))
            : ruler.stepsTo(span.last, step);
          checkWindowCount(needed - first + 1, MAX_WINDOWS);
          const ranges: TimeRange[] = [];
          const isDone = (window: number): boolean =>
            options.expanding ? window > first && endOf(window - 1) > span.last : window > needed;
          for (let window = first; !isDone(window); window++)
            ranges.push([startOf(options.expanding ? first : window), endOf(window)]);
          const whole = { ...graph, holdsRemoved: false };
          return ranges.map((range) => ({ range, graph: () => clip(whole, ...range) }));
        },
      },
    };
  },
});
