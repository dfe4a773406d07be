/** One row about a graph as a whole. */
import { sum } from '../../columns/arrays.ts';
import { constantColumn, type ValueType } from '../../columns/column.ts';
import { mapValues } from '../../columns/table.ts';
import { timeType } from '../../engine/elements.ts';
import { rowsOf } from '../../engine/rows.ts';
import { defineStep } from '../../engine/step.ts';
import { allGather, memoized } from '../../engine/superstep/program.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { type Lifetimes, runsOf } from '../../graph/time/lifetimes.ts';
import { flattenStates } from '../../graph/time/states.ts';

/**
 * What exists always has no say in the span: a list of people without dates must not hide the dates of their edges. Nor has a vertex
 * that only its edges imply, whose times are NaN.
 */
function widen(span: { start: number; end: number }, { start, end }: Lifetimes): void {
  for (let row = 0; row < start.length; row++) {
    if (start[row] === -Infinity && end[row] === Infinity) continue;
    if (start[row] < span.start) span.start = start[row];
    if (end[row] > span.end) span.end = end[row];
  }
}

const measure = memoized(({ cut, vertices, edges }: Graph) => {
  const span = { start: Infinity, end: -Infinity };
  for (const { life } of [flattenStates(vertices, cut.masterCount), flattenStates(edges.states, edges.src.length)])
    for (const run of life ? runsOf(life) : []) widen(span, run);
  return { vertices: cut.masterCount, edges: edges.src.length, ...span };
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
        const all = yield* allGather(shard, measure(graph));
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
