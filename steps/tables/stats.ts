/** `stats` gives one row about a graph as a whole. Each shard measures its share, and one superstep adds those up. */

import { sum } from '../../columns/arrays.ts';
import { type Column, constantColumn, type ValueType } from '../../columns/column.ts';
import { mapValues } from '../../columns/table.ts';
import { timeType } from '../../engine/elements.ts';
import { rowsOf } from '../../engine/rows.ts';
import { defineStep } from '../../engine/step.ts';
import { allGather, memoized } from '../../engine/superstep/program.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { type Lifetimes, runsOf } from '../../graph/time/lifetimes.ts';
import { flattenStates } from '../../graph/time/states.ts';

/** The earliest start and the latest end seen so far. */
interface Extent {
  start: number;
  end: number;
}

/**
 * Widens an extent to cover some lifetimes. What exists always is passed over, so that a list of people without dates
 * does not hide the dates of their edges. So is a vertex that only its edges imply, since its times are NaN.
 */
function widenExtent(extent: Extent, { start, end }: Lifetimes): void {
  for (let row = 0; row < start.length; row++) {
    if (start[row] === -Infinity && end[row] === Infinity) continue;
    if (start[row] < extent.start) extent.start = start[row];
    if (end[row] > extent.end) extent.end = end[row];
  }
}

const measureShard = memoized(({ cut, vertices, edges }: Graph) => {
  const extent: Extent = { start: Infinity, end: -Infinity };
  const flatVertices = flattenStates(vertices, cut.masterCount);
  const flatEdges = flattenStates(edges.states, edges.src.length);
  for (const { life } of [flatVertices, flatEdges]) {
    if (!life) continue;
    for (const run of runsOf(life)) widenExtent(extent, run);
  }
  return { vertexCount: cut.masterCount, edgeCount: edges.src.length, ...extent };
});

export const stats = defineStep({
  name: 'stats',
  from: 'graph',
  to: 'table',
  summary:
    'Counts vertices and edges, each once, and gives the span of time, the parts, and the stored copies per vertex.',
  example: '',
  options: {},
  plan(_, schema) {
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
      method: 'each shard counts its masters and edges',
      reachesBeyondInput: (demand) => demand.columns.has('replication'),
      *run(graph, { shard, manifest }) {
        const perShard = yield* allGather(shard, measureShard(graph));
        const row: Record<string, number> = {
          vertices: sum(perShard.map(({ vertexCount }) => vertexCount)),
          edges: sum(perShard.map(({ edgeCount }) => edgeCount)),
          start: Math.min(...perShard.map(({ start }) => start)),
          end: Math.max(...perShard.map(({ end }) => end)),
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
