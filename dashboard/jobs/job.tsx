/** One job: where its time went, its supersteps, its traffic and its plan. */
import { useMemo, useState } from 'preact/hooks';
import type { JobTrace } from '../../protocol/trace.ts';
import { send, usePoll } from '../api.ts';
import { Chart } from '../chart.tsx';
import { bytes, compact, count, counted, duration, percent } from '../format.ts';
import { Badge, Card, Empty, Figures, Grid, Loading, Problem, Swatch } from '../widgets.tsx';
import { Timeline } from './timeline.tsx';
import {
  anyTimingOf,
  PHASE_NAMES,
  PHASES,
  type ShardTimeline,
  type Superstep,
  shardTimelinesOf,
  stragglerOf,
  superstepsOf,
  total,
} from './timings.ts';

const spentIn = (timings: Superstep): number => PHASES.reduce((all, phase) => all + total(timings, phase), 0);

/** Says in a sentence or two where the time went. */
function verdictOn(shards: readonly ShardTimeline[]): string {
  const timings = shards.flatMap((shard) => shard.timings);
  const timeOf = (name: string): number => spentIn(timings.filter(({ step }) => step === name));
  const [step] = [...new Set(timings.map((timing) => timing.step))].sort((a, b) => timeOf(b) - timeOf(a));
  const straggler = stragglerOf(shards.map((shard) => total(shard.timings, 'compute')));
  const balance = straggler
    ? `${shards[straggler.shard].worker} is the straggler: it computes ${straggler.factor.toFixed(1)}× as long as the others.`
    : 'No worker lags behind.';
  return `${percent(timeOf(step) / spentIn(timings))} of the time is in ${step}. ${shards.length > 1 ? balance : ''}`;
}

function Traffic({ shards }: { shards: readonly ShardTimeline[] }) {
  const most = Math.max(1, ...shards.flatMap(({ sentBytes }) => sentBytes));
  const heat = (sent: number) => ({
    background: `color-mix(in srgb, var(--compute) ${(45 * sent) / most}%, transparent)`,
  });
  const rows = shards.map(({ worker, parts, sentBytes }, from) => [
    <span key="name" title={`parts ${parts.join(', ')}`}>
      {worker}
    </span>,
    ...sentBytes.map((size, to) => (
      <span key={to} class="heat" style={heat(size)}>
        {from === to ? '–' : bytes(size)}
      </span>
    )),
  ]);
  return (
    <Grid head={['From \\ to', ...shards.map(({ worker }) => worker)]} rows={rows} numeric={(column) => column > 0} />
  );
}

const Plan = ({ plan }: Pick<JobTrace, 'plan'>) => (
  <ol class="plan">
    {plan.map(({ step, options, method, details = [] }, at) => (
      <li key={at}>
        <strong>{step}</strong>{' '}
        <code>
          {Object.entries(options)
            .map(([name, value]) => `${name}=${JSON.stringify(value)}`)
            .join(' ')}
        </code>
        <p>{method}</p>
        {details.map(({ text, estimated = 0, rows = 0 }) => (
          <p key={text}>
            <code>{text}</code> expected {counted(estimated, 'row')}, found {count(rows)}
          </p>
        ))}
      </li>
    ))}
  </ol>
);

/** Charts by superstep. They show the latest run alone, since a run that recovers repeats the numbers of supersteps. */
function Series({ trace }: { trace: JobTrace }) {
  const supersteps = superstepsOf({ ...trace, runs: trace.runs.slice(-1) }).filter((superstep) =>
    superstep.every((timing) => timing?.count),
  );
  const x = supersteps.map((superstep) => anyTimingOf(superstep).superstep);
  const active = supersteps.map((superstep) => total(superstep, 'active'));
  const sentBytes = supersteps.map((superstep) => total(superstep, 'bytes') / anyTimingOf(superstep).count);
  return (
    <div class="pair">
      <Card title="Active vertices">
        <Chart label="Superstep" x={x} lines={[{ name: 'Vertices', values: active }]} />
      </Card>
      <Card title="Bytes per superstep">
        <Chart label="Superstep" x={x} format={bytes} lines={[{ name: 'Sent', values: sentBytes }]} />
      </Card>
    </div>
  );
}

function Recoveries({ trace }: { trace: JobTrace }) {
  return (
    <>
      {trace.runs.map(
        ({ recovery, shards }, at) =>
          recovery && (
            <p key={at} class="recovery">
              Recovered at {duration(Math.max(0, recovery.at - trace.startedAt))}, because {recovery.cause}. It went on
              from superstep {count(shards[0].laps[0]?.superstep ?? 0)}.
            </p>
          ),
      )}
    </>
  );
}

export function Job({ id }: { id: string }) {
  const { value: trace, error } = usePoll<JobTrace & { now: number }>(
    `trace?job=${encodeURIComponent(id)}`,
    300,
    ({ endedAt }) => !!endedAt,
  );
  const [refusal, setRefusal] = useState<string>();
  const shards = useMemo(() => (trace ? shardTimelinesOf(trace) : []), [trace]);
  const supersteps = useMemo(() => (trace ? superstepsOf(trace) : []), [trace]);
  if (!trace) return <Card>{error ? <Problem message={error.message} /> : <Loading />}</Card>;
  const timings = shards.flatMap((shard) => shard.timings);
  const last = shards[0]?.timings.at(-1);
  const cancel = () => send('cancel', { job: id }).catch(({ message }) => setRefusal(message));
  const legend = PHASES.map((phase) => (
    <Swatch key={phase} colour={`var(--${phase})`}>
      {PHASE_NAMES[phase]} {percent(total(timings, phase) / spentIn(timings))}
    </Swatch>
  ));
  return (
    <div class="stack">
      <Card>
        <div class="row">
          <h1>{trace.title}</h1>
          <Badge state={trace.state} />
          {!trace.endedAt && trace.kind === 'query' && (
            <button type="button" class="danger end" onClick={cancel}>
              Cancel
            </button>
          )}
        </div>
        {timings.length > 0 && <p class="verdict">{verdictOn(shards)}</p>}
        {(trace.error ?? refusal) && <Problem message={trace.error ?? refusal ?? ''} />}
        <Figures
          of={{
            Graph: trace.graph,
            Time: duration((trace.endedAt ?? trace.now) - trace.startedAt),
            Supersteps: count(last ? last.superstep + last.count : 0),
            Messages: compact(total(timings, 'messages')),
            Sent: bytes(total(timings, 'bytes')),
            Recoveries: count(trace.recoveries),
          }}
        />
      </Card>
      <Card title="Supersteps" aside={<div class="row">{legend}</div>}>
        {timings.length > 0 ? (
          <Timeline trace={trace} shards={shards} supersteps={supersteps} />
        ) : (
          <Empty>No superstep has ended yet.</Empty>
        )}
        <Recoveries trace={trace} />
      </Card>
      {timings.length > 0 && <Series trace={trace} />}
      <div class="pair">
        <Card title="Traffic">
          {shards.length > 1 ? <Traffic shards={shards} /> : <Empty>Parts on one worker send nothing.</Empty>}
        </Card>
        <Card title="Plan">
          {trace.plan.length > 0 ? <Plan plan={trace.plan} /> : <Empty>This job has no plan to show.</Empty>}
        </Card>
      </div>
    </div>
  );
}
