/**
 * What the actors on the coordinator's node share. A supervisor builds it: supervisors/service/coordinator-node.ts for
 * a service, and supervisors/embedded/coordinator.ts for an embedded cluster.
 */

import type { Plugins } from '../engine/plugins.ts';
import type { Bus } from '../protocol/bus.ts';
import type { Log } from '../protocol/log.ts';
import type { Overview } from '../protocol/trace.ts';
import type { Catalog } from '../storage/catalog.ts';
import type { ChangeLog } from '../storage/changes.ts';
import type { Scrubber } from '../storage/scrubber.ts';
import type { MemoryBudget } from './memory/memory-budget.ts';
import type { SpaceGate } from './space-gate.ts';
import type { Tracer } from './tracing/tracer.ts';
import type { WorkerRegistry } from './worker-registry.ts';

/** The coordinator's counters, each with its help text as a metric. They start from zero with each coordinator. */
export const COUNTERS = {
  events_ingested: 'Live events that were stored',
  events_rejected: 'Published events that went to the rejected subject',
  batches_repeated: 'Batches whose id had been seen before',
  requests_refused: 'Requests that were refused as busy',
  jobs_finished: 'Queries that gave all their rows',
  jobs_failed: 'Queries that failed, timed out, expired or were cancelled',
  job_recoveries: 'Times that a query was started again after a fault',
  checkpoints: 'Checkpoints that all shards completed',
  workers_lost: 'Workers that went without being released',
  view_refreshes: 'Times that a view was taken to a new version',
  merges: 'Times that segments were merged',
  expiries: 'Times that expired rows were removed',
} as const;

export type Counters = Record<keyof typeof COUNTERS, number>;

export const newCounters = (): Counters =>
  Object.fromEntries(Object.keys(COUNTERS).map((name) => [name, 0])) as Counters;

export interface JobLimits {
  /** How many queries may compute their first rows at once. */
  readonly running: number;
  /** How many jobs may exist at all. */
  readonly open: number;
  /** How long a job may go unread. */
  readonly idleMs: number;
  /** The least time between two checkpoints. */
  readonly checkpointMs: number;
}

export interface CoordinatorContext {
  readonly bus: Bus;
  readonly catalog: Catalog;
  readonly changes: ChangeLog;
  /** An embedded cluster has no streams, and so no scrubber. */
  readonly scrubber?: Scrubber;
  readonly workers: WorkerRegistry;
  readonly plugins: Plugins;
  readonly counters: Counters;
  // Whatever stores new rows asks these two first. An embedded cluster has no disk to fill, and no budget.
  readonly space?: SpaceGate;
  readonly memory?: MemoryBudget;
  readonly log: Log;
  /** The memory that the views which the service makes by itself may take together. Without it, it makes none. */
  readonly viewBudgetBytes?: number;
  /** The tracer is missing where nobody would look at traces. */
  readonly tracer?: Tracer;
  /** An embedded cluster has no limits, since it serves one program. */
  readonly limits?: JobLimits;
  /** Returns the processes of the service, and the number of published messages that wait. */
  health(): Pick<Overview, 'hosts' | 'lag'>;
  /**
   * Resolves once a graph, or every graph, holds all events that have been published to it so far.
   * Rejects if another coordinator may have taken over, or with the code `full` if there is no room for them.
   */
  waitForPublishedEvents(graph?: string): Promise<void>;
  /** Removes from the event stream what a graph has taken in. */
  purgeConsumedEvents(graph: string): Promise<void>;
  /** Gives up the published events that wait for a graph. Only a service has any. */
  discardWaitingEvents?(graph: string): void;
}
