/**
 * One shard's count of edges, and the first and last times of its states. States can be put in and taken out.
 *
 * It is given whole histories, and the horizon only when it is asked. So a horizon that moves costs nothing. For that
 * it keeps every start and end, which it spares itself on a graph without a horizon.
 */
import { indicesWhere } from '../../columns/arrays.ts';
import { CHUNK_ROWS, type Chunked, inChunks } from '../../columns/chunks.ts';
import { isNull } from '../../columns/column.ts';
import { mapValues } from '../../columns/table.ts';
import type { Span } from '../../graph/time/bounds.ts';
import { type Lifetimes, slicesOfLifetimes, takeLifetimes } from '../../graph/time/lifetimes.ts';
import { flattenStates, type States } from '../../graph/time/states.ts';
import type { Built } from '../history/build-from-rows.ts';
import type { Extent } from './extent.ts';
import { Greatest } from './greatest.ts';
import { type Sign, TimeCounts } from './time-counts.ts';

/** What a tally says at some horizon. */
export interface TimeReport extends Extent {
  readonly edgeCount: number;
  /** The span of the edges, and of the vertices' states that have a value. Behind a horizon, it has only `last`. */
  readonly span: Span;
  /** The same for the vertices' blank states, whose properties are all null. */
  readonly blankSpan: Span;
  /** The last finite end of a vertex's state that has a value. */
  readonly lastEndOfValues: number;
  /** The edges' states without a start, and those without an end. */
  readonly startlessCount: number;
  readonly endlessCount: number;
}

type Measure = (start: number, end: number) => number;

const NONE = -Infinity;
const isAlways = (start: number, end: number): boolean => start === -Infinity && end === Infinity;

// An earliest time is kept as the greatest of the negated times.
const negatedFirst: Measure = (start, end) => (start > -Infinity ? -start : -end);
const lastMoment: Measure = (start, end) => (end < Infinity ? end - 1 : start);

const MEASURES = {
  start: (start, end) => (isAlways(start, end) ? NONE : -start),
  end: (start, end) => (isAlways(start, end) ? NONE : end),
  /** Behind a horizon, nothing exists always. */
  anyEnd: (_, end) => end,
  first: negatedFirst,
  last: lastMoment,
  blankFirst: negatedFirst,
  blankLast: lastMoment,
  endOfValues: (_, end) => (end < Infinity ? end : NONE),
} satisfies Record<string, Measure>;
type Extreme = keyof typeof MEASURES;

const WITHOUT_HORIZON: Extreme[] = ['start', 'end', 'first', 'last', 'blankFirst', 'blankLast', 'endOfValues'];
const WITH_HORIZON: Extreme[] = ['anyEnd', 'last', 'blankLast', 'endOfValues'];

/** Some lifetimes, which may be lazy. Those of a plain edge list are, and must not be made whole. */
type Timed = Pick<States, 'count' | 'life'>;

const chunksOf = ({ life, count }: Timed): Iterable<Lifetimes> =>
  life ? slicesOfLifetimes(life, count, CHUNK_ROWS) : [];

const flattened = (states: States, entityCount: number): Timed =>
  flattenStates({ ...states, properties: new Map() }, entityCount);

function statesWhere({ life, count }: States, test: (row: number) => boolean): Timed {
  const rows = indicesWhere(count, test);
  return { count: rows.length, life: life && takeLifetimes(life, rows) };
}

/** Every start and end of the states. */
interface Boundaries {
  readonly starts: TimeCounts;
  /** The last end of each edge. */
  readonly edgeEnds: TimeCounts;
  readonly otherEnds: TimeCounts;
}

export class TimeTally {
  private constructor(
    private readonly extremes: ReadonlyMap<string, Greatest>,
    private readonly counts: { edges: number; startless: number; endless: number },
    private readonly boundaries?: Boundaries,
  ) {}

  static empty({ hasHorizon }: { hasHorizon: boolean }): TimeTally {
    const extremes = new Map((hasHorizon ? WITH_HORIZON : WITHOUT_HORIZON).map((name) => [name, new Greatest()]));
    const boundaries = { starts: new TimeCounts(), edgeEnds: new TimeCounts(), otherEnds: new TimeCounts() };
    return new TimeTally(extremes, { edges: 0, startless: 0, endless: 0 }, hasHorizon ? boundaries : undefined);
  }

