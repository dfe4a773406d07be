/** JetStream, as far as tidegraph uses it: streams, and one key-value bucket. */
import {
  AckPolicy,
  createInbox,
  DeliverPolicy,
  DiscardPolicy,
  headers,
  type JetStreamManager,
  type Msg,
  NatsError,
  nanos,
} from 'nats';
import { messageOf } from '../../columns/errors.ts';
import { failure } from '../errors.ts';
import { type Connection, maxPayloadOf } from './connection.ts';

export interface StreamSpec {
  readonly name: string;
  readonly subject: string;
  readonly maxBytes?: number;
  readonly maxMessageBytes?: number;
  readonly maxAgeMs?: number;
  /** When the stream is full, new messages are refused unless this is set. */
  readonly dropsOldest?: boolean;
}

export interface Stored {
  readonly subject: string;
  readonly sequence: number;
  /** Memory of its own. */
  readonly bytes: Uint8Array;
  readonly contentType: string;
  readonly traceparent?: string;
}

export interface Bucket {
  get(key: string): Promise<{ readonly value: string; readonly revision: number } | undefined>;
  /** Gives the new revision, or nothing if the key is not at `revision`. A key that was never set is at 0. */
  swap(key: string, value: string, revision: number): Promise<number | undefined>;
}

const API_TIMEOUT_MS = 5000;
/** What a reader may have on its way. A server drops a connection that falls 64 MiB behind. */
const PULL = { batch: 4096, max_bytes: 8 * 1024 * 1024, expires: nanos(1000) };
/** The server removes a consumer whose reader has died after this long. */
const ABANDONED_MS = 15_000;
const HEADER_ROOM_BYTES = 1024;
const [WRONG_LAST_SEQUENCE, WRONG_LAST_SEQUENCE_IN_CLUSTER, NO_SUCH_STREAM, NO_SUCH_MESSAGE] = [
  10071, 10164, 10059, 10037,
];

const isApiError = (error: unknown, ...codes: number[]): boolean =>
  error instanceof NatsError && codes.includes(error.api_error?.err_code ?? 0);

function unavailable(doing: string): (error: unknown) => never {
  return (error) => {
    const cause = messageOf(error) === '503' ? 'it does not answer' : messageOf(error);
    throw failure('unavailable', `JetStream could not ${doing}: ${cause}`);
  };
}

export class Streams {
  /** The most that `append` takes. */
  readonly maxMessageBytes: number;
  private readonly manager: Promise<JetStreamManager>;

  constructor(private readonly connection: Connection) {
    this.maxMessageBytes = maxPayloadOf(connection) - HEADER_ROOM_BYTES;
    this.manager = connection.jetstreamManager({ timeout: API_TIMEOUT_MS, checkAPI: false });
  }

  /** A stream that exists keeps its configuration, so operators can tune it. */
  async ensure(
    { name, subject, maxBytes = -1, maxMessageBytes = -1, maxAgeMs = 0, dropsOldest }: StreamSpec,
    replicas: number,
  ) {
    const { streams } = await this.manager;
    const create = () =>
      streams.add({
        name,
        subjects: [subject],
        num_replicas: replicas,
        max_bytes: maxBytes,
        max_msg_size: maxMessageBytes,
        max_age: nanos(maxAgeMs),
        discard: dropsOldest ? DiscardPolicy.Old : DiscardPolicy.New,
      });
    await streams
      .info(name)
      .catch((error) => (isApiError(error, NO_SUCH_STREAM) ? create() : Promise.reject(error)))
      .catch(unavailable(`set up the stream ${name}`));
  }

  /** Resolves with the sequence, once it is stored. With `after`, only if that is still the last sequence of the stream or subject. */
  async append(
    subject: string,
    bytes: Uint8Array,
    { after, afterOnSubject, id }: { after?: number; afterOnSubject?: number; id?: string } = {},
  ) {
    const sent = headers();
    if (after !== undefined) sent.set('Nats-Expected-Last-Sequence', String(after));
    if (afterOnSubject !== undefined) sent.set('Nats-Expected-Last-Subject-Sequence', String(afterOnSubject));
    if (id !== undefined) sent.set('Nats-Msg-Id', id);
    const client = this.connection.jetstream({ timeout: API_TIMEOUT_MS });
    return (await client.publish(subject, bytes, { headers: sent }).catch(unavailable('store a message'))).seq;
  }

