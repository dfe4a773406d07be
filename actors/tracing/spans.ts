/** A job's trace as a tree of spans: request, job, step, superstep and part, with checkpoints and recoveries under the job. */
import { sum } from '../../columns/arrays.ts';
import {
  clock,
  type JobTrace,
  type Origin,
  type RunTrace,
  type Span,
  type SuperstepTiming,
} from '../../protocol/trace.ts';

const FIGURES = {
  compute: 'compute_ms',
  send: 'send_ms',
  wait: 'wait_ms',
  active: 'active_vertices',
  messages: 'messages',
  bytes: 'bytes',
};

const totalsOf = (laps: readonly SuperstepTiming[]): Span['attributes'] =>
  Object.fromEntries(
    Object.entries(FIGURES).map(([field, name]) => [name, sum(laps.map((lap) => lap[field as keyof typeof FIGURES]))]),
  );

const over = (name: string, attributes: Span['attributes'], children: readonly Span[]): Span => ({
  ...{ name, attributes, children },
  from: Math.min(...children.map(({ from }) => from)),
  to: Math.max(...children.map(({ to }) => to)),
});

function stepsOf({ shards }: RunTrace): Span[] {
  const steps: { step: string; laps: SuperstepTiming[]; supersteps: Span[] }[] = [];
  for (let nth = 0; shards.some(({ laps }) => nth < laps.length); nth++) {
    const present = shards.filter(({ laps }) => nth < laps.length);
    const laps = present.map((shard) => shard.laps[nth]);
    const parts = laps.map((lap, at) => ({
      ...{ name: 'part', from: lap.at, to: lap.at + lap.compute + lap.send + lap.wait },
      attributes: { worker: present[at].worker, parts: String(present[at].parts), ...totalsOf([lap]) },
    }));
    const { step, superstep, count } = laps[0];
    if (steps.at(-1)?.step !== step) steps.push({ step, laps: [], supersteps: [] });
    steps[steps.length - 1].laps.push(...laps);
    steps[steps.length - 1].supersteps.push(
      over('superstep', { superstep, supersteps: count, ...totalsOf(laps) }, parts),
    );
  }
  return steps.map(({ step, laps, supersteps }) =>
    over('step', { step, ...totalsOf(laps), active_vertices: undefined }, supersteps),
  );
}

export function spanOfJob(
  { id, graph, kind, title, startedAt, endedAt = clock(), error, recoveries, runs }: JobTrace,
  origin?: Origin,
): Span {
  const children = runs.flatMap((run): Span[] => [
    ...(run.recovery
      ? [{ name: 'recovery', from: run.recovery.at, to: run.startedAt, attributes: { cause: run.recovery.cause } }]
      : []),
    ...stepsOf(run),
    ...run.checkpoints.map(({ superstep, at, ms }) => ({
      name: 'checkpoint',
      from: at - ms,
      to: at,
      attributes: { superstep },
    })),
  ]);
  const job = {
    name: 'job',
    from: startedAt,
    to: endedAt,
    error,
    children,
    attributes: { job: id, graph, kind, steps: title, recoveries },
  };
  return origin
    ? { ...job, name: 'request', from: origin.at, attributes: { subject: 'tidegraph.query', graph }, children: [job] }
    : job;
}
