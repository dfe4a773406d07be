/**
 * PageRank (Page et al., 1999): the share of time that a random walker spends at each vertex. With the chance `damping`
 * the walker follows an out-edge, picked by weight. Otherwise, and always at a dead end, it jumps to any vertex, or to
 * one of the `sources`. The ranks are found by power iteration, and sum to 1. The tolerance bounds their summed change,
 * so it does not loosen as the graph grows. Cost: O(V + E) and two supersteps for each iteration.
 */
import * as z from 'zod';
import { numbers } from '../../columns/column.ts';
import { planAlgorithm, planWeights, weightOption } from '../../engine/algorithm.ts';
import { asOption, option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { iterate } from '../../engine/superstep/iterate.ts';
import { notify } from '../../engine/superstep/program.ts';
import { jumpChances, RankFlow } from './rank-flow.ts';

const DEFAULT_TOLERANCE = 1e-9;
/** This is enough for the default tolerance at any damping up to 0.997. */
const MAX_ITERATIONS = 10_000;
const METHOD = 'each iteration sums over local edges, gathers to masters and scatters to replicas';

const chance = z.number().min(0).max(1);
const count = z.int().min(0);
const toleranceHelp = `Stop once all ranks together change by less than this; ${DEFAULT_TOLERANCE} unless iterations are given`;

/**
 * Turns what each vertex has received into its next rank, in place. `jump` is its chance of being jumped to.
 * `atDeadEnds` is the summed rank of the vertices without out-edges, from which the walker always jumps.
 */
function damp(received: Float64Array, jump: Float64Array, damping: number, atDeadEnds: number): Float64Array {
  const jumping = 1 - damping + damping * atDeadEnds;
  for (let at = 0; at < jump.length; at++) received[at] = damping * received[at] + jumping * jump[at];
  return received;
}

export const pagerank = defineStep({
  name: 'pagerank',
  from: 'graph',
  to: 'graph',
  summary: 'Adds rank: the share of time that a random walker spends at the vertex. Ranks sum to 1.',
  example: "--weight amount then sort 'rank desc' then limit 10",
  options: {
    damping: chance.default(0.85).describe('The chance of following an edge and not jumping, from 0 to 1'),
    iterations: count.optional().describe('Run exactly this many iterations; with a tolerance, at most this many'),
    tolerance: z.number().positive().optional().describe(toleranceHelp),
    weight: weightOption,
    sources: option.ids.optional().describe('Jump only to these vertices (personalised PageRank)'),
    as: asOption('rank'),
  },
  plan({ damping, iterations, weight, sources, as, ...options }, schema, planner) {
    const limit = iterations ?? MAX_ITERATIONS;
    const tolerance = options.tolerance ?? (iterations === undefined ? DEFAULT_TOLERANCE : 0);
    const weigh = planWeights(weight, schema, planner);

    return planAlgorithm(schema, [[as, 'number']], METHOD, function* (graph) {
      const flow = yield* RankFlow.along(graph, yield* weigh(graph), planner);
      const jump = yield* jumpChances(graph, sources, planner);
      const start = yield* flow.startAt(jump);

      const { state, change = start.change } = yield* iterate(start.state, { limit, tolerance }, function* (ranks) {
        const received = yield* flow.sumOverInEdges(ranks);
        return yield* flow.setRanks(ranks, damp(received, jump, damping, ranks.atDeadEnds));
      });

      if (tolerance > 0 && change >= tolerance) {
        yield* notify(
          `pagerank stopped at its limit of ${limit} iterations, with the ranks still changing by ${change.toPrecision(2)}. Raise --iterations or --tolerance, or lower --damping`,
        );
      }
      return [numbers(state.rank)];
    });
  },
});
