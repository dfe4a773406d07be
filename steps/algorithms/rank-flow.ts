/**
 * How rank moves along edges, for pagerank.ts.
 *
 * A vertex offers each out-edge its rank divided by the weight of all its out-edges. Masters scatter these offers to
 * their replicas, each shard sums them over its local edges, and masters gather the sums. Two totals are sent along
 * with the offers: how much the ranks have changed, and the rank at dead ends, which are vertices without out-edges. So
 * an iteration takes two supersteps. All arrays are made once, and reused.
 */
import { type Arcs, arcsOf } from '../../engine/adjacency/arcs.ts';
import { type Derivation, deriveOrCarryOver, mergeNumbers } from '../../engine/adjacency/carry-over.ts';
import { countPerVertex } from '../../engine/adjacency/neighbours.ts';
import { type Incoming, incomingOf, mergeIncoming, pull } from '../../engine/adjacency/pull.ts';
import { findMasters } from '../../engine/algorithm.ts';
import type { Planner } from '../../engine/step.ts';
import { cached, type Program, sumOfAll } from '../../engine/superstep/program.ts';
import { gather, repeatedScatter } from '../../engine/superstep/sync.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';

/** A shard between two iterations. */
export interface Ranks {
  /** The rank of each master. */
  readonly rank: Float64Array;
  /** What each local vertex offers an out-edge of weight 1. */
  readonly offered: Float64Array;
  /** The rank of all vertices without a way out, on all shards. */
  readonly atDeadEnds: number;
}

/** A master's next rank is `damping` times what it has `received`, plus `jumping` times its chance in `jump`. */
interface NextRanks {
  readonly received: Float64Array;
  readonly damping: number;
  readonly jump: Float64Array;
  readonly jumping: number;
}

/** New ranks, and the sum over all shards of how much each rank has changed. */
interface Update {
  readonly state: Ranks;
  readonly change: number;
}

interface Links {
  readonly incoming: Incoming;
  /** For each master, 1 divided by the weight of its out-edges, or 0 at a dead end. */
  readonly sharePerWeight: Float64Array;
}

/** What a shard's own arcs say of each local vertex. */
interface LocalLinks {
  readonly incoming: Incoming;
  readonly outWeights: Float64Array;
}

const localLinksOf = (arcs: Arcs, cut: Cut): LocalLinks => ({
  incoming: incomingOf(arcs, cut),
  outWeights: countPerVertex(arcs.from, cut.vertexCount, arcs.weights),
});

function* linksOf(cut: Cut, local: LocalLinks): Program<Links> {
  const outWeights = local.outWeights.slice();
  yield* gather(cut, outWeights, 'sum');
  return { incoming: local.incoming, sharePerWeight: inversesOf(outWeights.subarray(0, cut.masterCount)) };
}

function inversesOf(weights: Float64Array): Float64Array {
  const inverses = new Float64Array(weights.length);
  for (let at = 0; at < weights.length; at++) inverses[at] = weights[at] > 0 ? 1 / weights[at] : 0;
  return inverses;
}

const UNWEIGHTED_LINKS: Derivation<LocalLinks> = {
  derive: (graph) => localLinksOf(arcsOf(graph), graph.cut),
  merge: (earlier, fresh, origins) => ({
    incoming: mergeIncoming(earlier.incoming, fresh.incoming, origins),
    outWeights: mergeNumbers(earlier.outWeights, fresh.outWeights, origins),
  }),
};

/** Without weights the links depend on the graph alone, so later queries and later versions can use them again. */
const unweightedLinksOf = cached((graph: Graph) => linksOf(graph.cut, deriveOrCarryOver(graph, UNWEIGHTED_LINKS)));

const weightedLinksOf = (graph: Graph, weights: Float64Array): Program<Links> =>
  linksOf(graph.cut, localLinksOf(arcsOf(graph, weights), graph.cut));

/**
 * A floating-point sum depends on the order of its terms, and so on placement. But multiples of 2^-50 add up without
 * rounding while their sum is below 8, and ranks sum to 1. So sums are exact if every term is on this grid.
 */
