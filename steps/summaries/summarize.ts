/** Summaries of a graph stream, after Tsalouchidou et al., "Scalable Dynamic Graph Summarization". docs/summaries.md has the method. */
import * as z from 'zod';
import { takeInts } from '../../columns/arrays.ts';
import { lengthOf, take, type ValueType } from '../../columns/column.ts';
import { InputError, plural } from '../../columns/errors.ts';
import { planWeights } from '../../engine/algorithm.ts';
import { timeType } from '../../engine/elements.ts';
import { option } from '../../engine/options.ts';
import type { Kind, TimeRange } from '../../engine/planning/data.ts';
import { defineStep, type Planned, type Planner } from '../../engine/step.ts';
import { notify, type Program, sumOfAll } from '../../engine/superstep/program.ts';
import { checkWindowCount, planFixing, planRuler, spanOf, windowsOver } from '../../engine/time/grid.ts';
import { gridOptions, lengthOption, needTime, readLength } from '../../engine/time/options.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { LiveSummary } from './live-summary.ts';
import { members, quality, summaryGraph } from './outputs.ts';
import { Summarizer } from './summarizer.ts';

const MAX_TIMESTAMPS = 20_000;

const options = {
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

type Options = z.output<z.ZodObject<typeof options>>;

function planTimestamps(given: Options, schema: GraphSchema, planner: Planner) {
  if (given.step !== undefined) needTime(schema);
  const width = given.step === undefined ? undefined : readLength('step', given.step, schema, planner);
  const rulerAt = width && planRuler(width, given, schema, planner);
  const fixOrigin = rulerAt && planFixing(given, rulerAt);
  /** Those from `first` on, or from the graph's first time. */
  function* rangesOf(graph: Graph, first?: number): Program<TimeRange[]> {
    const span = yield* spanOf(graph);
    const [from, last] = [first ?? span?.first, span?.last ?? -Infinity];
    if (!width || !rulerAt) return [span ? [span.first, span.last + 1] : [-Infinity, Infinity]];
    if (from === undefined || last < from) return [];
    const windows = windowsOver({ first: from, last }, rulerAt(from), width, given.zone === undefined);
    checkWindowCount(windows.count, MAX_TIMESTAMPS);
    return Array.from({ length: windows.count - Number(given.closed) }, (_, at) => [
      windows.startOf(at),
      windows.startOf(at + 1),
    ]);
  }
  function* fix(graph: Graph) {
    const origin = fixOrigin && (yield* fixOrigin(graph));
    return origin || !given.closed ? { ...origin, closed: true } : undefined;
  }
  const closesAfter = (time: number, last: number): boolean =>
    !!width && !!rulerAt && rulerAt(time).stepsTo(Math.max(time, last), width) > rulerAt(time).stepsTo(time, width);
  return { rangesOf, closesAfter, fix: width && (fixOrigin || !given.closed) ? fix : undefined };
}

/** Each state as an edge of its own. */
function statewise(graph: Graph): Graph {
  const {
    src,
    dst,
    ids,
    states: { owner, ...states },
  } = graph.edges;
  return owner
    ? {
        ...graph,
        edges: { src: takeInts(src, owner), dst: takeInts(dst, owner), ids: ids && take(ids, owner), states },
      }
    : graph;
}

export const summarize = defineStep({
  name: 'summarize',
  from: 'graph',
  to: 'graph',
  summary:
    'Groups vertices with like neighbours into supernodes, for a window that slides. Direction and loops are ignored.',
  example: "--supernodes 2 --step '1 week' --window 2 then edges",
  options,
  plan(given, schema, planner) {
    const { supernodes, micro = 2 * supernodes, output, weight } = given;
    if (micro < supernodes)
      throw new InputError(
        `option "micro" is ${micro}, but there must be at least as many micro-clusters as the ${supernodes} supernodes`,
      );
    const { rangesOf, closesAfter, fix } = planTimestamps(given, schema, planner);
    const weigh = planWeights(weight, { ...schema, vertices: new Map() }, planner);
    const type = timeType(schema);
    const own: Record<string, ValueType> = output === 'members' ? { id: 'id', supernode: 'id' } : { error: 'number' };
    const asGraph: GraphSchema = {
      time: schema.time,
      undirected: true,
      hasEdgeIds: false,
      vertices: new Map([['size', 'number']]),
      edges: new Map([['weight', 'number']]),
    };
    const settings = { ...given, micro, measures: output !== 'members' };
    function* extend(summarizer: Summarizer, graph: Graph, ranges: readonly TimeRange[]) {
      yield* summarizer.advance(graph, yield* weigh(statewise(graph)), ranges);
      const vertexCount = yield* sumOfAll(summarizer.shard, lengthOf(summarizer.ids));
      if (vertexCount < supernodes)
        yield* notify(`the graph has fewer vertices than ${plural(supernodes, 'supernode')}, so each has its own`);
      return output === 'summary'
        ? yield* summaryGraph(summarizer, asGraph)
        : (output === 'members' ? members : quality)(summarizer, type);
    }
    const planned: Planned<'graph', Kind> = {
      schema:
        output === 'summary'
          ? asGraph
          : { columns: new Map(Object.entries({ start: type, end: type, ...own })), sorted: false },
      method: `${given.method === 'kc' ? 'k-means on each window' : 'micro-clusters on each timestamp, and k-means on those'}; shards assign their own vertices and exchange partial sums`,
      fix,
      remembers:
        given.step === undefined
          ? undefined
          : {
              bySnapshots: true,
              create: (shard) => new LiveSummary(new Summarizer(shard, settings), rangesOf, extend, closesAfter),
            },
      *run(graph, { shard }) {
        return yield* extend(new Summarizer(shard, { ...settings, horizon: 0 }), graph, yield* rangesOf(graph));
      },
    };
    // Only its default output is a graph, which the planner sees from the schema.
    return planned as Planned<'graph', 'graph'>;
  },
});
