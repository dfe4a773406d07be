/** Puts bad published events on the rejected subject, which a stream keeps. */
import { isUtf8 } from 'node:buffer';
import type { Stored, Streams } from '../../protocol/nats/streams.ts';
import { REJECTED_SUBJECT } from '../../protocol/subjects.ts';

/** Past this many in one message, the rest are reported together, or a megabyte of `0,` would hold the graph up for minutes. */
const REPORTED_SINGLY = 100;
const HEAD_BYTES = 4096;

const asJson = (_: string, value: unknown): unknown => (typeof value === 'bigint' ? String(value) : value);

/** What was published may end in wildcards, or in anything else that names no graph. */
const subjectName = (graph: string): string =>
  graph
    .replace(/[^\w.-]/g, '~')
    .slice(0, 256)
    .replace(/\.$/, '');

/** Text stays readable, and other bytes stay whole. */
const asEvent = (bytes: Uint8Array): object =>
  isUtf8(bytes)
    ? { event: Buffer.from(bytes).toString() }
    : { event: Buffer.from(bytes).toString('base64'), base64: true };

export class Rejections {
  constructor(
    private readonly streams: Streams,
    private readonly graph: string,
  ) {}

  /** For a message that cannot be read as events. */
  whole(message: Stored, reason: string): Promise<void> {
    return this.send(message, 'all', reason, asEvent(message.bytes));
  }

  /** `faults` holds the place of each bad event in its message, the reason, and the event. */
  async some(message: Stored, faults: readonly (readonly [number, string, unknown])[]): Promise<void> {
    const sent = faults
      .slice(0, REPORTED_SINGLY)
      .map(([place, reason, event]) => this.send(message, String(place), reason, { event }));
    const rest = faults.slice(REPORTED_SINGLY);
    if (rest.length > 0) {
      const reason = `${rest.length} more events of the message are bad. The first: ${rest[0][1]}`;
      sent.push(this.send(message, 'rest', reason, { event: rest.map(([, , event]) => event) }));
    }
    await Promise.all(sent);
  }

  private async send({ sequence, bytes }: Stored, which: string, reason: string, content: object): Promise<void> {
    const { graph, streams } = this;
    const write = (fields: object) => Buffer.from(JSON.stringify({ graph, sequence, reason, ...fields }, asJson));
    let body: Uint8Array | undefined;
    try {
      body = write(content);
    } catch {
      // It nests too deep to be written.
    }
    if (!body || body.length > streams.maxMessageBytes)
      body = write({ ...asEvent(bytes.subarray(0, HEAD_BYTES)), truncated: true });
    // The id keeps a coordinator that reads the message again from reporting it twice.
    await streams.append(`${REJECTED_SUBJECT}.${subjectName(graph)}`, body, { id: `${sequence}.${which}` });
  }
}
