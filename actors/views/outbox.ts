/**
 * Publishes each change of a view once. The messages of a version are stored with the view before the first is published, and each
 * is published on condition that it follows the one before. So any coordinator can finish what another has begun.
 */

import { plural } from '../../columns/errors.ts';
import { jsonRows } from '../../columns/json-rows.ts';
import type { Table } from '../../columns/table.ts';
import { failure } from '../../protocol/errors.ts';
import { CHANGE_BYTES } from '../../protocol/limits.ts';
import type { Change } from '../../protocol/messages/views.ts';
import type { BlobStore } from '../../storage/blob-store.ts';
import type { Letters } from '../../storage/catalog.ts';
import type { ChangeLog } from '../../storage/changes.ts';

/** These many stay in the view's own record, and later ones go to pieces. */
const INLINE_MESSAGES = 4;
const ENVELOPE_BYTES = 200;

/** Cuts the changes of one version into messages. */
export class Draft {
  private readonly inline: Uint8Array[] = [];
  private count = 0;
  private rows = { removed: [] as string[], added: [] as string[] };
  private byteCount = 0;

  constructor(
    private readonly head: Pick<Change, 'version' | 'previous'>,
    private readonly id: string,
    private readonly maxBytes: number,
    private readonly pieces?: BlobStore,
  ) {}

  async add(page: Table): Promise<void> {
    const room = this.maxBytes - ENVELOPE_BYTES;
    for (const [row, json] of jsonRows(page).entries()) {
      const [weight, bytes] = [page.weights?.[row] ?? 1, Buffer.byteLength(json) + 1];
      if (bytes > room)
        throw failure('too_large', `a row takes ${plural(bytes, 'byte')}, which is more than a NATS message holds`);
      for (let left = Math.abs(weight); left > 0; left--) {
        if (this.byteCount > 0 && this.byteCount + bytes > Math.min(CHANGE_BYTES, room)) await this.seal(true);
        this.rows[weight < 0 ? 'removed' : 'added'].push(json);
        this.byteCount += bytes;
      }
    }
  }

  /** Nothing if nothing has changed. */
  async finish(): Promise<Letters | undefined> {
    if (this.byteCount === 0) return undefined;
    await this.seal(false);
    return { version: this.head.version, count: this.count, inline: this.inline };
  }

  private async seal(more: boolean): Promise<void> {
    const head = JSON.stringify({ ...this.head, part: this.count, ...(more && { more }) }).slice(0, -1);
    const bytes = Buffer.from(`${head},"removed":[${this.rows.removed}],"added":[${this.rows.added}]}`);
    [this.rows, this.byteCount] = [{ removed: [], added: [] }, 0];
    if (this.pieces && this.count >= INLINE_MESSAGES) await this.pieces.put(`${this.id}.changes`, this.count, bytes);
    else this.inline.push(bytes);
    this.count++;
  }
}

export class Outbox {
  private last?: { readonly sequence: number; readonly version: number; readonly part: number };

  constructor(
    readonly subject: string,
    private readonly log: ChangeLog,
    private readonly pieces?: BlobStore,
  ) {}

  /** Of the last message. */
  async sequence(): Promise<number> {
    return (this.last ?? (await this.lastMessage())).sequence;
  }

  /** Leaves out those that are there already. If it fails, it can be called again. */
  async publish({ version, count, inline }: Letters, id: string): Promise<void> {
    let last = this.last ?? (await this.lastMessage());
    try {
      const first = last.version < version ? 0 : last.version === version ? last.part + 1 : count;
      for (let part = first; part < count; part++) {
        const bytes = inline[part] ?? ((await this.pieces?.get(`${id}.changes`, part)) as Uint8Array);
        last = { version, part, sequence: await this.log.append(this.subject, bytes, last.sequence) };
      }
      this.last = last;
    } catch (error) {
      this.last = undefined;
      throw error;
    }
  }

  private async lastMessage() {
    const entry = await this.log.last(this.subject);
    const { version = -1, part = 0 }: Partial<Change> = entry ? JSON.parse(Buffer.from(entry.bytes).toString()) : {};
    return { sequence: entry?.sequence ?? 0, version, part };
  }
}
