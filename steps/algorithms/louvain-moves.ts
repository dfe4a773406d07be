/**
 * The local moving phase of the Louvain method (see louvain.ts): on one level, vertices move between communities until
 * modularity stops rising.
 *
 * A sweep gives every vertex one chance to move. If all moved at once, each would act on communities that the others
 * are just leaving. So a hash splits the vertices into batches, and only those of one batch move together. That can
 * still lower modularity, so the best labels that were seen are kept.
 *
 * A vertex's strength is the summed weight of its edges, and its label names its community. That name is the address of
 * some vertex, whose master keeps the community's total strength (see louvain-level.ts).
 */

import { sum, takeFloats, takeInts } from '../../columns/arrays.ts';
import { FloatList, IntList } from '../../columns/growing-lists.ts';
import { hashPair, slotOf } from '../../columns/hash.ts';
import { bucket, listAt } from '../../columns/lists.ts';
import { distinctLabels } from '../../engine/superstep/id-ranks.ts';
import { type Iteration, iterate, type Progress } from '../../engine/superstep/iterate.ts';
import { allGather, notify, type Program } from '../../engine/superstep/program.ts';
import { deliver, lookUp } from '../../engine/superstep/shuffle.ts';
import { scatter } from '../../engine/superstep/sync.ts';
import type { Level } from './louvain-level.ts';

/** The batches of a sweep. More of them come closer to moving one vertex at a time, and cost four supersteps each. */
const BATCH_COUNT = 8;
/** A sweep is idle if it adds less than this to the best modularity. */
const MIN_GAIN = 1e-5;
/** A level ends after this many idle sweeps in a row. */
const MAX_IDLE_SWEEPS = 2;
const MAX_SWEEPS = 200;

export interface Settings {
  /** The hash of the user's seed. */
  readonly seedKey: number;
  readonly resolution: number;
  /** The strength of all vertices, which is twice the weight of all edges. */
  readonly totalStrength: number;
}

/** A division of a level's vertices into communities. */
interface Communities {
  /** For each local vertex, the address of its community. */
  readonly labels: Int32Array;
  /** For each master, the total strength of the community that has its address. */
  readonly totals: Float64Array;
}

/** A shard between two sweeps. */
interface Search {
  readonly communities: Communities;
  readonly idleSweepCount: number;
  readonly best: { readonly labels: Int32Array; readonly modularity: number };
}

/** The communities that the vertices of a batch can choose from, numbered from 0. */
interface Candidates {
  readonly addresses: Int32Array;
  readonly totals: Float64Array;
  /** For one vertex after the other: the number of its own community, and then that of each neighbour's. */
  readonly links: Int32Array;
}

/** Lists the community of each of the masters, each followed by the communities of its neighbours. */
function labelsAround({ offsets, items }: Level, labels: Int32Array, masters: Int32Array): Int32Array {
  const around = new IntList();
  for (const master of masters) {
    around.push(labels[master]);
    for (let at = offsets[master]; at < offsets[master + 1]; at++) around.push(labels[items[at]]);
  }
  return around.view();
}

/**
 * Returns, for each of the masters, the address of the community in which it adds most to modularity. That gain is the
 * weight of its edges into the community, less the weight that chance would give them. In a tie a vertex stays where it
 * is, or else takes the smallest address.
 */
function bestCommunities(level: Level, settings: Settings, masters: Int32Array, candidates: Candidates): Int32Array {
  const { offsets, items, weights, strengths } = level;
  const { addresses, totals, links } = candidates;
  const chosen = new Int32Array(masters.length);
  const weightInto = new Float64Array(addresses.length);
  let linksEnd = 0;
  for (let row = 0; row < masters.length; row++) {
    const master = masters[row];
    const current = links[linksEnd];
    const linksStart = linksEnd + 1;
    linksEnd = linksStart;
    for (let at = offsets[master]; at < offsets[master + 1]; at++) {
      if (items[at] !== master) weightInto[links[linksEnd]] += weights[at];
      linksEnd++;
    }

    const expectedPerStrength = (settings.resolution * strengths[master]) / settings.totalStrength;
    let best = current;
    let bestGain = weightInto[current] - expectedPerStrength * (totals[current] - strengths[master]);
    for (let link = linksStart; link < linksEnd; link++) {
      const other = links[link];
      const gain = weightInto[other] - expectedPerStrength * totals[other];
      if (other === current || gain < bestGain) continue;
      if (gain === bestGain && (best === current || addresses[other] > addresses[best])) continue;
      best = other;
      bestGain = gain;
    }
    chosen[row] = addresses[best];

    for (let link = linksStart; link < linksEnd; link++) weightInto[links[link]] = 0;
  }
  return chosen;
}

/** Adds amounts to the totals of the communities at some addresses. This takes one superstep. */
function* addToTotals(level: Level, totals: Float64Array, addresses: Int32Array, amounts: Float64Array): Program<void> {
  const [masters, arrived] = yield* deliver(level.cut.shard, addresses, amounts);
  for (let at = 0; at < masters.length; at++) totals[masters[at]] += arrived[at];
}

/** The vertices that move together. */
interface Batch {
  /** Those that have their master on this shard. */
  readonly masters: Int32Array;
  includes(address: number): boolean;
}

/** What the moves of a batch on this shard come to. */
interface Moves {
  /** How many vertices wanted to move, whether or not they were allowed to. */
  readonly wishCount: number;
  /** The communities whose totals change, and by how much. */
  readonly addresses: Int32Array;
  readonly amounts: Float64Array;
}

