/**
 * The gateway answers the public NATS subjects, which programs in any language use. It parses and checks a request,
 * passes it to its handler (handlers.ts), and writes the reply or the error in the format of the request.
 */

import { InputError, messageOf, plural } from '../../columns/errors.ts';
import { checkOptions } from '../../engine/planning/request.ts';
import { parseEventJson } from '../../formats/events/json.ts';
import { type BodyFormat, bodyFormatFor } from '../../protocol/bodies.ts';
import { codeOf, failure, STATUS } from '../../protocol/errors.ts';
import { REQUEST_BYTES } from '../../protocol/limits.ts';
import type { Endpoint, ServiceReply, ServiceRequest } from '../../protocol/nats/service.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import type { CoordinatorActors } from '../start-coordinator.ts';
import { API, type Operation, type RequestOf } from './api.ts';
import { type RequestHandlers, requestHandlers } from './handlers.ts';
import type { SchemasBySubject } from './json-schemas.ts';
import { PagedQueries, unansweredRequestOf } from './paged-queries.ts';

export interface GatewaySettings {
  readonly maxReplyBytes: number;
  /** The time-out of a query that names none. */
  readonly timeoutMs: number;
  /** While this is false, another coordinator may be answering, and this one keeps silent. */
  isLeading(): boolean;
}

const MAX_ERROR_CHARACTERS = 4000;

/** These operations have spans of their own, or come too often to be of interest. */
const UNTRACED: readonly Operation[] = ['query', 'next', 'ingest', 'status'];

function parseRequest<Name extends Operation>(name: Name, bytes: Uint8Array, format: BodyFormat): RequestOf<Name> {
  const limit = name === 'ingest' || name === 'model.put' ? REQUEST_BYTES.events : REQUEST_BYTES.other;
  if (bytes.length > limit) {
    throw failure(
      'too_large',
      `the request has ${plural(bytes.length, 'byte')}, and the limit is ${plural(limit, 'byte')}`,
    );
  }

  const parseJson = name === 'ingest' ? (text: string) => parseEventJson(text, 'events') : undefined;
  const body = bytes.length === 0 ? {} : format.read(bytes, parseJson);
  if (typeof body !== 'object' || body === null || Array.isArray(body)) {
    const fields = Object.keys(API[name].request).join(', ') || 'none';
    throw new InputError(`a request is an object, with the fields: ${fields}`);
  }

  // Clients in many languages write what they leave out as null.
  const given = Object.fromEntries(Object.entries(body).filter(([, value]) => value !== null && value !== undefined));
  return checkOptions(API[name].request, given, 'field') as RequestOf<Name>;
}

export class Gateway {
  /** Once this is set, every new request is refused as `unavailable`. */
  isClosed = false;
  private readonly queries: PagedQueries;
  private readonly handlers: RequestHandlers;

  constructor(
    private readonly context: CoordinatorContext,
    private readonly actors: CoordinatorActors,
    private readonly settings: GatewaySettings,
  ) {
    this.queries = new PagedQueries(actors.scheduler, settings);
    this.handlers = requestHandlers(context, actors, this.queries);
  }

  endpoints(schemas: SchemasBySubject): Endpoint[] {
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

  /** Answers the queries that an earlier coordinator took, and whose first page it never sent. */
  answerAdoptedQueries(send: (replyTo: string, reply: ServiceReply) => Promise<void>): void {
    for (const job of this.actors.scheduler.adoptedJobs.splice(0)) {
      const request = unansweredRequestOf(job);
      if (!request) continue;
      const answering = this.answer(request.contentType, (format) => this.queries.pageOf(job, 0, format));
      void answering.then((reply) => reply && send(request.replyTo, reply));
    }
  }

  private handle<Name extends Operation>(name: Name, raw: ServiceRequest, format: BodyFormat): Promise<unknown> {
    if (this.isClosed) throw failure('unavailable', 'the coordinator is stopping. Send the request again');
    const work = (): Promise<unknown> => this.handlers[name](parseRequest(name, raw.bytes, format), raw);
    const { tracer } = this.context;
    if (!tracer || UNTRACED.includes(name)) return work();
    const attributes = { subject: `tidegraph.${name}` };
    return tracer.inSpan({ name: 'request', attributes, traceparent: raw.traceparent }, work);
  }

  /** Does the work of a request, and turns its result or its error into a reply. */
  private async answer(
    requestContentType: string,
    work: (format: BodyFormat) => Promise<unknown>,
  ): Promise<ServiceReply | undefined> {
    if (!this.settings.isLeading()) return undefined;
    const format = bodyFormatFor(requestContentType);
    const { contentType } = format;
    try {
      const result = await work(format);
      const bytes = result instanceof Uint8Array ? result : format.write(result);
      if (bytes.length > this.settings.maxReplyBytes) {
        throw failure('too_large', 'the reply is more than a NATS message holds');
      }
      return { bytes, contentType };
    } catch (error) {
      const code = codeOf(error);
      const message = messageOf(error).slice(0, MAX_ERROR_CHARACTERS);
      if (code === 'internal') this.context.log('error', 'request failed', { cause: message });
      return {
        bytes: format.write({ error: { code, message } }),
        contentType,
        error: { status: STATUS[code], message },
      };
    }
  }
}
