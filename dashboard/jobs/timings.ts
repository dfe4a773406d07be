/**
 * Reads a job's trace, which is a grid of timings: one for each shard and superstep.
 * A row of that grid is a shard's timeline, and a column is one superstep across all shards.
 */
import type { JobTrace, SuperstepTiming } from '../../protocol/trace.ts';

/** What a shard spends a superstep on, with the names that the page shows. */
export const PHASE_NAMES = { compute: 'Compute', send: 'Exchange', wait: 'Wait' } as const;
export type Phase = keyof typeof PHASE_NAMES;
export const PHASES = Object.keys(PHASE_NAMES) as Phase[];

/** Each shard's timing of one superstep. While the job runs, the last superstep may still lack some. */
export type Superstep = readonly (SuperstepTiming | undefined)[];

/** One shard over all runs of the job. A job keeps its shards when it recovers, though their workers may change. */
export interface ShardTimeline {
  readonly worker: string;
  readonly parts: readonly number[];
  readonly timings: readonly SuperstepTiming[];
  /** The bytes that it has sent to each shard. */
  readonly sentBytes: readonly number[];
}

export const sum = (values: readonly number[]): number => values.reduce((a, b) => a + b, 0);

export const endOf = ({ at, compute, send, wait }: SuperstepTiming): number => at + compute + send + wait;

export function total(timings: Superstep, field: Phase | 'bytes' | 'messages' | 'active'): number {
  return sum(timings.map((timing) => timing?.[field] ?? 0));
}

/** Any one shard's timing, for what all have in common: the superstep's number, its step, and roughly its start. */
export const anyTimingOf = (superstep: Superstep) => superstep.find((timing) => timing) as SuperstepTiming;

export function superstepsOf({ runs }: JobTrace): Superstep[] {
  return runs.flatMap(({ shards }) => {
    const length = Math.max(...shards.map(({ laps }) => laps.length));
    return Array.from({ length }, (_, at) => shards.map(({ laps }) => laps[at]));
  });
}

export function shardTimelinesOf({ runs }: JobTrace): ShardTimeline[] {
  const latestShards = runs.at(-1)?.shards ?? [];
  return latestShards.map(({ worker, parts }, shard) => {
    const inEachRun = runs.map(({ shards }) => shards[shard]);
    return {
      worker,
      parts,
      timings: inEachRun.flatMap(({ laps }) => laps),
      sentBytes: latestShards.map((_, peer) => sum(inEachRun.map(({ sent }) => sent[peer] ?? 0))),
    };
  });
}

const STRAGGLER_FACTOR = 1.2;

/** The shard that computes clearly longer than the mean of the others, if one does, and by what factor. */
export function stragglerOf(computeMs: readonly number[]): { shard: number; factor: number } | undefined {
  const longest = Math.max(...computeMs);
  const meanOfOthers = (sum(computeMs) - longest) / (computeMs.length - 1);
  const factor = longest / meanOfOthers;
  if (!Number.isFinite(factor) || factor < STRAGGLER_FACTOR) return undefined;
  return { shard: computeMs.indexOf(longest), factor };
}
