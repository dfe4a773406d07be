/**
 * Bypassing: shrinks a graph without changing which of the other vertices reach each other (see strong-components.ts).
 *
 * To bypass a vertex is to take it out, and to join each of its predecessors to each of its successors: a→b→c becomes
 * a→c. That is done only where it adds no edges. A vertex that lacks predecessors or successors is on no cycle, so it
 * is simply dropped. Each round shrinks paths, cycles and trees by a fixed share.
 *
 * Afterwards, a bypassed vertex belongs to a component exactly if that component holds both one of its predecessors and
 * one of its successors.
 */

import { concatInts, indicesWhere, takeInts } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { hashPair } from '../../columns/hash.ts';
import { bucket, keysOf, type Lists, listAt, takeRanges } from '../../columns/lists.ts';
import { type Arcs, joinArcs, reversed, withoutLoops } from '../../engine/adjacency/arcs.ts';
import { collectNeighbours, mergeRepeats } from '../../engine/adjacency/neighbours.ts';
import { buildCut } from '../../engine/superstep/build-cut.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { deliver, lookUp } from '../../engine/superstep/shuffle.ts';
import { gather, scatter } from '../../engine/superstep/sync.ts';
import type { Cut, Shard } from '../../graph/shard/cut.ts';
import { arcsWhere, degreesIn, type Remainder } from './strong-remainder.ts';

/** The masters that one round has bypassed, each with the addresses of the neighbours that it had at the time. */
export interface Bypassed {
  readonly masters: Int32Array;
  readonly predecessors: Lists;
  readonly successors: Lists;
}

/** What a round does to a vertex. Where the copies of a vertex disagree, the least of these wins. */
const DROP = -1;
const KEEP = 0;
const BYPASS = 1;

/** Returns DROP or KEEP, or else a random priority from 1 on with which the vertex asks to be bypassed. */
function claimOf(inDegree: number, outDegree: number, address: number, roundNumber: number): number {
  const edgeCount = inDegree + outDegree;
  const shortcutCount = inDegree * outDegree;
  if (edgeCount === 0 || shortcutCount > edgeCount) return KEEP;
  if (shortcutCount === 0) return DROP;
  return 1 + (hashPair(roundNumber, address) >>> 0);
}

/** Decides the action for each local vertex. Also returns what share of the vertices with edges is taken out. */
function* chooseActions(
  remainder: Remainder,
  roundNumber: number,
): Program<{ actions: Float64Array; removedShare: number }> {
  const { cut, arcs } = remainder;
  const countMasters = (test: (master: number) => boolean): number => indicesWhere(cut.masterCount, test).length;

  const { inDegrees, outDegrees } = yield* degreesIn(remainder);
  const claims = inDegrees.map((inDegree, vertex) =>
    claimOf(inDegree, outDegrees[vertex], cut.addresses[vertex], roundNumber),
  );
  const withEdgesHere = countMasters((master) => inDegrees[master] + outDegrees[master] > 0);
  const [withEdgesCount] = yield* scatter(cut, claims, [withEdgesHere]);

  // Two neighbours cannot both be bypassed, so the one with the lower priority is kept.
  const actions = claims.map((claim) => Math.min(claim, BYPASS));
  for (let arc = 0; arc < arcs.from.length; arc++) {
    const from = arcs.from[arc];
    const to = arcs.to[arc];
    if (claims[from] > KEEP && claims[to] > KEEP) actions[claims[from] < claims[to] ? from : to] = KEEP;
  }
  yield* gather(cut, actions, 'min');
  const [removedCount] = yield* scatter(cut, actions, [countMasters((master) => actions[master] !== KEEP)]);
  return { actions, removedShare: removedCount / withEdgesCount };
}

const toAddresses = ({ addresses }: Cut, { from, to }: Arcs): Arcs => ({
  from: takeInts(addresses, from),
  to: takeInts(addresses, to),
});

/** Lists, for each of the `masters`, the addresses that the arcs of all its copies lead to. */
function* targetsOf(cut: Cut, arcs: Arcs, masters: Int32Array): Program<Lists> {
  const { from, to } = toAddresses(cut, arcs);
  const [sources, targets] = yield* deliver(cut.shard, from, to);
  const byMaster = bucket(sources, cut.masterCount, targets);
  const taken = takeRanges(byMaster.offsets, masters);
  return { offsets: taken.offsets, items: takeInts(byMaster.items, taken.items) };
}

/** Returns an arc from each predecessor of a bypassed vertex to each of its successors. The ends are addresses. */
function shortcutsAround({ masters, predecessors, successors }: Bypassed): Arcs {
  const from = new IntList();
  const to = new IntList();
  for (let row = 0; row < masters.length; row++) {
    for (const predecessor of listAt(predecessors, row)) {
      for (const successor of listAt(successors, row)) {
        from.push(predecessor);
        to.push(successor);
      }
    }
  }
  return withoutLoops({ from: from.view(), to: to.view() });
}

interface BypassRound {
  readonly remainder: Remainder;
  readonly bypassed: Bypassed;
  /** The share of the vertices with edges that the round has taken out. It is the same on all shards. */
  readonly removedShare: number;
}

/** Runs one round of bypassing. */
export function* bypass(before: Remainder, roundNumber: number): Program<BypassRound> {
  // Parallel arcs are merged first, so that degrees count distinct neighbours.
  const { cut, offsets, items } = mergeRepeats(yield* collectNeighbours(before.cut, before.arcs));
  const distinctArcs = { from: keysOf(offsets), to: items };
  const { actions, removedShare } = yield* chooseActions({ cut, arcs: distinctArcs }, roundNumber);
  const arcs = arcsWhere(distinctArcs, (from, to) => actions[from] !== DROP && actions[to] !== DROP);

  const isBypassed = (vertex: number): boolean => actions[vertex] === BYPASS;
  const masters = indicesWhere(cut.masterCount, isBypassed);
  const successors = yield* targetsOf(cut, arcsWhere(arcs, isBypassed), masters);
  const predecessors = yield* targetsOf(cut, arcsWhere(reversed(arcs), isBypassed), masters);
  const bypassed = { masters, predecessors, successors };

  const keptArcs = arcsWhere(arcs, (from, to) => actions[from] === KEEP && actions[to] === KEEP);
  const nextArcs = joinArcs(toAddresses(cut, keptArcs), shortcutsAround(bypassed));
  const nextCut = yield* buildCut(cut.shard, cut.masterCount, [nextArcs.from, nextArcs.to]);
  return { remainder: { cut: nextCut, arcs: nextArcs }, bypassed, removedShare };
}

/** Gives each bypassed master the label that a predecessor and a successor of it share, if there is one. */
export function* labelBypassed(shard: Shard, bypassed: Bypassed, labels: Int32Array): Program<void> {
  const { masters, predecessors, successors } = bypassed;
  const found = yield* lookUp(shard, concatInts([predecessors.items, successors.items]), labels);
  const predecessorLabels = { offsets: predecessors.offsets, items: found };
  const successorLabels = { offsets: successors.offsets, items: found.subarray(predecessors.items.length) };

  masters.forEach((master, row) => {
    const labelsAfter = listAt(successorLabels, row);
    const shared = listAt(predecessorLabels, row).find((label) => labelsAfter.includes(label));
    if (shared !== undefined) labels[master] = shared;
  });
}
