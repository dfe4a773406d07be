/**
 * Turns the trace of a job that has ended into a tree of spans:
 *
 *     request
 *     └─ job
 *        ├─ recovery
 *        ├─ step
 *        │  └─ superstep
 *        │     └─ part          (one for each shard)
 *        └─ checkpoint
 */

import { sum } from '../../columns/arrays.ts';
import {
  clock,
  type JobTrace,
  type Origin,
  type RunTrace,
  type ShardTrace,
  type Span,
  type SuperstepTiming,
} from '../../protocol/trace.ts';

/** The attribute that each figure of a timing becomes. */
const ATTRIBUTE_OF_FIGURE = {
  compute: 'compute_ms',
  send: 'send_ms',
  wait: 'wait_ms',
  active: 'active_vertices',
  messages: 'messages',
  bytes: 'bytes',
};

type Figure = keyof typeof ATTRIBUTE_OF_FIGURE;

/** One superstep, or several that were timed as one, on all shards. */
interface Superstep {
  readonly step: string;
  readonly timings: readonly SuperstepTiming[];
  readonly span: Span;
}

function totalsOf(timings: readonly SuperstepTiming[]): Span['attributes'] {
  const totals = Object.entries(ATTRIBUTE_OF_FIGURE).map(([figure, attribute]) => [
    attribute,
    sum(timings.map((timing) => timing[figure as Figure])),
  ]);
  return Object.fromEntries(totals);
}

/** Returns a span that lasts from the start of its first child to the end of its last. */
const spanAround = (name: string, attributes: Span['attributes'], children: readonly Span[]): Span => ({
  name,
  attributes,
  children,
  from: Math.min(...children.map(({ from }) => from)),
  to: Math.max(...children.map(({ to }) => to)),
});

const shardSpan = ({ worker, parts }: ShardTrace, timing: SuperstepTiming): Span => ({
  name: 'part',
  from: timing.at,
  to: timing.at + timing.compute + timing.send + timing.wait,
  attributes: { worker, parts: String(parts), ...totalsOf([timing]) },
});

/** All shards group their supersteps alike, so their nth timings belong together. A stopped shard may lack the last. */
function superstepsOf({ shards }: RunTrace): Superstep[] {
  const timingCount = Math.max(0, ...shards.map(({ laps }) => laps.length));
  return Array.from({ length: timingCount }, (_, nth) => {
    const reporting = shards.filter(({ laps }) => nth < laps.length);
    const timings = reporting.map(({ laps }) => laps[nth]);
    const children = reporting.map((shard) => shardSpan(shard, shard.laps[nth]));
    const { step, superstep, count } = timings[0];
    const span = spanAround('superstep', { superstep, supersteps: count, ...totalsOf(timings) }, children);
    return { step, timings, span };
  });
}

/** Returns a span for each stretch of supersteps that belong to the same step. */
function stepSpans(run: RunTrace): Span[] {
  const stretches: Superstep[][] = [];
  for (const superstep of superstepsOf(run)) {
    const stretch = stretches.at(-1);
    if (stretch?.[0].step === superstep.step) stretch.push(superstep);
    else stretches.push([superstep]);
  }

  return stretches.map((supersteps) => {
    const totals = totalsOf(supersteps.flatMap(({ timings }) => timings));
    const children = supersteps.map(({ span }) => span);
    // A sum of active vertices over supersteps would count the same ones again and again.
    return spanAround('step', { step: supersteps[0].step, ...totals, active_vertices: undefined }, children);
  });
}

function runSpans(run: RunTrace): Span[] {
  const { recovery, startedAt, checkpoints } = run;
  const recoverySpans = recovery
    ? [{ name: 'recovery', from: recovery.at, to: startedAt, attributes: { cause: recovery.cause } }]
    : [];
  const checkpointSpans = checkpoints.map(({ superstep, at, ms }) => ({
    name: 'checkpoint',
    from: at - ms,
    to: at,
    attributes: { superstep },
  }));
  return [...recoverySpans, ...stepSpans(run), ...checkpointSpans];
}

/** Returns the root of a job's spans. Only a job that answers a request has a span for that. */
export function spanOfJob(trace: JobTrace, origin?: Origin): Span {
  const { id, graph, kind, title, startedAt, endedAt = clock(), error, recoveries, runs } = trace;
  const job = {
    name: 'job',
    from: startedAt,
    to: endedAt,
    error,
    children: runs.flatMap(runSpans),
    attributes: { job: id, graph, kind, steps: title, recoveries },
  };
  if (!origin) return job;
  return {
    ...job,
    name: 'request',
    from: origin.at,
    attributes: { subject: 'tidegraph.query', graph },
    children: [job],
  };
}
