/** Where the changes of views are published, each view under a subject of its own. */
import type { Streams } from '../protocol/nats/streams.ts';
import { CHANGES } from './layout.ts';

export interface Entry {
  readonly sequence: number;
  readonly bytes: Uint8Array;
}

export interface ChangeLog {
  readonly maxMessageBytes: number;
  /** Fails unless `after` is still the subject's last sequence, which is 0 if it has none. */
  append(subject: string, bytes: Uint8Array, after: number): Promise<number>;
  last(subject: string): Promise<Entry | undefined>;
  next(subject: string, after: number): Promise<Entry | undefined>;
  purge(subject: string): Promise<void>;
}

export const storedChanges = (streams: Streams): ChangeLog => ({
  maxMessageBytes: streams.maxMessageBytes,
  append: (subject, bytes, afterOnSubject) => streams.append(subject, bytes, { afterOnSubject }),
  last: (subject) => streams.find(CHANGES.name, subject),
  next: (subject, after) => streams.find(CHANGES.name, subject, after + 1),
  purge: (subject) => streams.purge(CHANGES.name, subject),
});

const KEPT_BYTES = 64 * 1024 * 1024;

/** For an embedded cluster, which has one writer and no JetStream. */
export class RecentChanges implements ChangeLog {
  readonly maxMessageBytes = KEPT_BYTES / 2;
  private entries: (Entry & { readonly subject: string })[] = [];
  private byteCount = 0;
  private sequence = 0;

  async append(subject: string, bytes: Uint8Array): Promise<number> {
    this.entries.push({ subject, bytes, sequence: ++this.sequence });
    this.byteCount += bytes.length;
    if (this.byteCount > KEPT_BYTES) this.keep(() => this.byteCount <= KEPT_BYTES / 2);
    return this.sequence;
  }

  async last(subject: string): Promise<Entry | undefined> {
    return this.entries.findLast((entry) => entry.subject === subject);
  }

  async next(subject: string, after: number): Promise<Entry | undefined> {
    const from = this.entries.findLastIndex(({ sequence }) => sequence <= after) + 1;
    return this.entries.slice(from).find((entry) => entry.subject === subject);
  }

  async purge(subject: string): Promise<void> {
    this.keep((each) => each !== subject);
  }

  private keep(test: (subject: string) => boolean): void {
    this.entries = this.entries.filter(({ subject, bytes }) => {
      if (test(subject)) return true;
      this.byteCount -= bytes.length;
      return false;
    });
  }
}
