/** Chains, and the plans and profiles that `--explain` and `--profile` show, as they cross the wire. */

/** A chain in its wire form, which has been checked: `[{ op: 'pagerank', iterations: 20 }, { op: 'sort', … }]`. */
export type Steps = readonly { readonly op: string; readonly [option: string]: unknown }[];

/** One line of the plan within a step, such as one join of a `match`. */
export interface PlanDetail {
  readonly text: string;
  /** The rows that the planner expects. */
  readonly estimated?: number;
  /** The rows that there were. Only a profile has them. */
  readonly rows?: number;
}

export interface PlannedStep {
  readonly step: string;
  readonly options: Readonly<Record<string, unknown>>;
  /** How the step will be computed, in words. */
  readonly method: string;
  readonly details?: readonly PlanDetail[];
  /** How the step would be kept current if the chain were a view. */
  readonly inView: 'incremental' | 'recomputed';
}

/** What one step of a job has cost. */
export interface StepProfile {
  readonly step: string;
  /** The time that the slowest shard took, including its waits for the others. */
  readonly ms: number;
  readonly supersteps: number;
  /** The bytes that were sent between workers. */
  readonly bytes: number;
  /** The rows that the step made, if it makes a table. */
  readonly rows: number;
  readonly details?: readonly PlanDetail[];
  /** Views that would have saved a `share` of the step's time, with their estimated sizes. */
  readonly fragments?: readonly { steps: Steps; rows: number; bytes: number; share: number }[];
}