  copy(): TimeTally {
    const old = this.boundaries;
    const boundaries = old && {
      starts: old.starts.copy(),
      edgeEnds: old.edgeEnds.copy(),
      otherEnds: old.otherEnds.copy(),
    };
    return new TimeTally(
      mapValues(this.extremes, (each) => each.copy()),
      { ...this.counts },
      boundaries,
    );
  }

  /** Whether it still knows all first and last times. */
  get isKnown(): boolean {
    return [...this.extremes.values()].every((each) => each.isKnown);
  }

  *add({ cut, edges, vertices }: Built, sign: Sign): Chunked<void> {
    yield* this.addEdges(edges.states, edges.src.length, sign);
    if (vertices) yield* this.addVertices(vertices, cut.masterCount, sign);
  }

  report(horizon: number): TimeReport {
    const { counts, boundaries } = this;
    const greatest = (name: Extreme): number => this.extremes.get(name)?.value ?? NONE;
    // A bare minus would turn 0 into -0.
    const earliest = (name: Extreme): number => 0 - greatest(name);
    const whole = {
      edgeCount: counts.edges,
      start: earliest('start'),
      end: greatest('end'),
      span: { first: earliest('first'), last: greatest('last') },
      blankSpan: { first: earliest('blankFirst'), last: greatest('blankLast') },
      lastEndOfValues: greatest('endOfValues'),
      startlessCount: counts.startless,
      endlessCount: counts.endless,
    };
    if (!boundaries) return whole;

    const { starts, edgeEnds, otherEnds } = boundaries;
    const expiredEdgeCount = edgeEnds.countUpTo(horizon);
    const isAnyAtHorizon = starts.countUpTo(horizon) > expiredEdgeCount + otherEnds.countUpTo(horizon);
    return {
      ...whole,
      edgeCount: counts.edges - expiredEdgeCount,
      start: isAnyAtHorizon ? horizon : starts.firstAfter(horizon),
      end: greatest('anyEnd') > horizon ? greatest('anyEnd') : NONE,
      startlessCount: 0,
    };
  }

  private *addEdges(states: States, edgeCount: number, sign: Sign): Chunked<void> {
    const { counts, boundaries } = this;
    const flat = flattened(states, edgeCount);
    counts.edges += sign * edgeCount;
    yield* this.measure(flat, ['start', 'end', 'anyEnd'], sign);
    yield* this.measure(states, ['first', 'last'], sign);
    yield* forEachLifetime(states, (start, end) => {
      if (start === -Infinity) counts.startless += sign;
      if (end === Infinity) counts.endless += sign;
    });
    if (!boundaries) return;

    for (const { start } of chunksOf(states)) yield* boundaries.starts.add(start, sign);
    for (const { end } of chunksOf(flat)) yield* boundaries.edgeEnds.add(end, sign);
    const { owner } = states;
    if (!owner) return;
    const followed = statesWhere(states, (row) => owner[row] === owner[row + 1]);
    for (const { end } of chunksOf(followed)) yield* boundaries.otherEnds.add(end, sign);
  }

  private *addVertices(states: States, masterCount: number, sign: Sign): Chunked<void> {
    const columns = [...states.properties.values()];
    const isBlank = (row: number): boolean => columns.every((column) => isNull(column, row));
    const withValues = statesWhere(states, (row) => !isBlank(row));
    yield* this.measure(flattened(states, masterCount), ['start', 'end', 'anyEnd'], sign);
    yield* this.measure(withValues, ['first', 'last', 'endOfValues'], sign);
    yield* this.measure(statesWhere(states, isBlank), ['blankFirst', 'blankLast'], sign);
    if (!this.boundaries) return;

    for (const { start, end } of chunksOf(states)) {
      yield* this.boundaries.starts.add(start, sign);
      yield* this.boundaries.otherEnds.add(end, sign);
    }
  }

  private *measure(states: Timed, names: readonly Extreme[], sign: Sign): Chunked<void> {
    for (const name of names) {
      const greatest = this.extremes.get(name);
      const measure: Measure = MEASURES[name];
      if (greatest) yield* forEachLifetime(states, (start, end) => greatest.add(measure(start, end), sign));
    }
  }
}

function* forEachLifetime(states: Timed, visit: (start: number, end: number) => void): Chunked<void> {
  for (const { start, end } of chunksOf(states)) {
    yield* inChunks(start.length, (from, to) => {
      for (let row = from; row < to; row++) visit(start[row], end[row]);
    });
  }
}
