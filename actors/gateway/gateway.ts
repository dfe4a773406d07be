/** The gateway answers the public subjects. */

import { InputError, messageOf, plural } from '../../columns/errors.ts';
import { checkOptions } from '../../engine/planning/request.ts';
import { parseEventJson } from '../../formats/events/json.ts';
import { GRAPH_NAME } from '../../graph/stored/manifest.ts';
import { type BodyFormat, formatOf } from '../../protocol/bodies.ts';
import { codeOf, failure, STATUS } from '../../protocol/errors.ts';
import { PAGE_ROWS, REQUEST_BYTES } from '../../protocol/limits.ts';
import type { Endpoint, Reply, Request } from '../../protocol/nats/service.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import type { Job } from '../jobs/job.ts';
import type { Scheduler } from '../jobs/scheduler.ts';
import { graphList } from '../status.ts';
import type { Sequencer } from '../writing/sequencer.ts';
import { API, type Operation, type ReplyOf, type RequestOf } from './api.ts';
import { Pager, parseCursor } from './pager.ts';

export interface GatewaySettings {
  readonly maxReplyBytes: number;
  readonly timeoutMs: number;
  /** While this is false, another coordinator may be answering, and this one keeps silent. */
  isLeading(): boolean;
}

/** Stored with a job. `waiting` is there until the first page has been sent. */
interface Caller {
  readonly pageRows: number;
  readonly timeoutMs: number;
  readonly waiting?: { readonly replyTo: string; readonly contentType: string; readonly deadline: number };
}

type Handlers = {
  readonly [Name in Operation]: (request: RequestOf<Name>, raw: Request) => Promise<ReplyOf<Name> | Uint8Array>;
};

const MESSAGE_CHARACTERS = 4000;
/** These have spans of their own, or come too often to be of interest. */
const UNSPANNED: readonly Operation[] = ['query', 'next', 'ingest', 'status'];

function parseRequest<Name extends Operation>(name: Name, bytes: Uint8Array, format: BodyFormat): RequestOf<Name> {
  const limit = name === 'ingest' || name === 'model.put' ? REQUEST_BYTES.events : REQUEST_BYTES.other;
  if (bytes.length > limit)
    throw failure(
      'too_large',
      `the request has ${plural(bytes.length, 'byte')}, and the limit is ${plural(limit, 'byte')}`,
    );
  const parseJson = name === 'ingest' ? (text: string) => parseEventJson(text, 'events') : undefined;
  const body = bytes.length === 0 ? {} : format.read(bytes, parseJson);
  if (typeof body !== 'object' || body === null || Array.isArray(body))
    throw new InputError(
      `a request is an object, with the fields: ${Object.keys(API[name].request).join(', ') || 'none'}`,
    );
  // Clients in many languages write what they leave out as null.
  const given = Object.fromEntries(Object.entries(body).filter(([, value]) => value !== null && value !== undefined));
  return checkOptions(API[name].request, given, 'field') as RequestOf<Name>;
}

const overdue = (ms: number): Error =>
  failure('timeout', `the job was stopped at its time-out of ${ms} ms. Raise timeoutMs`);

export class Gateway {
  isClosed = false;
  private readonly pagers = new WeakMap<Job, Pager>();

  constructor(
    private readonly home: CoordinatorContext,
    private readonly sequencer: Sequencer,
    private readonly coordinator: Scheduler,
    private readonly settings: GatewaySettings,
  ) {}

  private readonly handlers: Handlers = {
    query: (request, raw) => this.query(request, raw),
    next: ({ cursor }, { contentType }) => {
      const { job: id, offset } = parseCursor(cursor);
      const job = this.coordinator.named(id);
      return this.pageOf(job, offset, formatOf(contentType));
    },
    explain: async ({ graph, steps = [] }) => {
      const plan = await this.coordinator.explain({ graph, steps });
      return { steps: plan.steps, columns: [...plan.columns.keys()], types: [...plan.columns.values()] };
    },
    cancel: async ({ job }) => {
      this.coordinator.cancel({ job });
      return { job, cancelled: true };
    },
    ingest: ({ graph, events, batchId }, { traceparent }) =>
      this.sequencer.ingest({ graph, events, traceparent, batchId: batchId?.toString() }),
    'graph.create': ({ graph, ...settings }) => this.sequencer.create({ graph, settings }),
    'graph.list': async () => ({ graphs: graphList(this.home) }),
    'graph.drop': async ({ graph }) => {
      await this.sequencer.drop(await this.sequencer.open({ graph, settings: {} }, this.home.bus.node));
      return { graph, dropped: true };
    },
    'view.create': ({ steps = [], ...view }) => this.coordinator.views.create({ ...view, steps }),
    'view.list': async (request) => ({ views: this.coordinator.views.list(request) }),
    'view.drop': async (view) => {
      await this.coordinator.views.drop(view);
      return { ...view, dropped: true };
    },
    'view.suggest': async (request) => ({ suggestions: this.coordinator.views.suggest(request) }),
    'model.put': ({ name, safetensors }) =>
      this.coordinator.models.put({ name, bytes: Buffer.from(safetensors, 'base64') }),
    'model.get': async ({ name }) => ({
      name,
      safetensors: Buffer.from(this.coordinator.models.get({ name })).toString('base64'),
    }),
    'model.list': async () => ({ models: this.coordinator.models.list() }),
    'model.drop': async ({ name }) => {
      await this.coordinator.models.drop({ name });
      return { name, dropped: true };
    },
    status: async () => this.coordinator.status() as ReplyOf<'status'>,
  };

