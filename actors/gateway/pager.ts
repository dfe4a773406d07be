/**
 * Cuts a job's rows into replies that fit in a message. A cursor is the job and the number of rows before its page, so it
 * means the same to any coordinator, and asking twice gives the same page.
 */

import { rowsIn } from '../../columns/cast.ts';
import { plural } from '../../columns/errors.ts';
import { bytesOf } from '../../graph/stored/blocks.ts';
import type { BodyFormat } from '../../protocol/bodies.ts';
import { failure } from '../../protocol/errors.ts';
import { Mutex } from '../../protocol/mutex.ts';
import type { Job } from '../jobs/job.ts';
import type { ReplyOf } from './api.ts';

/** Rows take up to this many times more bytes in columns than in a message. */
const MOST_SHRINKAGE = 4;

export function parseCursor(cursor: string): { job: string; offset: number } {
  const [, job, offset] = /^([\w-]+):(\d{1,15})$/.exec(cursor) ?? [];
  if (!job) throw failure('bad_request', 'that is no cursor. Send the one from the page before, unchanged');
  return { job, offset: Number(offset) };
}

export class Pager {
  private readonly turns = new Mutex();
  /** Rows as objects, from the one numbered `offset` on. The rest of the job's latest table is still `unread`. */
  private rows: Record<string, unknown>[] = [];
  private offset = 0;
  private unread: Iterator<Record<string, unknown>> = [].values();
  private rowBytes = 0;
  private isAtEnd = false;
  private notices: string[] = [];
  private last?: { offset: number; format: BodyFormat; bytes: Uint8Array };
  /** How many rows went into the last page that was too large. */
  private fitting = Infinity;

  constructor(
    private readonly job: Job,
    private readonly pageRows: number,
    private readonly maxBytes: number,
  ) {}

  page(offset: number, format: BodyFormat): Promise<Uint8Array> {
    return this.turns.run(async () => {
      this.job.touch();
      if (this.last?.offset === offset && this.last.format === format) return this.last.bytes;
      if (offset !== this.offset) Object.assign(this, { offset, rows: [], unread: [].values(), isAtEnd: false });
      const bytes = this.cut(await this.fill(), format);
      this.last = { offset, format, bytes };
      if (this.isAtEnd && this.rows.length === 0) this.job.end('finished');
      return bytes;
    });
  }

  /** Returns the rows to try for. It reads one more, since the last page must have no cursor. */
  private async fill(): Promise<number> {
    const wanted = (): number =>
      Math.min(this.pageRows, this.fitting, Math.ceil((MOST_SHRINKAGE * this.maxBytes) / this.rowBytes));
    while (!this.isAtEnd && this.rows.length <= wanted()) {
      const { done, value } = this.unread.next();
      if (!done) {
        this.rows.push(value);
        continue;
      }
      const event = await this.job.next(this.offset + this.rows.length);
      if (event.type === 'notice') this.notices.push(event.text);
      this.isAtEnd = event.type === 'finished';
      if (event.type !== 'page') continue;
      this.unread = rowsIn(event.page);
      this.rowBytes = bytesOf(event.page) / event.page.rowCount;
    }
    return Math.min(wanted(), this.rows.length);
  }

  private cut(most: number, format: BodyFormat): Uint8Array {
    const { id, graph, columns } = this.job.spec;
    for (let count = most; ; count = this.fitting) {
      const reply: ReplyOf<'query'> = {
        job: id,
        version: graph.manifest.version,
        columns: [...columns.keys()],
        types: [...columns.values()],
        rows: this.rows.slice(0, count),
        ...(this.notices.length > 0 && { notices: this.notices }),
        ...(count < this.rows.length && { cursor: `${id}:${this.offset + count}` }),
      };
      const bytes = format.write(reply);
      if (bytes.length <= this.maxBytes) {
        [this.rows, this.offset, this.notices] = [this.rows.slice(count), this.offset + count, []];
        this.fitting += Math.ceil(this.fitting / 50);
        return bytes;
      }
      if (count <= 1) {
        throw failure(
          'too_large',
          `row ${this.offset + 1} takes ${plural(bytes.length, 'byte')}, which is more than a NATS message holds. Select less, or use the command line or the library`,
        );
      }
      this.fitting = Math.max(1, Math.floor((0.9 * count * this.maxBytes) / bytes.length));
    }
  }
}
