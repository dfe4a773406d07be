/**
 * A vertex exists while one of its edges does, even if it has no row then. This adds those times to its states, with no
 * properties:
 *
 *     time          1  2  3  4  5  6  7  8  9
 *     ann's row     [-- MIT -)
 *     ann's edges         [--------)  [-----)
 *     ann's states  [-- MIT -)[----)  [-----)
 *
 * It takes a sort of all edges by time, which most steps do not need. So a graph comes without these states, as
 * `Graph.impliesVertices` says, and a step asks for them. Cost: that sort, and at most two supersteps.
 */
import { concatFloats, concatInts } from '../../columns/arrays.ts';
import { concatColumns, nullColumn, numbers, valuesOf } from '../../columns/column.ts';
import { columnsOf, mapValues, tableOf } from '../../columns/table.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { type Intervals, union } from '../../graph/time/intervals.ts';
import type { Lifetimes } from '../../graph/time/lifetimes.ts';
import { overlay } from '../../graph/time/overlay.ts';
import { intsPerState, ownersOf, type States } from '../../graph/time/states.ts';
import { WindowSets } from '../../graph/time/window-sets.ts';
import type { Windows } from '../../graph/time/windows.ts';
import { allGather, cached, exchange, forEachShard, locally, type Program } from '../superstep/program.ts';
import { gatherRows } from '../superstep/sync.ts';

/** After a zoom to at most this many windows, a bit for each window and vertex is quicker than sorting, and small. */
const MAX_WINDOWS_AS_BITS = 256;

/** Returns the graph with every state of every vertex spelled out. */
export const withImpliedVertices = (graph: Graph): Program<Graph> =>
  graph.impliesVertices ? addImpliedStates(graph) : locally(graph);

const addImpliedStates = cached(function* (graph: Graph): Program<Graph> {
  const { cut, vertices, edges } = graph;
  if (!edges.states.life || !vertices.life) return graph;

  const windows = fewWindowsOf(edges.states.life);
  const reports = yield* allGather(cut.shard, {
    allAlwaysExist: countAlwaysExisting(ownersOf(vertices), vertices.life) === cut.masterCount,
    hasFewWindows: windows !== undefined,
  });
  // Declared vertices usually have no times at all. Then the edges can add nothing.
  if (reports.every((report) => report.allAlwaysExist)) return { ...graph, impliesVertices: false };

  const edgeStates = {
    src: intsPerState(edges.states, edges.src),
    dst: intsPerState(edges.states, edges.dst),
    lifetimes: edges.states.life,
  };
  const usesBits = windows && reports.every((report) => report.hasFewWindows);
  const implied = usesBits ? yield* impliedByBits(cut, edgeStates, windows) : yield* impliedBySorting(cut, edgeStates);
  return {
    ...graph,
    vertices: withIntervals(vertices, vertices.life, implied, cut.masterCount),
    impliesVertices: false,
  };
});

const fewWindowsOf = ({ windows }: Lifetimes): Windows | undefined =>
  windows && windows.count <= MAX_WINDOWS_AS_BITS ? windows : undefined;

/** Counts the entities whose states cover all of time, without a gap. */
function countAlwaysExisting(owner: Int32Array, { start, end }: Lifetimes): number {
  let count = 0;
  let coveredUntil = -Infinity;
  for (let row = 0; row < owner.length; row++) {
    if (row > 0 && owner[row] !== owner[row - 1]) coveredUntil = -Infinity;
    if (start[row] === coveredUntil) coveredUntil = end[row];
    if (coveredUntil === Infinity) count++;
  }
  return count;
}

/** The ends and the lifetime of each state of an edge. */
interface EdgeStates {
  readonly src: Int32Array;
  readonly dst: Int32Array;
  readonly lifetimes: Lifetimes;
}

/** Returns for each master the intervals in which it has an edge. Each shard merges its own before it sends them. */
function* impliedBySorting(cut: Cut, { src, dst, lifetimes }: EdgeStates): Program<Intervals> {
  const local = union({ owner: src, start: lifetimes.start, end: lifetimes.end }, cut.vertexCount, dst);
  const table = tableOf(local.owner.length, [numbers(local.start), numbers(local.end)]);
  const received = yield* gatherRows(cut, { owner: local.owner, table });
  const [start, end] = columnsOf(received.table).map(valuesOf);
  return union({ owner: received.owner, start, end }, cut.masterCount);
}

/** Returns what `impliedBySorting` does, for lifetimes that are stretches of the windows. */
function* impliedByBits(cut: Cut, { src, dst, lifetimes }: EdgeStates, windows: Windows): Program<Intervals> {
  const { shard, replicaOffsets } = cut;
  const sets = new WindowSets(windows, cut.vertexCount);
  sets.addEdges(src, dst, lifetimes);

  const ofReplicas = forEachShard(shard, (peer) => sets.slice(replicaOffsets[peer], replicaOffsets[peer + 1]));
  const received = yield* exchange(ofReplicas);
  for (const [peer, bits] of received.entries()) sets.merge(cut.mirrored[peer], bits);
  return sets.intervals(cut.masterCount);
}

/** Adds the intervals as rows that state no property. So the declared values win wherever there are any. */
function withIntervals(
  declared: States,
  declaredLifetimes: Lifetimes,
  implied: Intervals,
  masterCount: number,
): States {
  const count = implied.owner.length;
  const properties = mapValues(declared.properties, (column) =>
    concatColumns([column, nullColumn(column.type, count)]),
  );
  if (declared.count === 0) return { count, owner: implied.owner, life: implied, properties };

  const statements = {
    owner: concatInts([ownersOf(declared), implied.owner]),
    start: concatFloats([declaredLifetimes.start, implied.start]),
    end: concatFloats([declaredLifetimes.end, implied.end]),
    properties: mapValues(properties, (values) => ({ values })),
  };
  return overlay(statements, masterCount);
}
