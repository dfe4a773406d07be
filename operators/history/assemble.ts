/** From the blocks of a shard's parts to its share of a graph. */
import type { Graph } from '../../graph/graph.ts';
import { always, flattenStates } from '../../graph/states.ts';
import { anyOfAll, cached, type Program } from '../superstep/program.ts';
import { build } from './build.ts';
import { masterIds, type Snapshot } from './log.ts';
import { clipFrom, dropAbsentVertices } from './restrict.ts';

function* wholeHistory(snapshot: Snapshot): Program<Graph> {
  const { time, undirected } = snapshot.manifest.schema;
  const ids = masterIds(snapshot);
  const { cut, edges, vertices, removed = false } = yield* build(snapshot, ids.codes.length);
  const known = { cut, ids, edges, undirected, impliesVertices: time !== 'none', holdsRemoved: false };
  if (!vertices) {
    const undeclared =
      time === 'none' ? { count: cut.masterCount } : { count: 0, owner: new Int32Array(0), life: always(0) };
    return { ...known, vertices: { ...undeclared, properties: new Map() } };
  }
  const graph = yield* dropAbsentVertices({ ...known, vertices, holdsRemoved: yield* anyOfAll(cut.shard, removed) });
  if (time !== 'none') return graph;
  return {
    ...graph,
    vertices: { ...flattenStates(graph.vertices, graph.cut.masterCount), life: undefined },
    edges: { ...graph.edges, states: { ...graph.edges.states, life: undefined } },
  };
}

export const assemble = cached(function* (snapshot: Snapshot): Program<Graph> {
  const graph = yield* wholeHistory(snapshot);
  const { horizon } = snapshot.manifest;
  return horizon > -Infinity ? yield* clipFrom(graph, horizon) : graph;
});
