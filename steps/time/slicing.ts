/**
 * What the steps share that slice a graph's history: `at`, `current`, `during` and `recent`. Each tells the planner
 * which stretch of time it `reads`, so that as the first step of a chain it spares the work on all other times.
 */

import { clip, withoutTime } from '../../engine/history/restrict.ts';
import type { TimeRange } from '../../engine/planning/data.ts';
import type { Planned } from '../../engine/step.ts';
import { LOCAL } from '../../engine/views/locality.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';

/** How every slice ends its line in `--explain`. */
export const SKIPS_OTHER_BLOCKS = 'passes over the blocks that lie outside that time';

/** Plans a step that keeps what exists at one moment, and then drops time. `moment` is a range that holds only it. */
export function planSnapshot(schema: GraphSchema, moment: TimeRange): Planned<'graph', 'graph'> {
  return {
    schema: { ...schema, time: 'none', loose: false },
    method: `each shard keeps the states that hold then, and ${SKIPS_OTHER_BLOCKS}`,
    takesLoose: true,
    reads: () => moment,
    locality: { ...LOCAL, snapshots: false, keepsExistence: true },
    passesLookups: true,
    *run(graph) {
      if (schema.time === 'none') return graph;
      return withoutTime(yield* clip(graph, ...moment));
    },
  };
}
