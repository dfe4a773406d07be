/**
 * Attribute zoom, after Aghasadeghi et al., "Zooming Out on an Evolving Graph": at every time, the vertices that share a key
 * become one, and their edges follow them. Cost: O(states) for counts and sums, and a factor of log for other aggregates.
 */

import * as z from 'zod';
import { indicesWhere, takeInts } from '../../columns/arrays.ts';
import { integers, take } from '../../columns/column.ts';
import { groupPairs, groupRows } from '../../columns/grouping.ts';
import { hashPair, slotOf } from '../../columns/hash.ts';
import { bucket, keysOf } from '../../columns/lists.ts';
import { comparator } from '../../columns/order.ts';
import type { Table } from '../../columns/table.ts';
import { tripletSchema, tripletTable, vertexSchema, vertexTable, withProperties } from '../../engine/elements.ts';
import { Aggregation, type Key } from '../../engine/expression/aggregation.ts';
import { Scope } from '../../engine/expression/compile.ts';
import { parseNamed, refusePositions } from '../../engine/expression/parser.ts';
import { quotedName, show } from '../../engine/expression/trees.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import { inOption, option } from '../../engine/options.ts';
import type { StepRequest } from '../../engine/planning/data.ts';
import { defineStep } from '../../engine/step.ts';
import { buildCut } from '../../engine/superstep/build-cut.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { scatterColumn } from '../../engine/superstep/sync.ts';
import { localityOf } from '../../engine/views/incremental.ts';
import { mastersOf, type Shard } from '../../graph/shard/cut.ts';
import type { Edges, Graph } from '../../graph/shard/graph.ts';
import type { Element, GraphSchema } from '../../graph/stored/manifest.ts';
import { always, type Lifetimes, takeLifetimes } from '../../graph/time/lifetimes.ts';
import { ownersOf, type States, takeStates } from '../../graph/time/states.ts';
import { type Grouping, groupVertices, type Moved, moveEdges } from './groups.ts';
import { aggregateOverTime } from './timeline.ts';

const lifeOf = ({ life, count }: States): Lifetimes => life ?? always(count);

function* groupStates(graph: Graph, groups: Grouping, table: Table, aggregation: Aggregation): Program<States> {
  const { shard } = graph.cut;
  const timeline = yield* aggregateOverTime(
    shard,
    [groups.ofRow, groups.ofRow],
    lifeOf(graph.vertices),
    table,
    aggregation.aggregates,
    (a) => a % shard.count,
  );
  const { offsets, items } = bucket(mastersOf(timeline.a, shard.count), groups.ids.codes.length);
  const owner = keysOf(offsets);
  const values = timeline.values.map((column) => take(column, items));
  return {
    count: owner.length,
    owner: owner.length > groups.ids.codes.length ? owner : undefined,
    life: graph.vertices.life && takeLifetimes(timeline, items),
    properties: aggregation.resultsOf(
      values,
      owner.length,
      groups.keys.map((key) => take(key, owner)),
    ),
  };
}

/** The ends of the result are addresses. An edge whose end changes its group becomes one edge for each pair that it joins. */
function keptEdges({ ids }: Edges, { states, src, dst }: Moved): Edges {
  if (!states.owner && !src.includes(-1) && !dst.includes(-1)) return { src, dst, ids, states };
  const joining = indicesWhere(src.length, (row) => src[row] >= 0 && dst[row] >= 0);
  const keys = [ownersOf(states), src, dst].map((each) => takeInts(each, joining));
  const isSingle = keys[0].every((edge, at) => at === 0 || edge !== keys[0][at - 1]);
  const entities = isSingle ? undefined : groupRows(keys.map(integers), joining.length);
  const lists = entities && bucket(entities.ofRow, entities.count, joining);
  const [edge, ...ends] = keys.map((each) => (entities ? takeInts(each, entities.firstRows) : each));
  return {
    src: ends[0],
    dst: ends[1],
    ids: ids && take(ids, edge),
    states: { ...takeStates(states, lists?.items ?? joining), owner: lists && keysOf(lists.offsets) },
  };
}

function putInOrder(a: Int32Array, b: Int32Array, compare: (x: number, y: number) => number): void {
  for (let at = 0; at < a.length; at++) {
    const first = a[at];
    if (compare(first, b[at]) <= 0) continue;
    a[at] = b[at];
    b[at] = first;
  }
}

function* mergedEdges(
  shard: Shard,
  { states, src, dst }: Moved,
  aggregation: Aggregation,
  undirected: boolean,
): Program<Edges> {
  if (undirected) putInOrder(src, dst, (x, y) => x - y);
  const { a, b, start, end, values } = yield* aggregateOverTime(
    shard,
    [src, dst],
    lifeOf(states),
    { rowCount: states.count, columns: states.properties },
    aggregation.aggregates,
    (x, y) => slotOf(hashPair(x, y), shard.count),
  );
  const { ofRow, count, firstRows } = groupPairs(a, b);
  return {
    src: takeInts(a, firstRows),
    dst: takeInts(b, firstRows),
    states: {
      count: a.length,
      owner: count < a.length ? ofRow : undefined,
      life: states.life && { start, end },
      properties: aggregation.resultsOf(values, a.length),
    },
  };
}

