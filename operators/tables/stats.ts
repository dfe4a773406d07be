/** One row about a graph as a whole. */
import { sum } from '../../graph/arrays.ts';
import { constantColumn, type ValueType } from '../../graph/column.ts';
import type { Graph } from '../../graph/graph.ts';
import { runsOf } from '../../graph/states.ts';
import { mapValues } from '../../graph/table.ts';
import { timeType } from '../elements.ts';
import { flattenQuietly } from '../history/flatten.ts';
import { rowsOf } from '../rows.ts';
import { defineStep } from '../step.ts';
import { fromAll, memoized } from '../superstep/program.ts';

/** What exists always has no say in the span: a list of people without dates must not hide the dates of their edges. */
const measure = memoized(({ vertices, edges }: Graph) => {
  let [start, end] = [Infinity, -Infinity];
  for (const life of [vertices.life, edges.states.life]) {
    for (const run of life ? runsOf(life) : []) {
      for (let row = 0; row < run.start.length; row++) {
        if (run.start[row] === -Infinity && run.end[row] === Infinity) continue;
        start = Math.min(start, run.start[row]);
        end = Math.max(end, run.end[row]);
      }
    }
  }
  return { vertices: vertices.count, edges: edges.states.count, start, end };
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
    const time = timeType(schema);
    const types = {
      vertices: 'number',
      edges: 'number',
      start: time,
      end: time,
      parts: 'number',
      replication: 'number',
    } as const;
    const columns = new Map<string, ValueType>(Object.entries(types));
    return {
      schema: { columns, sorted: false },
      method: 'each shard counts its masters and edges',
      *run(graph, { shard, manifest }) {
        const all = yield* fromAll(shard, measure(yield* flattenQuietly(graph)));
        const row: Record<string, number> = {
          vertices: sum(all.map((each) => each.vertices)),
          edges: sum(all.map((each) => each.edges)),
          start: Math.min(...all.map((each) => each.start)),
          end: Math.max(...all.map((each) => each.end)),
          parts: manifest.settings.parts,
          replication: manifest.copyCount / sum(manifest.mastersPerPart),
        };
        const rowCount = shard.index === 0 ? 1 : 0;
        return rowsOf({
          rowCount,
          columns: mapValues(columns, (type, name) =>
            constantColumn(type, Number.isFinite(row[name]) ? row[name] : null, rowCount),
          ),
        });
      },
    };
  },
});
