/**
 * The step `summarize`, which shrinks an evolving graph to a few supernodes. It follows Tsalouchidou et al., "Scalable
 * Dynamic Graph Summarization", and uses that paper's words. docs/summaries.md is the manual.
 *
 * - A timestamp is one of the stretches of equal width, such as days, into which time is cut.
 * - A slice is the adjacency matrix of one timestamp. A vertex's row in it has the weights of its edges.
 * - The window of a timestamp (the paper's tensor window) is its slice and the few before it.
 * - A supernode is a group of vertices whose rows in the window are alike.
 * - A superedge joins two supernodes, and has the mean weight of all pairs of their vertices.
 *
 * Each timestamp gets a summary of its window, by one of two methods. kC (`kc`) runs k-means on the whole window.
 * μC (`mc`) clusters only the newest slice, into micro-clusters: small groups that are carried from one timestamp to
 * the next. It then groups those into supernodes.
 *
 * A map of this folder:
 *
 *     summarize.ts, estimate.ts               The steps.
 *     timestamps.ts                           Where the timestamps begin and end.
 *     summarizer.ts, state.ts                 The loop over the timestamps, and its state.
 *     slices.ts                               From edges to slices, and the sliding window.
 *     grouping.ts                             From one window to groups of vertices, by either method.
 *     kmeans.ts, seeding.ts                   k-means across the shards, and its first centres.
 *     candidates.ts, overlap.ts               The rows that may become first centres, and their dot products.
 *     matrix.ts, centroids.ts                 The data that k-means works on.
 *     column-layout.ts, column-sums.ts        How the centroids are spread over the shards, and fetched in batches.
 *     micro-clusters.ts, macro-clusters.ts    The two stages of μC.
 *     micro-window.ts, period.ts              What μC remembers of a window.
 *     supernodes.ts, measures.ts              From groups to supernodes, and to superedges and the error.
 *     outputs.ts                              The result, as a graph or a table.
 *     live-summary.ts, stored.ts              A summary in a view, and what that stores.
 */
import * as z from 'zod';
import { takeInts } from '../../columns/arrays.ts';
import { lengthOf, take } from '../../columns/column.ts';
import { InputError, plural } from '../../columns/errors.ts';
import { planWeights } from '../../engine/algorithm.ts';
import { tripletSchema } from '../../engine/elements.ts';
import { Scope } from '../../engine/expression/compile.ts';
import { option } from '../../engine/options.ts';
import type { Data, Kind, TimeRange } from '../../engine/planning/data.ts';
import { defineStep, type Planned, type Planner } from '../../engine/step.ts';
import { notify, type Program, sumOfAll } from '../../engine/superstep/program.ts';
import { gridOptions, lengthOption } from '../../engine/time/options.ts';
import { localityOf } from '../../engine/views/locality.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { LiveSummary } from './live-summary.ts';
import { planOutput } from './outputs.ts';
import { Summarizer } from './summarizer.ts';
import { MAX_TIMESTAMPS, planTimestamps } from './timestamps.ts';

const summarizeOptions = {
  method: z
    .enum(['kc', 'mc'])
    .default('mc')
    .describe('k-means on each whole window, or micro-clusters that go from timestamp to timestamp'),
  supernodes: z
    .int()
    .min(1)
    .max(2 ** 30)
    .default(10)
    .describe('How many at most'),
  step: lengthOption.optional().describe("The width of a timestamp, like 3 or '1 day'; by default the whole history"),
  window: z.int().min(1).max(MAX_TIMESTAMPS).default(1).describe('How many timestamps a summary covers'),
  micro: z.int().min(1).optional().describe('The number of micro-clusters; by default twice the supernodes'),
  weight: option.text
    .optional()
    .describe("An edge property or expression, zero or more, whose sum is a pair's value; by default that is 1"),
  seed: z.int().default(0).describe('For the starts of k-means'),
  output: z
    .enum(['summary', 'members', 'quality'])
    .default('summary')
    .describe('A graph of supernodes, a table of who is in which, or of errors'),
  starts: z.int().min(1).max(100).default(5).describe('The best of so many runs of k-means is kept'),
  mergeBelow: z.int().min(0).default(2).describe('A micro-cluster with fewer rows in a timestamp may be merged'),
  splitAbove: z
    .number()
    .min(0)
    .max(1)
    .default(0.1)
    .describe('One whose rows deviate by more, in cosine distance, may be split'),
  closed: z
    .boolean()
    .default(false)
    .describe('Leave out the last timestamp, to which events may still come, as a view does'),
  horizon: z
    .int()
    .min(0)
    .max(1000)
    .default(4)
    .describe('In a view: how many closed timestamps a late event can still change'),
  ...gridOptions,
};

