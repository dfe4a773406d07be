/**
 * Reads the stream of published events in order, and knows how far it has got.
 *
 * The messages come from a JetStream consumer, which a cluster puts on any replica of the stream. That replica may lag
 * or be cut off, so its silence proves nothing. Only the stream's leader is believed about which messages exist.
 */

import { failure } from '../../protocol/errors.ts';
import type { StreamMessage, Streams } from '../../protocol/nats/streams.ts';
import { EVENTS } from '../../storage/layout.ts';

const replicaLags = (): Error => failure('unavailable', `the replica of ${EVENTS.name} that was read is behind`);

export class EventReader {
  /** No message up to this sequence is still to be read. */
  readUpTo = 0;
  /** The last sequence that the stream is known to have reached. */
  private lastKnownSequence = 0;
  private nextSequence = 1;
  /** The last sequence of the stream when the reading began. */
  private inheritedUpTo?: number;

  constructor(private readonly streams: Streams) {}

  get unreadCount(): number {
    return Math.max(0, this.lastKnownSequence - this.readUpTo);
  }

  /** Returns a sequence that no acknowledged message in the stream lies beyond, or 0 if the stream is empty. */
  async findEnd(): Promise<number> {
    const { lastSequence, messages } = await this.streams.state(EVENTS.name);
    if (messages === 0) return 0;
    this.lastKnownSequence = Math.max(this.lastKnownSequence, lastSequence);
    return lastSequence;
  }

  /**
   * Hands on each message that has not been read yet, and calls `onProgress` whenever `readUpTo` may have moved.
   * It ends only by throwing. The next call goes on from the same place with a new consumer, on any replica.
   */
  async read(onMessage: (message: StreamMessage) => void, onProgress: () => Promise<void>): Promise<void> {
    // An empty stream counts too: a replica that lags may still have all that was trimmed from it.
    this.inheritedUpTo ??= (await this.streams.state(EVENTS.name)).lastSequence;

    let knownBeforeWait = this.lastKnownSequence;
    for await (const message of this.streams.follow(EVENTS.name, [EVENTS.subject], this.nextSequence)) {
      if (message) {
        onMessage(message);
        this.nextSequence = message.sequence + 1;
        this.readUpTo = Math.max(this.readUpTo, message.sequence);
      } else if (this.readUpTo < knownBeforeWait) {
        await this.confirmNoneLeft(EVENTS.subject, this.readUpTo + 1, knownBeforeWait);
        this.readUpTo = knownBeforeWait;
      }
      knownBeforeWait = this.lastKnownSequence;
      await onProgress();
    }
  }

  /** Reads again the messages of a subject from one sequence to another, except those that someone has removed. */
  async readAgain(subject: string, first: number, last: number): Promise<StreamMessage[]> {
    const messages: StreamMessage[] = [];
    let next = first;
    for await (const message of this.streams.follow(EVENTS.name, [subject], first)) {
      if (!message) {
        await this.confirmNoneLeft(subject, next, last);
        break;
      }
      if (message.sequence <= last) messages.push(message);
      if (message.sequence >= last) break;
      next = message.sequence + 1;
    }
    return messages;
  }

  /**
   * Leaves out those messages of one subject that an earlier coordinator has trimmed. A replica that lags still has
   * them, and they would bring a dropped graph back.
   */
  async withoutTrimmed(messages: StreamMessage[]): Promise<StreamMessage[]> {
    const [first] = messages;
    if (!first || first.sequence > (this.inheritedUpTo ?? 0)) return messages;
    const firstLeft = await this.streams.find(EVENTS.name, first.subject, first.sequence);
    return messages.filter(({ sequence }) => sequence >= (firstLeft?.sequence ?? Infinity));
  }

  /** Throws if the leader has a message of a subject or wildcard from one sequence to another. */
  private async confirmNoneLeft(subject: string, first: number, last: number): Promise<void> {
    const found = await this.streams.find(EVENTS.name, subject, first);
    if (found && found.sequence <= last) throw replicaLags();
  }
}
