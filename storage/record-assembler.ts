/**
 * Puts records together from the messages of a stream. The last token of a message's subject says what it is:
 *
 *     PREFIX.NAME.0        the first message of a record
 *     PREFIX.NAME.1        a later one
 *     PREFIX.NAME.0-TAG    the first message of a copy, which holds a record's value and its sequence
 *     PREFIX.NAME.1-TAG    a later one
 *
 * A reader starts afresh at each first message, and so passes over a record whose writer died half way. Each writer of
 * copies has a tag of its own, so its messages cannot be mistaken for those of another writer under the same name.
 */

import type { StreamMessage } from '../protocol/nats/streams.ts';
import { Unsealer } from '../protocol/sealed.ts';

export const FIRST_TOKEN = '0';
export const LATER_TOKEN = '1';

export interface StoredRecord {
  readonly name: string;
  /** The sequence at which it was first written. A copy has that of its original, so copying changes no order. */
  readonly sequence: number;
  readonly value: unknown;
}

/** A record whose first message has come, and whose last has not. */
export interface UnfinishedRecord {
  readonly name: string;
  /** The sequence of its first message. */
  readonly position: number;
  readonly isCopy: boolean;
  readonly unsealer: Unsealer;
}

/** Returns the name of the record that a subject belongs to. `prefix` ends in a dot. */
export const nameIn = (subject: string, prefix: string): string =>
  subject.slice(prefix.length, subject.lastIndexOf('.'));

export class RecordAssembler {
  /** By name and tag, since the messages of different records may interleave. */
  private readonly unfinishedByWriter = new Map<string, UnfinishedRecord>();
  private readonly seenSequences = new Set<number>();

  constructor(private readonly prefix: string) {}

  get unfinished(): UnfinishedRecord[] {
    return [...this.unfinishedByWriter.values()];
  }

  /** Takes the next message. Returns the record that it completes, unless that has come before, as a copy or not. */
  add({ subject, sequence, bytes }: StreamMessage): StoredRecord | undefined {
    const name = nameIn(subject, this.prefix);
    const [token, tag] = subject.slice(subject.lastIndexOf('.') + 1).split('-');
    const writer = `${name} ${tag}`;
    if (token === FIRST_TOKEN) {
      const isCopy = tag !== undefined;
      this.unfinishedByWriter.set(writer, { name, position: sequence, isCopy, unsealer: new Unsealer() });
    }

    const begun = this.unfinishedByWriter.get(writer);
    const value = begun?.unsealer.add(bytes);
    if (!begun || value === undefined) return undefined;
    this.unfinishedByWriter.delete(writer);

    const record = begun.isCopy
      ? { ...(value as Omit<StoredRecord, 'name'>), name }
      : { name, sequence: begun.position, value };
    if (this.seenSequences.has(record.sequence)) return undefined;
    this.seenSequences.add(record.sequence);
    return record;
  }
}