/** Without time, a listing of the zoom is an aggregate of a listing of its input. */
function asTable(
  of: Element,
  keys: readonly Key[],
  values: Partial<Record<Element, string[]>>,
  { undirected }: GraphSchema,
): StepRequest[] | undefined {
  const [own, src, dst] = ['', 'src.', 'dst.'].map((prefix) => quotedName(`${prefix}#group`));
  const ends = undirected
    ? [`least(${src}, ${dst}) as src`, `greatest(${src}, ${dst}) as dst`]
    : [`${src} as src`, `${dst} as dst`];
  if (of === 'edges' && !values.edges) return undefined;
  return [
    { op: 'map', vertices: `group_id(${keys.map(({ item }) => show(item.node))}) as ${own}` },
    { op: of === 'edges' ? 'triplets' : of },
    {
      op: 'where',
      condition: (of === 'edges' ? [src, dst] : [own]).map((name) => `${name} is not null`).join(' and '),
    },
    { op: 'aggregate', by: of === 'edges' ? ends : `${own} as id`, values: values[of] },
  ];
}

export const azoom = defineStep({
  name: 'azoom',
  from: 'graph',
  to: 'graph',
  summary: 'Makes one vertex of each group at every time, with its key as its id. Edges move to the groups, or merge.',
  example: "--by country --vertices 'count(*) as people' --edges 'sum(amount) as total' then edges",
  options: {
    by: option.texts.describe('Expressions over a vertex. With several, the id is a JSON array'),
    vertices: option.texts.optional().describe('Aggregates over the vertices of a group, each with "as name"'),
    edges: option.texts.optional().describe('Aggregates over the edges between two groups, which then merge'),
    keepUngrouped: z.boolean().default(false).describe('A vertex with a null key stays, as a group of its own'),
  },
  plan(options, schema, { plugins }) {
    const [keyScope, scope] = [0, 1].map(() => new Scope(vertexSchema(schema), plugins));
    const edgeScope = new Scope(tripletSchema(schema), plugins);
    const keys = inOption('by', () =>
      refusePositions(parseNamed(options.by, keyScope.schema)).map((item) => ({ item, ...keyScope.compile(item) })),
    );
    // An aggregate may have the name of a key, since keys do not become properties.
    const unnamed = keys.map((key) => ({ ...key, item: { ...key.item, name: '' } }));
    const ofVertices = inOption('vertices', () => new Aggregation(parseNamed(options.vertices ?? []), scope, unnamed));
    const merging = options.edges;
    const ofEdges = merging && inOption('edges', () => new Aggregation(parseNamed(merging), edgeScope));
    let zoomed: GraphSchema = { ...schema, vertices: new Map(), loose: schema.time !== 'none' };
    zoomed = inOption('vertices', () => withProperties(zoomed, 'vertices', ofVertices.schema));
    if (ofEdges)
      zoomed = inOption('edges', () =>
        withProperties({ ...zoomed, hasEdgeIds: false, edges: new Map() }, 'edges', ofEdges.schema),
      );

    function* group(graph: Graph): Program<Grouping> {
      // A key that reads only the id is the same in all states of a vertex, of which its edges can imply thousands.
      const isFixed = [...keyScope.used].every((name) => name === 'id');
      const vertices = isFixed ? { count: graph.cut.masterCount, properties: new Map() } : graph.vertices;
      const table = vertexTable({ ...graph, vertices }, schema, new Set(['id', ...keyScope.used]));
      const ownIds = options.keepUngrouped ? table.columns.get('id') : undefined;
      const groups = yield* groupVertices(
        graph,
        keys.map((key) => key.evaluate(table)),
        table.rowCount,
        ownIds,
      );
      return isFixed ? { ...groups, ofRow: takeInts(groups.ofRow, ownersOf(graph.vertices)) } : groups;
    }

    const locality = localityOf([...keyScope.used, ...scope.used], edgeScope.used, true);
    return {
      schema: zoomed,
      method: `each shard sweeps over its changes, and the timelines of a group meet at its master; edges ${ofEdges ? 'merge likewise' : 'stay where they are'}`,
      takesLoose: locality.snapshots,
      locality: { ...locality, edges: locality.edges && !ofEdges, vertices: false, blurs: true },
      zoom: {
        merges: !!ofEdges,
        asTable: (of) =>
          schema.time === 'none' && !options.keepUngrouped ? asTable(of, keys, options, schema) : undefined,
      },
      *run(input, { shard }) {
        const graph = yield* withImpliedVertices(input);
        const groups = yield* group(graph);
        const vertices = yield* groupStates(graph, groups, vertexTable(graph, schema, scope.used), ofVertices);
        let edges: Edges;
        if (ofEdges) {
          const { states, table } = yield* tripletTable(graph, schema, edgeScope.used);
          const moved = yield* moveEdges(graph, { ...states, properties: table.columns }, groups.ofRow);
          edges = yield* mergedEdges(shard, moved, ofEdges, graph.undirected);
        } else edges = keptEdges(graph.edges, yield* moveEdges(graph, graph.edges.states, groups.ofRow));
        const cut = yield* buildCut(shard, groups.ids.codes.length, [edges.src, edges.dst]);
        // As in `merge-edges`, an undirected pair starts at the smaller id.
        if (ofEdges && graph.undirected)
          putInOrder(edges.src, edges.dst, comparator(yield* scatterColumn(cut, groups.ids)));
        return { ...graph, cut, ids: groups.ids, vertices, edges };
      },
    };
  },
});
