/** A vertex exists while one of its edges does. This adds those times to its states, with no properties. */
import { concatFloats, concatInts, takeInts } from '../../columns/arrays.ts';
import { concatColumns, nullColumn, numbers, valuesOf } from '../../columns/column.ts';
import { columnsOf, mapValues, tableOf } from '../../columns/table.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { type Intervals, union } from '../../graph/time/intervals.ts';
import type { Lifetimes } from '../../graph/time/lifetimes.ts';
import { overlay } from '../../graph/time/overlay.ts';
import { ownersOf } from '../../graph/time/states.ts';
import { WindowSets } from '../../graph/time/window-sets.ts';
import type { Windows } from '../../graph/time/windows.ts';
import { allGather, cached, exchange, forEachShard, locally, type Program } from '../superstep/program.ts';
import { gatherRows } from '../superstep/sync.ts';

/** Up to here, a bit for each window and vertex is quicker than sorting, and small. */
const MAX_BITS = 256;

function* bySorting(cut: Cut, src: Int32Array, dst: Int32Array, { start, end }: Lifetimes): Program<Intervals> {
  const local = union({ owner: src, start, end }, cut.vertexCount, dst);
  const { owner, table } = yield* gatherRows(cut, {
    owner: local.owner,
    table: tableOf(local.owner.length, [numbers(local.start), numbers(local.end)]),
  });
  const [starts, ends] = columnsOf(table).map(valuesOf);
  return union({ owner, start: starts, end: ends }, cut.masterCount);
}

function* byBits(cut: Cut, src: Int32Array, dst: Int32Array, life: Lifetimes, windows: Windows): Program<Intervals> {
  const sets = new WindowSets(windows, cut.vertexCount);
  sets.add(src, dst, life);
  const { shard, replicaOffsets } = cut;
  const received = yield* exchange(
    forEachShard(shard, (peer) => sets.slice(replicaOffsets[peer], replicaOffsets[peer + 1])),
  );
  for (const [peer, bits] of received.entries()) sets.merge(cut.mirrored[peer], bits);
  return sets.intervals(cut.masterCount);
}

/** The entities whose states leave no time out. */
function countLasting(owner: Int32Array, { start, end }: Lifetimes): number {
  let [count, until] = [0, -Infinity];
  for (let row = 0; row < owner.length; row++) {
    if (row > 0 && owner[row] !== owner[row - 1]) until = -Infinity;
    if (start[row] === until) until = end[row];
    if (until === Infinity) count++;
  }
  return count;
}

/** For each master, when its edges exist. Nothing where all vertices always do, which is the usual kind of declared one. */
function* timesOfEdges(
  { cut, edges, vertices }: Graph,
  life: Lifetimes,
  own: Lifetimes,
): Program<Intervals | undefined> {
  const lasting = countLasting(ownersOf(vertices), own);
  const windows = life.windows && life.windows.count <= MAX_BITS ? life.windows : undefined;
  const all = yield* allGather(cut.shard, { isDone: lasting === cut.masterCount, hasBits: !!windows });
  if (all.every(({ isDone }) => isDone)) return undefined;
  const { owner } = edges.states;
  const [src, dst] = [edges.src, edges.dst].map((end) => (owner ? takeInts(end, owner) : end));
  return yield* windows && all.every(({ hasBits }) => hasBits)
    ? byBits(cut, src, dst, life, windows)
    : bySorting(cut, src, dst, life);
}

const addImplied = cached(function* (graph: Graph): Program<Graph> {
  const { cut, vertices } = graph;
  const { life } = graph.edges.states;
  if (!life || !vertices.life) return graph;
  const implied = yield* timesOfEdges(graph, life, vertices.life);
  if (!implied) return { ...graph, impliesVertices: false };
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
