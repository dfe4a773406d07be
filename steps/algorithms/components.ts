/**
 * Connected components. Each shard first joins what its own edges join, by union-find. What remains is a small graph of
 * those pieces, linked through the vertices that they share. There each round hooks every tree under its least
 * neighbour and then halves paths until the trees are flat, so supersteps follow the logarithm of the size, never the
 * diameter. Cost: O(E) local work, then O(log² V) supersteps at worst.
 */
import * as z from 'zod';
import { concatInts, indicesWhere, range, rename, takeInts } from '../../columns/arrays.ts';
import { planAlgorithm } from '../../engine/algorithm.ts';
import { asOption } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { ownAddresses } from '../../engine/superstep/build-cut.ts';
import { distinctLabels, smallestIds } from '../../engine/superstep/id-ranks.ts';
import { anyOfAll, exchange, forEachShard, type Program } from '../../engine/superstep/program.ts';
import { deliver, lookUp } from '../../engine/superstep/shuffle.ts';
import { replicasOf } from '../../engine/superstep/sync.ts';
import type { Cut, Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { strongLabels } from './strong-components.ts';

/** For each vertex, the least vertex that the pairs join it to. */
function unionFind(count: number, first: Int32Array, second: Int32Array): Int32Array {
  const parent = range(0, count);
  for (let pair = 0; pair < first.length; pair++) {
    // Rem's method: climb from the side with the greater parent, and splice it onto the other on the way.
    let a = first[pair];
    let b = second[pair];
    while (parent[a] !== parent[b]) {
      if (parent[a] < parent[b]) {
        const swap = a;
        a = b;
        b = swap;
      }
      const above = parent[a];
      parent[a] = parent[b];
      a = above;
    }
  }
  for (let vertex = 0; vertex < count; vertex++) parent[vertex] = parent[parent[vertex]];
  return parent;
}

/** The fewest pairs that join the same pieces: each piece with the least one that it is joined to. */
function thin(first: Int32Array, second: Int32Array): [Int32Array, Int32Array] {
  const { distinct, ofRow } = distinctLabels(concatInts([first, second]));
  const root = unionFind(distinct.length, ofRow.subarray(0, first.length), ofRow.subarray(first.length));
  const least = distinct.slice();
  for (let at = 0; at < root.length; at++) least[root[at]] = Math.min(least[root[at]], distinct[at]);
  const others = indicesWhere(root.length, (at) => distinct[at] !== least[root[at]]);
  return [takeInts(distinct, others), takeInts(least, takeInts(root, others))];
}

/** Makes every piece point at the root of its tree. */
function* flattenTrees(shard: Shard, parent: Int32Array, own: Int32Array): Program<void> {
  let climbing = indicesWhere(parent.length, (piece) => parent[piece] !== own[piece]);
  while (yield* anyOfAll(shard, climbing.length > 0)) {
    const above = yield* lookUp(shard, takeInts(parent, climbing), parent);
    climbing = climbing.filter((piece, at) => {
      const moved = above[at] !== parent[piece];
      parent[piece] = above[at];
      return moved;
    });
  }
}

/** The pairs of pieces that hold copies of the same vertex. */
function* touchingPieces(cut: Cut, pieceOf: Int32Array): Program<[Int32Array, Int32Array]> {
  const theirs = yield* exchange(forEachShard(cut.shard, (peer) => replicasOf(cut, pieceOf, peer)));
  return thin(concatInts(theirs), takeInts(pieceOf, concatInts(cut.mirrored)));
}

function* weakLabels({ cut, edges }: Graph): Program<Int32Array> {
  const { shard } = cut;
  const { distinct, ofRow: localPiece } = distinctLabels(unionFind(cut.vertexCount, edges.src, edges.dst));
  // Pieces have addresses as vertices do.
  const own = ownAddresses(shard, distinct.length);
  const parent = own.slice();
  let [greater, lesser] = yield* touchingPieces(cut, takeInts(own, localPiece));
  while (yield* anyOfAll(shard, greater.length > 0)) {
    const [pieces, hooks] = yield* deliver(shard, greater, lesser);
    for (let at = 0; at < pieces.length; at++) parent[pieces[at]] = Math.min(parent[pieces[at]], hooks[at]);
    yield* flattenTrees(shard, parent, own);
    const roots = yield* lookUp(shard, concatInts([greater, lesser]), parent);
    [greater, lesser] = thin(roots.subarray(0, greater.length), roots.subarray(greater.length));
  }
  rename(localPiece, parent);
  return localPiece.subarray(0, cut.masterCount);
}

export const components = defineStep({
  name: 'components',
  from: 'graph',
  to: 'graph',
  summary: 'Adds component: the smallest id that the vertex is connected with.',
  example: "then aggregate --by component --values 'count(*) as size'",
  options: {
    strong: z.boolean().default(false).describe('Follow direction, so that every member reaches every other'),
    as: asOption('component'),
  },
  plan(options, schema) {
    const strong = options.strong && !schema.undirected;
    const method = strong
      ? 'colours from pivots, and bypasses vertices on chains'
      : 'union-find in each shard, then hooking and path halving between them';
    return planAlgorithm(schema, [[options.as, 'id']], method, function* (graph) {
      return [yield* smallestIds(graph, yield* strong ? strongLabels(graph) : weakLabels(graph))];
    });
  },
});
