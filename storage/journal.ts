/**
 * The coordinator's write access to the journal, the log that decides what exists.
 *
 * Only one coordinator may write, even if an old one is still running and believes that it leads. So each begins by
 * appending a record called the fence, whose sequence is its epoch. Every later append is on condition that nobody else
 * has written since. A successor's fence therefore stops the old coordinator for good, whatever the clocks say.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, failure } from '../protocol/errors.ts';
import { SPACE } from '../protocol/limits.ts';
import { Mutex } from '../protocol/mutex.ts';
import { seal } from '../protocol/sealed.ts';
import type { OnStored, Records, StoredRecord, Written } from './records.ts';

const FENCE = 'fence';
const FENCE_CHECK = 'check';
const RETRY_MS = 100;

type OnError = (error: unknown) => void;

/** Repeats a write for a while if there is no space for it, since a refusal makes the service give up its reserve. */
async function writeOnceThereIsSpace<T>(write: () => Promise<T>): Promise<T> {
  const deadline = performance.now() + SPACE.releaseWaitMs;
  while (true) {
    try {
      return await write();
    } catch (error) {
      if (codeOf(error) !== 'full' || performance.now() > deadline) throw error;
    }
    await sleep(RETRY_MS);
  }
}

/** Says whether the records of a name add up. Under any other name, only the latest counts. */
const isOneOfMany = (name: string): boolean => /^(tail|receipts)\./.test(name);

export class Journal {
  private readonly lock = new Mutex();
  private failure?: unknown;
  /** For each entry that exists, the sequence of its latest record. */
  private readonly latestSequences = new Map<string, number>();

  private constructor(
    readonly records: Records,
    readonly epoch: number,
    private lastSequence: number,
    private readonly onBroken: OnError,
    private readonly onFull?: OnError,
  ) {}

  /**
   * Fences off all earlier coordinators, and reads what they wrote.
   * `onBroken` hears of a failed append. That may or may not have been stored, so the coordinator cannot go on.
   * `onFull` hears of one that was refused for lack of space. That has not been stored, and the journal stays usable.
   */
  static async open(
    records: Records,
    onBroken: OnError,
    onFull?: OnError,
  ): Promise<{ journal: Journal; pastRecords: StoredRecord[] }> {
    const { last: epoch } = await writeOnceThereIsSpace(() =>
      records.write(FENCE, seal({})).catch((error) => {
        if (codeOf(error) === 'full') onFull?.(error);
        throw error;
      }),
    );
    const pastRecords = await records.readAllThrough(epoch);
    // If our fence is gone, a later coordinator has removed it, as the next line does with those before ours.
    if (pastRecords.at(-1)?.sequence !== epoch) throw failure('unavailable', 'another coordinator has taken over');
    await records.remove(FENCE, epoch);

    const journal = new Journal(records, epoch, epoch, onBroken, onFull);
    for (const record of pastRecords) journal.noteRecord(record);
    return { journal, pastRecords };
  }

  get isBroken(): boolean {
    return this.failure !== undefined;
  }

  /** Resolves with the record's sequence once it is on disk. */
  append(name: string, value: object): Promise<number> {
    const sealed = seal(value);
    return this.lock.run(async () => {
      const sequence = await this.write((after, onStored) => this.records.write(name, sealed, after, onStored));
      this.noteRecord({ name, sequence, value });
      return sequence;
    });
  }

  /** Appends a copy of a record, unless a later record has replaced or ended it. */
  copy(record: StoredRecord, tag: string): Promise<void> {
    return this.lock.run(async () => {
      const isInForce = isOneOfMany(record.name) || this.latestSequences.get(record.name) === record.sequence;
      if (isInForce) await this.write((after, onStored) => this.records.writeCopy(record, tag, after, onStored));
    });
  }

  /** Fails if another coordinator has taken over. */
  checkFence(): Promise<void> {
    return this.replace(FENCE_CHECK, {});
  }

  /**
   * Removes the records of a name in the background: all, or those before a sequence.
   * What a failure leaves behind does no harm, and goes with a later trim.
   */
  trim(name: string, before = this.lastSequence + 1): void {
    if (!this.isBroken) this.records.remove(name, before).catch(() => undefined);
  }

  /** Appends a record, and removes the earlier ones of that name. */
  async replace(name: string, value: object): Promise<void> {
    const sequence = await this.append(name, value);
    this.trim(name, sequence);
  }

  /**
   * Removes an entry. The fence does not stop a trim, so a record that marks the end goes first:
   * a coordinator that has been replaced fails there, before it has removed anything.
   */
  async end(name: string): Promise<void> {
    await writeOnceThereIsSpace(() => this.append(name, { ended: true }));
    this.trim(name);
  }

  /** Makes a write on condition that nobody else has written, and returns its sequence. It needs the lock. */
  private async write(send: (after: number, onStored: OnStored) => Promise<Written>): Promise<number> {
    if (this.isBroken) throw this.failure;
    try {
      const { first } = await send(this.lastSequence, (sequence) => {
        this.lastSequence = sequence;
      });
      return first;
    } catch (error) {
      if (codeOf(error) === 'full') {
        this.onFull?.(error);
      } else {
        this.failure = error;
        this.onBroken(error);
      }
      throw error;
    }
  }

  private noteRecord({ name, sequence, value }: StoredRecord): void {
    if (isOneOfMany(name)) return;
    if ('ended' in (value as object)) this.latestSequences.delete(name);
    else this.latestSequences.set(name, sequence);
  }
}
