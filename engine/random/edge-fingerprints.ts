/**
 * A 64-bit hash of what each edge is, for edge-keys.ts. It covers the ids of the edge's ends, and the edge's own id.
 * Unless all edges have an id, it also covers their properties and lifetimes. Identical edges get the same hash.
 */
import { hashRows } from '../../columns/grouping.ts';
import { hashNumber, hashPair } from '../../columns/hash.ts';
import type { Edges, Graph } from '../../graph/shard/graph.ts';
import { type Lifetimes, runsOf } from '../../graph/time/lifetimes.ts';
import type { States } from '../../graph/time/states.ts';

/** The two halves of the hash of each local edge. */
export interface Fingerprints {
  readonly high: Int32Array;
  readonly low: Int32Array;
  /** On an undirected graph: 1 for each edge whose ends were hashed the other way round than they are written. */
  readonly reversed?: Uint8Array;
}

/** Adds the hash of each lifetime to `hashes`. Adjacent lifetimes are often equal, and then share the work. */
function addLifetimes(hashes: Int32Array, { start, end }: Lifetimes): void {
  let hash = 0;
  for (let at = 0; at < start.length; at++) {
    const isAsBefore = at > 0 && start[at] === start[at - 1] && end[at] === end[at - 1];
    if (!isAsBefore) hash = hashPair(hashNumber(start[at]), hashNumber(end[at]));
    hashes[at] += hash;
  }
}

/** Hashes the properties and the lifetime of each state. */
function hashStates({ properties, count, life }: States): Int32Array {
  const hashes = hashRows([...properties.values()], count);
  let firstState = 0;
  for (const run of life ? runsOf(life) : []) {
    addLifetimes(hashes.subarray(firstState), run);
    firstState += run.start.length;
  }
  return hashes;
}

/** Whether each local edge has an id. */
export const haveIds = ({ ids }: Edges): boolean => ids?.codes.every((code) => code >= 0) ?? false;

/** Hashes all of each edge but its ends. */
function hashContent({ ids, states, src }: Edges, allHaveIds: boolean): Int32Array {
  const edgeCount = src.length;
  if (ids && allHaveIds) return hashRows([ids], edgeCount);

  const stateHashes = hashStates(states);
  const { owner } = states;
  // Without `owner`, each edge has exactly one state.
  if (!ids && !owner) return stateHashes;

  const hashes = ids ? hashRows([ids], edgeCount) : new Int32Array(edgeCount);
  for (let state = 0; state < states.count; state++) hashes[owner ? owner[state] : state] += stateHashes[state];
  return hashes;
}

/** Puts the two keys of each vertex side by side, so that one memory access fetches both. */
function interleave([firstKeys, secondKeys]: readonly Int32Array[]): Int32Array {
  const keyPairs = new Int32Array(2 * firstKeys.length);
  for (let vertex = 0; vertex < firstKeys.length; vertex++) {
    keyPairs[2 * vertex] = firstKeys[vertex];
    keyPairs[2 * vertex + 1] = secondKeys[vertex];
  }
  return keyPairs;
}

/** Combines the hash of each edge's content with the keys of its ends. The result reuses the memory of `content`. */
function mixInEnds(
  { edges: { src, dst }, undirected }: Graph,
  keyPairs: Int32Array,
  content: Int32Array,
): Fingerprints {
  const high = new Int32Array(src.length);
  const low = content;
  const reversed = undirected ? new Uint8Array(src.length) : undefined;
  for (let edge = 0; edge < src.length; edge++) {
    const source = 2 * src[edge];
    const target = 2 * dst[edge];
    // An undirected edge is the same whichever way it was written, so its ends are taken in the order of their keys.
    const isReversed =
      undirected && (keyPairs[target] - keyPairs[source] || keyPairs[target + 1] - keyPairs[source + 1]) < 0;
    if (reversed && isReversed) reversed[edge] = 1;
    const from = isReversed ? target : source;
    const to = isReversed ? source : target;
    high[edge] = hashPair(hashPair(keyPairs[from], keyPairs[to]), content[edge]);
    low[edge] = hashPair(hashPair(keyPairs[from + 1], keyPairs[to + 1]), content[edge]);
  }
  return { high, low, reversed };
}

/**
 * `vertexKeys` are the two arrays of `vertexKeysOf`. `allHaveIds` is about the edges of all shards, since otherwise the
 * hash of an edge would depend on the others that it is placed with.
 */
export function fingerprintsOf(graph: Graph, vertexKeys: readonly Int32Array[], allHaveIds: boolean): Fingerprints {
  return mixInEnds(graph, interleave(vertexKeys), hashContent(graph.edges, allHaveIds));
}