const METHODS = {
  kc: 'k-means on each window',
  mc: 'micro-clusters on each timestamp, and k-means on those',
};

/** Returns the graph with each state of an edge as an edge by itself, so that every state gets a weight. */
function withStatesAsEdges(graph: Graph): Graph {
  const { src, dst, ids } = graph.edges;
  const { owner, ...states } = graph.edges.states;
  if (!owner) return graph;
  const edges = { src: takeInts(src, owner), dst: takeInts(dst, owner), ids: ids && take(ids, owner), states };
  return { ...graph, edges };
}

/** Returns whether a weight depends on the start or the end of its edge. */
function readsTimes(weight: string | undefined, schema: GraphSchema, { plugins }: Planner): boolean {
  if (weight === undefined) return false;
  const scope = new Scope(tripletSchema(schema), plugins);
  scope.typed(weight, 'number', 'a weight');
  return !localityOf([], scope.used).snapshots;
}

export const summarize = defineStep({
  name: 'summarize',
  from: 'graph',
  to: 'graph',
  summary:
    'Groups vertices with like neighbours into supernodes, for a window that slides. Direction and loops are ignored.',
  example: "--supernodes 2 --step '1 week' --window 2 then edges",
  options: summarizeOptions,
  plan(options, schema, planner) {
    const { supernodes, micro = 2 * supernodes } = options;
    if (micro < supernodes) {
      throw new InputError(
        `option "micro" is ${micro}, but there must be at least as many micro-clusters as the ${supernodes} supernodes`,
      );
    }
    const timestamps = planTimestamps(options, schema, planner);
    const weightsOf = planWeights(options.weight, { ...schema, vertices: new Map() }, planner);
    const output = planOutput(options.output, schema);
    const settings = {
      ...options,
      micro,
      needsMeasures: options.output !== 'members',
      // `estimate` reads the members that go with a summary.
      needsMembers: options.output !== 'quality',
    };

    function* extend(summarizer: Summarizer, graph: Graph, ranges: readonly TimeRange[]): Program<Data[Kind]> {
      const weights = yield* weightsOf(withStatesAsEdges(graph));
      yield* summarizer.advance(graph, weights, ranges);
      const vertexCount = yield* sumOfAll(summarizer.shard, lengthOf(summarizer.ids));
      if (vertexCount < supernodes) {
        yield* notify(`the graph has fewer vertices than ${plural(supernodes, 'supernode')}, so each has its own`);
      }
      return yield* output.build(summarizer);
    }

    const planned: Planned<'graph', Kind> = {
      schema: output.schema,
      method: `${METHODS[options.method]}; shards assign their own vertices, and each keeps a share of the centroids`,
      fixOptions: timestamps.fixForView,
      operator({ shard, input }) {
        if (options.step === undefined || !input.snapshots) return undefined;
        const weighsByTimes = readsTimes(options.weight, schema, planner);
        return new LiveSummary(new Summarizer(shard, settings), { grid: timestamps, extend, weighsByTimes });
      },
      *run(graph, { shard }) {
        // No late event can reach a query, so it keeps nothing to rewind to.
        const summarizer = new Summarizer(shard, { ...settings, horizon: 0 });
        return yield* extend(summarizer, graph, yield* timestamps.rangesOf(graph));
      },
    };
    // Only the default output is a graph. The planner tells a table by its schema.
    return planned as Planned<'graph', 'graph'>;
  },
});
