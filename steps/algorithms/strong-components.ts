/**
 * Strongly connected components, for components.ts. strong-giant.ts first takes out the largest one. Then two methods
 * take turns, and each removes edges, until none is left.
 *
 * Colouring (Orzan, 2004) puts the vertices in some order, their ranks, and gives each vertex the colour of the
 * best-ranked vertex that reaches it. That vertex is the pivot of the colour, and the vertices of its colour that reach
 * it back are its component. This clears a well-connected graph in a few rounds. But it needs a round for each hop
 * between shards, so it works under a budget of rounds, which doubles whenever it runs out.
 *
 * Bypassing (strong-bypass.ts) shrinks the long paths, cycles and trees on which colouring is slow.
 *
 * The loops here are plain ones, since their state is as large as the graph. The checkpoints are those of the
 * searches, and a job that recovers computes the rest again.
 */
import { newFloats } from '../../columns/allocation.ts';
import { mix } from '../../columns/hash.ts';
import { type Arcs, reversed } from '../../engine/adjacency/arcs.ts';
import { adjacency } from '../../engine/adjacency/neighbours.ts';
import { relax } from '../../engine/adjacency/relax.ts';
import { anyOfAll, type Program } from '../../engine/superstep/program.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { type Bypassed, bypass, labelBypassed } from './strong-bypass.ts';
import { removeGiantComponent } from './strong-giant.ts';
import { arcsWhere, degreesIn, type Remainder } from './strong-remainder.ts';

const FIRST_ROUND_BUDGET = 16;
/** Bypassing goes on while a round takes out at least this share of the vertices that have edges. */
const WORTHWHILE_SHARE = 0.1;

/**
 * The least rank is the best. It goes to masters with many edges, which are likely to be in a large component. `mix` is
 * one to one, so no two ranks are the same. A vertex that lacks a way in or out is on no cycle, and gets no rank.
 */
function ranksOf(cut: Cut, inDegrees: Float64Array, outDegrees: Float64Array): Float64Array {
  const ranks = newFloats(cut.vertexCount).fill(Infinity);
  for (let master = 0; master < cut.masterCount; master++) {
    const product = inDegrees[master] * outDegrees[master];
    if (product === 0) continue;
    const magnitude = Math.floor(Math.log2(product + 1));
    ranks[master] = -magnitude * 2 ** 32 + (mix(cut.addresses[master]) >>> 0);
  }
  return ranks;
}

/** Returns its address for each master that has kept its own colour, and Infinity for all other vertices. */
function pivotsOf(cut: Cut, ranks: Float64Array, colours: Float64Array): Float64Array {
  const pivots = newFloats(cut.vertexCount).fill(Infinity);
  for (let master = 0; master < cut.masterCount; master++) {
    if (ranks[master] < Infinity && colours[master] === ranks[master]) pivots[master] = cut.addresses[master];
  }
  return pivots;
}

/**
 * Colours the graph, and sets the `labels` of the masters in the pivots' components.
 * Returns what remains of the graph, or undefined if the budget of rounds ran out.
 */
function* colour(remainder: Remainder, labels: Int32Array, maxRounds: number): Program<Remainder | undefined> {
  const { cut, arcs } = remainder;
  const spreadLeast = (values: Float64Array, along: Arcs): Program<boolean> =>
    relax({ cut, outgoing: adjacency(along, cut.vertexCount), cost: 0, values, maxRounds });

  const { inDegrees, outDegrees } = yield* degreesIn(remainder);
  const ranks = ranksOf(cut, inDegrees, outDegrees);
  const colours = ranks.slice();
  const isColoured = yield* spreadLeast(colours, arcs);
  if (!isColoured) return undefined;

  // Each pivot's address spreads backwards within its colour, to the vertices that reach the pivot.
  const withinColours = arcsWhere(arcs, (from, to) => colours[from] < Infinity && colours[from] === colours[to]);
  const pivots = pivotsOf(cut, ranks, colours);
  const hasSpread = yield* spreadLeast(pivots, reversed(withinColours));
  if (!hasSpread) return undefined;

  for (let master = 0; master < cut.masterCount; master++) {
    if (pivots[master] < Infinity) labels[master] = pivots[master];
  }
  // An edge between two colours is on no cycle, and one at a finished component is not needed any more.
  return { cut, arcs: arcsWhere(withinColours, (from, to) => pivots[from] === Infinity && pivots[to] === Infinity) };
}

/** Returns, for each master, a number that it shares with its strong component alone. */
export function* strongLabels(graph: Graph): Program<Int32Array> {
  const { shard, addresses, masterCount } = graph.cut;
  // A vertex is a component of its own until a larger one is found for it.
  const labels = addresses.slice(0, masterCount);
  const bypassRounds: Bypassed[] = [];
  let remainder: Remainder = { cut: graph.cut, arcs: yield* removeGiantComponent(graph, labels) };
  let roundBudget = FIRST_ROUND_BUDGET;

  while (yield* anyOfAll(shard, remainder.arcs.from.length > 0)) {
    const afterColouring: Remainder | undefined = yield* colour(remainder, labels, roundBudget);
    if (afterColouring) remainder = afterColouring;
    else roundBudget *= 2;

    let removedShare = 1;
    while (removedShare >= WORTHWHILE_SHARE && (yield* anyOfAll(shard, remainder.arcs.from.length > 0))) {
      const round = yield* bypass(remainder, bypassRounds.length);
      bypassRounds.push(round.bypassed);
      remainder = round.remainder;
      removedShare = round.removedShare;
    }
  }

  // The neighbours of a bypassed vertex were taken out later than it was, so they get their labels first.
  for (const bypassed of bypassRounds.toReversed()) yield* labelBypassed(shard, bypassed, labels);
  return labels;
}
