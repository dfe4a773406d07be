/** The page Cluster: the service's workers, processes, graphs and views, and how fast events come in. */

import type { HostStatus, Overview } from '../../protocol/trace.ts';
import { Chart } from '../chart.tsx';
import { bytes, compact, count, counted, percent } from '../format.ts';
import { PALETTE } from '../theme.ts';
import { Badge, Card, Empty, Figures, Grid, Swatch } from '../widgets.tsx';
import type { IngestSample } from './rates.ts';

const SupervisionTree = ({ hosts }: { hosts: readonly HostStatus[] }) => (
  <ul class="tree">
    {hosts.map(({ host, pid, residentBytes, children }) => (
      <li key={`${host} ${pid}`}>
        <strong>{host}</strong>{' '}
        <span class="muted">
          process {pid} · {bytes(residentBytes)}
        </span>
        <ul>
          {children.map(({ name, state, restarts, cause }) => (
            <li key={name}>
              {name} <Badge state={state} />{' '}
              <span class={restarts > 0 ? 'warn' : 'muted'}>
                {counted(restarts, 'restart')}
                {cause && `, the last because ${cause}`}
              </span>
            </li>
          ))}
        </ul>
      </li>
    ))}
  </ul>
);

type Props = { readonly overview: Overview };
type Parts = Overview['placements'][number]['parts'];

const edgeCountOf = (parts: Parts): number => parts.reduce((all, { edges }) => all + edges, 0);

/** A worker has the same colour in every card. A part without a worker is grey. */
function inkOf({ workers }: Overview, worker?: string): string {
  const at = workers.findIndex(({ id }) => id === worker);
  return at < 0 ? 'var(--wait)' : PALETTE[at % PALETTE.length];
}

function Workers({ overview }: Props) {
  const { workers, hosts, placements } = overview;
  if (workers.length === 0) {
    return (
      <Empty>
        No worker has joined. <code>tidegraph worker</code> adds some.
      </Empty>
    );
  }
  const allParts = placements.flatMap(({ parts }) => parts);
  const rows = workers.map(({ id, host, pid, parts }) => {
    const edgeCount = edgeCountOf(allParts.filter(({ worker }) => worker === id));
    const residentBytes = hosts.find((each) => each.host === host && each.pid === pid)?.residentBytes ?? 0;
    const name = (
      <Swatch key={id} colour={inkOf(overview, id)}>
        {id}
      </Swatch>
    );
    return [
      name,
      host,
      count(parts),
      compact(edgeCount),
      percent(edgeCount / edgeCountOf(allParts)),
      bytes(residentBytes),
    ];
  });
  return (
    <Grid head={['Worker', 'Host', 'Parts', 'Edges', 'Share', 'Process memory']} rows={rows} numeric={(at) => at > 1} />
  );
}

function Graphs({ overview }: Props) {
  const { graphs, placements } = overview;
  if (graphs.length === 0) {
    return (
      <Empty>
        There is no graph yet. <code>tidegraph load</code> makes one.
      </Empty>
    );
  }
  const rows = graphs.map((graph) => {
    const { parts = [], copiesPerVertex = 0 } = placements.find((each) => each.graph === graph.name) ?? {};
    const largest = Math.max(1, ...parts.map(({ edges }) => edges));
    const mean = edgeCountOf(parts) / parts.length;
    const bars = (
      <span key={graph.name} class="bars">
        {parts.map(({ edges, worker }, part) => (
          <i
            key={part}
            title={`part ${part}: ${counted(edges, 'edge')}`}
            style={{ height: `${(100 * edges) / largest}%`, background: inkOf(overview, worker) }}
          />
        ))}
      </span>
    );
    const balance = mean > 0 ? `${(largest / mean).toFixed(2)}×` : '';
    return [
      graph.name,
      bars,
      balance,
      copiesPerVertex.toFixed(2),
      count(graph.rows),
      bytes(graph.bytes),
      count(graph.version),
    ];
  });
  const head = ['Graph', 'Edges by part', 'Largest part to mean', 'Copies per vertex', 'Rows', 'Size', 'Version'];
  return <Grid head={head} rows={rows} numeric={(at) => at > 1} />;
}

function Views({ overview: { views } }: Props) {
  if (views.length === 0) {
    return (
      <Empty>
        There is no view yet. <code>tidegraph view create</code> makes one.
      </Empty>
    );
  }
  const rows = views.map((view) => [
    view.name,
    view.graph,
    <Badge key="state" state={view.state} />,
    view.state === 'failed' ? view.message : view.maintenance,
    counted(view.behind, 'version'),
    count(view.rows),
    bytes(view.bytes),
  ]);
  return (
    <Grid
      head={['View', 'Graph', 'State', 'Maintenance', 'Lag', 'Rows', 'Size']}
      rows={rows}
      numeric={(at) => at > 3}
    />
  );
}

function IngestCharts({ samples }: { samples: readonly IngestSample[] }) {
  const now = samples.at(-1)?.at ?? 0;
  const seconds = samples.map(({ at }) => Math.round((at - now) / 100) / 10);
  const rate = { name: 'Events a second', values: samples.map(({ eventsPerSecond }) => eventsPerSecond) };
  const lag = { name: 'Messages that wait', values: samples.map((sample) => sample.lag) };
  return (
    <div class="pair">
      <Card title="Ingest rate">
        <Chart label="Seconds" x={seconds} lines={[rate]} />
      </Card>
      <Card title="Ingest lag">
        <Chart label="Seconds" x={seconds} lines={[lag]} />
      </Card>
    </div>
  );
}

export function Cluster({ overview, samples }: Props & { samples: readonly IngestSample[] }) {
  const { workers, jobs, hosts, lag, coordinator } = overview;
  const figures = {
    Workers: count(workers.length),
    'Open jobs': count(jobs.length),
    Memory: bytes(hosts.reduce((all, { residentBytes }) => all + residentBytes, 0)),
    'Events a second': compact(Math.round(samples.at(-1)?.eventsPerSecond ?? 0)),
    'Ingest lag': counted(lag, 'message'),
    Epoch: count(coordinator.epoch),
  };
  return (
    <div class="stack">
      <Card>
        <Figures of={figures} />
      </Card>
      <div class="pair">
        <Card title="Workers">
          <Workers overview={overview} />
        </Card>
        <Card title="Supervision">
          <SupervisionTree hosts={hosts} />
        </Card>
      </div>
      <Card title="Graphs">
        <Graphs overview={overview} />
      </Card>
      <IngestCharts samples={samples} />
      <Card title="Views">
        <Views overview={overview} />
      </Card>
    </div>
  );
}
