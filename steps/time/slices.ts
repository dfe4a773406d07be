/** The steps that pick a moment or a stretch out of a graph's history. */

import { InputError } from '../../columns/errors.ts';
import { flatten } from '../../engine/history/flatten.ts';
import { clip, withoutTime } from '../../engine/history/restrict.ts';
import type { TimeRange } from '../../engine/planning/data.ts';
import { defineStep, type Planned } from '../../engine/step.ts';
import { spanOf } from '../../engine/time/grid.ts';
import { lengthOption, noteIfTimeless, readLength, readTime, timeOption } from '../../engine/time/options.ts';
import { LOCAL } from '../../engine/views/incremental.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { Ruler, repeated } from '../../graph/time/calendar.ts';

const PASSES_OVER = 'passes over the blocks that lie outside that time';

function planSnapshot(schema: GraphSchema, range: TimeRange): Planned<'graph', 'graph'> {
  return {
    schema: { ...schema, time: 'none', loose: false },
    method: `each shard keeps the states that hold then, and ${PASSES_OVER}`,
    takesLoose: true,
    reads: () => range,
    locality: { ...LOCAL, snapshots: false },
    *run(graph) {
      return schema.time === 'none' ? graph : withoutTime(yield* clip(graph, ...range));
    },
  };
}

export const at = defineStep({
  name: 'at',
  from: 'graph',
  to: 'graph',
  summary: 'Keeps what exists at a time, as a graph without time.',
  example: '2024-03-04T11:00Z then edges',
  options: { time: timeOption.describe('A date, or a number of ticks') },
  positional: ['time'],
  plan(options, schema, planner) {
    noteIfTimeless(schema, planner);
    const time = readTime('time', options.time, schema, planner);
    return planSnapshot(schema, [time, time + 1]);
  },
});

export const current = defineStep({
  name: 'current',
  from: 'graph',
  to: 'graph',
  summary: 'Keeps what has not ended, as a graph without time.',
  example: 'then degrees',
  options: {},
  plan(_, schema) {
    const planned = planSnapshot(schema, [Number.MAX_VALUE, Infinity]);
    return { ...planned, locality: { ...LOCAL, snapshots: false, isPlain: true } };
  },
});

export const during = defineStep({
  name: 'during',
  from: 'graph',
  to: 'graph',
  summary: 'Clips every lifetime to a stretch of time.',
  example: '2024-03-01 2024-03-05 then edges',
  options: {
    from: timeOption.optional().describe('Its first time'),
    to: timeOption.optional().describe('The time at which it ends, which is not part of it'),
  },
  positional: ['from', 'to'],
  plan(options, schema, planner) {
    if (options.from === undefined && options.to === undefined)
      throw new InputError('no time is given. Write it like: during 2024-03-01 2024-04-01');
    noteIfTimeless(schema, planner);
    const from = options.from === undefined ? -Infinity : readTime('from', options.from, schema, planner);
    const to = options.to === undefined ? Infinity : readTime('to', options.to, schema, planner);
    if (to < from) throw new InputError(`the end, ${options.to}, is before the start, ${options.from}. Swap them`);
    return {
      schema,
      method: `each shard clips its states, and ${PASSES_OVER}`,
      takesLoose: true,
      reads: () => [from, to],
      locality: LOCAL,
      run: (graph) => clip(graph, from, to),
    };
  },
});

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
    const rangeTo = (last: number): TimeRange => [new Ruler(last, () => 0).after(repeated(width, -1)) + 1, last + 1];
    return {
      schema,
      method: `the shards agree on the latest time; each clips its states, and ${PASSES_OVER}`,
      reads: (last) => (last === undefined ? undefined : rangeTo(last)),
      locality: { ...LOCAL, snapshots: false },
      shifts(before, after) {
        const [was, is] = [rangeTo(before.last), rangeTo(after.last)];
        // The start of a month's window can move back a little as its end moves on.
        return before.last === after.last
          ? []
          : [0, 1].map((side) => [Math.min(was[side], is[side]), Math.max(was[side], is[side])]);
      },
      *run(graph: Graph) {
        const span = yield* spanOf(graph);
        return span ? yield* clip(graph, ...rangeTo(span.last)) : graph;
      },
    };
  },
});

export const flattenStep = defineStep({
  name: 'flatten',
  from: 'graph',
  to: 'graph',
  summary: 'Gives each vertex and edge one state: its last values, from its first start to its last end.',
  example: '',
  options: {},
  plan: (_, schema) => ({
    schema: { ...schema, loose: false },
    method: 'masters gather the first and last times of their edges',
    takesLoose: true,
    locality: { ...LOCAL, snapshots: false, blurs: schema.time !== 'none' },
    run: flatten,
  }),
});
