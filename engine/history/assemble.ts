/** From the blocks of a shard's parts to its share of a graph. */

import type { Graph } from '../../graph/shard/graph.ts';
import type { Block } from '../../graph/stored/batch.ts';
import { boundsOfBlock } from '../../graph/stored/block-lifetimes.ts';
import { blocksOf, countOf } from '../../graph/stored/blocks.ts';
import { joinBounds } from '../../graph/time/bounds.ts';
import { always } from '../../graph/time/lifetimes.ts';
import type { Reads } from '../planning/data.ts';
import { allGather, anyOfAll, type Program, sumOfAll } from '../superstep/program.ts';
import { build, isPlain } from './build.ts';
import { clip, dropAbsentVertices, withoutTime } from './restrict.ts';
import { masterIds, type ShardVersion } from './shard-rows.ts';

function* wholeHistory(snapshot: ShardVersion): Program<Graph> {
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
  return time === 'none' ? withoutTime(graph) : graph;
}

export function* retained(snapshot: ShardVersion): Program<Graph> {
  const graph = yield* wholeHistory(snapshot);
  const { horizon } = snapshot.manifest;
  return horizon > -Infinity ? yield* clip(graph, horizon, Infinity) : graph;
}

const wholes = new WeakMap<ShardVersion, Graph>();

function* whole(snapshot: ShardVersion): Program<Graph> {
  const graph = yield* retained(snapshot);
  if (!wholes.has(snapshot)) wholes.set(snapshot, graph);
  return wholes.get(snapshot) as Graph;
}

/**
 * With `reads`, the graph need only be right within that time. Unless it is whole in memory already, the edge blocks that
 * lie outside are then never resolved. A row with an id stays, since it can give its edge the type that a removal names.
 */
export function* assemble(snapshot: ShardVersion, reads?: Reads): Program<Graph> {
  const { shard, manifest, deltas } = snapshot;
  if (!(yield* anyOfAll(shard, !wholes.has(snapshot)))) return wholes.get(snapshot) as Graph;
  if (!reads || manifest.schema.time === 'none') return yield* whole(snapshot);
  const { last } = joinBounds(yield* allGather(shard, joinBounds(blocksOf(deltas, 'edge').map(boundsOfBlock))));
  const [from, to] = reads(isPlain(manifest) && last > manifest.horizon ? last : undefined) ?? [-Infinity, Infinity];
  const matters = (block: Block): boolean =>
    block.kind !== 'edge' || !!block.edgeIds || (boundsOfBlock(block).from < to && boundsOfBlock(block).to > from);
  const some = deltas.map((delta) => ({ ...delta, blocks: delta.blocks.filter(matters) }));
  const rowCount = yield* sumOfAll(shard, countOf(blocksOf(some, 'edge')));
  // The whole graph is kept for the next query, which is worth a little more work.
  const isWorthIt = rowCount < manifest.rowCounts.edge / 2;
  return yield* isWorthIt ? retained({ ...snapshot, deltas: some, memory: undefined }) : whole(snapshot);
}
