/**
 * Publishes each change message of a view exactly once, whatever crashes in between.
 *
 * The messages of a version are stored with the view before the first is published, so none can be lost. Each is
 * published on condition that it directly follows the one before, so none can be repeated. Any coordinator can thus
 * finish what another has begun: it reads the last message on the subject, and goes on from there.
 */

import type { Change } from '../../protocol/messages/views.ts';
import type { BlobStore } from '../../storage/blob-store.ts';
import type { ChangeLog } from '../../storage/changes.ts';
import type { ChangeMessages } from '../../storage/entries.ts';
import { changeBlobId } from './pending-changes.ts';

/** A published message: its sequence in the change log, its version, and its index within that version. */
interface Position {
  readonly sequence: number;
  readonly version: number;
  readonly index: number;
}

function firstUnpublishedIndex({ version, count }: ChangeMessages, last: Position): number {
  if (last.version < version) return 0;
  return last.version === version ? last.index + 1 : count;
}

export class Outbox {
  /** The last published message, if that is known for certain. */
  private last?: Position;
  /** The first messages of the latest refresh, until `publish` takes them. */
  private held?: { readonly refreshId: string; readonly messages: readonly Uint8Array[] };

  constructor(
    readonly subject: string,
    private readonly changeLog: ChangeLog,
    private readonly blobs?: BlobStore,
  ) {}

  /** Returns the sequence of the last published message, or 0. */
  async lastSequence(): Promise<number> {
    const last = this.last ?? (await this.readLastPosition());
    return last.sequence;
  }

  /** Takes the first messages of a refresh, so that they need not be read back from their blobs. */
  hold(refreshId: string, messages: readonly Uint8Array[]): void {
    this.held = { refreshId, messages };
  }

  /** Publishes those of the messages that are not there yet. If it fails, it can be called again. */
  async publish(messages: ChangeMessages, refreshId: string): Promise<void> {
    const { version, count, inline } = messages;
    const atHand = this.held?.refreshId === refreshId ? this.held.messages : inline;
    this.held = undefined;
    let last = this.last ?? (await this.readLastPosition());
    try {
      for (let index = firstUnpublishedIndex(messages, last); index < count; index++) {
        const bytes = atHand[index] ?? ((await this.blobs?.get(changeBlobId(refreshId), index)) as Uint8Array);
        const sequence = await this.changeLog.append(this.subject, bytes, last.sequence);
        last = { sequence, version, index };
      }
      this.last = last;
    } catch (error) {
      // An append that has failed may still have been stored.
      this.last = undefined;
      throw error;
    }
  }

  /** Publishes messages that are all inline, when the earlier ones may have been removed. */
  publishAfterPurge(messages: ChangeMessages): Promise<void> {
    this.last = undefined;
    return this.publish(messages, '');
  }

  private async readLastPosition(): Promise<Position> {
    const entry = await this.changeLog.last(this.subject);
    const change: Partial<Change> = entry ? JSON.parse(Buffer.from(entry.bytes).toString()) : {};
    return { sequence: entry?.sequence ?? 0, version: change.version ?? -1, index: change.part ?? 0 };
  }
}
