/**
 * Louvain communities (Blondel et al. 2008), with direction ignored. Vertices move to the neighbouring community that
 * raises modularity most; communities then become the vertices of a smaller graph; and on the way back down each level
 * gets to move again, which recovers what moving many vertices at once loses.
 *
 * The result depends on the seed alone. A vertex is known by the place of its id, a hash picks the turn in which it
 * moves, and weights are scaled to integers, whose sums do not depend on their order.
 * Cost: O(E) and 4 supersteps a turn, for each sweep over each level.
 */

import * as z from 'zod';
import { indicesWhere, sum, takeInts } from '../../columns/arrays.ts';
import { FloatList, IntList } from '../../columns/growing-lists.ts';
import { hashNumber, hashPair, slotOf } from '../../columns/hash.ts';
import { bucket, keysOf, listAt } from '../../columns/lists.ts';
import {
  adjacency,
  countPerVertex,
  joinArcs,
  mergeRepeats,
  type Neighbours,
  reversed,
} from '../../engine/adjacency/neighbours.ts';
import { planAlgorithm, planWeights, weightOption } from '../../engine/algorithm.ts';
import { asOption } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { buildCut } from '../../engine/superstep/build-cut.ts';
import { checkpointed, safePoint } from '../../engine/superstep/checkpoints.ts';
import { distinctLabels, ranksOfIds, smallestIds } from '../../engine/superstep/id-ranks.ts';
import { allGather, notify, type Program, sumOfAll } from '../../engine/superstep/program.ts';
import { deliver, lookUp } from '../../engine/superstep/shuffle.ts';
import { scatter } from '../../engine/superstep/sync.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';

/** Vertices take turns in this many groups. More are closer to moving one at a time, and cost more supersteps. */
const TURNS = 8;
/** A level ends after this many sweeps in a row that add less than `MIN_GAIN` to modularity. */
const PATIENCE = 2;
const MIN_GAIN = 1e-5;
const MAX_SWEEPS = 200;
/** All weights together stay below this, where doubles still add integers exactly. */
const TOTAL_WEIGHT_LIMIT = 2 ** 50;

/** The address of a vertex is the place of its id. A community has the address of a vertex, on this level and the next. */
interface Level extends Neighbours {
  readonly weights: Float64Array;
  /** For each master, the weight of its list. It is 0 where the level has no vertex at that address. */
  readonly strength: Float64Array;
  readonly present: Int32Array;
}

interface Settings {
  readonly seed: number;
  readonly resolution: number;
  /** Of all lists, so twice that of the edges. */
  readonly totalWeight: number;
}

function* buildLevel(
  shard: Shard,
  masterCount: number,
  from: Int32Array,
  to: Int32Array,
  weights: Float64Array,
): Program<Level> {
  const [owners, neighbours, arrived] = yield* deliver(shard, from, to, weights);
  const cut = yield* buildCut(shard, masterCount, [neighbours]);
  const lists = mergeRepeats({ ...adjacency({ from: owners, to: neighbours, weights: arrived }, masterCount), cut });
  const strength = countPerVertex(owners, masterCount, arrived);
  return {
    ...lists,
    weights: lists.weights as Float64Array,
    strength,
    present: indicesWhere(masterCount, (master) => strength[master] > 0),
  };
}

interface Sweep {
  readonly labels: Int32Array;
  readonly sweep: number;
  readonly idle: number;
  /** The modularity before any sweep. */
  readonly first: number;
  readonly best: { readonly labels: Int32Array; readonly modularity: number };
}

/** The communities of a level, and the vertices' moves between them. */
class Partition {
  /** For each local vertex, the address of its community. */
  readonly labels: Int32Array;
  /** For each master's address, the strength of the community that has that address. */
  private readonly totals: Float64Array;

  constructor(
    private readonly level: Level,
    private readonly settings: Settings,
    labels: Int32Array,
  ) {
    this.labels = new Int32Array(level.cut.vertexCount);
    this.labels.set(labels);
    this.totals = new Float64Array(level.cut.masterCount);
  }

  /** Sweeps until modularity stops rising. Returns the best labels seen, and whether they beat the first. */
  improve(salt: number): Program<[Int32Array, boolean]> {
    return checkpointed((resumed?: Sweep) => this.sweepFrom(salt, resumed));
  }

