/**
 * Moves published events from their stream into their graphs. Anyone can publish to `tidegraph.events.GRAPH`, and
 * JetStream keeps the message until this consumer has dealt with it.
 *
 * Each commit records the sequence of the last message that it took in, so an event is applied once however often it
 * is read. A message leaves the stream only after that commit, so none is lost.
 *
 * One loop reads the stream, and sorts the messages into a queue for each graph. The queues are worked off
 * independently, so a graph that is held up delays no other.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import { sum } from '../../columns/arrays.ts';
import { messageOf } from '../../columns/errors.ts';
import { GRAPH_NAME } from '../../graph/stored/manifest.ts';
import { codeOf } from '../../protocol/errors.ts';
import { EVENT_STREAM } from '../../protocol/limits.ts';
import type { StreamMessage, Streams } from '../../protocol/nats/streams.ts';
import { EVENTS_SUBJECT, paddingSubject } from '../../protocol/subjects.ts';
import { EVENTS } from '../../storage/layout.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import { Signal } from '../signal.ts';
import type { Sequencer } from '../writing/sequencer.ts';
import { EventCommitter } from './event-committer.ts';
import { EventReader } from './event-reader.ts';
import { RefusedEvents } from './refused-events.ts';

const RETRY_MS = 500;
/** How long the reader waits for the queues to shrink, before it takes the messages in them out of memory. */
const WAIT_FOR_ROOM_MS = 500;
/** What a message is taken to cost beyond its body, for its subject and headers. */
const MESSAGE_OVERHEAD_BYTES = 256;

interface QueuedMessage {
  readonly sequence: number;
  readonly byteCount: number;
  /** The message is missing once it has been taken out of memory. It is then read again when it is due. */
  message?: StreamMessage;
}

const subjectOf = (graph: string): string => `${EVENTS_SUBJECT}.${graph}`;

/** Returns the start of a queue that goes into one commit. */
function nextGroupIn(queue: readonly QueuedMessage[]): QueuedMessage[] {
  const group: QueuedMessage[] = [];
  let byteCount = 0;
  for (const queued of queue) {
    if (byteCount >= EVENT_STREAM.commitBytes) break;
    group.push(queued);
    byteCount += queued.byteCount;
  }
  return group;
}

export class EventConsumer {
  /** For each graph, the messages that have been read and not yet committed. No queue here is empty. */
  private readonly queues = new Map<string, QueuedMessage[]>();
  /** For each graph, the sequence of the last message that is dealt with, until the stream is trimmed up to it. */
  private readonly consumedUpTo = new Map<string, number>();
  private readonly changed = new Signal();
  private readonly refused = new RefusedEvents();
  private readonly committer: EventCommitter;
  private readonly reader: EventReader;
  private bytesInMemory = 0;

  constructor(
    private readonly context: CoordinatorContext,
    private readonly streams: Streams,
    sequencer: Sequencer,
  ) {
    this.committer = new EventCommitter(context, streams, sequencer);
    this.reader = new EventReader(streams);
  }

  /** The number of messages that the stream is known to have, and that no graph holds yet. */
  get lag(): number {
    return this.reader.unreadCount + sum([...this.queues.values()].map((queue) => queue.length));
  }

  /** Reads the stream for as long as the coordinator lives. */
  async run(): Promise<never> {
    setInterval(() => void this.trimStream().catch(() => undefined), EVENT_STREAM.trimMs);

    const onProgress = async (): Promise<void> => {
      this.changed.notify();
      if (!this.hasRoom) await this.makeRoom();
    };
    while (true) {
      try {
        await this.reader.read((message) => this.enqueue(message), onProgress);
      } catch (error) {
        this.context.log('warn', 'the event stream cannot be read, and will be tried again', {
          cause: messageOf(error),
        });
      }
      await sleep(RETRY_MS);
    }
  }

  /**
   * Resolves once a graph, or every graph, has dealt with all that the stream holds now.
   * Rejects with the code `full` if there is no room for that.
   */
  async waitUntilCaughtUp(graph?: string): Promise<void> {
    const lastSequence = await this.reader.findEnd();
    if (lastSequence === 0) return;

    const isBehind = (name: string): boolean => (this.queues.get(name)?.[0]?.sequence ?? Infinity) <= lastSequence;
    const graphs = (): string[] => (graph === undefined ? [...this.queues.keys()] : [graph]);
    const refusalsBefore = this.refused.count;
    await this.changed.untilTrue(() => {
      if (this.reader.readUpTo < lastSequence) return false;
      const graphsBehind = graphs().filter(isBehind);
      for (const name of graphsBehind) this.refused.throwIfRefusedSince(name, refusalsBefore);
      return graphsBehind.length === 0;
    });
  }

  /** Gives up the messages that wait for a graph which is being dropped. */
  discardWaiting(graph: string): void {
    const last = this.queues.get(graph)?.at(-1);
    if (last) this.committer.discardUpTo(graph, last.sequence);
  }

