/**
 * Window zoom, after Aghasadeghi et al., "Zooming Out on an Evolving Graph" (EDBT 2020). Each vertex and edge gets one
 * state in every window in which it exists for long enough. With the windows [1, 4), [4, 7) and [7, 10), a lifetime
 * [2, 8) becomes [1, 10) under `exists`, [1, 7) under `most` and [4, 7) under `all`.
 *
 * Those three are quantifiers, which say for how much of a window something must exist: at all, for more than half of
 * it, or throughout. Each shard moves its own states, with the arithmetic of graph/time/windows.ts. Cost: O(states),
 * whatever the number of windows.
 */

import { indicesWhere } from '../../columns/arrays.ts';
import { take } from '../../columns/column.ts';
import { mapValues } from '../../columns/table.ts';
import { align } from '../../engine/history/align.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import { clip, dropAbsentVertices, withEdgeStates, withStates } from '../../engine/history/restrict.ts';
import { inOption, option } from '../../engine/options.ts';
import { defineStep, type Step } from '../../engine/step.ts';
import { anyOfAll, notify, type Program } from '../../engine/superstep/program.ts';
import { spanOf } from '../../engine/time/grid.ts';
import { gridOptions, lengthOption, requireTime } from '../../engine/time/options.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { boundsOf } from '../../graph/time/bounds.ts';
import { coalesce, type States, takeStates } from '../../graph/time/states.ts';
import type { Windows } from '../../graph/time/windows.ts';
import { type Quantifier, zoomHistories, zoomLifetimes } from '../../graph/time/zoom.ts';
import { planPassedOverNotice } from './passed-over.ts';
import {
  EXISTS,
  planWindows,
  quantifierOption,
  type ResolverFor,
  readQuantifier,
  readResolvers,
} from './wzoom-options.ts';

/** What decides the states after a zoom, besides the windows. */
interface ZoomRules {
  readonly vertexQuantifier: Quantifier;
  readonly edgeQuantifier: Quantifier;
  readonly resolverFor: ResolverFor;
}

/**
 * Whether the quantifier of vertices is stricter than that of edges, so that an edge can stay in a window that one of
 * its ends leaves.
 */
function mayLeaveDanglingEdges({ vertexQuantifier: vertices, edgeQuantifier: edges }: ZoomRules): boolean {
  if (vertices.share !== edges.share) return vertices.share > edges.share;
  return vertices.over && !edges.over;
}

/** Only a state without a start can lie outside all windows. */
const hasStateWithoutStart = ({ life }: States): boolean => life !== undefined && boundsOf(life).from === -Infinity;

function zoomStates(states: States, windows: Windows, quantifier: Quantifier, resolverFor: ResolverFor): States {
  const { owner, life, count, properties } = states;
  if (!life) return states;

  if (owner) {
    const zoomed = zoomHistories(owner, life, windows, quantifier);
    return {
      count: zoomed.owner.length,
      owner: zoomed.owner,
      life: { start: zoomed.start, end: zoomed.end, windows },
      properties: mapValues(properties, (column, name) => take(column, resolverFor(name)(zoomed, column))),
    };
  }

  // Each vertex or edge has one state. Its values stay, and its lifetime becomes empty if it is in no window.
  const moved = { ...states, life: zoomLifetimes(life, count, windows, quantifier) };
  if (quantifier === EXISTS && !hasStateWithoutStart(states)) return moved;
  const { start, end } = moved.life;
  const keptRows = indicesWhere(count, (row) => start[row] < end[row]);
  return takeStates(moved, keptRows);
}

/** Zooms the stored rows of vertices and the edges under `exists`. Vertices that edges imply stay implied. */
function zoomStoredRows(graph: Graph, windows: Windows, { resolverFor }: ZoomRules): Graph {
  const edges = withEdgeStates(graph.edges, zoomStates(graph.edges.states, windows, EXISTS, resolverFor));
  return { ...graph, vertices: zoomStates(graph.vertices, windows, EXISTS, resolverFor), edges };
}

