/** The usual measures of a graph, in one row. */
import { sum } from '../../columns/arrays.ts';
import type { Column } from '../../columns/column.ts';
import { constantColumn, numbers, take, valuesOf } from '../../columns/column.ts';
import { groupRows } from '../../columns/grouping.ts';
import { columnsOf, get, mapValues, tableOf } from '../../columns/table.ts';
import { countPerVertex } from '../../engine/adjacency/neighbours.ts';
import { flatten } from '../../engine/history/flatten.ts';
import { rowsOf } from '../../engine/rows.ts';
import { defineStep } from '../../engine/step.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import { shuffleByKey } from '../../engine/superstep/shuffle.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { components } from './components.ts';
import { degrees } from './degrees.ts';
import { trianglesAndNeighbours } from './triangles.ts';

const NAMES = [
  'vertices',
  'edges',
  'density',
  'triangles',
  'globalClustering',
  'meanClustering',
  'components',
  'largestComponent',
  'meanDegree',
  'minDegree',
  'maxDegree',
] as const;

/** The sizes of the groups whose labels hash to this shard. */
function* sizesOf(shard: Shard, labels: Column, rowCount: number): Program<Float64Array> {
  const own = groupRows([labels], rowCount);
  const distinct = take(labels, own.firstRows);
  const arrived = yield* shuffleByKey(
    shard,
    tableOf(own.count, [distinct, numbers(countPerVertex(own.ofRow, own.count))]),
    [distinct],
  );
  const { ofRow, count } = groupRows(columnsOf(arrived).slice(0, 1), arrived.rowCount);
  return countPerVertex(ofRow, count, valuesOf(columnsOf(arrived)[1]));
}

const greatest = (values: Float64Array): number => values.reduce((most, value) => Math.max(most, value), -Infinity);

export const metrics = defineStep({
  name: 'metrics',
  from: 'graph',
  to: 'table',
  summary:
    'Measures size, density, triangles, clustering, components and degrees. Density, triangles and clustering ignore direction, loops and parallel edges.',
  example: '',
  options: {},
  plan(_, schema, planner) {
    const columns = new Map(NAMES.map((name) => [name, 'number'] as const));
    const [label, count] = [
      components.plan({ strong: false, as: 'component' }, schema, planner),
      degrees.plan({ as: 'degree' }, schema, planner),
    ];
    return {
      schema: { columns, sorted: false },
      method: 'flattens; counts triangles, components and degrees, and sums them up',
      takesLoose: true,
      *run(input, job, demand) {
        const [graph, { shard }] = [yield* flatten(input), job];
        const [corners, neighbours] = yield* trianglesAndNeighbours(graph);
        const labels = get((yield* label.run(input, job, demand)).vertices.properties, 'component');
        const degree = valuesOf(get((yield* count.run(input, job, demand)).vertices.properties, 'degree'));
        const sizes = yield* sizesOf(shard, labels, graph.cut.masterCount);
        const wedges = neighbours.map((size) => (size * (size - 1)) / 2);
        const local = corners.map((found, master) => found / (wedges[master] || 1));
        const all = yield* allGather(shard, {
          sums: [
            degree.length,
            graph.edges.src.length,
            sizes.length,
            ...[neighbours, corners, wedges, local, degree].map(sum),
          ],
          most: [sizes, degree, degree.map((each) => -each)].map(greatest),
        });
        const [vertices, edges, pieces, ends, closed, open, shares, total] = all[0].sums.map((_, at) =>
          sum(all.map(({ sums }) => sums[at])),
        );
        const [largest, most, least] = [0, 1, 2].map((at) => Math.max(...all.map((each) => each.most[at])));
        const row: Record<string, number> = {
          ...{ vertices, edges, density: ends / (vertices * (vertices - 1)), triangles: closed / 3 },
          ...{ globalClustering: closed / open, meanClustering: shares / vertices },
          ...{ components: pieces, largestComponent: Math.max(0, largest) },
          ...{ meanDegree: total / vertices, minDegree: 0 - least, maxDegree: most },
        } satisfies Record<(typeof NAMES)[number], number>;
        const rowCount = Number(shard.index === 0);
        const cell = (_: unknown, name: string) =>
          constantColumn('number', Number.isFinite(row[name]) ? row[name] : null, rowCount);
        return rowsOf({ rowCount, columns: mapValues(columns, cell) });
      },
    };
  },
});
