/**
 * `summarize` in a view. A refresh does nothing until a timestamp closes or an event comes late. It then reads only the
 * stretch of time that it needs, which the index by time finds.
 *
 * An event is late if it belongs to a timestamp that is already closed. If that is among the last `--horizon`, the
 * summarizer rewinds to it and goes on from there. Older timestamps are final, and an event for them is only counted.
 *
 * A timestamp is one of the stretches, such as days, that each get a summary (see summarize.ts). The latest one is
 * open, and it closes once an event has come for a later one.
 */

import { sum } from '../../columns/arrays.ts';
import { plural } from '../../columns/errors.ts';
import { type Data, isRows, type Kind, type TimeRange } from '../../engine/planning/data.ts';
import { allGather, locally, notify, type Program } from '../../engine/superstep/program.ts';
import { heldBytesOf } from '../../engine/views/held-bytes.ts';
import type { Changes, GraphChanges, Operator, StoredState } from '../../engine/views/incremental.ts';
import { through } from '../../engine/views/operators.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { type Block, ROW_KINDS, type RowKind } from '../../graph/stored/batch.ts';
import { boundsOfBlock, lifetimesOf } from '../../graph/stored/block-lifetimes.ts';
import { joinBounds } from '../../graph/time/bounds.ts';
import type { StoredLiveSummary } from './stored.ts';
import type { Summarizer } from './summarizer.ts';
import type { Timestamps } from './timestamps.ts';

/** Has the summarizer add the timestamps with these ranges, and returns the step's whole result. */
type Extend = (summarizer: Summarizer, graph: Graph, ranges: readonly TimeRange[]) => Program<Data[Kind]>;

/** What a view needs to know of the step. */
export interface LivePlan {
  readonly grid: Timestamps;
  readonly extend: Extend;
  /** Whether the weight of an edge depends on its start or end. */
  readonly weighsByTimes: boolean;
}

/** What the rows that have come since the last refresh mean, on all shards together. */
interface NewEvents {
  /** The earliest time from which they can change a summary that is not final. */
  readonly earliest: number;
  /** The latest time that they name. */
  readonly latest: number;
  /** How many of them reach back into a final timestamp. */
  readonly tooLateCount: number;
  /** Whether they may change the end of an older edge. Any row may, but for an edge without an id. */
  readonly mayMoveEnds: boolean;
}

/** Looks at the new rows of all shards. The final timestamps end at `finalUntil`. */
function* newEventsIn(shard: Shard, newRows: (kind: RowKind) => Block[], finalUntil: number): Program<NewEvents> {
  let earliest = Infinity;
  let tooLateCount = 0;
  for (const kind of ROW_KINDS) {
    const { start, end } = lifetimesOf(newRows(kind));
    for (let row = 0; row < start.length; row++) {
      const isTooLate = start[row] < finalUntil;
      if (isTooLate) tooLateCount++;
      // A removal, a vertex or a long-lived edge that comes too late still bears on the later timestamps.
      const changesNothing = isTooLate && kind === 'edge' && end[row] <= finalUntil;
      if (!changesNothing) earliest = Math.min(earliest, start[row]);
    }
  }
  const newBlocks = ROW_KINDS.flatMap(newRows);
  const latest = joinBounds(newBlocks.map(boundsOfBlock)).last;
  const mayMoveEnds = newBlocks.some(({ kind, edgeIds }) => kind !== 'edge' || edgeIds !== undefined);

  const all = yield* allGather(shard, { earliest, latest, tooLateCount, mayMoveEnds });
  return {
    earliest: Math.min(...all.map((each) => each.earliest)),
    latest: Math.max(...all.map((each) => each.latest)),
    tooLateCount: sum(all.map((each) => each.tooLateCount)),
    mayMoveEnds: all.some((each) => each.mayMoveEnds),
  };
}

export class LiveSummary implements Operator<'graph', Kind>, StoredState {
  readonly givesWhole = true;
  readonly state = this;
  /** Measuring goes through all timestamps, so it is done only when the summarizer has run. */
  heldBytes = 0;
  private tooLateCount = 0;
  /** The index of the timestamp that was open when an event last came too late, or may have. */
  private openWhenTooLate = 0;

  constructor(
    private readonly summarizer: Summarizer,
    private readonly plan: LivePlan,
  ) {}

  save(): StoredLiveSummary {
    return { ...this.summarizer.save(), lateCount: this.tooLateCount };
  }

  restore(states: readonly unknown[], sample: unknown): Program<void> {
    const stored = sample as StoredLiveSummary;
    this.tooLateCount = stored.lateCount;
    return this.summarizer.restore(states as StoredLiveSummary[], stored);
  }

  *push(changes: GraphChanges): Program<Changes[Kind] | undefined> {
    const { summarizer } = this;
    const { grid, extend } = this.plan;
    const events = yield* this.readNewEvents(changes);
    this.tooLateCount += events?.tooLateCount ?? 0;
    if (this.tooLateCount > 0) {
      yield* notify(
        `${plural(this.tooLateCount, 'event')} came too late for some timestamps, which keep their summaries. --horizon sets how late is in time`,
      );
    }

    const { timestamps, finalCount } = summarizer;
    if (!events || events.tooLateCount > 0) this.openWhenTooLate = timestamps.length;
    const earliest = this.earliestChange(events);
    const firstChanged = timestamps.findIndex(({ range }, index) => index >= finalCount && range[1] > earliest);
    if (firstChanged >= 0) summarizer.rewind(firstChanged);
    else if (events && this.leavesOpen(events)) return undefined;

    const graph = yield* changes.during([this.readsFrom, Infinity]);
    const result = yield* extend(summarizer, graph, yield* grid.rangesOf(graph, this.openStart));
    this.heldBytes = heldBytesOf(summarizer);
    return isRows(result) ? result : { ...through(changes, locally), whole: () => locally(result) };
  }

  /** Returns the earliest time from which a summary that is not final may have changed. */
  private earliestChange(events: NewEvents | undefined): number {
    if (!events) return -Infinity;
    return events.mayMoveEnds && this.plan.weighsByTimes ? -Infinity : events.earliest;
  }

  /** The time from which the graph is read, in order to go on after the summarizer's last timestamp. */
  private get readsFrom(): number {
    const { summarizer } = this;
    // An edge that began earlier would be cut short, and would then get another weight.
    if (this.plan.weighsByTimes) return -Infinity;
    // An event that came too late may name a new vertex, which is a member of the windows that hold that event.
    const mayLackVertices = summarizer.timestamps.length <= this.openWhenTooLate;
    return mayLackVertices ? summarizer.windowStart : summarizer.readsFrom;
  }

  /** Where the open timestamp begins, once any is closed. */
  private get openStart(): number | undefined {
    return this.summarizer.timestamps.at(-1)?.range[1];
  }

  /** Returns whether the open timestamp is known to be still open after these events. */
  private leavesOpen({ latest }: NewEvents): boolean {
    return this.openStart !== undefined && !this.plan.grid.isClosedBy(this.openStart, latest);
  }

  /** Returns undefined if it cannot tell which rows are new: at first, after a restore, or once they are rewritten. */
  private *readNewEvents(changes: GraphChanges): Program<NewEvents | undefined> {
    const { timestamps, finalCount, shard } = this.summarizer;
    const finalUntil = timestamps[finalCount - 1]?.range[1] ?? -Infinity;
    if (!changes.newRows('edge')) return undefined;
    return yield* newEventsIn(shard, (kind) => changes.newRows(kind) ?? [], finalUntil);
  }
}
