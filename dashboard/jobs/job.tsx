/** One job: where its time went, its supersteps, its traffic and its plan. */
import { useMemo, useState } from 'preact/hooks';
import type { JobTrace } from '../../protocol/trace.ts';
import { send, usePoll } from '../api.ts';
import { Chart } from '../chart.tsx';
import { bytes, compact, count, counted, duration, percent } from '../format.ts';
import { Badge, Card, Empty, Figures, Grid, Loading, Problem, Swatch } from '../widgets.tsx';
import { Timeline } from './timeline.tsx';
import { type Lane, lanesOf, leadOf, PHASES, phases, type Round, roundsOf, stragglerOf, total } from './timings.ts';

const spentIn = (laps: Round): number => phases.reduce((all, phase) => all + total(laps, phase), 0);

function verdictOn(lanes: readonly Lane[]): string {
  const laps = lanes.flatMap((lane) => lane.laps);
  const timeOf = (name: string): number => spentIn(laps.filter(({ step }) => step === name));
  const [step] = [...new Set(laps.map((lap) => lap.step))].sort((a, b) => timeOf(b) - timeOf(a));
  const straggler = stragglerOf(lanes.map((lane) => total(lane.laps, 'compute')));
  const balance = straggler
    ? `${lanes[straggler.at].worker} is the straggler: it computes ${straggler.factor.toFixed(1)}× as long as the others.`
    : 'No worker lags behind.';
  return `${percent(timeOf(step) / spentIn(laps))} of the time is in ${step}. ${lanes.length > 1 ? balance : ''}`;
}

function Traffic({ lanes }: { lanes: readonly Lane[] }) {
  const most = Math.max(1, ...lanes.flatMap(({ sent }) => sent));
  const heat = (sent: number) => ({
    background: `color-mix(in srgb, var(--compute) ${(45 * sent) / most}%, transparent)`,
  });
  const rows = lanes.map(({ worker, parts, sent }, from) => [
    <span key="name" title={`parts ${parts.join(', ')}`}>
      {worker}
    </span>,
    ...sent.map((size, to) => (
      <span key={to} class="heat" style={heat(size)}>
        {from === to ? '–' : bytes(size)}
      </span>
    )),
  ]);
  return (
    <Grid head={['From \\ to', ...lanes.map(({ worker }) => worker)]} rows={rows} numeric={(column) => column > 0} />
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

/** The latest run's, since an earlier one has the same numbers. */
function Series({ trace }: { trace: JobTrace }) {
  const rounds = roundsOf({ ...trace, runs: trace.runs.slice(-1) }).filter((round) => round.every((lap) => lap?.count));
  const x = rounds.map((round) => leadOf(round).superstep);
  return (
    <div class="pair">
      <Card title="Active vertices">
        <Chart label="Superstep" x={x} lines={[['Vertices', rounds.map((round) => total(round, 'active'))]]} />
      </Card>
      <Card title="Bytes per superstep">
        <Chart
          label="Superstep"
          x={x}
          format={bytes}
          lines={[['Sent', rounds.map((round) => total(round, 'bytes') / leadOf(round).count)]]}
        />
      </Card>
    </div>
  );
}

export function Job({ id }: { id: string }) {
  const { value: trace, error } = usePoll<JobTrace & { now: number }>(
    `trace?job=${encodeURIComponent(id)}`,
    300,
    ({ endedAt }) => !!endedAt,
  );
  const [refusal, setRefusal] = useState<string>();
  const [lanes, rounds] = useMemo(() => (trace ? [lanesOf(trace), roundsOf(trace)] : [[], []]), [trace]);
  if (!trace) return <Card>{error ? <Problem message={error.message} /> : <Loading />}</Card>;
  const laps = lanes.flatMap((lane) => lane.laps);
  const last = lanes[0]?.laps.at(-1);
  const cancel = () => send('cancel', { job: id }).catch(({ message }) => setRefusal(message));
  const legend = phases.map((phase) => (
    <Swatch key={phase} colour={`var(--${phase})`}>
      {PHASES[phase]} {percent(total(laps, phase) / spentIn(laps))}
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
        {laps.length > 0 && <p class="verdict">{verdictOn(lanes)}</p>}
        {(trace.error ?? refusal) && <Problem message={trace.error ?? refusal ?? ''} />}
        <Figures
          of={{
            Graph: trace.graph,
            Time: duration((trace.endedAt ?? trace.now) - trace.startedAt),
            Supersteps: count(last ? last.superstep + last.count : 0),
            Messages: compact(total(laps, 'messages')),
            Sent: bytes(total(laps, 'bytes')),
            Recoveries: count(trace.recoveries),
          }}
        />
      </Card>
      <Card title="Supersteps" aside={<div class="row">{legend}</div>}>
        {laps.length > 0 ? (
          <Timeline trace={trace} lanes={lanes} rounds={rounds} />
        ) : (
          <Empty>No superstep has ended yet.</Empty>
        )}
        {trace.runs.map(
          ({ recovery, shards }, at) =>
            recovery && (
              <p key={at} class="recovery">
                Recovered at {duration(Math.max(0, recovery.at - trace.startedAt))}, because {recovery.cause}. It went
                on from superstep {count(shards[0].laps[0]?.superstep ?? 0)}.
              </p>
            ),
        )}
      </Card>
      {laps.length > 0 && <Series trace={trace} />}
      <div class="pair">
        <Card title="Traffic">
          {lanes.length > 1 ? <Traffic lanes={lanes} /> : <Empty>Parts on one worker send nothing.</Empty>}
        </Card>
        <Card title="Plan">
          {trace.plan.length > 0 ? <Plan plan={trace.plan} /> : <Empty>This job has no plan to show.</Empty>}
        </Card>
      </div>
    </div>
  );
}
