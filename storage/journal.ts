/**
 * The coordinator's hold on the journal. It begins by appending a fence, whose sequence is its epoch, and every later
 * append is on condition that nobody else has written since. So a successor's fence stops it for good, whatever the clocks say.
 */

import { failure } from '../protocol/errors.ts';
import { Mutex } from '../protocol/mutex.ts';
import { seal } from '../protocol/sealed.ts';
import type { Records, StoredRecord } from './records.ts';

const FENCE = 'fence';

export class Journal {
  private readonly turns = new Mutex();
  private failure?: unknown;

  private constructor(
    readonly records: Records,
    readonly epoch: number,
    private last: number,
    private readonly ended: (error: unknown) => void,
  ) {}

  /** Gives all that earlier coordinators wrote. `ended` hears of a failed append, which may or may not have been stored. */
  static async open(records: Records, ended: (error: unknown) => void): Promise<[Journal, StoredRecord[]]> {
    const { last: epoch } = await records.write(FENCE, seal({}));
    const past = await records.read('all', () => (record) => record.sequence >= epoch);
    if (past.at(-1)?.sequence !== epoch) throw failure('unavailable', 'another coordinator has taken over');
    await records.remove(FENCE, epoch);
    return [new Journal(records, epoch, epoch, ended), past];
  }

  get isBroken(): boolean {
    return this.failure !== undefined;
  }

  /** Resolves with the record's sequence once it is on disk. */
  append(name: string, value: object): Promise<number> {
    const sealed = seal(value);
    return this.turns.run(async () => {
      if (this.isBroken) throw this.failure;
      try {
        const { first, last } = await this.records.write(name, sealed, this.last);
        this.last = last;
        return first;
      } catch (error) {
        this.failure = error;
        this.ended(error);
        throw error;
      }
    });
  }

  /** Removes what the journal no longer needs. What a failure leaves behind does no harm, and goes with a later trim. */
  trim(name: string, before?: number): void {
    if (!this.isBroken) this.records.remove(name, before).catch(() => undefined);
  }

  /** Appends the only record of that name that counts from now on. */
  async replace(name: string, value: object): Promise<void> {
    this.trim(name, await this.append(name, value));
  }

  /** The record that ends a name is there to be fenced, as a trim is not. */
  async end(name: string): Promise<void> {
    await this.append(name, { ended: true });
    this.trim(name);
  }
}
