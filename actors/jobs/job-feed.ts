/**
 * The side of a job that faces its reader: who reads it, when they last did, and the events that wait for them besides
 * rows. A reader asks for one event at a time, and its request waits here until there is one.
 */

import { failure } from '../../protocol/errors.ts';
import type { JobEvent, JobProgress } from '../../protocol/messages/runs.ts';
import { Signal } from '../signal.ts';
import type { JobOutcome } from './job-spec.ts';

export class JobFeed {
  /** The reader's node, if it is a client on the bus. */
  readerNode?: string;
  /** When a reader last asked for something. It is infinite while a request waits. */
  lastReadAt = performance.now();
  progress?: JobProgress;
  /** All notices so far. Every shard and every run may send the same one, and the reader gets it once. */
  readonly notices = new Set<string>();

  /** Notices, models and progress. They do not have to keep their order among the rows, and go ahead of them. */
  private readonly urgentEvents: JobEvent[] = [];
  private readonly changed = new Signal();
  /** The number of the latest request. Only that one is answered. */
  private latestRequest = 0;
  private outcome?: JobOutcome;

  get isClosed(): boolean {
    return this.outcome !== undefined;
  }

  add(event: Extract<JobEvent, { type: 'notice' | 'progress' | 'model' }>): void {
    if (event.type === 'progress') {
      this.progress = event.progress;
      // Progress must not pile up for a reader that is slow.
      if (this.urgentEvents.length > 0) return;
    } else if (event.type === 'notice') {
      if (this.notices.has(event.text)) return;
      this.notices.add(event.text);
    }
    this.urgentEvents.push(event);
  }

  /** Makes the request that waits look again. */
  wakeReader(): void {
    this.changed.notify();
  }

  /** Returns the number of a new request. It takes over from an earlier one that still waits. */
  beginRequest(): number {
    this.latestRequest++;
    this.lastReadAt = Infinity;
    this.changed.notify();
    return this.latestRequest;
  }

  /** Waits for an urgent event, or else for `pollRows` to return one. */
  nextEvent(request: number, pollRows: () => JobEvent | undefined): Promise<JobEvent> {
    return this.changed.until(() => {
      if (request !== this.latestRequest) throw failure('cancelled', 'another request reads the job now');
      if (this.urgentEvents.length > 0) return this.urgentEvents.shift();
      this.throwIfClosed();
      return pollRows();
    });
  }

  endRequest(request: number): void {
    if (request === this.latestRequest) this.lastReadAt = performance.now();
  }

  /** Keeps the job from expiring while its reader is served from rows that were taken earlier. */
  markRead(): void {
    this.throwIfClosed();
    this.lastReadAt = Math.max(this.lastReadAt, performance.now());
  }

  /** Ends the wait of a reader that has gone. The job stays, since the client may come back under a new name. */
  releaseReader(): void {
    this.readerNode = undefined;
    this.lastReadAt = performance.now();
    this.latestRequest++;
    this.changed.notify();
  }

  close(outcome: JobOutcome): void {
    this.outcome = outcome;
    this.changed.notify();
  }

  private throwIfClosed(): void {
    if (this.outcome === 'finished') throw failure('not_found', 'the job has ended');
    if (this.outcome) throw this.outcome;
  }
}
