/**
 * PageRank by power iteration. Ranks sum to 1: a vertex with no way out shares its rank as a jump does, evenly among
 * all vertices or among the sources. The tolerance bounds the summed change, so it does not loosen as the graph grows.
 * Cost: O(V + E) and two supersteps an iteration.
 */

import * as z from 'zod';
import { numbers } from '../../columns/column.ts';
import { arcsOf, countPerVertex } from '../../engine/adjacency/neighbours.ts';
import { type Incoming, incomingOf, pull } from '../../engine/adjacency/pull.ts';
import { findMasters, planAlgorithm, planWeights, weightOption } from '../../engine/algorithm.ts';
import { asOption, option } from '../../engine/options.ts';
import { defineStep, type Planner } from '../../engine/step.ts';
import { checkpointed, safePoint } from '../../engine/superstep/checkpoints.ts';
import { cached, notify, type Program, sumOfAll } from '../../engine/superstep/program.ts';
import { gather, scatter } from '../../engine/superstep/sync.ts';
import type { Graph } from '../../graph/shard/graph.ts';

const DEFAULT_TOLERANCE = 1e-9;
/** Enough for the default tolerance at any damping up to 0.997. */
const MAX_ITERATIONS = 10_000;

interface Links {
  readonly incoming: Incoming;
  /** For each master, 1 over the weight that leaves it, or 0 at a dead end. */
  readonly share: Float64Array;
}

function* linksOf(graph: Graph, weights?: Float64Array): Program<Links> {
  const { cut } = graph;
  const arcs = arcsOf(graph, weights);
  const leaving = countPerVertex(arcs.from, cut.vertexCount, arcs.weights);
  yield* gather(cut, leaving, 'sum');
  const share = leaving.subarray(0, cut.masterCount).map((weight) => (weight > 0 ? 1 / weight : 0));
  return { incoming: incomingOf(arcs, cut.vertexCount), share };
}

export const unweightedLinksOf = cached((graph: Graph) => linksOf(graph));

interface Ranks {
  /** For each master: its rank, and its chance of being jumped to. */
  readonly rank: Float64Array;
  readonly jump: Float64Array;
  /** For each local vertex: what it offers a unit of weight, and what has reached it. */
  readonly offered: Float64Array;
  readonly received: Float64Array;
}

interface Iterated {
  readonly rank: Float64Array;
  readonly done: number;
  readonly change: number;
  readonly stuck: number;
}

/** Sets the new ranks. Returns the summed change and the rank at dead ends. */
function update(
  { rank, jump, offered, received }: Ranks,
  share: Float64Array,
  damping: number,
  jumping: number,
): number[] {
  let change = 0;
  let stuck = 0;
  for (let master = 0; master < rank.length; master++) {
    const next = damping * received[master] + jumping * jump[master];
    change += Math.abs(next - rank[master]);
    stuck += next * Number(share[master] === 0);
    rank[master] = next;
    offered[master] = next * share[master];
  }
  return [change, stuck];
}

function* jumpChances(graph: Graph, planner: Planner, sources?: readonly string[]): Program<Float64Array> {
  const { cut } = graph;
  const jump = new Float64Array(cut.masterCount);
  if (!sources) return jump.fill(1 / (yield* sumOfAll(cut.shard, cut.masterCount)));
  const [masters, count] = yield* findMasters(graph, 'sources', sources, planner);
  if (count === 0) return jump.fill(Number.NaN);
  for (const master of masters) jump[master] = 1 / count;
  return jump;
}

export const pagerank = defineStep({
  name: 'pagerank',
  from: 'graph',
  to: 'graph',
  summary: 'Adds rank: the share of time that a random walker spends at the vertex. Ranks sum to 1.',
  example: "--weight amount then sort 'rank desc' then limit 10",
  options: {
    damping: z
      .number()
      .min(0)
      .max(1)
      .default(0.85)
      .describe('The chance of following an edge and not jumping, from 0 to 1'),
    iterations: z
      .int()
      .min(0)
      .optional()
      .describe('Run exactly this many iterations; with a tolerance, at most this many'),
    tolerance: z
      .number()
      .positive()
      .optional()
      .describe(
        `Stop once all ranks together change by less than this; ${DEFAULT_TOLERANCE} unless iterations are given`,
      ),
    weight: weightOption,
    sources: option.ids.optional().describe('Jump only to these vertices (personalised PageRank)'),
    as: asOption('rank'),
  },
  plan(
    { damping, iterations, tolerance = iterations === undefined ? DEFAULT_TOLERANCE : 0, weight, sources, as },
    schema,
    planner,
  ) {
    const weigh = planWeights(weight, schema, planner);
    return planAlgorithm(
      schema,
      [[as, 'number']],
      'each iteration sums over local edges, gathers to masters and scatters to replicas',
      function* (graph) {
        const { cut } = graph;
        const weights = yield* weigh(graph);
        const { incoming, share } = yield* weights ? linksOf(graph, weights) : unweightedLinksOf(graph);
        const ranks: Ranks = {
          rank: new Float64Array(cut.masterCount),
          jump: yield* jumpChances(graph, planner, sources),
          offered: new Float64Array(cut.vertexCount),
          received: new Float64Array(cut.vertexCount),
        };
        const limit = iterations ?? MAX_ITERATIONS;
        const { rank, change } = yield* checkpointed(function* (resumed?: Iterated) {
          let { done, change, stuck } = resumed ?? { done: 0, change: 0, stuck: 0 };
          if (resumed) {
            ranks.rank.set(resumed.rank);
            ranks.offered.set(resumed.rank.map((rank, master) => rank * share[master]));
            yield* scatter(cut, ranks.offered);
          } else [change, stuck] = yield* scatter(cut, ranks.offered, update(ranks, share, 0, 1));
          for (; done < limit && (done === 0 || change >= tolerance); done++) {
            yield* safePoint<Iterated>(() => ({ rank: ranks.rank, done, change, stuck }));
            pull(incoming, ranks.offered, ranks.received);
            yield* gather(cut, ranks.received, 'sum');
            const tally = update(ranks, share, damping, 1 - damping + damping * stuck);
            [change, stuck] = yield* scatter(cut, ranks.offered, tally);
          }
          return { rank: ranks.rank, change };
        });
        if (tolerance > 0 && change >= tolerance) {
          yield* notify(
            `pagerank stopped at its limit of ${limit} iterations, with the ranks still changing by ${change.toPrecision(2)}. Raise --iterations or --tolerance, or lower --damping`,
          );
        }
        return [numbers(rank)];
      },
    );
  },
});