  /** A subject's first message `from` a sequence on, or else its last. */
  async find(stream: string, subject: string, from?: number): Promise<Pick<Stored, 'sequence' | 'bytes'> | undefined> {
    const request = from === undefined ? { last_by_subj: subject } : { seq: from, next_by_subj: subject };
    const found = await (await this.manager).streams
      .getMessage(stream, request)
      .catch((error) => (isApiError(error, NO_SUCH_MESSAGE) ? undefined : unavailable(`read ${stream}`)(error)));
    return found && { sequence: found.seq, bytes: found.data };
  }

  async state(stream: string): Promise<{ firstSequence: number; lastSequence: number; messages: number }> {
    const { state } = await (await this.manager).streams.info(stream).catch(unavailable(`read ${stream}`));
    return { firstSequence: state.first_seq, lastSequence: state.last_seq, messages: state.messages };
  }

  async subjects(stream: string): Promise<string[]> {
    const info = (await this.manager).streams.info(stream, { subjects_filter: '>' });
    return Object.keys((await info.catch(unavailable(`list ${stream}`))).state.subjects ?? {});
  }

  /** Removes the messages of a subject or wildcard: all, or those before a sequence. */
  async purge(stream: string, filter: string, before?: number): Promise<void> {
    const request = before === undefined ? { filter } : { filter, seq: before };
    await (await this.manager).streams.purge(stream, request).catch(unavailable(`trim ${stream}`));
  }

  /**
   * The messages of some subjects from a sequence on, in order and without end. It gives `undefined` after each second
   * without one, and throws if one was lost on the way.
   */
  async *follow(stream: string, subjects: readonly string[], from = 1): AsyncGenerator<Stored | undefined> {
    const { consumers } = await this.manager;
    const { name } = await consumers
      .add(stream, {
        ...(subjects.length === 1 ? { filter_subject: subjects[0] } : { filter_subjects: [...subjects] }),
        ack_policy: AckPolicy.None,
        deliver_policy: DeliverPolicy.StartSequence,
        opt_start_seq: from,
        inactive_threshold: nanos(ABANDONED_MS),
        mem_storage: true,
        num_replicas: 1,
      })
      .catch(unavailable(`read ${stream}`));
    try {
      for (let delivered = 0; ; ) {
        const before = delivered;
        for await (const message of this.pull(stream, name)) {
          // The reply subject ends in: stream sequence, consumer sequence, time, pending.
          const [sequence, ordinal] = (message.reply as string).split('.').slice(-4).map(Number);
          if (ordinal !== ++delivered) throw failure('unavailable', `a message of ${stream} was lost on its way`);
          const contentType = message.headers?.get('Content-Type', 2) ?? '';
          yield {
            subject: message.subject,
            sequence,
            bytes: new Uint8Array(message.data),
            contentType,
            traceparent: message.headers?.get('traceparent', 2),
          };
        }
        if (delivered === before) yield undefined;
      }
    } finally {
      consumers.delete(stream, name).catch(() => undefined);
    }
  }

  /** One pull request. The client's own `fetch` cannot bound both messages and bytes. */
  private async *pull(stream: string, consumer: string): AsyncGenerator<Msg> {
    const inbox = createInbox();
    const subscription = this.connection.subscribe(inbox);
    const overdue = setTimeout(() => subscription.drain().catch(() => undefined), API_TIMEOUT_MS);
    this.connection.publish(`$JS.API.CONSUMER.MSG.NEXT.${stream}.${consumer}`, JSON.stringify(PULL), { reply: inbox });
    try {
      let count = 0;
      for await (const message of subscription) {
        if (message.subject === inbox) {
          const { code, description } = message.headers ?? {};
          if (code === 408 || /exceeds maxbytes|batch completed/i.test(description ?? '')) return;
          unavailable(`read ${stream}`)(description || code);
        }
        overdue.refresh();
        yield message;
        if (++count === PULL.batch) return;
      }
      unavailable(`read ${stream}`)('it does not answer');
    } finally {
      clearTimeout(overdue);
      subscription.unsubscribe();
    }
  }

  async bucket(name: string, replicas: number, timeoutMs: number): Promise<Bucket> {
    // Direct reads may be stale.
    const bucket = await this.connection
      .jetstream({ timeout: timeoutMs })
      .views.kv(name, { replicas, allow_direct: false })
      .catch(unavailable(`set up the bucket ${name}`));
    return {
      async get(key) {
        const entry = await bucket.get(key).catch(unavailable(`read ${key}`));
        return entry ? { value: entry.string(), revision: entry.revision } : undefined;
      },
      swap: (key, value, revision) =>
        bucket
          .put(key, value, { previousSeq: revision })
          .catch((error) =>
            isApiError(error, WRONG_LAST_SEQUENCE, WRONG_LAST_SEQUENCE_IN_CLUSTER)
              ? undefined
              : unavailable(`write ${key}`)(error),
          ),
    };
  }
}