  private *sweepFrom(salt: number, resumed?: Sweep): Program<[Int32Array, boolean]> {
    const { cut, present, strength } = this.level;
    if (resumed) this.labels.set(resumed.labels);
    yield* scatter(cut, this.labels);
    yield* this.addToTotals(
      takeInts(this.labels, present),
      Float64Array.from(present, (master) => strength[master]),
    );
    const first = resumed?.first ?? (yield* this.modularity());
    let best = resumed?.best ?? { labels: this.labels.slice(), modularity: first };
    for (let { sweep = 0, idle = 0 } = resumed ?? {}; idle < PATIENCE; sweep++) {
      yield* safePoint<Sweep>(() => ({ labels: this.labels, sweep, idle, first, best }));
      if (sweep === MAX_SWEEPS) {
        yield* notify(`louvain left a level at its limit of ${MAX_SWEEPS} sweeps, with modularity still rising slowly`);
        break;
      }
      if ((yield* this.sweep(hashPair(hashPair(this.settings.seed, salt), sweep))) === 0) break;
      const modularity = yield* this.modularity();
      idle = modularity < best.modularity + MIN_GAIN ? idle + 1 : 0;
      if (modularity > best.modularity) best = { labels: this.labels.slice(), modularity };
    }
    return [best.labels, best.modularity > first];
  }

  /** Gives each vertex a turn. Returns how many wanted to move. */
  private *sweep(salt: number): Program<number> {
    const { cut, present } = this.level;
    const turnOf = (address: number): number => slotOf(hashPair(salt, address), TURNS);
    const turns = bucket(
      present.map((master) => turnOf(cut.addresses[master])),
      TURNS,
      present,
    );
    let restless = 0;
    for (let turn = 0; turn < TURNS; turn++) {
      const movers = listAt(turns, turn);
      const [communities, links] = this.linksOf(movers);
      const totals = yield* lookUp(cut.shard, communities, this.totals);
      const [changed, changes] = [new IntList(), new FloatList()];
      let wishes = 0;
      this.forEachWish(movers, links, communities, totals, (master, target) => {
        wishes++;
        const own = this.labels[master];
        // Two vertices that each joined the other's community in one turn would merely swap.
        if (own === cut.addresses[master] && target > own && turnOf(target) === turn) return;
        changed.push(own);
        changes.push(-this.level.strength[master]);
        changed.push(target);
        changes.push(this.level.strength[master]);
        this.labels[master] = target;
      });
      yield* this.addToTotals(changed.view(), changes.view());
      restless += (yield* scatter(cut, this.labels, [wishes]))[0];
    }
    return restless;
  }

  /** The communities around the movers, and for each mover in turn the index there of its own and of each neighbour's. */
  private linksOf(movers: Int32Array): [Int32Array, Int32Array] {
    const { offsets, items } = this.level;
    const met = new IntList();
    for (const master of movers) {
      met.push(this.labels[master]);
      for (let at = offsets[master]; at < offsets[master + 1]; at++) met.push(this.labels[items[at]]);
    }
    const { distinct, ofRow } = distinctLabels(met.view());
    return [distinct, ofRow];
  }

  private forEachWish(
    movers: Int32Array,
    links: Int32Array,
    communities: Int32Array,
    totals: Float64Array,
    wish: (master: number, target: number) => void,
  ): void {
    const { offsets, items, weights, strength } = this.level;
    const toward = new Float64Array(communities.length);
    let link = 0;
    for (const master of movers) {
      const own = links[link++];
      const first = link;
      for (let at = offsets[master]; at < offsets[master + 1]; at++, link++)
        if (items[at] !== master) toward[links[link]] += weights[at];
      const price = (this.settings.resolution * strength[master]) / this.settings.totalWeight;
      let best = own;
      let bestGain = toward[own] - price * (totals[own] - strength[master]);
      for (let at = first; at < link; at++) {
        const other = links[at];
        const gain = toward[other] - price * totals[other];
        if (
          other === own ||
          gain < bestGain ||
          (gain === bestGain && (best === own || communities[other] > communities[best]))
        )
          continue;
        best = other;
        bestGain = gain;
      }
      for (let at = first; at < link; at++) toward[links[at]] = 0;
      if (best !== own) wish(master, communities[best]);
    }
  }

