/**
 * Collects the rows that one refresh adds to a view and removes from it, and cuts them into change messages:
 *
 *     {"version":7,"previous":5,"part":0,"more":true,"removed":[{"id":"a","degree":1}],"added":[]}
 *     {"version":7,"previous":5,"part":1,"removed":[],"added":[{"id":"a","degree":2}]}
 *
 * Nothing is published here. The messages are first stored with the view, and then outbox.ts publishes them.
 */

import { plural } from '../../columns/errors.ts';
import { rowWriterFor, type WriteRow } from '../../columns/json-rows.ts';
import { JsonWriter } from '../../columns/json-writer.ts';
import type { Table } from '../../columns/table.ts';
import { failure } from '../../protocol/errors.ts';
import {
  CHANGE_BYTES,
  CHANGE_WRITES_IN_FLIGHT,
  HELD_CHANGE_BYTES,
  MAX_REFRESH_CHANGE_BYTES,
} from '../../protocol/limits.ts';
import type { Change } from '../../protocol/messages/views.ts';
import type { BlobStore } from '../../storage/blob-store.ts';
import type { ChangeMessages } from '../../storage/entries.ts';
import { refuseHugeLists } from '../row-size.ts';

/** This many messages stay in the view's own record in the journal. Later ones go to blobs. */
const INLINE_MESSAGES = 4;
/** The room that a message needs for everything but its rows. */
const ENVELOPE_BYTES = 200;

/** Returns the id of the blobs that hold the later messages of a refresh. */
export const changeBlobId = (refreshId: string): string => `${refreshId}.changes`;

interface PendingChangesSettings extends Pick<Change, 'version' | 'previous'> {
  readonly refreshId: string;
  readonly maxMessageBytes: number;
  /** An embedded cluster has no blobs, and keeps all messages inline. */
  readonly blobs?: BlobStore;
}

/** Each row is followed by a comma, which the last must not have. */
const withoutLastComma = (rows: JsonWriter): Uint8Array => rows.view().subarray(0, Math.max(0, rows.length - 1));

export class PendingChanges {
  /** The first messages. Those that are in blobs too are held so that the outbox need not read them back. */
  readonly held: Uint8Array[] = [];
  private messageCount = 0;
  private totalBytes = 0;
  /** The writes of blobs that have not been waited for, the oldest first. */
  private readonly writes: Promise<void>[] = [];
  // The rows of the message that is being filled.
  private readonly removed = new JsonWriter();
  private readonly added = new JsonWriter();

  constructor(private readonly settings: PendingChangesSettings) {}

  /** Adds changed rows. A weight of 2 means that a row has come twice, and one of -1 that it has gone once. */
  async add(page: Table): Promise<void> {
    refuseHugeLists(page, this.maxRowBytes);
    const writeRow = rowWriterFor(page);
    for (let row = 0; row < page.rowCount; row++) {
      const weight = page.weights?.[row] ?? 1;
      let copiesLeft = Math.abs(weight);
      while (copiesLeft > 0) {
        const hasFitted = this.tryToAdd(writeRow, row, weight < 0 ? this.removed : this.added, copiesLeft);
        if (hasFitted) copiesLeft--;
        else await this.closeMessage({ more: true });
      }
    }
  }

  /** Returns the messages once all are stored, or nothing if no row has changed. */
  async finish(): Promise<ChangeMessages | undefined> {
    if (this.filledBytes === 0) return undefined;
    await this.closeMessage({});
    await Promise.all(this.writes);
    const { version, blobs } = this.settings;
    return { version, count: this.messageCount, inline: blobs ? this.held.slice(0, INLINE_MESSAGES) : this.held };
  }

  private get maxRowBytes(): number {
    return this.settings.maxMessageBytes - ENVELOPE_BYTES;
  }

  private get filledBytes(): number {
    return this.removed.length + this.added.length;
  }

  /** Adds one copy of a row, unless the message is full. It throws at once if all copies would be too much. */
  private tryToAdd(writeRow: WriteRow, row: number, rows: JsonWriter, copiesLeft: number): boolean {
    const start = rows.length;
    writeRow(row, rows);
    rows.raw(',');
    const rowBytes = rows.length - start;
    if (rowBytes > this.maxRowBytes) {
      throw failure('too_large', `a row takes ${plural(rowBytes, 'byte')}, which is more than a NATS message holds`);
    }
    if (this.totalBytes + copiesLeft * rowBytes > MAX_REFRESH_CHANGE_BYTES) {
      const limitMb = MAX_REFRESH_CHANGE_BYTES / 2 ** 20;
      throw failure(
        'too_large',
        `one refresh has more than ${limitMb} MB of changes. Narrow the view, or aggregate it`,
      );
    }

    const isOnlyRow = this.filledBytes === rowBytes;
    const fits = isOnlyRow || this.filledBytes <= Math.min(CHANGE_BYTES - ENVELOPE_BYTES, this.maxRowBytes);
    if (fits) this.totalBytes += rowBytes;
    else rows.length = start;
    return fits;
  }

  private async closeMessage({ more }: Pick<Change, 'more'>): Promise<void> {
    const { version, previous, refreshId, blobs } = this.settings;
    const index = this.messageCount;
    // The rows are JSON already, so they are spliced in as bytes, in place of the closing brace.
    const opening = JSON.stringify({ version, previous, part: index, more }).slice(0, -1);
    const bytes = Buffer.concat([
      Buffer.from(`${opening},"removed":[`),
      withoutLastComma(this.removed),
      Buffer.from('],"added":['),
      withoutLastComma(this.added),
      Buffer.from(']}'),
    ]);
    this.removed.length = 0;
    this.added.length = 0;
    this.messageCount++;

    const isInline = !blobs || index < INLINE_MESSAGES;
    if (isInline || this.totalBytes <= HELD_CHANGE_BYTES) this.held.push(bytes);
    if (isInline) return;

    const write = blobs.put(changeBlobId(refreshId), index, bytes);
    // A failure is thrown where the write is waited for. If the refresh fails first, nobody needs to hear of it.
    write.catch(() => undefined);
    this.writes.push(write);
    if (this.writes.length >= CHANGE_WRITES_IN_FLIGHT) await this.writes.shift();
  }
}
