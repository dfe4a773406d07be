/**
 * Strongly connected components, by two methods in turn.
 *
 * Colouring gives each vertex the colour of the best-ranked vertex that reaches it; those that reach that pivot back
 * within the colour are its component. It clears well-connected graphs in a few rounds, but needs a round for each hop
 * between shards, so it works under a budget of rounds that doubles when it fails.
 *
 * Bypassing takes out a vertex with few enough neighbours that joining each predecessor to each successor adds no
 * edges. It shrinks paths, cycles and trees by a fixed share each round. Afterwards such a vertex belongs to a component
 * exactly if that has both a predecessor and a successor of it.
 */
import { concatInts, indicesWhere, takeInts } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { hashPair, mix } from '../../columns/hash.ts';
import { bucket, keysOf, type Lists, listAt, takeRanges } from '../../columns/lists.ts';
import {
  type Arcs,
  adjacency,
  collectNeighbours,
  countPerVertex,
  joinArcs,
  mergeRepeats,
  reversed,
  storedArcs,
  takeArcs,
  withoutLoops,
} from '../../engine/adjacency/neighbours.ts';
import { relax } from '../../engine/adjacency/relax.ts';
import { buildCut } from '../../engine/superstep/build-cut.ts';
import { anyOfAll, type Program } from '../../engine/superstep/program.ts';
import { deliver, lookUp } from '../../engine/superstep/shuffle.ts';
import { gather, scatter } from '../../engine/superstep/sync.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';

const FIRST_BUDGET = 16;
/** Bypassing goes on while a round takes out at least this share of the vertices that have edges. */
const WORTHWHILE_SHARE = 0.1;

/** The edges that may still lie on a cycle. Masters keep their numbers throughout. */
interface Remainder {
  readonly cut: Cut;
  readonly arcs: Arcs;
}

/** Masters that one round took out, with the addresses of their neighbours at the time. */
interface Bypassed {
  readonly masters: Int32Array;
  readonly predecessors: Lists;
  readonly successors: Lists;
}

const arcsWhere = (arcs: Arcs, test: (from: number, to: number) => boolean): Arcs =>
  takeArcs(
    arcs,
    indicesWhere(arcs.from.length, (arc) => test(arcs.from[arc], arcs.to[arc])),
  );

function* degreesOf({ cut, arcs }: Remainder): Program<Float64Array[]> {
  const degrees = [countPerVertex(arcs.to, cut.vertexCount), countPerVertex(arcs.from, cut.vertexCount)];
  for (const counts of degrees) yield* gather(cut, counts, 'sum');
  return degrees;
}

/** Labels the components of the pivots, and returns what remains, or nothing if the budget ran out. */
function* colour(remainder: Remainder, labels: Int32Array, maxRounds: number): Program<Remainder | undefined> {
  const { cut, arcs } = remainder;
  const [ins, outs] = yield* degreesOf(remainder);
  // Busy vertices rank first, being likely in a large component. `mix` is one to one, so ranks differ.
  const ranks = ins.map(
    (count, vertex) => -Math.floor(Math.log2(count * outs[vertex] + 1)) * 2 ** 32 + (mix(cut.addresses[vertex]) >>> 0),
  );
  const colours = ranks.slice();
  if (!(yield* relax({ cut, outgoing: adjacency(arcs, cut.vertexCount), cost: 0, values: colours, maxRounds })))
    return undefined;
  const inside = arcsWhere(arcs, (from, to) => colours[from] === colours[to]);
  const pivots = colours.map((own, vertex) => (own === ranks[vertex] ? cut.addresses[vertex] : Infinity));
  if (
    !(yield* relax({ cut, outgoing: adjacency(reversed(inside), cut.vertexCount), cost: 0, values: pivots, maxRounds }))
  )
    return undefined;
  for (let master = 0; master < cut.masterCount; master++)
    if (pivots[master] < Infinity && ins[master] > 0) labels[master] = pivots[master];
  return { cut, arcs: arcsWhere(inside, (from, to) => pivots[from] === Infinity && pivots[to] === Infinity) };
}

const STAYS = 0;
const DEAD_END = -1;

