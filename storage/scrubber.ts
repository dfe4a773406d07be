/**
 * Takes the bytes of erased data out of the files of the three public streams. Other programs read those streams by
 * sequence, so their messages cannot be moved, as record-mover.ts does with records. That leaves two ways:
 *
 * - The server overwrites a message if it is asked to. That is slow, since it may write the whole file each time.
 * - The server deletes a file once all its messages are purged.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import { EVENT_STREAM, WAITING_EVENTS_MS } from '../protocol/limits.ts';
import type { Change } from '../protocol/messages/views.ts';
import { Mutex } from '../protocol/mutex.ts';
import type { StreamMessage, StreamSpec, Streams } from '../protocol/nats/streams.ts';
import { CHANGES_SUBJECT, changesSubject, paddingSubject, REJECTED_SUBJECT } from '../protocol/subjects.ts';
import { CHANGES, EVENTS, REJECTED } from './layout.ts';
import { pad } from './padding.ts';

type FoundMessage = Pick<StreamMessage, 'sequence' | 'bytes'>;

const POLL_MS = EVENT_STREAM.trimMs / 10;

export const versionOfChange = ({ bytes }: FoundMessage): number =>
  (JSON.parse(Buffer.from(bytes).toString()) as Change).version;

export class Scrubber {
  private readonly changesLock = new Mutex();

  constructor(private readonly streams: Streams) {}

  /** Yields the reports of a graph's bad events. */
  reportsOf(graph: string): AsyncGenerator<FoundMessage> {
    return this.messagesOf(REJECTED, `${REJECTED_SUBJECT}.${graph}`);
  }

  async eraseReports(sequences: readonly number[]): Promise<void> {
    const { firstSequence, lastSequence, messages } = await this.streams.state(REJECTED.name);
    if (messages === 0) return;
    const listed = new Set(sequences.filter((sequence) => sequence >= firstSequence));
    const areAllListed = listed.size === lastSequence - firstSequence + 1;
    if (areAllListed) return this.purgeWhole(REJECTED, lastSequence);
    for (const sequence of listed) await this.streams.overwrite(REJECTED.name, sequence);
  }

  /**
   * Removes a graph's changes from before a version at one stroke, if the stream holds nothing else.
   * Each of the graph's views calls this before it publishes again.
   */
  purgeChangesIfAlone(graph: string, version: number): Promise<void> {
    const { streams } = this;
    return this.changesLock.run(async () => {
      const { lastSequence, messages } = await streams.state(CHANGES.name);
      if (messages === 0) return;
      for (const subject of await streams.subjects(CHANGES.name)) {
        if (!subject.startsWith(`${CHANGES_SUBJECT}.${graph}.`)) return;
        const last = await streams.find(CHANGES.name, subject);
        if (last && versionOfChange(last) >= version) return;
      }
      await this.purgeWhole(CHANGES, lastSequence);
    });
  }

  /** Overwrites whatever changes a graph still has from before a version. */
  async eraseChanges(graph: string, version: number): Promise<void> {
    await this.purgeChangesIfAlone(graph, version);
    for await (const message of this.messagesOf(CHANGES, changesSubject(graph, '*'))) {
      if (versionOfChange(message) < version) await this.streams.overwrite(CHANGES.name, message.sequence);
    }
  }

  /**
   * Waits until the files with the events that have been purged so far are gone, and says whether they are.
   * They stay for as long as any event in them waits for its graph.
   */
  async releaseEventFiles(): Promise<boolean> {
    const { streams } = this;
    const subject = paddingSubject(EVENTS.subject);
    await streams.purgeAll(EVENTS.name, subject);
    // Unless events keep coming, the stream is empty after its next trim, and then has no old files.
    if (await this.eventsGoWithin(2 * EVENT_STREAM.trimMs, Infinity)) return true;

    // Each piece is purged at once, so that it takes no room from publishers. A full backlog refuses it all the same.
    const padding = await pad(async (piece) => {
      const sequence = await streams.append(subject, piece);
      await streams.purge(EVENTS.name, subject, sequence + 1);
      return sequence;
    }).catch(() => undefined);
    return this.eventsGoWithin(WAITING_EVENTS_MS, padding?.at(-1) ?? Infinity);
  }

  /** Waits for the event stream to have no message up to a sequence, and says whether that came about in time. */
  private async eventsGoWithin(maxMs: number, sequence: number): Promise<boolean> {
    const deadline = performance.now() + maxMs;
    while (performance.now() < deadline) {
      const { firstSequence, messages } = await this.streams.state(EVENTS.name);
      if (messages === 0 || firstSequence > sequence) return true;
      await sleep(POLL_MS);
    }
    return false;
  }

  /** Purges a stream that has nothing after this sequence. */
  private async purgeWhole({ name, subject }: StreamSpec, lastSequence: number): Promise<void> {
    const { streams } = this;
    await streams.purge(name, subject, lastSequence + 1);
    if ((await streams.state(name)).messages === 0) return;

    // A message has come in between, and keeps the last file. The server writes a full file anew, without what was
    // purged, once single deletions have left it half empty.
    const padding = await pad((piece) => streams.append(paddingSubject(subject), piece));
    for (const sequence of padding) await streams.overwrite(name, sequence);
  }

  /** Yields the messages that a subject has now. It asks for one at a time, so the caller may delete them. */
  private async *messagesOf({ name }: StreamSpec, subject: string): AsyncGenerator<FoundMessage> {
    const { lastSequence } = await this.streams.state(name);
    let message = await this.streams.find(name, subject, 1);
    while (message && message.sequence <= lastSequence) {
      yield message;
      message = await this.streams.find(name, subject, message.sequence + 1);
    }
  }
}
