/**
 * Makes a shard's share of a graph from its stored blocks. Every query starts here, and so should a reader of this
 * folder. The way from blocks to a `Graph` is:
 *
 * 1. build.ts reads the rows (shard-rows.ts) and turns them into states (resolve.ts). After an append it does so only
 *    for the rows that have changed (stale-rows.ts and involved-rows.ts).
 * 2. restrict.ts drops the vertices that never exist, and cuts off what lies before the horizon of retention.
 * 3. Steps then ask for what else they need: the vertices that only edges imply (implied.ts), edges lined up with their
 *    ends (align.ts), or the flattened graph (flatten.ts). After an append, some of that is carried over from the
 *    version before (engine/adjacency/carry-over.ts).
 */
import type { TextColumn } from '../../columns/column.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { Block, PartDelta } from '../../graph/stored/batch.ts';
import { boundsOfBlock } from '../../graph/stored/block-lifetimes.ts';
import { blocksOf, countOf } from '../../graph/stored/blocks.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { joinBounds } from '../../graph/time/bounds.ts';
import { unboundedLifetimes } from '../../graph/time/lifetimes.ts';
import type { States } from '../../graph/time/states.ts';
import { keepResultsOf } from '../adjacency/carry-over.ts';
import type { Reads, TimeRange } from '../planning/data.ts';
import { allGather, anyOfAll, both, type Program, sumOfAll } from '../superstep/program.ts';
import { build } from './build.ts';
import { type Built, buildFromRows } from './build-from-rows.ts';
import { noteOrigin } from './origin.ts';
import { isPlainEdgeList } from './plain-edges.ts';
import { clip, keepPresentVertices, withoutTime } from './restrict.ts';
import { masterIds, type ShardVersion } from './shard-rows.ts';

const ALL_TIME: TimeRange = [-Infinity, Infinity];

/** The whole graph of each version, kept for the next query. */
const wholeGraphs = new WeakMap<ShardVersion, Graph>();

/**
 * Returns the graph of a version. With `reads`, the graph need only be right within that stretch of time. Unless it is
 * whole in memory already, the edge blocks that lie outside are then never resolved.
 */
export function* assemble(version: ShardVersion, reads?: Reads): Program<Graph> {
  const { shard, manifest } = version;
  // Building takes exchanges, so if one shard has to build, all take part.
  const isMissingSomewhere = yield* anyOfAll(shard, !wholeGraphs.has(version));
  if (!isMissingSomewhere) return wholeGraphs.get(version) as Graph;

  if (reads && manifest.schema.time !== 'none') {
    const deltas = deltasDuring(version.deltas, yield* rangeToRead(version, reads));
    const edgeRowCount = yield* sumOfAll(shard, countOf(blocksOf(deltas, 'edge')));
    // The whole graph would serve the next query too, which is worth a little more work.
    const savesEnough = edgeRowCount < manifest.rowCounts.edge / 2;
    if (savesEnough) return yield* assemblePartial({ shard, manifest, assignment: version.assignment, deltas });
  }

  const built = yield* buildRetained(version, build);
  const graph = wholeGraphs.get(version) ?? built;
  wholeGraphs.set(version, graph);
  noteOrigin(graph, version);
  return graph;
}

/** Builds the graph from the horizon on, without looking at the cache of whole graphs. */
function* buildRetained(version: ShardVersion, buildShard: typeof build): Program<Graph> {
  const { schema, horizon } = version.manifest;
  const ids = masterIds(version);
  const graph = yield* graphOf(schema, ids, yield* buildShard(version, ids.codes.length));
  return horizon > -Infinity ? yield* clip(graph, horizon, Infinity) : graph;
}

/** Returns the graph of a version that has only some of the stored rows, and so can use no cache. */
export const assemblePartial = (version: ShardVersion): Program<Graph> => buildRetained(version, buildFromRows);

type BuiltParts = Pick<Built, 'cut' | 'edges'> & Partial<Built>;

/** Makes a graph of what was built, whose edges keep their numbers. `ids` are those of the masters. */
export function* graphOf(
  { time, undirected }: GraphSchema,
  ids: TextColumn,
  { cut, edges, vertices, hasRemoved = false, derived, edgesAt }: BuiltParts,
): Program<Graph> {
  const hasTime = time !== 'none';
  const common = { cut, ids, edges, undirected, impliesVertices: hasTime };

  if (!vertices) {
    // In a plain edge list every vertex has an edge. With time, the edges imply its states. Without, it just has one.
    const states: States = hasTime
      ? { count: 0, owner: new Int32Array(0), life: unboundedLifetimes(0), properties: new Map() }
      : { count: cut.masterCount, properties: new Map() };
    const plain = { ...common, holdsRemoved: false, vertices: states };
    if (derived) keepResultsOf(plain, derived, { edgesAt });
    return plain;
  }

  const [holdsRemoved, present] = yield* both(
    anyOfAll(cut.shard, hasRemoved),
    keepPresentVertices({ ...common, holdsRemoved: false, vertices }),
  );
  const graph = hasTime ? { ...present.graph, holdsRemoved } : withoutTime(present.graph);
  if (derived) keepResultsOf(graph, derived, { newNumbers: present.newNumbers });
  return graph;
}

/** Asks a step what it reads. The blocks tell the graph's last moment only if no other row can end an edge. */
function* rangeToRead({ shard, manifest, deltas }: ShardVersion, reads: Reads): Program<TimeRange> {
  const boundsHere = joinBounds(blocksOf(deltas, 'edge').map(boundsOfBlock));
  const { last } = joinBounds(yield* allGather(shard, boundsHere));
  const isLastKnown = isPlainEdgeList(manifest) && last > manifest.horizon;
  return reads(isLastKnown ? last : undefined) ?? ALL_TIME;
}

/** Leaves out the edge blocks that cannot matter within a stretch of time. */
function deltasDuring(deltas: readonly PartDelta[], [from, to]: TimeRange): PartDelta[] {
  function matters(block: Block): boolean {
    // A row with an id always stays, since it can give its edge the type that a removal names.
    if (block.kind !== 'edge' || block.edgeIds) return true;
    const bounds = boundsOfBlock(block);
    return bounds.from < to && bounds.to > from;
  }
  return deltas.map((delta) => ({ ...delta, blocks: delta.blocks.filter(matters) }));
}
