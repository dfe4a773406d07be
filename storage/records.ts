/**
 * Records are values of any size in a stream, each under a name. The journal and the blob store are both made of them.
 *
 * A value is sealed and cut into messages. record-assembler.ts describes their subjects, and puts them together again.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import { failure } from '../protocol/errors.ts';
import type { StreamMessage, StreamSpec, Streams } from '../protocol/nats/streams.ts';
import { seal, splitIntoMessages } from '../protocol/sealed.ts';
import { FIRST_TOKEN, LATER_TOKEN, nameIn, RecordAssembler, type StoredRecord } from './record-assembler.ts';

export type { StoredRecord };

/** The sequences of a record's first and last message. */
export interface Written {
  readonly first: number;
  readonly last: number;
}

export type OnStored = (sequence: number) => void;

interface WriteOptions {
  /** What follows the last token of each subject. */
  readonly suffix: string;
  readonly after?: number;
  readonly onStored?: OnStored;
}

/** Stands between a writer and a disk that may be full. */
export interface SpaceGuard {
  /** Throws the error `full` unless a blob of this size may be written. */
  admitBlob(bytes: number): void;
  /** Hears that the server has refused a write for lack of space. */
  noteRefusal?(error: unknown): void;
}

interface RecordQuery {
  readonly subjects: readonly string[];
  isWanted(record: StoredRecord): boolean;
  /** Says whether a read has all that it wants, given the records so far. */
  isComplete(records: readonly StoredRecord[]): boolean;
}

const always = (): boolean => true;

/** Messages are kept small, because the NATS client copies a long one again and again as it arrives. */
const MESSAGE_BYTES = 256 * 1024;

/** A read can fail while a NATS cluster elects a leader, or come up short on a replica that is behind. */
const READ_TRIES = 3;
const READ_RETRY_MS = 500;
/** A try fails once no message has come for this long. Silence never ends a read with fewer records than it wants. */
const MAX_SILENT_SECONDS = 2;

export class Records {
  /** The stream's subject without its wildcard. It ends in a dot. */
  readonly prefix: string;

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
  write(name: string, sealed: Uint8Array, after?: number, onStored?: OnStored): Promise<Written> {
    return this.writeMessages(name, sealed, { suffix: '', after, onStored });
  }

  /** Appends a copy of a record, which can then be purged. One `tag` takes one write at a time. */
  writeCopy(
    { name, sequence, value }: StoredRecord,
    tag: string,
    after?: number,
    onStored?: OnStored,
  ): Promise<Written> {
    return this.writeMessages(name, seal({ sequence, value }), { suffix: `-${tag}`, after, onStored });
  }

  /** Returns the records that have one of these names and are wanted, in order. There must be just `count` of them. */
  read(names: readonly string[], count: number, isWanted: RecordQuery['isWanted'] = always): Promise<StoredRecord[]> {
    const subjects = names.map((name) => `${this.prefix}${name}.*`);
    return this.readWithRetries({ subjects, isWanted, isComplete: (records) => records.length === count });
  }

  /**
   * Yields the same records one by one, so that they need not all be in memory. A read that fails is not repeated.
   * Records that were moved may lie out of order. So a first pass finds the order, and later ones pick what is due.
   */
  async *readEach(names: readonly string[], count: number): AsyncGenerator<StoredRecord, undefined> {
    const sequences: number[] = [];
    for await (const { sequence } of this.onePassOver(names, count)) sequences.push(sequence);
    sequences.sort((a, b) => a - b);

    let yieldedCount = 0;
    while (yieldedCount < count) {
      for await (const record of this.onePassOver(names, count)) {
        if (record.sequence !== sequences[yieldedCount]) continue;
        yield record;
        yieldedCount++;
        if (yieldedCount === count) return;
      }
    }
  }

