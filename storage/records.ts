/**
 * Records are values of any size in a stream, each under a name. The journal and the blob store are both made of them.
 *
 * A value is sealed and cut into messages. Its first message has the subject `PREFIX.NAME.0`, and any further ones have
 * `PREFIX.NAME.1`. A reader starts afresh at each `.0`, and so passes over a value whose writer died half way.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import { failure } from '../protocol/errors.ts';
import type { StreamSpec, Streams } from '../protocol/nats/streams.ts';
import { splitIntoMessages, Unsealer } from '../protocol/sealed.ts';

export interface StoredRecord {
  readonly name: string;
  /** The sequence of its first message. */
  readonly sequence: number;
  readonly value: unknown;
}

/** Stands between a writer and a disk that may be full. */
export interface SpaceGuard {
  /** Throws the error `full` unless a blob of this size may be written. */
  admitBlob(bytes: number): void;
  /** Hears that the server has refused a write for lack of space. */
  noteRefusal?(error: unknown): void;
}

/** Says whether a read has all that it wants, given the records so far. */
type IsComplete = (records: readonly StoredRecord[]) => boolean;

const FIRST_SUFFIX = '.0';
const LATER_SUFFIX = '.1';

/** Messages are kept small, because the NATS client copies a long one again and again as it arrives. */
const MESSAGE_BYTES = 256 * 1024;

/** A read can fail while a NATS cluster elects a leader, or come up short on a replica that is behind. */
const READ_TRIES = 3;
const READ_RETRY_MS = 500;
/** A try fails once no message has come for this long. Silence never ends a read with fewer records than it wants. */
const MAX_SILENT_SECONDS = 2;

export class Records {
  /** The stream's subject without its wildcard. It ends in a dot. */
  private readonly prefix: string;

  constructor(
    private readonly streams: Streams,
    private readonly stream: StreamSpec,
  ) {
    this.prefix = stream.subject.slice(0, -1);
  }

  /**
   * Appends a sealed value, and returns the sequences of its first and last message. One name takes one write at a
   * time. With `after`, it fails unless that is the stream's last sequence and nobody else writes in between.
   * `onStored` hears the sequence of each message, for a writer that goes on after a write has failed half way.
   */
  async write(
    name: string,
    sealed: Uint8Array,
    after?: number,
    onStored?: (sequence: number) => void,
  ): Promise<{ first: number; last: number }> {
    const sequences: number[] = [];
    for (const message of splitIntoMessages(sealed, Math.min(MESSAGE_BYTES, this.streams.maxMessageBytes))) {
      const suffix = sequences.length === 0 ? FIRST_SUFFIX : LATER_SUFFIX;
      const expectedLast = after === undefined ? undefined : (sequences.at(-1) ?? after);
      const sequence = await this.streams.append(`${this.prefix}${name}${suffix}`, message, { after: expectedLast });
      sequences.push(sequence);
      onStored?.(sequence);
    }
    return { first: sequences[0], last: sequences[sequences.length - 1] };
  }

  /** Returns the first `count` records that have one of these names, in order. */
  read(names: readonly string[], count: number): Promise<StoredRecord[]> {
    const subjects = names.map((name) => `${this.prefix}${name}.*`);
    return this.readWithRetries(subjects, (records) => records.length === count);
  }

  /** Yields the same records one by one, so that they need not all be in memory. A read that fails is not repeated. */
  async *readEach(names: readonly string[], count: number): AsyncGenerator<StoredRecord, undefined> {
    let remaining = count;
    for await (const record of this.follow(names.map((name) => `${this.prefix}${name}.*`))) {
      yield record;
      remaining--;
      if (remaining === 0) return;
    }
  }

  /** Returns all records in order, up to and including the first that begins at or after a sequence. */
  async readAllThrough(sequence: number): Promise<StoredRecord[]> {
    const isComplete: IsComplete = (records) => records[records.length - 1].sequence >= sequence;
    const records = await this.readWithRetries([this.stream.subject], isComplete);
    // A replica that catches up during the read may give the early records of a name, and then remove them all before
    // it has given the last. That one may be the record which says that the entry has ended.
    const namesLeft = await this.names(sequence);
    return records.filter(({ name }) => namesLeft.has(name));
  }

  /** Returns the names that have records, at a time when the stream has `reached` a sequence. */
  async names(reached?: number): Promise<Set<string>> {
    const subjects = await this.streams.subjects(this.stream.name, reached);
    return new Set(subjects.map((subject) => this.nameIn(subject)));
  }

  /** Removes the records whose names start with these tokens: those before a sequence, or all that there are now. */
  remove(nameStart: string, before?: number): Promise<void> {
    const filter = `${this.prefix}${nameStart}.>`;
    if (before === undefined) return this.streams.purgeAll(this.stream.name, filter);
    return this.streams.purge(this.stream.name, filter, before);
  }

  private nameIn(subject: string): string {
    return subject.slice(this.prefix.length, -FIRST_SUFFIX.length);
  }

  private async readWithRetries(subjects: readonly string[], isComplete: IsComplete): Promise<StoredRecord[]> {
    for (let tries = 1; tries < READ_TRIES; tries++) {
      try {
        return await this.readOnce(subjects, isComplete);
      } catch {
        await sleep(READ_RETRY_MS);
      }
    }
    return this.readOnce(subjects, isComplete);
  }

  private async readOnce(subjects: readonly string[], isComplete: IsComplete): Promise<StoredRecord[]> {
    const records: StoredRecord[] = [];
    for await (const record of this.follow(subjects)) {
      records.push(record);
      if (isComplete(records)) break;
    }
    return records;
  }

  /** Yields the records of some subjects in order. It throws if the reader wants more than there are. */
  private async *follow(subjects: readonly string[]): AsyncGenerator<StoredRecord, never> {
    // The messages of different names may interleave.
    const unfinished = new Map<string, { sequence: number; unsealer: Unsealer }>();
    let silentSeconds = 0;

    for await (const message of this.streams.follow(this.stream.name, subjects)) {
      silentSeconds = message ? 0 : silentSeconds + 1;
      if (silentSeconds === MAX_SILENT_SECONDS) break;
      if (!message) continue;

      const name = this.nameIn(message.subject);
      if (message.subject.endsWith(FIRST_SUFFIX)) {
        unfinished.set(name, { sequence: message.sequence, unsealer: new Unsealer() });
      }
      const record = unfinished.get(name);
      const value = record?.unsealer.add(message.bytes);
      if (!record || value === undefined) continue;

      unfinished.delete(name);
      yield { name, sequence: record.sequence, value };
    }
    throw failure('unavailable', `the stream ${this.stream.name} lacks records that it should have (${subjects[0]})`);
  }
}