  /** Trims the stream at once for a graph that is being dropped. A new graph of that name must not read its events. */
  async purgeConsumed(graph: string): Promise<void> {
    const lastConsumed = Math.max(this.committer.committedUpTo(graph), this.consumedUpTo.get(graph) ?? 0);
    if (lastConsumed > 0) await this.streams.purge(EVENTS.name, subjectOf(graph), lastConsumed + 1);
  }

  private get hasRoom(): boolean {
    return this.bytesInMemory <= EVENT_STREAM.readAheadBytes;
  }

  /**
   * Waits for the queues to shrink. They may not, as when a load has a graph's lock. Their messages are then taken out
   * of memory, so that the reader can go on to those of other graphs.
   */
  private async makeRoom(): Promise<void> {
    const hasShrunk = await this.changed.untilTrueWithin(WAIT_FOR_ROOM_MS, () => this.hasRoom);
    if (hasShrunk) return;

    for (const [graph, queue] of this.queues) {
      // A subject that is no graph's name may hold a wildcard, and so could not be read again by itself.
      if (!GRAPH_NAME.test(graph)) continue;
      for (const queued of queue) this.unload(queued);
    }
  }

  private unload(queued: QueuedMessage): void {
    if (queued.message) this.bytesInMemory -= queued.byteCount;
    queued.message = undefined;
  }

  private enqueue(message: StreamMessage): void {
    const { subject, sequence, bytes } = message;
    if (subject === paddingSubject(EVENTS.subject)) return;
    const graph = subject.slice(EVENTS_SUBJECT.length + 1);
    // An earlier coordinator may have committed it, and ended before it trimmed the stream.
    if (sequence <= this.committer.committedUpTo(graph)) {
      this.consumedUpTo.set(graph, sequence);
      return;
    }

    const byteCount = bytes.length + MESSAGE_OVERHEAD_BYTES;
    const queue = this.queues.get(graph) ?? [];
    this.bytesInMemory += byteCount;
    this.queues.set(graph, queue);
    queue.push({ sequence, byteCount, message });
    // The work starts a moment later, so that messages which arrived together go into one commit.
    if (queue.length === 1) setImmediate(() => void this.drainQueue(graph, queue));
  }

  private async drainQueue(graph: string, queue: QueuedMessage[]): Promise<void> {
    while (queue.length > 0) {
      const group = nextGroupIn(queue);
      try {
        await this.committer.commit(graph, await this.messagesOf(graph, group));
      } catch (error) {
        this.noteFailure(graph, error);
        await sleep(RETRY_MS);
        continue;
      }

      this.refused.clear(graph);
      this.consumedUpTo.set(graph, group[group.length - 1].sequence);
      for (const queued of queue.splice(0, group.length)) this.unload(queued);
      this.changed.notify();
    }
    this.queues.delete(graph);
  }

  /** A lack of room can last for days, so it is logged only when it begins. */
  private noteFailure(graph: string, error: unknown): void {
    const lacksRoom = codeOf(error) === 'full';
    const isKnown = lacksRoom && this.refused.has(graph);
    if (!isKnown) this.context.log('warn', 'published events wait', { graph, cause: messageOf(error) });
    if (!lacksRoom) return;
    this.refused.add(graph, error);
    this.changed.notify();
  }

  /** Returns the messages of a group. If any was taken out of memory, it reads them all from the stream again. */
  private async messagesOf(graph: string, group: readonly QueuedMessage[]): Promise<StreamMessage[]> {
    const inMemory = group.flatMap(({ message }) => message ?? []);
    const messages =
      inMemory.length === group.length
        ? inMemory
        : await this.reader.readAgain(subjectOf(graph), group[0].sequence, group[group.length - 1].sequence);

    // A graph that has taken events from the stream passes over trimmed ones by their sequence.
    const mayHaveBeenDropped = GRAPH_NAME.test(graph) && this.committer.committedUpTo(graph) === 0;
    return mayHaveBeenDropped ? this.reader.withoutTrimmed(messages) : messages;
  }

  /** Removes from the stream the messages that are dealt with. */
  private async trimStream(): Promise<void> {
    for (const [graph, sequence] of [...this.consumedUpTo]) {
      if (GRAPH_NAME.test(graph)) {
        await this.streams.purge(EVENTS.name, subjectOf(graph), sequence + 1);
      } else {
        // The subject may hold a wildcard, which as a filter would take other graphs' events with it.
        // So these messages go only when everything before them can go too.
        const hasEarlierMessages = [...this.queues.values()].some(([first]) => first.sequence < sequence);
        if (hasEarlierMessages) continue;
        await this.streams.purge(EVENTS.name, EVENTS.subject, sequence + 1);
      }
      if (this.consumedUpTo.get(graph) === sequence) this.consumedUpTo.delete(graph);
    }
  }
}