/** Sets the labels of a batch's masters to the communities that they have chosen. */
function applyMoves({ cut, strengths }: Level, labels: Int32Array, batch: Batch, chosen: Int32Array): Moves {
  const addresses = new IntList();
  const amounts = new FloatList();
  let wishCount = 0;
  for (let row = 0; row < chosen.length; row++) {
    const master = batch.masters[row];
    const from = labels[master];
    const to = chosen[row];
    if (to === from) continue;
    wishCount++;

    // Two vertices that joined each other's community at once would merely swap. So only the one with the greater
    // address may move.
    const mightSwap = from === cut.addresses[master] && batch.includes(to);
    if (mightSwap && to > from) continue;
    labels[master] = to;
    addresses.push(from);
    amounts.push(-strengths[master]);
    addresses.push(to);
    amounts.push(strengths[master]);
  }
  return { wishCount, addresses: addresses.view(), amounts: amounts.view() };
}

/** Gives each vertex one chance to move. Returns how many wanted to, on all shards. */
function* sweep(level: Level, settings: Settings, { labels, totals }: Communities, sweepKey: number): Program<number> {
  const { cut, usedMasters } = level;
  const batchOf = (address: number): number => slotOf(hashPair(sweepKey, address), BATCH_COUNT);
  const mastersByBatch = bucket(takeInts(cut.addresses, usedMasters).map(batchOf), BATCH_COUNT, usedMasters);

  let wishCount = 0;
  for (let number = 0; number < BATCH_COUNT; number++) {
    const masters = listAt(mastersByBatch, number);
    const { distinct: addresses, ofRow: links } = distinctLabels(labelsAround(level, labels, masters));
    const candidates = { addresses, links, totals: yield* lookUp(cut.shard, addresses, totals) };
    const chosen = bestCommunities(level, settings, masters, candidates);

    const moves = applyMoves(level, labels, { masters, includes: (address) => batchOf(address) === number }, chosen);
    yield* addToTotals(level, totals, moves.addresses, moves.amounts);
    const [batchWishCount] = yield* scatter(cut, labels, [moves.wishCount]);
    wishCount += batchWishCount;
  }
  return wishCount;
}

/** Sums the weights in this shard's lists that stay within a community. */
function weightInside({ offsets, items, weights, usedMasters }: Level, labels: Int32Array): number {
  let inside = 0;
  for (const master of usedMasters) {
    for (let at = offsets[master]; at < offsets[master + 1]; at++) {
      if (labels[items[at]] === labels[master]) inside += weights[at];
    }
  }
  return inside;
}

/** Sums the weight that chance would put within communities. Each term is rounded, so that the sum is exact. */
function weightExpected(totals: Float64Array, totalStrength: number): number {
  let expected = 0;
  for (const total of totals) expected += Math.round((total / totalStrength) * total);
  return expected;
}

function* modularityOf(level: Level, settings: Settings, { labels, totals }: Communities): Program<number> {
  const { resolution, totalStrength } = settings;
  const shards = yield* allGather(level.cut.shard, {
    inside: weightInside(level, labels),
    expected: weightExpected(totals, totalStrength),
  });
  const inside = sum(shards.map((each) => each.inside));
  const expected = sum(shards.map((each) => each.expected));
  return (inside - resolution * expected) / totalStrength;
}

/** Makes communities from a label for each master. */
function* communitiesFrom(level: Level, masterLabels: Int32Array): Program<Communities> {
  const { cut, usedMasters, strengths } = level;
  const labels = new Int32Array(cut.vertexCount);
  labels.set(masterLabels);
  yield* scatter(cut, labels);

  const totals = new Float64Array(cut.masterCount);
  yield* addToTotals(level, totals, takeInts(labels, usedMasters), takeFloats(strengths, usedMasters));
  return { labels, totals };
}

/**
 * Sweeps until modularity stops rising, starting from a label for each master. Returns the best labels that were seen,
 * for all local vertices, and whether they beat the start. Each `phase` number gives other batches.
 */
export function* moveVertices(
  level: Level,
  startLabels: Int32Array,
  settings: Settings,
  phase: number,
): Program<{ labels: Int32Array; hasImproved: boolean }> {
  const phaseKey = hashPair(settings.seedKey, phase);

  function* next(search: Search, sweepNumber: number): Program<Iteration<Search>> {
    const { communities } = search;
    const wishCount = yield* sweep(level, settings, communities, hashPair(phaseKey, sweepNumber));
    if (wishCount === 0) return { state: search, isDone: true };

    const modularity = yield* modularityOf(level, settings, communities);
    const idleSweepCount = modularity < search.best.modularity + MIN_GAIN ? search.idleSweepCount + 1 : 0;
    const best = modularity > search.best.modularity ? { labels: communities.labels.slice(), modularity } : search.best;
    return { state: { communities, idleSweepCount, best }, isDone: idleSweepCount === MAX_IDLE_SWEEPS };
  }

  const communities = yield* communitiesFrom(level, startLabels);
  const first = { labels: communities.labels.slice(), modularity: yield* modularityOf(level, settings, communities) };
  const start: Search = { communities, idleSweepCount: 0, best: first };
  const keep = ({ state, isDone }: Progress<Search>) => ({ best: state.best, isDone });
  const { best, isDone } = yield* iterate(start, { limit: MAX_SWEEPS, keep }, next);

  if (!isDone) {
    yield* notify(`louvain left a level at its limit of ${MAX_SWEEPS} sweeps, with modularity still rising slowly`);
  }
  return { labels: best.labels, hasImproved: best.modularity > first.modularity };
}