  endpoints(schemas: Record<string, Record<string, unknown>>): Endpoint[] {
    return (Object.keys(API) as Operation[]).map((name) => {
      const subject = `tidegraph.${name}`;
      const { request, reply } = schemas[subject];
      const metadata = { request_schema: JSON.stringify(request), response_schema: JSON.stringify(reply) };
      return {
        subject,
        metadata,
        handle: (raw) => this.answer(raw.contentType, (format) => this.handle(name, raw, format)),
      };
    });
  }

  /** Answers the queries that earlier coordinators took and did not. */
  resume(send: (replyTo: string, reply: Reply) => Promise<void>): void {
    for (const job of this.coordinator.adopted.splice(0)) {
      const { replyTo, contentType = '' } = (job.caller as Caller | undefined)?.waiting ?? {};
      if (replyTo)
        void this.answer(contentType, (format) => this.pageOf(job, 0, format)).then(
          (reply) => reply && send(replyTo, reply),
        );
    }
  }

  private handle<Name extends Operation>(name: Name, raw: Request, format: BodyFormat): Promise<unknown> {
    if (this.isClosed) throw failure('unavailable', 'the coordinator is stopping. Send the request again');
    const work = (): Promise<unknown> => this.handlers[name](parseRequest(name, raw.bytes, format), raw);
    const tracer = UNSPANNED.includes(name) ? undefined : this.home.tracer;
    return tracer?.around('request', { subject: `tidegraph.${name}` }, raw.traceparent, work) ?? work();
  }

  private async answer(asked: string, work: (format: BodyFormat) => Promise<unknown>): Promise<Reply | undefined> {
    if (!this.settings.isLeading()) return undefined;
    const format = formatOf(asked);
    const { contentType } = format;
    try {
      const result = await work(format);
      const bytes = result instanceof Uint8Array ? result : format.write(result);
      if (bytes.length > this.settings.maxReplyBytes)
        throw failure('too_large', 'the reply is more than a NATS message holds');
      return { bytes, contentType };
    } catch (error) {
      const [code, message] = [codeOf(error), messageOf(error).slice(0, MESSAGE_CHARACTERS)];
      if (code === 'internal') this.home.log('error', 'request failed', { cause: message });
      return {
        bytes: format.write({ error: { code, message } }),
        contentType,
        error: { status: STATUS[code], message },
      };
    }
  }

  private async query(
    request: RequestOf<'query'>,
    { replyTo, contentType, traceparent }: Request,
  ): Promise<Uint8Array> {
    const { graph, steps = [], pageRows, timeoutMs = this.settings.timeoutMs } = request;
    if (!replyTo) throw new InputError('a query needs a reply subject');
    if (Array.isArray(steps) && steps.some((step) => !GRAPH_NAME.test(String(step?.save))))
      throw new InputError('"save" takes the name of a model: up to 128 letters, digits, _ and -');
    const deadline = Date.now() + timeoutMs;
    const submitted = this.coordinator.submit({ graph, steps, traceparent });
    const job = await new Promise<Job>((resolve, reject) => {
      const timer = setTimeout(() => {
        reject(overdue(timeoutMs));
        submitted.then((late) => late.end(overdue(timeoutMs)), reject);
      }, timeoutMs);
      submitted.then(resolve, reject).finally(() => clearTimeout(timer));
    });
    job.caller = { pageRows, timeoutMs, waiting: { replyTo, contentType, deadline } } satisfies Caller;
    return this.pageOf(job, 0, formatOf(contentType));
  }

  private async pageOf(job: Job, offset: number, format: BodyFormat): Promise<Uint8Array> {
    if (!job.caller) throw failure('not_found', 'that job has no cursor');
    const { pageRows, timeoutMs, waiting } = job.caller as Caller;
    const pager =
      this.pagers.get(job) ?? new Pager(job, Math.min(pageRows, PAGE_ROWS.most), this.settings.maxReplyBytes);
    this.pagers.set(job, pager);
    const timer = setTimeout(
      () => job.end(overdue(timeoutMs)),
      waiting ? Math.max(0, waiting.deadline - Date.now()) : timeoutMs,
    );
    try {
      const bytes = await pager.page(offset, format);
      if (!waiting) return bytes;
      // A cursor is handed out only once a successor would know it.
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
}