  /** Returns all records in order, up to and including the first that begins at or after a sequence. */
  async readAllThrough(sequence: number): Promise<StoredRecord[]> {
    const isComplete: RecordQuery['isComplete'] = (records) => records[records.length - 1].sequence >= sequence;
    const records = await this.readWithRetries({ subjects: [this.stream.subject], isWanted: always, isComplete });
    // A replica that catches up during the read may give the early records of a name, and then remove them all before
    // it has given the last. That one may be the record which says that the entry has ended.
    const namesLeft = await this.names(sequence);
    return records.filter(({ name }) => namesLeft.has(name));
  }

  /** Yields all messages of the stream without end, and `undefined` after each second without one. */
  follow(): AsyncGenerator<StreamMessage | undefined> {
    return this.streams.follow(this.stream.name, [this.stream.subject]);
  }

  /** Returns the names that have records, at a time when the stream has `reached` a sequence. */
  async names(reached?: number): Promise<Set<string>> {
    const subjects = await this.streams.subjects(this.stream.name, reached);
    return new Set(subjects.map((subject) => nameIn(subject, this.prefix)));
  }

  /** Removes the records whose names start with these tokens: those before a sequence, or all that there are now. */
  remove(nameStart: string, before?: number): Promise<void> {
    const filter = `${this.prefix}${nameStart}.>`;
    if (before === undefined) return this.streams.purgeAll(this.stream.name, filter);
    return this.streams.purge(this.stream.name, filter, before);
  }

  /** Removes every message before a sequence. Without a filter, the server does that a whole file at a time. */
  removeAllBefore(sequence: number): Promise<void> {
    return this.streams.purge(this.stream.name, '>', sequence);
  }

  private async writeMessages(
    name: string,
    sealed: Uint8Array,
    { suffix, after, onStored }: WriteOptions,
  ): Promise<Written> {
    const sequences: number[] = [];
    for (const message of splitIntoMessages(sealed, Math.min(MESSAGE_BYTES, this.streams.maxMessageBytes))) {
      const token = sequences.length === 0 ? FIRST_TOKEN : LATER_TOKEN;
      const subject = `${this.prefix}${name}.${token}${suffix}`;
      const expectedLast = after === undefined ? undefined : (sequences.at(-1) ?? after);
      const sequence = await this.streams.append(subject, message, { after: expectedLast });
      sequences.push(sequence);
      onStored?.(sequence);
    }
    return { first: sequences[0], last: sequences[sequences.length - 1] };
  }

  private async *onePassOver(names: readonly string[], count: number): AsyncGenerator<StoredRecord, undefined> {
    let remaining = count;
    for await (const record of this.recordsOf(names.map((name) => `${this.prefix}${name}.*`))) {
      yield record;
      remaining--;
      if (remaining === 0) return;
    }
  }

  private async readWithRetries(query: RecordQuery): Promise<StoredRecord[]> {
    for (let tries = 1; tries < READ_TRIES; tries++) {
      try {
        return await this.readOnce(query);
      } catch {
        await sleep(READ_RETRY_MS);
      }
    }
    return this.readOnce(query);
  }

  private async readOnce(query: RecordQuery): Promise<StoredRecord[]> {
    const records: StoredRecord[] = [];
    for await (const record of this.recordsOf(query.subjects)) {
      if (!query.isWanted(record)) continue;
      records.push(record);
      if (query.isComplete(records)) break;
    }
    // A record that was moved comes after later ones.
    return records.sort((a, b) => a.sequence - b.sequence);
  }

  /** Yields the records of some subjects as the stream has them. It throws if the reader wants more than there are. */
  private async *recordsOf(subjects: readonly string[]): AsyncGenerator<StoredRecord, never> {
    const assembler = new RecordAssembler(this.prefix);
    let silentSeconds = 0;

    for await (const message of this.streams.follow(this.stream.name, subjects)) {
      silentSeconds = message ? 0 : silentSeconds + 1;
      if (silentSeconds === MAX_SILENT_SECONDS) break;
      const record = message && assembler.add(message);
      if (record) yield record;
    }
    throw failure('unavailable', `the stream ${this.stream.name} lacks records that it should have (${subjects[0]})`);
  }
}