/** 1 for the vertices to take out. Two neighbours cannot both be bypassed, so a hash decides between them. */
function* choose(remainder: Remainder, round: number): Program<[Float64Array, number]> {
  const { cut, arcs } = remainder;
  const [ins, outs] = yield* degreesOf(remainder);
  const claims = ins.map((count, vertex) => {
    if (count * outs[vertex] === 0) return count + outs[vertex] === 0 ? STAYS : DEAD_END;
    return count * outs[vertex] <= count + outs[vertex] ? 1 + (hashPair(round, cut.addresses[vertex]) >>> 0) : STAYS;
  });
  const [withEdges] = yield* scatter(cut, claims, [
    indicesWhere(cut.masterCount, (master) => ins[master] + outs[master] > 0).length,
  ]);
  const chosen = claims.map((claim) => (claim === DEAD_END ? DEAD_END : Number(claim !== STAYS)));
  for (let arc = 0; arc < arcs.from.length; arc++) {
    const [from, to] = [arcs.from[arc], arcs.to[arc]];
    if (claims[from] > STAYS && claims[to] > STAYS) chosen[claims[from] < claims[to] ? from : to] = STAYS;
  }
  yield* gather(cut, chosen, 'min');
  const [leaving] = yield* scatter(cut, chosen, [
    indicesWhere(cut.masterCount, (master) => chosen[master] !== STAYS).length,
  ]);
  return [chosen, leaving / withEdges];
}

/** One round. Returns what remains, and the share of the vertices that went. */
function* bypass(before: Remainder, history: Bypassed[]): Program<[Remainder, number]> {
  const { cut, offsets, items } = mergeRepeats(yield* collectNeighbours(before.cut, before.arcs));
  const all = { from: keysOf(offsets), to: items };
  const [chosen, share] = yield* choose({ cut, arcs: all }, history.length);
  const arcs = arcsWhere(all, (from, to) => chosen[from] !== DEAD_END && chosen[to] !== DEAD_END);
  const byAddress = ({ from, to }: Arcs): Arcs => ({
    from: takeInts(cut.addresses, from),
    to: takeInts(cut.addresses, to),
  });

  const masters = indicesWhere(cut.masterCount, (master) => chosen[master] === 1);
  function* neighboursOfChosen(leaving: Arcs): Program<Lists> {
    const { from, to } = byAddress(arcsWhere(leaving, (vertex) => chosen[vertex] === 1));
    const [owners, neighbours] = yield* deliver(cut.shard, from, to);
    const lists = bucket(owners, cut.masterCount, neighbours);
    const taken = takeRanges(lists.offsets, masters);
    return { offsets: taken.offsets, items: takeInts(lists.items, taken.items) };
  }
  const successors = yield* neighboursOfChosen(arcs);
  const predecessors = yield* neighboursOfChosen(reversed(arcs));
  history.push({ masters, predecessors, successors });

  const [from, to] = [new IntList(), new IntList()];
  for (let at = 0; at < masters.length; at++) {
    for (const predecessor of listAt(predecessors, at)) {
      for (const successor of listAt(successors, at)) {
        from.push(predecessor);
        to.push(successor);
      }
    }
  }
  const untouched = byAddress(arcsWhere(arcs, (a, b) => chosen[a] === STAYS && chosen[b] === STAYS));
  const next = joinArcs(untouched, withoutLoops({ from: from.view(), to: to.view() }));
  return [{ cut: yield* buildCut(cut.shard, cut.masterCount, [next.from, next.to]), arcs: next }, share];
}

function* restore(cut: Cut, { masters, predecessors, successors }: Bypassed, labels: Int32Array): Program<void> {
  const found = yield* lookUp(cut.shard, concatInts([predecessors.items, successors.items]), labels);
  const before = { ...predecessors, items: found };
  const after = { ...successors, items: found.subarray(predecessors.items.length) };
  masters.forEach((master, at) => {
    const later = listAt(after, at);
    labels[master] = listAt(before, at).find((label) => later.includes(label)) ?? labels[master];
  });
}

/** For each master, a number that it shares with its component alone. */
export function* strongLabels(graph: Graph): Program<Int32Array> {
  const { cut } = graph;
  const labels = cut.addresses.slice(0, cut.masterCount);
  const history: Bypassed[] = [];
  let remainder: Remainder = { cut, arcs: withoutLoops(storedArcs(graph)) };
  for (let budget = FIRST_BUDGET; yield* anyOfAll(cut.shard, remainder.arcs.from.length > 0); ) {
    const coloured: Remainder | undefined = yield* colour(remainder, labels, budget);
    if (coloured) remainder = coloured;
    else budget *= 2;
    for (let share = 1; share >= WORTHWHILE_SHARE; ) [remainder, share] = yield* bypass(remainder, history);
  }
  for (const bypassed of history.reverse()) yield* restore(cut, bypassed, labels);
  return labels;
}
