/**
 * The queue of one graph's live batches. All batches that are waiting when the graph's lock comes free are written as
 * one commit (group-commit.ts). So a busy graph pays for one write to disk, and not for one with each batch.
 */

import { plural, quote } from '../../columns/errors.ts';
import { failure } from '../../protocol/errors.ts';
import { GROUP_EVENTS, INGEST_QUEUE } from '../../protocol/limits.ts';
import type { Ingested } from '../../protocol/messages/graphs.ts';
import { AheadCheck } from './ahead-check.ts';
import type { GraphWriter } from './graph-writer.ts';
import { type EventBatch, GroupCommit, type PendingBatch } from './group-commit.ts';

export interface Delivery extends EventBatch {
  /** The batch joins the queue only once this has resolved. */
  readonly after?: Promise<void>;
}

export class Ingester {
  private readonly queue: PendingBatch[] = [];
  /** What has been delivered and not yet answered. */
  private readonly backlog = { batches: 0, events: 0 };
  /** Resolves once the last batch with an `after` has joined the queue. That keeps such batches in their order. */
  private lastAdmission = Promise.resolve();
  /** What it remembers belongs to the graph with this key, and not to a later one of the same name. */
  private ahead?: { readonly key: string; readonly check: AheadCheck };

  /** `onCommitted` is called after each commit, while the lock is still held. */
  constructor(
    private readonly writer: GraphWriter,
    private readonly onCommitted: () => void,
  ) {}

  get isIdle(): boolean {
    return this.backlog.batches === 0;
  }

  /** Resolves once the batch is on disk and visible to queries. */
  add(delivery: Delivery): Promise<Ingested> {
    const { writer, backlog } = this;
    const { events, fromStream, after } = delivery;
    // If `after` rejects before anything waits for it, that must not count as an unhandled rejection.
    after?.catch(() => undefined);

    // The event consumer bounds its own batches, and has nobody to tell that the graph is busy.
    const isFull = backlog.batches >= INGEST_QUEUE.batches || backlog.events >= INGEST_QUEUE.events;
    if (isFull && !fromStream) {
      writer.context.counters.requests_refused++;
      const state = `the graph ${quote(writer.name)} has ${plural(backlog.events, 'event')} waiting`;
      return Promise.reject(failure('busy', `${state}. Wait for earlier replies, and send the batch again`));
    }

    backlog.batches++;
    backlog.events += events.length;
    return new Promise<Ingested>((resolve, reject) => {
      const enqueue = (): void => this.enqueue({ ...delivery, resolve, reject });
      if (after) this.lastAdmission = this.lastAdmission.then(() => after).then(enqueue, reject);
      else enqueue();
    }).finally(() => {
      backlog.batches--;
      backlog.events -= events.length;
    });
  }

  private enqueue(batch: PendingBatch): void {
    this.queue.push(batch);
    if (this.queue.length === 1) this.scheduleCommit();
  }

  /** Asks for the lock. Whenever the queue is not empty, exactly one such request is waiting. */
  private scheduleCommit(): void {
    void this.writer.lock.run(async () => {
      const batches = this.takeGroup();
      if (this.queue.length > 0) this.scheduleCommit();
      await this.commit(batches).catch((error) => {
        // The placement has rows that may not be stored.
        this.writer.placement = undefined;
        for (const { reject } of batches) reject(error);
      });
    });
  }

  private takeGroup(): PendingBatch[] {
    const batches: PendingBatch[] = [];
    let eventCount = 0;
    while (this.queue.length > 0 && eventCount < GROUP_EVENTS) {
      const batch = this.queue.shift() as PendingBatch;
      batches.push(batch);
      eventCount += batch.events.length;
    }
    return batches;
  }

  private async commit(batches: readonly PendingBatch[]): Promise<void> {
    const { writer } = this;
    const graph = writer.graphWithSettings({});
    const placement = await writer.placementOf(graph);
    if (this.ahead?.key !== graph.key) this.ahead = { key: graph.key, check: new AheadCheck(graph.name) };
    const aheadCheck = this.ahead.check;
    await writer.withViewNeeds(writer.name, (viewNeeds) =>
      this.commitGroup(new GroupCommit(writer, graph, { placement, viewNeeds, aheadCheck }), batches),
    );
  }

  private async commitGroup(group: GroupCommit, batches: readonly PendingBatch[]): Promise<void> {
    const answers = new Map<PendingBatch, Ingested>();
    for (const batch of batches) {
      const answer = group.receiptOfRepeat(batch) ?? (await group.add(batch));
      if (answer) answers.set(batch, answer);
    }

    if (!group.isEmpty) {
      await group.store();
      this.onCommitted();
    }
    // Nobody is answered before the write, not even a repeat, whose first batch may be in this same commit.
    for (const [{ resolve }, answer] of answers) resolve(answer);
  }
}
