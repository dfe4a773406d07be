/**
 * Decides which stored rows an erasure takes.
 *
 * - A vertex takes with it every row that names it: its own, its edges, and the removals of either.
 * - An edge goes if any of its states meets the condition, even one before the horizon of retention. An edge that has
 *   no state, such as one that was removed at its very start, goes if one of its rows meets the condition.
 * - An edge with an id takes with it all rows and removals with that id, which are in the same part. A removal by pair
 *   stays, since it is about other edges too.
 *
 * Cost: one superstep for the ids. A condition costs as much as resolving the graph and running `subgraph` twice.
 */
import { indicesWhere, range, takeInts } from '../../columns/arrays.ts';
import { buildColumn, concatColumns, isNull, lengthOf, take } from '../../columns/column.ts';
import { groupRows } from '../../columns/grouping.ts';
import { IntIndex } from '../../columns/int-index.ts';
import { RowIndex } from '../../columns/row-index.ts';
import { mapValues } from '../../columns/table.ts';
import { addressOf } from '../../graph/shard/cut.ts';
import type { Edges } from '../../graph/shard/graph.ts';
import type { RowKind } from '../../graph/stored/batch.ts';
import { blocksOf, countOf, edgeIdsOf } from '../../graph/stored/blocks.ts';
import { takeLifetimes } from '../../graph/time/lifetimes.ts';
import { ownersOf } from '../../graph/time/states.ts';
import { type Condition, passingEdgeStates } from '../conditions.ts';
import { buildCut } from '../superstep/build-cut.ts';
import { allGather, type Program } from '../superstep/program.ts';
import { graphOf } from './assemble.ts';
import { resolve } from './resolve.ts';
import { addressesOf, type EdgeRows, masterIds, type ShardVersion, shardRowsOf } from './shard-rows.ts';

export interface ErasedRows {
  /** For each kind of row, 1 for each of the shard's rows that goes. */
  readonly marks: Readonly<Record<RowKind, Uint8Array>>;
  /** How many of the ids are this shard's masters, and how many of its edges go. */
  readonly vertexCount: number;
  readonly edgeCount: number;
}

/** For each edge row and each removal of edges, the number of its edge. A row without an id has a number of its own. */
interface EdgeNumbers {
  readonly ofRow: Int32Array;
  readonly ofRemoval: Int32Array;
  readonly count: number;
}

export function* findErasedRows(
  version: ShardVersion,
  ids: readonly string[],
  condition: Condition | undefined,
): Program<ErasedRows> {
  const addressesHere = addressesOfIds(version, ids);
  const erased = new IntIndex();
  for (const addresses of yield* allGather(version.shard, addressesHere)) {
    for (const address of addresses) erased.add(address);
  }
  const marks = {
    vertex: markRowsNaming(version, 'vertex', erased),
    edge: markRowsNaming(version, 'edge', erased),
    'remove-vertex': markRowsNaming(version, 'remove-vertex', erased),
    'remove-edge': markRowsNaming(version, 'remove-edge', erased),
  };

  const edges = numberEdges(version);
  const isEdgeErased = new Uint8Array(edges.count);
  for (let row = 0; row < edges.ofRow.length; row++) isEdgeErased[edges.ofRow[row]] |= marks.edge[row];
  if (condition) {
    for (const rows of yield* rowsMeeting(version, condition, edges)) {
      for (const row of rows) isEdgeErased[edges.ofRow[row]] = 1;
    }
  }

  for (let row = 0; row < edges.ofRow.length; row++) marks.edge[row] = isEdgeErased[edges.ofRow[row]];
  for (let row = 0; row < edges.ofRemoval.length; row++) {
    marks['remove-edge'][row] |= isEdgeErased[edges.ofRemoval[row]];
  }
  const edgeCount = isEdgeErased.reduce((count, mark) => count + mark, 0);
  return { marks, vertexCount: addressesHere.length, edgeCount };
}

