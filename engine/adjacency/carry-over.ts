/**
 * Carries what steps derive from a shard's edges, such as neighbour lists, over from one version to the next.
 *
 * This serves whatever has an entry for each local vertex, which depends on nothing but that vertex's local edges. An
 * append touches few vertices. Their entries are derived again from their edges, and all other entries are copied:
 *
 *     the append      adds b → d, where d is new
 *     before          a: [b]   b: []    c: [a]
 *     derived again            b: [d]            d: []
 *     now             a: [b]   b: [d]   c: [a]   d: []
 *
 * The result is exactly what deriving everything gives, so no answer depends on what a worker happens to have kept.
 * Nothing is changed in place, so a running query keeps its version. There is no exchange, so shards need not agree.
 */
import { concatInts, takeInts } from '../../columns/arrays.ts';
import { keysOf, offsetsOf, takeRanges } from '../../columns/lists.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import { type Edges, edgesWithMarkedEnd, type Graph } from '../../graph/shard/graph.ts';
import { takeLifetimes } from '../../graph/time/lifetimes.ts';
import { memoized } from '../superstep/program.ts';

/** If more than this share of the vertices or of the edges is touched, copying the rest saves no time. */
const MAX_TOUCHED_SHARE = 1 / 4;
/** This many touched vertices or edges count as few, however small the shard is. */
const FEW_TOUCHED = 1024;

const areFew = (touchedCount: number, totalCount: number): boolean =>
  touchedCount <= Math.max(FEW_TOUCHED, MAX_TOUCHED_SHARE * totalCount);

/** What has become of a shard's local vertices between two graphs. */
export interface VertexChanges {
  /** For each earlier vertex, its number now, or -1 if it is gone. */
  readonly newNumbers: Int32Array;
  /** The vertices, by their numbers now, of which an edge has come, gone or changed. There may be repeats. */
  readonly touched: Int32Array;
}

/** Says where each vertex's entry comes from. */
export interface Origins {
  /** For each earlier vertex, its number now, or -1 if it is gone. */
  readonly newNumbers: Int32Array;
  /** For each vertex now, the earlier vertex whose entry it keeps, or -1 if it gets a fresh entry. */
  readonly keptFrom: Int32Array;
}

/** It may read only the count of vertices, the ends and lifetimes of the edges, and whether those are undirected. */
export interface Derivation<T> {
  readonly readsLifetimes?: boolean;
  /** Derives an entry for every local vertex. After an append, the graph has only the edges with a touched end. */
  derive(graph: Graph): T;
  /** Picks each vertex's entry from one of two results, and changes neither. */
  merge(earlier: T, fresh: T, origins: Origins): T;
}

interface Kept {
  readonly result: unknown;
  /** These lead from the graph of the result to the build that keeps it. They are left out if there are none. */
  readonly changes?: VertexChanges;
}

/** The latest result of each derivation. Every build of a shard has these, and hands them on to the next. */
export type KeptResults = Map<Derivation<unknown>, Kept>;

function followedBy(first: VertexChanges | undefined, second: VertexChanges): VertexChanges {
  if (!first) return second;
  const stillThere = takeInts(second.newNumbers, first.touched).filter((vertex) => vertex >= 0);
  return {
    newNumbers: takeInts(second.newNumbers, first.newNumbers),
    touched: concatInts([stillThere, second.touched]),
  };
}

/** Returns the results for the next build. One that no query has asked for during many changes is let go. */
export function handOn(results: KeptResults, latest: VertexChanges): KeptResults {
  // Results of the same age go on sharing their changes, and so share the search for the touched edges.
  const extended = memoized((changes: VertexChanges) => followedBy(changes, latest));
  const handedOn: KeptResults = new Map();
  for (const [derivation, kept] of results) {
    const changes = kept.changes ? extended(kept.changes) : latest;
    const isWorthKeeping = areFew(changes.touched.length, changes.newNumbers.length);
    if (isWorthKeeping) handedOn.set(derivation, { result: kept.result, changes });
  }
  return handedOn;
}

// Stored graphs

/** Returns in order the edges with an end that is marked, without their ids and properties. */
export type EdgesAt = (isMarked: Uint8Array) => Edges;

/** What has to be derived again after some changes. */
interface Rework extends Origins {
  readonly touchedEdges: Edges;
}

/** A graph as it was made from a build, before any step. */
interface StoredGraph {
  readonly graph: Graph;
  readonly results: KeptResults;
  /** The changes that lead from the graph back to its build. They are left out if the two have the same vertices. */
  readonly toBuild?: VertexChanges;
  /** Takes changes that lead to the build. */
  reworkAfter(changes: VertexChanges): Rework;
}

/** By their cuts, which steps pass on for as long as they drop no vertex. */
const storedGraphs = new WeakMap<Cut, StoredGraph>();

