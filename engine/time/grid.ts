/**
 * Decides where a graph's windows lie, for the steps that cut time into windows.
 *
 * The windows cover the graph's span, which runs from its first finite time to its last moment. A `Ruler` measures
 * lengths of time from an origin, and the boundaries of the windows are whole widths away from that origin. For
 * example, the span 4 to 10 with a width of 3 has the windows [4, 7), [7, 10) and [10, 13). With the origin 0 it has
 * [3, 6), [6, 9) and [9, 12).
 */

import { concatFloats, indicesWhere } from '../../columns/arrays.ts';
import type { Chunked } from '../../columns/chunks.ts';
import { numbers, valuesOf } from '../../columns/column.ts';
import { InputError, plural } from '../../columns/errors.ts';
import { withoutRepeats } from '../../columns/grouping.ts';
import { columnsOf, type Table, tableOf, takeRows } from '../../columns/table.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { boundsOf, joinBounds, type Span } from '../../graph/time/bounds.ts';
import { fixedLength, type Length, meanMs, Ruler, repeated, type WrittenLength } from '../../graph/time/calendar.ts';
import type { States } from '../../graph/time/states.ts';
import { Windows } from '../../graph/time/windows.ts';
import { zoneOf, zoneOffsetsOf } from '../../graph/time/zone.ts';
import { withImpliedVertices } from '../history/implied.ts';
import { inOption } from '../options.ts';
import type { Planner } from '../step.ts';
import { allGather, type Program } from '../superstep/program.ts';
import { shuffleByKey } from '../superstep/shuffle.ts';
import { countRows, sortEverywhere } from '../superstep/sort.ts';
import type { Incremental } from '../views/incremental.ts';
import { readTime } from './options.ts';

/** Windows of one width are computed and never listed. The others are listed on every shard, so fewer are allowed. */
const MAX_WINDOWS = { even: 999_999_999, calendar: 200_000, changes: 10_000_000 };

const givenSpans = new WeakMap<Graph, Span>();

/** Returns a subgraph for which `spanOf` gives `span`, so that its windows are those of the whole graph. */
export function withSpan(subgraph: Graph, span: Span): Graph {
  const graph = { ...subgraph };
  givenSpans.set(graph, span);
  return graph;
}

const boundsOfStates = ({ life }: States) => joinBounds(life ? [boundsOf(life)] : []);

/** Returns the span of the whole graph, or undefined if it has no finite time. */
export function* spanOf(graph: Graph): Program<Span | undefined> {
  if (givenSpans.has(graph)) return givenSpans.get(graph);

  const local = { vertices: boundsOfStates(graph.vertices), edges: boundsOfStates(graph.edges.states) };
  const perShard = yield* allGather(graph.cut.shard, local);
  const vertices = joinBounds(perShard.map((bounds) => bounds.vertices));
  const edges = joinBounds(perShard.map((bounds) => bounds.edges));

  // An edge without bounds keeps its ends alive. The row of such an end may then start or end without changing the
  // graph, and that time is not part of the span. Only the vertices' full histories can tell.
  const verticesReachFurther = vertices.first < edges.first || vertices.last > edges.last;
  const hasUnboundedEdge = edges.from === -Infinity || edges.to === Infinity;
  if (verticesReachFurther && hasUnboundedEdge && graph.impliesVertices) {
    return yield* spanOf(yield* withImpliedVertices(graph));
  }

  const { first, last } = joinBounds([vertices, edges]);
  return first < Infinity ? { first, last: Math.max(first, last) } : undefined;
}

/** Refuses more windows than `limit`, and a count that is NaN. */
export function checkWindowCount(count: number, limit: number): void {
  if (count <= limit) return;
  throw new InputError(
    `that makes ${plural(count, 'window')}, and the limit is ${limit.toLocaleString('en-US')}. Widen them, or narrow the time with \`during\``,
  );
}

