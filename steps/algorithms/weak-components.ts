/**
 * Weakly connected components, for components.ts.
 *
 * Each shard first finds the components of its own edges, by union-find. These local components are the nodes of a much
 * smaller graph, in which two are linked if they hold copies of the same vertex. They have addresses as vertices do.
 *
 * The nodes are then joined into trees, after Shiloach and Vishkin (1982). A round hooks each root under the least
 * root that it is linked to, and then halves all paths until each node points at its root. So the number of supersteps
 * follows the logarithm of the graph's size, and never its diameter.
 * Cost: O(E) local work, and then O(log² V) supersteps at worst.
 */
import { concatInts, indicesWhere, range, renumberInPlace, takeInts } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { masterAddressesOf } from '../../engine/superstep/build-cut.ts';
import { distinctLabels } from '../../engine/superstep/id-ranks.ts';
import { type Iteration, iterate } from '../../engine/superstep/iterate.ts';
import { anyOfAll, exchange, forEachShard, type Program } from '../../engine/superstep/program.ts';
import { deliver, lookUp } from '../../engine/superstep/shuffle.ts';
import { replicasOf } from '../../engine/superstep/sync.ts';
import type { Cut, Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';

/** Pairs of nodes that are in the same component. Each pair has a greater and a lesser address. */
interface Links {
  readonly greater: Int32Array;
  readonly lesser: Int32Array;
}

/** A shard between two rounds. */
interface Forest {
  /** For each of this shard's nodes, the address of its parent. A root is its own parent. */
  readonly parents: Int32Array;
  /** The links that this shard knows between different roots. */
  readonly links: Links;
}

/** Returns, for each number below `count`, the least number that the pairs `first[n]`, `second[n]` connect it to. */
export function unionFind(count: number, first: Int32Array, second: Int32Array): Int32Array {
  const parents = range(0, count);
  for (let pair = 0; pair < first.length; pair++) {
    // Rem's method: climb on the side with the greater parent, and splice it onto the other side on the way.
    let climber = first[pair];
    let other = second[pair];
    while (parents[climber] !== parents[other]) {
      if (parents[climber] < parents[other]) {
        const swapped = climber;
        climber = other;
        other = swapped;
      }
      const above = parents[climber];
      parents[climber] = parents[other];
      climber = above;
    }
  }
  // A parent is never greater than its child, so one ascending pass takes everything to its root.
  for (let child = 0; child < count; child++) parents[child] = parents[parents[child]];
  return parents;
}

/** Reduces pairs of nodes to the fewest links that connect as much: one from each node to the least that it reaches. */
function fewestLinks(first: Int32Array, second: Int32Array): Links {
  const { distinct: nodes, ofRow } = distinctLabels(concatInts([first, second]));
  const roots = unionFind(nodes.length, ofRow.subarray(0, first.length), ofRow.subarray(first.length));
  const leastOfRoot = nodes.slice();
  for (let at = 0; at < nodes.length; at++) leastOfRoot[roots[at]] = Math.min(leastOfRoot[roots[at]], nodes[at]);

  const others = indicesWhere(nodes.length, (at) => nodes[at] !== leastOfRoot[roots[at]]);
  return { greater: takeInts(nodes, others), lesser: takeInts(leastOfRoot, takeInts(roots, others)) };
}

/** Links the node of each replica with the node of its master, given the node of each local vertex. */
function* linksBetweenShards(cut: Cut, nodeOfVertex: Int32Array): Program<Links> {
  const nodesOfReplicas = yield* exchange(forEachShard(cut.shard, (peer) => replicasOf(cut, nodeOfVertex, peer)));
  const nodesOfMasters = takeInts(nodeOfVertex, concatInts(cut.mirrored));
  return fewestLinks(concatInts(nodesOfReplicas), nodesOfMasters);
}

/** Gives nodes their grandparents as parents. Returns the nodes for which that was a change. */
function adoptGrandparents(parents: Int32Array, nodes: Int32Array, grandparents: Int32Array): Int32Array {
  const changed = new IntList();
  for (let at = 0; at < nodes.length; at++) {
    if (parents[nodes[at]] !== grandparents[at]) changed.push(nodes[at]);
    parents[nodes[at]] = grandparents[at];
  }
  return changed.view();
}

/** Halves all paths until every node points at the root of its tree. */
function* flattenTrees(shard: Shard, parents: Int32Array, addresses: Int32Array): Program<void> {
  let climbing = indicesWhere(parents.length, (node) => parents[node] !== addresses[node]);
  while (yield* anyOfAll(shard, climbing.length > 0)) {
    const grandparents = yield* lookUp(shard, takeInts(parents, climbing), parents);
    climbing = adoptGrandparents(parents, climbing, grandparents);
  }
}

/** Runs one round. `addresses` are those of this shard's nodes. */
function* joinTrees(shard: Shard, addresses: Int32Array, forest: Forest): Program<Iteration<Forest>> {
  const { parents, links } = forest;
  const linkCount = links.greater.length;
  const someShardHasLinks = yield* anyOfAll(shard, linkCount > 0);
  if (!someShardHasLinks) return { state: forest, isDone: true };

  const [hooked, offeredParents] = yield* deliver(shard, links.greater, links.lesser);
  for (let at = 0; at < hooked.length; at++) parents[hooked[at]] = Math.min(parents[hooked[at]], offeredParents[at]);
  yield* flattenTrees(shard, parents, addresses);

  const roots = yield* lookUp(shard, concatInts([links.greater, links.lesser]), parents);
  return { state: { parents, links: fewestLinks(roots.subarray(0, linkCount), roots.subarray(linkCount)) } };
}

/** Returns, for each master, a number that it shares with its weak component alone. */
export function* weakLabels({ cut, edges }: Graph): Program<Int32Array> {
  const { shard } = cut;
  const localComponents = distinctLabels(unionFind(cut.vertexCount, edges.src, edges.dst));
  const addresses = masterAddressesOf(shard, localComponents.distinct.length);
  const links = yield* linksBetweenShards(cut, takeInts(addresses, localComponents.ofRow));

  const start: Forest = { parents: addresses.slice(), links };
  const end = yield* iterate(start, {}, (forest) => joinTrees(shard, addresses, forest));

  const labels = localComponents.ofRow.subarray(0, cut.masterCount);
  renumberInPlace(labels, end.state.parents);
  return labels;
}