interface MadeFromBuild {
  /** For each of the build's vertices its number in the graph, or -1. By default the graph has them all. */
  readonly newNumbers?: Int32Array;
  /** A quicker way than to read the ends of all edges. */
  readonly edgesAt?: EdgesAt;
}

/** Lets derivations from this graph use and renew the `results` of its build. */
export function keepResultsOf(graph: Graph, results: KeptResults, made: MadeFromBuild): void {
  const { cut, edges } = graph;
  const { newNumbers, edgesAt = (isMarked) => takeEdgesAt(edges, isMarked) } = made;
  const hasFewerVertices = newNumbers !== undefined && cut.vertexCount < newNumbers.length;
  const touched = new Int32Array(0);
  const fromBuild = hasFewerVertices ? { newNumbers, touched } : undefined;
  const toBuild = hasFewerVertices ? { newNumbers: inverseOf(newNumbers, cut.vertexCount), touched } : undefined;
  const reworkAfter = memoized((changes: VertexChanges) =>
    reworkOf(fromBuild ? followedBy(changes, fromBuild) : changes, cut, edgesAt),
  );
  storedGraphs.set(cut, { graph, results, toBuild, reworkAfter });
}

/** Returns for each vertex now its earlier number, or -1 if it is new. */
function inverseOf(newNumbers: Int32Array, vertexCount: number): Int32Array {
  const oldNumbers = new Int32Array(vertexCount).fill(-1);
  for (let earlier = 0; earlier < newNumbers.length; earlier++) {
    if (newNumbers[earlier] >= 0) oldNumbers[newNumbers[earlier]] = earlier;
  }
  return oldNumbers;
}

function reworkOf({ newNumbers, touched }: VertexChanges, cut: Cut, edgesAt: EdgesAt): Rework {
  const keptFrom = inverseOf(newNumbers, cut.vertexCount);
  const isTouched = new Uint8Array(cut.vertexCount);
  for (const vertex of touched) {
    isTouched[vertex] = 1;
    keptFrom[vertex] = -1;
  }
  return { newNumbers, keptFrom, touchedEdges: edgesAt(isTouched) };
}

function takeEdgesAt({ src, dst, states }: Edges, isMarked: Uint8Array): Edges {
  const chosen = edgesWithMarkedEnd(src, dst, isMarked);
  const statesByEdge = states.owner && takeRanges(offsetsOf(states.owner, src.length), chosen);
  const rows = statesByEdge?.items ?? chosen;
  return {
    src: takeInts(src, chosen),
    dst: takeInts(dst, chosen),
    states: {
      count: rows.length,
      owner: statesByEdge && keysOf(statesByEdge.offsets),
      life: states.life && takeLifetimes(states.life, rows),
      properties: new Map(),
    },
  };
}

/** Whether steps have left alone all that a derivation reads of a stored graph. */
function isUnchangedFor({ readsLifetimes }: Derivation<unknown>, stored: Graph, graph: Graph): boolean {
  if (graph.undirected !== stored.undirected) return false;
  // This comes first, so that lazy ends stay unread.
  if (graph.edges === stored.edges) return true;
  const hasSameEnds = graph.edges.src === stored.edges.src && graph.edges.dst === stored.edges.dst;
  return hasSameEnds && (!readsLifetimes || graph.edges.states === stored.edges.states);
}

// Deriving

/** Derives from a graph, and starts from an earlier version's result where it can. The result must not be changed. */
export function deriveOrCarryOver<T>(graph: Graph, derivation: Derivation<T>): T {
  const stored = storedGraphs.get(graph.cut);
  if (!stored || !isUnchangedFor(derivation, stored.graph, graph)) return derivation.derive(graph);

  const kept = stored.results.get(derivation);
  const isCurrent = kept !== undefined && kept.changes === stored.toBuild;
  if (isCurrent) return kept.result as T;

  const rework = kept?.changes && stored.reworkAfter(kept.changes);
  const result =
    kept && rework && areFew(rework.touchedEdges.states.count, stored.graph.edges.states.count)
      ? derivation.merge(kept.result as T, derivation.derive({ ...graph, edges: rework.touchedEdges }), rework)
      : derivation.derive(graph);
  stored.results.set(derivation, { result, changes: stored.toBuild });
  return result;
}

/** Merges results that are one number for each vertex. */
export function mergeNumbers(earlier: Float64Array, fresh: Float64Array, { keptFrom }: Origins): Float64Array {
  const merged = new Float64Array(fresh.length);
  for (let vertex = 0; vertex < merged.length; vertex++) {
    merged[vertex] = keptFrom[vertex] < 0 ? fresh[vertex] : earlier[keptFrom[vertex]];
  }
  return merged;
}
