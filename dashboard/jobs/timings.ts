/** What a trace adds up to. A job keeps its shards over all its runs. */
import type { JobTrace, SuperstepTiming } from '../../protocol/trace.ts';

export const PHASES = { compute: 'Compute', send: 'Exchange', wait: 'Wait' } as const;
export type Phase = keyof typeof PHASES;
export const phases = Object.keys(PHASES) as Phase[];

export const endOf = (lap: SuperstepTiming): number => lap.at + lap.compute + lap.send + lap.wait;

export const total = (
  laps: readonly (SuperstepTiming | undefined)[],
  field: Phase | 'bytes' | 'messages' | 'active',
): number => laps.reduce((all, lap) => all + (lap?.[field] ?? 0), 0);

/** The laps of all shards in one superstep. The last may still lack some. */
export type Round = readonly (SuperstepTiming | undefined)[];

export const leadOf = (round: Round): SuperstepTiming => round.find((lap) => lap) as SuperstepTiming;

export interface Lane {
  readonly worker: string;
  readonly parts: readonly number[];
  readonly laps: readonly SuperstepTiming[];
  readonly sent: readonly number[];
}

export const roundsOf = ({ runs }: JobTrace): Round[] =>
  runs.flatMap(({ shards }) =>
    Array.from({ length: Math.max(...shards.map(({ laps }) => laps.length)) }, (_, nth) =>
      shards.map(({ laps }) => laps[nth]),
    ),
  );

export const lanesOf = ({ runs }: JobTrace): Lane[] =>
  (runs.at(-1)?.shards ?? []).map(({ worker, parts }, shard, all) => ({
    ...{ worker, parts, laps: runs.flatMap(({ shards }) => shards[shard].laps) },
    sent: all.map((_, peer) => runs.reduce((bytes, { shards }) => bytes + (shards[shard].sent[peer] ?? 0), 0)),
  }));

const CLEARLY = 1.2;

/** The one that computes clearly longer than the mean of the others, and by what factor. */
export function stragglerOf(times: readonly number[]): { at: number; factor: number } | undefined {
  const most = Math.max(...times);
  const factor = most / ((times.reduce((a, b) => a + b, 0) - most) / (times.length - 1));
  return factor >= CLEARLY && Number.isFinite(factor) ? { at: times.indexOf(most), factor } : undefined;
}
