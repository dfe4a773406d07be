/**
 * Queries on the public API. `query` starts a job and answers with its first page, and `next` fetches each further page
 * by a cursor. Every page has a time-out, after which the job is stopped.
 */

import { InputError } from '../../columns/errors.ts';
import { GRAPH_NAME } from '../../graph/stored/manifest.ts';
import { type BodyFormat, bodyFormatFor } from '../../protocol/bodies.ts';
import { failure } from '../../protocol/errors.ts';
import { PAGE_ROWS } from '../../protocol/limits.ts';
import type { ServiceRequest } from '../../protocol/nats/service.ts';
import type { Job } from '../jobs/job.ts';
import type { Scheduler } from '../jobs/scheduler.ts';
import type { RequestOf } from './api.ts';
import { Pager, parseCursor } from './pager.ts';

/** Who asked for a job, and how. It is stored with the job, so that the next coordinator can go on answering. */
interface Caller {
  readonly pageRows: number;
  readonly timeoutMs: number;
  /** The request that waits for the first page, until that has been sent. `deadline` is a Unix time. */
  readonly waiting?: { readonly replyTo: string; readonly contentType: string; readonly deadline: number };
}

const timeoutError = (timeoutMs: number): Error =>
  failure('timeout', `the job was stopped at its time-out of ${timeoutMs} ms. Raise timeoutMs`);

export const unansweredRequestOf = (job: Job): Caller['waiting'] => (job.caller as Caller | undefined)?.waiting;

/** Waits for a query to be accepted. If that takes too long, the job that comes of it later is ended at once. */
function acceptedWithin(timeoutMs: number, submitted: Promise<Job>): Promise<Job> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      reject(timeoutError(timeoutMs));
      submitted.then((job) => job.end(timeoutError(timeoutMs)), reject);
    }, timeoutMs);
    submitted.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

export class PagedQueries {
  private readonly pagers = new WeakMap<Job, Pager>();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly settings: { readonly maxReplyBytes: number; readonly timeoutMs: number },
  ) {}

  /** Starts a query, and returns its first page. */
  async start(
    request: RequestOf<'query'>,
    { replyTo, contentType, traceparent }: ServiceRequest,
    notices: readonly string[] = [],
  ): Promise<Uint8Array> {
    const { graph, steps = [], pageRows, timeoutMs = this.settings.timeoutMs } = request;
    if (!replyTo) throw new InputError('a query needs a reply subject');
    // Only the library can save a model to a path. A step without `save` passes, since "undefined" is a valid name.
    if (Array.isArray(steps) && steps.some((step) => !GRAPH_NAME.test(String(step?.save)))) {
      throw new InputError('"save" takes the name of a model: up to 128 letters, digits, _ and -');
    }

    const deadline = Date.now() + timeoutMs;
    const job = await acceptedWithin(timeoutMs, this.scheduler.submit({ graph, steps, traceparent }));
    for (const text of notices) job.receive({ type: 'notice', text });
    job.caller = { pageRows, timeoutMs, waiting: { replyTo, contentType, deadline } } satisfies Caller;
    return this.pageOf(job, 0, bodyFormatFor(contentType));
  }

  /** Returns the page that a cursor points to. */
  next(cursor: string, format: BodyFormat): Promise<Uint8Array> {
    const { jobId, offset } = parseCursor(cursor);
    return this.pageOf(this.scheduler.queryWithId(jobId), offset, format);
  }

  /** Returns the page that begins after `offset` rows. Any failure ends the job. */
  async pageOf(job: Job, offset: number, format: BodyFormat): Promise<Uint8Array> {
    if (!job.caller) throw failure('not_found', 'that job has no cursor');
    const { pageRows, timeoutMs, waiting } = job.caller as Caller;
    const pager = this.pagerOf(job, pageRows);
    const remainingMs = waiting ? Math.max(0, waiting.deadline - Date.now()) : timeoutMs;
    const timer = setTimeout(() => job.end(timeoutError(timeoutMs)), remainingMs);

    try {
      const bytes = await pager.page(offset, format);
      if (!waiting) return bytes;
      // The first page holds a cursor, which is handed out only once the next coordinator would know the job.
      job.caller = { pageRows, timeoutMs } satisfies Caller;
      await job.record.save();
      return bytes;
    } catch (error) {
      job.end(error as Error);
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  private pagerOf(job: Job, pageRows: number): Pager {
    const limits = { maxRows: Math.min(pageRows, PAGE_ROWS.max), maxBytes: this.settings.maxReplyBytes };
    const pager = this.pagers.get(job) ?? new Pager(job, limits);
    this.pagers.set(job, pager);
    return pager;
  }
}
