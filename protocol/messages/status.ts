/** The state of a service, as `status` shows it. */

import type { TimeKind, TimeUnit } from '../../columns/time.ts';
import type { Steps } from './plans.ts';

export interface GraphStatus {
  readonly name: string;
  readonly version: number;
  readonly parts: number;
  readonly undirected: boolean;
  readonly time: TimeKind;
  readonly timeUnit: TimeUnit | null;
  readonly retention: string | null;
  /** Stored rows of all kinds, which is not what `stats` counts. */
  readonly rows: number;
  readonly bytes: number;
}

export interface WorkerStatus {
  readonly id: string;
  readonly host: string;
  readonly pid: number;
  /** Of all graphs together. */
  readonly parts: number;
}

export interface JobStatus {
  readonly id: string;
  readonly graph: string;
  readonly state: 'queued' | 'running' | 'recovering' | 'paging';
  readonly step: string | null;
  readonly superstep: number;
  readonly recoveries: number;
  /** The supersteps of its latest checkpoint, and of the one that it last resumed from. */
  readonly checkpoint: number | null;
  readonly resumedFrom: number | null;
}

export interface ViewStatus {
  readonly graph: string;
  readonly name: string;
  /** It is `waiting` while its graph has no rows to check the steps against. */
  readonly state: 'filling' | 'waiting' | 'behind' | 'current' | 'failed';
  /** The version of the graph that it holds, and how many have come since. */
  readonly version: number | null;
  readonly behind: number;
  readonly rows: number;
  readonly bytes: number;
  readonly maintenance: 'incremental' | 'partly incremental' | 'recomputed' | null;
  /** Since the coordinator began: how often it was refreshed, and for embeddings the messages that took. */
  readonly refreshes: number;
  readonly messages: number;
  /** Whether the service made it, and may drop it. */
  readonly auto: boolean;
  /** Why it has failed, or its latest notice. */
  readonly message: string | null;
  readonly steps: Steps;
}

export interface Status {
  readonly ready: boolean;
  readonly coordinator: { readonly host: string; readonly pid: number; readonly epoch: number };
  readonly workers: readonly WorkerStatus[];
  readonly graphs: readonly GraphStatus[];
  readonly views: readonly ViewStatus[];
  readonly jobs: readonly JobStatus[];
}
