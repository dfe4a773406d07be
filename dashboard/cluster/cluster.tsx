/** The page Cluster. */
import { useMemo, useRef } from 'preact/hooks';
import type { HostVitals, Overview } from '../../protocol/trace.ts';
import { Chart } from '../chart.tsx';
import { bytes, compact, count, counted, percent } from '../format.ts';
import { PALETTE } from '../theme.ts';
import { Badge, Card, Empty, Figures, Grid, Swatch } from '../widgets.tsx';

export type Rates = readonly {
  readonly at: number;
  readonly ingested: number;
  readonly rate: number;
  readonly lag: number;
}[];

const KEPT_RATES = 300;

/** Since the page was opened. */
export function useRates(overview?: Overview): Rates {
  const kept = useRef<Rates>([]);
  return useMemo(() => {
    if (!overview) return [];
    const [{ now: at, ingested, lag }, last] = [overview, kept.current.at(-1)];
    const rate = last ? Math.max(0, (1000 * (ingested - last.ingested)) / (at - last.at)) : 0;
    kept.current = [...kept.current.slice(-KEPT_RATES), { at, ingested, rate, lag }];
    return kept.current;
  }, [overview]);
}

const Tree = ({ hosts }: { hosts: readonly HostVitals[] }) => (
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

export function Cluster({
  overview: { workers, graphs, views, jobs, hosts, placements, lag, coordinator },
  rates,
}: {
  overview: Overview;
  rates: Rates;
}) {
  const inkOf = (worker?: string): string =>
    PALETTE[workers.findIndex(({ id }) => id === worker) % PALETTE.length] ?? 'var(--wait)';
  const allParts = placements.flatMap(({ parts }) => parts);
  const edgesIn = (parts: Readonly<typeof allParts>): number => parts.reduce((all, { edges }) => all + edges, 0);
  const workerRows = workers.map(({ id, host, pid, parts }) => {
    const edges = edgesIn(allParts.filter(({ worker }) => worker === id));
    const memory = hosts.find((each) => each.host === host && each.pid === pid)?.residentBytes ?? 0;
    return [
      <Swatch key={id} colour={inkOf(id)}>
        {id}
      </Swatch>,
      host,
      count(parts),
      compact(edges),
      percent(edges / edgesIn(allParts)),
      bytes(memory),
    ];
  });
  const graphRows = graphs.map(({ name, version, rows, bytes: size }) => {
    const { parts = [], copiesPerVertex = 0 } = placements.find(({ graph }) => graph === name) ?? {};
    const most = Math.max(1, ...parts.map(({ edges }) => edges));
    const bars = parts.map(({ edges, worker }, part) => (
      <i
        key={part}
        title={`part ${part}: ${counted(edges, 'edge')}`}
        style={{ height: `${(100 * edges) / most}%`, background: inkOf(worker) }}
      />
    ));
    const balance = edgesIn(parts) > 0 ? `${((most * parts.length) / edgesIn(parts)).toFixed(2)}×` : '';
    return [
      name,
      <span key={name} class="bars">
        {bars}
      </span>,
      balance,
      copiesPerVertex.toFixed(2),
      count(rows),
      bytes(size),
      count(version),
    ];
  });
  const viewRows = views.map((view) => [
    ...[
      view.name,
      view.graph,
      <Badge key="state" state={view.state} />,
      view.state === 'failed' ? view.message : view.maintenance,
    ],
    ...[counted(view.behind, 'version'), count(view.rows), bytes(view.bytes)],
  ]);
  const x = rates.map(({ at }) => Math.round((at - rates[rates.length - 1].at) / 100) / 10);
  return (
    <div class="stack">
      <Card>
        <Figures
          of={{
            Workers: count(workers.length),
            'Open jobs': count(jobs.length),
            Memory: bytes(hosts.reduce((all, { residentBytes }) => all + residentBytes, 0)),
            'Events a second': compact(Math.round(rates.at(-1)?.rate ?? 0)),
            'Ingest lag': counted(lag, 'message'),
            Epoch: count(coordinator.epoch),
          }}
        />
      </Card>
      <div class="pair">
        <Card title="Workers">
          {workers.length > 0 ? (
            <Grid
              head={['Worker', 'Host', 'Parts', 'Edges', 'Share', 'Process memory']}
              rows={workerRows}
              numeric={(at) => at > 1}
            />
          ) : (
            <Empty>
              No worker has joined. <code>tidegraph worker</code> adds some.
            </Empty>
          )}
        </Card>
        <Card title="Supervision">
          <Tree hosts={hosts} />
        </Card>
      </div>
      <Card title="Graphs">
        {graphs.length > 0 ? (
          <Grid
            head={['Graph', 'Edges by part', 'Largest part to mean', 'Copies per vertex', 'Rows', 'Size', 'Version']}
            rows={graphRows}
            numeric={(at) => at > 1}
          />
        ) : (
          <Empty>
            There is no graph yet. <code>tidegraph load</code> makes one.
          </Empty>
        )}
      </Card>
      <div class="pair">
        <Card title="Ingest rate">
          <Chart label="Seconds" x={x} lines={[['Events a second', rates.map(({ rate }) => rate)]]} />
        </Card>
        <Card title="Ingest lag">
          <Chart label="Seconds" x={x} lines={[['Messages that wait', rates.map((each) => each.lag)]]} />
        </Card>
      </div>
      <Card title="Views">
        {views.length > 0 ? (
          <Grid
            head={['View', 'Graph', 'State', 'Upkeep', 'Lag', 'Rows', 'Size']}
            rows={viewRows}
            numeric={(at) => at > 3}
          />
        ) : (
          <Empty>
            There is no view yet. <code>tidegraph view create</code> makes one.
          </Empty>
        )}
      </Card>
    </div>
  );
}
