/**
 * Attribute zoom, after Aghasadeghi et al., "Zooming Out on an Evolving Graph" (EDBT 2020). At every time, the vertices
 * that share a key become one vertex, and their edges follow them. `--by school` makes a graph of schools from one of
 * people, and a person who changes school counts for each school at its times.
 *
 * azoom-groups.ts makes the new vertices, and azoom-edges.ts the new edges.
 * Cost: O(states) for counts and sums, and a factor of log for other aggregates.
 */

import * as z from 'zod';
import { takeInts } from '../../columns/arrays.ts';
import { comparator } from '../../columns/order.ts';
import { tripletSchema, tripletTable, vertexSchema, vertexTable, withProperties } from '../../engine/elements.ts';
import { Aggregation, type Key } from '../../engine/expression/aggregation.ts';
import { Scope } from '../../engine/expression/compile.ts';
import type { Expression } from '../../engine/expression/expression.ts';
import { parseNamed, refusePositions } from '../../engine/expression/parser.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import { inOption, option } from '../../engine/options.ts';
import type { Plugins } from '../../engine/plugins.ts';
import { defineStep } from '../../engine/step.ts';
import { buildCut } from '../../engine/superstep/build-cut.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { scatterColumn } from '../../engine/superstep/sync.ts';
import { localityOf } from '../../engine/views/locality.ts';
import { guaranteesAfter } from '../../engine/views/operators.ts';
import type { Edges, Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { ownersOf } from '../../graph/time/states.ts';
import { zoomAsTableSteps } from './azoom-as-table.ts';
import { mergedEdges, orderEnds, redirectEdges, separateEdges } from './azoom-edges.ts';
import { type Grouping, groupVertices, statesOfGroups } from './azoom-groups.ts';
import { LiveAzoom } from './live-azoom.ts';

/** The compiled options. Each of the three has the columns that it reads beside it. */
interface Zoom {
  /** The schema of the input. */
  readonly schema: GraphSchema;
  readonly keys: readonly (Key & Expression)[];
  readonly keyReads: ReadonlySet<string>;
  readonly vertexAggregation: Aggregation;
  readonly vertexReads: ReadonlySet<string>;
  /** Set if the edges merge. */
  readonly edgeAggregation?: Aggregation;
  readonly edgeReads: ReadonlySet<string>;
  readonly keepUngrouped: boolean;
}

interface ZoomOptions {
  readonly by: string[];
  readonly vertices?: string[];
  readonly edges?: string[];
  readonly keepUngrouped: boolean;
}

function compileZoom(
  { by, vertices = [], edges, keepUngrouped }: ZoomOptions,
  schema: GraphSchema,
  plugins: Plugins,
): Zoom {
  const keyScope = new Scope(vertexSchema(schema), plugins);
  const vertexScope = new Scope(vertexSchema(schema), plugins);
  const edgeScope = new Scope(tripletSchema(schema), plugins);

  const keys = inOption('by', () => {
    const items = refusePositions(parseNamed(by, keyScope.schema));
    return items.map((item) => ({ item, ...keyScope.compile(item) }));
  });
  // An aggregate may have the name of a key, since keys do not become properties.
  const unnamedKeys = keys.map((key) => ({ ...key, item: { ...key.item, name: '' } }));
  return {
    schema,
    keys,
    keyReads: keyScope.used,
    vertexAggregation: inOption('vertices', () => new Aggregation(parseNamed(vertices), vertexScope, unnamedKeys)),
    vertexReads: vertexScope.used,
    edgeAggregation: edges && inOption('edges', () => new Aggregation(parseNamed(edges), edgeScope)),
    edgeReads: edgeScope.used,
    keepUngrouped,
  };
}

/** Groups and merged edges have only their aggregates as properties. */
function zoomedSchema({ schema, vertexAggregation, edgeAggregation }: Zoom): GraphSchema {
  const bareVertices: GraphSchema = { ...schema, vertices: new Map(), loose: schema.time !== 'none' };
  const withGroups = inOption('vertices', () => withProperties(bareVertices, 'vertices', vertexAggregation.schema));
  if (!edgeAggregation) return withGroups;

  const bareEdges: GraphSchema = { ...withGroups, hasEdgeIds: false, edges: new Map() };
  return inOption('edges', () => withProperties(bareEdges, 'edges', edgeAggregation.schema));
}

/** Finds the group of each state of a vertex. */
function* findGroups(graph: Graph, { schema, keys, keyReads, keepUngrouped }: Zoom): Program<Grouping> {
  // A key that reads only the id is the same in all states of a vertex, of which its edges can imply thousands.
  const isSameInAllStates = [...keyReads].every((name) => name === 'id');
  const rows = isSameInAllStates ? { count: graph.cut.masterCount, properties: new Map() } : graph.vertices;
  const table = vertexTable({ ...graph, vertices: rows }, schema, new Set(['id', ...keyReads]));

  const groups = yield* groupVertices(graph.cut.shard, {
    rowCount: table.rowCount,
    keys: keys.map((key) => key.evaluate(table)),
    vertexIds: keepUngrouped ? table.columns.get('id') : undefined,
  });
  return isSameInAllStates ? { ...groups, ofRow: takeInts(groups.ofRow, ownersOf(graph.vertices)) } : groups;
}

function* edgesBetweenGroups(graph: Graph, groups: Grouping, zoom: Zoom): Program<Edges> {
  if (!zoom.edgeAggregation) {
    return separateEdges(graph.edges, yield* redirectEdges(graph, graph.edges.states, groups.ofRow));
  }
  const { states, table } = yield* tripletTable(graph, zoom.schema, zoom.edgeReads);
  const redirected = yield* redirectEdges(graph, { ...states, properties: table.columns }, groups.ofRow);
  return yield* mergedEdges(graph, redirected, zoom.edgeAggregation);
}

function* zoomGraph(input: Graph, zoom: Zoom): Program<Graph> {
  const graph = yield* withImpliedVertices(input);
  const groups = yield* findGroups(graph, zoom);
  const members = vertexTable(graph, zoom.schema, zoom.vertexReads);
  const vertices = yield* statesOfGroups(graph, groups, members, zoom.vertexAggregation);
  const edges = yield* edgesBetweenGroups(graph, groups, zoom);

  // This also overwrites the addresses at the ends of the edges with local vertices.
  const cut = yield* buildCut(graph.cut.shard, groups.ids.codes.length, [edges.src, edges.dst]);
  if (zoom.edgeAggregation && graph.undirected) {
    // As in `merge-edges`, an undirected pair starts at the smaller id.
    orderEnds(edges, comparator(yield* scatterColumn(cut, groups.ids)));
  }
  return { ...graph, cut, ids: groups.ids, vertices, edges };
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
  namingOptions: ['by', 'vertices', 'edges'],
  plan(options, schema, { plugins }) {
    const zoom = compileZoom(options, schema, plugins);
    const mergesEdges = zoom.edgeAggregation !== undefined;
    const cutsEdges = true;
    const ofReads = localityOf([...zoom.keyReads, ...zoom.vertexReads], zoom.edgeReads, cutsEdges);
    const edges = ofReads.edges && !mergesEdges;
    const locality = { ...ofReads, edges, vertices: false, mixesVertices: true, movesEnds: true };
    const hasTableForm = schema.time === 'none' && !options.keepUngrouped;
    return {
      schema: zoomedSchema(zoom),
      method: `each shard sweeps over its changes, and the timelines of a group meet at its master; edges ${mergesEdges ? 'merge likewise' : 'stay where they are'}`,
      takesLoose: locality.snapshots,
      locality,
      operator({ shard, input, isListed }) {
        const local = guaranteesAfter(input, locality);
        const goesBySnapshots = local.snapshots && schema.time !== 'none';
        const result = { schema: zoomedSchema(zoom), mergesEdges, isListed };
        return goesBySnapshots ? new LiveAzoom(shard, result, local) : undefined;
      },
      asTable: (element) => (hasTableForm ? zoomAsTableSteps(element, zoom.keys, options, schema) : undefined),
      run: (graph) => zoomGraph(graph, zoom),
    };
  },
});
