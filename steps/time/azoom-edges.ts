/**
 * The edges of an attribute zoom, which makes one vertex of each group of vertices (see azoom.ts). Each state of an
 * edge is first redirected from its ends to their groups, and is split wherever an end changes its group. The states
 * then either stay separate edges, or merge into one for each pair.
 *
 * The ends of all edges that come out of this file are addresses of groups, and not yet local vertices.
 */

import { indicesWhere, renumberInPlace, takeFloats, takeInts } from '../../columns/arrays.ts';
import { integers, take, valuesOf } from '../../columns/column.ts';
import { groupPairs, groupRows } from '../../columns/grouping.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { hashPair, slotOf } from '../../columns/hash.ts';
import { bucket, keysOf } from '../../columns/lists.ts';
import { get } from '../../columns/table.ts';
import type { Aggregation } from '../../engine/expression/aggregation.ts';
import { align } from '../../engine/history/align.ts';
import { anyOfAll, type Program } from '../../engine/superstep/program.ts';
import { scatter } from '../../engine/superstep/sync.ts';
import type { Edges, Graph } from '../../graph/shard/graph.ts';
import { unboundedLifetimes } from '../../graph/time/lifetimes.ts';
import { ownersOf, type States, takeStates } from '../../graph/time/states.ts';
import { aggregateOverTime } from './aggregate-over-time.ts';
import { groupsAtEnds } from './azoom-ends.ts';

/** States of edges, each with the addresses of the groups of its ends. -1 is no group. */
export interface RedirectedStates {
  readonly states: States;
  readonly src: Int32Array;
  readonly dst: Int32Array;
}

/** A membership is a run of one vertex's states in which it stays in one group. These are its first and last rows. */
interface Memberships {
  readonly firstRows: Int32Array;
  readonly lastRows: Int32Array;
}

/** A membership may span gaps in the vertex's life. That does no harm, since an edge exists only while its ends do. */
function membershipsOf(vertexOfRow: Int32Array, groupOfRow: Int32Array): Memberships {
  const firstRows = new IntList();
  const lastRows = new IntList();
  let first = 0;
  for (let row = 0; row < vertexOfRow.length; row++) {
    const next = row + 1;
    const goesOn =
      next < vertexOfRow.length && vertexOfRow[next] === vertexOfRow[row] && groupOfRow[next] === groupOfRow[row];
    if (goesOn) continue;
    firstRows.push(first);
    lastRows.push(row);
    first = next;
  }
  return { firstRows: firstRows.view(), lastRows: lastRows.view() };
}

/** The quick way, for a graph in which no vertex ever changes its group. */
function* redirectWhole({ cut, edges }: Graph, states: States, groupOfMaster: Int32Array): Program<RedirectedStates> {
  const groupOfVertex = new Int32Array(cut.vertexCount);
  groupOfVertex.set(groupOfMaster);
  yield* scatter(cut, groupOfVertex);

  const groupsAt = (ends: Int32Array): Int32Array =>
    takeInts(groupOfVertex, states.owner ? takeInts(ends, states.owner) : ends);
  return { states, src: groupsAt(edges.src), dst: groupsAt(edges.dst) };
}

/** `states` are states of the graph's edges. `groupOfRow` has the group of each state of its vertices. */
export function* redirectEdges(graph: Graph, states: States, groupOfRow: Int32Array): Program<RedirectedStates> {
  const { cut, edges, vertices } = graph;
  const { life } = vertices;
  const { firstRows, lastRows } = membershipsOf(ownersOf(vertices), groupOfRow);
  const groupOfMembership = takeInts(groupOfRow, firstRows);
  if (!life) return yield* redirectWhole(graph, states, groupOfMembership);
  const anyChangesGroup = yield* anyOfAll(cut.shard, firstRows.length > cut.masterCount);
  if (!anyChangesGroup) return yield* redirectWhole(graph, states, groupOfMembership);

  const owner = takeInts(ownersOf(vertices), firstRows);
  const end = takeFloats(life.end, lastRows);
  const unsplit = yield* groupsAtEnds(graph, states, { owner, end, group: groupOfMembership });
  if (unsplit) return { states, ...unsplit };

  const memberships = {
    count: firstRows.length,
    owner,
    life: { start: takeFloats(life.start, firstRows), end },
    properties: new Map([['group', integers(groupOfMembership)]]),
  };
  const aligned = yield* align(cut, { ...edges, states }, memberships, { containEdges: true });

  // The ends are now rows of memberships. They are replaced in place by the groups of those.
  const groups = new Int32Array(valuesOf(get(aligned.properties, 'group')));
  renumberInPlace(aligned.src, groups);
  renumberInPlace(aligned.dst, groups);
  return aligned;
}

/** Keeps each edge apart. One whose end changes its group becomes one edge for each pair of groups that it joins. */
export function separateEdges({ ids }: Edges, { states, src, dst }: RedirectedStates): Edges {
  if (!states.owner && !src.includes(-1) && !dst.includes(-1)) return { src, dst, ids, states };

  const keptRows = indicesWhere(src.length, (row) => src[row] >= 0 && dst[row] >= 0);
  const oldEdges = takeInts(ownersOf(states), keptRows);
  const sources = takeInts(src, keptRows);
  const targets = takeInts(dst, keptRows);

  const hasOneStateEach = oldEdges.every((edge, at) => at === 0 || edge !== oldEdges[at - 1]);
  if (hasOneStateEach) {
    const keptStates = { ...takeStates(states, keptRows), owner: undefined };
    return { src: sources, dst: targets, ids: ids && take(ids, oldEdges), states: keptStates };
  }

  const { ofRow, count, firstRows } = groupRows([oldEdges, sources, targets].map(integers), keptRows.length);
  const rowsByNewEdge = bucket(ofRow, count, keptRows);
  return {
    src: takeInts(sources, firstRows),
    dst: takeInts(targets, firstRows),
    ids: ids && take(ids, takeInts(oldEdges, firstRows)),
    states: { ...takeStates(states, rowsByNewEdge.items), owner: keysOf(rowsByNewEdge.offsets) },
  };
}

/** Swaps the ends of edges in place, so that each starts at the end that `compare` puts first. */
export function orderEnds({ src, dst }: Pick<Edges, 'src' | 'dst'>, compare: (a: number, b: number) => number): void {
  for (let edge = 0; edge < src.length; edge++) {
    const source = src[edge];
    if (compare(source, dst[edge]) <= 0) continue;
    src[edge] = dst[edge];
    dst[edge] = source;
  }
}

/** Makes one edge for each pair of groups. The properties of the states are the columns that the aggregates read. */
export function* mergedEdges(
  { cut: { shard }, undirected }: Graph,
  redirected: RedirectedStates,
  aggregation: Aggregation,
): Program<Edges> {
  if (undirected) orderEnds(redirected, (a, b) => a - b);
  const { states, src, dst } = redirected;
  const { a, b, start, end, values } = yield* aggregateOverTime(shard, {
    a: src,
    b: dst,
    life: states.life ?? unboundedLifetimes(states.count),
    table: { rowCount: states.count, columns: states.properties },
    aggregates: aggregation.aggregates,
    shardOfGroup: (source, target) => slotOf(hashPair(source, target), shard.count),
  });

  const pairs = groupPairs(a, b);
  return {
    src: takeInts(a, pairs.firstRows),
    dst: takeInts(b, pairs.firstRows),
    states: {
      count: a.length,
      owner: pairs.count < a.length ? pairs.ofRow : undefined,
      life: states.life && { start, end },
      properties: aggregation.resultsOf(values, a.length),
    },
  };
}
