/**
 * The usual measures of a whole graph, in one row. The step finds triangles, components and degrees for each vertex,
 * each shard sums those up for its masters, and one exchange joins the sums.
 *
 * A wedge is a pair of neighbours of one vertex, and is closed if they are linked. `globalClustering` is the share of
 * all wedges that are closed. `meanClustering` is the mean over the vertices of that share among their own wedges.
 */
import { sum } from '../../columns/arrays.ts';
import { type Column, constantColumn, numbers, take, valuesOf } from '../../columns/column.ts';
import { groupRows } from '../../columns/grouping.ts';
import { columnsOf, get, type Table, tableOf } from '../../columns/table.ts';
import { countPerVertex } from '../../engine/adjacency/neighbours.ts';
import { flatten } from '../../engine/history/flatten.ts';
import { rowsOf } from '../../engine/rows.ts';
import { defineStep } from '../../engine/step.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import { shuffleByKey } from '../../engine/superstep/shuffle.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { components } from './components.ts';
import { degrees } from './degrees.ts';
import { countAmongNeighbours } from './triangle-search.ts';
import { countNeighbours, upwardLists } from './upward-lists.ts';

const METRIC_NAMES = [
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

type Metrics = Record<(typeof METRIC_NAMES)[number], number>;

/** What one shard has found. The first three have a value for each master. */
interface Findings {
  readonly triangleCounts: Float64Array;
  readonly neighbourCounts: Float64Array;
  readonly degrees: Float64Array;
  readonly edgeCount: number;
  /** Each component is counted by one shard. */
  readonly componentSizes: Float64Array;
}

/** Returns the sizes of the components whose names hash to this shard, given the component of each master. */
function* componentSizesOf(shard: Shard, componentOfMaster: Column, masterCount: number): Program<Float64Array> {
  const local = groupRows([componentOfMaster], masterCount);
  const localNames = take(componentOfMaster, local.firstRows);
  const localSizes = numbers(countPerVertex(local.ofRow, local.count));
  const arrived = yield* shuffleByKey(shard, tableOf(local.count, [localNames, localSizes]), [localNames]);

  const [names, sizes] = columnsOf(arrived);
  const { ofRow, count } = groupRows([names], arrived.rowCount);
  return countPerVertex(ofRow, count, valuesOf(sizes));
}

/** Joins the findings of all shards. This takes one superstep. */
function* metricsOf(shard: Shard, findings: Findings): Program<Metrics> {
  const { triangleCounts, neighbourCounts, degrees, edgeCount, componentSizes } = findings;
  const wedgeCounts = neighbourCounts.map((count) => (count * (count - 1)) / 2);
  const here = {
    vertices: degrees.length,
    edges: edgeCount,
    components: componentSizes.length,
    neighbours: sum(neighbourCounts),
    wedges: sum(wedgeCounts),
    closedWedges: sum(triangleCounts),
    closedShares: sum(triangleCounts.map((count, master) => count / (wedgeCounts[master] || 1))),
    degrees: sum(degrees),
    largestComponent: componentSizes.reduce((most, size) => Math.max(most, size), 0),
    minDegree: degrees.reduce((least, degree) => Math.min(least, degree), Infinity),
    maxDegree: degrees.reduce((most, degree) => Math.max(most, degree), -Infinity),
  };
  const shards = yield* allGather(shard, here);
  const ofAllShards = (name: keyof typeof here): number[] => shards.map((each) => each[name]);
  const total = (name: keyof typeof here): number => sum(ofAllShards(name));

  const vertices = total('vertices');
  return {
    vertices,
    edges: total('edges'),
    density: total('neighbours') / (vertices * (vertices - 1)),
    triangles: total('closedWedges') / 3,
    globalClustering: total('closedWedges') / total('wedges'),
    meanClustering: total('closedShares') / vertices,
    components: total('components'),
    largestComponent: Math.max(...ofAllShards('largestComponent')),
    meanDegree: total('degrees') / vertices,
    minDegree: Math.min(...ofAllShards('minDegree')),
    maxDegree: Math.max(...ofAllShards('maxDegree')),
  };
}

/** Only the first shard gives the row. A measure that a graph does not have, such as the mean of nothing, is null. */
function toTable(shard: Shard, row: Metrics): Table {
  const rowCount = shard.index === 0 ? 1 : 0;
  const columnOf = (value: number): Column => constantColumn('number', Number.isFinite(value) ? value : null, rowCount);
  return { rowCount, columns: new Map(METRIC_NAMES.map((name) => [name, columnOf(row[name])])) };
}

export const metrics = defineStep({
  name: 'metrics',
  from: 'graph',
  to: 'table',
  summary:
    'Measures size, density, triangles, clustering, components and degrees. Density, triangles and clustering ignore direction, loops and parallel edges.',
  example: '',
  options: {},
  plan(_, schema, planner) {
    const componentsStep = components.plan({ strong: false, as: 'component' }, schema, planner);
    const degreesStep = degrees.plan({ as: 'degree' }, schema, planner);
    return {
      schema: { columns: new Map(METRIC_NAMES.map((name) => [name, 'number'])), sorted: false },
      method: 'flattens; counts triangles, components and degrees, and sums them up',
      takesLoose: true,
      *run(input, job, demand) {
        const { shard } = job;
        const graph = yield* flatten(input);
        const lists = yield* upwardLists(graph);
        const triangleCounts = yield* countAmongNeighbours(lists);
        const neighbourCounts = yield* countNeighbours(lists);
        const withComponents = yield* componentsStep.run(input, job, demand);
        const withDegrees = yield* degreesStep.run(input, job, demand);
        const componentOfMaster = get(withComponents.vertices.properties, 'component');

        const row = yield* metricsOf(shard, {
          triangleCounts,
          neighbourCounts,
          degrees: valuesOf(get(withDegrees.vertices.properties, 'degree')),
          edgeCount: graph.edges.src.length,
          componentSizes: yield* componentSizesOf(shard, componentOfMaster, graph.cut.masterCount),
        });
        return rowsOf(toTable(shard, row));
      },
    };
  },
});
