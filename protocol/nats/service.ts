/** The public subjects as a NATS service, which `nats micro` finds. */
import { setTimeout as sleep } from 'node:timers/promises';
import { headers, type MsgHdrs, ServiceErrorCodeHeader, ServiceErrorHeader } from 'nats';
import { type Connection, isUnheard } from './connection.ts';

export interface Request {
  readonly bytes: Uint8Array;
  readonly contentType: string;
  /** Empty if no reply is wanted. */
  readonly replyTo: string;
  readonly traceparent?: string;
}

export interface Reply {
  readonly bytes: Uint8Array;
  readonly contentType: string;
  readonly error?: { readonly status: number; readonly message: string };
}

export interface Endpoint {
  readonly subject: string;
  readonly metadata: Record<string, string>;
  /** Never rejects. Where it gives nothing, there is no reply. */
  handle(request: Request): Promise<Reply | undefined>;
}

const HEADER_CHARACTERS = 200;
const [REDELIVER_MS, REDELIVERIES] = [250, 120];

function headersOf({ contentType, error }: Reply): MsgHdrs {
  const sent = headers();
  sent.set('Content-Type', contentType);
  if (error) {
    sent.set(ServiceErrorCodeHeader, String(error.status));
    // The message can hold users' text, and a header is one line of ASCII.
    sent.set(ServiceErrorHeader, error.message.slice(0, HEADER_CHARACTERS).replace(/[^ -~]+/g, ' '));
  }
  return sent;
}

/** Each coordinator has a `queue` of its own: in a shared one, a frozen predecessor would swallow half the requests. */
export async function offerService(
  connection: Connection,
  about: { name: string; version: string; description: string; queue: string },
  endpoints: readonly Endpoint[],
): Promise<void> {
  const tallies = new Map(endpoints.map(({ subject }) => [subject, { failed: 0, totalMs: 0 }]));
  const service = await connection.services.add({
    ...about,
    // The client's own figures stop when a handler returns, which is before its work is done.
    statsHandler: async ({ subject }) => tallies.get(subject) ?? null,
  });
  for (const { subject, metadata, handle } of endpoints) {
    const tally = tallies.get(subject) as { failed: number; totalMs: number };
    service.addEndpoint(subject.split('.').slice(1).join('-'), {
      subject,
      metadata,
      async handler(error, message) {
        if (error) return;
        const startedAt = performance.now();
        const contentType = message.headers?.get('Content-Type', 2) ?? '';
        const traceparent = message.headers?.get('traceparent', 2);
        const reply = await handle({ bytes: message.data, contentType, traceparent, replyTo: message.reply ?? '' });
        tally.totalMs += performance.now() - startedAt;
        if (reply?.error) tally.failed++;
        if (reply && !connection.isClosed()) message.respond(reply.bytes, { headers: headersOf(reply) });
      },
    });
  }
}

/** Answers a request that an earlier coordinator took. Its sender may still be reconnecting, so this waits for it. */
export async function replyLate(connection: Connection, replyTo: string, reply: Reply): Promise<void> {
  for (let tries = 0; tries < REDELIVERIES && !connection.isClosed(); tries++) {
    const sent = connection.request(replyTo, reply.bytes, { headers: headersOf(reply), timeout: REDELIVER_MS });
    if (!(await sent.then(() => false, isUnheard))) return;
    await sleep(REDELIVER_MS);
  }
}
