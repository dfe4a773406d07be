/** A vertex exists while one of its edges does. This adds those times to its states, with no properties. */
import { concatFloats, concatInts, range, takeInts } from '../../graph/arrays.ts';
import { concatColumns, nullColumn, numbers, valuesOf } from '../../graph/column.ts';
import type { Graph } from '../../graph/graph.ts';
import { overlay } from '../../graph/overlay.ts';
import { ownersOf, union } from '../../graph/states.ts';
import { columnsOf, mapValues, tableOf } from '../../graph/table.ts';
import { cached, locally, type Program } from '../superstep/program.ts';
import { gatherRows, scatter } from '../superstep/sync.ts';

const addImplied = cached(function* (graph: Graph): Program<Graph> {
  const { cut, edges, vertices } = graph;
  const { life, owner } = edges.states;
  if (!life || !vertices.life) return graph;
  // Edges add nothing to a vertex whose rows leave no gap, which is the usual kind.
  const needy = range(0, cut.vertexCount);
  const declared = union(
    { owner: ownersOf(vertices), start: vertices.life.start, end: vertices.life.end },
    cut.masterCount,
  );
  declared.owner.forEach((master, at) => {
    if (declared.start[at] === -Infinity && declared.end[at] === Infinity) needy[master] = -1;
  });
  const [needyCount] = yield* scatter(cut, needy, [needy.subarray(0, cut.masterCount).filter((is) => is >= 0).length]);
  if (needyCount === 0) return { ...graph, impliesVertices: false };
  for (let vertex = cut.masterCount; vertex < needy.length; vertex++) if (needy[vertex] >= 0) needy[vertex] = vertex;
  const [src, dst] = [edges.src, edges.dst].map((end) => takeInts(needy, owner ? takeInts(end, owner) : end));
  const local = union({ owner: src, start: life.start, end: life.end }, cut.vertexCount, dst);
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
