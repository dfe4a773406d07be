/** Reports published events that cannot be stored. The reports go to `tidegraph.rejected.GRAPH`, which is a stream. */

import { isUtf8 } from 'node:buffer';
import type { StreamMessage, Streams } from '../../protocol/nats/streams.ts';
import { REJECTED_SUBJECT } from '../../protocol/subjects.ts';

export interface BadEvent {
  /** The index of the event within its message. */
  readonly index: number;
  readonly reason: string;
  readonly event: unknown;
}

/**
 * Beyond this many bad events in one message, the rest are reported together.
 * Otherwise a megabyte of `0,` would hold the graph up for minutes.
 */
const MAX_SINGLE_REPORTS = 100;
/** A report that would be too large holds only this much of the start of the message. */
const TRUNCATED_BYTES = 4096;

const bigintsAsText = (_key: string, value: unknown): unknown => (typeof value === 'bigint' ? String(value) : value);

/** Makes a graph's name safe for a subject. What was published may end in wildcards, or in anything else. */
const safeSubjectFor = (graph: string): string =>
  graph
    .replace(/[^\w.-]/g, '~')
    .slice(0, 256)
    .replace(/\.$/, '');

/** Returns raw bytes as the fields of a report. Text stays readable, and other bytes stay whole. */
const fieldsForBytes = (bytes: Uint8Array): object =>
  isUtf8(bytes)
    ? { event: Buffer.from(bytes).toString() }
    : { event: Buffer.from(bytes).toString('base64'), base64: true };

export class Rejections {
  constructor(
    private readonly streams: Streams,
    private readonly graph: string,
  ) {}

  /** Reports a message that is bad as a whole. */
  rejectMessage(message: StreamMessage, reason: string): Promise<void> {
    return this.publish(message, 'all', reason, fieldsForBytes(message.bytes));
  }

  /** Reports some events of a message. */
  async rejectEvents(message: StreamMessage, badEvents: readonly BadEvent[]): Promise<void> {
    const reports = badEvents
      .slice(0, MAX_SINGLE_REPORTS)
      .map(({ index, reason, event }) => this.publish(message, String(index), reason, { event }));

    const rest = badEvents.slice(MAX_SINGLE_REPORTS);
    if (rest.length > 0) {
      const reason = `${rest.length} more events of the message are bad. The first: ${rest[0].reason}`;
      reports.push(this.publish(message, 'rest', reason, { event: rest.map(({ event }) => event) }));
    }
    await Promise.all(reports);
  }

  /** Publishes one report. `label` tells it apart from the other reports about the same message. */
  private async publish(message: StreamMessage, label: string, reason: string, content: object): Promise<void> {
    const { graph, streams } = this;
    const { sequence, bytes } = message;
    const toJson = (fields: object) =>
      Buffer.from(JSON.stringify({ graph, sequence, reason, ...fields }, bigintsAsText));

    let body: Uint8Array | undefined;
    try {
      body = toJson(content);
    } catch {
      // The event nests too deep to be written.
    }
    if (!body || body.length > streams.maxMessageBytes) {
      body = toJson({ ...fieldsForBytes(bytes.subarray(0, TRUNCATED_BYTES)), truncated: true });
    }

    // The id keeps a coordinator that reads the message again from reporting it twice.
    await streams.append(`${REJECTED_SUBJECT}.${safeSubjectFor(graph)}`, body, { id: `${sequence}.${label}` });
  }
}
