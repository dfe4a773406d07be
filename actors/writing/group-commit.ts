/**
 * Writes several batches of live events to a graph as one commit. Each batch is checked and placed by itself, and gets
 * its own version and receipt, but all share one write to the journal. It runs under the graph's lock.
 */

import { InputError, plural } from '../../columns/errors.ts';
import { formatTime } from '../../columns/time.ts';
import { type LiveBatch, numbersAsText, wordsAsNull } from '../../formats/events/live.ts';
import type { Batch, BatchRows, PartDelta } from '../../graph/stored/batch.ts';
import { bytesOf, isEmptyDelta, mergeDeltas } from '../../graph/stored/blocks.ts';
import type { Manifest, Segment } from '../../graph/stored/manifest.ts';
import { ManifestBuilder, typeChanges } from '../../graph/stored/manifest-builder.ts';
import { followedTimeOf } from '../../graph/time/retention.ts';
import type { Ingested, Receipt } from '../../protocol/messages/graphs.ts';
import type { Commit, StoredGraph } from '../../storage/entries.ts';
import { type GraphSize, grow, growthByBatch, sizeOfGraph } from '../memory/graph-size.ts';
import { movesHorizonFar } from './expiry-schedule.ts';
import type { GraphWriter } from './graph-writer.ts';
import { type Screen, type Screened, screenEvents } from './screening.ts';

export interface EventBatch {
  readonly events: readonly unknown[];
  readonly batchId?: string;
  readonly traceparent?: string;
  /** For events from the event stream. Their batch is not refused for a bad event: that one is rejected by itself. */
  readonly fromStream?: {
    /** The sequence of the last message in the batch. */
    readonly lastSequence: number;
    /** Reports the bad events. `faults` has the reason for each, by its index in the batch. */
    rejectEvents(faults: ReadonlyMap<number, string>): Promise<void>;
    /** Says whether the graph was dropped, together with these events, while they waited for its lock. */
    isDiscarded(): boolean;
  };
}

/** A batch whose sender waits for the answer. */
export interface PendingBatch extends EventBatch {
  resolve(ingested: Ingested): void;
  reject(error: unknown): void;
}

const LISTED_FAULTS = 5;

function refusalFor(faults: ReadonlyMap<number, string>): InputError {
  const listed = [...faults].sort(([a], [b]) => a - b).slice(0, LISTED_FAULTS);
  const lines = listed.map(([index, cause]) => `events[${index}]: ${cause}`);
  if (faults.size > LISTED_FAULTS) lines.push(`… and ${plural(faults.size - LISTED_FAULTS, 'more bad event')}`);
  return new InputError([...lines, 'Nothing of the batch was stored'].join('\n'));
}

function expiryNotices({ batch }: LiveBatch, { horizon }: Manifest): string[] {
  const hasExpired = ({ start, end, duration = Infinity }: BatchRows): boolean =>
    end ? end.some((time) => time <= horizon) : !!start?.some((time) => time + duration <= horizon);
  return horizon > -Infinity && batch.rows.some(hasExpired)
    ? ["some events end before the horizon of the graph's retention, and will not be shown"]
    : [];
}

function leapNotices(before: Manifest, { leapTime, schema }: Manifest): string[] {
  if (leapTime === undefined || leapTime === before.leapTime) return [];
  const finding = `the event at ${schema.time === 'dated' ? formatTime(leapTime) : leapTime} lies far past all others`;
  return [`${finding}. It is stored, but the retention waits for a second such event. maxAhead sets another limit`];
}

export class GroupCommit {
  // What the batches so far add up to.
  private manifest: Manifest;
  private size: GraphSize;
  private eventsRead: number;
  private acceptedCount = 0;
  /** For each batch, a delta for every part. */
  private readonly placedBatches: (readonly PartDelta[])[] = [];
  private readonly receipts = new Map<string, Receipt>();

  constructor(
    private readonly writer: GraphWriter,
    private readonly graph: StoredGraph,
    private readonly screen: Omit<Screen, 'manifest'>,
  ) {
    this.manifest = graph.manifest;
    this.size = sizeOfGraph(graph);
    this.eventsRead = graph.eventsRead;
  }

  get isEmpty(): boolean {
    return this.placedBatches.length === 0;
  }

  /** Returns the receipt of an earlier batch with the same id, in this commit or in a stored one. */
  receiptOfRepeat({ batchId }: EventBatch): Receipt | undefined {
    const { catalog, counters } = this.writer.context;
    if (batchId === undefined) return undefined;
    const receipt = this.receipts.get(batchId) ?? catalog.receiptsOf(this.graph.key)?.get(batchId);
    if (receipt) counters.batches_repeated++;
    return receipt;
  }

