/**
 * Keeps a graph's storage bounded, by jobs in which the workers rewrite its segments.
 *
 * A merge turns many small segments into one, while writes go on. Expiry removes the rows that the graph's retention no
 * longer covers. It rewrites the whole graph and numbers its vertices anew, so writes wait for it.
 * expiry-schedule.ts says when it is due.
 */

import { sum } from '../../columns/arrays.ts';
import { messageOf } from '../../columns/errors.ts';
import type { GraphVersion, Segment } from '../../graph/stored/manifest.ts';
import { MERGED_BYTES, OPEN_SEGMENT_LIMIT } from '../../protocol/limits.ts';
import { ExpirySchedule } from './expiry-schedule.ts';
import type { GraphWriter } from './graph-writer.ts';
import { type Rewriter, sizeOf } from './rewriter.ts';

/** This many segments of like size are worth merging, even if none is open. */
const MERGED_AT_ONCE = 8;
const RETRY_MS = 2000;

/**
 * Returns where the stretch of segments begins that could be merged with the one at `last`.
 *
 * A closed segment is taken in only by others that together have half its size. So it grows by half with each merge,
 * and a row moves O(log n) times.
 */
function startOfStretch(segments: readonly Segment[], last: number): number {
  let start = last;
  let stretchBytes = segments[last].bytes;
  while (start > 0) {
    const earlier = segments[start - 1];
    const wouldBeTooLarge = stretchBytes + earlier.bytes > MERGED_BYTES;
    const isTooLargeToJoin = !earlier.tail && earlier.bytes > 2 * stretchBytes;
    if (wouldBeTooLarge || isTooLargeToJoin) break;
    stretchBytes += earlier.bytes;
    start--;
  }
  return start;
}

/** Returns the latest stretch of neighbouring segments that is due to be merged, if there is one. */
export function dueForMerging(segments: readonly Segment[]): readonly Segment[] | undefined {
  for (let last = segments.length - 1; last >= 0; last--) {
    const stretch = segments.slice(startOfStretch(segments, last), last + 1);
    const open = stretch.filter(({ tail }) => tail);
    const commitCount = sum(open.map(({ length }) => length));
    const isFull = commitCount >= OPEN_SEGMENT_LIMIT.commits || sizeOf(open) >= OPEN_SEGMENT_LIMIT.bytes;
    // An open segment with a closed one after it gets no more commits, and so would never become full.
    const isBuried = segments[last].tail && segments[last + 1]?.tail === false;
    if (isFull || isBuried || stretch.length >= MERGED_AT_ONCE) return stretch;
  }
  return undefined;
}

export class Compaction {
  isBusy = false;
  private readonly expiry = new ExpirySchedule(() => this.writer.context.memory?.isNearBudget ?? false);

  constructor(
    private readonly writer: GraphWriter,
    private readonly rewriter: Rewriter,
    private readonly onIdle: () => void,
  ) {}

  /** Starts a merge or an expiry if one is due. Call it whenever the graph or the workers have changed. */
  startIfDue(): void {
    const { stored, context, name, lock } = this.writer;
    if (this.isBusy || !stored || context.workers.members.length === 0) return;
    if (!context.workers.isLoaded(stored)) return;
    // Work for which the disk has no room is put off until the next change.
    const hasRoomFor = (segments: readonly Segment[]): boolean =>
      context.space?.hasRoomToRewrite(sizeOf(segments)) ?? true;
    const expires = this.expiry.isDue(stored) && hasRoomFor(stored.segments);
    const segments = expires ? stored.segments : dueForMerging(stored.segments);
    if (!segments || !hasRoomFor(segments)) return;

    this.isBusy = true;
    const finish = (): void => {
      this.isBusy = false;
      this.onIdle();
    };
    const work = expires ? lock.run(() => this.expire()) : this.merge();
    work.then(finish, (error) => {
      context.log('warn', 'compaction failed, and will be tried again', { graph: name, cause: messageOf(error) });
      setTimeout(finish, RETRY_MS).unref();
    });
  }

  /** Asks for an expiry, since memory is needed. Returns whether the graph may have expired rows. */
  expireSoon(): boolean {
    const { stored, context } = this.writer;
    if (!stored || !context.workers.isLoaded(stored)) return false;
    this.expiry.isRoomNeeded = true;
    this.startIfDue();
    return this.expiry.mayHaveExpiredRows(stored);
  }

  /** Takes the graph's lock only to choose the segments and to swap them. Commits go on in between. */
  private async merge(): Promise<void> {
    const { lock } = this.writer;
    const chosen = await lock.run(async () => this.chooseForMerge());
    if (!chosen) return;
    await this.rewriter.merge(chosen, (merged) => lock.run(() => this.saveMerged(chosen, merged)));
  }

  /**
   * Returns the graph with only the segments to merge.
   * It needs the lock, so that no commit is on its way to one of them.
   */
  private chooseForMerge(): GraphVersion | undefined {
    const { writer } = this;
    const graph = writer.stored;
    const segments = graph && dueForMerging(graph.segments);
    if (!graph || !segments) return undefined;
    // Later commits must go to a new open segment, or the merge would lose them.
    if (segments.some(({ id }) => id === writer.openSegmentId)) writer.openSegmentId = undefined;
    return { ...graph, segments };
  }

  private async saveMerged(chosen: GraphVersion, merged: Segment): Promise<void> {
    const { stored: graph, context } = this.writer;
    // The graph may have been dropped meanwhile, or rewritten as a whole.
    if (graph?.key !== chosen.key || graph.manifest.rewrittenAt !== chosen.manifest.rewrittenAt) return;
    const start = graph.segments.findIndex(({ id }) => id === chosen.segments[0].id);
    const segments = graph.segments.toSpliced(start, chosen.segments.length, merged);
    await context.catalog.saveGraph({ ...graph, segments });
    context.counters.merges++;
  }

  private async expire(): Promise<void> {
    const graph = this.writer.stored;
    if (!graph || !this.expiry.isDue(graph)) return;
    const startedAt = performance.now();
    await this.rewriter.changeRows(graph, { kind: 'expire' });
    this.expiry.markDone(graph, startedAt);
    this.writer.context.counters.expiries++;
  }
}
