/**
 * The first turn of strong-components.ts. Most real graphs have one giant strong component, and the vertex with the
 * most edges is in it. That component is what this pivot reaches and is reached from, which two searches find
 * (Fleischer, Hendrickson and Pınar, 2000). Few arcs are left for the slower methods.
 */
import { newFloats } from '../../columns/allocation.ts';
import { IntList } from '../../columns/growing-lists.ts';
import type { Lists } from '../../columns/lists.ts';
import { type Arcs, storedArcs, withoutLoops } from '../../engine/adjacency/arcs.ts';
import { searchLevels, UNREACHED } from '../../engine/adjacency/breadth-first.ts';
import { inListsOf, outListsOf } from '../../engine/adjacency/kept-lists.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import { gatherAll } from '../../engine/superstep/sync.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';

/** A vertex's side is the sum of those of these that hold of it. No cycle has vertices of two sides. */
const IS_REACHED = 1;
const REACHES_PIVOT = 2;
const IN_COMPONENT = IS_REACHED + REACHES_PIVOT;

function lengthsOf({ offsets }: Lists): Float64Array {
  const lengths = newFloats(offsets.length - 1);
  for (let vertex = 0; vertex < lengths.length; vertex++) lengths[vertex] = offsets[vertex + 1] - offsets[vertex];
  return lengths;
}

/** Returns the first of the masters with the greatest product of in-degree and out-degree. Without masters it is -1. */
function busiestMaster(
  cut: Cut,
  inDegrees: Float64Array,
  outDegrees: Float64Array,
): { master: number; product: number } {
  let best = { master: -1, product: -1 };
  for (let master = 0; master < cut.masterCount; master++) {
    const product = inDegrees[master] * outDegrees[master];
    if (product > best.product) best = { master, product };
  }
  return best;
}

/** Returns the pivot's address, and the pivot as a list of sources, which is empty on all shards but one. */
function* choosePivot(cut: Cut, incoming: Lists, outgoing: Lists): Program<{ address: number; sources: number[] }> {
  const inDegrees = lengthsOf(incoming);
  const outDegrees = lengthsOf(outgoing);
  yield* gatherAll(cut, [inDegrees, 'sum'], [outDegrees, 'sum']);
  const { master, product } = busiestMaster(cut, inDegrees, outDegrees);

  const offers = yield* allGather(cut.shard, { product, address: master < 0 ? -1 : cut.addresses[master] });
  const products = offers.map((offer) => offer.product);
  const winner = products.indexOf(Math.max(...products));
  const isHere = winner === cut.shard.index && master >= 0;
  return { address: offers[winner].address, sources: isHere ? [master] : [] };
}

function sidesOf(forward: Int32Array, backward: Int32Array): Uint8Array {
  const sides = new Uint8Array(forward.length);
  for (let vertex = 0; vertex < sides.length; vertex++) {
    if (forward[vertex] !== UNREACHED) sides[vertex] += IS_REACHED;
    if (backward[vertex] !== UNREACHED) sides[vertex] += REACHES_PIVOT;
  }
  return sides;
}

/** Returns the arcs outside the pivot's component that stay on one side, but for loops. */
function arcsWithinSides({ offsets, items }: Lists, sides: Uint8Array): Arcs {
  const from = new IntList();
  const to = new IntList();
  for (let vertex = 0; vertex < sides.length; vertex++) {
    if (sides[vertex] === IN_COMPONENT) continue;
    for (let arc = offsets[vertex]; arc < offsets[vertex + 1]; arc++) {
      if (sides[items[arc]] !== sides[vertex] || items[arc] === vertex) continue;
      from.push(vertex);
      to.push(items[arc]);
    }
  }
  return { from: from.view(), to: to.view() };
}

/**
 * Sets the `labels` of the masters in the pivot's component, and returns the arcs that may still lie on a cycle.
 * If the graph has too many levels for that, it labels nothing.
 */
export function* removeGiantComponent(graph: Graph, labels: Int32Array): Program<Arcs> {
  const { cut } = graph;
  const outgoing = outListsOf(graph);
  const incoming = inListsOf(graph);
  const { address, sources } = yield* choosePivot(cut, incoming, outgoing);

  const forward = yield* searchLevels({ cut, outgoing, incoming, sources });
  if (!forward.isComplete) return withoutLoops(storedArcs(graph));
  const backward = yield* searchLevels({ cut, outgoing: incoming, incoming: outgoing, sources });
  if (!backward.isComplete) return withoutLoops(storedArcs(graph));

  const sides = sidesOf(forward.hops, backward.hops);
  for (let master = 0; master < cut.masterCount; master++) {
    if (sides[master] === IN_COMPONENT) labels[master] = address;
  }
  return arcsWithinSides(outgoing, sides);
}
