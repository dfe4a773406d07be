/** Offers the public subjects as a NATS service, which tools such as `nats micro` can discover and inspect. */

import { setTimeout as sleep } from 'node:timers/promises';
import { headers, Match, type MsgHdrs, ServiceErrorCodeHeader, ServiceErrorHeader } from 'nats';
import { type Connection, isNoResponders } from './connection.ts';

export interface ServiceRequest {
  readonly bytes: Uint8Array;
  readonly contentType: string;
  /** The subject for the reply, which is empty if none is wanted. */
  readonly replyTo: string;
  readonly traceparent?: string;
}

export interface ServiceReply {
  readonly bytes: Uint8Array;
  readonly contentType: string;
  readonly error?: { readonly status: number; readonly message: string };
}

export interface Endpoint {
  readonly subject: string;
  readonly metadata: Record<string, string>;
  /** Answers a request, and never rejects. Where it gives nothing, there is no reply. */
  handle(request: ServiceRequest): Promise<ServiceReply | undefined>;
}

interface ServiceDescription {
  readonly name: string;
  readonly version: string;
  readonly description: string;
  /**
   * Each coordinator has a queue group of its own.
   * In a shared one, a frozen predecessor would get half the requests.
   */
  readonly queue: string;
}

type EndpointStats = { failed: number; totalMs: number };

const MAX_HEADER_CHARACTERS = 200;
const LATE_REPLY = { tries: 120, pauseMs: 250 };

function headersOf({ contentType, error }: ServiceReply): MsgHdrs {
  const replyHeaders = headers();
  replyHeaders.set('Content-Type', contentType);
  if (error) {
    replyHeaders.set(ServiceErrorCodeHeader, String(error.status));
    // The message can hold users' text, and a header is one line of ASCII.
    replyHeaders.set(ServiceErrorHeader, error.message.slice(0, MAX_HEADER_CHARACTERS).replace(/[^ -~]+/g, ' '));
  }
  return replyHeaders;
}

export async function offerService(
  connection: Connection,
  description: ServiceDescription,
  endpoints: readonly Endpoint[],
): Promise<void> {
  const statsBySubject = new Map(endpoints.map(({ subject }) => [subject, { failed: 0, totalMs: 0 }]));
  const service = await connection.services.add({
    ...description,
    // The NATS client's own figures stop when a handler returns its promise, which is before the work is done.
    statsHandler: async ({ subject }) => statsBySubject.get(subject) ?? null,
  });

  for (const { subject, metadata, handle } of endpoints) {
    const stats = statsBySubject.get(subject) as EndpointStats;
    // `tidegraph.view.list` gets the name `view-list`.
    const name = subject.split('.').slice(1).join('-');
    service.addEndpoint(name, {
      subject,
      metadata,
      async handler(error, message) {
        if (error) return;
        const startedAt = performance.now();
        const contentType = message.headers?.get('Content-Type', Match.IgnoreCase) ?? '';
        const traceparent = message.headers?.get('traceparent', Match.IgnoreCase);
        const reply = await handle({ bytes: message.data, contentType, traceparent, replyTo: message.reply ?? '' });

        stats.totalMs += performance.now() - startedAt;
        if (reply?.error) stats.failed++;
        if (reply && !connection.isClosed()) message.respond(reply.bytes, { headers: headersOf(reply) });
      },
    });
  }
}

/**
 * Answers a request that an earlier coordinator took. Its sender may still be reconnecting, and would miss a plain
 * reply. So the reply goes out as a request, and is repeated for as long as the server says that nobody listens.
 */
export async function replyLate(connection: Connection, replyTo: string, reply: ServiceReply): Promise<void> {
  for (let tries = 0; tries < LATE_REPLY.tries && !connection.isClosed(); tries++) {
    const sent = connection.request(replyTo, reply.bytes, { headers: headersOf(reply), timeout: LATE_REPLY.pauseMs });
    const wasMissed = await sent.then(() => false, isNoResponders);
    if (!wasMissed) return;
    await sleep(LATE_REPLY.pauseMs);
  }
}