const GRID_POINTS = 2 ** 50;

const roundDownToGrid = (value: number): number => Math.floor(value * GRID_POINTS) / GRID_POINTS;

export class RankFlow {
  /** For each local vertex, what its in-edges have brought in this iteration. */
  private readonly received: Float64Array;
  private readonly scatter: ReturnType<typeof repeatedScatter>;

  private constructor(
    private readonly cut: Cut,
    private readonly links: Links,
    private readonly isExact: boolean,
  ) {
    this.received = new Float64Array(cut.vertexCount);
    this.scatter = repeatedScatter(cut);
  }

  /** Prepares the flow along the edges of a flattened graph. */
  static *along(graph: Graph, weights: Float64Array | undefined, planner: Planner): Program<RankFlow> {
    const { needsExactSums = false } = planner;
    // An offer times a weight would not be on the grid.
    if (needsExactSums && weights) throw new Error('pagerank cannot make its sums exact if edges have weights');
    const links = yield* weights ? weightedLinksOf(graph, weights) : unweightedLinksOf(graph);
    return new RankFlow(graph.cut, links, needsExactSums);
  }

  /** Gives each master its first rank. This takes one superstep. */
  startAt(values: Float64Array): Program<Update> {
    const { masterCount, vertexCount } = this.cut;
    const zero = { rank: new Float64Array(masterCount), offered: new Float64Array(vertexCount), atDeadEnds: 0 };
    return this.setRanks(zero, { received: values, damping: 1, jump: values, jumping: 0 });
  }

  /** Returns the rank that reaches each master over its in-edges, until the next call. This takes one superstep. */
  *sumOverInEdges({ offered }: Ranks): Program<Float64Array> {
    const { received, links } = this;
    pull(links.incoming, 'replicas', offered, received);
    yield* gather(this.cut, received, 'sum', () => pull(links.incoming, 'masters', offered, received));
    return received;
  }

  /** Replaces each master's rank, in place, and tells its replicas. This takes one superstep. */
  *setRanks(ranks: Ranks, next: NextRanks): Program<Update> {
    const local = this.updateMasters(ranks, next);
    const [change, atDeadEnds] = yield* this.scatter(ranks.offered, [local.change, local.atDeadEnds]);
    return { state: { ...ranks, atDeadEnds }, change };
  }

  /** Sets the ranks and the offers of the masters. Returns this shard's share of the two totals. */
  private updateMasters(
    { rank, offered }: Ranks,
    { received, damping, jump, jumping }: NextRanks,
  ): { change: number; atDeadEnds: number } {
    const { isExact } = this;
    const { sharePerWeight } = this.links;
    let change = 0;
    let atDeadEnds = 0;
    for (let master = 0; master < rank.length; master++) {
      const value = damping * received[master] + jumping * jump[master];
      const next = isExact ? roundDownToGrid(value) : value;
      change += Math.abs(next - rank[master]);
      rank[master] = next;

      // This multiplies where it could branch, since dead ends follow no pattern that the processor could predict.
      atDeadEnds += next * Number(sharePerWeight[master] === 0);
      const offer = next * sharePerWeight[master];
      offered[master] = isExact ? roundDownToGrid(offer) : offer;
    }
    return { change, atDeadEnds };
  }
}

/** Returns the chance that a jump lands on each master: the same for all vertices, or for all `sources`. */
export function* jumpChances(
  graph: Graph,
  sources: readonly string[] | undefined,
  planner: Planner,
): Program<Float64Array> {
  const { shard, masterCount } = graph.cut;
  const chances = new Float64Array(masterCount);
  if (!sources) return chances.fill(1 / (yield* sumOfAll(shard, masterCount)));

  const [masters, sourceCount] = yield* findMasters(graph, 'sources', sources, planner);
  // In a window of time that has none of the sources, every rank is null.
  if (sourceCount === 0) return chances.fill(Number.NaN);
  for (const master of masters) chances[master] = 1 / sourceCount;
  return chances;
}
