/** Chains, and their plans and profiles, as they cross the wire. */

/** A chain in its wire form, which has been checked. */
export type Steps = readonly { readonly op: string; readonly [option: string]: unknown }[];

/** A line of the plan within a step. */
export interface PlanDetail {
  readonly text: string;
  readonly estimated?: number;
  /** Only in a profile. */
  readonly rows?: number;
}

export interface PlannedStep {
  readonly step: string;
  readonly options: Readonly<Record<string, unknown>>;
  readonly method: string;
  readonly details?: readonly PlanDetail[];
  /** What would become of the step in a view. */
  readonly inView: 'incremental' | 'recomputed';
}

export interface StepProfile {
  readonly step: string;
  /** Of the slowest shard, waits for the others included. */
  readonly ms: number;
  readonly supersteps: number;
  /** Sent between workers. */
  readonly bytes: number;
  /** Made by a table step. */
  readonly rows: number;
  readonly details?: readonly PlanDetail[];
  /** Views that would have saved a share of its time, with their estimated sizes. */
  readonly fragments?: readonly { steps: Steps; rows: number; bytes: number; share: number }[];
}