/** Zooms the edges, and returns the graph with those and with `vertices`, which are zoomed already. */
function* withZoomedEdges(graph: Graph, vertices: States, windows: Windows, rules: ZoomRules): Program<Graph> {
  const states = zoomStates(graph.edges.states, windows, rules.edgeQuantifier, rules.resolverFor);
  if (!mayLeaveDanglingEdges(rules)) return yield* withStates(graph, vertices, states);

  const vertexLifetimes = coalesce({ ...vertices, properties: new Map() });
  const aligned = yield* align(graph.cut, { ...graph.edges, states }, vertexLifetimes);
  return yield* withStates(graph, vertices, aligned.states);
}

function* zoomGraph(graph: Graph, schema: GraphSchema, windows: Windows, rules: ZoomRules): Program<Graph> {
  // Under `exists`, a vertex without properties is in just the windows of its own rows and of its edges. So its exact
  // history, which can have a state for each of its edges, need never be worked out.
  const canSkipHistories = rules.vertexQuantifier === EXISTS && schema.vertices.size === 0 && graph.impliesVertices;
  if (!canSkipHistories) {
    const { vertices } = yield* withImpliedVertices(graph);
    const zoomedVertices = zoomStates(vertices, windows, rules.vertexQuantifier, rules.resolverFor);
    return yield* withZoomedEdges(graph, zoomedVertices, windows, rules);
  }

  const coarse = zoomStoredRows(graph, windows, rules);
  if (rules.edgeQuantifier !== EXISTS) {
    const { vertices } = yield* withImpliedVertices(coarse);
    return yield* withZoomedEdges(graph, vertices, windows, rules);
  }

  const mayHaveLostStates = hasStateWithoutStart(graph.vertices) || hasStateWithoutStart(graph.edges.states);
  if (yield* anyOfAll(graph.cut.shard, mayHaveLostStates)) return yield* dropAbsentVertices(coarse);
  return coarse;
}

export const wzoom = defineStep({
  name: 'wzoom',
  from: 'graph',
  to: 'graph',
  summary:
    'Gives each vertex and edge one state for every window in which it exists long enough. Edges that lose an end go.',
  example: "'1 week' then edges",
  options: {
    window: lengthOption.describe("A number of ticks, or like '10 min', '1 month' or '5 changes'"),
    vertices: quantifierOption('a vertex'),
    edges: quantifierOption('an edge'),
    resolve: option.texts
      .optional()
      .describe(
        'Whose values a window gets: last (the default), first, or any that is not null; name=first for one property',
      ),
    ...gridOptions,
  },
  positional: ['window'],
  plan(options, schema, planner) {
    requireTime(schema);
    const { windowsOf, fixOptions, shiftedRanges } = planWindows(options, schema, planner);
    const rules: ZoomRules = {
      vertexQuantifier: inOption('vertices', () => readQuantifier(options.vertices)),
      edgeQuantifier: inOption('edges', () => readQuantifier(options.edges)),
      resolverFor: inOption('resolve', () => readResolvers(options.resolve ?? [], schema)),
    };
    const notePassedOver = planPassedOverNotice({ step: this as Step, options }, planner);
    const cutsEdges = mayLeaveDanglingEdges(rules);
    return {
      schema: { ...schema, loose: true },
      method: `each state moves to its windows in place${cutsEdges ? '; then edges are cut to the times of their ends' : ''}`,
      fixOptions,
      locality: shiftedRanges && {
        edges: !cutsEdges,
        vertices: true,
        snapshots: false,
        mixesVertices: true,
        shiftedRanges,
      },
      *run(graph) {
        const span = yield* spanOf(graph);
        if (span) {
          const windows = yield* windowsOf(graph, span);
          yield* notePassedOver(graph, windows);
          return yield* zoomGraph(graph, schema, windows, rules);
        }

        if (graph.cut.masterCount > 0) yield* notify('nothing in the graph starts or ends, so there are no windows');
        // An empty range leaves an empty graph.
        return yield* clip(graph, 0, 0);
      },
    };
  },
});
