/**
 * Rids the journal's and the blobs' files of all that was ever purged from them.
 *
 * Purged bytes stay in a file for as long as any other message in it does (see padding.ts), and no request can reach
 * them. So the records that are still needed are moved: the mover begins a new file, copies them to the end of their
 * stream, and purges everything before that file. The server then deletes all older files.
 *
 * A record is purged only once its copy is stored, and readers take either (see record-assembler.ts). So others read
 * and write meanwhile, and a crash leaves at worst some records twice.
 */

import { randomBytes } from 'node:crypto';
import { failure } from '../protocol/errors.ts';
import { UNFINISHED_RECORD_MS } from '../protocol/limits.ts';
import { seal } from '../protocol/sealed.ts';
import type { Durability } from './catalog.ts';
import { pad } from './padding.ts';
import { nameIn, RecordAssembler, type StoredRecord, type UnfinishedRecord } from './record-assembler.ts';
import type { Records } from './records.ts';

const PADDING = 'padding';
/** A service that has reached its limit has only its reserve to copy into. */
const PURGE_EVERY_BYTES = 256 * 1024;

/** How the journal and the blobs differ. */
interface MovedStream {
  readonly records: Records;
  appendPadding(piece: Uint8Array): Promise<number>;
  isNeeded(name: string): boolean;
  copy(record: StoredRecord, tag: string): Promise<void>;
  /** Whether a record that began before the new file may still be completed by its writer. */
  mayBeCompleted(record: UnfinishedRecord): boolean;
}

export class RecordMover {
  constructor(private readonly durability: Durability) {}

  async moveAll(): Promise<void> {
    const { journal, blobs, sweeper } = this.durability;
    await this.move({
      records: journal.records,
      appendPadding: (piece) => journal.append(PADDING, { piece }),
      isNeeded: (name) => name !== PADDING && !sweeper.isOrphan(name.split('.')[1]),
      copy: (record, tag) => journal.copy(record, tag),
      // The journal writes one record at a time, and the padding came after this one.
      mayBeCompleted: () => false,
    });
    await this.move({
      records: blobs.records,
      appendPadding: async (piece) => (await blobs.records.write(PADDING, seal({ piece }))).first,
      isNeeded: (name) => name !== PADDING && !sweeper.isOrphan(name.split('.')[0]),
      copy: async (record, tag) => void (await blobs.records.writeCopy(record, tag)),
      // A copy that is unfinished by then is left over from a crash.
      mayBeCompleted: ({ isCopy }) => !isCopy,
    });
  }

  private async move(stream: MovedStream): Promise<void> {
    const { records } = stream;
    // Each piece is purged once the next is there, so that padding takes little of a limit on the stream's size.
    const padding = await pad(async (piece) => {
      const sequence = await stream.appendPadding(piece);
      await records.remove(PADDING, sequence);
      return sequence;
    });
    // The last piece shows the reader that it has reached the new file.
    const boundary = padding[padding.length - 1];
    await this.copyRecordsBefore(boundary, stream);
    await this.purgeBefore(boundary, records);
    await records.remove(PADDING, boundary + 1);
  }

  /** It purges as it goes, so that the stream grows by little. */
  private async copyRecordsBefore(boundary: number, stream: MovedStream): Promise<void> {
    const { records } = stream;
    const tag = randomBytes(4).toString('hex');
    const assembler = new RecordAssembler(records.prefix);
    const unfinished = (): UnfinishedRecord[] =>
      assembler.unfinished.filter(({ name, position }) => position < boundary && stream.isNeeded(name));
    let unpurgedBytes = 0;
    let lastProgressAt = performance.now();
    let hasReachedBoundary = false;

    for await (const message of records.follow()) {
      if (message && stream.isNeeded(nameIn(message.subject, records.prefix))) {
        const record = assembler.add(message);
        if (record && record.sequence < boundary) await stream.copy(record, tag);
        unpurgedBytes += message.bytes.length;
      }
      if (message && message.sequence >= boundary) hasReachedBoundary = true;
      if (hasReachedBoundary && !unfinished().some(stream.mayBeCompleted)) return;

      if (message && !hasReachedBoundary) {
        if (unpurgedBytes >= PURGE_EVERY_BYTES) {
          await this.purgeBefore(Math.min(message.sequence, ...unfinished().map(({ position }) => position)), records);
          unpurgedBytes = 0;
        }
        lastProgressAt = performance.now();
      }
      if (performance.now() - lastProgressAt > UNFINISHED_RECORD_MS) break;
    }
    throw failure('unavailable', 'a record that is being written has kept the older ones from being moved');
  }

  /** A coordinator that has been replaced fails at the first line, and so purges nothing that its successor needs. */
  private async purgeBefore(sequence: number, records: Records): Promise<void> {
    await this.durability.journal.checkFence();
    await records.removeAllBefore(sequence);
  }
}
