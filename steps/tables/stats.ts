/**
 * `stats` gives one row about a graph as a whole. Each shard measures its share, and one superstep adds those up.
 * As a chain's first step it reads the counts that the shards keep of the stored graph (see engine/counts/).
 */

import { sum } from '../../columns/arrays.ts';
import { type Column, constantColumn, type ValueType } from '../../columns/column.ts';
import { mapValues } from '../../columns/table.ts';
import { joinExtents } from '../../engine/counts/extent.ts';
import { type Counts, countsOfGraph, storedCounts } from '../../engine/counts/stored-counts.ts';
import { timeType } from '../../engine/elements.ts';
import { rowsOf } from '../../engine/rows.ts';
import { defineStep, type StepContext } from '../../engine/step.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import type { Operator } from '../../engine/views/incremental.ts';

function* countsOfStoredGraph({ stored, readStored }: StepContext): Program<Counts> {
  return (yield* storedCounts(stored)) ?? countsOfGraph(yield* readStored());
}

/** The kept counts follow the stored graph by themselves, so a view only has to ask for them. */
const ASKS_AGAIN: Operator<'graph', 'table'> = {
  givesWhole: true,
  push: (_, runStep) => runStep(undefined as never),
};

export const stats = defineStep({
  name: 'stats',
  from: 'graph',
  to: 'table',
  summary:
    'Counts vertices and edges, each once, and gives the span of time, the parts, and the stored copies per vertex.',
  example: '',
  options: {},
  plan(_, schema, { earlier }) {
    const isOfStoredGraph = earlier.length === 0;
    const columns = new Map<string, ValueType>([
      ['vertices', 'number'],
      ['edges', 'number'],
      ['start', timeType(schema)],
      ['end', timeType(schema)],
      ['parts', 'number'],
      ['replication', 'number'],
    ]);
    return {
      schema: { columns, sorted: false },
      method: isOfStoredGraph
        ? 'each shard keeps its counts, and reads only what has changed since it was last asked'
        : 'each shard counts its masters and edges',
      reachesBeyondInput: (demand) => demand.columns.has('replication'),
      readsNothing: isOfStoredGraph,
      operator: () => (isOfStoredGraph ? ASKS_AGAIN : undefined),
      *run(graph, job) {
        const { shard, manifest } = job;
        const counts = isOfStoredGraph ? yield* countsOfStoredGraph(job) : countsOfGraph(graph);
        const perShard = yield* allGather(shard, counts);
        const row: Record<string, number> = {
          vertices: sum(perShard.map(({ vertexCount }) => vertexCount)),
          edges: sum(perShard.map(({ edgeCount }) => edgeCount)),
          ...joinExtents(perShard),
          parts: manifest.settings.parts,
          replication: manifest.copyCount / sum(manifest.mastersPerPart),
        };

        // Every shard knows the row, and only the first gives it.
        const rowCount = shard.index === 0 ? 1 : 0;
        const columnOf = (type: ValueType, name: string): Column =>
          constantColumn(type, Number.isFinite(row[name]) ? row[name] : null, rowCount);
        return rowsOf({ rowCount, columns: mapValues(columns, columnOf) });
      },
    };
  },
});
