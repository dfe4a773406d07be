/**
 * Collects the rows that one refresh adds to a view and removes from it, and cuts them into change messages:
 *
 *     {"version":7,"previous":5,"part":0,"more":true,"removed":[{"id":"a","degree":1}],"added":[]}
 *     {"version":7,"previous":5,"part":1,"removed":[],"added":[{"id":"a","degree":2}]}
 *
 * Nothing is published here. The messages are first stored with the view, and then outbox.ts publishes them.
 */

import { plural } from '../../columns/errors.ts';
import { jsonRows } from '../../columns/json-rows.ts';
import type { Table } from '../../columns/table.ts';
import { failure } from '../../protocol/errors.ts';
import { CHANGE_BYTES, MAX_REFRESH_CHANGE_BYTES } from '../../protocol/limits.ts';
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

export class PendingChanges {
  private readonly inline: Uint8Array[] = [];
  private messageCount = 0;
  private totalBytes = 0;
  // The rows of the message that is being filled, each as JSON, and their size.
  private removed: string[] = [];
  private added: string[] = [];
  private byteCount = 0;

  constructor(private readonly settings: PendingChangesSettings) {}

  /** Adds changed rows. A weight of 2 means that a row has come twice, and one of -1 that it has gone once. */
  async add(page: Table): Promise<void> {
    const maxRowBytes = this.settings.maxMessageBytes - ENVELOPE_BYTES;
    const targetBytes = Math.min(CHANGE_BYTES, maxRowBytes);
    refuseHugeLists(page, maxRowBytes);
    const jsons = jsonRows(page);
    this.countBytes(jsons, page.weights);
    for (const [row, json] of jsons.entries()) {
      const weight = page.weights?.[row] ?? 1;
      const rowBytes = Buffer.byteLength(json) + ','.length;
      if (rowBytes > maxRowBytes) {
        throw failure('too_large', `a row takes ${plural(rowBytes, 'byte')}, which is more than a NATS message holds`);
      }

      for (let copy = 0; copy < Math.abs(weight); copy++) {
        const isFull = this.byteCount > 0 && this.byteCount + rowBytes > targetBytes;
        if (isFull) await this.closeMessage({ more: true });
        if (weight < 0) this.removed.push(json);
        else this.added.push(json);
        this.byteCount += rowBytes;
      }
    }
  }

  /** Returns the messages, or nothing if no row has changed. */
  async finish(): Promise<ChangeMessages | undefined> {
    if (this.byteCount === 0) return undefined;
    await this.closeMessage({});
    return { version: this.settings.version, count: this.messageCount, inline: this.inline };
  }

  /** Throws, before any of these rows is stored, if the refresh has more changes with them than it may publish. */
  private countBytes(jsons: readonly string[], weights?: Float64Array): void {
    for (const [row, json] of jsons.entries()) this.totalBytes += json.length * Math.abs(weights?.[row] ?? 1);
    if (this.totalBytes <= MAX_REFRESH_CHANGE_BYTES) return;
    const limitMb = MAX_REFRESH_CHANGE_BYTES / 2 ** 20;
    throw failure('too_large', `one refresh has more than ${limitMb} MB of changes. Narrow the view, or aggregate it`);
  }

  private async closeMessage({ more }: Pick<Change, 'more'>): Promise<void> {
    const { version, previous, refreshId, blobs } = this.settings;
    // The rows are JSON already, so they are spliced in as text, in place of the closing brace.
    const opening = JSON.stringify({ version, previous, part: this.messageCount, more }).slice(0, -1);
    const bytes = Buffer.from(`${opening},"removed":[${this.removed.join()}],"added":[${this.added.join()}]}`);
    this.removed = [];
    this.added = [];
    this.byteCount = 0;

    if (blobs && this.messageCount >= INLINE_MESSAGES) {
      await blobs.put(changeBlobId(refreshId), this.messageCount, bytes);
    } else {
      this.inline.push(bytes);
    }
    this.messageCount++;
  }
}