/** Returns the addresses of those of the ids whose masters are on this shard. */
function addressesOfIds(version: ShardVersion, ids: readonly string[]): Int32Array {
  const wanted = new RowIndex(['id']);
  wanted.add([buildColumn('id', ids.length, (row) => ids[row])], ids.length);
  const masters = masterIds(version);
  const found = wanted.find([masters], lengthOf(masters));
  const { index, count } = version.shard;
  return indicesWhere(found.length, (master) => found[master] >= 0).map((master) => addressOf(master, index, count));
}

function markRowsNaming(version: ShardVersion, kind: RowKind, vertices: IntIndex): Uint8Array {
  const blocks = blocksOf(version.deltas, kind);
  const marks = new Uint8Array(countOf(blocks));
  const fields = kind === 'vertex' || kind === 'remove-vertex' ? (['id'] as const) : (['src', 'dst'] as const);
  for (const field of fields) {
    const addresses = addressesOf(version, blocks, field);
    for (let row = 0; row < marks.length; row++) {
      if (addresses[row] >= 0 && vertices.find(addresses[row]) >= 0) marks[row] = 1;
    }
  }
  return marks;
}

function numberEdges({ deltas, manifest }: ShardVersion): EdgeNumbers {
  const edgeBlocks = blocksOf(deltas, 'edge');
  const removalBlocks = blocksOf(deltas, 'remove-edge');
  const rowCount = countOf(edgeBlocks);
  const count = rowCount + countOf(removalBlocks);

  const numbers = range(0, count);
  if (manifest.schema.hasEdgeIds) {
    const ids = concatColumns([edgeIdsOf(edgeBlocks), edgeIdsOf(removalBlocks)]);
    const { ofRow, firstRows } = groupRows([ids], count);
    for (let row = 0; row < count; row++) if (!isNull(ids, row)) numbers[row] = firstRows[ofRow[row]];
  }
  return { ofRow: numbers.subarray(0, rowCount), ofRemoval: numbers.subarray(rowCount), count };
}

/** Returns lists of edge rows, with at least one row of each edge that meets the condition. */
function* rowsMeeting(version: ShardVersion, condition: Condition, edges: EdgeNumbers): Program<Int32Array[]> {
  const { schema } = version.manifest;
  const ids = masterIds(version);
  const blocks = blocksOf(version.deltas, 'edge');
  const src = addressesOf(version, blocks, 'src');
  const dst = addressesOf(version, blocks, 'dst');
  const cut = yield* buildCut(version.shard, lengthOf(ids), [src, dst]);
  const rows = shardRowsOf(version, blocks, { src, dst });
  const resolved = yield* resolve(cut, schema, rows);

  function* meeting(tested: Edges, rowOfEdge: Int32Array): Program<Int32Array> {
    const graph = yield* graphOf(schema, ids, { cut, edges: tested, vertices: resolved.vertices });
    return takeInts(rowOfEdge, ownersOf(yield* passingEdgeStates(graph, schema, condition)));
  }

  const hasState = new Uint8Array(edges.count);
  for (const row of resolved.firstRows) hasState[edges.ofRow[row]] = 1;
  const statelessRows = indicesWhere(edges.ofRow.length, (row) => hasState[edges.ofRow[row]] === 0);
  return [
    yield* meeting(resolved.edges, resolved.firstRows),
    yield* meeting(edgesOfRows(rows.edges, statelessRows), statelessRows),
  ];
}

/** Makes an edge of each chosen row, whose one state is what the row says. */
const edgesOfRows = (rows: EdgeRows, chosen: Int32Array): Edges => ({
  src: takeInts(rows.src, chosen),
  dst: takeInts(rows.dst, chosen),
  ids: rows.ids && take(rows.ids, chosen),
  states: {
    count: chosen.length,
    life: takeLifetimes(rows, chosen),
    properties: mapValues(rows.properties, ({ values }) => take(values, chosen)),
  },
});
