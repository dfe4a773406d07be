/**
 * PageRank (Page et al., 1999): the share of time that a random walker spends at each vertex. With the chance `damping`
 * the walker follows an out-edge, picked by weight. Otherwise, and always at a dead end, it jumps to any vertex, or to
 * one of the `sources`. The ranks are found by power iteration, and sum to 1. The tolerance bounds their summed change,
 * so it does not loosen as the graph grows. Cost: O(V + E) and two supersteps for each iteration.
 *
 * In a view, the iterations start from the last ranks, and stop by the same rule.
 */
import * as z from 'zod';
import { numbers } from '../../columns/column.ts';
import { planAlgorithm, planWeights, type Weights, weightOption } from '../../engine/algorithm.ts';
import { addProperties } from '../../engine/elements.ts';
import { flatten } from '../../engine/history/flatten.ts';
import { asOption, option } from '../../engine/options.ts';
import { defineStep, type Planner } from '../../engine/step.ts';
import { iterate } from '../../engine/superstep/iterate.ts';
import { locally, notify, type Program } from '../../engine/superstep/program.ts';
import type { Operator } from '../../engine/views/incremental.ts';
import { through } from '../../engine/views/operators.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { type Guess, LastRanks, type Solution } from './last-ranks.ts';
import { jumpChances, RankFlow } from './rank-flow.ts';

const DEFAULT_TOLERANCE = 1e-9;
/** This is enough for the default tolerance at any damping up to 0.997. */
const MAX_ITERATIONS = 10_000;
const METHOD = 'each iteration sums over local edges, gathers to masters and scatters to replicas';

const chance = z.number().min(0).max(1);
const count = z.int().min(0);
const toleranceHelp = `Stop once all ranks together change by less than this; ${DEFAULT_TOLERANCE} unless iterations are given`;

interface Settings {
  readonly damping: number;
  readonly limit: number;
  readonly tolerance: number;
  readonly sources?: readonly string[];
  readonly weigh: Weights;
  readonly planner: Planner;
}

/** `atDeadEnds` is the summed rank of the vertices without out-edges, from which the walker always jumps. */
const chanceOfJumping = (damping: number, atDeadEnds: number): number => 1 - damping + damping * atDeadEnds;

/** Finds the ranks of a flattened graph. */
function* solve(graph: Graph, settings: Settings, guess?: Guess): Program<Solution> {
  const { damping, limit, tolerance, sources, weigh, planner } = settings;
  const flow = yield* RankFlow.along(graph, yield* weigh(graph), planner);
  const jump = yield* jumpChances(graph, sources, planner);
  const start = yield* flow.startAt(guess?.ranks ?? jump);

  const end = yield* iterate(start.state, { limit, tolerance }, function* (ranks) {
    const received = yield* flow.sumOverInEdges(ranks);
    const jumping = chanceOfJumping(damping, ranks.atDeadEnds);
    return yield* flow.setRanks(ranks, { received, damping, jump, jumping });
  });

  const { state, change = start.change, iterationCount } = end;
  if (tolerance > 0 && change >= tolerance) {
    yield* notify(
      `pagerank stopped at its limit of ${limit} iterations, with the ranks still changing by ${change.toPrecision(2)}. Raise --iterations or --tolerance, or lower --damping`,
    );
  }

  // Ranks that change so little are as near to the true ones as any that meet the tolerance. Keeping them spares
  // watchers a change in the last digits of every row, when the new events have not concerned the ranks.
  const keepsGuess = guess?.areUnchanged && iterationCount === 1 && change < damping * tolerance;
  return {
    ranks: keepsGuess ? guess.ranks : state.rank,
    leastRank: chanceOfJumping(damping, state.atDeadEnds) * (jump[0] ?? 0),
  };
}

/** Nearly every rank changes with every edge, so this gives only the whole graph, and no changes. */
function startingFromLastRanks(settings: Settings, name: string): Operator<'graph', 'graph'> {
  const lastRanks = new LastRanks();
  function* addRanks(input: Graph): Program<Graph> {
    const graph = yield* flatten(input);
    const ranks = yield* lastRanks.renew(graph.cut.shard, graph.ids, (guess) => solve(graph, settings, guess));
    return { ...graph, vertices: addProperties(graph.vertices, new Map([[name, numbers(ranks)]])) };
  }
  return {
    givesWhole: true,
    isKeyedById: true,
    get heldBytes() {
      return lastRanks.byteCount;
    },
    push: (changes) => locally(through(changes, addRanks)),
  };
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
    const settings = { damping, limit, tolerance, sources, weigh, planner };

    const planned = planAlgorithm(schema, [[as, 'number']], METHOD, function* (graph) {
      const { ranks } = yield* solve(graph, settings);
      return [numbers(ranks)];
    });
    // The start shows after a fixed number of iterations, and if the walker never jumps. With sources, a vertex that
    // they no longer reach would keep a trace of its rank, where it should have exactly 0.
    const dependsOnStart = iterations !== undefined || damping === 1 || sources !== undefined;
    return dependsOnStart ? planned : { ...planned, operator: () => startingFromLastRanks(settings, as) };
  },
});
