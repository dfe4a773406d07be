/** A vertex exists while one of its edges does. This adds those times to its states, with no properties. */
import { concatFloats, concatInts, takeInts } from '../../graph/arrays.ts';
import { concatColumns, nullColumn, numbers, valuesOf } from '../../graph/column.ts';
import type { Graph } from '../../graph/graph.ts';
import { overlay } from '../../graph/overlay.ts';
import { ownersOf, union } from '../../graph/states.ts';
import { columnsOf, mapValues, tableOf } from '../../graph/table.ts';
import { cached, locally, type Program } from '../superstep/program.ts';
import { gatherRows } from '../superstep/sync.ts';

const addImplied = cached(function* (graph: Graph): Program<Graph> {
  const { cut, edges, vertices } = graph;
  const { life, owner } = edges.states;
  if (!life || !vertices.life) return graph;
  const ends = [edges.src, edges.dst].map((end) => (owner ? takeInts(end, owner) : end));
  const local = union(
    { owner: concatInts(ends), start: concatFloats([life.start, life.start]), end: concatFloats([life.end, life.end]) },
    cut.vertexCount,
  );
  const gathered = yield* gatherRows(cut, {
    owner: local.owner,
    table: tableOf(local.owner.length, [numbers(local.start), numbers(local.end)]),
  });
  const [start, end] = columnsOf(gathered.table).map(valuesOf);
  const implied = union({ owner: gathered.owner, start, end }, cut.masterCount);
  const count = implied.owner.length;
  const properties = mapValues(vertices.properties, (column) =>
    concatColumns([column, nullColumn(column.type, count)]),
  );
  if (vertices.count === 0)
    return { ...graph, vertices: { count, owner: implied.owner, life: implied, properties }, impliesVertices: false };
  const statements = {
    owner: concatInts([ownersOf(vertices), implied.owner]),
    start: concatFloats([vertices.life.start, implied.start]),
    end: concatFloats([vertices.life.end, implied.end]),
    properties: mapValues(properties, (values) => ({ values })),
  };
  return { ...graph, vertices: overlay(statements, cut.masterCount), impliesVertices: false };
});

/** The graph with every state of every vertex spelled out. */
export const withImpliedVertices = (graph: Graph): Program<Graph> =>
  graph.impliesVertices ? addImplied(graph) : locally(graph);
