/**
 * JetStream's streams, as far as tidegraph uses them. A stream is a log on disk: it stores every message that is
 * published to its subjects, and numbers them with a rising sequence. storage/layout.ts lists tidegraph's streams.
 */

import {
  AckPolicy,
  createInbox,
  DeliverPolicy,
  DiscardPolicy,
  headers,
  type JetStreamManager,
  Match,
  type Msg,
  nanos,
  type StreamInfo,
  type StreamInfoRequestOptions,
} from 'nats';
import { failure } from '../errors.ts';
import { addConsumer } from './add-consumer.ts';
import { clusterServerOf } from './cluster-server.ts';
import { type Connection, maxPayloadOf } from './connection.ts';
import { failedTo, failedToWrite, isApiError, NO_SUCH_MESSAGE, NO_SUCH_STREAM } from './jetstream-errors.ts';
import { infoFromLeader } from './stream-leader.ts';

export interface StreamSpec {
  readonly name: string;
  readonly subject: string;
  readonly maxBytes?: number;
  readonly maxMessageBytes?: number;
  readonly maxAgeMs?: number;
  /** When the stream is full, new messages are refused unless this is set. */
  readonly dropsOldest?: boolean;
  /** The sequence of its first message, if that is not to be 1. */
  readonly firstSequence?: number;
}

export interface StreamMessage {
  readonly subject: string;
  readonly sequence: number;
  /** The bytes are a copy, which the reader may keep. */
  readonly bytes: Uint8Array;
  readonly contentType: string;
  readonly traceparent?: string;
}

type FoundMessage = Pick<StreamMessage, 'sequence' | 'bytes'>;

interface AppendConditions {
  /** The append fails unless this is still the last sequence of the stream. */
  readonly after?: number;
  /** The append fails unless this is still the last sequence of the subject. */
  readonly afterOnSubject?: number;
  /** The server drops a message with the id of a recent one. */
  readonly id?: string;
}

const API_TIMEOUT_MS = 5000;
/**
 * While a cluster changes a stream's leader, nobody listens on its subjects. The server says so, which proves that the
 * message was not stored, and these options have the client send it again. The client's types omit them.
 */
const WAIT_FOR_LEADER = { retries: API_TIMEOUT_MS / 100, retry_delay: 100 };
/** What a reader asks for at once. A server drops a connection that falls 64 MiB behind. */
const PULL_REQUEST = { batch: 4096, max_bytes: 8 * 1024 * 1024, expires: nanos(1000) };
/** The status with which the server ends a pull request that has expired. */
const PULL_EXPIRED = 408;
/** The server removes a consumer whose reader has died after this long. */
const ABANDONED_MS = 15_000;
const HEADER_ROOM_BYTES = 1024;

export class Streams {
  /** The largest message that `append` takes. */
  readonly maxMessageBytes: number;
  private readonly manager: Promise<JetStreamManager>;

  constructor(private readonly connection: Connection) {
    this.maxMessageBytes = maxPayloadOf(connection) - HEADER_ROOM_BYTES;
    this.manager = connection.jetstreamManager({ timeout: API_TIMEOUT_MS, checkAPI: false });
  }

  async exists(stream: string): Promise<boolean> {
    const { streams } = await this.manager;
    return streams.info(stream).then(
      () => true,
      (error) => (isApiError(error, NO_SUCH_STREAM) ? false : failedTo(`set up the stream ${stream}`)(error)),
    );
  }

