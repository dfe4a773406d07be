/** The state of a service, as `tidegraph status` and the library show it. */

import type { TimeKind, TimeUnit } from '../../columns/time.ts';
import type { DeclaredType } from '../../graph/stored/manifest.ts';
import type { Steps } from './plans.ts';

export interface GraphStatus {
  readonly name: string;
  readonly version: number;
  readonly parts: number;
  readonly undirected: boolean;
  readonly time: TimeKind;
  readonly timeUnit: TimeUnit | null;
  readonly retention: string | null;
  /** Null stands for the default. */
  readonly maxAhead: string | null;
  /** The declared types of properties, by name. */
  readonly types: Readonly<Record<string, DeclaredType>>;
  /** The stored rows of all kinds, removals included. This is not what `stats` counts. */
  readonly rows: number;
  readonly bytes: number;
  // Only the lists of a service have these two.
  /** An estimate of the memory that it takes with its views, or would take if it were loaded. */
  readonly memoryBytes?: number;
  /** A graph that does not fit in memory is not loaded. It can then only be dropped or backed up. */
  readonly loaded?: boolean;
}

/** The memory for stored data in one process of a service. */
export interface ProcessMemory {
  readonly host: string;
  readonly pid: number;
  /** An estimate for the graphs that are loaded, their views, and the loads in progress. */
  readonly usedBytes: number;
  readonly budgetBytes: number;
}

export interface WorkerStatus {
  readonly id: string;
  readonly host: string;
  readonly pid: number;
  /** The parts that it holds, of all graphs together. */
  readonly parts: number;
}

export interface JobStatus {
  readonly id: string;
  readonly graph: string;
  /** A job is `paging` once it has given its first rows, or has finished computing. */
  readonly state: 'queued' | 'running' | 'recovering' | 'paging';
  readonly step: string | null;
  readonly superstep: number;
  readonly recoveries: number;
  /** The superstep of its latest checkpoint. */
  readonly checkpoint: number | null;
  /** The superstep of the checkpoint from which its present run went on. */
  readonly resumedFrom: number | null;
}

export interface ViewStatus {
  readonly graph: string;
  readonly name: string;
  /** A view is `waiting` while its graph has no rows to check the steps against. */
  readonly state: 'filling' | 'waiting' | 'behind' | 'current' | 'failed';
  /** The version of the graph that it holds. */
  readonly version: number | null;
  /** How many versions have come since. */
  readonly behind: number;
  readonly rows: number;
  readonly bytes: number;
  readonly maintenance: 'incremental' | 'partly incremental' | 'recomputed' | null;
  /** How often it was refreshed since the coordinator began. */
  readonly refreshes: number;
  /** For embeddings, how many messages those refreshes sent along edges. For algorithms, how many edges they read. */
  readonly messages: number;
  /** Whether the service made it, and may drop it. */
  readonly auto: boolean;
  /** The reason why it has failed, or else its latest notice. */
  readonly message: string | null;
  /** When a failed view is next tried, in ISO 8601, if that is not simply at the graph's next version. */
  readonly retryAt?: string;
  readonly steps: Steps;
}

export interface Status {
  readonly ready: boolean;
  /** The `epoch` rises with each new coordinator. */
  readonly coordinator: { readonly host: string; readonly pid: number; readonly epoch: number };
  readonly workers: readonly WorkerStatus[];
  readonly graphs: readonly GraphStatus[];
  readonly views: readonly ViewStatus[];
  readonly jobs: readonly JobStatus[];
  /** An embedded cluster has no budget for memory. */
  readonly memory?: readonly ProcessMemory[];
}
