/**
 * The log to which views publish their changes, each view under a subject of its own.
 * In a service it is a stream in JetStream. In an embedded cluster it is a bounded list in memory.
 */

import { sum } from '../columns/arrays.ts';
import type { Streams } from '../protocol/nats/streams.ts';
import { changesSubject } from '../protocol/subjects.ts';
import { CHANGES } from './layout.ts';
import { type Scrubber, versionOfChange } from './scrubber.ts';

export interface ChangeEntry {
  readonly sequence: number;
  readonly bytes: Uint8Array;
}

export interface ChangeLog {
  readonly maxMessageBytes: number;
  /** Returns the new sequence. Fails unless `after` is still the subject's last sequence, which is 0 if it has none. */
  append(subject: string, bytes: Uint8Array, after: number): Promise<number>;
  last(subject: string): Promise<ChangeEntry | undefined>;
  next(subject: string, after: number): Promise<ChangeEntry | undefined>;
  purge(subject: string): Promise<void>;
  /** Removes the changes that a graph's views made before a version, and their bytes. */
  erase(graph: string, version: number): Promise<void>;
  /** Does the same if that is quick, because the log holds nothing else. */
  purgeIfAlone(graph: string, version: number): Promise<void>;
}

export const changeLogInJetStream = (streams: Streams, scrubber: Scrubber): ChangeLog => ({
  maxMessageBytes: streams.maxMessageBytes,
  append: (subject, bytes, afterOnSubject) => streams.append(subject, bytes, { afterOnSubject }),
  last: (subject) => streams.find(CHANGES.name, subject),
  next: (subject, after) => streams.find(CHANGES.name, subject, after + 1),
  purge: (subject) => streams.purgeAll(CHANGES.name, subject),
  erase: (graph, version) => scrubber.eraseChanges(graph, version),
  purgeIfAlone: (graph, version) => scrubber.purgeChangesIfAlone(graph, version),
});

const MAX_BYTES_IN_MEMORY = 64 * 1024 * 1024;

/** An embedded cluster has only one writer, so this log need not check what an append comes after. */
export class ChangeLogInMemory implements ChangeLog {
  readonly maxMessageBytes = MAX_BYTES_IN_MEMORY / 2;
  /** The oldest first. */
  private entries: (ChangeEntry & { readonly subject: string })[] = [];
  private byteCount = 0;
  private lastSequence = 0;

  async append(subject: string, bytes: Uint8Array): Promise<number> {
    this.lastSequence++;
    this.entries.push({ subject, bytes, sequence: this.lastSequence });
    this.byteCount += bytes.length;
    if (this.byteCount > MAX_BYTES_IN_MEMORY) this.dropOlderHalf();
    return this.lastSequence;
  }

  async last(subject: string): Promise<ChangeEntry | undefined> {
    return this.entries.findLast((entry) => entry.subject === subject);
  }

  async next(subject: string, after: number): Promise<ChangeEntry | undefined> {
    const from = this.entries.findLastIndex(({ sequence }) => sequence <= after) + 1;
    return this.entries.slice(from).find((entry) => entry.subject === subject);
  }

  async purge(subject: string): Promise<void> {
    this.removeWhere((entry) => entry.subject === subject);
  }

  async erase(graph: string, version: number): Promise<void> {
    const prefix = changesSubject(graph, '');
    this.removeWhere((entry) => entry.subject.startsWith(prefix) && versionOfChange(entry) < version);
  }

  purgeIfAlone(graph: string, version: number): Promise<void> {
    return this.erase(graph, version);
  }

  private removeWhere(shouldRemove: (entry: ChangeEntry & { readonly subject: string }) => boolean): void {
    this.entries = this.entries.filter((entry) => !shouldRemove(entry));
    this.byteCount = sum(this.entries.map(({ bytes }) => bytes.length));
  }

  private dropOlderHalf(): void {
    let droppedCount = 0;
    while (this.byteCount > MAX_BYTES_IN_MEMORY / 2) {
      this.byteCount -= this.entries[droppedCount].bytes.length;
      droppedCount++;
    }
    this.entries.splice(0, droppedCount);
  }
}
