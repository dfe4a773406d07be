/**
 * Values of any size in a stream, each under a name. A value's first message has the subject `ROOT.NAME.0` and any further
 * ones `ROOT.NAME.1`, so a value whose writer died half way is passed over.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { failure } from '../protocol/errors.ts';
import type { StreamSpec, Streams } from '../protocol/nats/streams.ts';
import { inMessages, Unsealer } from '../protocol/sealed.ts';

export interface StoredRecord {
  readonly name: string;
  /** Of its first message. */
  readonly sequence: number;
  readonly value: unknown;
}

/** The client copies a long message again and again as it arrives. */
const MESSAGE_BYTES = 256 * 1024;
/** A read can fail while a NATS cluster elects a leader, or come up short on a replica that is behind. */
const [READS, REREAD_MS, SILENT_SECONDS] = [3, 500, 2];

export class Records {
  private readonly root: string;

  constructor(
    private readonly streams: Streams,
    private readonly stream: StreamSpec,
  ) {
    this.root = stream.subject.slice(0, -1);
  }

  /** One name takes one write at a time. With `after`, it fails unless that is the stream's last sequence. */
  async write(name: string, sealed: Uint8Array, after?: number): Promise<{ first: number; last: number }> {
    const sequences: number[] = [];
    for (const message of inMessages(sealed, Math.min(MESSAGE_BYTES, this.streams.maxMessageBytes))) {
      const subject = `${this.root}${name}.${Math.sign(sequences.length)}`;
      sequences.push(await this.streams.append(subject, message, { after: after && (sequences.at(-1) ?? after) }));
    }
    return { first: sequences[0], last: sequences[sequences.length - 1] };
  }

  /** The records of some names, or of all, in order, up to the one for which a fresh `untilFor()` is true. */
  async read(names: readonly string[] | 'all', untilFor: () => (record: StoredRecord) => boolean) {
    const subjects = names === 'all' ? [this.stream.subject] : names.map((name) => `${this.root}${name}.*`);
    for (let reads = 1; ; reads++) {
      try {
        return await this.readOnce(subjects, untilFor());
      } catch (error) {
        if (reads === READS) throw error;
        await sleep(REREAD_MS);
      }
    }
  }

  async names(): Promise<Set<string>> {
    return new Set((await this.streams.subjects(this.stream.name)).map((subject) => this.nameIn(subject)));
  }

  /** Removes the records whose names start with these tokens: all, or those before a sequence. */
  remove(prefix: string, before?: number): Promise<void> {
    return this.streams.purge(this.stream.name, `${this.root}${prefix}.>`, before);
  }

  private nameIn(subject: string): string {
    return subject.slice(this.root.length, -2);
  }

  private async readOnce(subjects: readonly string[], isLast: (record: StoredRecord) => boolean) {
    const records: StoredRecord[] = [];
    const begun = new Map<string, { sequence: number; unsealer: Unsealer }>();
    let silent = 0;
    for await (const message of this.streams.follow(this.stream.name, subjects)) {
      silent = message ? 0 : silent + 1;
      if (silent === SILENT_SECONDS) break;
      if (!message) continue;
      const name = this.nameIn(message.subject);
      if (message.subject.endsWith('0')) begun.set(name, { sequence: message.sequence, unsealer: new Unsealer() });
      const open = begun.get(name);
      const value = open?.unsealer.add(message.bytes);
      if (!open || value === undefined) continue;
      begun.delete(name);
      records.push({ name, sequence: open.sequence, value });
      if (isLast(records[records.length - 1])) return records;
    }
    throw failure('unavailable', `the stream ${this.stream.name} lacks records that it should have (${subjects[0]})`);
  }
}