/** Makes the ruler once the graph's first time is known, which is only when the step runs. */
export type RulerAt = (first: number) => Ruler;

/**
 * Checks the `gridOptions`. The ruler starts at the origin that the user gave. Without one it starts at the graph's
 * first time, moved back to a boundary of the width's unit if that has one.
 */
export function planRuler(
  width: WrittenLength,
  { origin, zone }: { origin?: string | number; zone?: string },
  schema: GraphSchema,
  planner: Planner,
): RulerAt {
  if (zone !== undefined && schema.time === 'ticks') {
    throw new InputError('option "zone": this graph counts ticks. Leave it out, or load the times with --time-unit');
  }
  const offsetAt = inOption('zone', () => zoneOffsetsOf(zone));

  if (origin !== undefined) {
    const originTime = readTime('origin', origin, schema, planner, zoneOf(offsetAt));
    return () => new Ruler(originTime, offsetAt);
  }
  if (width.unit) return (first) => Ruler.alignedTo(first, width, offsetAt);
  return (first) => new Ruler(first, offsetAt);
}

/** Has a view pin down its `origin`, so that its windows stay where they first were even if earlier events come. */
export function planFixedOrigin({ origin }: { origin?: unknown }, rulerAt: RulerAt): Incremental['fixOptions'] {
  if (origin !== undefined) return undefined;
  return function* (graph) {
    const span = yield* spanOf(graph);
    return span && { origin: rulerAt(span.first).after(fixedLength(0)) };
  };
}

/** Returns the windows of one width that cover a span. `isUtc` says that all days are equally long. */
export function windowsOver({ first, last }: Span, ruler: Ruler, width: Length, isUtc: boolean): Windows {
  const firstWindow = ruler.stepsTo(first, width);
  const count = ruler.stepsTo(last, width) - firstWindow + 1;
  const isEven = width.ms > 0 || (width.days > 0 && isUtc);
  checkWindowCount(count, isEven ? MAX_WINDOWS.even : MAX_WINDOWS.calendar);

  const startOf = (window: number): number => ruler.after(repeated(width, firstWindow + window));
  if (isEven) return Windows.even(startOf(0), meanMs(width), count);

  const boundaries = Array.from({ length: count + 1 }, (_, window) => startOf(window));
  // A zone can skip a whole day, and then two boundaries are the same.
  return Windows.between(Float64Array.from(new Set(boundaries)));
}

/** Returns a table of the distinct times within the span at which a state on this shard starts or ends. */
function localChangeTimes({ vertices, edges }: Graph, span: Span): Chunked<Table> {
  const times = concatFloats([vertices, edges.states].flatMap(({ life }) => (life ? [life.start, life.end] : [])));
  const inSpan = indicesWhere(times.length, (row) => times[row] > -Infinity && times[row] <= span.last);
  return withoutRepeats(takeRows(tableOf(times.length, [numbers(times)]), inSpan));
}

/**
 * Returns windows that each hold `changesPerWindow` of the times at which anything changes. The last ends with the
 * span. The graph must have been through `withImpliedVertices`.
 */
export function* windowsOfChanges(graph: Graph, span: Span, changesPerWindow: number): Program<Windows> {
  const { shard } = graph.cut;
  const local = yield* localChangeTimes(graph, span);
  const distinct = yield* withoutRepeats(yield* shuffleByKey(shard, local, columnsOf(local)));
  const sorted = yield* sortEverywhere(shard, distinct, (table) => [{ column: columnsOf(table)[0] }]);

  const { before, total } = yield* countRows(shard, sorted.rowCount);
  checkWindowCount(Math.ceil(total / changesPerWindow), MAX_WINDOWS.changes);

  const localStarts = valuesOf(columnsOf(sorted)[0]).filter((_, row) => (before + row) % changesPerWindow === 0);
  const starts = yield* allGather(shard, localStarts);
  return Windows.between(concatFloats([...starts, Float64Array.of(span.last + 1)]));
}
