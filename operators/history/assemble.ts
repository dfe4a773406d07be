/** From the blocks of a shard's parts to its share of a graph. */
import { lifeOf } from '../../graph/block-life.ts';
import { blocksOf } from '../../graph/blocks.ts';
import type { Graph } from '../../graph/graph.ts';
import { always } from '../../graph/states.ts';
import { mapValues } from '../../graph/table.ts';
import { buildCut } from '../superstep/build-cut.ts';
import { cached, type Program } from '../superstep/program.ts';
import { addressesOf, logOf, masterIds, propertiesOf, type Snapshot } from './log.ts';
import { resolve } from './resolve.ts';
import { clipFrom } from './restrict.ts';

function* wholeHistory(snapshot: Snapshot): Program<Graph> {
  const { schema, rowCounts } = snapshot.manifest;
  const ids = masterIds(snapshot);
  const blocks = blocksOf(snapshot.deltas, 'edge');
  const [src, dst] = [addressesOf(snapshot, blocks, 'src'), addressesOf(snapshot, blocks, 'dst')];
  const cut = yield* buildCut(snapshot.shard, ids.codes.length, [src, dst]);
  if (schema.hasEdgeIds || rowCounts.vertex + rowCounts['remove-vertex'] + rowCounts['remove-edge'] > 0)
    return yield* resolve(cut, ids, schema, logOf(snapshot, blocks, { src, dst }));

  // A plain edge list: each row is an edge with one state, and nothing else has a say.
  const life = schema.time === 'none' ? undefined : lifeOf(blocks);
  const properties = mapValues(propertiesOf(blocks, schema.edges), (property) => property.values);
  const vertices = life
    ? { count: 0, owner: new Int32Array(0), life: always(0), properties: new Map() }
    : { count: cut.masterCount, properties: new Map() };
  return {
    cut,
    ids,
    vertices,
    edges: { src, dst, states: { count: src.length, life, properties } },
    undirected: schema.undirected,
    impliesVertices: !!life,
    holdsRemoved: false,
  };
}

export const assemble = cached(function* (snapshot: Snapshot): Program<Graph> {
  const graph = yield* wholeHistory(snapshot);
  const { horizon } = snapshot.manifest;
  return horizon > -Infinity ? yield* clipFrom(graph, horizon) : graph;
});