  /**
   * Places a batch, and returns the answer that it gets once the commit is stored.
   * A batch that is refused is rejected here, has changed nothing, and returns nothing.
   */
  async add(batch: PendingBatch): Promise<Ingested | undefined> {
    const { events, batchId, fromStream } = batch;
    if (fromStream?.isDiscarded()) return { version: this.manifest.version, accepted: 0 };

    let screened: Screened;
    try {
      screened = screenEvents(events, { ...this.screen, manifest: this.manifest });
      if (screened.faults.size > 0 && !fromStream) throw refusalFor(screened.faults);
      const source = fromStream ? 'published' : 'request';
      const bytes = bytesOf(screened.live.batch);
      this.writer.context.space?.admit({ bytes, source });
      this.reserveMemory(screened.live.batch, bytes);
    } catch (error) {
      batch.reject(error);
      return undefined;
    }

    const { live, faults } = screened;
    const accepted = events.length - faults.size;
    if (faults.size > 0) {
      // They are reported first. After the commit, no coordinator would read their message again.
      await fromStream?.rejectEvents(faults);
      if (accepted === 0) return { version: this.manifest.version, accepted };
    }

    const before = this.manifest;
    const { placement, aheadCheck } = this.screen;
    this.placedBatches.push(placement.place(live.batch).deltas);
    this.manifest = new ManifestBuilder(before).addLive(live.batch, live.time).finish(placement, live.time, Date.now());
    if (followedTimeOf(this.manifest) > followedTimeOf(before)) aheadCheck.noteAdvance();
    this.eventsRead = fromStream?.lastSequence ?? this.eventsRead;
    this.acceptedCount += accepted;

    const receipt = { version: this.manifest.version, accepted };
    if (batchId !== undefined) this.receipts.set(batchId, receipt);
    const notices = [
      ...live.notices,
      ...typeChanges(before.schema, this.manifest.schema),
      ...numbersAsText(live, before.schema),
      ...wordsAsNull(live, this.manifest.schema),
      ...expiryNotices(live, before),
      ...leapNotices(before, this.manifest),
      ...(this.writer.context.memory?.notices ?? []),
    ];
    return notices.length > 0 ? { ...receipt, notices } : receipt;
  }

  /** Writes the commit to the journal, sends its rows to the workers, and makes it visible, in that order. */
  async store(): Promise<void> {
    const { writer, graph, manifest, eventsRead } = this;
    const { catalog, counters, workers } = writer.context;
    const deltas = this.joinBatches().filter((delta) => !isEmptyDelta(delta));

    // A commit counts only for a graph that the journal has an entry for.
    const isNewGraph = !writer.stored;
    if (isNewGraph) await catalog.saveGraph(graph);

    const segment = this.openSegment();
    const grown = { ...segment, length: segment.length + 1, bytes: segment.bytes + bytesOf(deltas) };
    const commit: Commit = { key: graph.key, manifest, tail: grown, eventsRead, receipts: [...this.receipts], deltas };
    await workers.listening;
    await catalog.commit(graph, commit, () =>
      writer.stage({ graph, segmentId: segment.id, index: segment.length, deltas }),
    );

    counters.events_ingested += this.acceptedCount;
    if (isNewGraph) void writer.distribute();
  }

  /** Throws unless the memory budget has room for one more batch. */
  private reserveMemory(batch: Batch, bytes: number): void {
    const { graph, manifest } = this;
    const { memory } = this.writer.context;
    if (!memory) return;
    const size = grow(this.size, growthByBatch(batch, bytes, manifest.settings.parts));
    memory.admit({ graph, size }, () => movesHorizonFar(manifest, batch));
    this.size = size;
  }

  /** Returns one delta for each part, with the rows of all batches. */
  private joinBatches(): readonly PartDelta[] {
    const batches = this.placedBatches;
    if (batches.length === 1) return batches[0];
    return batches[0].map(({ part }) => {
      const deltasOfPart = batches.map((deltas) => deltas[part]);
      return mergeDeltas(part, deltasOfPart, true);
    });
  }

  /**
   * Returns the segment that the commit goes to.
   * It starts a new one unless the writer's open segment is still the last.
   */
  private openSegment(): Segment {
    const { writer } = this;
    const last = this.graph.segments.at(-1);
    if (last && last.id === writer.openSegmentId) return last;

    writer.openSegmentId = writer.context.catalog.newId();
    return { id: writer.openSegmentId, length: 0, bytes: 0, tail: true };
  }
}
