/** What the components on the main thread of a service's process share. service.ts builds it. */

import type { Log } from '../../protocol/log.ts';
import type { Connection, ServerAddress } from '../../protocol/nats/connection.ts';
import type { ChildStatus } from '../../protocol/trace.ts';
import type { FetchSource } from '../../storage/part-store.ts';
import type { Role } from './policies.ts';
import type { ServiceSettings } from './settings.ts';
import type { ChildSpec, Stop } from './supervisor.ts';

/** What a worker's thread has the main thread count: a blob that it has fetched, or damage to its disk cache. */
export type StorageEvent = FetchSource | 'damaged';

export interface ProcessContext {
  readonly settings: ServiceSettings;
  /** The id stays the same when the process is started again on the same data folder. */
  readonly hostId: string;
  readonly address: ServerAddress;
  /** The main thread's own connection, which reconnects after an outage. */
  readonly connection: Connection;
  readonly log: Log;
  /** The threads and the server that the process supervises. */
  readonly children: ReadonlySet<ChildStatus>;
  countStorageEvent(event: StorageEvent, count: number): void;
  /** Keeps a child running under its role's policy, and returns the way to stop it. */
  supervise(role: Role, name: string, start: ChildSpec['start']): Stop;
  /** Ends the process with an error. */
  fail(error: unknown): void;
}
