/** Where a graph's windows lie. They cover its span: from its first to its last finite time. */

import { concatFloats, indicesWhere } from '../../columns/arrays.ts';
import { numbers, valuesOf } from '../../columns/column.ts';
import { InputError, plural } from '../../columns/errors.ts';
import { withoutRepeats } from '../../columns/grouping.ts';
import { columnsOf, tableOf, takeRows } from '../../columns/table.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { boundsOf, joinBounds, type Span } from '../../graph/time/bounds.ts';
import { fixedLength, type Length, meanMs, Ruler, repeated, type WrittenLength } from '../../graph/time/calendar.ts';
import { Windows } from '../../graph/time/windows.ts';
import { offsetsOf, zoneOf } from '../../graph/time/zone.ts';
import { withImpliedVertices } from '../history/implied.ts';
import { inOption } from '../options.ts';
import type { Planner } from '../step.ts';
import { allGather, type Program } from '../superstep/program.ts';
import { shuffleByKey } from '../superstep/shuffle.ts';
import { countRows, sortEverywhere } from '../superstep/sort.ts';
import type { Incremental } from '../views/incremental.ts';
import { readTime } from './options.ts';

/** Windows of one width are never listed. The others are, on every shard. */
const MAX_WINDOWS = { even: 999_999_999, calendar: 200_000, changes: 10_000_000 };

const givenSpans = new WeakMap<Graph, Span>();

/** For a piece of a graph, whose windows must be those of the whole. */
export function withSpan(piece: Graph, span: Span): Graph {
  const graph = { ...piece };
  givenSpans.set(graph, span);
  return graph;
}

/** Nothing if the graph has no finite time. */
export function* spanOf(graph: Graph): Program<Span | undefined> {
  if (givenSpans.has(graph)) return givenSpans.get(graph);
  const own = [graph.vertices, graph.edges.states].map(({ life }) => joinBounds(life ? [boundsOf(life)] : []));
  const all = yield* allGather(graph.cut.shard, own);
  const [vertices, edges] = [0, 1].map((at) => joinBounds(all.map((each) => each[at])));
  // Under an edge without bounds, a vertex's row may start or end with no change to be seen.
  const mayBeHidden =
    (vertices.first < edges.first || vertices.last > edges.last) && (edges.from === -Infinity || edges.to === Infinity);
  if (mayBeHidden && graph.impliesVertices) return yield* spanOf(yield* withImpliedVertices(graph));
  const { first, last } = joinBounds([vertices, edges]);
  return first < Infinity ? { first, last: Math.max(first, last) } : undefined;
}

export function checkWindowCount(count: number, most: number): void {
  if (!(count <= most))
    throw new InputError(
      `that makes ${plural(count, 'window')}, and the limit is ${most.toLocaleString('en-US')}. Widen them, or narrow the time with \`during\``,
    );
}

export type RulerAt = (first: number) => Ruler;

export function planRuler(
  width: WrittenLength,
  { origin, zone }: { origin?: string | number; zone?: string },
  schema: GraphSchema,
  planner: Planner,
): RulerAt {
  if (zone !== undefined && schema.time === 'ticks')
    throw new InputError('option "zone": this graph counts ticks. Leave it out, or load the times with --time-unit');
  const offsetAt = inOption('zone', () => offsetsOf(zone));
  const given = origin === undefined ? undefined : readTime('origin', origin, schema, planner, zoneOf(offsetAt));
  if (given === undefined && width.unit) return (first) => Ruler.alignedTo(first, width, offsetAt);
  return (first) => new Ruler(given ?? first, offsetAt);
}

/** A view's windows stay where they first were, even if earlier events come. */
export function planFixing({ origin }: { origin?: unknown }, rulerAt: RulerAt): Incremental['fix'] {
  if (origin !== undefined) return undefined;
  return function* (graph) {
    const span = yield* spanOf(graph);
    return span && { origin: rulerAt(span.first).after(fixedLength(0)) };
  };
}

export function windowsOver({ first, last }: Span, ruler: Ruler, width: Length, isUtc: boolean): Windows {
  const skipped = ruler.stepsTo(first, width);
  const count = ruler.stepsTo(last, width) - skipped + 1;
  const isEven = width.ms > 0 || (width.days > 0 && isUtc);
  checkWindowCount(count, isEven ? MAX_WINDOWS.even : MAX_WINDOWS.calendar);
  const startOf = (window: number): number => ruler.after(repeated(width, skipped + window));
  if (isEven) return Windows.even(startOf(0), meanMs(width), count);
  // A zone can skip a whole day.
  return Windows.between(Float64Array.from(new Set(Array.from({ length: count + 1 }, (_, at) => startOf(at)))));
}

/** Each window opens with every `size`-th of the times at which anything changes. The graph's vertices are spelled out. */
export function* windowsOfChanges({ cut, vertices, edges }: Graph, { last }: Span, size: number): Program<Windows> {
  const { shard } = cut;
  const all = concatFloats([vertices, edges.states].flatMap(({ life }) => (life ? [life.start, life.end] : [])));
  const inSpan = indicesWhere(all.length, (at) => all[at] > -Infinity && all[at] <= last);
  const own = withoutRepeats(takeRows(tableOf(all.length, [numbers(all)]), inSpan));
  const met = withoutRepeats(yield* shuffleByKey(shard, own, columnsOf(own)));
  const sorted = yield* sortEverywhere(shard, met, (table) => [{ column: columnsOf(table)[0] }]);
  const { before, total } = yield* countRows(shard, sorted.rowCount);
  checkWindowCount(Math.ceil(total / size), MAX_WINDOWS.changes);
  const starts = valuesOf(columnsOf(sorted)[0]).filter((_, at) => (before + at) % size === 0);
  return Windows.between(concatFloats([...(yield* allGather(shard, starts)), Float64Array.of(last + 1)]));
}
