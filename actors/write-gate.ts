/**
 * Decides whether the service has room for more data. Whatever watches a resource, such as the disk or the workers'
 * memory, adds a check here. Whatever stores new rows asks first, and passes the refusal on to the user.
 */

import { failure } from '../protocol/errors.ts';

export interface PlannedWrite {
  /** It is empty for a model, which belongs to no graph. */
  readonly graph: string;
  /** An estimate of what the write adds. */
  readonly bytes: number;
  /** By default a request. Published events have been acknowledged, and queries on their graph need them. */
  readonly source?: 'request' | 'load' | 'published';
}

/** Returns why there is no room for a write, with a remedy, or nothing if there is room. */
export type RoomCheck = (write: PlannedWrite) => string | undefined;

export class WriteGate {
  private readonly checks: RoomCheck[] = [];

  add(check: RoomCheck): void {
    this.checks.push(check);
  }

  /** Throws the error `full` unless there is room for the write. */
  admit(write: PlannedWrite): void {
    for (const check of this.checks) {
      const refusal = check(write);
      if (refusal !== undefined) throw failure('full', refusal);
    }
  }
}