  private *addToTotals(communities: Int32Array, changes: Float64Array): Program<void> {
    const [masters, amounts] = yield* deliver(this.level.cut.shard, communities, changes);
    for (let at = 0; at < masters.length; at++) this.totals[masters[at]] += amounts[at];
  }

  private *modularity(): Program<number> {
    const { cut, offsets, items, weights, present } = this.level;
    const { resolution, totalWeight } = this.settings;
    let [inside, expected] = [0, 0];
    for (const master of present) {
      for (let at = offsets[master]; at < offsets[master + 1]; at++)
        if (this.labels[items[at]] === this.labels[master]) inside += weights[at];
    }
    for (const total of this.totals) expected += Math.round((total / totalWeight) * total);
    const all = yield* allGather(cut.shard, [inside, expected]);
    return (sum(all.map((each) => each[0])) - resolution * sum(all.map((each) => each[1]))) / totalWeight;
  }
}

/** The community of each master of a level. */
function* communitiesOf(level: Level, settings: Settings, depth: number): Program<Int32Array> {
  const { cut, offsets, items, weights } = level;
  const [labels, improved] = yield* new Partition(level, settings, cut.addresses).improve(2 * depth);
  if (!improved) return labels;
  const coarser = yield* buildLevel(
    cut.shard,
    cut.masterCount,
    takeInts(labels, keysOf(offsets)),
    takeInts(labels, items),
    weights,
  );
  const merged = yield* lookUp(
    cut.shard,
    labels.subarray(0, cut.masterCount),
    yield* communitiesOf(coarser, settings, depth + 1),
  );
  return (yield* new Partition(level, settings, merged).improve(2 * depth + 1))[0];
}

/** The weights as integers, scaled by the largest power of two that keeps their total exact. */
function* integerWeights(shard: Shard, weights: Float64Array): Program<Float64Array> {
  const all = yield* allGather(shard, [weights.length, weights.reduce((most, weight) => Math.max(most, weight), 0)]);
  const heaviest = Math.max(...all.map((each) => each[1]));
  const scale = 2 ** Math.floor(Math.log2(TOTAL_WEIGHT_LIMIT / (2 * sum(all.map((each) => each[0])))));
  return weights.map((weight) => (weight > 0 ? Math.ceil((weight / heaviest) * scale) : 0));
}

function* findCommunities(
  graph: Graph,
  edgeWeights: Float64Array,
  seed: number,
  resolution: number,
): Program<Int32Array> {
  const { cut, edges } = graph;
  const { shard } = cut;
  const places = new Int32Array(cut.vertexCount);
  places.set(yield* ranksOfIds(graph));
  const [vertexCount] = yield* scatter(cut, places, [cut.masterCount]);
  const oneWay = {
    from: takeInts(places, edges.src),
    to: takeInts(places, edges.dst),
    weights: yield* integerWeights(shard, edgeWeights),
  };
  const { from, to, weights } = joinArcs(oneWay, reversed(oneWay));
  const level = yield* buildLevel(shard, Math.ceil(vertexCount / shard.count), from, to, weights as Float64Array);
  const totalWeight = yield* sumOfAll(shard, sum(level.strength));
  const labels = yield* communitiesOf(level, { seed: hashNumber(seed), resolution, totalWeight }, 0);
  return yield* lookUp(shard, places.subarray(0, cut.masterCount), labels);
}

export const louvain = defineStep({
  name: 'louvain',
  from: 'graph',
  to: 'graph',
  summary: 'Adds community: the smallest id in a group chosen for high modularity. Direction is ignored.',
  example: "--weight amount then aggregate --by community --values 'list(id) as members'",
  options: {
    weight: weightOption,
    resolution: z.number().min(0).default(1).describe('Above 1 favours smaller communities, below 1 larger ones'),
    seed: z.int().default(0).describe('Decides the order in which vertices move'),
    as: asOption('community'),
  },
  plan({ weight, resolution, seed, as }, schema, planner) {
    const weigh = planWeights(weight, schema, planner);
    return planAlgorithm(
      schema,
      [[as, 'id']],
      'moves vertices in seeded turns, merges communities level by level, then refines each level',
      function* (graph) {
        const weights = (yield* weigh(graph)) ?? new Float64Array(graph.edges.src.length).fill(1);
        return [yield* smallestIds(graph, yield* findCommunities(graph, weights, seed, resolution))];
      },
    );
  },
});