  /** Creates a stream unless it exists. One that exists keeps its configuration, so that operators can tune it. */
  async ensure(spec: StreamSpec, replicas: number): Promise<void> {
    const { name, subject, maxBytes = -1, maxMessageBytes = -1, maxAgeMs = 0, dropsOldest, firstSequence } = spec;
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
        first_seq: firstSequence,
      });
    await streams
      .info(name)
      .catch((error) => (isApiError(error, NO_SUCH_STREAM) ? create() : Promise.reject(error)))
      .catch(failedTo(`set up the stream ${name}`));
  }

  /** Appends a message, and resolves with its sequence once it is stored. */
  async append(
    subject: string,
    bytes: Uint8Array,
    { after, afterOnSubject, id }: AppendConditions = {},
  ): Promise<number> {
    const conditions = headers();
    if (after !== undefined) conditions.set('Nats-Expected-Last-Sequence', String(after));
    if (afterOnSubject !== undefined) conditions.set('Nats-Expected-Last-Subject-Sequence', String(afterOnSubject));
    if (id !== undefined) conditions.set('Nats-Msg-Id', id);

    const client = this.connection.jetstream({ timeout: API_TIMEOUT_MS });
    const options = { headers: conditions, ...(clusterServerOf(this.connection) ? WAIT_FOR_LEADER : {}) };
    const { seq } = await client.publish(subject, bytes, options).catch(failedToWrite('store a message'));
    // A 2.10 cluster remembers the id of a message that it failed to store, and acknowledges each repeat with 0.
    if (seq === 0 && id !== undefined) return this.append(subject, bytes, { after, afterOnSubject });
    return seq;
  }

  /**
   * Returns a subject's first message `from` a sequence on, or without `from` its last message. A leader that has been
   * replaced may answer, and lack the latest messages. So the last message may be out of date, but with `from` it is
   * made sure that there is none before that is said.
   */
  async find(stream: string, subject: string, from?: number): Promise<FoundMessage | undefined> {
    const found = await this.getMessage(stream, subject, from);
    if (found || from === undefined) return found;

    const before = await this.info(stream);
    const foundByLeader = await this.getMessage(stream, subject, from);
    if (foundByLeader) return foundByLeader;
    const after = await this.info(stream);
    if (after.cluster?.leader !== before.cluster?.leader) failedTo(`read ${stream}`)('its leader has changed');
    return undefined;
  }

  /** Returns the state of a stream, which counts every message that was acknowledged before the call. */
  async state(stream: string): Promise<{ firstSequence: number; lastSequence: number; messages: number }> {
    const { state } = await this.info(stream);
    return { firstSequence: state.first_seq, lastSequence: state.last_seq, messages: state.messages };
  }

  async replicasOf(stream: string): Promise<number> {
    const { config } = await this.info(stream);
    return config.num_replicas;
  }

  /** Lists the subjects that have messages in a stream. It fails if the answer is from before `reached`. */
  async subjects(stream: string, reached = 0): Promise<string[]> {
    const { state } = await this.info(stream, { subjects_filter: '>' });
    if (state.last_seq < reached) failedTo(`list ${stream}`)('the server that answered is behind');
    return Object.keys(state.subjects ?? {});
  }

  /**
   * Removes the messages of a subject or wildcard that lie before a sequence. That must be at most one past a sequence
   * which the stream has given out. A node of a cluster runs its recent purges again after a crash, and one that
   * reaches past the end of the stream then removes what was stored after it.
   */
  async purge(stream: string, filter: string, before: number): Promise<void> {
    if (!Number.isSafeInteger(before)) throw new RangeError(`a purge of ${stream} needs a sequence, not ${before}`);
    // No message lies before 1, but the server takes 0 and 1 to mean that there is no bound.
    if (before <= 1) return;
    const { streams } = await this.manager;
    await streams.purge(stream, { filter, seq: before }).catch(failedTo(`trim ${stream}`));
  }

  /** Removes the messages that a subject or wildcard has now. */
  async purgeAll(stream: string, filter: string): Promise<void> {
    const { lastSequence, messages } = await this.state(stream);
    if (messages > 0) await this.purge(stream, filter, lastSequence + 1);
  }

  /** Removes one message, if it is still there, and has the server overwrite its bytes. A purge leaves those. */
  async overwrite(stream: string, sequence: number): Promise<void> {
    const { streams } = await this.manager;
    try {
      await streams.deleteMessage(stream, sequence, true);
    } catch (error) {
      // Servers differ in how they say that a message has gone already, so the stream is asked.
      const next = await this.find(stream, '>', sequence);
      if (next?.sequence === sequence) failedTo(`erase a message of ${stream}`)(error);
    }
  }

  /**
   * Yields the messages of some subjects from a sequence on, in order and without end. It yields `undefined` after each
   * second without a message, so that the reader can decide to stop. It throws if a message was lost on the way.
   *
   * In a cluster the messages come from any one replica. It may lag, so silence does not mean that there are no more,
   * and it may still have messages that were purged.
   */
  async *follow(stream: string, subjects: readonly string[], from = 1): AsyncGenerator<StreamMessage | undefined> {
    const { consumers } = await this.manager;
    const filter = subjects.length === 1 ? { filter_subject: subjects[0] } : { filter_subjects: [...subjects] };
    const consumer = await addConsumer(consumers, stream, {
      ...filter,
      ack_policy: AckPolicy.None,
      deliver_policy: DeliverPolicy.StartSequence,
      opt_start_seq: from,
      inactive_threshold: nanos(ABANDONED_MS),
      mem_storage: true,
      num_replicas: 1,
    }).catch(failedTo(`read ${stream}`));

    try {
      let deliveredCount = 0;
      while (true) {
        const countBefore = deliveredCount;
        for await (const message of this.pull(stream, consumer)) {
          // The reply subject ends in: sequence in the stream, sequence in the consumer, time, messages pending.
          const [sequence, consumerSequence] = (message.reply as string).split('.').slice(-4).map(Number);
          deliveredCount++;
          if (consumerSequence !== deliveredCount) {
            throw failure('unavailable', `a message of ${stream} was lost on its way`);
          }
          // A replica that has not reached `from` yet may start at its own end instead.
          if (sequence < from) continue;
          yield {
            subject: message.subject,
            sequence,
            bytes: new Uint8Array(message.data),
            contentType: message.headers?.get('Content-Type', Match.IgnoreCase) ?? '',
            traceparent: message.headers?.get('traceparent', Match.IgnoreCase),
          };
        }
        if (deliveredCount === countBefore) yield undefined;
      }
    } finally {
      consumers.delete(stream, consumer).catch(() => undefined);
    }
  }

  private async info(stream: string, request?: Partial<StreamInfoRequestOptions>): Promise<StreamInfo> {
    const { streams } = await this.manager;
    return infoFromLeader(streams, stream, request).catch(failedTo(`read ${stream}`));
  }

  private async getMessage(stream: string, subject: string, from?: number): Promise<FoundMessage | undefined> {
    const request = from === undefined ? { last_by_subj: subject } : { seq: from, next_by_subj: subject };
    const { streams } = await this.manager;
    const found = await streams
      .getMessage(stream, request)
      .catch((error) => (isApiError(error, NO_SUCH_MESSAGE) ? undefined : failedTo(`read ${stream}`)(error)));
    return found && { sequence: found.seq, bytes: found.data };
  }

  /** Yields the messages of one pull request. The NATS client's own `fetch` cannot bound both messages and bytes. */
  private async *pull(stream: string, consumer: string): AsyncGenerator<Msg> {
    const inbox = createInbox();
    const subscription = this.connection.subscribe(inbox);
    const silenceTimer = setTimeout(() => subscription.drain().catch(() => undefined), API_TIMEOUT_MS);
    const fail = failedTo(`read ${stream}`);
    const requestSubject = `$JS.API.CONSUMER.MSG.NEXT.${stream}.${consumer}`;
    this.connection.publish(requestSubject, JSON.stringify(PULL_REQUEST), { reply: inbox });

    try {
      let count = 0;
      for await (const message of subscription) {
        // A stored message arrives under its own subject. Only the server's status messages have that of the inbox.
        if (message.subject === inbox) {
          const { code, description } = message.headers ?? {};
          if (code === PULL_EXPIRED || /exceeds maxbytes|batch completed/i.test(description ?? '')) return;
          fail(description || code);
        }
        silenceTimer.refresh();
        yield message;
        count++;
        if (count === PULL_REQUEST.batch) return;
      }
      fail('it does not answer');
    } finally {
      clearTimeout(silenceTimer);
      subscription.unsubscribe();
    }
  }
}
