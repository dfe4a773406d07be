/**
 * Keeps the span of a step's input current. The span of the stored graph is known without reading it. After other
 * steps it can be found as long as their snapshots are right: when new rows come near the first or the last time, the
 * graph is read around that time.
 */
import type { Span } from '../../graph/time/bounds.ts';
import type { TimeRange } from '../planning/data.ts';
import { locally, type Program } from '../superstep/program.ts';
import { spanOf, withSpan } from '../time/grid.ts';
import type { GraphChanges, Guarantees, Operator, RunStep, Scope, Subgraphs } from './incremental.ts';
import type { Locality } from './locality.ts';
import { through } from './operators.ts';
import { TooManyChanges } from './stored-changes.ts';

/** Retention moves the first time on. It is looked for within these shares of the span, one after the other. */
const SEARCHED_SHARES = [1 / 4096, 1 / 64];

// Cutting a graph off at some time makes states start or end there. So a time on that bound tells nothing.

function* firstTime(changes: GraphChanges, old: Span): Program<number | undefined> {
  for (const share of SEARCHED_SHARES) {
    const bound = old.first + Math.ceil(share * (old.last - old.first));
    const span = yield* spanOf(yield* changes.during([-Infinity, bound]));
    if (span && span.first < bound) return span.first;
  }
  return undefined;
}

function* lastMoment(changes: GraphChanges, old: Span): Program<number | undefined> {
  const bound = old.last - 1;
  const span = yield* spanOf(yield* changes.during([bound, Infinity]));
  return span && span.last > bound ? span.last : undefined;
}

/** Returns the graph's span after the changes, which lie within `times`. */
export function* spanOfInput(
  changes: GraphChanges,
  old: Span | undefined,
  times: readonly TimeRange[],
): Program<Span | undefined> {
  if (old && old.first < old.last) {
    const first = times.some(([from]) => from <= old.first) ? yield* firstTime(changes, old) : old.first;
    const last = times.some(([, to]) => to >= old.last) ? yield* lastMoment(changes, old) : old.last;
    if (first !== undefined && last !== undefined && first <= last) return { first, last };
  }
  return yield* spanOf(yield* changes.whole());
}

/** The operator of a step that depends on the span, such as `wzoom` or `recent`. */
export class SpanOperator implements Operator<'graph', 'graph'> {
  private span?: Span;

  constructor(
    readonly guarantees: Guarantees,
    private readonly shiftedRanges: NonNullable<Locality['shiftedRanges']>,
    private readonly position: { readonly isFirstStep: boolean },
  ) {}

  push(changes: GraphChanges, runStep: RunStep<'graph', 'graph'>): Program<GraphChanges> {
    const operator = this;
    const oldSpan = this.span;
    let isSpanCurrent = false;

    function* affected(scope: Scope): Program<Subgraphs> {
      if (!isSpanCurrent) operator.span = yield* operator.newSpan(changes, oldSpan);
      isSpanCurrent = true;
      return yield* operator.subgraphs(changes, scope, oldSpan);
    }
    return locally(through({ ...through(changes, locally), affected }, runStep));
  }

  private *newSpan(changes: GraphChanges, oldSpan: Span | undefined): Program<Span | undefined> {
    if (this.position.isFirstStep) return yield* changes.storedSpan(oldSpan);
    return yield* spanOfInput(changes, oldSpan, yield* changes.times());
  }

  private *subgraphs(changes: GraphChanges, scope: Scope, oldSpan: Span | undefined): Program<Subgraphs> {
    const { span } = this;
    const isFirstBatch = !changes.newRows('edge');
    if (isFirstBatch) {
      const { after } = yield* changes.affected(scope);
      return { after: span ? withSpan(after, span) : after };
    }

    // A new last time moves "the last day", say, and so changes old rows that no new row touches.
    if (!oldSpan || !span) throw new TooManyChanges();
    const { before, after } = yield* changes.affected(scope, this.shiftedRanges(oldSpan, span));
    return { before: before && withSpan(before, oldSpan), after: withSpan(after, span) };
  }
}
