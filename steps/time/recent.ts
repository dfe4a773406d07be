/**
 * `recent` keeps the last stretch of a graph's history. The stretch ends with the graph's own last moment, and not with
 * the clock: if that moment is 10, `recent 3` keeps [8, 11). In a view, the stretch moves on as later events arrive.
 */

import { clip } from '../../engine/history/restrict.ts';
import type { TimeRange } from '../../engine/planning/data.ts';
import { defineStep } from '../../engine/step.ts';
import { spanOf } from '../../engine/time/grid.ts';
import { lengthOption, noteIfTimeless, readLength } from '../../engine/time/options.ts';
import { LOCAL } from '../../engine/views/locality.ts';
import type { Span } from '../../graph/time/bounds.ts';
import { type Length, Ruler, repeated } from '../../graph/time/calendar.ts';
import { SKIPS_OTHER_BLOCKS } from './slicing.ts';

const utcOffset = (): number => 0;

function rangeEndingWith(lastMoment: number, width: Length): TimeRange {
  const oneWidthEarlier = new Ruler(lastMoment, utcOffset).after(repeated(width, -1));
  return [oneWidthEarlier + 1, lastMoment + 1];
}

/** The two times may come in either order: the start of a month's window can move back a little as its end moves on. */
const rangeBetween = (a: number, b: number): TimeRange => [Math.min(a, b), Math.max(a, b)];

export const recent = defineStep({
  name: 'recent',
  from: 'graph',
  to: 'graph',
  summary: "Clips every lifetime to the last stretch of some width, which ends with the graph's latest time.",
  example: "'3 days' then edges",
  options: { window: lengthOption.describe("The width: a number of ticks, or like '10 min' or '1 month'") },
  positional: ['window'],
  plan({ window }, schema, planner) {
    noteIfTimeless(schema, planner);
    const width = readLength('window', window, schema, planner);

    function shiftedRanges(before: Span, after: Span): TimeRange[] {
      if (before.last === after.last) return [];
      const [oldFrom, oldTo] = rangeEndingWith(before.last, width);
      const [newFrom, newTo] = rangeEndingWith(after.last, width);
      return [rangeBetween(oldFrom, newFrom), rangeBetween(oldTo, newTo)];
    }

    return {
      schema,
      method: `the shards agree on the latest time; each clips its states, and ${SKIPS_OTHER_BLOCKS}`,
      reads: (last) => (last === undefined ? undefined : rangeEndingWith(last, width)),
      // A graph without time has no span to follow, and passes through as it is.
      locality: { ...LOCAL, snapshots: false, shiftedRanges: schema.time === 'none' ? undefined : shiftedRanges },
      passesLookups: true,
      *run(graph) {
        const span = yield* spanOf(graph);
        if (!span) return graph;
        return yield* clip(graph, ...rangeEndingWith(span.last, width));
      },
    };
  },
});
