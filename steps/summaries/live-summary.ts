/** A summary in a view. It does nothing until a timestamp closes or an event comes late, and then reads only the timestamps that it needs. */

import { sum } from '../../columns/arrays.ts';
import { plural } from '../../columns/errors.ts';
import { assemble } from '../../engine/history/assemble.ts';
import { addedSince, type PartSizes, sizesOf } from '../../engine/history/changes.ts';
import { clip } from '../../engine/history/restrict.ts';
import type { ShardVersion } from '../../engine/history/shard-rows.ts';
import type { Data, Kind, TimeRange } from '../../engine/planning/data.ts';
import { allGather, notify, type Program } from '../../engine/superstep/program.ts';
import type { StatefulStep } from '../../engine/views/incremental.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { ROW_KINDS } from '../../graph/stored/batch.ts';
import { boundsOfBlock, lifetimesOf } from '../../graph/stored/block-lifetimes.ts';
import { joinBounds } from '../../graph/time/bounds.ts';
import type { Saved, Summarizer } from './summarizer.ts';

export class LiveSummary implements StatefulStep {
  /** What it has seen of the stored rows. Without that, any timestamp that can be taken back may have changed. */
  private reached?: { readonly sizes: PartSizes; readonly version: number };
  private lateCount = 0;

  constructor(
    private readonly summarizer: Summarizer,
    private readonly rangesOf: (graph: Graph, first?: number) => Program<TimeRange[]>,
    private readonly extend: (
      summarizer: Summarizer,
      graph: Graph,
      ranges: readonly TimeRange[],
    ) => Program<Data[Kind]>,
    private readonly closesAfter: (time: number, latest: number) => boolean,
  ) {}

  save(): Saved & { lateCount: number } {
    return { ...this.summarizer.saved, lateCount: this.lateCount };
  }

  restore(pieces: readonly unknown[], sample: unknown): Program<void> {
    this.lateCount = (sample as ReturnType<LiveSummary['save']>).lateCount;
    return this.summarizer.restore(pieces as Saved[], sample as Saved);
  }

  *advance(snapshot: ShardVersion, runSteps: (graph: Graph) => Program<Graph>): Program<Data[Kind] | 'unchanged'> {
    const { summarizer, reached } = this;
    const { manifest } = snapshot;
    const { stamps, settledCount } = summarizer;
    const isKnown = !!reached && reached.version >= manifest.rewrittenAt;
    const [earliest, latest, lateCount] = isKnown
      ? yield* this.news(snapshot, reached.sizes, stamps[settledCount - 1]?.range[1] ?? -Infinity)
      : [-Infinity, -Infinity, 0];
    this.reached = { sizes: sizesOf(snapshot), version: manifest.version };
    this.lateCount += lateCount;
    if (this.lateCount > 0)
      yield* notify(
        `${plural(this.lateCount, 'event')} came too late for some timestamps, which keep their summaries. --horizon sets how late is in time`,
      );
    const touched = stamps.findIndex(({ range }, at) => at >= settledCount && range[1] > earliest);
    const openFrom = stamps.at(-1)?.range[1];
    const isQuiet = touched < 0 && openFrom !== undefined && !this.closesAfter(openFrom, latest);
    if (isKnown && isQuiet) return 'unchanged';
    if (touched >= 0) summarizer.rewind(touched);
    const range: TimeRange = [summarizer.readsFrom, Infinity];
    const whole = yield* assemble(snapshot, () => range);
    const graph = yield* runSteps(range[0] > -Infinity ? yield* clip(whole, ...range) : whole);
    return yield* this.extend(summarizer, graph, yield* this.rangesOf(graph, summarizer.stamps.at(-1)?.range[1]));
  }

  /** The earliest time that the new rows can change, their last moment, and how many reach back before `settledUntil`. */
  private *news(snapshot: ShardVersion, before: PartSizes, settledUntil: number): Program<number[]> {
    let [earliest, lateCount] = [Infinity, 0];
    for (const kind of ROW_KINDS) {
      const { start, end } = lifetimesOf(addedSince(before, snapshot, kind));
      for (let row = 0; row < start.length; row++) {
        const isLate = start[row] < settledUntil;
        lateCount += Number(isLate);
        if (!isLate || kind !== 'edge' || end[row] > settledUntil) earliest = Math.min(earliest, start[row]);
      }
    }
    const { last } = joinBounds(ROW_KINDS.flatMap((kind) => addedSince(before, snapshot, kind)).map(boundsOfBlock));
    const all = yield* allGather(snapshot.shard, { earliest, last, lateCount });
    return [
      Math.min(...all.map((each) => each.earliest)),
      Math.max(...all.map((each) => each.last)),
      sum(all.map((each) => each.lateCount)),
    ];
  }
}
