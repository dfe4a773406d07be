/** What the actors of the coordinator's node share. */
import type { Plugins } from '../engine/plugins.ts';
import type { Bus } from '../protocol/bus.ts';
import type { Log } from '../protocol/log.ts';
import type { Overview } from '../protocol/trace.ts';
import type { Catalog } from '../storage/catalog.ts';
import type { ChangeLog } from '../storage/changes.ts';
import type { Tracer } from './tracing/tracer.ts';
import type { WorkerRegistry } from './worker-registry.ts';

/** Each with its help text as a metric. They count from the start of a coordinator's term. */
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
  /** Jobs that may compute their first rows at once, and jobs that may exist at all. */
  readonly running: number;
  readonly open: number;
  /** How long a job may go unread. */
  readonly idleMs: number;
  readonly checkpointMs: number;
}

export interface CoordinatorContext {
  readonly bus: Bus;
  readonly catalog: Catalog;
  readonly changes: ChangeLog;
  /** What the views that the service makes by itself may take together. Without it, it makes none. */
  readonly viewBudgetBytes?: number;
  readonly roster: WorkerRegistry;
  readonly plugins: Plugins;
  readonly counters: Counters;
  readonly log: Log;
  /** Missing where nobody would look at traces. */
  readonly tracer?: Tracer;
  /** The processes, and the published messages that wait. */
  vitals(): Pick<Overview, 'hosts' | 'lag'>;
  /** Missing in an embedded cluster, which serves one program. */
  readonly limits?: JobLimits;
  /** Resolves once a graph, or each, holds all that has been published to it. Rejects if another coordinator may have taken over. */
  caughtUp(graph?: string): Promise<void>;
  /** Removes what has been published to a graph from the event stream. */
  forgetEvents(graph: string): Promise<void>;
}
