/**
 * Cuts a job's rows into replies that fit in a NATS message. A cursor is the job's id and the number of rows before its
 * page, as in `7-ab12cd34-5:1000`. So it means the same to any coordinator, and asking twice gives the same page.
 */

import { rowsIn } from '../../columns/cast.ts';
import { plural } from '../../columns/errors.ts';
import { bytesOf } from '../../graph/stored/blocks.ts';
import type { BodyFormat } from '../../protocol/bodies.ts';
import { failure } from '../../protocol/errors.ts';
import { Mutex } from '../../protocol/mutex.ts';
import type { Job } from '../jobs/job.ts';
import { refuseHugeLists } from '../row-size.ts';
import type { ReplyOf } from './api.ts';

type Row = Record<string, unknown>;

/** Rows take up to this many times more bytes in columns than in a message. That bounds how many are worth trying. */
const MAX_SHRINK_FACTOR = 4;
/** After a page was too large, the next try aims at this share of the limit. */
const TARGET_FILL = 0.9;
/** After each page that fits, the row limit grows by one in this many, in case later rows are smaller. */
const GROWTH_DIVISOR = 50;

export function parseCursor(cursor: string): { jobId: string; offset: number } {
  const [, jobId, offset] = /^([\w-]+):(\d{1,15})$/.exec(cursor) ?? [];
  if (!jobId) throw failure('bad_request', 'that is no cursor. Send the one from the page before, unchanged');
  return { jobId, offset: Number(offset) };
}

export class Pager {
  private readonly lock = new Mutex();
  /** The rows that are ready for the next page, and how many rows of the job come before them. */
  private rows: Row[] = [];
  private offset = 0;
  /** The rest of the job's latest table, whose rows are turned into objects only when they are needed. */
  private unreadRows: Iterator<Row> = [].values();
  /** The average size of a row in that table. */
  private bytesPerRow = 0;
  private hasJobFinished = false;
  private notices: string[] = [];
  /** The last page is kept, for a caller whose reply was lost. */
  private lastPage?: { offset: number; format: BodyFormat; bytes: Uint8Array };
  /** An estimate of how many rows fit in a message, once some page has been too large. */
  private rowsThatFit = Infinity;

  constructor(
    private readonly job: Job,
    private readonly limits: { readonly maxRows: number; readonly maxBytes: number },
  ) {}

  /** Returns the reply with the page that begins after `offset` rows. */
  page(offset: number, format: BodyFormat): Promise<Uint8Array> {
    return this.lock.run(async () => {
      this.job.feed.markRead();
      if (this.lastPage?.offset === offset && this.lastPage.format === format) return this.lastPage.bytes;
      if (offset !== this.offset) this.seek(offset);

      await this.readAhead();
      const bytes = this.takePage(format);
      this.lastPage = { offset, format, bytes };
      if (this.hasJobFinished && this.rows.length === 0) this.job.end('finished');
      return bytes;
    });
  }

  private get targetRowCount(): number {
    const { maxRows, maxBytes } = this.limits;
    const rowsWorthTrying = Math.ceil((MAX_SHRINK_FACTOR * maxBytes) / this.bytesPerRow);
    return Math.min(maxRows, this.rowsThatFit, rowsWorthTrying);
  }

  /** Forgets the rows at hand. The job skips ahead, or runs again, when it is next asked from this offset. */
  private seek(offset: number): void {
    this.offset = offset;
    this.rows = [];
    this.unreadRows = [].values();
    this.hasJobFinished = false;
  }

  /** Reads one row more than a page takes. That shows whether the page is the last, which must have no cursor. */
  private async readAhead(): Promise<void> {
    while (!this.hasJobFinished && this.rows.length <= this.targetRowCount) {
      const { done, value } = this.unreadRows.next();
      if (!done) {
        this.rows.push(value);
        continue;
      }

      const event = await this.job.next(this.offset + this.rows.length);
      if (event.type === 'notice') this.notices.push(event.text);
      this.hasJobFinished = event.type === 'finished';
      if (event.type !== 'page') continue;
      refuseHugeLists(event.page, this.limits.maxBytes);
      this.unreadRows = rowsIn(event.page);
      this.bytesPerRow = bytesOf(event.page) / event.page.rowCount;
    }
  }

  /** Writes as many of the rows at hand as fit in a message, and moves past them. */
  private takePage(format: BodyFormat): Uint8Array {
    const { maxBytes } = this.limits;
    let rowCount = Math.min(this.targetRowCount, this.rows.length);
    let bytes = format.write(this.replyWith(rowCount));
    while (bytes.length > maxBytes) {
      if (rowCount <= 1) {
        throw failure(
          'too_large',
          `row ${this.offset + 1} takes ${plural(bytes.length, 'byte')}, which is more than a NATS message holds. Select less, or use the command line or the library`,
        );
      }
      rowCount = Math.max(1, Math.floor((TARGET_FILL * rowCount * maxBytes) / bytes.length));
      this.rowsThatFit = rowCount;
      bytes = format.write(this.replyWith(rowCount));
    }

    this.rows = this.rows.slice(rowCount);
    this.offset += rowCount;
    this.notices = [];
    this.rowsThatFit += Math.ceil(this.rowsThatFit / GROWTH_DIVISOR);
    return bytes;
  }

  private replyWith(rowCount: number): ReplyOf<'query'> {
    const { id, graph, columns } = this.job.spec;
    return {
      job: id,
      version: graph.manifest.version,
      columns: [...columns.keys()],
      types: [...columns.values()],
      rows: this.rows.slice(0, rowCount),
      ...(this.notices.length > 0 && { notices: this.notices }),
      ...(rowCount < this.rows.length && { cursor: `${id}:${this.offset + rowCount}` }),
    };
  }
}
